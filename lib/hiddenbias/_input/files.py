"""Read a table from a file, as its owner saved it."""

import os
import warnings
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from hiddenbias._errors import InputError, listing, option, warn
from hiddenbias._input import arguments, cells, columns, delimited, layout

MAX_TEXT_BYTES = 500_000_000
MAX_FILE_BYTES = 4_000_000_000
_EXCEL = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".xls": "xlrd"}
_READSTAT = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
_R = (".rda", ".rdata", ".rds")


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"This format needs the package {name}. Install hiddenbias with the 'files' extra: "
            "pip install '.[files]' in its folder."
        ) from None


def _one_table(tables: dict[str, pd.DataFrame], wanted: str | None) -> pd.DataFrame:
    if wanted is None and len(tables) == 1:
        return next(iter(tables.values()))
    if not tables:
        raise InputError("It holds no table.")
    if wanted not in tables:
        raise InputError(
            f"It holds the tables {listing(tables)}. Choose one of them with {option('table')}."
        )
    return tables[wanted]


def _excel_rows(path: Path, table: str | None) -> list[layout.Row]:
    engine = _EXCEL[path.suffix.lower()]
    _library(engine)
    options: dict[str, Any] = {
        "header": None,
        "dtype": object,
        "na_filter": False,
        "engine": engine,
    }
    sheets = pd.read_excel(path, sheet_name=None, **options)
    sheet = _one_table({name: frame for name, frame in sheets.items() if not frame.empty}, table)
    return list(enumerate(sheet.fillna("").to_numpy().tolist(), start=1))


def _read_labelled(path: Path) -> pd.DataFrame:
    """Stata, SPSS and SAS. Codes become their labels only where every code has one."""
    read = getattr(_library("pyreadstat"), f"read_{_READSTAT[path.suffix.lower()]}")
    data, about = read(str(path))
    for name, labels in about.variable_value_labels.items():
        labelled = data[name].dropna().isin(labels)
        if labelled.all():
            ordered = list(dict.fromkeys(labels[code] for code in sorted(labels, key=str)))
            data[name] = pd.Categorical(data[name].map(labels), ordered)
        elif labelled.any():
            warn(
                f"Column {name!r} was kept as numbers, though some have labels: "
                f"{listing(labels.items())}. If those mean missing, pass {option('na_values')}."
            )
    return data


def _read_r(path: Path, table: str | None) -> pd.DataFrame:
    rdata = _library("rdata")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About R classes, such as tibbles.
        if path.suffix.lower() == ".rds":
            objects = {path.stem: rdata.read_rds(path, default_encoding="utf-8")}
        else:
            objects = rdata.read_rda(path, default_encoding="utf-8")
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    return _one_table(frames, table).rename(columns=str).reset_index(drop=True)


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    table: str | None = None,
    na_values: Iterable[Any] = (),
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, Stata, SPSS, SAS, R or Parquet data from a local file.

    The keyword arguments are needed only when an error says that the file is ambiguous.

    Args:
        path: The file. Its extension gives the format; an unknown one is read as text.
        sep: The character between cells.
        decimal: ``"."`` or ``","``.
        encoding: The text encoding.
        header: The number of the line that names the columns, counted from 1.
        table: The worksheet or R object to read.
        na_values: Further codes for a missing value, such as ``[-999]``.

    Example:
        >>> _ = (folder / "export.csv").write_text("dose;cured\\n1,5;yes\\n2,25;no\\n")
        >>> hb.read_table(folder / "export.csv")["dose"].tolist()
        [1.5, 2.25]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    if decimal is not None:
        arguments.choice("decimal", decimal, (".", ","))
    file, codes = Path(path).expanduser(), columns.as_names(na_values)
    suffix = file.suffix.lower()
    is_text = suffix not in (*_EXCEL, *_READSTAT, *_R, ".parquet", ".pq")
    try:
        if suffix in (".pkl", ".pickle"):
            raise InputError(
                "Pickles can run code and are never opened. Save it as CSV or Parquet."
            )
        if not file.is_file():
            raise InputError("It is a folder." if file.is_dir() else "There is no such file.")
        if file.stat().st_size > (limit := MAX_TEXT_BYTES if is_text else MAX_FILE_BYTES):
            raise InputError(
                f"It is over the limit of {limit / 1e6:,.0f} MB. "
                "Save the columns you need as Parquet."
            )
        if is_text:
            rows, sep = delimited.split(delimited.decode(file.read_bytes(), encoding), sep)
            return cells.convert(layout.tabulate(rows, header), sep, decimal, codes)
        if suffix in _EXCEL:
            return cells.convert(
                layout.tabulate(_excel_rows(file, table), header), "", decimal, codes
            )
        if suffix in _READSTAT:
            data = _read_labelled(file)
        elif suffix in _R:
            data = _read_r(file, table)
        else:
            _library("pyarrow")
            data = pd.read_parquet(file)
        return data.mask(data.isin(codes)) if codes else data
    except InputError as error:
        raise InputError(f"Cannot read {file}. {error}") from None
    except Warning:
        raise
    except Exception as error:  # Each format's library has error types of its own.
        cause = " ".join(str(error).split())
        raise InputError(f"Cannot read {file} as a {suffix or 'text'} file: {cause}") from error
