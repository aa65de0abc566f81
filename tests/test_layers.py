"""Imports point up the list of layers only, also from inside functions, and general code imports no paper.

Within a layer, no two subpackages depend on each other. No import is hidden from these tests in a string.
"""

import ast
import re
from collections import defaultdict
from importlib.util import resolve_name
from itertools import combinations

import pytest

from epiwidgets.papers import PAPERS
from project import ROOT

LAYERS = ["core", "cases", "analysis", "drawing", "plots", "kit", "widgets", "course", "papers", "lessons"]
# The first layer that may use each library.
FIRST_USER = {"matplotlib": "drawing", "mpl_toolkits": "drawing", "ipywidgets": "kit"}
# These import nothing above the first layer, and hold nothing of any one paper, so every layer may use them.
SHARED = ("epiwidgets.notebook", "epiwidgets.registry", "epiwidgets.lesson_files")
# These import a module whose name they are told only when they run.
LOADERS = {
    "__init__.py": "a public name, on first use",
    "old_names.py": "the module that a released name now stands for",
    "course/lecturers_files.py": "a lecturer's own module",
    "papers/__init__.py": "a paper in the registry",
    "lessons/__init__.py": "a lesson in this folder",
}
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
        ("widgets", "from .. import registry, papers", ["epiwidgets.papers"]),
        ("papers", "from .ma import model", ["epiwidgets.papers.ma.model"]),
        ("papers.ma", "from .. import claims, ma, rehim", ["epiwidgets.papers.rehim"]),
    ],
)
def test_a_wrong_import_is_caught(layer, source, expected):
    assert forbidden_imports(source, f"epiwidgets.{layer}") == expected


def unit_of(name):
    """The module or subpackage, directly inside a layer, to which a dotted name belongs."""
    return ".".join(name.split(".")[:3])


def entangled_subpackages(sources):
    """The pairs of subpackages that each reach the other, directly or through any modules of their layer.

    `sources` has the text of each module by its dotted name, which ends in ``__init__`` for a package.
    """
    imports = defaultdict(set)
    for module, source in sources.items():
        package = module.rpartition(".")[0]
        imports[unit_of(module)].update(map(unit_of, imported_names(source, package)))

    def reached_from(unit):
        reached = set()
        waiting = [unit]
        while waiting:
            new = imports[waiting.pop()] - reached
            reached |= new
            waiting += new
        return reached

    subpackages = sorted({unit_of(module) for module in sources if module != unit_of(module)})
    return [(a, b) for a, b in combinations(subpackages, 2) if a in reached_from(b) and b in reached_from(a)]


def test_no_two_subpackages_depend_on_each_other():
    sources = {}
    for module in MODULES:
        sources[".".join(module.relative_to(ROOT).with_suffix("").parts)] = module.read_bytes()
    assert entangled_subpackages(sources) == []


@pytest.mark.parametrize(
    ("in_lyapunov", "entangled"),
    [
        ("from ..symbolic import exact_model", False),
        ("def f():\n    from ..proofs.checker import check", True),
        ("from .. import proofs", True),
        ("from ..go_between import prove", True),
    ],
)
def test_a_cycle_between_subpackages_is_caught(in_lyapunov, entangled):
    sources = {
        "epiwidgets.analysis.symbolic": "import sympy",
        "epiwidgets.analysis.go_between": "from .proofs import prove",
        "epiwidgets.analysis.proofs.__init__": "from ..lyapunov.check import check_lyapunov",
        "epiwidgets.analysis.lyapunov.ledger": in_lyapunov,
    }
    pair = ("epiwidgets.analysis.lyapunov", "epiwidgets.analysis.proofs")
    assert entangled_subpackages(sources) == ([pair] if entangled else [])


def imports_by_string(source):
    """Whether the code names a function that imports by a string, under whatever alias it then uses it."""
    for node in ast.walk(ast.parse(source)):
        spellings = {getattr(node, field, None) for field in ("id", "attr", "name")}
        if spellings & {"import_module", "__import__", "spec_from_file_location"}:
            return True
    return False


def test_only_the_loaders_import_by_a_string():
    found = {m.relative_to(PACKAGE).as_posix() for m in MODULES if imports_by_string(m.read_bytes())}
    assert found == set(LOADERS)


@pytest.mark.parametrize(
    ("source", "hidden"),
    [
        ("import importlib\nimportlib.import_module('epiwidgets.plots')", True),
        ("from importlib import import_module as load", True),
        ("__import__('epiwidgets.plots')", True),
        ("from importlib.resources import files", False),
    ],
)
def test_an_import_in_a_string_is_caught(source, hidden):
    assert imports_by_string(source) == hidden
