# SHIM
from hiddenbias._confounder.search import change_in_words
from hiddenbias._confounder.search import confounder_tipping_point
