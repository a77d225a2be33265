"""The Sphinx extension behind ``hiddenbias build``: progress, ledger pages and notebooks."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from myst_nb.ext.eval import EvalRoleAny
from pybtex.database import parse_file
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util.docutils import SphinxDirective

from hiddenbias.book import _ledger, _notebooks, _pages
from hiddenbias.book._build import PROGRESS

_inline_values: defaultdict[str, list[str]] = defaultdict(list)
_downloads: dict[str, dict[str, str]] = {}
_LINKS = {
    "full": ("notebooks", "notebook"),
    "student": ("notebooks/student", "student notebook, without solutions"),
}


class _RecordedEval(EvalRoleAny):
    """``{eval}``, keeping each value for the downloadable notebooks."""

    text: str

    def run(self) -> Any:
        # IPython would silence a bare expression after any cell that ends in a semicolon.
        self.text = f"display({self.text})"
        found, messages = super().run()
        _inline_values[self.inliner.document.settings.env.docname].append(
            "".join(node.astext() for node in found)
        )
        return found, messages


def _collect(book: Any) -> Any:
    if not (records := os.environ.get(_ledger.RECORDS_VARIABLE)):
        raise ExtensionError("Build this book with: hiddenbias build")
    return _ledger.collect(Path(book), Path(records))


class _Generated(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        markup = _pages.PARTS[self.arguments[0]](_collect(self.env.srcdir), Path(self.env.srcdir))
        return [nodes.raw("", markup, format="html")]


def _order(app: Sphinx, env: Any, names: list[str]) -> None:
    # The pages about the ledger must wait for the chapters that fill it.
    names.sort(
        key=lambda name: ("{generated}" in Path(env.doc2path(name)).read_text("utf-8"), name)
    )


def _announce(app: Sphinx, name: str, source: list[str]) -> None:
    os.environ[_ledger.CHAPTER_VARIABLE] = name
    print(f"{PROGRESS}{name}", flush=True)


def _citations(app: Sphinx) -> dict[str, tuple[str, str]]:
    found = {}
    for file in app.config.bibtex_bibfiles:
        for key, entry in parse_file(Path(app.srcdir) / file).entries.items():
            names = [" ".join(person.last_names) for person in entry.persons["author"]]
            found[key] = (
                f"{names[0]} et al." if len(names) > 2 else " and ".join(names),
                entry.fields["year"],
            )
    return found


def _finish_reading(app: Sphinx, env: Any) -> None:
    print(f"{PROGRESS}the ledger, notebooks and HTML", flush=True)
    _collect(app.srcdir)
    executed, citations = Path(app.outdir).parent / "jupyter_execute", _citations(app)
    for path in executed.rglob("*.ipynb"):
        name = path.relative_to(executed).with_suffix("").as_posix()
        if name == app.config.root_doc:
            continue
        _downloads[name] = {}
        for kind, notebook in _notebooks.convert(
            nbformat.read(path, 4), _inline_values[name], citations
        ).items():
            folder, label = _LINKS[kind]
            (Path(app.outdir) / folder).mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, Path(app.outdir) / folder / path.name)
            _downloads[name][label] = f"{folder}/{path.name}"


def _offer_downloads(app: Sphinx, name: str, template: str, context: Any, doctree: Any) -> None:
    if name in _downloads:
        links = " · ".join(
            f'<a href="{context["pathto"](path, 1)}" download>{label}</a>'
            for label, path in _downloads[name].items()
        )
        context["body"] = context["body"].replace(
            "</h1>", f'</h1><p class="hb-downloads">Download: {links}</p>', 1
        )


def _mend_bibliography(app: Sphinx, name: str, template: str, context: Any, doctree: Any) -> None:
    # docutils gives citations a deprecated role, which screen readers do not count as an item.
    if "body" in context:
        context["body"] = context["body"].replace('role="doc-biblioentry"', 'role="listitem"')


def setup(app: Sphinx) -> None:
    app.setup_extension("myst_nb")
    app.add_role("eval", _RecordedEval(), override=True)
    app.add_directive("generated", _Generated)
    app.connect("env-before-read-docs", _order)
    app.connect("source-read", _announce)
    app.connect("env-updated", _finish_reading)
    app.connect("html-page-context", _offer_downloads)
    app.connect("html-page-context", _mend_bibliography)
