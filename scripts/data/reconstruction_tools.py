"""What the three reconstruction scripts share."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[2] / "data/reconstructed"
SEEDS = range(20)


def _reduced(basis):
    """An LLL-reduced basis of the rows' lattice, and the whole-number change that gives it."""
    change, at = np.eye(len(basis)), 1
    triangle = np.linalg.qr(basis.T, mode="r")
    while at < len(basis):
        for earlier in range(at - 1, -1, -1):
            if times := round(triangle[earlier, at] / triangle[earlier, earlier]):
                triangle[:, at] -= times * triangle[:, earlier]
                change[at] -= times * change[earlier]
        pair = [at - 1, at]
        if np.hypot(*triangle[pair, at]) < 0.95 * abs(triangle[at - 1, at - 1]):
            triangle[:, pair], change[pair] = triangle[:, pair[::-1]], change[pair[::-1]]
            a, b = triangle[pair, at - 1] / np.hypot(*triangle[pair, at - 1])
            triangle[pair] = [[a, b], [-b, a]] @ triangle[pair]
            at = max(at - 1, 1)
        else:
            at += 1
    return change @ basis, change


def whole_step(moves, slopes, miss, costs):
    """Whole multiples of the ``moves`` that nearly cancel ``miss``, and change the counts little.

    ``slopes`` is the change in the miss for one more in each count, and ``costs`` the penalty for
    it. Rounding each count alone misses by far more than a printed digit, so this is solved as a
    nearest point of a lattice, by Babai's method.
    """
    basis, change = _reduced(moves @ np.column_stack([slopes, np.diag(costs)]))
    axes, triangle = np.linalg.qr(basis.T)
    wanted, times = axes[: len(miss)].T @ -miss, np.zeros(len(basis))
    for at in reversed(range(len(basis))):
        times[at] = np.round((wanted[at] - triangle[at] @ times) / triangle[at, at])
    return (times @ change @ moves).astype(int)


def write_counted(name, rows):
    """Equal rows become one line, with a count."""
    counted = rows.groupby(list(rows), observed=True).size().rename("count").reset_index()
    write(name, counted)


def write(name, table):
    table.to_csv(FOLDER / f"reconstructed_{name}.csv", index=False, lineterminator="\n")


def write_held_out(name, ledger, shipped, by_seed, items):
    """Every reconstruction must first meet all that it was fitted to."""
    for results in (shipped, *by_seed):
        for item, value in results.drop(items).items():
            ledger.check(item, value)
    table = pd.DataFrame({"shipped": shipped, **dict(zip(SEEDS, by_seed, strict=True))}).loc[items]
    path = FOLDER / f"reconstructed_{name}_held_out.csv"
    table.to_csv(path, index_label="item", float_format="%.5g", lineterminator="\n")
