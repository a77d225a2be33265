# SHIM
from hiddenbias._subclass.subclassification import subclassify
from hiddenbias._subclass.strata import form
