"""Numbers, choices and formulas mark what a student types."""

import math
import random

import pytest

import epiwidgets as ew
from epiwidgets.course import Choice, Formula, Number
from epiwidgets.drawing.text import number
from epiwidgets.papers.starters import sir


def verdicts(question, *responses):
    return {question.mark(response).verdict for response in responses}


def test_a_number_may_be_typed_as_arithmetic():
    third = Number("?", 1 / 3)
    assert verdicts(third, "1/3", "0.333", " 3^-1 ", "33.3%", "R0 = 1/3", "I* ≈ .3333", "3.33e-1") == {
        "right"
    }
    assert verdicts(third, "0.3", "0.33", "3", "-1/3") == {"wrong"}
    assert "close" in third.mark("0.33").reply
    assert "sign" in third.mark("−1/3").reply


def test_three_significant_digits_always_pass():
    rng = random.Random(0)
    for answer in [1.00499, *(10 ** rng.uniform(-8, 8) for _ in range(100))]:
        assert Number("?", answer).mark(f"{answer:.3g}").right
        assert not Number("?", answer).mark(repr(answer * 1.006)).right


def test_tolerances():
    assert verdicts(Number("?", 1000), "1000", "10^3", "0.1*3*10000/3") == {"right"}
    assert verdicts(Number("?", 1000), "1001", "999.9") == {"wrong"}
    assert Number("?", 1000, rtol=0.1).mark("1099").right
    assert Number("?", 0.0, atol=0.01).mark("-0.009").right
    assert not Number("?", 1000.0, atol=1).mark("1002").right


def test_a_unit_may_be_typed_or_left_out():
    assert verdicts(Number("?", 75.0, unit="%"), "75", "75 %") == {"right"}
    assert verdicts(Number("?", 5, unit="days"), "5", "5 days") == {"right"}


@pytest.mark.parametrize("question", [Number("?", 2.0), Formula("?", "a/b")], ids=["number", "formula"])
@pytest.mark.parametrize(
    "text", ["", "x", "1/0", "0,5", "9^9^9", "1e999", "sqrt(-1)", "nan", "a 2", "print('a')", "(" * 3000]
)
def test_nonsense_gets_a_message_and_no_mark(question, text):
    feedback = question.mark(text)
    assert feedback.verdict == "unreadable"
    assert feedback.reply


def test_equivalent_formulas_pass():
    r0 = Formula("?", "beta*Lambda/(mu*(mu + gamma))")
    assert verdicts(r0, "β*Λ/(μ^2 + μ*γ)", "R_0 = (Lambda/mu)*beta/(gamma + mu)") == {"right"}
    assert verdicts(r0, "beta/(mu + gamma)", "1.000001*beta*Lambda/(mu*(mu + gamma))") == {"wrong"}
    assert "upside down" in r0.mark("mu*(mu + gamma)/beta/Lambda").reply
    assert r0.mark("βΛ/(μ(μ + γ))").right
    assert Formula("?", "x - 1 - log(x)").mark("g(x)").right
    assert Formula("?", "0", names=["x"]).mark("(x + 1)^2 - x^2 - 2*x - 1").right


def test_a_formula_is_judged_on_its_own_domain():
    assert not Formula("?", "1 - p").mark("abs(1 - p)").right
    assert Formula("?", "1 - p", names={"p": (0, 1)}).mark("abs(1 - p)").right
    assert Formula("?", "log(a - b)").mark("log(a) + log(1 - b/a)").right
    assert not Formula("?", "log(abs(a - b))").mark("log(a - b)").right


def test_a_formula_may_use_shorthands():
    share = Formula("?", "S/N", where={"N": "S + I"})
    assert verdicts(share, "1 - I/N", "S/(S + I)") == {"right"}
    assert set(share.names) == {"S", "I", "N"}


def test_a_mistake_gets_its_reply_in_any_form():
    assert Formula("?", "a/b", mistakes={"a*c": "No c."}).mark("c*a") == ("wrong", "No c.")
    assert Number("?", 3.0, mistakes={1 / 3: "Turn it over."}).mark("0.333") == ("wrong", "Turn it over.")
    choice = Choice("?", ["x", "y", "z"], "y", mistakes={0: "Not x."})
    assert [choice.mark(option) for option in "xyz"] == [("wrong", "Not x."), ("right", ""), ("wrong", "")]


