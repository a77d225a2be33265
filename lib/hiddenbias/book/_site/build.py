"""``hiddenbias build``: run what a change affects, check the ledger, and replace the site."""

import os
import queue
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import IO

from hiddenbias._errors import InputError
from hiddenbias.book._page.checks import RECORDS_VARIABLE
from hiddenbias.book._site.editions import links, lite, pdf, slides
from hiddenbias.book._site.progress import Progress, event_in
from hiddenbias.book._sources import BOOK_VARIABLE, CHECKPOINTS_VARIABLE

_JUPYTER_BOOK = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
_STRICT = ["--warningiserror", "--nitpick", "--keep-going", "--quiet"]
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def _cause(log: list[str]) -> str:
    """The ledger's objection, or else Sphinx's complaints, or else whatever was raised."""
    raised = [line for line in log if re.match(r"[\w.]*(Error|Exception):( |$)", line)]
    ours = [line.partition("LedgerError: ")[2] for line in raised if "LedgerError: " in line]
    complaints = [line for line in log if "WARNING:" in line or "ERROR:" in line]
    return "\n".join(ours[:1] or complaints[:10] or raised[:1] or log[-10:])


def _lines(stream: IO[str], progress: Progress) -> Iterator[str]:
    """The stream's lines, with the progress kept moving while none comes."""
    waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def listen() -> None:
        for line in stream:
            waiting.put(_COLOUR.sub("", line.rstrip()))
        waiting.put(None)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            if (line := waiting.get(timeout=1)) is None:
                return
            yield line
        except queue.Empty:
            pass
        progress.tick()


def _run_sphinx(
    book: Path, work: Path, builder: str, environment: dict[str, str], progress: Progress
) -> bool:
    """Write a whole site under ``work``. False means that it has to be started over."""
    (records := work / "ledger.jsonl").touch()
    process = subprocess.Popen(
        [*_JUPYTER_BOOK, str(book), "--path-output", str(work), "--builder", builder, *_STRICT],
        env=environment | {RECORDS_VARIABLE: str(records)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    assert process.stdout is not None
    log, faults, log_file = [], [], book / "_build/build.log"
    try:
        for line in filter(None, _lines(process.stdout, progress)):
            match event_in(line):
                case ["page", name]:
                    progress.turn_to(name)
                case ["step", text]:
                    progress.step = text
                case ["running" | "reused" as verb, _]:
                    progress.say(f"{verb} {progress.page}")
                case ["fault", text]:
                    faults.append(f"The build failed at {progress.page}, {text}")
                case ["again", _]:
                    return False
                case _:
                    log.append(line)
        process.wait()
    finally:
        process.kill()
        process.wait()
        progress.clear()
        log_file.write_text("\n".join(log), encoding="utf-8")
    if process.returncode:
        fault = faults[0] if faults else f"The build failed:\n{_cause(log)}"
        kept = "The last good site is unchanged. " * (book / "_build/html").is_dir()
        raise InputError(f"{fault}\n{kept}Full log: {log_file}")
    return True


def _environment(book: Path, checkpoints: Path) -> dict[str, str]:
    settings = {BOOK_VARIABLE: str(book), CHECKPOINTS_VARIABLE: str(checkpoints)}
    # The chapters must run in this environment, whatever other kernels are installed.
    environment = os.environ | settings | {"JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1"}
    if not (os.path.isdir(home := os.path.expanduser("~")) and os.access(home, os.W_OK)):
        # Each of these would otherwise complain on standard error, which fails a chapter.
        for name in ("MPLCONFIGDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "NUMBA_CACHE_DIR"):
            (place := book / "_build/cache/home" / name.lower()).mkdir(parents=True, exist_ok=True)
            environment.setdefault(name, str(place))
    if folder := environment.get("HIDDENBIAS_DATA"):
        environment["HIDDENBIAS_DATA"] = str(Path(folder).expanduser().resolve())
    return environment


def _replace_site(book: Path, fresh: bool, editions: Collection[str], pyodide: Path | None) -> str:
    """Returns the ledger's totals. The old site stays until the new one has passed every check."""
    output = book / "_build"
    site, cache, scratch = output / "html", output / "cache", output / "work"
    shutil.rmtree(scratch, ignore_errors=True)
    if fresh and cache.exists():
        shutil.rmtree(cache)
    checkpoints = Path(os.environ.get(CHECKPOINTS_VARIABLE) or "").resolve()
    if fresh or not os.environ.get(CHECKPOINTS_VARIABLE):
        checkpoints = cache / "simulation"
    progress = Progress(checkpoints)
    scratch.mkdir(exist_ok=True)

    def sphinx(builder: str) -> Path:
        while True:
            work = Path(tempfile.mkdtemp(dir=scratch))
            if _run_sphinx(book, work, builder, _environment(book, checkpoints), progress):
                return work / "_build" / builder

    try:
        new = sphinx("html")
        stamp, made_from = cache / "site.sha256", links.fingerprint(book, new)
        if stamp.exists() and stamp.read_text() == made_from:
            links.carry_over(site, new, links.PLACES.keys() - set(editions))
        makers = {
            "lite": lambda: lite.write(book, new, scratch / "lite", pyodide),
            "pdf": lambda: pdf.write(sphinx("latex"), new / links.PLACES["pdf"]),
            "slides": lambda: slides.write(book, new, scratch / "slides"),
        }
        for name in dict.fromkeys(editions):
            progress.say(f"making {links.PLACES[name]}")
            makers[name]()
        links.fill_slots(new)
        stamp.unlink(missing_ok=True)
        if site.exists():
            site.rename(scratch / "previous")
        new.rename(site)
        cache.mkdir(exist_ok=True)
        stamp.write_text(made_from)
        progress.say(f"The site is at {site / 'index.html'}")
        return (new.parent / "totals.txt").read_text(encoding="utf-8")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def build(
    folder: Path, fresh: bool = False, editions: Collection[str] = (), pyodide: Path | None = None
) -> None:
    book = folder.resolve()
    if not (book / "_toc.yml").is_file():
        raise InputError(f"{book} holds no book. Write one there with: hiddenbias new {folder}")
    if find_spec("jupyter_book") is None or find_spec("filelock") is None:
        raise InputError(
            "Building needs the 'book' extra: pip install '.[book]' in the package's folder."
        )
    if pyodide is not None and "lite" not in editions:
        raise InputError("--pyodide is for the browser edition. Add: --editions lite")
    for name in editions:
        {"lite": lite, "pdf": pdf, "slides": slides}[name].require()
    import filelock

    (book / "_build").mkdir(exist_ok=True)
    try:
        with filelock.FileLock(book / "_build/lock", timeout=0):
            print(f"\n{_replace_site(book, fresh, editions, pyodide)}")
    except filelock.Timeout:
        raise InputError(f"Another build of {book} is running. Wait for it, or stop it.") from None
