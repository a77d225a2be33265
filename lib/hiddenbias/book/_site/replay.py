"""Run the book's pages before Sphinx reads them, and hand MyST-NB the results.

MyST-NB's own clients run one page at a time, and its cache sees only the cells' text.
"""

import json
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import nbformat
from myst_nb.core.execute.base import NotebookClientBase

from hiddenbias._errors import InputError
from hiddenbias.book._site.cache import Cache, Run
from hiddenbias.book._site.execute import execute
from hiddenbias.book._site.pages import Page
from hiddenbias.book._site.progress import Progress, plainly


class Runs:
    """What each page gave in this build. Without a ``cache``, every page is run."""

    def __init__(self, cache: Cache | None, cautions: str, progress: Progress) -> None:
        self._cache, self._cautions, self._progress = cache, cautions, progress
        self._stop = threading.Event()
        self.results: dict[str, Run] = {}
        self.skipped: set[str] = set()

    def run(self, page: Page, also: Sequence[tuple[int, str]] = ()) -> Run:
        expressions, verb = page.expressions() | set(also), "reused"

        def afresh() -> Run:
            nonlocal verb
            verb = "finished"
            self._progress.say(f"running {page.name}")
            step = partial(self._progress.steps.__setitem__, page.name)
            try:
                return execute(page, expressions, self._cautions, step, self._stop)
            finally:
                self._progress.steps.pop(page.name, None)

        wanted = {f"{at} {text}" for at, text in expressions}
        try:
            run = self._cache.run(page, wanted, afresh) if self._cache else afresh()
        except BaseException:
            self._stop.set()
            raise
        self._progress.say(f"{verb} {page.name}")
        self.results[page.name] = run
        return run

    def run_all(self, pages: Sequence[Page], workers: int) -> None:
        """In order, ``workers`` at a time. The first failure stops the rest."""
        self.skipped = {page.name for page in pages if not page.runs}
        failures: list[BaseException] = []

        def attempt(page: Page) -> None:
            try:
                if not self._stop.is_set():
                    self.run(page)
            except BaseException as error:
                failures.append(error)

        with ThreadPoolExecutor(workers) as pool:
            jobs = [pool.submit(attempt, page) for page in pages if page.name not in self.skipped]
            try:
                while wait(jobs, timeout=1).not_done:
                    self._progress.tick()
            except BaseException:
                self._stop.set()
                raise
            finally:
                self._progress.clear()
        if failures:
            raise failures[0]

    def value(self, page: Page, position: int, expression: str) -> Any:
        key, run = f"{position} {expression}", self.results[page.name]
        if key not in run["values"]:  # It is not in the page's own text, as with {include}.
            known = (each.partition(" ") for each in [*run["values"], key])
            run = self.run(page, [(int(at), text) for at, _, text in known])
        for output in run["values"][key]:
            if output["output_type"] == "error":
                if self._cache:
                    self._cache.forget(page)
                raise InputError(
                    f"{page.name}, {expression}, after code cell {position}:\n{output['ename']}: "
                    f"{output['evalue']}\nMend the expression, and build again."
                )
        return run["values"][key]

    def records(self) -> list[Any]:
        """The ledger rows that the pages checked, in the order of the pages' names."""
        lines = "".join(run["records"] for _, run in sorted(self.results.items())).splitlines()
        return [json.loads(line) for line in lines]


class Replay(NotebookClientBase):
    """Stands in for MyST-NB's client. A page that was not run keeps the outputs that it has."""

    def __init__(self, runs: Runs, page: Page, logger: Any) -> None:
        super().__init__(page.notebook, page.path, page.config, logger)
        self._runs, self._page, self._position = runs, page, 0

    def start_client(self) -> None:
        self.notebook.metadata.get("kernelspec", {}).setdefault("language", "python")
        if self._page.name not in self._runs.skipped:
            run = self._runs.results.get(self._page.name) or self._runs.run(self._page)
            run = nbformat.from_dict(run)
            self.notebook.metadata.update(run["metadata"])
            for cell, result in zip(self._page.code, run["cells"], strict=True):
                cell.execution_count, cell.outputs = result

    def code_cell_outputs(self, cell_index: int) -> Any:
        self._position = self._page.position(cell_index)
        return super().code_cell_outputs(cell_index)

    def eval_variable(self, name: str) -> Any:
        if self._page.name in self._runs.skipped:
            return [nbformat.v4.new_output("display_data", {"text/plain": "[not run]"})]
        with plainly():
            return nbformat.from_dict(self._runs.value(self._page, self._position, name))
