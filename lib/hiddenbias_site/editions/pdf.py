"""One PDF, by XeLaTeX, from the LaTeX that Sphinx writes for the book."""

import shutil
import subprocess
from pathlib import Path

from hiddenbias._core.errors import InputError
from hiddenbias_site import editions

_DEBIAN = "texlive-xetex latexmk fonts-freefont-otf texlive-fonts-recommended tex-gyre"


def require() -> None:
    missing = [name for name in ("xelatex", "latexmk", "kpsewhich") if not shutil.which(name)]
    if (
        not missing
        and subprocess.run(["kpsewhich", "FreeSerif.otf"], capture_output=True).returncode
    ):
        missing = ["the GNU FreeFont fonts"]
    if missing:
        raise InputError(
            f"The PDF needs LaTeX, and this machine lacks {', '.join(missing)}. On Debian or "
            f"Ubuntu: apt-get install {_DEBIAN}. Elsewhere, install TeX Live or MacTeX."
        )


def write(latex: Path, destination: Path) -> None:
    (source,) = latex.glob("*.tex")
    # The document class loads this large font package, which the book does not use.
    (latex / "bbm.sty").write_text(r"\ProvidesPackage{bbm}")
    options = ["-xelatex", "-norc", "-interaction=nonstopmode", "-halt-on-error", "-silent"]
    log = source.with_suffix(".log")
    try:
        editions.run("LaTeX", ["latexmk", *options, source.name], latex)
    except InputError as error:
        said = log.read_text(errors="replace").partition("\n! ")[2] if log.exists() else ""
        raise InputError(f"{error}\n{said[:600]}") from None
    # LaTeX would leave a gap where the font has no letter.
    lost = [line for line in log.read_text(errors="replace").splitlines() if "Missing char" in line]
    if lost:
        raise InputError(f"The PDF would lose text. {lost[0]}")
    shutil.copy(source.with_suffix(".pdf"), destination)
