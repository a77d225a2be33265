"""Errors and notes, the writing of numbers and files, and these type aliases."""

from collections.abc import Hashable, Iterable
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Duration = timedelta | np.timedelta64
Frame = Any  # A pandas DataFrame, or a table from Polars, PyArrow or the like.
Names = Iterable[Hashable]
Seed = int | np.random.Generator | np.random.SeedSequence | None
