"""A module that has moved is still found by the name that a release gave it."""

import subprocess
import sys
from importlib import import_module

import pytest

from epiwidgets.old_names import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_name_gives_the_very_same_module(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(old).__spec__.name == new


def test_an_old_name_works_as_a_kernels_first_import():
    code = "from epiwidgets.course import lesson7; print(lesson7.__name__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "epiwidgets.lessons.lesson7", done.stderr


def test_another_name_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("epiwidgets.course.lesson1")
