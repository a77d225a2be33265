# SHIM
from hiddenbias._core.regression import Product
from hiddenbias._core.regression import Terms
from hiddenbias._core.regression import distinct_values
from hiddenbias._core.regression import continuous_names
