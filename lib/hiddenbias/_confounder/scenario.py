# SHIM
from hiddenbias._confounder.model import ConfounderResult
from hiddenbias._confounder.model import binary_confounder
