"""``hiddenbias build``: execute every chapter afresh, check the ledger, and write the site."""

import os
import re
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from hiddenbias._errors import InputError
from hiddenbias.book import _ledger
from hiddenbias.book._sources import BOOK_VARIABLE

PROGRESS = "hiddenbias page: "
_JUPYTER_BOOK = "from jupyter_book.cli.main import main; main()"
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def _cause(log: list[str]) -> str:
    """The exception that stopped a chapter, or else Sphinx's complaints."""
    raised = [line for line in log if re.match(r"[\w.]*(Error|Exception):( |$)", line)]
    ours = [line for line in raised if "LedgerError" in line]
    statement = [line for line in log if re.match(r"-+> ", line)]
    in_cell = [line for line in raised if "." not in line.partition(":")[0]]
    complaints = [line for line in log if "WARNING:" in line or "ERROR:" in line]
    return "\n".join(ours[:1] or statement[:1] + in_cell[:1] or complaints[:10] or log[-10:])


def _run_sphinx(book: Path, records: Path) -> None:
    settings = {BOOK_VARIABLE: str(book), _ledger.RECORDS_VARIABLE: str(records)}
    # The chapters must run in this environment, whatever other kernels are installed.
    environment = os.environ | settings | {"JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1"}
    if folder := environment.get("HIDDENBIAS_DATA"):
        environment["HIDDENBIAS_DATA"] = str(Path(folder).expanduser().resolve())
    command = [
        sys.executable,
        "-c",
        _JUPYTER_BOOK,
        "build",
        str(book),
        "-W",
        "-n",
        "--keep-going",
        "--all",
        "-q",
    ]
    log, page, start = [], "", time.monotonic()
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    ) as process:
        for line in process.stdout or ():
            log.append(_COLOUR.sub("", line.rstrip()))
            if line.startswith(PROGRESS):
                page = line.removeprefix(PROGRESS).strip()
                print(f"{time.monotonic() - start:5.0f} s  {page}", flush=True)
    (log_file := book / "_build" / "build.log").write_text("\n".join(log), encoding="utf-8")
    if process.returncode:
        raise InputError(
            f"The build failed at {page or 'the start'}:\n{_cause(log)}\nFull log: {log_file}"
        )


def build(folder: Path) -> None:
    book = folder.resolve()
    if not (book / "_toc.yml").is_file():
        raise InputError(f"{book} holds no book. Write one there with: hiddenbias new {folder}")
    if find_spec("jupyter_book") is None:
        raise InputError(
            "Building needs the 'book' extra: pip install '.[book]' in the package's folder."
        )
    output = book / "_build"
    site, records = output / "html", output / "ledger.jsonl"
    if output.exists():
        shutil.rmtree(output)
    output.mkdir()
    try:
        _run_sphinx(book, records)
    except BaseException:
        shutil.rmtree(site, ignore_errors=True)  # An unchecked site must not be published.
        raise
    ledger = _ledger.collect(book, records)
    columns = ["paper", "item", "printed", "computed", "status"]
    ledger[columns].to_csv(site / "ledger.csv", index=False, float_format="%.6g")
    print(f"\nThe site is at {site / 'index.html'}\n\n{_ledger.totals(ledger).to_string()}")
