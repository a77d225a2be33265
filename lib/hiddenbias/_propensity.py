# SHIM
from hiddenbias._core.design import PropensityModel
from hiddenbias._core.regression import culprits
from hiddenbias._core.design import fit_propensity
from hiddenbias._core.design import trimmed
