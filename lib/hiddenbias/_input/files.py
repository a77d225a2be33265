# SHIM
from hiddenbias._reader.files import read
from hiddenbias._reader.files import read_table
