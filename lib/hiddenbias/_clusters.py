# SHIM
from hiddenbias._core.sampling import small_sample_factor
from hiddenbias._core.sampling import cluster_notes
