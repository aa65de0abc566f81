"""The public names load on first use, in any order, and each has an example."""

import doctest
import inspect
import pickle
import subprocess
import sys

import pytest

import epiwidgets as ew
from epiwidgets.papers import PAPERS

# Each step must find everything that it needs, with nothing but the steps above it loaded.
FROM_A_FRESH_START = """
import gc, sys
import epiwidgets as ew

def loaded():
    return {"numpy", "sympy", "matplotlib", "ipywidgets"} & set(sys.modules)

assert "q_curve" in dir(ew) and not loaded(), loaded()
for paper in ew.papers.PAPERS:
    getattr(ew.papers, paper.name).model
assert loaded() == {"numpy", "sympy"}, loaded()
assert not any(type(each) is ew.Model for each in gc.get_objects())
run = ew.papers.starters.sir().simulate(3)
assert "matplotlib" not in loaded()
assert run.plot().lines
assert "ipywidgets" not in loaded()

from epiwidgets.analysis.fitting.estimate import Progress
from epiwidgets.core.display import show_result

assert {ew.Model, Progress} <= set(show_result.registry)
"""


def test_each_part_is_loaded_only_when_it_is_needed(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    done = subprocess.run([sys.executable, "-c", FROM_A_FRESH_START], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_star_import_brings_every_name_and_each_can_be_pickled():
    names = {}
    exec("from epiwidgets import *", names)
    assert {"Model", "Run", "Fit", "explore", "q_curve"} <= set(ew.__all__) == set(names) - {"__builtins__"}
    for name in ew.__all__:
        if callable(names[name]):
            assert pickle.loads(pickle.dumps(names[name])) is getattr(ew, name)


@pytest.mark.parametrize("name", ["Modle", "core.model", "__wrapped__"])
def test_an_unknown_name_is_an_attribute_error(name):
    assert not hasattr(ew, name)


def public_objects():
    """The functions and classes of the top level, the kit, the course and the papers, by their full names."""
    modules = [ew, ew.kit, ew.course, *(paper.load() for paper in PAPERS)]
    found = {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }
    for module in (ew.papers.starters, ew.papers.claims):
        own = inspect.getmembers(module, lambda value, module=module: inspect.getmodule(value) is module)
        found |= {f"{module.__name__}.{name}": value for name, value in own if not name.startswith("_")}
    return {
        name: value for name, value in found.items() if inspect.isclass(value) or inspect.isroutine(value)
    }


def has_example_that_runs(value):
    examples = doctest.DocTestParser().get_examples(value.__doc__ or "")
    return any(not example.options.get(doctest.SKIP) for example in examples)


def test_every_public_function_and_class_has_an_example_that_runs():
    public = public_objects()
    assert {"epiwidgets.Model", "epiwidgets.q_curve", "epiwidgets.papers.starters.sir"} <= public.keys()
    assert {"epiwidgets.kit.Dashboard", "epiwidgets.kit.Slider"} <= public.keys()
    assert [name for name, value in public.items() if not has_example_that_runs(value)] == []
