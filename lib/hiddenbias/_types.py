"""Shared type aliases."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Names = Iterable[Hashable]
Seed = int | np.random.Generator | np.random.SeedSequence | None
