"""A few nodes in place of the validation sample's many scores."""

import numpy as np

from hiddenbias._external.likelihood.arithmetic import inlined
from hiddenbias._external.likelihood.equation_6_mixture import Nodes
from hiddenbias._types import Array


@inlined
def _extremes(z: Array) -> tuple[int, int]:
    lowest, highest, low, high = 0, 0, z[0], z[0]
    for row in range(len(z)):
        if z[row] < low:
            lowest, low = row, z[row]
        if z[row] > high:
            highest, high = row, z[row]
    return lowest, highest


@inlined
def onto_grid(z: Array, weight: Array, bins: int) -> tuple[Array, Array, tuple[int, int]]:
    """An even grid that spans the scores, its weights, and the two rows at its ends."""
    grid, shared = np.empty(bins), np.zeros(bins)
    lowest, highest = _extremes(z)
    low, scale = z[lowest], (bins - 1) / (z[highest] - z[lowest] + 1e-9)
    for node in range(bins):
        grid[node] = low + node / scale
    for row in range(len(z)):
        position = (z[row] - low) * scale
        below = max(min(int(position), bins - 2), 0)
        upper_part = weight[row] * (position - below)
        shared[below] += weight[row] - upper_part
        shared[below + 1] += upper_part
    return grid, shared, (lowest, highest)


@inlined
def back_through_grid(
    by: Nodes, z: Array, weight: Array, grid: Array, ends: tuple[int, int]
) -> tuple[Array, Array]:
    """Turn slopes in the grid and its weights into slopes in the scores and theirs."""
    last = len(grid) - 1
    low, scale = grid[0], last / (grid[-1] - grid[0])
    by_z, by_weight = np.empty(len(z)), np.empty(len(z))
    shift, stretch = 0.0, 0.0
    for node in range(len(grid)):
        shift, stretch = shift + by.z[node], stretch + node * by.z[node]
    for row in range(len(z)):
        position = (z[row] - low) * scale
        below = max(min(int(position), last - 1), 0)
        rise = by.weight[below + 1] - by.weight[below]
        by_weight[row] = by.weight[below] + rise * (position - below)
        by_z[row] = weight[row] * rise * scale
        shift, stretch = shift - by_z[row], stretch - by_z[row] * position
    # The ends of the grid move with the lowest and highest scores.
    by_z[ends[0]] += shift - stretch / last
    by_z[ends[1]] += stretch / last
    return by_z, by_weight