def test_an_open_question_is_marked_by_its_check():
    def on_circle(point):
        if min(point) < 0:
            raise ew.InputError("Keep both positive.")
        return math.isclose(math.hypot(*point), 5), "Measured."

    circle = Number("?", (3, 4), check=on_circle)
    assert verdicts(circle, "x = 4, y = 3", "max(0, 5); 0") == {"right"}
    assert circle.mark("1, 1") == ("wrong", "Measured.")
    assert circle.mark("-3, 4") == ("unreadable", "Keep both positive.")
    assert "2 numbers" in circle.mark("5").reply
    free = Formula("?", "F(S)", mistakes={"G(I)": "Not G."}, check=lambda text: ("S" in text, text))
    assert [free.mark(text) for text in ("V = H(S)", "G( I )")] == [("right", "H(S)"), ("wrong", "Not G.")]


def test_lazy_parts_are_computed_once_and_only_when_needed():
    calls = []
    question = Number("?", lambda: calls.append("answer") or 2.0, solution=lambda: calls.append("solution"))
    widget = ew.exercise(question)
    assert calls == []
    assert widget.submit("2").right
    assert not widget.submit("3").right
    assert calls == ["answer"]
    widget.close()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Number("?", 1, hints="x"), "Did you mean 'hint'"),
        (lambda: Number("?", 1, rtol=-1), "negative"),
        (lambda: Number("?", 1, mistakes=[2]), "dict"),
        (lambda: Number("?", math.nan).mark("1"), "own answer"),
        (lambda: Choice("?", "abc", "a"), "list"),
        (lambda: Choice("?", ["a", "b"], 2), "own answer"),
        (lambda: Formula("?", "a*b", names=["a"]).mark("a"), "own answer"),
        (lambda: ew.exercise(0.1), "in quotes"),
        (lambda: ew.exercise("0.99"), "Choose from: 0.1"),
        (lambda: ew.exercise("99.1"), "Unknown lesson"),
    ],
)
def test_an_authors_slip_is_named(make, message):
    with pytest.raises(ew.InputError, match=message):
        make()


def test_thousands_are_read_as_printed_and_a_wrong_answer_is_asked_about_its_comma():
    assert verdicts(Number("?", 1500), "1 500", "1,500.0", "3,000/2", "1,500,000/1000", "max(1,1500)") == {
        "right"
    }
    assert verdicts(Number("?", 1500), "1,501", "1,50", "0,500") == {"unreadable"}
    assert Number("?", 1500).mark("1,500").right
    assert "Type 1500 or 1.500" in Number("?", 1.5).mark("1,500").reply
    assert Number("?", 200).mark("max(1,200)").right


def test_any_number_passes_as_the_page_prints_it():
    rng = random.Random(2)
    for _ in range(300):
        value = rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 12)
        assert Number("?", value).mark(number(value)).right, number(value)
    assert Formula("?", "83e6*a - 0.0012").mark("x = 83,000,000a − 1.2×10⁻³").right
    assert verdicts(Number("?", 0.5), "½", "2 - 1½", "5 x 10^-1", "5x10⁻¹") == {"right"}


def test_zero_is_zero_whatever_rounding_leaves():
    assert verdicts(Number("?", 0.3 - 0.1 - 0.2), "0", "0.7 - 0.1 - 0.6") == {"right"}
    assert Number("?", 0).mark("0.3 - 0.1 - 0.2").right
    assert not Number("?", 3e-13).mark("5e-13").right
    assert not Number("?", 3e-13, rtol=0.01).mark("0").right


def test_the_reading_of_an_answer_is_shown():
    assert Formula("?", "a/b").reading("x = a/b*2") == r"\frac{a}{b} \cdot 2"
    assert Number("?", 1.0, unit="days").reading("12 hours") == r"0.5\text{ days}"
    assert Number("?", 1.0).reading("2(3 + 1)") == r"2 \cdot \left(3 + 1\right) = 8"
    assert {Number("?", 1.0).reading("2.5"), Formula("?", "a").reading("a +")} == {""}


def test_an_exercise_and_the_workbench_typeset_what_was_typed():
    exercise, bench = ew.exercise("0.3"), ew.workbench(sir(), "(S - S*)² + I", steps=2)
    exercise.submit("I/1 + hγ")
    assert r"Read as $\frac{I}{1} + h \cdot \gamma$" in exercise.reply.value
    assert r"{\left(S - S^{*}\right)}^{2} + I" in bench.reading.value
    exercise.submit("I/")
    bench.controls["candidate"].value = "I/"
    assert "Read as" not in exercise.reply.value + bench.reading.value
    exercise.close()
    bench.close()
