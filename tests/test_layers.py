"""Imports point up the list of layers only, also from inside functions, and general code imports no paper."""

import ast
import re
from importlib.util import resolve_name

import pytest

from epiwidgets.papers import PAPERS
from project import ROOT

LAYERS = ["core", "cases", "analysis", "drawing", "plots", "kit", "widgets", "course", "papers", "lessons"]
# The first layer that may use each library.
FIRST_USER = {"matplotlib": "drawing", "mpl_toolkits": "drawing", "ipywidgets": "kit"}
# These import nothing above the first layer, and hold nothing of any one paper, so every layer may use them.
SHARED = (
    "epiwidgets.notebook",
    "epiwidgets.registry",
    "epiwidgets.lesson_files",
    *(f"epiwidgets.papers.{name}" for name in ("PAPERS", "Paper", "starters")),
)
PACKAGE = ROOT / "epiwidgets"
MODULES = sorted(PACKAGE.rglob("*.py"))


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def paper_of(name):
    return next((p.name for p in PAPERS if f"{name}.".startswith(f"epiwidgets.papers.{p.name}.")), None)


def forbidden_imports(source, package):
    allowed = LAYERS[: LAYERS.index(package.split(".")[1]) + 1]

    def is_allowed(name):
        if any(f"{name}.".startswith(f"{shared}.") for shared in SHARED):
            return True
        if paper_of(name) not in (None, paper_of(package)) and package != "epiwidgets.lessons":
            return False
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


def test_only_the_registry_names_a_paper():
    """This also catches an import by a string, and one in the files above the layers."""
    names = "|".join(paper.name for paper in PAPERS)
    mention = re.compile(rf"papers(\.| import .*)\b({names})\b")
    content = {"papers", "lessons", "old_names.py"}
    general = [module for module in MODULES if content.isdisjoint(module.relative_to(PACKAGE).parts)]
    found = [
        f"{module.relative_to(ROOT)}: {line}"
        for module in [*general, ROOT / "scripts" / "claims_page.py"]
        for line in without_docstrings(module.read_bytes()).splitlines()
        if mention.search(line)
    ]
    assert found == []


def without_docstrings(source):
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.unparse(tree)


@pytest.mark.parametrize(
    ("layer", "source", "expected"),
    [
        ("core", "def f():\n    from ..plots import style", ["epiwidgets.plots.style"]),
        ("cases", "from epiwidgets import analysis, core", ["epiwidgets.analysis"]),
        ("analysis", "import numpy, matplotlib.pyplot", ["matplotlib.pyplot"]),
        ("plots", "import matplotlib, ipywidgets", ["ipywidgets"]),
        ("widgets", "import epiwidgets as ew\nfrom . import base", ["epiwidgets"]),
        ("widgets", "from ..papers import PAPERS, starters, zhang", ["epiwidgets.papers.zhang"]),
        ("papers", "from .ma import model", ["epiwidgets.papers.ma.model"]),
        ("papers.ma", "from .. import claims, ma, rehim", ["epiwidgets.papers.rehim"]),
    ],
)
def test_a_wrong_import_is_caught(layer, source, expected):
    assert forbidden_imports(source, f"epiwidgets.{layer}") == expected
