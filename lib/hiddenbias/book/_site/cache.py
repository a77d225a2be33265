"""A chapter's saved run, and the test of whether running it again could give anything else."""

import hashlib
import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from hiddenbias._files import write_whole
from hiddenbias.book._studies import lindner

_PACKAGE = Path(__file__).parents[2]


def _digest(path: str) -> str | None:
    try:
        if os.path.isdir(path):
            return hashlib.sha256(repr(sorted(os.listdir(path))).encode()).hexdigest()
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@cache
def _environment() -> list[Any]:
    versions = sorted({f"{each.name} {each.version}" for each in distributions()})
    return [sys.version, versions, str(_PACKAGE), str(lindner.locate())]


def _library() -> Iterator[Path]:
    """What any chapter may rely on, even if only a worker process imports it."""
    for path in _PACKAGE.rglob("*.py"):
        if path.relative_to(_PACKAGE).parts[0] not in ("book", "_cli.py"):
            yield path
    yield from (_PACKAGE / "book/_site" / name for name in ("cache.py", "replay.py", "watch.py"))


def _named_files(book: Path, code: str) -> list[str]:
    """The book's files that the code names. A compiled reader opens them unseen."""
    named = []
    for folder, subfolders, names in os.walk(book):
        subfolders[:] = [name for name in subfolders if name != "_build" and name[0] != "."]
        named += [os.path.join(folder, name) for name in names if "." in name and name in code]
    return sorted(named)


class SavedRun:
    """What a page's code gave, kept while the code, settings, versions and files stay the same."""

    def __init__(self, book: Path, page: str, code: str, settings: Mapping[str, Any]) -> None:
        self._book, self._file = book, book / "_build/cache/pages" / f"{page}.json"
        self._named = _named_files(book, code)
        facts = [str(book), code, settings, self._named, _environment()]
        self._key = hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()

    def load(self) -> Any:
        try:
            saved = json.loads(self._file.read_text(encoding="utf-8"))
            same = saved["key"] == self._key and all(
                _digest(path) == digest for path, digest in saved["files"].items()
            )
            return saved["run"] if same else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, run: Any, used: Mapping[str, str], started: float) -> None:
        """Keep the run, unless something that it read has changed since it ``started``."""
        uses = dict.fromkeys([*self._named, *map(str, _library())], "read") | dict(used)
        files = {}
        for name, use in uses.items():
            path = Path(name)
            scratch = use == "written" and not path.is_relative_to(self._book)
            if scratch or path.is_relative_to(self._book / "_build"):
                continue
            files[name] = _digest(name)
            if (
                use == "read"
                and os.path.isfile(name)
                and started <= path.stat().st_mtime <= time.time()
            ):
                return
        self._file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(self._file, json.dumps({"key": self._key, "files": files, "run": run}))

    def forget(self) -> None:
        self._file.unlink(missing_ok=True)
