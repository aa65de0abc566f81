"""The manual's recipe for work that counts, run through nbgrader itself."""

import csv
import os
import re
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from browser.lab import private_jupyter
from project import ROOT

RECIPE = (ROOT / "docs" / "marking.md").read_text(encoding="utf-8").partition("## Work that counts")[2]


@pytest.mark.slow
def test_the_recipe_hides_the_answer_and_marks_an_equivalent_one(tmp_path):
    # nbgrader is kept out of the course's environment, where it would add its pages to JupyterLab.
    install = [sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable, "nbgrader"]
    subprocess.run([*install, "--quiet", "--target", tmp_path / "tools"], check=True)
    launch = f"import site; site.addsitedir({str(tmp_path / 'tools')!r}); "
    launch += "from nbgrader.apps.nbgraderapp import main; main()"
    commands = [
        line.split()[1:] for line in re.findall(r"^nbgrader [a-z_]+(?: week1)?$", RECIPE, re.MULTILINE)
    ]
    os.makedirs(source := tmp_path / "course" / "source" / "week1")

    # nbgrader starts alembic as a command.
    environment = private_jupyter(tmp_path) | {
        "PATH": os.pathsep.join([str(tmp_path / "tools" / "bin"), os.environ["PATH"]]),
        "PYTHONPATH": str(tmp_path / "tools"),
    }

    def nbgrader(arguments):
        done = subprocess.run(
            [sys.executable, "-c", launch, *arguments],
            cwd=tmp_path / "course",
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr

    solution, test = re.findall(r"```python\n(.*?)```", RECIPE, re.DOTALL)
    shared = {"schema_version": 3, "task": False}
    kinds = [
        {"grade_id": "answer", "solution": True, "grade": False, "locked": False},
        {"grade_id": "test", "solution": False, "grade": True, "locked": True, "points": 1},
    ]
    cells = [
        new_code_cell(text, metadata={"nbgrader": shared | kind})
        for text, kind in zip((solution, test), kinds, strict=True)
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), source / "r0.ipynb")
    nbgrader(commands[0])

    released = nbformat.read(tmp_path / "course" / "release" / "week1" / "r0.ipynb", as_version=4)
    assert "gamma" not in nbformat.writes(released)
    for student, answer in [("right", "β/(μ + γ)"), ("wrong", "β/γ")]:
        released.cells[0].source = f"answer = {answer!r}"
        os.makedirs(folder := tmp_path / "course" / "submitted" / student / "week1")
        nbformat.write(released, folder / "r0.ipynb")
    for command in commands[1:]:
        nbgrader(command)
    grades = csv.DictReader((tmp_path / "course" / "grades.csv").read_text().splitlines())
    assert {row["student_id"]: float(row["score"]) for row in grades} == {"right": 1, "wrong": 0}
