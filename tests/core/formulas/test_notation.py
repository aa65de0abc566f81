"""Formulas as people write them: what is read, what is asked about, and what never changes its meaning."""

import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from latex2mathml.converter import convert

import epiwidgets as ew
from epiwidgets.core.formulas.parser import (
    Definition,
    Scope,
    Steps,
    as_read,
    names_in,
    new_names,
    parse,
    symbols,
)
from epiwidgets.core.formulas.printing import Latex, Unicode
from epiwidgets.core.revision import Numbers, revise
from epiwidgets.papers import mateus, zhang

NAMES = "beta gamma mu mu1 tau h p a b t S I E N S_star I_star R0"
SCOPE = Scope(
    symbols(*NAMES.split()),
    {"F": Definition(("x",), "x/(1 + ax)"), "then": Definition((), "t - tau")},
    ("S", "I", "E"),
    functionals=True,
)


@pytest.mark.parametrize(
    ("written", "spelled_out"),
    [
        ("βSI/N", "beta*S*I/N"),
        ("betaSI", "beta*S*I"),
        ("β S I", "beta*S*I"),
        ("βSI^2", "beta*S*(I^2)"),
        ("βS^2I", "beta*(S^2)*I"),
        ("S^p I^a", "(S^p)*(I^a)"),
        ("μ₁S + μ_1I", "mu1*S + mu1*I"),
        ("2(a + 1)(b - 1)", "2*(a + 1)*(b - 1)"),
        ("-2a^2", "-2*(a^2)"),
        ("S[1 - h{μ + p}]", "S*(1 - h*(mu + p))"),
        ("I(1 - p)^2", "I*((1 - p)^2)"),
        ("I(t - τ)^2 + I^2(t - τ) + I(then)", "2*(I(t - tau))^2 + I(t - tau)"),
        ("βS(t)I(t - τ)/N(t)", "beta*S*I(t - tau)/N"),
        ("b(1 + 0.3cos(2πt))", "b*(1 + 0.3*cos(2*pi*t))"),
        ("sin^2(a) + cos²(b)", "sin(a)^2 + cos(b)^2"),
        ("1/F^2(S)", "(1 + a*S)^2/S^2"),
        ("βF(S)I", "beta*F(S)*I"),
        ("(e^(μh) - 1)/μ", "(exp(mu*h) - 1)/mu"),
        ("βe^-a", "beta*exp(-a)"),
        ("S⁴I⁻¹ + a¹² + e⁻ᵗ + aᵖb", "S^4/I + a^12 + exp(-t) + (a^p)*b"),
        ("R₀ + R_0 + R_{0}", "3*R0"),
        ("√I + ln S", "sqrt(I) + log(S)"),
        ("np.exp(-a) + 2math.pi + np.maximum(a, b)", "exp(-a) + 2*pi + max(a, b)"),
        ("1 + β*S*", "1 + beta*S_star"),
        ("1 + βS*", "1 + beta*S_star"),
        ("(S - S*)²/S*", "(S - S_star)^2/S_star"),
        ("S* - S", "S_star - S"),
        ("aS* + 1", "a*S_star + 1"),
        ("S*+a", "S_star + a"),
        ("½S + 1¾ + S^⅓", "S/2 + 7/4 + S^(1/3)"),
        ("(S* - S)/S*", "(S_star - S)/S_star"),
        ("I* g(I/I*)", "I_star*g(I/I_star)"),
        ("S^*I + S^{*2} + S∗", "S_star*I + S_star^2 + S_star"),
        ("S* I + S*-1 + S* -2 + S**2", "S*I - 3*S + S^2"),
        ("2e-3 + 2E-3 + 2E", "0.004 + 2*E"),
        (r"$\frac{\beta S I}{1+aI}$", "beta*S*I/(1 + a*I)"),
        (r"\tfrac12\left(S - S^{*}\right)^2", "(S - S_star)^2/2"),
        (r"\mu_1 S \cdot e^{-\mu\tau}\,\sqrt{I}", "mu1*S*exp(-mu*tau)*sqrt(I)"),
        ("t mod 7", "mod(t, 7)"),
        ("S(a ≤ I < b)", "S*step(I - a)*(1 - step(I - b))"),
        ("slope(aF(s)s, s, 1)", "slope(a*F(s)*s, s, 1)"),
    ],
)
def test_ordinary_notation(written, spelled_out):
    assert parse(written, SCOPE) == parse(spelled_out, SCOPE)
    assert convert(as_read(written, SCOPE))


