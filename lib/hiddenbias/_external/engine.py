"""The compiled likelihood or, where there is no numba, as in a browser, the plain one."""

from importlib.util import find_spec

from hiddenbias._external import plain_gradient, plain_likelihood
from hiddenbias._external.problem import Target
from hiddenbias._types import Array

COMPILED = find_spec("numba") is not None
HAS_NUTS = COMPILED and find_spec("nutpie") is not None
if COMPILED:
    from hiddenbias._external import likelihood


def log_density(target: Target, point: Array) -> tuple[float, Array]:
    return (likelihood if COMPILED else plain_gradient).log_density(target, point)


def value(target: Target, point: Array) -> float:
    if COMPILED:
        return likelihood.log_density(target, point)[0]
    return sum(plain_likelihood.evaluate(target, point)[1:])


def coefficients(target: Target, point: Array) -> Array:
    return (likelihood.parameters if COMPILED else plain_likelihood.evaluate)(target, point)[0]
