# SHIM
from hiddenbias._core.sampling import Tally
from hiddenbias._core.sampling import sparse_notes
from hiddenbias._core.sampling import require_events
