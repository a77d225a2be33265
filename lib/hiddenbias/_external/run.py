"""The settings of a sampling run."""

from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm


class Run(NamedTuple):
    sampler: str
    chains: int
    warmup: int
    draws: int
    target_accept: float
    rng: np.random.Generator
    progress: bool

    def bar(self) -> Any:
        total = self.chains * (self.warmup + self.draws)
        return tqdm(total=total, desc="Sampling", unit="draw", delay=3, disable=not self.progress)
