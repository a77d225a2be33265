"""Changes of variable that are not in the paper. They speed the sampler and keep the posterior.

The primary data pin down β, ξ₀ and γ₀ only as they appear once U is averaged out. Taking those
marginal values as coordinates straightens a thin, curved ridge in the posterior. The change is a
shift that depends on later coordinates alone, so its Jacobian is 1.
"""

import numpy as np

from hiddenbias._external.likelihood.arithmetic import combine, dot, exp, inlined
from hiddenbias._external.likelihood.equation_6_mixture import Nodes
from hiddenbias._types import Array


@inlined
def unwhiten(point: Array, centre: Array, root: Array) -> Array:
    theta = point.copy()
    for at in range(len(centre)):
        theta[at] = centre[at] + dot(root[at], point)
    return theta


@inlined
def back_through_whitening(gradient: Array, root: Array) -> None:
    whitened = combine(gradient[: len(root)], root)
    for at in range(len(root)):
        gradient[at] = whitened[at]


@inlined
def _typical_row(reference: Array, g: float, z: float, y: int, x: int) -> tuple[float, float]:
    """P(Y = y | X = x, C, U) and P(X = x | C, U)."""
    against_y = exp((1 - 2 * y) * (reference[x] + g))
    return 1 / (1 + against_y), 1 / (1 + exp((1 - 2 * x) * (reference[2] + z)))


@inlined
def leave_marginal(theta: Array, width: int, reference: Array, nodes: Nodes) -> Array:
    """Shift θ to the model's own β, ξ₀ and γ₀. Returns a typical row's P(Y, X | C), by 2X + Y."""
    cell = np.zeros(4)
    for at in range(4):
        total = 0.0
        for k in range(len(nodes.z)):
            chance_y, chance_x = _typical_row(reference, nodes.g[k], nodes.z[k], at % 2, at // 2)
            total += nodes.weight[k] * chance_y * chance_x
        cell[at] = total
    unexposed = np.log(cell[1] / cell[0]) - reference[0]
    exposed = np.log(cell[3] / cell[2]) - reference[1]
    theta[0] -= exposed - unexposed
    theta[1] -= (exposed + unexposed) / 2
    theta[1 + width] -= np.log((cell[2] + cell[3]) / (cell[0] + cell[1])) - reference[2]
    return cell


@inlined
def back_through_marginal(
    gradient: Array, width: int, cell: Array, reference: Array, nodes: Nodes, by: Nodes
) -> None:
    """Add to ``by`` the slopes that reach the nodes through the three shifts."""
    for at in range(4):
        y, x = at % 2, at // 2
        sign_y, sign_x = 2 * y - 1, 2 * x - 1
        by_cell = -sign_y * (gradient[1] / 2 + sign_x * gradient[0]) / cell[at]
        by_cell -= sign_x * gradient[1 + width] / (cell[2 * x] + cell[2 * x + 1])
        for k in range(len(nodes.z)):
            chance_y, chance_x = _typical_row(reference, nodes.g[k], nodes.z[k], y, x)
            part = by_cell * chance_y * chance_x
            by.weight[k] += part
            by.g[k] += part * nodes.weight[k] * sign_y * (1 - chance_y)
            by.z[k] += part * nodes.weight[k] * sign_x * (1 - chance_x)
