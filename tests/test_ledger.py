"""The ledger can fail, and says where."""

from pathlib import Path

import pytest

from hiddenbias import book
from hiddenbias._cli import main
from hiddenbias.book._site import accounts

ROOT = Path(__file__).parents[1]
ROWS = """item,printed,status,pinned,finding
T: third,0.33,exact,,
T: near,0.50,rounding,,
T: wrong,0.9,differs,0.25,slip
T: words,positive,agrees,,
T: secret,7,private,,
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
        accounts.collect(folder, folder / "records", [])
    ledger.claim("T: words", True, 2.0)
    statuses = accounts.collect(folder, folder / "records", [])["status"].tolist()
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


def test_new_never_overwrites(tmp_path, capsys):
    (tmp_path / "_toc.yml").write_text("mine")
    assert main(["new", str(tmp_path)]) == 1
    assert "_toc.yml" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert main(["new", str(tmp_path / "book")]) == 0
    assert (tmp_path / "book/data/rr1983.csv").read_bytes() == (
        ROOT / "data/rr1983.csv"
    ).read_bytes()