@pytest.mark.parametrize(
    ("text", "question"),
    [
        *(
            (text, "denominator")
            for text in ("a/2b", "1/hγ", "1/2 a", "a/b(1 + p)", "a/I(1 - p)", "1/2ln(a)")
        ),
        *((text, "exponent") for text in ("e^2t", "e^-μh", "e^μ h", "S^pI", "2^a b", "S^p(1 - a)")),
        *((text, "equilibrium value") for text in ("S*- S", "(S*-S)^2", "I*g(I/I*)", "S**2/S*")),
        *(
            (text, "no function")
            for text in ("β(t - τ)", "N(t - 1)", "N(-τ + t)", "I(0)", "β(S)", "β(2t)", "S[1]")
        ),
        *((text, "apply to") for text in ("cos 2πt", "ln S/N", "√I^2")),
        *((text, "sign is missing") for text in ("2 3", "a 2", "(a)2", r"2\frac{1}{2}", "1.2.3")),
        *(
            (text, "Unknown")
            for text in ("S2", "S⁰", "muS*S", "SS", "βX", "asin(a)", "e", "mu1_hp", "Sₕ", "St", "Nh")
        ),
        ("1,5", "decimals"),
        ("0.5E+2I", "power of ten"),
        ("I(1 + cos(t))", "delayed value"),
        ("sin^-1(a)", "inverse"),
        (r"\sqrt[3]{a}", "higher root"),
        ("βt < 5", "brackets of its own"),
        ("(a < t > b)", "both ways"),
        ("t - 3 mod 7", "How far"),
        ("5% S", "mod"),
        ("mod(t, 0)", "zero"),
        ("S_{n+1}", "step number"),
        ("(a]", "do not match"),
        (r"\input{a}", "cannot stand"),
        ("np.load(a)", "cannot stand"),
        ("mod(" * 12 + "a" + ", 2)" * 12, "parts"),
    ],
    ids=lambda value: value[:20],
)
def test_what_could_be_misread_is_asked_about(text, question):
    with pytest.raises(ew.InputError, match=question):
        parse(text, SCOPE)


def test_a_word_is_split_only_if_there_is_one_way():
    scope = Scope(symbols("a", "b", "c", "ab", "bc", "e"))
    assert parse("ab", scope) == sp.Symbol("ab")
    assert parse("e^a", scope) == sp.Symbol("e") ** sp.Symbol("a")
    with pytest.raises(ew.InputError, match="could be"):
        parse("abc", scope)


@pytest.mark.parametrize(
    ("rate", "new"),
    [
        ("βSI/N", "β"),
        ("betaSI/N", "beta"),
        ("(1 - p)*βSI/(1 + αI)", "p β α"),
        ("kS", "k"),
        ("β(1 - p)SI", "β p"),
        ("β(1 + a cos(2πt))SIe^(-μτ)", "β a μ τ"),
        ("muS*S + betaI*S*I + μS*S", "muS betaI μS"),
        ("Rate*S*I/Nh + R0*S + eta*S + μh*S", "Rate Nh R0 eta μh"),
    ],
)
def test_the_builder_finds_the_new_parameters(rate, new):
    assert list(revise(f"S -> I : {rate}\nI -> R : 0.1I", Numbers()).parameters) == new.split()


def test_a_parameter_cannot_take_a_compartment_for_eulers_number():
    assert ew.Model("-> A : b", {"b": "e^(-t)"}).simulate(2)["A"][2] == pytest.approx(1 + 1 / math.e)
    with pytest.raises(ew.InputError, match="Write exp"):
        ew.Model("-> e : b", {"b": "e^(-t)"})


def test_the_builder_keeps_a_parameter_that_it_has_had():
    assert revise("S -> I : kS", Numbers({"kS": 3, "k": 2})).parameters == {"kS": 3}


def test_names_run_together_reach_every_part_that_reads_them():
    seasonal = mateus.model(beta="b(1 + 0.3cos(ωt))", b=0.5, omega=2)
    assert seasonal.parameters["omega"] == 2
    assert zhang.model(G="βI/(1 + ωI)", omega=0.5).r0() == pytest.approx(zhang.model().r0())
    assert ew.distributed_delay("2I", [1]) == "(1.0*(2I(t - 1)))"
    with pytest.raises(ew.InputError, match="Unknown name 'aI'"):
        ew.Model(f"I -> : {ew.distributed_delay('I/(1 + aI)', [1])}", {"a": 1})


