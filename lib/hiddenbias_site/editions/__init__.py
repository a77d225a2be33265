"""What the editions share: their places in the site, the links to them, and their programs."""

import hashlib
import os
import re
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from hiddenbias._core.errors import InputError

PLACES = {"lite": "lite", "pdf": "hidden-bias.pdf", "slides": "slides"}
SLOT = '<p class="hb-editions"></p>'
_NOTEBOOK = re.compile(r'Download: <a href="(?:\.\./)*notebooks/([^"]+)"')
_PACKAGES = [Path(__file__).parents[2] / name for name in ("hiddenbias", "hiddenbias_site")]


def fingerprint(book: Path, site: Path) -> str:
    """Covers all that an edition is made from. ``site`` has no editions yet."""
    digest = hashlib.sha256()
    sources = [(site, "*"), (book / "chapters", "*.md"), *((each, "*.py") for each in _PACKAGES)]
    for folder, pattern in sources:
        for path in sorted(filter(Path.is_file, folder.rglob(pattern))):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def carry_over(old: Path, new: Path, names: set[str]) -> None:
    for place in map(PLACES.__getitem__, names):
        if (old / place).exists():
            (shutil.copytree if (old / place).is_dir() else shutil.copy)(old / place, new / place)


def hosted(repository: str | None, branch: str, source: str) -> dict[str, str]:
    """Addresses that open a chapter on a hosted service, given the book's repository."""
    if not repository:
        return {}
    address = urlsplit(repository.rstrip("/").removesuffix(".git"))
    if address.scheme not in ("http", "https") or not address.path:
        raise InputError(f"The repository's url must be a web address; got {repository!r}.")
    opening, ref = f"?urlpath={quote(f'lab/tree/{source}')}", quote(branch, safe="")
    if address.netloc != "github.com":
        clone = quote(f"{address.geturl()}.git", safe="")
        return {"Binder": f"https://mybinder.org/v2/git/{clone}/{ref}{opening}"}
    return {
        "Binder": f"https://mybinder.org/v2/gh{address.path}/{ref}{opening}",
        "Codespaces": f"https://codespaces.new{address.path}/tree/{quote(branch)}",
    }


def fill_slots(site: Path) -> None:
    for page in site.rglob("*.html"):
        if SLOT not in (text := page.read_text(encoding="utf-8")):
            continue
        root = Path(os.path.relpath(site, page.parent)).as_posix()
        notebook = "".join(_NOTEBOOK.findall(text)[:1]) or "none"
        offers = [
            (
                f"lite/files/{unquote(notebook)}",
                f"lite/lab/index.html?path={notebook}",
                "Run in the browser",
            ),
            (PLACES["pdf"], PLACES["pdf"], "The book as a PDF"),
            ("slides/index.html", "slides/index.html", "Slides"),
        ]
        links = "".join(
            f'<a href="{root}/{address}">{words}</a>'
            for needed, address, words in offers
            if (site / needed).exists()
        )
        filled = links and SLOT.replace("</p>", f"{links}</p>")
        page.write_text(text.replace(SLOT, filled), encoding="utf-8")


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
