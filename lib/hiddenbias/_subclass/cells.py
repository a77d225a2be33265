# SHIM
from hiddenbias._subclass.balance import Cells
from hiddenbias._subclass.balance import summarise
