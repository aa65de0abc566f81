import math
import random

import pytest

import epiwidgets as ew
from epiwidgets.core.formulas.parser import Scope, parse, symbols
from epiwidgets.core.formulas.printing import Latex, Typed, Unicode
from epiwidgets.core.problem import formula_value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-x**2", -9),
        ("1/2*x", 1.5),
        ("x/2/3 - 1 - 1", -1.5),
        ("2*x^-1", 2 / 3),
        ("max(1, x, 2) + min(x, 0.5) + floor(x/2) + ceil(x/2) + abs(1 - x)", 8.5),
        ("sin(pi/x)^2 + cos(π/x)²", 1),
        ("g(x)", 2 - math.log(3)),
        ("ln(exp(x)) − sqrt(x)·sqrt(x) + .5e1", 5),
        ("1 - exp(-x*1e-30)", 3e-30),
        ("log(1 + x*1e-30)", 3e-30),
        ("tan(x + pi/2)", -1 / math.tan(3)),
    ],
)
def test_arithmetic(text, value):
    assert formula_value(text, {"x": 3}, "a test") == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "name", ["lambda", "E", "β", "gamma", "N", "pi", "exp", "h", "None", "__import__", "x0", "self", "μ₁"]
)
def test_any_name_can_be_a_parameter(name):
    model = ew.Model(f"I -> : {name}*I", {name: 0.25}, {"I": 8})
    assert model.simulate(1, 1, "forward-euler")["I"][1] == 6
    assert model.replace(**{name: 0.5}).simulate(1, 1, "forward-euler")["I"][1] == 4


def test_a_greek_letter_and_its_name_are_the_same():
    assert ew.Model("I -> : λ*I", {"lambda": 1}).replace(λ=2).parameters == {"lambda": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "cannot stand"),
        ("x.real", "cannot stand"),
        ("[x for x in x]", "Unknown name"),
        ("x if x else x", "Unknown name"),
        ("eval(x)", "Unknown function"),
        ("exp(*x)", "Cannot read"),
        ("x 2", r"Write \*"),
        ("x(beta)", "no function"),
        ("0,5*x", "decimals"),
        ("(x", "brackets"),
        ("x +", "Cannot read"),
        ("x // 2", "Cannot read"),
        ("", "empty"),
        ("betta", "Did you mean 'beta'"),
        ("9^9^9^9", "too large"),
        ("x^1000000", "too large"),
        ("((2*x)^99)^99", "too large"),
        ("1e999", "too large"),
        ("1e200*1e200*x", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("1/(x - x)", "divides by zero"),
        ("log(-1)", "no real value"),
        ("(-8)^(1/3)", "no real value"),
        ("(" * 300 + "x" + ")" * 300, "Cannot read|nested"),
        ("-" * 500 + "x", "nested"),
        ("x+" * 2000 + "x", "characters"),
        ("max(x)", "two or more"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_explained(text, message):
    with pytest.raises(ew.InputError, match=message):
        parse(text, Scope(symbols("x", "beta")))


def test_shorthands_cannot_blow_up_or_go_round():
    doubling = "\n".join(f"f{k + 1}(x) = f{k}(f{k}(x))" for k in range(30))
    with pytest.raises(ew.InputError, match=r"parts|nested"):
        ew.Model(f"f0(x) = x + sin(x)\n{doubling}\nI -> : f30(I)")
    with pytest.raises(ew.InputError, match="defined by itself"):
        ew.Model("I -> : a*I", {"a": "b", "b": "2*a"})


def generated(rng, depth):
    """A formula, and Python that means the same."""
    if not depth or rng.random() < 0.2:
        atom = rng.choice(["x", "y", "2", "0.5", "3", "pi"])
        return atom, atom
    (a, python_a), (b, python_b) = generated(rng, depth - 1), generated(rng, depth - 1)
    form = rng.choice(
        [
            "({} + {})",
            "({} - {})",
            "{}*{}",
            "{}/({})",
            "max({}, {})",
            "(-{})",
            "sin({})",
            "({})^2",
            "exp(-abs({}))",
            "sqrt(1 + ({})^2)",
        ]
    )
    return form.format(a, b), form.replace("^", "**").format(python_a, python_b)


def test_generated_formulas_mean_what_python_says_and_survive_being_written():
    rng, values, scope, compared = random.Random(0), {"x": 1.7, "y": 0.3}, Scope(symbols("x", "y")), 0
    for _ in range(250):
        text, python = generated(rng, 4)
        try:
            expected = eval(python, vars(math) | values)
            expression = parse(text, scope)
        except (ZeroDivisionError, ew.InputError):
            continue
        if abs(expected) < 1e6:
            for written in (text, Typed()(expression)):
                assert formula_value(written, values, "a test") == pytest.approx(expected, rel=1e-7, abs=1e-9)
            latex = Latex()(expression)
            assert latex.count("{") == latex.count("}")
            assert Unicode()(expression)
            compared += 1
    assert compared > 200


def test_generated_noise_gives_a_model_or_a_message():
    rng, outcomes = random.Random(1), set()
    words = "I I a t N 0 1 2 99 1e308 ( ( ) ) + - * * / ^ , exp( log( max( floor( sqrt( I( $ \\ < = : -> # ²"
    pieces = [*words.split(), " ", "\n", "\0"]
    for _ in range(4000):
        try:
            model = ew.Model(
                "I -> : " + "".join(rng.choices(pieces, k=rng.randint(1, 7))), {"a": 2}, {"I": 1}
            )
            outcomes.add(
                len(model.simulate(2, scheme=rng.choice(["forward-euler", "nsfd", "backward-euler"])).t)
            )
            model.latex("nsfd")
        except ew.InputError:
            outcomes.add("message")
    assert outcomes == {3, "message"}
