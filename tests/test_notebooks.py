"""The saved lessons are clean, and their validation catches a changed number."""

import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from project import LESSONS, ROOT
from refresh_notebooks import WIDGET_VIEW, execute, faults, refresh

WIDGET = """
import ipywidgets

class Picture(ipywidgets.VBox):
    def _repr_mimebundle_(self, **options):
        return super()._repr_mimebundle_(**options) | {"image/png": "AAAA", "text/plain": f"peak {1 / 8}"}

Picture([ipywidgets.FloatSlider()])
"""
CELLS = {
    "widget": WIDGET,
    "stdout": "print(1, flush=True); print(1 / 8)",
    "result": "1 / 8",
    "html": "display({'text/html': f'<td id={id(object())}>{1 / 8}</td>', 'text/plain': 'table'}, raw=True)",
    "latex": "display({'text/latex': f'${1 / 8}$', 'text/plain': 'formula'}, raw=True)",
}


def test_the_course_has_its_nine_lessons():
    assert [lesson.name[:2] for lesson in LESSONS[:9]] == [f"0{n}" for n in range(9)]


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_saved_lesson_is_clean(lesson):
    assert faults(nbformat.read(lesson, as_version=4)) == [], "Run `make notebooks`."


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_a_lesson_ends_with_its_hand_in(lesson):
    *_, heading, last = nbformat.read(lesson, as_version=4).cells
    assert heading.source.startswith("## Hand in\n")
    assert last.source == "import epiwidgets as ew\n\new.hand_in()"


def write_notebook(path, sources):
    nbformat.write(new_notebook(cells=[new_code_cell(source) for source in sources]), path)
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = write_notebook(tmp_path_factory.mktemp("saved") / "lesson.ipynb", CELLS.values())
    assert refresh(path) == []
    return path.read_text()


def test_nbval_fails_exactly_the_cells_whose_number_changed(saved, tmp_path):
    same = nbformat.reads(saved, as_version=4)
    same.cells[0].outputs[0].data["text/html"] = "<p>on one side only</p>"
    same.cells[3].outputs[0].data["text/html"] = "<th class='other'>0.125</th>"
    changed = nbformat.reads(saved.replace("0.125", "0.126").replace('"id": "', '"id": "x'), as_version=4)
    same.cells += changed.cells
    nbformat.write(same, tmp_path / "lesson.ipynb")

    # -rN drops the closing summary, which repeats each message in full where CI is set.
    options = ["-v", "-rN", "-c", ROOT / "pyproject.toml", f"--rootdir={tmp_path}"]
    command = [sys.executable, "-m", "pytest", *options, "lesson.ipynb"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    for number in range(len(CELLS)):
        assert f"Cell {number} PASSED" in report
        assert f"Cell {number + len(CELLS)} FAILED" in report
    assert report.count(" mismatch '") == len(CELLS)


def test_saving_keeps_the_picture_and_joins_printed_text(saved):
    widget, printed, *_ = nbformat.reads(saved, as_version=4).cells
    assert widget.outputs[0].data == {"image/png": "AAAA", "text/plain": "peak 0.125"}
    assert [output.text for output in printed.outputs] == ["1\n0.125\n"]
    assert widget.metadata == {}


def test_a_failing_cell_leaves_the_file_alone(tmp_path):
    path = write_notebook(tmp_path / "lesson.ipynb", ["1 / 0"])
    before = path.read_bytes()
    assert "ZeroDivisionError" in refresh(path)[0]
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("text/latex", "application/vnd.jupyter.widget-view", "holds a widget view or state"),
        ("image/png", "image/gif", "has no saved picture"),
        ('"stdout"', '"stderr"', "has a saved error or warning"),
        ('"execution_count": 2', '"execution_count": null', "has a cell that was not run"),
        ("import ipywidgets", "# NBVAL_IGNORE_OUTPUT", "exempts a cell from nbval"),
        ("peak 0.125", "<Peak at 0x7f00>", "shows a memory address"),
        ("peak 0.125", "read /home/student/cases.csv", "names a local path"),
    ],
)
def test_faults_are_found(saved, old, new, fault):
    assert faults(nbformat.reads(saved.replace(old, new), as_version=4)) == [fault]


def test_an_executed_notebook_shows_a_picture_and_no_dead_widget(tmp_path):
    """An export prefers a widget to its picture, and a widget needs scripts from the network."""
    cell = "import epiwidgets as ew\new.explore(ew.papers.starters.sir())"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    execute(notebook, tmp_path)
    (output,) = notebook.cells[0].outputs
    assert "image/png" in output.data
    assert WIDGET_VIEW not in output.data
