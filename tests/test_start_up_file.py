"""The file that IPython runs at its start. Each test has a new process, as a kernel does."""

import json
import os
import subprocess
import sys

import pytest

from fake_kernel import write_notebook
from project import ROOT

START_UP = ROOT / "etc" / "ipython" / "startup" / "epiwidgets-run-order.py"
KERNEL = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

def state():
    return [sorted(shell.user_ns), shell.user_ns["__doc__"], len(shell.events.callbacks["post_run_cell"])]

shell = InteractiveShell.instance()
shell.get_parent = lambda: request
before = state()
shell.safe_execfile(sys.argv[1], shell.user_ns, raise_exceptions=True)
untouched = state() == before
advice = []
for number, (cell, code) in enumerate(json.loads(sys.argv[2])):
    request = {"metadata": {"cellId": cell}, "header": {"msg_id": str(number)}, "content": {"code": code}}
    with capture_output() as captured:
        shell.run_cell(code, cell_id=cell)
    advice.append(" ".join(output.data.get("text/markdown", "") for output in captured.outputs))
print(json.dumps({"untouched": untouched, "imported": "epiwidgets" in sys.modules, "advice": advice}))
"""


def start(notebook, cells):
    environment = {**os.environ, "JPY_SESSION_NAME": str(notebook), "IPYTHONDIR": str(notebook.parent)}
    command = [sys.executable, "-c", KERNEL, START_UP, json.dumps(cells)]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("damaged", [False, True])
def test_it_does_nothing_in_a_notebook_that_does_not_import_the_package(tmp_path, damaged):
    write_notebook(tmp_path / "neighbour.ipynb", {"a": "import epiwidgets\nx = 1", "b": "x"})
    write_notebook(notebook := tmp_path / "other.ipynb", {"a": "x = 1  # not epiwidgets", "b": "x"})
    if damaged:
        notebook.write_text("import epiwidgets")
    assert start(notebook, [("b", "x")]) == {"untouched": True, "imported": False, "advice": [""]}


def test_it_tells_a_cell_that_has_not_run_from_one_that_failed(tmp_path):
    cells = {"a": "import epiwidgets as ew", "b": "x = 1 / 0", "c": "x", "d": "ew.hand_in()", "e": "typo"}
    write_notebook(notebook := tmp_path / "lesson.ipynb", cells)
    not_run, _, failed, hand_in, typo = start(notebook, [(cell, cells[cell]) for cell in "cbcde"])["advice"]
    assert "has not been run" in not_run
    assert "which failed" in failed
    assert "import epiwidgets as ew" in hand_in
    assert typo == ""
