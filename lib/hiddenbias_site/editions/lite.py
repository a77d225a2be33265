"""The chapters' notebooks in JupyterLite, which runs Python inside the reader's browser."""

import json
import shutil
import sys
from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
import pandas as pd

from hiddenbias._core.errors import InputError
from hiddenbias.book._sources import data_in, read_listing, tables_in
from hiddenbias_site import editions

PYODIDE = "314.0.6"  # The version that the kernel was made for, and that the tests run.
_PACKAGE = Path(__file__).parents[2] / "hiddenbias"
# The packages that Pyodide lacks, and the endings of the files that the chapters need of each.
_CARRIED = {
    "arviz-stats": (".py", ".csv"),
    "causaldata": (".py", "nsw_mixtape.dta", "cps_mixtape.dta"),
    "comm": (".py",),
    "SurvSet": (".py", ".csv", "rhc.pickle"),
}
_KERNEL = {"name": "python", "display_name": "Python (Pyodide)", "language": "python"}
_INSTALL = """import warnings

import piplite

warnings.filterwarnings("ignore", "tqdm:disabling|JsProxy")  # A browser has no threads.
await piplite.install(["matplotlib", "pandas", "scipy"])
await piplite.install(["joblib", "platformdirs", "threadpoolctl", "tqdm"])
await piplite.install({}, deps=False)"""
_WELCOME = (
    "> **This notebook runs inside your browser.** Choose *Run*, then *Run All Cells*. Starting "
    "takes about a minute. Your edits are kept in this browser alone. The numbers in the text "
    "are from the book's own run."
)


def require() -> None:
    editions.need("jupyterlite_core", "jupyterlite_pyodide_kernel", "jupyter_server")


def _pack(name: str, files: Mapping[str, Path], folder: Path) -> None:
    """A wheel of an installed, pure Python package, so that the build needs no network."""
    installed = distribution(name)
    stem = f"{name.replace('-', '_').lower()}-{installed.version}"
    with ZipFile(folder / f"{stem}-py3-none-any.whl", "w", ZIP_DEFLATED) as wheel:
        for inside, path in sorted(files.items()):
            wheel.write(path, inside)
        for listed in installed.files or ():
            if "LICENSE" in listed.name.upper():
                wheel.write(str(listed.locate()), f"{stem}.dist-info/{listed.name}")
        wheel.writestr(f"{stem}.dist-info/METADATA", installed.read_text("METADATA") or "")
        wheel.writestr(
            f"{stem}.dist-info/WHEEL",
            "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        )
        wheel.writestr(
            f"{stem}.dist-info/RECORD", "".join(f"{each},,\n" for each in wheel.namelist())
        )


def _write_wheels(book: Path, folder: Path) -> None:
    folder.mkdir()
    code = [path for kind in ("py", "html") for path in _PACKAGE.rglob(f"*.{kind}")]
    ours = {path.relative_to(_PACKAGE.parent).as_posix(): path for path in code}
    ours |= {
        f"hiddenbias/book/_shipped/{p.relative_to(book).as_posix()}": p for p in tables_in(book)
    }
    _pack("hiddenbias", ours, folder)
    for name, kept in _CARRIED.items():
        files = {
            path.as_posix(): Path(str(path.locate()))
            for path in distribution(name).files or ()
            if path.name.endswith(kept)
        }
        _pack(name, files, folder)


def _for_browser(notebook: Any, changes: pd.DataFrame) -> Any:
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for change in changes[changes["old"] != ""].itertuples():
        if not any(change.old in cell.source for cell in code):
            raise InputError(f"browser.csv changes {change.old!r}, which {change.chapter} lacks.")
        for cell in code:
            cell.source = cell.source.replace(change.old, change.new)
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    wheels = ["hiddenbias", "arviz-stats"]
    wheels += ["survset"] * any("catheterisation" in cell.source for cell in code)
    wheels += ["causaldata"] * any("lalonde" in cell.source for cell in code)
    note = "\n>\n> ".join([_WELCOME, *filter(None, changes["note"])])
    notebook.cells[:0] = [
        nbformat.v4.new_markdown_cell(note, id="browser-note"),
        nbformat.v4.new_code_cell(_INSTALL.format(json.dumps(wheels)), id="browser-install"),
    ]
    notebook.metadata["kernelspec"] = _KERNEL
    return notebook


def write(book: Path, site: Path, work: Path, pyodide: Path | None) -> None:
    """``pyodide`` is a copy to serve with the site. Without one, readers get it from its CDN."""
    listed = data_in(book, "browser.csv")
    changes = pd.DataFrame(columns=["chapter", "old", "new", "note"])
    if listed.exists():
        changes = read_listing(listed, *changes.columns)
    for path in (site / "notebooks").rglob("*.ipynb"):
        target = work / "files" / path.relative_to(site / "notebooks")
        target.parent.mkdir(parents=True, exist_ok=True)
        listed_as = path.relative_to(site / "notebooks").with_suffix("").as_posix()
        own = changes[changes["chapter"] == listed_as.removeprefix("student/")]
        nbformat.write(_for_browser(nbformat.read(path, 4), own), target)
    _write_wheels(book, work / "pypi")

    kernel: dict[str, Any] = {"disablePyPIFallback": True}
    if pyodide is None:
        kernel["pyodideUrl"] = f"https://cdn.jsdelivr.net/pyodide/v{PYODIDE}/full/pyodide.mjs"
    elif (pyodide / "pyodide-lock.json").is_file():
        shutil.copytree(pyodide, work / "static/pyodide")
    else:
        raise InputError(f"{pyodide} is not a copy of Pyodide: it has no pyodide-lock.json.")
    running = {
        "appName": "Hidden Bias",
        "exposeAppInBrowser": True,
        "litePluginSettings": {"@jupyterlite/pyodide-kernel-extension:kernel": kernel},
    }
    building = {
        "contents": ["files"],
        "apps": ["lab"],
        "no_sourcemaps": True,
        "no_unused_shared_packages": True,
    }
    (work / "jupyter-lite.json").write_text(
        json.dumps({"jupyter-lite-schema-version": 0, "jupyter-config-data": running})
    )
    (work / "jupyter_lite_config.json").write_text(json.dumps({"LiteBuildConfig": building}))
    command = [
        sys.executable,
        "-m",
        "jupyterlite_core",
        "build",
        "--output-dir",
        str(site / "lite"),
    ]
    editions.run("JupyterLite", command, work)
