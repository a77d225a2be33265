# SHIM
from hiddenbias._subclass.strata import refined
