"""Every exercise of every lesson is sound."""

import pytest

import epiwidgets as ew
from epiwidgets.course import Choice, Number
from epiwidgets.course.catalogue import exercises_of, lessons

EXERCISES = {label: question for lesson in lessons() for label, question in exercises_of(lesson).items()}


def as_typed(question, answer):
    if isinstance(question, Number) and not isinstance(answer, str):
        return ", ".join(repr(float(x)) for x in (answer if isinstance(answer, tuple) else [answer]))
    return answer


@pytest.mark.parametrize("lesson", lessons())
def test_a_lesson_numbers_its_exercises_from_one(lesson):
    labels = set(exercises_of(lesson))
    assert len(labels) >= 4
    assert labels == {f"{lesson}.{n + 1}" for n in range(len(labels))}


@pytest.mark.parametrize("label", EXERCISES)
def test_an_exercise_is_sound(label):
    question = EXERCISES[label]
    feedback = question.mark(as_typed(question, question.answer))
    assert feedback.right, feedback.reply
    for wrong, reply in question.mistakes.items():
        assert question.mark(as_typed(question, wrong)) == ("wrong", reply), wrong
    options = question.options if isinstance(question, Choice) else ()
    for text in (question.prompt, question.hint, question.solution, *question.mistakes.values(), *options):
        assert text.strip()
        assert text.replace(r"\$", "").count("$") % 2 == 0, text
        assert not set(text) & set("\a\b\f\r\t\v"), f"LaTeX needs a raw string: {text!r}"
    widget = ew.exercise(label)
    saved = widget._repr_mimebundle_()[0]["text/markdown"]
    widget.close()
    assert f"Exercise {label}" in saved
    assert question.solution not in saved
