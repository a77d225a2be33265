"""``hiddenbias build``: Jupyter Book's build, with a cache and a safe replacement of the site."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Collection
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from hiddenbias._core.errors import InputError
from hiddenbias.book._sources import CHECKPOINTS_VARIABLE, read_utf8
from hiddenbias_site import editions
from hiddenbias_site.progress import FAILED, Progress

CACHE_VARIABLE = "HIDDENBIAS_CACHE"
_JUPYTER_BOOK = """
import sys
sys.modules["rfc3987_syntax"] = None  # jsonschema would spend seconds on it, and never use it.
sys.stdout = sys.stderr  # To the log. The extension keeps the real standard output for progress.
from jupyter_book.cli.main import main
main()
"""


def _edition(name: str) -> ModuleType:
    return import_module(f"hiddenbias_site.editions.{name}")  # Each is slow to import.


def _cause(log: str) -> str:
    """The extension's objection, or else the first thing that was raised, with its detail."""
    log = re.sub(r"\x1b\[[0-9;]*m", "", log)
    if FAILED in log:
        return log.rpartition(FAILED)[2].strip()
    raised = re.search(
        r"^[\w.]*(Error|Exception):.*?(?=\n\n[A-Z]|\Z)", log, re.MULTILINE | re.DOTALL
    )
    return (raised[0][:1500] if raised else log[-1000:]).strip()


def _sphinx(book: Path, work: Path, builder: str, settings: dict[str, str]) -> Path:
    command = [sys.executable, "-c", _JUPYTER_BOOK, "build", str(book), "--quiet"]
    command += ["--path-output", str(work / builder), "--builder", builder]
    sys.stdout.flush()
    with open(log := book / "_build/build.log", "wb") as errors:
        failed = subprocess.call(command, env=os.environ | settings, stderr=errors)
    if failed:
        kept = "The last good site is unchanged. " * (book / "_build/html").is_dir()
        cause = _cause(log.read_text("utf-8", "replace"))
        raise InputError(f"{FAILED}{cause}\n{kept}Full log: {log}")
    return work / builder / "_build" / builder


def _swap(new: Path, site: Path, previous: Path) -> None:
    try:
        if site.exists():
            site.rename(previous)
        new.rename(site)
    except OSError as error:
        raise InputError(
            f"{site} could not be replaced: {error}\nThe last good site is kept. Close whatever "
            "has its files open, and build again."
        ) from None
    finally:
        _recover(site, previous)


def _recover(site: Path, previous: Path) -> None:
    """Put back the last good site if nothing took its place, and only then let it go."""
    if previous.exists() and not site.exists():
        shutil.move(previous, site)
    shutil.rmtree(previous, ignore_errors=True)


def _replace_site(book: Path, fresh: bool, wanted: Collection[str], pyodide: Path | None) -> None:
    """The old site stays until the new one has passed every check."""
    site, previous, cache, work = (
        book / "_build" / n for n in ("html", "previous", "cache", "work")
    )
    _recover(site, previous)
    shutil.rmtree(work, ignore_errors=True)
    if fresh and cache.exists():
        shutil.rmtree(cache)
    settings = {CACHE_VARIABLE: str(cache), "PYTHONUTF8": "1"}
    if fresh or not os.environ.get(CHECKPOINTS_VARIABLE):
        settings[CHECKPOINTS_VARIABLE] = str(cache / "simulation")
    progress = Progress()
    try:
        new = _sphinx(book, work, "html", settings)
        stamp, made_from = cache / "site.sha256", editions.fingerprint(book, new)
        if stamp.exists() and stamp.read_text() == made_from:
            editions.carry_over(site, new, editions.PLACES.keys() - set(wanted))
        sources: dict[str, Callable[[], tuple[Path | None, ...]]] = {
            "lite": lambda: (book, new, work / "lite", pyodide),
            "pdf": lambda: (_sphinx(book, work, "latex", settings), new / editions.PLACES["pdf"]),
            "slides": lambda: (book, new, work / "slides"),
        }
        for name in dict.fromkeys(wanted):
            progress.say(f"making {editions.PLACES[name]}")
            _edition(name).write(*sources[name]())
        editions.fill_slots(new)
        stamp.unlink(missing_ok=True)
        _swap(new, site, previous)
        cache.mkdir(exist_ok=True)
        stamp.write_text(made_from)
        progress.say(f"The site is at {site / 'index.html'}")
    finally:
        shutil.rmtree(work, ignore_errors=True)


def build(
    folder: Path, fresh: bool = False, wanted: Collection[str] = (), pyodide: Path | None = None
) -> None:
    book = folder.resolve()
    if not (book / "_toc.yml").is_file():
        raise InputError(f"{book} holds no book. Write one there with: hiddenbias new {folder}")
    if find_spec("jupyter_book") is None or find_spec("filelock") is None:
        raise InputError(
            "Building needs the 'book' extra: pip install '.[book]' in the package's folder."
        )
    if pyodide is not None and "lite" not in wanted:
        raise InputError("--pyodide is for the browser edition. Add: --editions lite")
    for name in wanted:
        _edition(name).require()
    import filelock
    import yaml

    for path in filter(Path.exists, (book / "_config.yml", book / "_toc.yml")):
        try:
            yaml.safe_load(read_utf8(path))
        except yaml.YAMLError as error:
            raise InputError(
                f"{path} is not valid YAML. Mend it, and build again.\n{error}"
            ) from None
    (book / "_build").mkdir(exist_ok=True)
    try:
        with filelock.FileLock(book / "_build/lock", timeout=0):
            _replace_site(book, fresh, wanted, pyodide)
    except filelock.Timeout:
        raise InputError(f"Another build of {book} is running. Wait for it, or stop it.") from None
