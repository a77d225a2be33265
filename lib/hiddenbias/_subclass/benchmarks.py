# SHIM
from hiddenbias._confounder.search import binary_covariates
from hiddenbias._confounder.search import benchmark
from hiddenbias._confounder.search import benchmark_table
