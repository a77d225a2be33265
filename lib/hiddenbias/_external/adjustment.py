# SHIM
from hiddenbias._external.methods import external_adjustment
