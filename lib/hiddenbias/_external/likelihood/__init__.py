"""``plain_likelihood`` compiled by numba, with a gradient.

Each equation has a module, with a function for its value and one that carries slopes of the log
posterior back through it. ``density`` chains them. Loops are written out, because array
expressions take numba several times as long to compile.
"""

from hiddenbias._external.likelihood.density import bound_density, log_density, parameters

__all__ = ["bound_density", "log_density", "parameters"]
