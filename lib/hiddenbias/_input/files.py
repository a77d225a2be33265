"""Read a table from a file, as its owner saved it."""

import codecs
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hiddenbias._errors import InputError, option
from hiddenbias._input import cells, columns, containers, delimited, layout, typed
from hiddenbias._input.options import Options
from hiddenbias._types import Names

_ENGINES = {"xlsx": ("openpyxl", "openpyxl"), "xls": ("calamine", "python_calamine")}


def _excel_rows(path: Path, kind: str, table: str | None) -> list[layout.Row]:
    engine, module = _ENGINES[kind]
    typed.library(module)
    options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
    with path.open("rb") as file:
        sheets = pd.read_excel(file, sheet_name=None, engine=engine, **options)
    sheet = typed.one_table({name: each for name, each in sheets.items() if not each.empty}, table)
    rows = sheet.where(sheet.notna(), "").to_numpy().tolist()
    return list(enumerate(rows, start=1))


def _parse(path: Path, kind: str, options: Options) -> pd.DataFrame:
    if kind == "text":
        options.note_unused(("sep", "decimal", "encoding", "header", "keep_words"), "a text file")
        text = delimited.decode(path.read_bytes(), options.encoding)
        rows, separator = delimited.split(text, options.sep)
        raw = layout.tabulate(rows, options.header, ends_cleanly=text.endswith(("\n", "\r")))
    elif kind in _ENGINES:
        options.note_unused(("decimal", "header", "table", "keep_words"), "a spreadsheet")
        raw, separator = layout.tabulate(_excel_rows(path, kind, options.table), options.header), ""
    else:
        return typed.read(path, kind, options)
    return cells.convert(raw, separator, options.for_table(raw))


def read(path: Any, options: Options) -> pd.DataFrame:
    """As ``read_table``, but the options may name columns that only another file has."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    file, kind = Path(path).expanduser(), "data"
    try:
        codecs.lookup(options.encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"{option('encoding', options.encoding)} is not an encoding that Python knows."
        ) from None
    try:
        if not file.is_file():
            raise InputError("It is a folder." if file.is_dir() else "There is no such file.")
        with containers.opened(file, options.table) as (unpacked, kind, table):
            data = _parse(unpacked, kind, replace(options, table=table))
    except InputError as error:
        raise InputError(f"Cannot read {file}. {error}") from None
    except (Warning, KeyboardInterrupt, SystemExit):
        raise
    # Each format's library has error types of its own, and a Rust panic is no Exception.
    except BaseException as error:
        cause = re.sub(r"\s+", " ", str(error)).strip(". ") or type(error).__name__
        why = (
            ""
            if isinstance(error, PermissionError)
            else " It may be cut short, damaged, or of another kind."
        )
        raise InputError(f"Cannot read {file} as a {kind} file: {cause}.{why}") from error
    declared = [name for name in options.for_table(data).categorical if name in data]
    return columns.as_categories(data, declared)


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    table: str | None = None,
    na_values: Iterable[Any] | Mapping[Hashable, Any] = (),
    categorical: Names | None = None,
    keep_words: Iterable[str] = (),
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, Stata, SPSS, SAS, R or Parquet data from a local file.

    The keyword arguments are needed only when an error says that the file is ambiguous.

    Args:
        path: The file, perhaps compressed. Its content, or else its extension, gives the format.
        sep: The character between cells.
        decimal: ``"."`` or ``","``.
        encoding: The text encoding.
        header: The number of the line that names the columns, counted from 1.
        table: The worksheet, R object or file in a zip archive to read.
        na_values: Further codes for a missing value, such as ``[-999]``, or for some columns
            only, ``{"age": [-999]}``. A code matches by value, or by its label.
        categorical: Columns whose numbers are codes.
        keep_words: Words such as ``"NA"`` that are real values here, and do not mean missing.

    Example:
        >>> _ = (folder / "export.csv").write_text("dose;cured\\n1,5;yes\\n2,25;no\\n")
        >>> hb.read_table(folder / "export.csv")["dose"].tolist()
        [1.5, 2.25]
    """
    layout_options = {"sep": sep, "decimal": decimal, "encoding": encoding, "header": header}
    options = Options.of(
        **layout_options,
        table=table,
        na_values=na_values,
        categorical=categorical,
        keep_words=keep_words,
    )
    data = read(path, options)
    for name in options.named_columns:
        columns.find(data, name)
    return data
