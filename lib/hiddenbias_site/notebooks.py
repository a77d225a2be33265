"""Turn an executed chapter into notebooks that read well in plain Jupyter."""

import copy
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

_DIRECTIVE = re.compile(
    r"^(:{3,}|`{3,})\{([\w-]+)\} *(.*)\n((?::\w.*\n)*)((?:.*\n)*?)\1$", re.MULTILINE
)
_ADMONITIONS = ("admonition", "note", "tip", "hint", "important", "warning", "caution", "seealso")
_EDGE = re.compile(r"(<(?:solution|starter)-(?:start|end)>)")
_STARTER = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
_ANSWER_CHECK = re.compile(r"^book\.(self_check|check_answer)\(.*\)$", re.MULTILINE)
Values = Mapping[str, list[str]]
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def _directive(match: re.Match[str]) -> str:
    _, name, title, options, body = match.groups()
    body = _DIRECTIVE.sub(_directive, body)
    if name in ("solution-start", "solution-end"):
        return f"<{name}>"
    if name == "solution":
        return f"<solution-start>{body}<solution-end>"
    if name == "exercise":
        body = _STARTER.sub(r"<starter-start>\1<starter-end>", body)
        return f"### Exercise: {title}\n\n{body.strip()}"
    if name == "hint" and "dropdown" in options:
        return f"<details><summary>Hint</summary>\n\n{body.strip()}\n\n</details>"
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
) -> Iterator[tuple[Any, str]]:
    """Each plain cell, and its part: "text", an exercise's "starter", or its "solution"."""
    remaining, part = copy.deepcopy(values), "text"
    for cell in executed.cells:
        if cell.cell_type == "code":
            outputs = copy.deepcopy(cell.outputs)
            for output in outputs:
                output.get("data", {}).pop("application/pdf", None)  # Only the PDF needs it.
            code = new_code_cell(cell.source, outputs=outputs, execution_count=cell.execution_count)
            if {"hide-input", "remove-input"} & set(cell.metadata.get("tags", ())):
                code.metadata["jupyter"] = {"source_hidden": True}
            yield code, part
            if caption := cell.metadata.get("mystnb", {}).get("figure", {}).get("caption"):
                yield new_markdown_cell(f"*{_plain(caption.strip(), remaining, citations)}*"), part
            continue
        for piece in _EDGE.split(_plain(cell.source, remaining, citations)):
            if _EDGE.fullmatch(piece):
                part = piece[1:].partition("-")[0] if piece.endswith("start>") else "text"
                piece = "**Solution**" if part == "solution" else ""
            if piece.strip():
                new_cell = new_code_cell if part == "starter" else new_markdown_cell
                yield new_cell(piece.strip()), part


def _student_cells(cells: list[tuple[Any, str]]) -> Iterator[Any]:
    started = False
    for cell, part in cells:
        if part != "solution":
            started = started or part == "starter"
            yield copy.deepcopy(cell)
        elif cell.source == "**Solution**":
            if not started:
                yield new_code_cell("# Your work\n")
            started = False
        elif check := _ANSWER_CHECK.search(cell.source):
            yield new_code_cell(f"answer = None  # Put your number here.\n{check[0]}")


def address(page: str, pages: Collection[str]) -> str:
    """A page's notebook goes by the page's name alone, unless another page has that name too."""
    folder, _, name = page.rpartition("/")
    alone = sum(each.rpartition("/")[2].casefold() == name.casefold() for each in pages) == 1
    return f"{name}.ipynb" if alone or folder == "chapters" else f"pages/{page}.ipynb"


def convert(
    executed: Any, values: Values, citations: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """The "full" notebook and, if the chapter has exercises, the "student" one.

    ``values`` are the results of each of the chapter's inline expressions, in order.
    """
    cells = list(_cells(executed, values, citations))
    versions = {"full": [cell for cell, part in cells if part != "starter"]}
    if any(part == "solution" for _, part in cells):
        versions["student"] = list(_student_cells(cells))
    notebooks = {}
    for name, listed in versions.items():
        for at, cell in enumerate(listed):
            cell.id = f"cell-{at}"  # Random by default, which would make every build differ.
        notebooks[name] = new_notebook(cells=listed, metadata={"kernelspec": _KERNEL})
        nbformat.validate(notebooks[name])
    return notebooks
