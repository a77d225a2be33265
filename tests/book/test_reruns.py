"""Any cell of a notebook can be run twice, or after a later one, and gives the same output."""

import ast
import builtins
import os
import re
import symtable
from collections import defaultdict
from pathlib import Path

import jupytext
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from hiddenbias.book._checks import RECORDS_VARIABLE
from hiddenbias_site.notebooks import convert

CHAPTERS = {
    path.stem: path for path in sorted(Path(__file__).parents[2].glob("chapters/[0-9]*.md"))
}
RERUN = list(CHAPTERS) if os.environ.get("HIDDENBIAS_ALL_RERUNS") == "1" else ["01-primer"]
MUTATORS = {"add", "append", "clear", "extend", "fill", "insert", "pop", "remove", "reverse"}
MUTATORS |= {"setdefault", "sort", "update"}


def global_reads(node):
    """The notebook's names that a function, class, lambda or comprehension refers to."""

    def within(scope):
        own = {each.get_name() for each in scope.get_symbols() if each.is_global()}
        return own.union(*map(within, scope.get_children()))

    # Inside a function, so that a comprehension's variables are local in every Python.
    wrapped = "def cell():\n " + ast.unparse(node).replace("\n", "\n ")
    return within(symtable.symtable(wrapped, "cell", "exec").get_children()[0])


def owner(node):
    """The name in ``name.a[0].b``, if the expression has that form."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return getattr(node, "id", None)


def changed_by(node):
    """The name whose object this node changes in place, if any."""
    if isinstance(node, ast.AugAssign):
        return owner(node.target)
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return owner(node)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        in_place = node.func.attr in MUTATORS or any(k.arg == "inplace" for k in node.keywords)
        return owner(node.func) if in_place and owner(node.func) != "np" else None
    return None


class Cell(ast.NodeVisitor):
    """What a cell binds, what it needs from outside, and what outside it changes."""

    def __init__(self, source):
        self.binds, self.needs, self.changes, self.generators = set(), set(), set(), set()
        self.aliases = {}
        self.visit(ast.parse(source))

    def visit(self, node):
        name = changed_by(node)
        if name and (name in self.aliases or name not in self.binds):
            self.changes.add(self.aliases.get(name, name))
        super().visit(node)

    def bind(self, name):
        self.binds.add(name)
        self.aliases.pop(name, None)

    def visit_Name(self, node):
        if not isinstance(node.ctx, ast.Store):
            self.needs |= {node.id} - self.binds
        if not isinstance(node.ctx, ast.Load):
            self.bind(node.id)

    def visit_alias(self, node):
        self.bind(node.asname or node.name.partition(".")[0])

    def visit_Assign(self, node):
        self.visit(node.value)
        for target in node.targets:
            self.visit(target)
            paired = isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)
            pairs = [(target, node.value)]
            for name, value in zip(target.elts, node.value.elts, strict=False) if paired else pairs:
                if not isinstance(name, ast.Name):
                    continue
                if isinstance(value, ast.Name) and value.id not in self.binds:
                    self.aliases[name.id] = value.id
                if isinstance(value, ast.Call) and ast.unparse(value.func).endswith("default_rng"):
                    self.generators.add(name.id)

    def visit_For(self, node):
        for part in (node.iter, node.target, *node.body, *node.orelse):
            self.visit(part)

    def visit_Lambda(self, node):
        outer = global_reads(node) - self.binds
        self.needs |= outer
        self.changes |= outer & set(map(changed_by, ast.walk(node)))

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_Lambda

    def visit_FunctionDef(self, node):
        # It may be called at any time, so even this cell's own names must stay as they are.
        outer = global_reads(node)
        self.needs |= outer
        self.changes |= outer & set(map(changed_by, ast.walk(node)))
        self.bind(node.name)

    visit_ClassDef = visit_FunctionDef


def faults(sources):
    """Each way in which the order of running these cells could matter."""
    cells, binders, found = [Cell(source) for source in sources], defaultdict(list), set()
    for at, cell in enumerate(cells):
        for name in cell.binds:
            binders[name].append(at)
    generators = set().union(*(cell.generators for cell in cells))
    for at, cell in enumerate(cells):
        found |= {f"cell {at} changes {name} in place" for name in cell.changes}
        for name in cell.needs:
            if name in generators:
                found.add(f"cell {at} shares the generator {name}")
            elif len(binders[name]) > 1:
                found.add(f"cell {at} needs {name}, which cells {binders[name]} all set")
            elif not binders[name] and not hasattr(builtins, name):
                found.add(f"cell {at} needs {name}, which no cell sets")
    return sorted(found)


def code(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", CHAPTERS)
def test_no_cell_disturbs_another(name):
    for version, notebook in convert(jupytext.read(CHAPTERS[name]), {}, {}).items():
        assert not faults(code(notebook)), version


@pytest.mark.parametrize(
    ("sources", "fault"),
    [
        (["n = 1", "print(n)", "n = 2"], "1 needs n"),
        (["n = 1", "print(n)", "for n in (2, 3): pass"], "1 needs n"),
        (["n = 1", "[n * k for k in (1, 2)]", "_, n = 2, 3"], "1 needs n"),
        (["n = 1\ndef f(): return n", "n = 2"], "0 needs n"),
        (["def f(): return 1", "f()", "def f(): pass"], "1 needs f"),
        (["import re", "re.escape('')", "re = 1"], "1 needs re"),
        (["n = 1", "n = n + 1"], "1 needs n"),
        (["n = 1", "n += 1"], "1 changes n"),
        (["rows = []", "rows.append(1)"], "1 changes rows"),
        (["rows = {}", "rows['a'] = 1"], "1 changes rows"),
        (["rows = {}", "same = rows\nsame['a'] = 1"], "1 changes rows"),
        (["rows = list()", "rows.dropna(inplace=True)"], "1 changes rows"),
        (["rows = []\ndef f(): rows.append(1)"], "0 changes rows"),
        (["rng = np.random.default_rng(1)", "rng.normal()"], "1 shares the generator"),
        (["n, rng = 1, np.random.default_rng(1)\ndef f(): rng.normal()"], "0 shares the generator"),
        (["print(solved)"], "no cell sets"),
    ],
)
def test_a_planted_fault_is_found(sources, fault):
    assert any(fault in each for each in faults(sources))


def test_cells_may_reuse_a_name_that_each_sets_for_itself():
    cell = "rng, rows = np.random.default_rng(1), []\nfor n in (1, 2): rows.append(f(n, rng))"
    assert not faults(["import numpy as np\ndef f(n, rng): return rng.normal(n)", cell, cell])


def test_a_starter_that_overwrites_a_function_is_found():
    exercise = "::::{exercise} Write\n\n```python\ndef f(): pass\n```\n::::"
    solution = ":::{solution} write\nAs above.\n:::"
    cells = [new_code_cell("def f(): return 1"), new_code_cell("f()")]
    cells.append(new_markdown_cell(f"{exercise}\n\n{solution}"))
    versions = convert(new_notebook(cells=cells), {}, {})
    assert not faults(code(versions["full"]))
    assert faults(code(versions["student"]))


def shown(cell):
    """A cell's printed text, however it was split up, and then its tables and pictures."""
    printed = "".join(output.get("text", "") for output in cell.outputs)
    bundles = [output.data for output in cell.outputs if "data" in output]
    # A PDF holds the time at which it was made.
    return printed, [{k: v for k, v in each.items() if k != "application/pdf"} for each in bundles]


