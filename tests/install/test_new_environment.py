"""Installed in a new environment outside the checkout, the package hands out a lesson that runs."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from browser.lab import private_jupyter
from project import LESSONS, ROOT
from refresh_notebooks import WIDGET_VIEW

UV = (sys.executable, "-m", "uv")


@pytest.fixture
def run(tmp_path):
    # No variable may lead git or Python back to the checkout.
    environment = {
        name: value
        for name, value in private_jupyter(tmp_path).items()
        if name not in ("PYTHONPATH", "VIRTUAL_ENV", "GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE")
    }

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def built_wheel(run, directory):
    # The wheel is built from the source distribution, so that is tested too.
    run(*UV, "build", "--python", sys.executable, "--out-dir", directory, ROOT)
    return next(directory.glob("*.whl"))


def git_url(run, directory):
    """A new repository, so that work not yet committed is tested too."""
    for folder in ("epiwidgets", "etc", "notebooks"):
        shutil.copytree(ROOT / folder, directory / folder)
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, directory)
    git = ("git", "-C", directory, "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--message", "Release")
    return f"epiwidgets @ git+{directory.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_an_installed_lesson_runs(source, run, tmp_path):
    programs = tmp_path / "environment" / ("Scripts" if os.name == "nt" else "bin")
    shutil.copy(ROOT / "binder" / "requirements.txt", tmp_path / "pins.txt")
    run(*UV, "venv", "--python", sys.executable, programs.parent)
    requirement = source(run, tmp_path / "source")
    run(*UV, "pip", "install", "--python", programs.parent, "--constraint", "pins.txt", requirement)

    run(programs / "epiwidgets", "lessons", "course")
    copies = sorted((tmp_path / "course").iterdir())
    assert [copy.read_bytes() for copy in copies] == [lesson.read_bytes() for lesson in LESSONS]
    assert list(programs.parent.glob("**/site-packages/epiwidgets/py.typed"))

    # A run with no reader shows only pictures. A card in a box is live, so it needs the page's files too.
    lesson = nbformat.read(copies[0], as_version=4)
    lesson.cells.append(nbformat.v4.new_code_cell("import ipywidgets\nipywidgets.VBox([ew.builder()])"))
    nbformat.write(lesson, copies[0])
    run(programs / "jupyter-execute", "--inplace", copies[0])
    executed = nbformat.read(copies[0], as_version=4)
    assert WIDGET_VIEW in executed.cells[-1].outputs[0].data
    assert "epiwidgets.View" in str(executed.metadata.widgets)
