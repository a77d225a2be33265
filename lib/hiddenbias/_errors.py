# SHIM
from hiddenbias._core.errors import ON_COMMAND_LINE
from hiddenbias._core.errors import GRAVITY
from hiddenbias._core.errors import InputError
from hiddenbias._core.errors import AnalysisWarning
from hiddenbias._core.errors import Note
from hiddenbias._core.errors import first_sentence
from hiddenbias._core.errors import warn
from hiddenbias._core.errors import listing
from hiddenbias._core.errors import in_python
from hiddenbias._core.errors import option