def changed_on_rerun(notebook, folder):
    """Run each cell twice, then all in reverse. Return those whose output ever changed."""
    runs = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            runs += [new_code_cell(cell.source, metadata={"of": len(runs)}) for _ in range(2)]
        elif inline := re.findall(r"\{eval\}`([^`]+)`", cell.source):
            runs.append(new_code_cell(f"[{', '.join(inline)}]"))
    repeated = {run.metadata.of: run.source for run in runs if "of" in run.metadata}
    runs += [new_code_cell(repeated[at], metadata={"of": at}) for at in reversed(repeated)]
    client = NotebookClient(new_notebook(cells=runs), resources={"metadata": {"path": folder}})
    runs = client.execute(env=os.environ | {RECORDS_VARIABLE: str(folder / "records")}).cells
    again = [run for run in runs if "of" in run.metadata]
    return sorted({run.source for run in again if shown(run) != shown(runs[run.metadata.of])})


@pytest.mark.slow
@pytest.mark.parametrize("name", RERUN)
def test_a_rerun_gives_the_same_output(name, tmp_path):
    assert not changed_on_rerun(jupytext.read(CHAPTERS[name]), tmp_path)


@pytest.mark.slow
def test_a_rerun_that_differs_is_noticed(tmp_path):
    twice, later = "rows.append(1)\nlen(rows)", "print(n)"
    cells = map(new_code_cell, ["n, rows = 1, []", twice, later, "n = 2", "print('steady')"])
    assert changed_on_rerun(new_notebook(cells=list(cells)), tmp_path) == [later, twice]
