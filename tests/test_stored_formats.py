"""Files of each format version open, whole. Each version wrote its fixtures, which must never change."""

import shutil

import pytest

import epiwidgets as ew
from epiwidgets.cli import main
from epiwidgets.course.catalogue import look_up
from fake_kernel import choose_file, earlier_work, press_download, write_notebook
from project import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "version-1"
CELLS = {
    "number": 'ew.exercise("0.2")',
    "choice": 'ew.exercise("0.1")',
    "own": 'ew.exercise(Number("Two and two?", 4), title="Sum")',
    "explore": "ew.explore(sir(), steps=20)",
    "workbench": "ew.workbench(zhang.V)",
    "builder": "ew.builder()",
    "upload": "ew.upload()",
    "fit": 'ew.fit_by_eye(sir(), ew.Cases([10, 13, 17, 22, 27, 35]), free="beta")',
    "hand-in": "ew.hand_in()",
}


def run_all(kernel):
    names = {"ew": ew}
    exec("from epiwidgets.course import Number; from epiwidgets.papers import zhang", names)
    exec("from epiwidgets.papers.starters import sir", names)
    return {cell: kernel.run(cell, lambda code=code: eval(code, names), code) for cell, code in CELLS.items()}


@pytest.mark.parametrize("source", ["work file", "hand-in"])
def test_the_work_comes_back(kernel, source):
    write_notebook(kernel.path, CELLS)
    if source == "work file":
        shutil.copytree(FIXTURES / "work", kernel.work_file.parent)
    else:
        kernel.run("hand-in", ew.hand_in).load(FIXTURES / "hand-in.html")
    made = run_all(kernel)
    assert (made["number"].box.value, made["own"].box.value) == ("17.88", "2 + 2")
    assert made["choice"].work()["answer"] == look_up("0.1").options[2]
    assert (made["explore"].model.parameters["beta"], made["explore"].run.scheme) == (0.77, "forward-euler")
    assert "β = 0.5" in earlier_work(made["explore"]).options[1][0]
    assert made["workbench"].controls["candidate"].value == "(S - S_star)^2"
    assert made["builder"].model.text == "S -> I : beta*S*I/N\nI -> S : omega*I"
    assert made["builder"].model.parameters["omega"] == 0.03
    assert made["upload"].cases.counts.tolist() == [10, 15, 20]
    assert made["fit"].best is not None
    assert made["hand-in"].name == "Zoë Example"


@pytest.mark.parametrize("source", ["work file", "hand-in"])
def test_version_2_also_has_tables_cells_and_named_files(kernel, monkeypatch, source):
    fixtures = FIXTURES.with_name("version-2")
    code = 'ew.upload(f"{place}.tsv")'
    cells = {"number": CELLS["number"], "hand-in": CELLS["hand-in"]}
    monkeypatch.chdir(kernel.path.parent)
    if source == "work file":
        write_notebook(kernel.path, cells | {"added": code})
        shutil.copytree(fixtures / "work", kernel.work_file.parent)
        card = kernel.run("hand-in", ew.hand_in)
        assert "town.tsv" in card.gaps
        assert b"<td>15</td>" in press_download(card)
    else:
        write_notebook(kernel.path, cells)
        placed = choose_file(kernel.run("hand-in", ew.hand_in), (fixtures / "hand-in.html").read_bytes())
        assert [(p["after"], p["cell"]["source"]) for p in placed] == [("number", code), ("added", "A note")]
        assert kernel.run("added", lambda: ew.upload("town.tsv"), code).cases.counts.tolist() == [15, 20]
    assert kernel.run("number", lambda: ew.exercise("0.2")).feedback.right


def test_the_hand_in_is_marked(tmp_path, capsys):
    shutil.copy(FIXTURES / "hand-in.html", tmp_path)
    assert main(["marks", str(tmp_path)]) == 0
    assert capsys.readouterr().out == "name,0.1,0.2,Sum\nZoë Example,1,1,\n"
