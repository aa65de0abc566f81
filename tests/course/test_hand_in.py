"""A hand-in carries the work to another machine and to the lecturer, and its text stays text."""

import csv
import io
import json
import re
import shutil

import pytest

import epiwidgets as ew
from epiwidgets.cli import main
from epiwidgets.course import Number, hand_in_file
from epiwidgets.course.catalogue import look_up
from epiwidgets.course.markup import to_html, with_mathml
from epiwidgets.papers.starters import sir
from fake_kernel import earlier_work, write_notebook

CELLS = {
    "a": lambda: ew.exercise("0.2"),
    "b": lambda: ew.explore(sir(), steps=20),
    "c": ew.builder,
    "d": ew.upload,
}
FLOWS = "S -> I : beta*S*I/N\nI -> S : omega*I"
HOSTILE = '=cmd|"</script><img src=x onerror=alert(1)>'
OWN = """
from epiwidgets.course import Number
print("not for the table")
herd = Number("What share must be immune if $R_0 = 4$?", 0.75, mistakes={0.25: "That is the rest."})
"""


def work_through(kernel):
    made = {cell: kernel.run(cell, make) for cell, make in CELLS.items()}
    made["a"].submit("17.88")
    made["b"].set(beta=0.77)
    made["c"].controls["flows"].value = FLOWS
    made["d"].picker.value = ({"name": "mine.csv", "content": b"day,ill\n1,4\n2,9\n3,5\n"},)


def assert_restored(made):
    assert made["a"].feedback.right
    assert made["b"].model.parameters["beta"] == 0.77
    assert made["c"].model.text == FLOWS
    assert made["d"].cases.counts.tolist() == [4, 9, 5]


def marks(capsys, *arguments):
    assert main(["marks", *map(str, arguments)]) == 0
    out, err = capsys.readouterr()
    return list(csv.reader(io.StringIO(out))), err


def student(kernel, folder, name, answers, questions=(), solution=False):
    """Hand in from a script, as a new student."""
    kernel.restart()
    for question, answer in [*answers.items(), *questions]:
        widget = ew.exercise(question, None if isinstance(question, str) else "Herd")
        for attempt in [] if answer is None else answer if isinstance(answer, list) else [answer]:
            widget.submit(attempt)
        widget.solution_button.value = solution
    folder.mkdir(exist_ok=True)
    return ew.hand_in(name=name).save(folder / "work.html")


@pytest.mark.parametrize("run_first", [False, True])
def test_a_hand_in_restores_the_work_on_another_machine(kernel, tmp_path, run_first):
    (tmp_path / "home").mkdir()
    fresh = shutil.copy(kernel.path, tmp_path / "home" / "lesson.ipynb")
    work_through(kernel)
    file = kernel.run("e", lambda: ew.hand_in(name="Ada")).save(tmp_path / "out.html")
    kernel.restart(fresh)
    made = {cell: kernel.run(cell, make) for cell, make in CELLS.items() if run_first}
    if run_first:
        made["a"].submit("3")
    widget = kernel.run("e", ew.hand_in)
    widget.load(file, replace=True)
    assert widget.name == "Ada"
    if run_first:
        assert_restored(made)
        assert "Answer: 3" in earlier_work(made["a"]).options[1][0]
    kernel.restart()
    assert_restored({cell: kernel.run(cell, make) for cell, make in CELLS.items()})


def test_the_page_is_whole_even_if_only_the_last_cell_ran_today(kernel, tmp_path):
    write_notebook(kernel.path, dict.fromkeys("abcde", "pass") | {"f": 'ew.exercise("0.3")'})
    work_through(kernel)
    kernel.save()
    kernel.restart()
    page = kernel.run("e", ew.hand_in).save(tmp_path / "out.html").read_text()
    visible = re.sub(r"<script.*?</script>", "", page)
    assert "1 of 2 answered, and 1 right" in visible
    assert visible.count('<img src="data:image/png') == 3
    for words in ("17.88", "β = 0.77", "omega*I", "mine.csv", "<math", "self-reported"):
        assert words in visible
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_progress_follows_the_answers(kernel):
    question, widget = kernel.run("a", CELLS["a"]), kernel.run("b", ew.hand_in)
    for answer, words in [("3", "1 of 1 answered, and 0 right"), ("17.88", "1 right")]:
        question.submit(answer)
        assert words in widget.still().markup


def test_a_wrong_file_loads_nothing_and_saving_never_overwrites(kernel, tmp_path):
    work_through(kernel)
    widget = kernel.run("e", ew.hand_in)
    file = widget.save(tmp_path / "out.html")
    assert widget.save(file).name == "out-2.html"
    write_notebook(tmp_path / "other.ipynb", {"x": "pass"})
    kernel.restart(tmp_path / "other.ipynb")
    widget = kernel.run("x", ew.hand_in)
    for content, words in [
        (file.read_bytes(), "another notebook, lesson.ipynb"),
        (file.read_bytes()[:900], "damaged"),
        (file.read_bytes().replace(b'"version": 2', b'"version": 3'), "newer epiwidgets"),
        (b"<html>", "not a hand-in"),
    ]:
        widget.picker.value = ({"name": "in.html", "content": content},)
        assert words in widget.status
    assert not kernel.work_file.exists()


