"""A primary row's likelihood: equations 1 and 2, averaged over the distribution of the score."""

from typing import NamedTuple

import numpy as np

from hiddenbias._external.likelihood.arithmetic import exp, inlined
from hiddenbias._types import Array

_BLOCK = 256  # Rows whose chances at every node fit the processor's cache.
_LANES = 32


class Nodes(NamedTuple):
    """A discrete distribution of the score: its weights, the scores z, and ξ̃ᵀg(z)."""

    weight: Array
    z: Array
    g: Array


@inlined
def mixture(
    y: Array, x: Array, counts: Array, outcome: Array, exposure: Array, nodes: Nodes, by: Nodes
) -> Array:
    """Each row's P(Y, X | C).

    The log odds ``outcome`` and ``exposure`` are overwritten with the slopes of the log
    likelihood in them, and its slopes in the nodes are added to ``by``.
    """
    likelihood, joint = np.empty(len(y)), np.empty((len(nodes.z), _BLOCK))
    odds_y, odds_x, share = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    hits_y, hits_x = np.empty(_BLOCK), np.empty(_BLOCK)
    node_y, node_x = np.empty(len(nodes.z)), np.empty(len(nodes.z))
    start = 0
    while start < len(y):
        # A block's rows share Y and X. Rows of no weight pad it, so no loop has a slow tail.
        stop = min(len(y), start + _BLOCK)
        while y[stop - 1] != y[start] or x[stop - 1] != x[start]:
            stop -= 1
        rows, sign_y, sign_x = stop - start, 2 * y[start] - 1, 2 * x[start] - 1
        padded = -(-rows // _LANES) * _LANES
        block_y, block_x, block_counts = outcome[start:], exposure[start:], counts[start:]
        block_likelihood = likelihood[start:]

        # The odds against what happened are exp(row's part) exp(node's part).
        for i in range(padded):
            odds_y[i], odds_x[i], share[i], hits_y[i], hits_x[i] = 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(rows):
            odds_y[i], odds_x[i] = -sign_y * block_y[i], -sign_x * block_x[i]
        for i in range(padded):
            odds_y[i], odds_x[i] = exp(odds_y[i]), exp(odds_x[i])
        for k in range(len(node_y)):
            node_y[k], node_x[k] = exp(-sign_y * nodes.g[k]), exp(-sign_x * nodes.z[k])

        # Equation 6 itself.
        for k in range(len(node_y)):
            weight, factor_y, factor_x = nodes.weight[k], node_y[k], node_x[k]
            for i in range(padded):
                chance = 1 / ((1 + odds_y[i] * factor_y) * (1 + odds_x[i] * factor_x))
                joint[k, i] = chance
                share[i] += weight * chance
        for i in range(rows):
            block_likelihood[i] = share[i]
            share[i] = block_counts[i] / share[i]
        for i in range(rows, padded):
            share[i] = 0.0

        # Slopes: the usual logistic residual, 1 - P(what happened), averaged over the nodes in
        # proportion to how well each explains the row.
        for k in range(len(node_y)):
            weight, factor_y, factor_x = nodes.weight[k], node_y[k], node_x[k]
            total, total_y, total_x = 0.0, 0.0, 0.0
            for i in range(padded):
                part = share[i] * joint[k, i]
                hit_y = part * joint[k, i] * (1 + odds_x[i] * factor_x)
                hit_x = part * joint[k, i] * (1 + odds_y[i] * factor_y)
                total, total_y, total_x = total + part, total_y + hit_y, total_x + hit_x
                hits_y[i] += weight * hit_y
                hits_x[i] += weight * hit_x
            by.weight[k] += total
            by.g[k] += sign_y * weight * (total - total_y)
            by.z[k] += sign_x * weight * (total - total_x)
        for i in range(rows):
            block_y[i] = sign_y * (block_counts[i] - hits_y[i])
            block_x[i] = sign_x * (block_counts[i] - hits_x[i])
        start = stop
    return likelihood
