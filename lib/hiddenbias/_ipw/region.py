# SHIM
from hiddenbias._ipw.bounds import feasible_region
