"""Runs inside a chapter's kernel, and notes which files the chapter depends on."""

import json
import os
import re
import sys
import sysconfig
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1] / "hiddenbias") + os.sep
# Installed code is covered by its version, and the system's live files never hold still.
_IGNORED = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    *("/proc/", "/sys/", "/dev/"),
)
_HOUSEKEEPING = re.compile(r"__pycache__|daily_warning$|fontlist-v.*json$")  # ArviZ, matplotlib.
# A book that says "error" fails on the kinds of caution that it knew, and shows any newer kind.
_OF_FORMAT_2 = (
    *("imbalance", "overlap", "few events", "missing code", "repeats", "approximation"),
    *("failure", "unused", "excluded", "disagreement", "chains", "other"),
)
_first_use: dict[str, str] = {}


def _note(event: str, details: tuple[Any, ...]) -> None:
    if event not in ("open", "os.listdir", "os.scandir", "sqlite3.connect"):
        return
    # Imports list the chapters' folder, where a new page changes nothing for the others.
    if isinstance(details[0], int) or "importlib" in sys._getframe(1).f_code.co_filename:
        return
    writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
    path = os.path.abspath(os.fsdecode(details[0] or "."))
    _first_use.setdefault(path, "written" if writes else "read")


def start(cautions: str) -> None:
    if cautions != "strict":
        from hiddenbias.book._display import show_cautions

        show_cautions(but=_OF_FORMAT_2 if cautions == "error" else ())
    sys.addaudithook(_note)


def report(destination: str) -> None:
    """Write the modules that were loaded, and whether each file was first read or written."""
    modules = [
        getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]
    ]
    used = dict.fromkeys((path for path in modules if isinstance(path, str)), "read") | _first_use
    kept = {
        path: use
        for path, use in used.items()
        if (path.startswith(_PACKAGE) or not path.startswith(_IGNORED))
        and not _HOUSEKEEPING.search(path)
        and not path.startswith(str(Path(__file__).parent))
    }
    loaded = sorted({name.partition(".")[0] for name in [*sys.modules]})
    Path(destination).write_text(json.dumps({"files": kept, "modules": loaded}), encoding="utf-8")
