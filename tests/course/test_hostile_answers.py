"""The work of marking is in proportion to an answer's length, however the answer is nested.

Work is counted in Python calls, which do not depend on the machine.
"""

import random
import sys
from contextlib import contextmanager, suppress

import pytest

import epiwidgets as ew
from epiwidgets.analysis.linearisation import Jacobian
from epiwidgets.analysis.lyapunov.ledger import Ansatz
from epiwidgets.analysis.nearby import Case
from epiwidgets.core.formulas.parser import Scope, parse, symbols
from epiwidgets.core.formulas.values import evaluate, value_of
from epiwidgets.course import Number
from epiwidgets.course.catalogue import look_up
from epiwidgets.papers import ma, zhang

#: About half a second of Python.
MOST_CALLS = 600_000
SHELLS = [
    *(f"{name}(#)" for name in ("tanh", "sinh", "cosh", "sin", "tan", "exp", "ln", "sqrt", "g", "abs")),
    *(r"\frac{#}{2}", r"\frac{@}{#}", "sqrt((#+@)^2)", "((#+@+1)^9)^0.5", "exp(99999999*ln(3*#))"),
    *("(#+@)^99", "2^(#)", "(#)^@", "1/(1+#)", "mod(#,3)", "(#<@)", "max(#,1)", "(#)(#+1)", "-(#)", "#+#"),
    *("I_{n+#}", "slope(#,u,@)", "#   /   #", "#*@*", "1,000 #", "@@@@@@#"),
]


class TooMuchWork(BaseException):
    """Not an Exception, so that the code under test cannot swallow it."""


@contextmanager
def at_most(calls, text):
    def count(frame, event, argument):
        nonlocal calls
        calls -= event == "call"
        if calls < 0:
            raise TooMuchWork

    sys.setprofile(count)
    try:
        yield
    except TooMuchWork:
        pytest.fail(f"Too much work for {text}")
    finally:
        sys.setprofile(None)


def nested(shells, depth, atom, rng):
    text = atom
    for _ in range(depth):
        longer = rng.choice(shells).replace("#", text).replace("@", atom)
        text = longer if len(longer) <= 2000 else text
    return text


def hostile(atom, seed):
    rng = random.Random(seed)
    for shell in SHELLS:
        yield nested([shell], 14, atom, rng)
    for _ in range(25):
        yield nested(rng.sample(SHELLS, 3), rng.randint(2, 29), atom, rng)


def marking(question):
    return lambda text: (question.mark(text), question.reading(text))


def jacobian():
    model = ma.model()
    case = Case(model, model.equilibria()[0], 1.0)
    entries = Jacobian(model, of_step=True)
    return lambda text: entries.reply(1, 1, text, case)


def weight():
    account = Ansatz(zhang.model())

    def read(text):
        with suppress(ew.InputError):
            account.weights({"w1": 1.0, "w2": text})

    return read


@pytest.mark.parametrize(
    ("make", "atom"),
    [
        (lambda: marking(Number("?", 3.0)), "1"),
        (lambda: marking(look_up("0.3")), "I"),
        (jacobian, "β"),
        (weight, "k"),
    ],
    ids=["number", "formula", "Jacobian", "weight"],
)
def test_an_answer_is_marked_or_refused_with_little_work(make, atom):
    mark = make()
    mark(atom)
    for text in hostile(atom, seed=0):
        with at_most(MOST_CALLS, text):
            mark(text)


@pytest.mark.parametrize(("label", "atom"), [("1.6", "I"), ("5.4", "t")])
def test_an_open_question_refuses_what_it_could_not_test_quickly(label, atom):
    for shell in ("tanh(#)", "g(#)", "2^(#)"):
        feedback = look_up(label).mark(nested([shell], 5, atom, random.Random(0)))
        assert feedback.verdict == "unreadable"
        assert "at most 4 deep" in feedback.reply


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("1.6", "integral(sin(u^2), u, 1, S)"),
        ("1.6", "integral(u/(u - 500), u, 1, I)"),
        ("1.6", "integral((u - 500)^-2, u, 1, I)"),
        ("1.6", "ln(integral(S/u^2, u, 0, I))"),
        ("1.6", "integral(u, u, 1, S) + integral(u, u, 1, I)"),
        ("5.4", "abs(max(2 + sin(400*pi*t), 1)*sin(14*pi*t))"),
        ("5.4", "1 + tanh(mod(t, 1)/abs(sin(7*pi*t)) + cos(2*pi*t))"),
        ("5.4", "mod(floor(5000*t), 2)"),
        ("5.4", "1 + 1e-20*abs(sin(t^3))"),
        ("5.4", "20" + "".join(f" + cos({2 * k}*pi*t)" for k in range(1, 20))),
    ],
)
def test_an_open_question_refuses_what_would_be_slow_to_integrate(label, text):
    feedback = look_up(label).mark(text)
    assert feedback.verdict == "unreadable"
    assert "this question" in feedback.reply


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("1.6", "integral(1 - I*/u, u, I*, I) + (β(R - R*)²/(2γ) + (N - N*)²)/N*"),
        ("5.4", "2*(mod(7*t, 1) > 0.5)"),
        ("5.4", "5*exp(-1/(1e-9 + sin(7*pi*t)^2))"),
        ("5.4", "1.5*abs(sin(21*pi*t))"),
        ("5.4", "0.5 + 3*sin(7*pi*t)^20"),
        ("5.4", "min(2, max(0, -9*cos(14*pi*t)))"),
        ("5.4", "0.5 + sin(700*pi*t)^2"),
    ],
)
def test_an_unusual_right_answer_is_within_the_limits(label, text):
    feedback = look_up(label).mark(text)
    assert feedback.right, feedback.reply


@pytest.mark.parametrize(
    "shell", ["tanh(#)", "sinh(#)", "cosh(#)", "sqrt((#+@)^2)", "((#+@+1)^9)^0.5", "sqrt(2/(#+@))"]
)
def test_a_models_formula_nests_cheaply_and_has_the_value_of_the_same_answer(shell):
    scope = Scope(symbols("x"))
    deep = nested([shell], 9, "x", random.Random(0))
    with at_most(MOST_CALLS, deep), suppress(ew.InputError):
        parse(deep, scope)
    text = nested([shell], 2, "x", random.Random(0))
    expression = parse(text, scope)
    for x in (-0.3, 0.4) if "2/" not in shell else (0.4,):
        value = float(value_of(expression, {"x": x}))
        assert value == pytest.approx(float(evaluate(text, scope, {"x": x})))


def test_a_power_in_disguise_meets_the_limit_on_powers():
    with pytest.raises(ew.InputError, match="too large"):
        parse("exp(99999999*ln(3*x))", Scope(symbols("x")))
