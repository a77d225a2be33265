"""How Sphinx's process says what it is doing, and how the command shows it."""

import json
import shutil
import sys
import time
from pathlib import Path

_MARK = "hiddenbias event: "
_QUIET_SECONDS = 20


def tell(kind: str, text: str = "") -> None:
    print(f"\n{_MARK}{json.dumps([kind, text])}", flush=True)


def event_in(line: str) -> list[str] | None:
    return json.loads(line.removeprefix(_MARK)) if line.startswith(_MARK) else None


class Progress:
    """A line for each chapter that runs. Between them, a status line, live on a terminal."""

    def __init__(self, checkpoints: Path) -> None:
        self.page, self.step = "starting", ""
        self._checkpoints, self._live = checkpoints, sys.stdout.isatty()
        self._start = self._spoke = time.monotonic()
        self._fits_before = self._fits()

    def _fits(self) -> int:
        return sum(1 for _ in self._checkpoints.glob("*/*.json"))

    def _line(self, text: str) -> str:
        return f"{time.monotonic() - self._start:5.0f} s  {text}"

    def _overwrite(self, text: str) -> None:
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{text:{width}.{width}}\r", end="", flush=True)

    def clear(self) -> None:
        self._overwrite("")

    def say(self, text: str) -> None:
        self.clear()
        print(self._line(text), flush=True)
        self._spoke = time.monotonic()

    def turn_to(self, page: str) -> None:
        self.page, self.step, self._fits_before = page, "", self._fits()

    def tick(self) -> None:
        fits = self._fits() - self._fits_before
        status = ", ".join(filter(None, [self.page, self.step, f"{fits} replicates" * bool(fits)]))
        if self._live:
            self._overwrite(self._line(status))
        elif time.monotonic() - self._spoke > _QUIET_SECONDS:
            self.say(status)
