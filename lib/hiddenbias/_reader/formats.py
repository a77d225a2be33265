"""The formats that other libraries parse: Excel, Stata, SPSS, SAS, R and Parquet."""

import codecs
import re
import warnings
from collections.abc import Hashable, Mapping
from importlib import import_module
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hiddenbias._core.errors import InputError, listing, option, warn
from hiddenbias._reader.cells import Options, as_amounts, blank, is_code
from hiddenbias._reader.rows import CUT_SHORT, Row

Labels = dict[Hashable, dict[Any, str]]  # For each column, the label of each code.
SPREADSHEETS = {"xlsx": ("openpyxl", "openpyxl"), "xls": ("calamine", "python_calamine")}
_DOZENS = 20
_FIRST_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"This format needs the package {name.replace('_', '-')}. Install hiddenbias with the "
            "'files' extra: pip install '.[files]' in its folder."
        ) from None


def _one_table(tables: dict[str, Any], wanted: str | None) -> Any:
    if wanted is None and len(tables) == 1:
        return next(iter(tables.values()))
    if not tables:
        raise InputError("It holds no table.")
    if wanted not in tables:
        held = f"It holds the tables {listing(tables)}."
        raise InputError(f"{held} Choose one of them with {option('table')}.")
    return tables[wanted]


def worksheet(path: Path, kind: str, table: str | None) -> list[Row]:
    engine, module = SPREADSHEETS[kind]
    _library(module)
    with path.open("rb") as file:
        book = pd.read_excel(file, None, header=None, dtype=object, na_filter=False, engine=engine)
    sheet = _one_table({name: each for name, each in book.items() if not each.empty}, table)
    return list(enumerate(sheet.where(sheet.notna(), "").to_numpy().tolist(), start=1))


def typed_table(path: Path, kind: str, options: Options) -> pd.DataFrame:
    """A table from a format whose columns have types, and perhaps value labels."""
    if kind == "parquet":
        data, labels = _read_parquet(path, options.encoding), Labels()
    elif kind in ("rda", "rds"):
        data, labels = _read_r(path, kind, options)
    else:
        data, labels = _read_stat(path, kind, options.encoding)
    options = options.for_table(data)
    for name in data:
        data[name] = _convert(data[name], labels.get(name, {}), options)
    return data


def _convert(column: pd.Series, labels: Mapping[Any, str], options: Options) -> pd.Series:
    codes, declared = options.missing_codes(column.name), column.name in options.categorical
    column = blank(column, [*codes, *compress(labels, is_code(labels.values(), codes))])
    if labels:
        column = _labelled(column, labels, declared)
    elif pd.api.types.infer_dtype(column) == "string" and not declared:
        column = blank(as_amounts(column.mask(column.str.strip() == ""), options.decimal), codes)
    # Stata, SPSS and SAS keep whole numbers as floats.
    whole = column.dtype == float and np.all((column % 1 == 0) & (column.abs() < 2**53))
    return column.astype(np.int64) if whole else column


def _repeat_the_number(labels: Mapping[Any, str]) -> bool:
    """As in 18 = "18 years". But 1 = "1. Poor" and 2 = "Ward 2" name categories."""
    echoes = [
        _FIRST_NUMBER.sub("#", label, count=1).removesuffix("s")
        for code, label in labels.items()
        if (found := _FIRST_NUMBER.search(label)) and float(found[0]) == code
    ]
    counted = [shape for shape in echoes if shape[0] in "#$€£" or len(labels) > _DOZENS]
    return len(labels) > 2 and max(map(counted.count, set(counted)), default=0) > len(labels) / 2


def _labelled(column: pd.Series, labels: Mapping[Any, str], declared: bool) -> pd.Series:
    """Codes become their labels where every code has one, unless they are a measurement."""
    present = set(column.dropna())
    used = {code: labels[code] for code in sorted(present & labels.keys())}
    if not used:
        return column
    fractional = any(isinstance(code, float) and code % 1 for code in used)
    if declared or (len(used) == len(present) and not (fractional or _repeat_the_number(used))):
        if len(used) > _DOZENS and not declared:
            warn(
                f"Column {column.name!r} has {len(used)} labelled values, and each became a level. "
                "If it is a measurement, save it without labels."
            )
        names = {code: used.get(code, str(code).removesuffix(".0")) for code in sorted(present)}
        return column.map(names).astype(pd.CategoricalDtype(list(dict.fromkeys(names.values()))))
    warn(
        f"Column {column.name!r} was kept as numbers, though some have labels: "
        f"{listing(used.items(), 4)}. If those mean missing, pass {option('na_values')}; if the "
        f"numbers are codes, {option('categorical')}."
    )
    return column


