"""Write a file whole or not at all."""

import os
from pathlib import Path

from hiddenbias._errors import InputError


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> Path:
    target = Path(path)
    partial = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    return target
