"""Numbers and verdicts, as a report writes them."""

from typing import Any

from hiddenbias._report.document import Section
from hiddenbias._result import Estimate


def skipped(title: str, reason: str) -> Section:
    return Section(title, [f"Skipped. {reason}"])


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def with_interval(value: float, limits: Any, kind: str = "CI") -> str:
    return f"{number(value)} (95% {kind} {number(limits[0])} to {number(limits[1])})"


def excludes_zero(result: Estimate) -> bool:
    low, high = result.confidence_interval()
    return low > 0 or high < 0


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
