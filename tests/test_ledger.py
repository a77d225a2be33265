"""The ledger and the build can fail, and say where."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from hiddenbias import book
from hiddenbias._cli import main
from hiddenbias.book import _ledger

ROOT = Path(__file__).parents[1]
ROWS = """item,printed,status,pinned,finding
T: third,0.33,exact,,
T: near,0.50,rounding,,
T: wrong,0.9,differs,0.25,slip
T: words,positive,agrees,,
T: secret,7,private,,
"""
CHAPTER = """---
jupytext: {text_representation: {extension: .md, format_name: myst}}
kernelspec: {name: python3, display_name: Python 3}
---
# One

```{code-cell}
from hiddenbias import book
ledger = book.Ledger("rr1983")
ledger.check("T: third", 1 / 3)
```

A third is {eval}`f"{1 / 3:.2f}"`, says {cite:t}`rr1983`.

:::{exercise} Size
:label: size

How many?
:::

:::{solution-start} size
:class: dropdown
:::

```{code-cell}
answer = 40 * 40
book.self_check("simulation-size", answer)
```

The secret is to square it.

:::{solution-end}
:::

Afterwards.
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/rr1983.csv").write_text(ROWS)
    monkeypatch.setenv("HIDDENBIAS_BOOK", str(tmp_path))
    monkeypatch.setenv("HIDDENBIAS_RECORDS", str(tmp_path / "records"))
    return tmp_path


def test_each_status_and_an_unchecked_row(folder):
    ledger = book.Ledger("rr1983")
    ledger.check("T: third", 1 / 3)
    ledger.check("T: near", 0.51, attainable=(0.504, 0.52))
    ledger.check("T: wrong", 0.251)
    ledger.private("T")
    with pytest.raises(book.LedgerError, match="No chapter accounts for rr1983, 'T: words'"):
        _ledger.collect(folder, folder / "records")
    ledger.claim("T: words", True, 2.0)
    statuses = _ledger.collect(folder, folder / "records")["status"].tolist()
    assert statuses == ["exact", "rounding", "differs", "agrees", "private"]


@pytest.mark.parametrize(
    ("item", "arguments"),
    [
        ("T: third", [0.3351]),
        ("T: third", [float("nan")]),
        ("T: near", [0.51]),
        ("T: near", [0.51, (0.506, 0.52)]),
        ("T: near", [0.7, (0.4, 0.6)]),
        ("T: wrong", [0.26]),
        ("T: wrong", [0.9]),
        ("T: secret", [7]),
        ("T: absent", [1]),
    ],
)
@pytest.mark.parametrize("stored", [False, True])
def test_a_wrong_computed_value_fails(folder, item, arguments, stored):
    with pytest.raises(book.LedgerError, match=item):
        book.Ledger("rr1983", stored).check(item, *arguments)


def test_a_false_claim_or_an_altered_printed_value_fails(folder):
    with pytest.raises(book.LedgerError, match="declared 'agrees'"):
        book.Ledger("rr1983").claim("T: words", False, -1)
    (folder / "data/rr1983.csv").write_text(ROWS.replace("0.33", "0.330"))
    with pytest.raises(book.LedgerError, match=r"printed 0\.330"):
        book.Ledger("rr1983").check("T: third", 1 / 3)


def test_self_check(capsys):
    book.self_check("bounds-lambda", None)
    book.self_check("bounds-lambda", 1 / 3)
    assert capsys.readouterr().out == "No answer yet.\nCorrect: 0.333.\n"
    with pytest.raises(AssertionError, match="not the answer"):
        book.self_check("bounds-lambda", 0.3)


def test_a_build_passes_then_fails_and_fails_again(folder):
    for name in ("_config.yml", "references.bib", "data/exercises.csv"):
        shutil.copy(ROOT / name, folder / name)
    (folder / "_toc.yml").write_text("format: jb-book\nroot: front\nchapters:\n- file: one\n")
    (folder / "front.md").write_text("# Front\n\n```{bibliography}\n```\n")
    (folder / "one.md").write_text(CHAPTER)

    def build(rows):
        (folder / "data/rr1983.csv").write_text(rows)
        command = [Path(sys.executable).with_name("hiddenbias"), "build", folder]
        return subprocess.run(command, capture_output=True, text=True)

    right = "".join(ROWS.splitlines(keepends=True)[:2])
    passed, site = build(right), folder / "_build/html"
    assert passed.returncode == 0, passed.stderr
    assert str(site) in passed.stdout
    assert (site / "ledger.csv").read_text().splitlines() == [
        "paper,item,printed,computed,status",
        "rr1983,T: third,0.33,0.333333,exact",
    ]
    full, student = (
        "\n".join(cell.source for cell in nbformat.read(site / path / "one.ipynb", 4).cells)
        for path in ("notebooks", "notebooks/student")
    )
    assert "A third is 0.33, says Rosenbaum and Rubin (1983)." in full
    assert all(text in full and text not in student for text in ("40 * 40", "The secret"))
    assert all(
        text in student for text in ("How many?", "answer = None", "self_check", "Afterwards")
    )

    for _ in range(2):
        failed = build(right.replace("0.33", "0.34"))
        assert failed.returncode == 1
        assert "failed at one" in failed.stderr
        assert "'T: third': printed 0.34" in failed.stderr
        assert not site.exists()
    unchecked = build(ROWS)
    assert unchecked.returncode == 1
    assert "No chapter accounts for rr1983, 'T: near'" in unchecked.stderr


def test_new_never_overwrites(tmp_path, capsys):
    (tmp_path / "_toc.yml").write_text("mine")
    assert main(["new", str(tmp_path)]) == 1
    assert "_toc.yml" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert main(["new", str(tmp_path / "book")]) == 0
    assert (tmp_path / "book/data/rr1983.csv").read_bytes() == (
        ROOT / "data/rr1983.csv"
    ).read_bytes()
