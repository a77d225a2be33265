# SHIM
from hiddenbias._external.samplers import Run
