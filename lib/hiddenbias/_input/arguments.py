# SHIM
from hiddenbias._study.arguments import numbers
from hiddenbias._study.arguments import number
from hiddenbias._study.arguments import whole
from hiddenbias._study.arguments import span
from hiddenbias._study.arguments import choice
from hiddenbias._study.arguments import confidence_level
from hiddenbias._study.arguments import critical_value
from hiddenbias._study.arguments import generator
from hiddenbias._study.arguments import check_grid_size
from hiddenbias._study.arguments import horizon
