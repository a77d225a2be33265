import pickle
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from writers import WRITERS

import hiddenbias as hb

CLEAN = "arm,dose,café\nA,1.5,1\nB,-20.25,0\nA,,1\n"
TABLE = pd.DataFrame({"arm": ["A", "B", "A"], "dose": [1.5, -20.25, np.nan], "café": [1, 0, 1]})
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return hb.read_table(path, **options)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", " , ")),
        *(CLEAN.replace(",,", f",{gap},") for gap in ("NA", "n/a", "#N/A", ".", "NULL", "-")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("A,", '"A" ,').replace("-", "−"),
    ],
)
def test_text_as_people_save_it(read, content):
    pd.testing.assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252"),
        ("My study\n\n" + CLEAN, "above line 3"),
        ("Exported,2020\n" + CLEAN, "above line 2"),
        ("Results, final;;\n" + SEMICOLONS, "above line 2"),
    ],
)
def test_a_guess_is_announced(read, content, message):
    with pytest.warns(hb.AnalysisWarning, match=message):
        pd.testing.assert_frame_equal(read(content), TABLE)


def test_an_ambiguous_mark_needs_an_argument(read):
    content = "z;cost\n1;1.250\n0;12.500\n"
    with pytest.raises(hb.InputError, match=r"'1.250' \(column 'cost', line 2\).*decimal="):
        read(content)
    assert read(content, decimal=",")["cost"].tolist() == [1250, 12500]
    assert read(content, decimal=".")["cost"].tolist() == [1.25, 12.5]
    assert read(content + "1;3,5\n")["cost"].tolist() == [1250, 12500, 3.5]


def test_text_that_only_looks_missing_is_kept(read):
    data = read("cover,age\nNone,-999\nPrivate,40\nNA,none\n", na_values=[-999])
    assert data["cover"].fillna("gap").tolist() == ["None", "Private", "gap"]
    assert data["age"].isna().tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("é,ü\n1,2\n".encode() + b"3,\xff\n", "damaged character on line 3"),
        ("1,2\n3,4\n", "header="),
        ("a,a\n1,2\n", "More than one column is named 'a'"),
        ("a,b\n1,2\n1,2,3\n", "Line 3 has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "Line 2 is malformed"),
        ("a,b\n1,2\na,b\n", "repeats the header"),
        ("a;b\n1,5;2.5\n", "mixes decimal"),
        ("a,b;c\nd,e;f\n", "sep="),
        (pickle.dumps(TABLE), "not text|not a text"),
    ],
)
def test_bad_files_name_the_cause(read, content, message):
    with pytest.raises(hb.InputError, match=message):
        read(content)


@pytest.mark.filterwarnings("ignore:Whatever its name says.*text format")
@pytest.mark.parametrize("extension", WRITERS)
def test_other_formats(tmp_path, extension):
    path, data = tmp_path / f"study.{extension}", TABLE.rename(columns={"café": "y"})
    WRITERS[extension](data, path)
    pd.testing.assert_frame_equal(
        hb.read_table(path), data, check_dtype=False, check_column_type=False
    )
    path.write_bytes(b"not what it claims")
    with pytest.raises(hb.InputError, match="Cannot read"):
        hb.read_table(path)


def test_value_labels(tmp_path):
    labels = {"arm": {1: "drug", 2: "placebo"}, "age": {99: "refused"}}
    data = pd.DataFrame({"arm": [2, 1], "age": [40, 99]})
    pyreadstat.write_sav(data, tmp_path / "a.sav", variable_value_labels=labels)
    with pytest.warns(hb.AnalysisWarning, match="'age'.*refused"):
        hb.read_table(tmp_path / "a.sav")
    data = hb.read_table(tmp_path / "a.sav", na_values=[99])
    assert data["arm"].tolist() == ["placebo", "drug"]
    assert data["age"].isna().tolist() == [False, True]


def test_several_worksheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        TABLE[:1].to_excel(book, sheet_name="pilot", index=False)
        TABLE.to_excel(book, sheet_name="main", index=False)
    with pytest.raises(hb.InputError, match=r"'pilot', 'main'.*table="):
        hb.read_table(tmp_path / "a.xlsx")
    assert len(hb.read_table(tmp_path / "a.xlsx", table="main")) == 3


def test_refusals(tmp_path, monkeypatch):
    TABLE.to_pickle(tmp_path / "a.pkl")
    (tmp_path / "a.sav").touch()
    with (tmp_path / "big.csv").open("wb") as sparse:
        sparse.truncate(600_000_000)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    expected = {
        "a.pkl": "never opened",
        "a.sav": "'files' extra",
        "big.csv": "limit",
        "b.csv": "no such",
    }
    for name, message in expected.items():
        with pytest.raises(hb.InputError, match=message):
            hb.read_table(tmp_path / name)
