# SHIM
from hiddenbias._subclass.balance import product_balance
