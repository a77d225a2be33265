"""Fit the book to paper: settings for Sphinx's LaTeX builder, and changes to its document."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.texescape import escape
from sphinx_exercise.nodes import exercise_node, solution_node

_PREAMBLE = r"""
\usepackage{caption,longtable,booktabs,adjustbox,needspace}
\captionsetup[figure]{name=Fig.,labelfont=bf,labelsep=quad,font=small,singlelinecheck=off}
\fvset{fontsize=\footnotesize}
\setcounter{secnumdepth}{0}
\setcounter{tocdepth}{1}
\raggedbottom
\newcolumntype{T}{L}
\AtBeginDocument{\renewenvironment{sphinxthebibliography}[1]{%
  \renewcommand{\chapter}[2]{}\begin{thebibliography}{#1}}{\end{thebibliography}}}
"""
_ROWS_ON_A_PAGE = 36
_LEDGER_ROWS = 15  # A longer table of ledger rows loses those that hold no news.
_NO_NEWS = ("exact", "consistent", "fitted")
_REFERENCE = (
    "The reference for every function and result is on the book's site, at chapters/api.html. "
    "In Python, help(hb.ipw) shows the same entry."
)
_KEEP_TOGETHER = r"\Needspace*{7\baselineskip}"


def _code_font() -> str:
    """The default is too thin to read, and matplotlib ships a better one."""
    folder = Path(matplotlib.get_data_path(), "fonts/ttf").as_posix()
    faces = "BoldFont=*-Bold,ItalicFont=*-Oblique,BoldItalicFont=*-BoldOblique,UprightFont=*"
    return rf"\setmonofont{{DejaVuSansMono}}[Path={folder}/,Extension=.ttf,Scale=0.88,{faces}]"


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _cell(cell: Tag) -> str:
    text = escape(cell.get_text(), "xelatex")
    if cell.mark and cell.small:
        ours, theirs = (escape(part.get_text(), "xelatex") for part in (cell.mark, cell.small))
        stack = rf"\textbf{{{ours}}}\\\textit{{{theirs}}}"
        text = rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{stack}\end{{tabular}}"
    span = cell.get("colspan")
    return rf"\multicolumn{{{span}}}{{c}}{{{text}}}" if span else text


def _table(table: Tag) -> nodes.raw:
    """A short table shrinks to fit the page. A long one runs over pages, and wraps its labels."""
    head, body = (table.select(f"{part} tr") for part in ("thead", "tbody"))
    width, labels = len(body[0].find_all(["th", "td"])), len(body[0].find_all("th"))

    def lines(rows: Any, pad: bool) -> str:
        cells = ([_cell(cell) for cell in row.find_all(["th", "td"])] for row in rows)
        # A label that spans rows is absent from all but the first of them.
        return "".join(
            " & ".join([""] * (width - len(row)) * pad + row) + "\\\\\n" for row in cells
        )

    top, rest = rf"\toprule {lines(head, False)}\midrule ", lines(body, True) + r"\bottomrule"
    if len(body) <= _ROWS_ON_A_PAGE:
        columns = "l" * labels + "r" * (width - labels)
        tabular = rf"\begin{{tabular}}{{{columns}}}{top}{rest}\end{{tabular}}"
        return _latex(
            rf"\begin{{center}}\small\adjustbox{{max width=\linewidth}}{{{tabular}}}\end{{center}}"
        )
    wrapped = r">{{\ragged{}\arraybackslash}}p{{{:.3f}\linewidth}}".format
    texts = zip(*(row.find_all("td") for row in body), strict=True)
    sizes = [min(max(9, *(len(cell.get_text()) for cell in cells)), 20) for cells in texts]
    room = 0.63 - 0.028 * width
    columns = wrapped("right", 0.37) + "".join(
        wrapped("left", room * size / sum(sizes)) for size in sizes
    )
    return _latex(
        rf"{{\footnotesize\begin{{longtable}}{{{columns}}}{top}\endhead {rest}\end{{longtable}}}}"
    )


def _abridged(table: Tag) -> Iterator[nodes.Node]:
    """A table, less the plain matches if it is a long stretch of the ledger."""
    headings, rows = [th.get_text() for th in table.select("thead th")], table.select("tbody tr")
    dropped = Counter[str]()
    if len(rows) > _LEDGER_ROWS and "Printed" in headings and headings[-1] == "Status":
        for row in rows:
            if (status := row.find_all("td")[-1].get_text()) in _NO_NEWS:
                dropped[status] += 1
                row.extract()
    if dropped.total() < len(rows):
        yield _table(table)
    if dropped:
        listed = ", ".join(f"{count} {status}" for status, count in dropped.items())
        said = f"Rows listed only on the site: {listed}."
        yield nodes.paragraph("", "", nodes.emphasis(text=said))


def _from_html(parent: Tag) -> Iterator[nodes.Node]:
    """The few kinds of HTML that results and generated pages use."""
    for tag in parent.find_all(recursive=False):
        if instead := tag.get("data-on-paper"):
            yield nodes.paragraph(text=str(instead))
        elif tag.name == "table":
            yield from _abridged(tag)
        elif tag.name in ("h2", "h3", "summary"):
            yield _latex(_KEEP_TOGETHER)
            yield nodes.rubric(text=tag.get_text())
        elif tag.name in ("p", "li", "figcaption"):
            for link in tag.select("a"):
                link.extract()
            for line_break in tag.select("br"):
                line_break.replace_with(". ")
            parts = (
                (nodes.strong if part in tag.select("strong") else nodes.inline)(text=part.text)
                for part in tag.children
            )
            yield nodes.paragraph("", "", *parts)
        else:
            yield from _from_html(tag)


class ForPaper(SphinxPostTransform):
    default_priority = 900  # After the exercises have their titles, and the outputs their types.
    builders = ("latex",)

    def run(self, **_: Any) -> None:
        for raw in list(self.document.findall(nodes.raw)):
            if raw["format"] == "html":
                raw.replace_self(list(_from_html(BeautifulSoup(raw.astext(), "html.parser"))))
        for image in self.document.findall(nodes.image):
            image["scale"] = 80
        self._point_to_the_reference()
        self._gather_solutions()

    def _point_to_the_reference(self) -> None:
        for page in list(self.document.findall(addnodes.start_of_file)):
            if Path(page["docname"]).name == "api" and (top := page.next_node(nodes.section)):
                top[1:] = [nodes.paragraph(text=_REFERENCE)]

    def _gather_solutions(self) -> None:
        appendix: list[nodes.Node] = []
        exercises = {each["label"]: each for each in self.document.findall(exercise_node)}
        for at, solution in enumerate(list(self.document.findall(solution_node))):
            exercise = exercises[solution["target_label"]]
            for hint in list(exercise.findall(nodes.hint)):  # A box in a box takes too much room.
                hint[0].insert(0, nodes.emphasis(text="Hint: "))
                hint.parent.replace(hint, hint.children)
            there, back = rf"\pageref{{solution{at}}}", rf"\pageref{{exercise{at}}}"
            exercise.parent.insert(exercise.parent.index(exercise), _latex(_KEEP_TOGETHER))
            exercise.insert(1, _latex(rf"\label{{exercise{at}}}"))
            exercise += _latex(rf"\unskip\ \emph{{Solution on page {there}.}}")
            title = exercise[0].astext().removeprefix("Exercise").strip(" ()")
            appendix += [
                _latex(_KEEP_TOGETHER),
                nodes.rubric(text=title),
                _latex(rf"\label{{solution{at}}}\emph{{The exercise is on page {back}.}}"),
                *(part for body in solution[1:] for part in body.children),
            ]
            solution.parent.remove(solution)
        if appendix:
            self.document += [_latex(r"\appendix\chapter{Solutions to the exercises}"), *appendix]


def _configure(app: Sphinx, config: Any) -> None:
    config.latex_use_xindy = config.latex_domain_indices = False
    config.latex_elements = {
        "papersize": "a4paper",
        "extraclassoptions": "openany,oneside",
        "figure_align": "H",
        "fncychap": "",
        "preamble": _PREAMBLE + _code_font(),
        "printindex": "",
        "releasename": " ",
    } | config.latex_elements
    config.jblatex_load_imgconverter = False  # The figures are PDF already.
    config.nb_mime_priority_overrides = [
        *config.nb_mime_priority_overrides,
        ("latex", "text/html", 35),
    ]


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _configure, priority=100)
    app.add_post_transform(ForPaper)
