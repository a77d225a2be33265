# SHIM
from hiddenbias._core.regression import BinaryFit
from hiddenbias._core.regression import weighted_gram
from hiddenbias._core.regression import fit_binary
