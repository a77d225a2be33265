# SHIM
from hiddenbias._core.output import write_whole
