"""What the methods share, beginning with these type aliases.

The input layer imports this, ``errors`` and ``output``. The other modules import the input layer.
"""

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
