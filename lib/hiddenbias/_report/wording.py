"""Numbers and outcomes, as a report writes them."""

from typing import Any

from hiddenbias._result import Estimate
from hiddenbias._subclass.comparison import Outcome


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def with_interval(value: float, limits: Any, kind: str = "CI") -> str:
    return f"{number(value)} (95% {kind} {number(limits[0])} to {number(limits[1])})"


def direction(result: Estimate) -> int:
    """The sign of a finding, or 0 if its interval includes zero."""
    low, high = result.confidence_interval()
    return int(low > 0) - int(high < 0)


def event(outcome: Outcome) -> str:
    named = f"{outcome.name}{'' if outcome.positive is None else f' = {outcome.positive}'}"
    return named if outcome.time is None else f"{named} by {outcome.time} {outcome.when}"


def measure(outcome: Outcome) -> str:
    return event(outcome) if outcome.time is None else f"survival without {event(outcome)}"


def not_binary(outcome: Outcome) -> str:
    return f"The method needs a binary outcome, and {outcome.name} is continuous."
