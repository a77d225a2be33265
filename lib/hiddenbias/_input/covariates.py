# SHIM
from hiddenbias._study.covariates import Coded
from hiddenbias._study.covariates import code_all
from hiddenbias._study.covariates import is_identifier_name
from hiddenbias._study.covariates import levels
from hiddenbias._study.covariates import spelling_notes
from hiddenbias._study.covariates import few_whole_numbers
from hiddenbias._study.covariates import value_indicators
from hiddenbias._study.covariates import missingness
from hiddenbias._study.covariates import standardised
from hiddenbias._study.covariates import check_size
from hiddenbias._study.covariates import check_products
from hiddenbias._study.covariates import product_label
from hiddenbias._study.covariates import products
from hiddenbias._study.covariates import ModelMatrix
from hiddenbias._study.covariates import set_aside_notes
from hiddenbias._study.covariates import independent_columns
from hiddenbias._study.covariates import model_matrix
