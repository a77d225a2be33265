"""Find what a file really is, and unpack it if it is compressed."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from hiddenbias._errors import InputError, listing, option, warn

MAX_TEXT_BYTES = 500_000_000
MAX_FILE_BYTES = 4_000_000_000
CUT_SHORT = "It was cut short or damaged. Copy or download it again."
_BY_SUFFIX = {
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx"),
    **dict.fromkeys((".sav", ".zsav"), "sav"),
    **dict.fromkeys((".rda", ".rdata"), "rda"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **{f".{kind}": kind for kind in ("xls", "dta", "sas7bdat", "xpt", "rds")},
}
_BY_START: dict[bytes | tuple[bytes, ...], str] = {
    b"PAR1\x15": "parquet",
    b"<stata_dta>": "dta",
    (b"$FL2", b"$FL3"): "sav",
    b"HEADER RECORD*******LIB": "xpt",
    b"\xd0\xcf\x11\xe0": "xls",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"): "rda",
    b"X\n\0\0\0": "rds",
}
_NOT_TABLES: dict[bytes | tuple[bytes, ...], str] = {
    (b"<!doctype html", b"<html", b"<table"): "a web page. If a download failed, try it again",
    b"<?xml": "XML. Save the table as CSV",
    (b'{"', b"[{", b"{\n", b"[\n", b"{\r", b"[\r"): "JSON. Save the table as CSV",
    b"%pdf": "a PDF. Find the table as CSV",
    (b"7z\xbc\xaf", b"rar!", b"(\xb5/\xfd"): "an archive of a kind that is not read. Unpack it",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with: git lfs pull",
}
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_STREAMS |= {f"BZh{level}1AY".encode(): bz2.open for level in range(1, 9)}
_PACKED = (".gz", ".gzip", ".bz2", ".xz", ".zip")


def _kind(head: bytes, name: str) -> str:
    """By content where that shows it, else by extension."""
    suffix = PurePosixPath(name).suffix.lower()
    if suffix in (".pkl", ".pickle"):
        raise InputError("Pickles can run code and are never opened. Save it as CSV or Parquet.")
    if head[257:262] == b"ustar":
        raise InputError("It is a tar archive. Unpack it.")
    for start, what in _NOT_TABLES.items():
        if head.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith(start):
            raise InputError(f"It is {what}.")
    claimed = _BY_SUFFIX.get(suffix, "text")
    marked = (kind for start, kind in _BY_START.items() if head.startswith(start))
    # Some programs save text under a spreadsheet's extension.
    plain = claimed in ("xls", "xlsx") and (b"\0" not in head or head[:2] == b"\xff\xfe")
    return next(marked, "text" if plain else claimed)


def _check_size(size: int, kind: str, once: str = "") -> None:
    if size > (limit := MAX_TEXT_BYTES if kind == "text" else MAX_FILE_BYTES):
        raise InputError(
            f"It is over the limit of {limit / 1e6:,.0f} MB{once}. "
            "Save the columns you need as Parquet."
        )


def _unpack(stream: IO[bytes], name: str, target: Path) -> None:
    with stream, target.open("wb") as file:
        kind = _kind(chunk := stream.read(1 << 20), name)
        while chunk:
            _check_size(file.tell() + len(chunk), kind, " once unpacked")
            file.write(chunk)
            chunk = stream.read(1 << 20)


def _member(archive: zipfile.ZipFile, table: str | None) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/")
        and not any(p.startswith((".", "__MACOSX")) for p in name.split("/"))
    ]
    chosen = [name for name in names if table in (name, PurePosixPath(name).name)]
    if len(names) != 1 and len(chosen) != 1:
        raise InputError(
            f"It is an archive of {listing(names) or 'nothing'}. "
            f"Choose a file with {option('table')}."
        )
    if archive.getinfo(name := (chosen or names)[0]).flag_bits & 1:
        raise InputError("It is an archive with a password. Unpack it.")
    return name


@contextmanager
def opened(path: Path, table: str | None) -> Iterator[tuple[Path, str, str | None]]:
    """A file that is not compressed, its kind, and ``table`` unless that named it in an archive."""
    name, scratch = path.name, None
    try:
        for depth in range(3):
            with path.open("rb") as file:
                head = file.read(512)
            unzip = next((use for start, use in _STREAMS.items() if head.startswith(start)), None)
            if not unzip and not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                _check_size(path.stat().st_size, kind := _kind(head, name))
                break
            scratch = scratch or TemporaryDirectory()
            target = Path(scratch.name, f"unpacked-{depth}")
            try:
                if unzip:
                    name = PurePosixPath(name).stem if name.lower().endswith(_PACKED) else name
                    _unpack(unzip(path), name, target)
                else:
                    with zipfile.ZipFile(path) as archive:
                        if "xl/workbook.xml" in archive.namelist():
                            size = sum(member.file_size for member in archive.infolist())
                            _check_size(size, kind := "xlsx", " once unpacked")
                            break
                        name = _member(archive, table)
                        table = None if table in (name, PurePosixPath(name).name) else table
                        _unpack(archive.open(name), name, target)
            except (EOFError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError):
                raise InputError(CUT_SHORT) from None
            path = target
        else:
            raise InputError("It is an archive of archives. Unpack it.")
        if kind != _BY_SUFFIX.get(PurePosixPath(name).suffix.lower(), "text"):
            warn(f"Whatever its name says, {name} is in the {kind} format and was read so.")
        yield path, kind, table
    finally:
        if scratch:
            scratch.cleanup()
