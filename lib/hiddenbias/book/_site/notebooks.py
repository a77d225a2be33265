"""Turn an executed chapter into notebooks that read well in plain Jupyter."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

_DIRECTIVE = re.compile(
    r"^(:{3,}|`{3,})\{([\w-]+)\} *(.*)\n((?::\w.*\n)*)((?:.*\n)*?)\1$", re.MULTILINE
)
_ADMONITIONS = ("admonition", "note", "tip", "hint", "important", "warning", "caution", "seealso")
_SOLUTION_EDGE = re.compile(r"(<solution-(?:start|end)>)")
_SELF_CHECK = re.compile(r"^book\.self_check\(.*\)$", re.MULTILINE)
Values = Mapping[str, list[str]]
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def _directive(match: re.Match[str]) -> str:
    _, name, title, _, body = match.groups()
    if name in ("solution-start", "solution-end"):
        return f"<{name}>"
    if name == "solution":
        return f"<solution-start>{body}<solution-end>"
    if name == "exercise":
        return f"### Exercise: {title}\n\n{body.strip()}"
    if name in _ADMONITIONS:
        lines = [f"**{title or name.capitalize()}**", "", *body.strip().splitlines()]
        return "\n".join(f"> {line}".rstrip() for line in lines)
    return match[0]  # Left as MyST, which JupyterLab can render.


def cite(style: str, keys: str, citations: Mapping[str, tuple[str, str]]) -> str:
    works = [citations.get(key.strip(), (key, "?")) for key in keys.split(",")]
    if style.startswith("t"):
        return "; ".join(f"{authors} ({year})" for authors, year in works)
    return f"({'; '.join(f'{authors}, {year}' for authors, year in works)})"


def _plain(source: str, values: Values, citations: Mapping[str, tuple[str, str]]) -> str:
    source = re.sub(r"\{eval\}`([^`]+)`", lambda m: (values.get(m[1]) or [m[0]]).pop(0), source)
    source = re.sub(r"\{cite:?(\w*)\}`([^`]+)`", lambda m: cite(m[1], m[2], citations), source)
    source = re.sub(r"\[([^\]]+)\]\([\w-]+\.md(#[\w-]+)?\)", r"\1", source)
    return _DIRECTIVE.sub(_directive, source)


def _cells(
    executed: Any, values: Values, citations: Mapping[str, tuple[str, str]]
) -> Iterator[tuple[Any, bool]]:
    """Each plain cell, and whether it belongs to a solution."""
    remaining, solving = copy.deepcopy(values), False
    for cell in executed.cells:
        if cell.cell_type == "code":
            outputs = copy.deepcopy(cell.outputs)
            yield (
                new_code_cell(cell.source, outputs=outputs, execution_count=cell.execution_count),
                solving,
            )
            if caption := cell.metadata.get("mystnb", {}).get("figure", {}).get("caption"):
                yield (
                    new_markdown_cell(f"*{_plain(caption.strip(), remaining, citations)}*"),
                    solving,
                )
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
    executed: Any, values: Values, citations: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """The "full" notebook and, if the chapter has exercises, the "student" one.

    ``values`` are the results of each of the chapter's inline expressions, in order.
    """
    cells = list(_cells(executed, values, citations))
    versions = {"full": [cell for cell, _ in cells]}
    if any(solving for _, solving in cells):
        versions["student"] = list(_student_cells(cells))
    notebooks = {}
    for name, listed in versions.items():
        for at, cell in enumerate(listed):
            cell.id = f"cell-{at}"  # Random by default, which would make every build differ.
        notebooks[name] = new_notebook(cells=listed, metadata={"kernelspec": _KERNEL})
        nbformat.validate(notebooks[name])
    return notebooks
