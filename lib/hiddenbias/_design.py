# SHIM
from hiddenbias._core.design import Scores
from hiddenbias._core.design import Design
from hiddenbias._core.regression import effective_size
