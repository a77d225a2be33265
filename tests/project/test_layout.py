"""Imports inside the package run one way."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "lib/hiddenbias"
# A module may import from its own part, and from any part in an earlier layer.
LAYERS = [
    ["_errors", "_types"],
    ["_files", "_format"],
    ["_input"],
    ["_regression", "_result", "_sparse", "_terms"],
    ["_propensity"],
    ["_design"],
    ["_clusters"],
    ["_sampling"],
    ["_table"],
    ["_confounder"],  # Subclassification's benchmarks are stated in its terms.
    ["_subclass", "_ipw", "_external", "_evalue"],
    ["plots"],
    ["_report"],
    ["book._sources", "book._aliases"],
    ["book._page"],
    ["book._studies"],
    ["book"],
    ["book._site", "book._kit"],
    ["_cli"],
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_bytes())):
        if isinstance(node, ast.Import):
            found |= {each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = (f"{node.module}.{each.name}" for each in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return {name for name in found if name.split(".")[0] == "hiddenbias"}


def part_of(module):
    names = module.split(".")[1:]
    return ".".join(names[: 2 if names[0] == "book" else 1])


@pytest.mark.parametrize("module", sorted(MODULES.keys() - {"hiddenbias"}))
def test_a_module_imports_only_from_earlier_layers(module):
    assert "hiddenbias" not in imports(module)
    own = part_of(module)
    assert not [
        part for part in {*map(part_of, imports(module))} - {own} if DEPTH[part] >= DEPTH[own]
    ]


def test_no_imports_form_a_circle():
    order = TopologicalSorter({module: imports(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_importing_the_package_loads_no_plotting_and_no_sampler():
    code = "import sys, hiddenbias; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "numba", "nutpie", "arviz"} & set(loaded)