def test_an_upload_too_large_to_carry_is_named(kernel, tmp_path, monkeypatch):
    monkeypatch.setattr(hand_in_file, "MOST_ATTACHED", 5)
    work_through(kernel)
    widget = kernel.run("e", ew.hand_in)
    assert "does not hold mine.csv" in widget.save(tmp_path / "out.html").read_text()
    assert "mine.csv" in widget.status


def test_answers_are_marked_again_and_bad_files_are_named(kernel, tmp_path, capsys):
    folder = tmp_path / "class"
    student(kernel, folder, "Zoë", {"0.2": "17.88", "0.3": None, "0.1": look_up("0.1").answer})
    forged = student(kernel, folder, "Bo", {"0.2": "3", "0.3": "1/"})
    forged.write_text(forged.read_text().replace('"verdict": "wrong"', '"verdict": "right"'))
    (folder / "cut.html").write_bytes(forged.read_bytes()[:500])
    (folder / "essay.pdf").write_bytes(b"%PDF")
    table, errors = marks(capsys, folder)
    assert table == [["name", "0.1", "0.2", "0.3"], ["Bo", "", "0", "0"], ["Zoë", "1", "1", ""]]
    assert [line.split()[1] for line in errors.splitlines()] == ["cut.html", "essay.pdf"]


def test_a_student_has_one_row_and_a_namesake_another(kernel, tmp_path, capsys):
    folder = tmp_path / "class"
    student(kernel, folder, "Li Wei", {"1.1": None})
    kernel.restart()
    question, widget = ew.exercise("0.2"), ew.hand_in(name="li  wei")
    for answer in ("3", "17.88"):
        question.submit(answer)
        widget.save(folder / "work.html")
    student(kernel, folder, "Li Wei", {"0.2": "4"})
    table, errors = marks(capsys, folder)
    # Nothing says which of the two did lesson 1.
    assert table[1:] == [["Li Wei", "", ""], ["li wei", "1", ""], ["Li Wei", "0", ""]]
    assert "later version" in errors
    assert "a row of its own" in errors


@pytest.mark.parametrize("suffix", [".py", ".ipynb"])
def test_own_questions_are_marked_by_the_lecturers_file_alone(kernel, tmp_path, capsys, suffix):
    folder, own = tmp_path / "class", (tmp_path / "own").with_suffix(suffix)
    own.write_text(OWN) if suffix == ".py" else write_notebook(own, {"a": OWN})
    # The students had a version with a wrong answer, which the lecturer has mended since.
    asked = Number("What share must be immune if $R_0 = 4$?", 0.5)
    student(kernel, folder, "A", {}, [(asked, ["1/4", "3/4"])], solution=False)
    student(kernel, folder, "B", {"0.2": "3"}, [(asked, ["25%", "0.5"])], solution=True)
    table, errors = marks(capsys, folder)
    assert table == [["name", "0.2", "Herd"], ["A", "", ""], ["B", "0", ""]]
    assert "--questions" in errors
    table, _ = marks(capsys, folder, "--questions", own, "--report", tmp_path / "class.html")
    assert table[1:] == [["A", "", "1"], ["B", "0", "0"]]
    herd = (tmp_path / "class.html").read_text().split("<h2>Herd")[1]
    assert "1 right, 1 wrong, 0 not answered" in herd
    assert re.search("<td>2</td><td><code>1/4</code></td><td><p>That is the rest", herd)
    assert "Opened the solution: B." in herd


def test_names_and_answers_stay_text(kernel, tmp_path, capsys):
    file = student(kernel, tmp_path / "class", HOSTILE, {"0.2": HOSTILE}, solution=True)
    table, _ = marks(capsys, file.parent, "--report", tmp_path / "class.html")
    assert table[1] == ["'" + HOSTILE, "0"]
    for page in (file, tmp_path / "class.html"):
        assert "<img" not in page.read_text()
        assert "&lt;img" in page.read_text()
    assert "<script" not in with_mathml(to_html(r"$\text{<script>} \href{javascript:x}{y}$"))


def test_a_hand_in_with_parts_of_the_wrong_kind_never_stops_the_marking(kernel, tmp_path, capsys):
    folder = tmp_path / "class"
    sound = student(kernel, folder, "A", {"0.2": "17.88"}).read_text()
    text = re.search(r'id="epiwidgets-hand-in">(.*?)</script>', sound)[1]
    for number, wild in enumerate([None, 7, [[]], {"a": 1}, "9.9\x1b", "\ud800"]):
        for key in ("name", "answers", "exercise", "state", "answer", "attempts", "option"):
            document = json.loads(text) | {"name": "B"}
            answer = document["answers"][0]
            (document if key in document else answer if key in answer else answer["state"])[key] = wild
            (folder / f"{key}{number}.html").write_text(sound.replace(text, json.dumps(document)))
    table, errors = marks(capsys, folder, "--report", tmp_path / "class.html")
    assert next(row for row in table if row[0] == "A")[table[0].index("0.2")] == "1"
    assert "\x1b" not in errors


def test_an_empty_folder_is_an_error(tmp_path, capsys):
    assert main(["marks", str(tmp_path)]) == 1
    assert "no hand-in" in capsys.readouterr().err
