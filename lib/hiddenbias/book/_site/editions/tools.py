"""Run the program that an edition relies on."""

import subprocess
from importlib.util import find_spec
from pathlib import Path

from hiddenbias._errors import InputError


def need(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise InputError(
            "This edition needs the 'editions' extra: pip install '.[book,editions]' in the "
            "package's folder."
        )


def run(what: str, command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        ending = "\n".join(f"{done.stdout}\n{done.stderr}".strip().splitlines()[-30:])
        raise InputError(f"{what} failed. The site is unchanged.\n{ending}")
