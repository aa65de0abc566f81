"""What was written against a release keeps working. The fixtures come from that release, and never change.

names.json lists each public name with its arguments, where * marks one that is keyword-only. programs.json
has the code of the lessons and of the manual. answers.json has each exercise's right answer, or a choice's
right place.
"""

import inspect
import json
import pkgutil

import matplotlib.pyplot as plt
import pytest
from IPython.display import display

import epiwidgets as ew
from epiwidgets.course.catalogue import look_up
from project import ROOT


def released(part):
    files = sorted((ROOT / "tests" / "fixtures").glob(f"release-*/{part}.json"))
    assert files
    return [
        (file.parent.name, *item)
        for file in files
        for item in json.loads(file.read_text(encoding="utf-8")).items()
    ]


def breaks(arguments, function):
    """How calls with the released arguments would now fail, or mean something else."""
    now = {name: p for name, p in inspect.signature(function).parameters.items() if name != "self"}
    by_place = [name for name, p in now.items() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    names = [argument.lstrip("*").partition("=")[0] for argument in arguments]
    found = []
    for place, (name, argument) in enumerate(zip(names, arguments, strict=True)):
        default = argument.partition("=")[2]
        if name not in now:
            found.append(f"{name} is gone")
        elif argument[0] != "*" and by_place[place : place + 1] != [name]:
            found.append(f"{name} has moved")
        elif default and repr(now[name].default) != default:
            found.append(f"{name} has another default")
    optional = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    needed = [name for name, p in now.items() if p.default is p.empty and p.kind not in optional]
    return found + [f"{name} is now required" for name in needed if name not in names]


def test_every_name_and_argument_is_still_there():
    found = {}
    for release, name, arguments in released("names"):
        value = pkgutil.resolve_name(name)
        if arguments is not None and (faults := breaks(arguments, value)):
            found[release, name] = faults
    # The default is still 1,500 steps, except for a model with seasons, whose period that many got wrong.
    assert found == {("release-df7fd0e", "epiwidgets:orbit_diagram"): ["steps has another default"]}


def test_a_break_is_caught():
    assert breaks(["a", "b=1", "*c=2", "*d"], lambda b, a, *, c=3, e: None) == [
        "a has moved",
        "b has moved",
        "c has another default",
        "d is gone",
        "e is now required",
    ]


def test_every_exercise_keeps_its_number_and_its_right_answer():
    assert [label for _, label, answer in released("answers") if not look_up(label).mark(answer).right] == []


@pytest.mark.parametrize(
    ("name", "cells"),
    [pytest.param(name, cells, id=f"{release}-{name}") for release, name, cells in released("programs")],
)
@pytest.mark.slow
def test_a_released_program_runs(name, cells, tmp_path, monkeypatch, kernel):
    monkeypatch.chdir(tmp_path)
    namespace = {"ew": ew, "display": display, "__name__": "__main__"}
    for number, code in enumerate(cells):
        exec(compile(code, f"{name}, cell {number}", "exec"), namespace)
    plt.close("all")
