# SHIM
from hiddenbias._study.covariates import ModelMatrix
from hiddenbias._study.covariates import independent_columns
from hiddenbias._study.covariates import model_matrix
from hiddenbias._study.covariates import set_aside_notes
