"""A lecturer's lesson, from outside the package, works wherever one of the course's does."""

import importlib
import sys
from types import ModuleType

import pytest

import epiwidgets as ew
from epiwidgets.cli import main
from epiwidgets.course import Number, Prediction, catalogue, register
from epiwidgets.papers.starters import sir
from epiwidgets.registry import STARTERS

WEEK = """
import epiwidgets as ew
from epiwidgets.course import Number, Prediction, TickAll

print("not for the table")
EXERCISES = {
    "11.1": Number("Six times seven?", 42),
    "11.2": TickAll("Which are even?", ["two", "three", "four"], [0, 2]),
}
PREDICTIONS = {"11.a": Prediction("How many legs?", lambda: 8)}
MODELS = {"Colds": lambda: ew.Model("S -> I : b*S*I/N \\n I -> S : 0.2*I", {"b": 0.7}, {"S": 9, "I": 1})}
"""
QUESTION = Number("Two and two?", 4)


@pytest.fixture
def week(tmp_path, monkeypatch):
    (tmp_path / "week.py").write_text(WEEK)
    # A file that is edited within a second of its import would otherwise be read from its stale bytecode.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("week")
    sys.modules.pop("week", None)


def module(name="mine", **tables):
    made = ModuleType(name)
    vars(made).update(tables)
    return made


def forget(week):
    """As in a new process."""
    catalogue._REGISTERED.clear()
    del STARTERS["Colds"], sys.modules[week.__name__]


def test_its_labels_are_found_only_once_it_is_registered(week):
    with pytest.raises(ew.InputError, match=r"course\.register"):
        ew.exercise("11.1")
    register(week)
    assert ew.exercise("11.1").submit("6*7").right
    guess = ew.predict("11.a")
    guess.commit(6)
    assert guess.words() == ["Your guess: 6.", "What happens: 8."]


def test_an_unregistered_lesson_is_not_taken_for_a_slip():
    with pytest.raises(ew.InputError, match=r"Unknown lesson '11'\. Choose from: 0, 1, "):
        ew.exercise("11.1")


def test_its_model_is_in_the_builders_menu(week):
    register(week)
    builder = ew.builder()
    builder.controls["starter"].value = "Colds"
    assert builder.model.r0() == pytest.approx(3.5)
    assert ew.builder("colds").model.parameters["b"] == 0.7


def test_registering_after_an_edit_replaces_all_that_it_added(week, tmp_path):
    register(week)
    register(week)
    edited = WEEK.replace("42", "43").replace("11.2", "11.3").replace("Colds", "Coughs")
    (tmp_path / "week.py").write_text(edited)
    register(importlib.reload(week))
    assert ew.exercise("11.1").submit("43").right
    assert list(catalogue.exercises_of(11)) == ["11.1", "11.3"]
    assert list(STARTERS)[-1] == "Coughs"
    assert "Colds" not in STARTERS


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        ("week", "takes a module"),
        (module(), "no questions"),
        (module(EXERCISES={}), "no questions"),
        (module(EXCERCISES={"12.1": QUESTION}, MODELS={"Mine": sir}), "EXCERCISES, but no EXERCISES"),
        (module(EXERCISES=[QUESTION]), "must be a dict"),
        (module(EXERCISES={12.1: QUESTION}), "text in quotes"),
        (module(EXERCISES={"first": QUESTION}), "as in '11.1'"),
        (module(EXERCISES={"012.1": QUESTION}), "as in '11.1'"),
        (module(EXERCISES={"12.1": Prediction("?", lambda: 1)}), "under '12.1'"),
        (module(PREDICTIONS={"12.a": QUESTION}), "under '12.a'"),
        (module(MODELS={"Mine": "S -> I : 1"}), "under 'Mine'"),
        (module(EXERCISES={"12.1": QUESTION, "1.99": QUESTION}), "lessons 0 to 8 are the course's"),
        (module(EXERCISES={"11.1": QUESTION}), "mine and week both have the label '11.1'"),
        (module(MODELS={"SIR": sir}), "already has 'SIR'"),
        (module("week", EXERCISES={"1.1": QUESTION}), "the course's"),
    ],
)
def test_a_faulty_lesson_is_refused_and_changes_nothing(week, faulty, message):
    register(week)
    menu = dict(STARTERS)
    with pytest.raises(ew.InputError, match=message):
        register(faulty)
    assert catalogue.lessons() == [*range(9), 11]
    assert catalogue.exercises_of(11) == week.EXERCISES
    assert menu == STARTERS


def test_two_files_may_share_a_lesson(week):
    register(week)
    register(module(EXERCISES={"11.9": QUESTION}))
    assert list(catalogue.exercises_of(11)) == ["11.1", "11.2", "11.9"]


def test_a_hand_in_shows_its_question_in_a_kernel_that_has_not_registered_it(week, kernel, tmp_path):
    register(week)
    kernel.run("a", lambda: ew.exercise("11.1")).submit("42")
    kernel.restart()
    forget(week)
    page = kernel.run("b", ew.hand_in).save(tmp_path / "work.html").read_text(encoding="utf-8")
    assert "<p>Six times seven?</p>" in page


@pytest.fixture
def hand_ins(week, kernel, tmp_path, monkeypatch):
    register(week)
    (tmp_path / "in").mkdir()
    for name, number, ticks in [("Ann", "42", [0, 2]), ("Bo", "41", [0])]:
        kernel.restart()
        ew.exercise("11.1").submit(number)
        ew.exercise("11.2").submit(ticks)
        ew.predict("11.a").commit(6)
        ew.hand_in(name=name).save(tmp_path / "in" / f"{name}.html")
    forget(week)
    monkeypatch.chdir(tmp_path)
    sys.path.remove(str(tmp_path))


@pytest.mark.usefixtures("hand_ins")
@pytest.mark.parametrize("lesson", ["week.py", "week"])
def test_the_command_marks_it(lesson, tmp_path, capsys):
    capsys.readouterr()
    assert main(["marks", "in", "--lesson", lesson, "--lesson", lesson, "--report", "class.html"]) == 0
    assert capsys.readouterr().out == "name,11.1,11.2\nAnn,1,1\nBo,0,0\n"
    report = (tmp_path / "class.html").read_text(encoding="utf-8")
    assert "What happens: 8." in report
    assert "<td>1</td><td><p>two</p></td>" in report


@pytest.mark.usefixtures("hand_ins")
@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 0, "name its lesson's file after --lesson"),
        (["--lesson", "weak.py"], 1, "There is no .py file or module weak.py"),
        (["--lesson", "weak"], 1, "There is no .py file or module weak"),
        (["--lesson", "broken"], 1, "broken failed with ModuleNotFoundError"),
    ],
)
def test_the_command_says_why_it_cannot(flags, status, message, tmp_path, capsys):
    (tmp_path / "broken.py").write_text("import no_such_library")
    assert main(["marks", "in", *flags]) == status
    assert message in capsys.readouterr().err
