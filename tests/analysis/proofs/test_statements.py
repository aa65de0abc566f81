"""A proof prints what the checker checked and no more, and a failure gives a reason that is true."""

import re
from fractions import Fraction
from functools import partial

import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.proofs.clock import OutOfTimeError
from epiwidgets.analysis.proofs.finder import Finder
from epiwidgets.analysis.proofs.notation import Notation
from epiwidgets.analysis.proofs.refutation import falls_below_zero
from epiwidgets.analysis.proofs.translation import translate
from epiwidgets.analysis.symbolic import exact_model
from proof_models import ALL, CASES, CELLS, THESE, VIRUS, Case, deaths, sir

prove = partial(ew.prove, seconds=3600)
SI = "-> S : Lambda; S -> I : beta*S*I; S -> : mu*S; I -> : (mu + gamma)*I"
MALARIA = "H = Sh + Ih; -> Sh : 20; Sh -> Ih : Sh*Iv/H; -> Sv : 400; Sv -> Iv : Sv*Ih/H" + deaths(
    "Sh Ih Sv Iv"
)


def stated(proof):
    return [formula.text for formula in proof.steps[0].formulas]


@pytest.mark.parametrize(
    ("scheme", "named", "equation"),
    [
        ("continuous", "differential equations", "dI/dt = βSI − (μ + γ)I"),
        ("backward-euler", "stepped by backward Euler", "(I − I(t − h))/h = βSI − (μ + γ)I"),
        ("nsfd", "stepped by NSFD", "(I − I(t − h))/h = βSI(t − h) − (μ + γ)I"),
    ],
)
def test_the_theorem_states_the_model_under_its_scheme(scheme, named, equation):
    proof = prove(Case(SI, {}).model(), scheme=scheme)
    assert equation in stated(proof)
    for form in (repr(proof), proof.html(), proof.latex(), proof._repr_markdown_()):
        assert named in form
    for formula in proof.steps[0].formulas:
        assert formula.latex in proof.latex()


def test_a_delay_limits_the_step_and_the_function_takes_a_free_letter():
    proof = prove(Case(VIRUS.replace("k*T*V", "k*T*V(t - tau)"), CELLS | {"tau": 2}, infected="I V").model())
    assert "any step h that divides each delay" in proof.steps[0].words
    assert any("V(t − τ)" in line for line in stated(proof))
    assert proof.steps[1].formulas[0].text.startswith("W = ")
    assert not re.search(r"\bV\b", " ".join(step.words for step in proof.steps))


def test_the_step_and_volterras_function_give_way_to_parameters():
    proof = prove(Case(SI.replace("beta", "h").replace("gamma", "g"), {"h": 0.001, "g": 0.1}).model())
    assert "any step k," in proof.reason
    assert proof.steps[1].formulas[-1].text.startswith("G(x) = ")


def test_a_proof_in_numbers_states_its_total_and_its_equilibrium():
    """With 5,000 people the same parameters have a backward bifurcation."""
    flows = "S -> I : beta*S*I; V -> I : q*beta*V*I; I -> S : gamma*I; S -> V : p*S; V -> S : delta*V"
    values = {"beta": 0.001, "q": 0.1, "gamma": 1, "p": 0.1, "delta": 0.01, "S": 1400, "I": 5, "V": 95}
    model = Case(flows, values).model()
    proof = prove(model)
    assert {"S + I + V = 1500", "S* = 1500/11, I* = 0, V* = 15000/11"} <= set(stated(proof))
    assert "S + I + V = 1500" in proof.latex()
    assert prove(model.replace(S=4900)).refuted


def test_a_proof_for_all_parameters_defines_its_total():
    lines = stated(prove(CASES["closed SIS"].model()))
    assert {"N = S + I", "N* = S* + I*", "S + I = S* + I*"} <= set(lines)


def test_the_printed_numbers_are_exactly_at_the_threshold():
    values = {"Lambda": 0.020000300001, "beta": 0.123456600002, "gamma": 0.103456300001, "mu": 0.020000300001}
    proof = prove(Case(SI, values | {"S": 0.9, "I": 0.1}).model())
    printed = {name: Fraction(value) for name, value in re.findall(r"(\w) = ([\d.]+)", stated(proof)[0])}
    assert printed["β"] * printed["Λ"] / printed["μ"] == printed["γ"] + printed["μ"]
    assert "0.123456600002" in proof.latex()


