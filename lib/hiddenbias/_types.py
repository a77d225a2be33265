# SHIM
from hiddenbias._core import Array
from hiddenbias._core import Duration
from hiddenbias._core import Frame
from hiddenbias._core import Names
from hiddenbias._core import Seed
