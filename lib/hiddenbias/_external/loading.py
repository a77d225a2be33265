"""Import ArviZ, or nutpie which imports it, without touching the home folder."""

import sys
import tempfile
import warnings
from importlib import import_module
from typing import Any
from unittest import mock


def import_quietly(name: str) -> Any:
    """ArviZ 0.23 rewrites one stamp file on import, where workers collide."""
    if "arviz" in sys.modules:
        return import_module(name)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("platformdirs.user_cache_dir", return_value=folder),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", FutureWarning)  # The notice that the stamp rations.
        return import_module(name)
