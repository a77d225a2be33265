# SHIM
from hiddenbias._core.sampling import Sampling
