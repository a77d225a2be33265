"""Find or download the abciximab patient file, which the project may not redistribute."""

import hashlib
import os
from pathlib import Path

from platformdirs import user_cache_dir

from hiddenbias._errors import InputError

NAME = "lindner.rda"
URL = f"https://raw.githubusercontent.com/cran/PSAgraphics/ea35f101c11b6aa93343f36912012e7e6d5ebf88/data/{NAME}"
CHECKSUM = "d7edd082883fa88abbff448fe7c10bb9a2b964b9b03370679f79411c42094f37"


def _folder() -> Path:
    return Path(os.environ.get("HIDDENBIAS_DATA") or user_cache_dir("hiddenbias")).expanduser()


def locate() -> Path | None:
    """The verified file, or None if this machine does not have it. Never uses the network."""
    path = _folder() / NAME
    if not path.is_file():
        return None
    if hashlib.sha256(path.read_bytes()).hexdigest() != CHECKSUM:
        raise InputError(f"{path} has the wrong checksum. Delete it, then run: hiddenbias fetch")
    return path


def fetch() -> Path:
    import pooch  # Importing it in a notebook can warn about progress widgets.

    if present := locate():
        return present
    try:
        return Path(pooch.retrieve(URL, f"sha256:{CHECKSUM}", NAME, _folder()))
    except OSError as error:  # Every error of the requests library is one of these.
        raise InputError(
            f"Could not download {URL} ({type(error).__name__}). Nothing was saved. If you can get "
            "the file another way, set HIDDENBIAS_DATA to its folder."
        ) from None
    except ValueError:
        raise InputError(f"The file at {URL} has the wrong checksum. Nothing was saved.") from None
