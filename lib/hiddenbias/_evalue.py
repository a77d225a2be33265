"""The E-value."""

import math

from hiddenbias._input import arguments


def e_value(risk_ratio: float, interval: tuple[float, float] | None = None) -> float:
    """The least risk ratio with both treatment and outcome by which a confounder explains RR.

    E = RR + √(RR (RR - 1)), after inverting a ratio below 1. Given a confidence ``interval``, it
    is computed for the limit nearer to 1, and is 1 if the interval holds 1.

    Example:
        >>> round(hb.e_value(2), 2), hb.e_value(2, interval=(0.9, 4))
        (3.41, 1.0)
    """
    ratio = arguments.number("risk_ratio", risk_ratio, 1e-300)
    if interval is not None:
        low, high = arguments.span("interval", interval, 0)
        ratio = min(max(1.0, low), high)
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))