def _undecodable(encoding: str | None) -> InputError:
    tried = encoding or "the encoding that it was taken to have"
    return InputError(f"Its text is not in {tried}. Name the right one with {option('encoding')}.")


def _read_stat(path: Path, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    if kind == "xpt" and path.stat().st_size % 80:  # Its reader would return the rows so far.
        raise InputError(CUT_SHORT)
    read = getattr(_library("pyreadstat"), f"read_{'xport' if kind == 'xpt' else kind}")
    # The reader knows encodings by iconv's names.
    known = encoding and codecs.lookup(encoding).name.replace("iso8859", "iso-8859")
    try:
        data, about = read(str(path), encoding=known and known.replace("mac-roman", "macintosh"))
    except Exception as error:
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise _undecodable(encoding) from None
        raise
    with path.open("rb") as file:
        unicode = re.search(b"<release>1(1[89]|2)", file.read(40))
    if kind == "dta" and not encoding and not unicode:
        texts = [cell for _, c in data.items() if c.dtype.kind == "O" for cell in c.unique()]
        if not all(str(text).isascii() for text in [*texts, about.variable_value_labels]):
            warn(
                "This Stata format records no encoding, so its accents were read as Windows-1252. "
                f"If that is wrong, pass {option('encoding')}."
            )
    return data, about.variable_value_labels


def _r_classes(usual: Mapping[str, Any]) -> dict[str, Any]:
    """How to build each of R's classes. A data frame comes with its columns' labels."""
    labelled: list[tuple[Any, dict[Any, str]]] = []

    def integer64(value: Any, _: Any) -> Any:
        whole = np.asarray(value, dtype=np.float64).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)

    def haven(value: Any, attributes: Mapping[str, Any]) -> Any:
        codes, column = attributes.get("labels"), pd.Series(value)
        column = column.mask(column.isin(np.ravel(attributes.get("na_values", []))))
        if "na_range" in attributes:
            column = column.mask(column.between(*attributes["na_range"]))
        array = column.array
        if names := getattr(codes, "coords", None):
            texts = map(str, next(iter(names.values())).to_numpy())
            labelled.append((array, dict(zip(np.asarray(codes).tolist(), texts, strict=True))))
        return array

    def frame(value: Any, attributes: Any) -> Any:
        data = usual["data.frame"](value, attributes)
        found = {str(n): each for n in data for array, each in labelled if value[n] is array}
        return data.rename(columns=str).reset_index(drop=True), found

    own = {"integer64": integer64, "haven_labelled": haven, "haven_labelled_spss": haven}
    return {**usual, **own, "data.frame": frame}


def _read_r(path: Path, kind: str, options: Options) -> tuple[pd.DataFrame, Labels]:
    rdata = _library("rdata")
    classes = _r_classes(rdata.conversion.DEFAULT_CLASS_MAP)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")  # Most are about classes that need nothing, like tibbles.
        parsed = rdata.parser.parse_file(path, extension=f".{kind}")
        recorded = (parsed.extra.encoding or "").replace("ANSI_X3.4-1968", "")
        encoding = options.encoding or recorded or "utf-8"
        objects = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
    if any("while decoding" in str(each.message) for each in caught):
        raise _undecodable(encoding)
    objects = {options.table or "": objects} if kind == "rds" else objects
    frames = {str(name): item for name, item in objects.items() if isinstance(item, tuple)}
    return _one_table(frames, options.table)


def _read_parquet(path: Path, encoding: str | None) -> pd.DataFrame:
    _library("pyarrow")
    data = pd.read_parquet(path)
    for name in data:
        if pd.api.types.infer_dtype(data[name]) == "bytes":
            try:
                data[name] = data[name].str.decode(encoding or "utf-8")
            except UnicodeError:
                raise _undecodable(encoding or "UTF-8") from None
    return data
