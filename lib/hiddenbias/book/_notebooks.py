"""Turn an executed chapter into notebooks that read well in plain Jupyter."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

_DIRECTIVE = re.compile(r"^:::\{([\w-]+)\} *(.*)\n((?::\w.*\n)*)((?:.*\n)*?):::$", re.MULTILINE)
_SOLUTION_EDGE = re.compile(r"(<solution-(?:start|end)>)")
_SELF_CHECK = re.compile(r"^book\.self_check\(.*\)$", re.MULTILINE)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def _directive(match: re.Match[str]) -> str:
    name, title, _, body = match.groups()
    if name.startswith("solution-"):
        return f"<{name}>"
    if name == "exercise":
        return f"### Exercise: {title}\n\n{body.strip()}"
    if name == "admonition":
        return "\n".join(
            f"> {line}".rstrip() for line in [f"**{title}**", "", *body.strip().splitlines()]
        )
    raise ValueError(f"No plain-notebook form is known for the directive {name!r}.")


def _plain(source: str, values: Iterator[str], citations: Mapping[str, tuple[str, str]]) -> str:
    def cite(match: re.Match[str]) -> str:
        authors, year = citations[match[2]]
        return f"{authors} ({year})" if match[1] == "t" else f"({authors}, {year})"

    source = re.sub(r"\{eval\}`[^`]+`", lambda _: next(values), source)
    source = re.sub(r"\{cite:([tp])\}`([^`]+)`", cite, source)
    source = re.sub(r"\[([^\]]+)\]\([\w-]+\.md\)", r"\1", source)
    source = _DIRECTIVE.sub(_directive, source)
    if left := re.search(r"\{[\w:-]+\}`|^(:::|```)\{.*", source, re.MULTILINE):
        raise ValueError(f"No plain-notebook form is known for {left[0]!r}.")
    return source


def _cells(
    executed: Any, values: list[str], citations: Mapping[str, tuple[str, str]]
) -> Iterator[tuple[Any, bool]]:
    """Each plain cell, and whether it belongs to a solution."""
    remaining, solving = iter(values), False
    for cell in executed.cells:
        if cell.cell_type == "code":
            outputs = copy.deepcopy(cell.outputs)
            yield (
                new_code_cell(cell.source, outputs=outputs, execution_count=cell.execution_count),
                solving,
            )
            if caption := cell.metadata.get("mystnb", {}).get("figure", {}).get("caption"):
                yield new_markdown_cell(f"*{caption.strip()}*"), solving
            continue
        for piece in _SOLUTION_EDGE.split(_plain(cell.source, remaining, citations)):
            if _SOLUTION_EDGE.fullmatch(piece):
                solving = piece == "<solution-start>"
                piece = "**Solution**" if solving else ""
            if piece.strip():
                yield new_markdown_cell(piece.strip()), solving


def _student_cells(cells: list[tuple[Any, bool]]) -> Iterator[Any]:
    for cell, solving in cells:
        if not solving:
            yield copy.deepcopy(cell)
        elif cell.source == "**Solution**":
            yield new_code_cell("# Your work\n")
        elif check := _SELF_CHECK.search(cell.source):
            yield new_code_cell(f"answer = None  # Put your number here.\n{check[0]}")


def convert(
    executed: Any, values: list[str], citations: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """The "full" notebook and, if the chapter has exercises, the "student" one.

    ``values`` are the results of the chapter's inline expressions, in order.
    """
    cells = list(_cells(executed, values, citations))
    versions = {"full": [cell for cell, _ in cells]}
    if any(solving for _, solving in cells):
        versions["student"] = list(_student_cells(cells))
    notebooks = {}
    for name, listed in versions.items():
        notebooks[name] = new_notebook(cells=listed, metadata={"kernelspec": _KERNEL})
        nbformat.validate(notebooks[name])
    return notebooks
