# SHIM
from hiddenbias._core.results import ESTIMANDS
from hiddenbias._core.results import Result
from hiddenbias._core.results import Estimate
from hiddenbias._core.results import interval_frame
from hiddenbias._core.results import Effect
from hiddenbias._core.results import TippingPoint
from hiddenbias._core.results import first_crossing
