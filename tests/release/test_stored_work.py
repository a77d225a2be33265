"""The release's book folder and downloaded notebooks, made from git history, still work."""

import itertools
import os
import runpy
import subprocess
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import jupytext
import pandas as pd
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
RELEASE = "a735d34"
CHAPTERS = [
    *("01-primer", "02-subclassification", "03-catheterisation", "04-binary-confounder"),
    *("05-weighting-bounds", "06-abciximab", "07-validation-data", "08-simulation"),
    *("09-known-answer", "10-your-own-study", "11-which-method"),
]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(tmp_path_factory, require):
    folder = tmp_path_factory.mktemp("release")
    archive = ["git", "archive", "--output", folder / "tree.zip", RELEASE]
    require(subprocess.run(archive, cwd=ROOT).returncode == 0, f"git has no commit {RELEASE}")
    with zipfile.ZipFile(folder / "tree.zip") as tree:
        tree.extractall(folder)
    return folder


@pytest.fixture(autouse=True)
def _reuse_the_books_fits(monkeypatch):
    # They are filed by code and settings, so only fits that would come out the same are reused.
    monkeypatch.setenv("HIDDENBIAS_CHECKPOINTS", str(ROOT / "_build/cache/simulation"))


def test_a_folder_from_the_released_new_builds(release, tmp_path):
    command = [sys.executable, "-c", "from hiddenbias._cli import main; raise SystemExit(main())"]
    old_code = os.environ | {"PYTHONPATH": str(release / "lib")}
    subprocess.run([*command, "new", tmp_path], env=old_code, check=True)
    for name in ("_config.yml", "data/rr1984.csv", "chapters/07-validation-data.md"):
        assert (tmp_path / name).read_bytes() == (release / name).read_bytes()

    built = subprocess.run([*command, "build", tmp_path], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    ledger = pd.read_csv(tmp_path / "_build/html/ledger.csv")
    assert list(ledger) == ["paper", "item", "printed", "computed", "status"]
    assert len(ledger) == 543
    for paper, rows in ledger.groupby("paper"):
        declared = pd.read_csv(release / f"data/{paper}.csv")
        assert rows["item"].tolist() == declared["item"].tolist()
        found = rows["status"].to_numpy()
        assert ((found == declared["status"]) | (found == "stored")).all()

    contents = tmp_path / "_toc.yml"
    contents.write_text(contents.read_text().replace("      - file: chapters/06-abciximab\n", ""))
    (tmp_path / "chapters/06-abciximab.md").unlink()
    built = subprocess.run([*command, "build", tmp_path], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "running" not in built.stdout
    assert "not checked: 06-abciximab, with 28 of the rows" in built.stdout


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_downloaded_notebook_runs(release, tmp_path, name):
    convert = runpy.run_path(str(release / "lib/hiddenbias/book/_notebooks.py"))["convert"]
    chapter = jupytext.read(release / f"chapters/{name}.md")
    versions = convert(chapter, itertools.repeat(""), defaultdict(lambda: ("", "")))
    notebook = versions["full"]
    # The student's version adds only its unanswered checks, so one run covers both.
    student = versions.get("student", notebook).cells
    notebook.cells += [cell for cell in student if cell.source.startswith("answer = None")]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)


def test_released_addresses_remain(release, require):
    site = ROOT / "_build/html"
    require((site / "ledger.csv").exists(), "the site is not built: run make book")
    addresses = ["index.html"]
    for page in (release / "chapters").glob("*.md"):
        addresses.append(f"chapters/{page.stem}.html")
        addresses += [f"notebooks/{page.stem}.ipynb"] * (page.stem in CHAPTERS)
        if ":::{exercise}" in page.read_text(encoding="utf-8"):
            addresses.append(f"notebooks/student/{page.stem}.ipynb")
    assert not [address for address in addresses if not (site / address).is_file()]
