# SHIM
from hiddenbias._core.sampling import subclass_weights
from hiddenbias._core.table import SubclassTable
