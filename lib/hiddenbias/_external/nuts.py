"""NUTS by nutpie, for the ``fast`` extra. No other file relies on a library's internals.

nutpie's public interface takes only PyMC and Stan models, so three things here are unsupported:

- ``from_pyfunc`` and the raw trace, which are the only way to sample a function of our own. So
  ``samplers`` comes here only with a version that has been tested.
- Holding Python's record of nutpie's threads, through ctypes. See ``_ThreadLease``.
- Redirecting ArviZ's cache while nutpie imports it. ArviZ 0.23 rewrites one stamp file in the home
  folder on import, where workers collide, and has no setting to stop that.
"""

import ctypes
import tempfile
import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from hiddenbias._core import Array
from hiddenbias._external.kernel import Density
from hiddenbias._external.model import COEFFICIENTS, GRADIENT, Target

with (
    tempfile.TemporaryDirectory() as _folder,
    mock.patch("platformdirs.user_cache_dir", return_value=_folder),
    warnings.catch_warnings(action="ignore", category=FutureWarning),  # What the stamp rations.
):
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc


class _ThreadLease:
    """Keeps Python's record of one of nutpie's threads alive from a chain's first use to its last.

    Otherwise Python makes and frees that record, with a fresh stack, around every gradient, which
    takes a third of a short run.
    """

    def __init__(self, uses: int) -> None:
        self._left, self._thread, self._state = uses, 0, 0

    def use(self) -> None:
        self._left -= 1
        if not self._thread:
            self._thread, self._state = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        if self._left == 0 and self._thread == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._state)


def nuts(target: Target, run: Any, extra: int, bar: Any) -> tuple[Array, Array, Array]:
    """One of the samplers of ``samplers.sample``."""
    problem, size, compiled = target.problem, len(target.centre), Density(target).compiled

    def recorder(*_: Any) -> Callable[[Array], dict[str, Array]]:
        """One for each chain. nutpie calls it after every iteration."""
        lease = _ThreadLease(run.warmup + run.draws)

        def record(white: Array) -> dict[str, Array]:
            lease.use()
            bar.update()
            log_prior, theta = compiled(COEFFICIENTS, white)
            return {"theta": theta, "log_prior": np.array([log_prior])}

        return record

    model = from_pyfunc(
        size + extra,
        lambda: partial(compiled, GRADIENT),
        recorder,
        [np.dtype(float)] * 2,
        [(size,), (1,)],
        ["theta", "log_prior"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(size=size + extra),
    )
    # Threads pay only when a gradient takes long enough to outweigh passing the interpreter lock.
    heavy = len(problem.primary.y) * (len(problem.spacing) or len(problem.weight)) > 40_000
    draws, statistics = nutpie.sample(
        model,
        draws=run.draws,
        tune=run.warmup,
        chains=run.chains,
        cores=None if heavy else 1,
        seed=int(run.rng.integers(2**32)),
        target_accept=run.target_accept,
        return_raw_trace=True,  # ArviZ would take a tenth as long as a short run.
        progress_bar=False,
    ).get_arrow_trace()
    if [chain.num_rows for chain in draws] != [run.warmup + run.draws] * run.chains:
        raise KeyboardInterrupt  # nutpie swallows an interrupt and returns what it has.

    def kept(chains: Any, name: str) -> Array:
        return np.array([chain.column(name).to_pylist()[run.warmup :] for chain in chains])

    log_likelihood = kept(statistics, "logp") - kept(draws, "log_prior")[..., 0]
    return kept(draws, "theta"), log_likelihood, kept(statistics, "diverging")
