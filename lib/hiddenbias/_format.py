# SHIM
from hiddenbias._core.output import format_number
from hiddenbias._core.output import as_text
from hiddenbias._core.output import html_table
