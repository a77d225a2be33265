"""Run one page in a kernel of its own, and say where it fails."""

import asyncio
import copy
import json
import os
import re
import tempfile
import threading
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from hiddenbias._errors import InputError
from hiddenbias.book._page.checks import RECORDS_VARIABLE
from hiddenbias.book._page.ledger import CHAPTER_VARIABLE
from hiddenbias.book._site.pages import Page

_WATCH = "__import__('importlib').import_module('hiddenbias.book._site.watch')"


def _aside(source: str) -> Any:
    """A cell that is not the page's own, and does not stop it."""
    return new_code_cell(source, metadata={"tags": ["raises-exception"]})


def _cause(error: Exception, page: Page) -> str:
    if isinstance(error, TimeoutError):
        limit = page.config.execution_timeout
        return f"It took over {limit} seconds. Raise execute: timeout in _config.yml."
    if not hasattr(error, "ename"):
        return f"{error}. The kernel may have crashed, or run out of memory."
    trace = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    statement = "".join(re.findall(r"^-+> .*\n", trace, re.MULTILINE)[:1])
    remedy = "Mend the cell, or what it reads, and build again."
    return f"{statement}{error.ename}: {error.evalue}\n{remedy}"  # type: ignore[attr-defined]


def _complaint(cell: Any, page: Page) -> str:
    text = "".join(out["text"] for out in cell.outputs if out.get("name") == "stderr")
    allowed = "remove-stderr" in cell.metadata.get("tags", ())
    return "" if allowed or page.config.output_stderr not in ("error", "severe") else text


async def _until(stop: threading.Event, work: Any) -> None:
    task = asyncio.ensure_future(work)
    while not (task.done() or stop.is_set()):
        await asyncio.wait([task], timeout=0.2)
    task.cancel()
    await task


def execute(
    page: Page,
    expressions: Collection[tuple[int, str]],
    cautions: str,
    step: Callable[[str], None],
    stop: threading.Event,
) -> dict[str, Any]:
    """Its cells' outputs, its expressions' values, its ledger rows, and what it ``used``."""
    own = copy.deepcopy(page.code)
    asked = {(at, text): _aside(text) for at, text in sorted(expressions)}
    lines = page.notebook.metadata.get("source_map")
    indices = [at for at, cell in enumerate(page.notebook.cells) if cell.cell_type == "code"]
    where = "its start"

    def begin(cell: Any, cell_index: int) -> None:
        nonlocal where
        if (at := next((at for at, each in enumerate(own) if each is cell), None)) is not None:
            step(f"code cell {at + 1} of {len(own)}")
            where = f"code cell {at + 1}" + (f" (line {lines[indices[at]]})" if lines else "")

    def end(cell: Any, **_: Any) -> None:
        raised = any(out.output_type == "error" for out in cell.get("outputs", ()))
        if not raised and any(cell is each for each in own) and (text := _complaint(cell, page)):
            raise InputError(
                f"{page.name}, {where}, wrote to standard error:\n{text[:1000].strip()}\n"
                "Mend the cause, or give the cell the tag remove-stderr."
            )

    with tempfile.TemporaryDirectory() as scratch:
        records, used = Path(scratch, "ledger.jsonl"), Path(scratch, "used.json")
        records.touch()
        (empty := Path(scratch, "empty")).mkdir()
        cells = [_aside(f"{_WATCH}.start({cautions!r})")]
        for position in range(len(own) + 1):
            cells += own[position - 1 : position] if position else []
            cells += [cell for (at, _), cell in asked.items() if at == position]
        notebook = new_notebook()
        notebook.cells = [*cells, _aside(f"{_WATCH}.report({str(used)!r})")]
        folder = empty if page.config.execution_in_temp else page.path.parent
        client = NotebookClient(
            notebook,
            kernel_name=page.kernel(),
            timeout=page.config.execution_timeout,
            allow_errors=page.config.execution_allow_errors,
            record_timing=False,
            resources={"metadata": {"path": str(folder)}},
            on_cell_start=begin,
            on_cell_executed=end,
        )
        settings = {RECORDS_VARIABLE: str(records), CHAPTER_VARIABLE: page.name}
        try:
            asyncio.run(_until(stop, client.async_execute(env=os.environ | settings)))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{page.name}, {where}:\n{_cause(error, page)}") from None
        for count, cell in enumerate(own, 1):  # As if the cells had run alone.
            for numbered in (cell, *cell.outputs):
                if numbered.get("execution_count"):
                    numbered.execution_count = count
        return {
            "cells": [[cell.execution_count, cell.outputs] for cell in own],
            "metadata": notebook.metadata,
            "values": {f"{at} {text}": cell.outputs for (at, text), cell in asked.items()},
            "records": records.read_text(encoding="utf-8"),
            "used": json.loads(used.read_bytes()) if used.exists() else None,
        }
