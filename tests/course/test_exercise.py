"""The exercise widget."""

import pytest

import epiwidgets as ew
from epiwidgets.course import Choice, Formula, Number
from epiwidgets.course.markup import to_html
from widget_driver import open_widgets

R0 = Formula(
    "Find $R_0$.", "beta/gamma", mistakes={"beta": "*Per day*."}, hint="A nudge", solution="The working"
)


def test_an_entered_answer_is_marked():
    widget = ew.exercise(R0)
    widget.check_button.click()
    assert "Type a formula first" in widget.reply.value
    widget.box.value = "β"
    assert "Not yet" in widget.reply.value
    assert "<em>Per day</em>" in widget.reply.value
    widget.box.value = "β/γ"
    assert "✓ Right" in widget.reply.value
    widget.box.value = ""
    assert widget.feedback is None
    assert "Right" not in widget.reply.value


def test_the_hint_and_the_solution_wait_to_be_asked_for():
    widget = ew.exercise(R0)
    assert widget.hint.value == widget.solution.value == ""
    widget.hint_button.value = True
    assert "A nudge" in widget.hint.value
    assert (widget.hint.hidden, widget.solution.value) == (False, "")
    widget.hint_button.value = False
    assert widget.hint.hidden
    assert ew.exercise(Number("?", 1)).hint_button.hidden


def test_only_the_last_choice_is_coloured():
    widget = ew.exercise(Choice("?", ["$a$", "$b$"], 1))
    widget.option_buttons[0].click()
    assert not widget.feedback.right
    widget.option_buttons[1].click()
    assert widget.feedback.right
    rows = [part._dom_classes for part in widget.children if "epi-option" in part._dom_classes]
    assert ["epi-chosen" in classes for classes in rows] == [False, True]


def test_a_students_text_stays_text():
    widget = ew.exercise(R0)
    widget.box.value = "<b>$x$ *y*"
    assert "&lt;b&gt;<span>$</span>x<span>$</span> *y*" in widget.reply.value


def test_a_faulty_check_is_shown_and_raised():
    widget = ew.exercise(Number("?", 1, check=lambda x: (1 / x > 0, "")))
    with pytest.raises(ZeroDivisionError):
        widget.submit("0")
    assert "no fault of yours" in widget.reply.value


def test_the_saved_form_has_the_question_and_nothing_else():
    widget = ew.exercise(Choice("Which?\n\nThink.", ["$a$", "b"], 1, hint="h", solution="s"), "Quiz")
    before = widget._repr_mimebundle_()[0]
    widget.option_buttons[1].click()
    widget.solution_button.value = True
    assert widget._repr_mimebundle_()[0] == before
    assert before["text/plain"] == "<interactive: Quiz>"
    assert before["text/markdown"].startswith(
        "> **Quiz**\n>\n> Which?\n>\n> Think.\n>\n> - **A.** $a$\n> - **B.** b\n"
    )


@pytest.mark.parametrize("label", ["0.1", "0.2", "0.3"])
def test_closing_leaves_no_widget_behind(label):
    before = open_widgets()
    ew.exercise(label).close()
    assert open_widgets() == before


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("$S^* < I^*$ and *so*", "<p>$S^* &lt; I^*$ and <em>so</em></p>"),
        ("\n    $$a_1 \\\\ b_1$$\n    ", "<p>$$a_1 \\\\ b_1$$</p>"),
        (r"\$5 or `$a*b*c$` <i>", "<p><span>$</span>5 or <code>$a*b*c$</code> &lt;i&gt;</p>"),
    ],
)
def test_markdown_leaves_mathematics_alone(text, expected):
    assert to_html(text) == expected
