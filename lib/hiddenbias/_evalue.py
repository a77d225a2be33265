# SHIM
from hiddenbias._confounder.model import e_value
