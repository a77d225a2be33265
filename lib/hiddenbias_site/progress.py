"""What a build says while it runs, and when it stops."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from hiddenbias._core.errors import InputError
from hiddenbias.book._ledger import LedgerError

FAILED = "The build failed: "
_QUIET_SECONDS = 20


@contextmanager
def plainly() -> Iterator[None]:
    """End on the message itself. Sphinx and Jupyter Book would bury an exception in tracebacks."""
    try:
        yield
    except (InputError, LedgerError) as error:
        raise SystemExit(f"\n{FAILED}{error}") from None


class Progress:
    """A line for each page that runs. Between them, a status line, live on a terminal."""

    def __init__(self, stream: TextIO | None = None, checkpoints: Path | None = None) -> None:
        self.steps: dict[str, str] = {}  # Where each running page has got to.
        self._stream, self._checkpoints = stream or sys.stdout, checkpoints
        self._start = self._spoke = time.monotonic()
        self._fits_before = self._fits()

    def _fits(self) -> int:
        return sum(1 for _ in self._checkpoints.glob("*/*.json")) if self._checkpoints else 0

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()

    def _line(self, text: str) -> str:
        return f"{time.monotonic() - self._start:5.0f} s  {text}"

    def _overwrite(self, text: str) -> None:
        if self._stream.isatty():
            width = shutil.get_terminal_size().columns - 1
            self._write(f"\r{text:{width}.{width}}\r")

    def clear(self) -> None:
        self._overwrite("")

    def say(self, text: str) -> None:
        self.clear()
        self._write(f"{self._line(text)}\n")
        self._spoke = time.monotonic()

    def tick(self) -> None:
        fits = self._fits() - self._fits_before
        pages = [f"{page}, {step}" for page, step in self.steps.copy().items()]
        status = "; ".join(pages + [f"{fits} replicates"] * bool(fits))
        self._overwrite(self._line(status))
        if not self._stream.isatty() and time.monotonic() - self._spoke > _QUIET_SECONDS:
            self.say(status)
