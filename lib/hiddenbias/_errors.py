"""The package's one error and one warning, and the wording that their messages share."""

import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


class InputError(ValueError):
    """Input that cannot give a trustworthy answer. The message names the cause and a remedy."""


class AnalysisWarning(UserWarning):
    """A result exists, but there is something to know before relying on it."""


def warn(message: str) -> str:
    """Warn at the user's own line, and return the message so that a result can keep it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hiddenbias."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AnalysisWarning, stacklevel=level)
    return message


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote a few items for a message."""
    shown = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def in_python(text: str, on_command_line: str = "") -> str:
    """Advice that only a caller of the library can follow, and what the command says instead."""
    return on_command_line if ON_COMMAND_LINE.get() else text


def option(name: str, value: object = None) -> str:
    """An argument as the user would type it: ``trim=0.1``, or for the command ``--trim 0.1``."""
    shown = "" if value is None else listing([value])
    return in_python(f"{name}={shown}", f"--{name.replace('_', '-')} {shown}".strip())