def test_a_caller_may_ask_for_values_at_a_step():
    at = sp.Function("at")
    steps = Steps(("S", "I", "S_h"), lambda name, offset: at(sp.Symbol(name), offset))
    scope = Scope(symbols("beta", "j", "S"), steps=steps)
    beta, j, S, I, S_h = sp.symbols("beta j S I S_h")
    for text in ("S[n+1]", "S(n+1)", "S_{n+1}", "S_(n + 1)", "Sₙ₊₁"):
        assert parse(text, scope) == at(S, 1)
    for text in ("βS_nI_n", "βSₙIₙ", r"\beta S_{n}I_{n}", "βS(n)I[n]"):
        assert parse(text, scope) == beta * at(S, 0) * at(I, 0)
    assert parse("βS_{n+1}I[n-2]^2", scope) == beta * at(S, 1) * at(I, -2) ** 2
    assert parse("I_{n+1-j} + S_{h,n+1}", scope) == at(I, 1 - j) + at(S_h, 1)
    assert parse("S_n(1 - β) + S(1 - β)", scope) == (1 - beta) * at(S, 0) + (1 - beta) * S
    assert names_in("βS[n+1]", scope)[:2] == ["beta", "S"]
    for text, question in (("S_n+1", "For the step"), ("S_{2n+1}", "Count the step")):
        with pytest.raises(ew.InputError, match=question):
            parse(text, scope)


@pytest.mark.parametrize("h", [0.1, 0.3, 0.7])
def test_rounding_does_not_move_a_step_across_an_edge(h):
    a, b = round(3 * h, 12), round(9 * h, 12)
    windows = {
        "(a <= t < b)": range(3, 9),
        "(a < t <= b)": range(4, 10),
        "(t/2 > b/2)": range(10, 30),
        "(mod(t, b) < a)": [n for n in range(30) if n % 9 < 3],
        "(0 < mod(t, b) <= a)": [n for n in range(30) if 0 < n % 9 <= 3],
    }
    for rate, on in windows.items():
        model = ew.Model(f"-> A : {rate}", {"a": a, "b": b})
        for scheme, ahead in (("forward-euler", 0), ("nsfd", 0), ("backward-euler", 1)):
            moved = model.simulate(30 - ahead, h, scheme)["-> A"]
            assert list(np.flatnonzero(moved) + ahead) == [n for n in on if n >= ahead], (rate, scheme)


def test_a_short_window_is_honoured_by_every_scheme():
    typed = ew.Model("-> A : (10 <= t < 10.001) + (t mod 7 < 0.002) \n -> B : mod(t, 7)")
    by_hand = ew.Model(
        "-> A : step(t - 10) - step(t - 10.001) + 1 - step(t - 7*floor(t/7) - 0.002)\n-> B : t - 7*floor(t/7)"
    )
    run = typed.simulate(20, 1, "continuous")
    assert (run["A"][-1], run["B"][-1]) == pytest.approx((0.001 + 3 * 0.002, 49 + 18), rel=1e-6)
    for scheme in ("rk4", "nsfd", "backward-euler"):
        assert typed.simulate(20, 1, scheme)["A"] == pytest.approx(by_hand.simulate(20, 1, scheme)["A"])


def test_a_comparison_is_shown_with_the_numbers_typed():
    assert Unicode()(parse("(t >= a)", SCOPE)) == Unicode()(parse("step(t - a)", SCOPE))
    assert Latex()(parse("(t >= 0.3)", SCOPE)) == Latex()(parse("step(t - 0.3)", SCOPE))
    assert Latex()(parse("mod(t, a)", SCOPE)) == Latex()(parse("t - a*floor(t/a)", SCOPE))


def test_the_preview_shows_the_order_of_operations():
    assert as_read("1/h*γ", SCOPE) == r"\frac{1}{h} \cdot \gamma"
    assert as_read("a^b/2 - S*-S_star", SCOPE) == r"\frac{{a}^{b}}{2} - S \cdot \left(-S^{*}\right)"