@pytest.mark.parametrize(
    ("number", "text", "latex"),
    [
        ("0.30000000000000004", "0.30000000000000004", "0.30000000000000004"),
        ("-1.2345678e-20", "−1.2345678×10⁻²⁰", r"-1.2345678 \times 10^{-20}"),
        ("1/3", "1/3", r"\frac{1}{3}"),
        ("83000000", "83000000", "83000000"),
    ],
)
def test_a_number_is_printed_to_its_last_digit(number, text, latex):
    model = Case(SI, {}).model()
    notation = Notation(translate(model, exact_model(model), model.equilibria()[-1], semi_implicit=False))
    line = notation.display(sp.Symbol("a"), "=", sp.Rational(number))
    assert (line.text, line.latex) == (f"a = {text}", f"a = {latex}")


def test_a_parameter_that_is_a_formula_is_not_said_to_be_free():
    proof = prove(Case(SI, {"mu": "1/70"}).model())
    assert "with μ as given" in proof.reason
    assert any("S/70" in line for line in stated(proof))


def out_of_time(_):
    raise OutOfTimeError
    yield


def test_a_theorem_that_the_clock_narrowed_says_so(monkeypatch):
    model = CASES["SIRS with deaths"].model()
    whole = prove(model)
    assert (whole.scope, whole.out_of_time, "out of time" in repr(whole)) == (ALL, False, False)
    monkeypatch.setattr(Finder, "for_all_parameters", out_of_time)
    monkeypatch.setattr("epiwidgets.analysis.proofs.finder._READABLE", -1)
    proof = prove(model)
    assert (proof.scope, proof.out_of_time) == (THESE, True)
    for form in (proof.reason, proof.html(), proof.latex()):
        assert "ran out of time" in form
    mine = ew.builder(model, scheme="backward-euler")
    mine.prove(3600)
    assert mine.work()["proof"] == "found"


def test_a_rounded_constant_is_owned_up_to(monkeypatch):
    monkeypatch.setattr(Finder, "for_all_parameters", lambda _: iter(()))
    monkeypatch.setattr("epiwidgets.analysis.proofs.finder._READABLE", -1)
    proof = prove(Case(SI.replace("beta", "beta*exp(-a)"), {"a": 0.5}).model())
    assert "with exp(−a) rounded" in proof.reason
    assert "exp(−a) ≈ 0.6065306597126334" in stated(proof)


def test_the_proofs_equilibrium_is_the_checkers():
    """The infection runs backwards, so all 4.5 people end in S."""
    flows = "S -> I : b*(1 - a)*S*I; I -> R : c*I; R -> I : u*R; I -> R : q*I*I"
    values = {"a": 1.5, "b": 0.15, "c": 0.41, "q": 0.65, "u": 1.7, "S": 1.1, "I": 1.9, "R": 1.5}
    proof = prove(Case(flows, values, infected="I").model())
    assert dict(proof.equilibrium) == {"S": 4.5, "I": 0, "R": 0}


@pytest.mark.parametrize("function", ["-I_star*S^2", "I_star*I", "(Lambda - mu*S_star)*I"])
def test_a_function_that_vanishes_is_not_swapped_for_another(function):
    proof = prove(Case(SI, {"beta": 0.0001}).model(), function)
    assert not proof.proved
    assert "V is 0 at every state" in proof.reason


@pytest.mark.parametrize(
    ("flows", "falling"),
    [(sir(births="Lambda*(1 - I)"), "S"), (sir(births="Lambda*(1 - I)^2"), ""), (MALARIA, "")],
)
def test_only_a_state_at_which_an_empty_compartment_falls_shows_that_it_may_turn_negative(flows, falling):
    model = Case(flows, {}).model()
    goal = translate(model, exact_model(model), model.equilibria()[0], semi_implicit=False).goal
    assert falls_below_zero(goal) == falling


@pytest.mark.parametrize("function", [None, "(S - S_star)^2 + I"])
def test_an_equilibrium_that_the_search_misses_is_no_refutation(function, monkeypatch):
    monkeypatch.setattr("epiwidgets.core.equilibria.search._distinct", lambda *_: [])
    proof = prove(Case(SI, {}).model(), function)
    assert (proof.proved, proof.refuted) == (False, False)
    assert "may have missed" in proof.reason


def test_a_disease_free_state_with_another_total_is_no_second_attractor():
    """S empties, and then I and R share the four people as 2 to 1."""
    flows = "S -> I : 3*S*I; I -> R : I/4; S -> R : 3*S; R -> I : R/2"
    proof = prove(Case(flows, {"S": 2, "I": 1, "R": 1}, infected="I").model())
    assert not proof.refuted
    assert dict(proof.equilibrium) == pytest.approx({"S": 0, "I": 8 / 3, "R": 4 / 3})


def test_a_claim_about_a_named_equilibrium_that_is_unstable_is_false():
    function = ew.LyapunovFunction("V", {"": "(S - S_star)^2 + I"}, about="disease-free")
    assert prove(Case(SI, {}).model(), function).refuted
