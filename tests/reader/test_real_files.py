"""Files as other programs write them: the right values, or the true reason."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.special import expit
from writers import WRITERS, r_file, r_labelled, r_vector

import hiddenbias as hb
from hiddenbias._cli import main
from hiddenbias._reader import files

TEXT = {
    "csv": lambda data, path: data.to_csv(path, index=False, float_format="%.2f"),
    "tsv": lambda data, path: data.to_csv(path, sep="\t", index=False),
    "txt": lambda data, path: data.to_csv(path, sep=";", decimal=",", index=False),
    "csv.gz": lambda data, path: data.to_csv(path, index=False),
    "zip": lambda data, path: data.to_csv(path, index=False),
}
FORMATS = TEXT | WRITERS
TABLE = pd.DataFrame({"id": range(1, 31), "age": np.arange(30) % 7 + 40.5, "arm": ["A", "B"] * 15})
CSV = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="study.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return hb.read_table(tmp_path / name, **options)

    return write_and_read


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("seed", range(4))
def test_one_study_gives_one_estimate_from_every_format(tmp_path, seed):
    rng, n = np.random.default_rng(seed), 400
    age, ward = rng.normal(60, 10, n).round(2), rng.choice(rng.choice(30, 4, replace=False), n)
    risk = (age - 60) / 15 + ward % 2 - 0.5
    z, y = rng.binomial(1, expit(risk), (2, n))
    smoker = rng.choice([1, 2, 10], n)
    words = {"z": {0: "usual", 1: "drug"}, "smoker": {1: "never", 2: "former", 10: "current"}}
    clean = pd.DataFrame({"age": age, "ward": ward, "smoker": smoker, "z": z, "y": y})
    code, gaps = rng.choice([-999, -9, 999.9]), rng.random((2, n)) < 0.05
    coded = clean.assign(age=np.where(gaps[0], code, age), smoker=np.where(gaps[1], 8, smoker))
    labels = words | {"smoker": words["smoker"] | {8: "refused"}}
    worded = coded.assign(**{name: coded[name].map(each) for name, each in labels.items()})

    for extension, write in FORMATS.items():
        write(worded, tmp_path / f"words.{extension}")
    for kind in ("dta", "sav"):
        getattr(pyreadstat, f"write_{kind}")(
            coded, str(tmp_path / f"labels.{kind}"), variable_value_labels=labels
        )
    worded.astype({"smoker": "category", "z": "category"}).to_parquet(tmp_path / "levels.parquet")
    in_r = {
        name: r_labelled(values, labels[name])
        if name in labels
        else r_vector(values.to_numpy(float))
        for name, values in coded.items()
    }
    (tmp_path / "labels.rds").write_bytes(r_file(in_r, n))

    names, kept = ["age", "ward", "smoker"], clean[~gaps.any(axis=0)]
    expected = hb.ipw(kept.astype({"ward": "category", "smoker": "category"}), "z", "y", names)
    for path in tmp_path.iterdir():
        data = hb.read_table(
            path, na_values={"age": str(code), "smoker": "Refused"}, categorical="ward"
        )
        with pytest.warns(hb.AnalysisWarning, match=f"{n - len(kept)} of {n} rows were left out"):
            found = hb.ipw(data, "z", "y", names, treated="drug", missing="complete")
        assert found.estimate == pytest.approx(expected.estimate, abs=1e-9), path.name


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("code", [-999, -999.0, "-999", "-999.00"])
def test_a_code_matches_by_value_in_all_columns_or_one(tmp_path, extension, code):
    data = pd.DataFrame({"a": [1.5, -999, 2], "b": [-999, 3, 4], "c": ["x", "y", "-999"]})
    FORMATS[extension](data, path := tmp_path / f"a.{extension}")
    assert hb.read_table(path, na_values=[code]).isna().sum().tolist() == [1, 1, 1]
    assert hb.read_table(path, na_values={"b": [code]}).isna().sum().tolist() == [0, 1, 0]
    with pytest.raises(hb.InputError, match="no column 'weight'"):
        hb.read_table(path, na_values={"weight": [code]})


def test_a_code_in_single_precision(tmp_path):
    WRITERS["dta"](pd.DataFrame({"a": np.float32([1, 99.9])}), tmp_path / "a.dta")
    assert hb.read_table(tmp_path / "a.dta", na_values=[99.9])["a"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "cells", [["003", "007", "7"], ["412.5", "412.50", "250.1"], ["12345678901234567", "1", "2"]]
)
def test_codes_that_numbers_would_spoil_stay_text(read, cells):
    with pytest.warns(hb.AnalysisWarning, match="'code' was kept as codes"):
        assert read("code,y\n" + "".join(f"{cell},1\n" for cell in cells))["code"].tolist() == cells


@pytest.mark.parametrize("extension", ["tsv", "xlsx", "dta", "parquet"])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,200", "$5", "($30)"], [1200, 5, -30]),
        (["1.200,50 €", "-3 €", "7"], [1200.5, -3, 7]),
        (["5%", "12.5 %", "0"], [5, 12.5, 0]),
        (["(1.5)", "2", "3.25"], [-1.5, 2, 3.25]),
    ],
)
def test_amounts_are_numbers(tmp_path, extension, cells, values):
    data, path = pd.DataFrame({"a": cells, "b": 1}), tmp_path / f"a.{extension}"
    data.to_stata(path, version=118) if extension == "dta" else FORMATS[extension](data, path)
    with pytest.warns(hb.AnalysisWarning, match="'a' was read as numbers"):
        assert hb.read_table(path)["a"].tolist() == values


@pytest.mark.parametrize("cells", [["$5", "€5", "£5"], ["5%", "0.5", "7%"], ["(1)", "(2)", "(3)"]])
def test_doubtful_amounts_stay_text(read, cells):
    assert read("a\tb\n" + "".join(f"{cell}\t1\n" for cell in cells))["a"].tolist() == cells


def test_an_arm_may_still_be_named_by_its_percentage(read, study):
    with pytest.warns(hb.AnalysisWarning, match="read as numbers"):
        data = read(study.assign(z=study["z"].map({0: "5%", 1: "10%"})).to_csv(index=False))
    assert hb.subclassify(data, "z", ["age"], treated="10%").arm.tolist() == study["z"].tolist()


def test_labels_keep_measurements_and_the_order_of_codes(tmp_path):
    data = pd.DataFrame({"age": np.arange(18, 48), "grade": [1, 2, 10] * 10})
    labels = {"age": {age: f"{age} years" for age in range(18, 47)} | {47: "47 or more"}}
    labels["grade"] = {10: "Grade 10", 1: "Grade 1", 2: "Grade 2"}
    pyreadstat.write_sav(data, str(tmp_path / "a.sav"), variable_value_labels=labels)
    with pytest.warns(hb.AnalysisWarning, match="'age' was kept as numbers"):
        found = hb.read_table(tmp_path / "a.sav")
    assert found["age"].tolist() == data["age"].tolist()
    assert list(found["grade"].cat.categories) == ["Grade 1", "Grade 2", "Grade 10"]


@pytest.mark.parametrize(("word", "others"), [("NA", ["EU", "LATAM"]), ("None", ["5", "10"])])
def test_words_read_as_missing_are_named_and_can_be_kept(read, study, word, others):
    text = study.assign(site=study["site"].map(dict(zip("abc", [word, *others], strict=True))))
    content, named = text.to_csv(index=False), f"'{word}' in 'site'.*keep_words='{word}'"
    with pytest.raises(hb.InputError, match=named):
        hb.ipw(read(content), "z", "y", ["site", "smoker"], categorical="smoker")
    for missing in ("complete", "pattern"):
        with pytest.warns(hb.AnalysisWarning, match=named):
            hb.subclassify(read(content), "z", ["age", "site"], missing=missing)
    kept = hb.ipw(read(content, keep_words=word), "z", "y", ["site"], categorical="site")
    assert kept.estimate == pytest.approx(hb.ipw(study, "z", "y", ["site"]).estimate)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            f"{HEADER}\nNumber,How old are you?,Which arm?\nQ1,Q2,Q3\n{BODY}",
            "lines 2, 3 as wording",
        ),
        (f"{HEADER}\n,(years),\n{BODY}", "line 2 as wording or units"),
        (f"{HEADER}\n-,-,\n{BODY}", "line 2 as wording or units"),
        (f"{CSV}All patients,43.3,\n", "line 32 as totals"),
        (f"{CSV}Total,1300,\nMean,43.3,\n", "lines 32, 33 as totals"),
        (f"{CSV},{TABLE['age'].sum()},\n", "line 32 as totals"),
        (f"{CSV}\nSource: the clinic's files", "line 33 as totals or notes"),
        (CSV.replace("\n5,", "\nSubtotal,168,\n5,"), "line 6 as totals"),
        (f"Here it is:\n```csv\n{CSV}```\nEnjoy.\n", "Markdown fence"),
    ],
)
def test_rows_that_are_not_subjects(read, content, message):
    with pytest.warns(hb.AnalysisWarning, match=message):
        pd.testing.assert_frame_equal(read(content), TABLE)


def test_subjects_that_resemble_such_rows_are_kept(read):
    operations = "kind,age,name\n" + "Total,60,Ann\nPartial,61,Bo\n" * 5 + "Total,70,Cy\n"
    assert len(read(operations)) == 11
    assert list(read("full name\nAnn Lee\nBo Chan\n")) == ["full name"]
    assert len(read("name,age,y\nAnn,60,1\nBo,61,0\nCy,50,1\nMax,70,1\n")) == 4
    assert len(read("age,arm\nsixty,A\n" + "61,A\n62,B\n" * 5)) == 11


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(CSV.encode())),
        ("a.csv", bz2.compress(CSV.encode())),
        ("a.xz", lzma.compress(CSV.encode())),
        ("a.zip", zipped(**{"data/a.csv": CSV, "__MACOSX/._a.csv": "x"})),
        (
            "a.md",
            "".join(
                f"| {line.replace(',', ' | ')} |\n"
                for line in [HEADER, "---,---,---", *BODY.split()]
            ),
        ),
        ("a.txt", CSV.replace(",", "   ")),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_wrapped_tables(read, name, content):
    pd.testing.assert_frame_equal(read(content, name), TABLE)


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_r_row_names(read, separator):
    text = TABLE.rename(index=str).to_csv(sep=separator, index_label=False, quoting=2)
    with pytest.warns(hb.AnalysisWarning, match="row names"):
        pd.testing.assert_frame_equal(read(text).drop(columns="row name"), TABLE)


@pytest.mark.parametrize("extension", ["xlsx", "xls", "sav", "xpt", "parquet", "rds", "RData"])
def test_any_format_under_another_name_or_in_an_archive(read, tmp_path, extension):
    WRITERS[extension](TABLE, path := tmp_path / f"a.{extension}")
    archive = zipped(**{path.name: path.read_bytes(), "README.txt": "Hello"})
    with pytest.raises(hb.InputError, match=r"'README.txt'.*table="):
        read(archive, "a.zip")
    assert read(archive, "a.zip", table=path.name)["age"].equals(TABLE["age"])
    with pytest.warns(hb.AnalysisWarning, match="Whatever its name"):
        assert read(path.read_bytes())["age"].equals(TABLE["age"])


def test_table_reaches_a_worksheet_inside_an_archive(read):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        TABLE[:3].to_excel(book, sheet_name="pilot", index=False)
        TABLE.to_excel(book, sheet_name="main", index=False)
    found = read(zipped(**{"a.xlsx": buffer.getvalue()}), "a.zip", table="main")
    pd.testing.assert_frame_equal(found, TABLE)


def test_two_wrappings_are_unpacked_and_leave_nothing_behind(read, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    twice = gzip.compress(zipped(**{"a.csv": CSV}))
    pd.testing.assert_frame_equal(read(twice, "a.zip.gz"), TABLE)
    with pytest.raises(hb.InputError, match="archive of archives"):
        read(gzip.compress(twice), "a.gz")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("extension", FORMATS)
def test_a_file_cut_short_is_refused(read, tmp_path, extension):
    FORMATS[extension](
        pd.concat([TABLE] * 20, ignore_index=True), path := tmp_path / f"a.{extension}"
    )
    whole = path.read_bytes()
    cut = (
        whole.index(b"\n", len(whole) // 2) + 3
        if extension in list(TEXT)[:3]
        else len(whole) // 2 + 3
    )
    with pytest.raises(hb.InputError, match="cut short"):
        read(whole[:cut], path.name)


def test_the_limit_applies_once_unpacked(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 100_000)
    for content in (gzip.compress(CSV.encode() * 1000), zipped(a=CSV * 1000)):
        with pytest.raises(hb.InputError, match=r"limit.*once unpacked"):
            read(content)


@pytest.mark.parametrize(
    ("content", "reason"),
    [("<!DOCTYPE html><p>404", "a web page"), ('[{"a": 1}]', "JSON"), ("%PDF-1.7", "a PDF")],
)
def test_other_things_are_refused_for_what_they_are(read, content, reason):
    with pytest.raises(hb.InputError, match=reason):
        read(content, "a.xls")


@pytest.mark.parametrize(
    ("town", "encoding"), [("Łódź", "cp1250"), ("Köln", "latin-1"), ("Омск", "koi8_r")]
)
def test_encodings_reach_every_reader(read, tmp_path, town, encoding):
    for extension in ("dta", "xpt"):
        WRITERS[extension](pd.DataFrame({"s": ["QQQQ"]}), path := tmp_path / f"a.{extension}")
        content = path.read_bytes().replace(b"QQQQ", town.encode(encoding))
        assert read(content, path.name, encoding=encoding)["s"][0] == town
    with pytest.raises(hb.InputError, match="encoding="):
        read(content, "a.xpt")
    column = {"s": r_vector([town.encode(encoding)])}
    assert read(r_file(column, 1, encoding.encode()), "a.rds")["s"][0] == town
    assert read(r_file(column, 1), "a.rds", encoding=encoding)["s"][0] == town
    with pytest.raises(hb.InputError, match="encoding="):
        read(r_file(column, 1), "a.rds")


def test_r_integer64(read):
    column = r_vector(np.array([10, -(2**63), 2**40]), {"class": r_vector([b"integer64"])})
    assert read(r_file({"n": column}, 3), "a.rds")["n"].tolist() == [10, pd.NA, 2**40]


def test_an_option_that_does_not_apply_says_so(read, tmp_path):
    with pytest.warns(hb.AnalysisWarning, match="table= does not apply to a text file"):
        read(CSV, table="main")
    TABLE.to_parquet(tmp_path / "a.parquet")
    with pytest.warns(hb.AnalysisWarning, match="header= does not apply"):
        hb.read_table(tmp_path / "a.parquet", header=2)


def test_the_command_takes_codes_and_prints_its_notes_when_it_fails(study, tmp_path, capsys):
    data = study.assign(site=study["site"].map({"a": 1, "b": 2, "c": -9}))
    data.loc[:9, "age"] = -9
    (tmp_path / "a.csv").write_text("My study\n" + data.to_csv(index=False))
    command = ["report", str(tmp_path / "a.csv"), "-o", str(tmp_path / "r.html")]
    command += [
        "--treatment",
        "z",
        "--outcome",
        "y",
        "--covariates",
        "Age",
        "site",
        "--categorical",
        "site",
    ]
    assert main([*command, "--na-values", "age=-9"]) == 1
    assert re.search(
        r"(?s)^Note: The lines above.*hiddenbias: .*'Age' \(10\)\.", capsys.readouterr().err
    )
    assert main([*command, "--na-values", "age=-9", "--missing", "complete"]) == 0
    expected = hb.subclassify(study[10:], "z", ["age", "site"], "auto").effect("y").estimate
    assert f"was {expected:.3f} (95% CI" in capsys.readouterr().out
