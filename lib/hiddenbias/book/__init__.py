"""What the chapters need besides the methods: the ledger, data sets and displays."""

from hiddenbias.book._display import notes, setup, table
from hiddenbias.book._exercises import self_check
from hiddenbias.book._explorers import bounds_explorer, confounder_explorer
from hiddenbias.book._ledger import Ledger, LedgerError
from hiddenbias.book._sources import data_file

__all__ = [
    "Ledger",
    "LedgerError",
    "bounds_explorer",
    "confounder_explorer",
    "data_file",
    "notes",
    "self_check",
    "setup",
    "table",
]
