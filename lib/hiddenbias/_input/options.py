# SHIM
from hiddenbias._reader.cells import Options
