"""Run a chapter for MyST-NB, or replay its saved run.

MyST-NB's own cache sees only the cells' text, and cannot evaluate ``{eval}`` expressions.
"""

import json
import os
import re
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import nbformat
from myst_nb.core.execute import create_client as usual_client
from myst_nb.core.execute.base import NotebookClientBase
from myst_nb.core.execute.inline import NotebookClientInline

from hiddenbias.book._page.checks import RECORDS_VARIABLE
from hiddenbias.book._page.ledger import CHAPTER_VARIABLE
from hiddenbias.book._site.cache import SavedRun
from hiddenbias.book._site.progress import tell
from hiddenbias.book._sources import BOOK_VARIABLE

_WATCH = "__import__('importlib').import_module('hiddenbias.book._site.watch')"


def _code_cells(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _expressions(notebook: Any) -> set[str]:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return set(re.findall(r"\{eval\}`([^`]+)`", prose))


def _cells_up_to(notebook: Any, index: int) -> int:
    return sum(cell.cell_type == "code" for cell in notebook.cells[: index + 1])


class _Recording(NotebookClientInline):
    """Runs the cells, says which one fails, and saves a run in which none did."""

    def start_client(self) -> None:
        self._started, self._position = time.time(), 0
        self._values: dict[str, Any] = {}
        self._records = Path(os.environ[RECORDS_VARIABLE])
        self._earlier = self._records.stat().st_size
        super().start_client()
        self._sound = not self._client.eval_expression(
            f"{_WATCH}.start({self._kwargs['cautions']!r})"
        )

    def code_cell_outputs(self, cell_index: int) -> Any:
        self._position = _cells_up_to(self.notebook, cell_index)
        cell, where = self.notebook.cells[cell_index], f"code cell {self._position}"
        tell("step", f"{where} of {len(_code_cells(self.notebook))}")
        where += f" (line {self.cell_line(cell_index) - 1})"
        try:
            count, outputs = super().code_cell_outputs(cell_index)
        except Exception as error:
            cause: Any = error.__cause__ or error
            trace = re.sub(r"\x1b\[[0-9;]*m", "", str(cause))
            statement = re.findall(r"^-+> .*\n", trace, re.MULTILINE)[:1]
            words = f"{cause.ename}: {cause.evalue}" if hasattr(cause, "ename") else trace
            tell("fault", f"{where}:\n{''.join(statement)}{words}")
            raise
        complaint = "".join(out["text"] for out in outputs if out.get("name") == "stderr")
        allowed = "remove-stderr" in cell.metadata.get("tags", ())
        if complaint and not allowed and self.nb_config.output_stderr in ("error", "severe"):
            self._sound = False  # The cause may pass, as when a font cache is being built.
            tell("fault", f"{where}, which wrote to standard error:\n{complaint[:1000].strip()}")
        return count, outputs

    def eval_variable(self, name: str) -> Any:
        outputs = self._values[f"{self._position} {name}"] = super().eval_variable(name)
        for output in outputs:
            if output["output_type"] == "error":
                self._sound = False
                where = f"{name}, after code cell {self._position}"
                tell("fault", f"{where}:\n{output['ename']}: {output['evalue']}")
        return outputs

    def close_client(self, *raised: Any) -> None:
        try:
            if self._sound and not self._cell_error and raised[0] is None:
                self._save()
        finally:
            super().close_client(*raised)

    def _save(self) -> None:
        with tempfile.TemporaryDirectory(dir=self._records.parent) as folder:
            listing = Path(folder, "used.json")
            self._client.eval_expression(f"{_WATCH}.report({str(listing)!r})")
            used = json.loads(listing.read_text(encoding="utf-8"))
        metadata = self.notebook.metadata
        run = {
            "cells": [[c.execution_count, c.outputs] for c in _code_cells(self.notebook)],
            "metadata": {k: metadata[k] for k in ("language_info", "widgets") if k in metadata},
            "expressions": sorted(_expressions(self.notebook)),
            "values": self._values,
            "records": self._records.read_bytes()[self._earlier :].decode(),
        }
        self._kwargs["saved"].save(run, used, self._started)


class _Replay(NotebookClientBase):
    def start_client(self) -> None:
        self._run, self._position = nbformat.from_dict(self._kwargs["run"]), 0
        self.notebook.metadata.update(self._run["metadata"])
        for cell, result in zip(_code_cells(self.notebook), self._run["cells"], strict=True):
            cell.execution_count, cell.outputs = result
        with open(os.environ[RECORDS_VARIABLE], "ab") as records:
            records.write(self._run["records"].encode())

    def code_cell_outputs(self, cell_index: int) -> Any:
        self._position = _cells_up_to(self.notebook, cell_index)
        return super().code_cell_outputs(cell_index)

    def eval_variable(self, name: str) -> Any:
        if (key := f"{self._position} {name}") not in self._run["values"]:
            # An expression has moved past a cell. Half the page is rendered, so start over.
            self._kwargs["saved"].forget()
            tell("again")
        return self._run["values"][key]


def create_client(
    notebook: Any, source: Any, config: Any, logger: Any, *rest: Any, cautions: str
) -> Any:
    """Stands in for MyST-NB's function of this name."""
    client = usual_client(notebook, source, config, logger, *rest)
    if not isinstance(client, NotebookClientInline):
        return client
    cells = _code_cells(notebook)
    settings = {name: value for name, value in asdict(config).items() if "execution" in name}
    del settings["execution_cache_path"]  # Unused, and different in every build.
    settings["cautions"] = cautions
    settings["kernel"] = notebook.metadata.get("kernelspec", {}).get("name")
    settings["tags"] = [
        sorted({"raises-exception", "skip-execution"} & set(cell.metadata.get("tags", ())))
        for cell in cells
    ]
    code = "\0".join(cell.source for cell in cells)
    saved = SavedRun(Path(os.environ[BOOK_VARIABLE]), os.environ[CHAPTER_VARIABLE], code, settings)
    run = saved.load()
    if run is not None and _expressions(notebook) <= set(run["expressions"]):
        tell("reused")
        return _Replay(notebook, client.path, config, logger, saved=saved, run=run)
    saved.forget()
    tell("running")
    return _Recording(notebook, client.path, config, logger, saved=saved, cautions=cautions)
