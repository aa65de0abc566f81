"""A new kind of question is one class: "tick all that apply", and two that a lecturer might write."""

from itertools import combinations

import ipywidgets
import pytest

import epiwidgets as ew
from epiwidgets.course import Choice, Question, TickAll
from epiwidgets.course.lecturers_files import OwnQuestion
from epiwidgets.course.marks import Gradebook
from epiwidgets.course.stored_answers import stored_answer

OPTIONS = ["$R_0 > 1$", "one;\n   or two, or three", "None of these"]


def ticks(answer=(0, 1), options=OPTIONS, **more):
    return TickAll("Which hold?", options, answer, **more)


def tick(card, *places):
    for place, box in enumerate(card.control.boxes.values()):
        box.value = place in places


def input_of(card):
    return card.box if card.control is None else card.control


class Word(Question):
    advice = "Type *one* word."

    def read(self, response):
        return response.strip().lower()


class Span(Question):
    def control(self):
        return ipywidgets.IntRangeSlider(value=(0, 9), max=9)

    def read(self, response):
        return tuple(map(int, response.split(",")))


def test_only_the_right_set_of_ticks_passes_also_when_it_was_stored():
    subsets = [chosen for size in range(4) for chosen in combinations(range(3), size)]
    for right in subsets:
        question = ticks(right)
        assert [each for each in subsets if question.mark(each[::-1]).right] == [right]
        assert [each for each in subsets if question.mark(question.as_text(each)).right] == [right]


def test_wrong_ticks_get_a_reply_that_fits():
    question = ticks(mistakes={(2,): "Some do."})
    assert question.mark(["None of these"]) == ("wrong", "Some do.")
    assert "missing" in question.mark([1]).reply
    assert "does not apply" in question.mark([0, 1, 2]).reply
    assert question.mark("anything else").verdict == "unreadable"


@pytest.mark.parametrize("answer", [[3], ["no such option"], 1, [True]])
def test_a_faulty_answer_is_the_authors_error(answer):
    with pytest.raises(ew.InputError, match="own answer"):
        ticks(answer)


def test_each_option_is_a_checkbox_with_its_words_as_its_label():
    boxes = ew.exercise(ticks()).control.boxes.values()
    assert all(isinstance(box, ipywidgets.Checkbox) for box in boxes)
    assert [box.description for box in boxes] == [
        "A: R_0 > 1",
        "B: one; or two, or three",
        "C: None of these",
    ]


def test_ticks_are_marked_on_check_and_a_further_tick_takes_the_mark_away():
    card = ew.exercise(ticks())
    tick(card, 0, 1)
    assert card.feedback is None
    card.check_button.click()
    assert card.feedback.right
    tick(card, 0)
    assert card.feedback is None
    assert "verdict" not in card.work()
    assert len(card.work()["attempts"]) == 1
    card.reset()
    assert not any(box.value for box in card.control.boxes.values())
    assert "answer" not in card.work()


def test_no_ticks_can_be_the_answer():
    card = ew.exercise(ticks([]))
    card.check_button.click()
    assert card.feedback.right
    assert card.work()["answer"] == "(nothing ticked)"


def test_stored_ticks_survive_reordering_and_rewording():
    card = ew.exercise(ticks([0], ["a", "b", "c"]))
    card.submit([0, 1])
    state = card.work()
    assert (state["answer"], state["options"]) == ("a;\nb", [0, 1])
    assert stored_answer(ticks([0], ["c", "b", "a"]), state) == "b;\na"
    assert stored_answer(ticks([0], ["a", "bee", "c"]), state) == "a;\nbee"
    for damaged in (None, "01", [0], [0, 99], [0, {}]):
        assert stored_answer(ticks([0], ["a", "bee", "c"]), state | {"options": damaged}) == "a;\nb"


def test_ticks_are_not_taken_for_a_choice_with_the_same_words():
    assert ticks().fingerprint != Choice("Which hold?", OPTIONS, 0).fingerprint


@pytest.mark.parametrize(
    ("question", "answer", "shown"),
    [
        (ticks(), tuple(OPTIONS[:2]), "A, B"),
        (Word("It never dies out.", "endemic"), "Endemic", "Endemic"),
        (Span("Which days?", "2, 5"), (2, 5), "2, 5"),
    ],
    ids=["ticks", "text", "control"],
)
def test_a_new_kind_is_saved_handed_in_and_marked(kernel, tmp_path, question, answer, shown):
    card = kernel.run("a", lambda: ew.exercise(question, "Mine"))
    input_of(card).value = answer
    card.check_button.click()
    kernel.restart()

    card = kernel.run("a", lambda: ew.exercise(question, "Mine"))
    assert input_of(card).value == answer
    assert card.feedback.right

    (tmp_path / "in").mkdir()
    file = kernel.run("b", lambda: ew.hand_in("Ann")).save(tmp_path / "in" / "work.html")
    assert f"Your answer: <code>{shown}</code>" in file.read_text(encoding="utf-8")
    assert Gradebook(tmp_path / "in", [OwnQuestion(question)], pytest.fail).csv() == "name,Mine\nAnn,1\n"


def test_a_kind_gives_its_own_advice():
    assert "Type <em>one</em> word." in ew.exercise(Word("?", "yes")).reply.value


def test_a_control_without_a_value_is_refused():
    class Pressed(Word):
        def control(self):
            return ipywidgets.Button()

    with pytest.raises(ew.InputError, match=r"Pressed\.control must return a widget that has a value"):
        ew.exercise(Pressed("?", "yes"))
