# SHIM
from hiddenbias._report.summary import verdict_rows
