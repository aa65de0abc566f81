"""Imports point up the list of layers only, also from inside functions."""

import ast
from importlib.util import resolve_name

import pytest

from project import ROOT

LAYERS = ["core", "cases", "analysis", "drawing", "plots", "widgets", "course", "papers"]
# The first layer that may use each library.
FIRST_USER = {"matplotlib": "drawing", "mpl_toolkits": "drawing", "ipywidgets": "widgets"}
PACKAGE = ROOT / "epiwidgets"
MODULES = sorted(PACKAGE.rglob("*.py"))


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def forbidden_imports(source, package):
    allowed = LAYERS[: LAYERS.index(package.split(".")[1]) + 1]

    def is_allowed(name):
        library, _, rest = name.partition(".")
        # The top of the package gathers every layer, so no layer may import from it.
        needed = rest.partition(".")[0] if library == "epiwidgets" else FIRST_USER.get(library, LAYERS[0])
        return needed in allowed

    return [name for name in imported_names(source, package) if not is_allowed(name)]


def test_imports_point_up():
    found = [
        f"{module.relative_to(ROOT)} imports {name}"
        for module in MODULES
        if module.parent != PACKAGE
        for name in forbidden_imports(module.read_bytes(), ".".join(module.parent.relative_to(ROOT).parts))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("layer", "source", "expected"),
    [
        ("core", "def f():\n    from ..plots import style", ["epiwidgets.plots.style"]),
        ("cases", "from epiwidgets import analysis, core", ["epiwidgets.analysis"]),
        ("analysis", "import numpy, matplotlib.pyplot", ["matplotlib.pyplot"]),
        ("plots", "import matplotlib, ipywidgets", ["ipywidgets"]),
        ("widgets", "import epiwidgets as ew\nfrom . import base", ["epiwidgets"]),
    ],
)
def test_a_wrong_import_is_caught(layer, source, expected):
    assert forbidden_imports(source, f"epiwidgets.{layer}") == expected