def test_the_preview_draws_an_integral():
    scope = replace(SCOPE, functionals=True)
    assert as_read("integral(1 - a/x, x, a, S)", scope) == r"\int_{a}^{S} \left(1 - \frac{a}{x}\right)\,dx"


VALUES = {"S": 1.7, "I": 0.3, "S_star": 1.1, "a": 0.8, "b": 2.1, "ab": 0.6, "e": 1.3, "E": 0.9}
FORMS = "@+@ @-@ @*@ @*@ @/@ @^@ @**@ -@ (@) (@) sin(@) max(@,@) g(@)"


def explicit(rng, depth):
    """A formula with every sign written, and few brackets, so that precedence and spacing matter."""
    if not depth or rng.random() < 0.15:
        return rng.choice([*VALUES, "2", "0.5", "2e-1", "1E+0", "pi"])
    form = rng.choice(FORMS.split())
    for sign in "+-/^,":
        form = form.replace(sign, rng.choice(["", " "]) + sign + rng.choice(["", " "]))
    return form.replace("@", "{}").format(*(explicit(rng, depth - 1) for _ in range(2)))


def ordinary(rng, depth):
    """A formula as on paper, and Python that means the same."""
    if not depth:
        name = rng.choice(["S", "I", "a", "b"])
        return rng.choice([(name, name), ("S^*", "S_star"), (f"{name}²", f"{name}**2")])
    (x, x_python), (y, y_python) = ordinary(rng, depth - 1), ordinary(rng, depth - 1)
    paper, python = rng.choice(
        [
            ("2[{} + {}]", "2*({} + {})"),
            ("({})({})", "({})*({})"),
            ("a({} - {})²", "a*({} - {})**2"),
            ("SI^2({} + {})", "S*I**2*({} + {})"),
            (r"\frac{{{}}}{{1 + ({})^2}}", "({})/(1 + ({})**2)"),
            ("sin^2({})cos({})", "sin({})**2*cos({})"),
            ("({} < 1.25)({})", "({} < 1.25)*({})"),
            ("[mod({}, 0.77) - 3({})]", "({}) % 0.77 - 3*({})"),
        ]
    )
    return paper.format(x, y), python.format(f"({x_python})", f"({y_python})").join("()")


def value_of(text):
    return float(parse(text, Scope({name: sp.Float(value) for name, value in VALUES.items()})))


def test_a_formula_with_every_sign_written_means_what_it_does_in_python():
    rng, compared, refusals = random.Random(0), 0, []
    python = vars(math) | VALUES | {"g": lambda x: x - 1 - math.log(x)}
    for _ in range(600):
        text = explicit(rng, 4)
        try:
            expected = eval(text.replace("^", "**"), python)
            found = value_of(text)
        except (ArithmeticError, ValueError, TypeError) as error:
            refusals += [str(error)] * isinstance(error, ew.InputError)
            continue
        if abs(expected) < 1e6:
            assert found == pytest.approx(expected, rel=1e-6, abs=1e-9), text
            compared += 1
    assert compared > 470
    assert all(re.search("real value|too large|by zero|equilibrium value", message) for message in refusals)


def test_generated_ordinary_notation_means_what_was_meant():
    rng = random.Random(0)
    for _ in range(80):
        paper, python = ordinary(rng, 3)
        assert value_of(paper) == pytest.approx(eval(python, vars(math) | VALUES), abs=1e-9), paper


def test_noise_gives_a_formula_or_a_message():
    rng, read = random.Random(0), 0
    words = (
        r"S I β a e E t n 2 0 .5 ( ) ( ) [ ] { } + - * * / ^ ^ _ , < <= > ² ⁰ ⁻ ⁽ ⁿ ₙ ₊ ₁ √ $ \ \frac \beta "
        r"\mathrm{a} \left sin mod F integral slope( np. I( I_n S* (t) ^2"
    )
    pieces = words.split()
    scope = Scope(SCOPE.names, SCOPE.definitions, SCOPE.delayable, True, Steps(("I",), lambda _, at: at + 2))
    for _ in range(5000):
        text = "".join(rng.choices([*pieces, " "], k=rng.randint(1, 6)))
        for reader in (names_in, lambda text: new_names(text, scope), lambda text: as_read(text, scope)):
            try:
                reader(text)
                read += 1
            except ew.InputError:
                pass
    assert read > 800
