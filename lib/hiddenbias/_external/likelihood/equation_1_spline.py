"""The term ξ̃ᵀg(z) of equation 1."""

from typing import NamedTuple

import numpy as np

from hiddenbias._external.likelihood.arithmetic import combine, dot, inlined
from hiddenbias._external.spline import Spline
from hiddenbias._types import Array


class Curve(NamedTuple):
    """At each score: ξ̃ᵀg(z), its derivative in z, and the cubic piece that z falls in."""

    g: Array
    slope: Array
    piece: Array


@inlined
def curve_at(z: Array, xi_tilde: Array, spline: Spline) -> Curve:
    cubics = combine(xi_tilde, spline.pieces.reshape(len(xi_tilde), -1)).reshape(-1, 4)
    piece, g, slope = np.zeros(len(z), np.uint32), np.empty(len(z)), np.empty(len(z))
    for knot in spline.knots:
        for row in range(len(z)):
            piece[row] += z[row] > knot
    for row in range(len(z)):
        at = piece[row]
        t, square, cube = z[row] - spline.origins[at], cubics[at, 2], cubics[at, 3]
        g[row] = cubics[at, 0] + t * (cubics[at, 1] + t * (square + t * cube))
        slope[row] = cubics[at, 1] + t * (2 * square + 3 * t * cube)
    return Curve(g, slope, piece)


@inlined
def back_through_curve(
    by_g: Array, z: Array, curve: Curve, spline: Spline, by_z: Array, by_xi_tilde: Array
) -> None:
    """Add what the slopes ``by_g`` mean for the scores and for ξ̃."""
    powers = np.zeros((len(spline.origins), 4))
    for row in range(len(z)):
        at = curve.piece[row]
        term, t = by_g[row], z[row] - spline.origins[at]
        by_z[row] += term * curve.slope[row]
        for power in range(4):
            powers[at, power] += term
            term *= t
    for basis in range(len(by_xi_tilde)):
        by_xi_tilde[basis] += dot(powers.ravel(), spline.pieces[basis].ravel())
