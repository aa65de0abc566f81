"""A pytest plugin that prepares the examples in the package's docstrings.

Each may use ``ew`` and ``np`` without importing them, and runs in an empty folder of its own.
"""

import importlib
import sys

import pytest

from epiwidgets.registry import STARTERS
from project import ROOT


def pytest_collectstart(collector):
    # Left to itself, pytest would run a second copy of a module that its package has just imported.
    if isinstance(collector, pytest.Module) and collector.path.is_relative_to(ROOT / "epiwidgets"):
        parts = collector.path.relative_to(ROOT).with_suffix("").parts
        importlib.import_module(".".join(part for part in parts if part != "__init__"))


@pytest.fixture(autouse=True)
def _example_setting(request, doctest_namespace):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    doctest_namespace.update(ew=importlib.import_module("epiwidgets"), np=importlib.import_module("numpy"))
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def _forget_registered_lessons():
    """An example, a page of the manual or a test may register a lesson, which the next must not see."""
    menu = dict(STARTERS)
    yield
    STARTERS.clear()
    STARTERS.update(menu)
    if catalogue := sys.modules.get("epiwidgets.course.catalogue"):
        catalogue._REGISTERED.clear()
