"""The working behind R₀, its check by the growth rate, and what a model may state about it."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import epiwidgets as ew
from epiwidgets.analysis.r0_sweep import r0_along
from epiwidgets.core.threshold import reproduction
from epiwidgets.papers import starters


def typed(text, parameters=None, initial=None, **options):
    return ew.Model(text.replace(";", "\n"), parameters, initial, **options)


def test_the_working_of_an_seir_model():
    working = starters.seir().next_generation()
    assert (working.infected, dict(working.disease_free)) == (("E", "I"), {"S": 990, "E": 0, "I": 0, "R": 0})
    np.testing.assert_allclose([working.F, working.V], [[[0, 0.4], [0, 0]], [[0.2, 0], [-0.2, 0.1]]])
    # (r + σ)(r + γ) = βσ
    assert working.growth_rate == pytest.approx(max(np.roots([1, 0.3, 0.02 - 0.08])))
    assert "V = [σ, 0; −σ, γ] = [0.2, 0; −0.2, 0.1]" in repr(working)
    assert r"\begin{pmatrix} \sigma & 0 \\ -\sigma & \gamma \end{pmatrix}" in working._repr_latex_()


@pytest.mark.parametrize("beta", [0.1, 0.7])
def test_the_growth_rate_with_a_delay_is_the_root_of_the_characteristic_equation(beta):
    model = typed("S -> I : b*S*I(t - 3); I -> R : I/4", {"b": beta}, {"S": 1})
    exact = lambertw(3 * beta * math.exp(0.75)).real / 3 - 0.25
    assert model.next_generation().growth_rate == pytest.approx(exact)


@pytest.mark.parametrize("beta", [0.1, 0.75])
def test_the_growth_rate_with_a_fixed_stay_is_not_its_neutral_root(beta):
    model = typed("S -> I : b*S*I; I -> R : b*S(t - 4)*I(t - 4)", {"b": beta}, {"S": 1})
    exact = brentq(lambda r: beta * -math.expm1(-4 * r) / r - 1, -3, 2)
    assert model.next_generation().growth_rate == pytest.approx(exact)


def test_the_growth_rate_of_a_map_is_per_unit_time():
    model = typed("I[n+1] = I[n] + h*(0.5*I[n]*(1 - I[n]) - 0.2*I[n])", {"h": 0.5})
    assert model.next_generation().growth_rate == pytest.approx(math.log(1.15) / 0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("I[n+1] = I[n] + 0.5*I[n]*(1 - I[n]) - 3*I[n]", "no step takes more"),
        ("-> S : 1 - S; S -> I : S*I/10; I -> : I(t - 3)", "each delayed loss"),
    ],
)
def test_an_r0_that_the_growth_rate_contradicts_is_withheld(text, cause):
    model = typed(text)
    for asked in (model.r0, model.next_generation):
        with pytest.raises(ew.InputError, match=f"withheld.*grows.*{cause}"):
            asked()
    assert model.threshold_verdict().startswith("R₀ is withheld")


RICKER = """S[n+1] = r*N[n]*exp(-N[n]/100) + S[n]*exp(-b*I[n])/2 + I[n]/4
    I[n+1] = S[n]*(1 - exp(-b*I[n]))/2 + I[n]/4"""


def ricker_orbit(r, steps):
    totals = [300.0]
    for _ in range(3000 + steps):
        totals.append(r * totals[-1] * math.exp(-totals[-1] / 100) + totals[-1] / 2)
    return np.array(totals[-steps:])


def test_a_population_cycle_decides_the_threshold():
    model, cycle = typed(RICKER, {"r": 60, "b": 0.003}, {"S": 300, "I": 1}), ricker_orbit(60, 2)
    working = model.next_generation()
    assert sorted(state["S"] for state in working.cycle) == pytest.approx(sorted(cycle))
    multiplier = np.prod(0.0015 * cycle + 0.25)
    assert working.growth_rate == pytest.approx(math.log(multiplier) / 2)
    assert ew.period_multiplier(model, period=2, h=1) == pytest.approx(multiplier)
    # Dividing the new infections by R₀ puts the cycle on the threshold. At the fixed point it would be 0.96.
    assert np.prod(0.0015 * cycle / working.r0 + 0.25) == pytest.approx(1)
    assert "can invade" in model.threshold_verdict()
    assert "taken on that cycle" in model.notes[0]
    with pytest.raises(ew.InputError, match="multiple of the period"):
        ew.period_multiplier(model, period=3, h=1)


def test_in_a_chaotic_population_r0_stands_only_if_the_orbit_agrees():
    r, fixed_point = 2500, 100 * math.log(5000)
    orbit = ricker_orbit(r, 20_000)
    assert len(np.unique(orbit.round(3))) > 1000
    invasion = brentq(lambda b: np.log(b * orbit / 2 + 0.25).mean(), 1e-5, 1)
    between = math.sqrt(invasion * 1.5 / fixed_point)
    with pytest.raises(ew.InputError, match=r"withheld.*never settle"):
        typed(RICKER, {"r": r, "b": between}, {"S": 300}).r0()
    assert "decides nothing" in typed(RICKER, {"r": r, "b": 0.01}, {"S": 300}).threshold_verdict()


def test_a_predator_is_not_taken_for_a_strain_in_silence():
    text = "S' = S*(1 - S) - 3*S*I - S*Y; I' = 3*S*I - I; Y' = S*Y/2 - Y"
    model = typed(text, initial={"S": 1})
    assert model.infected == ("I",)
    assert any("infected=['I']" in note for note in model.notes)
    assert not any("infected=" in note for note in typed(text, initial={"S": 1}, infected=["I"]).notes)


def test_a_model_whose_infected_have_no_compartment_has_no_r0():
    model = typed("S' = -b*S*(K - S - R); R' = a*(K - S - R)", {"a": 0.1, "b": 0.3, "K": 1}, {"S": 0.99})
    with pytest.raises(ew.InputError, match="needs the infected"):
        model.r0()


BIRTHS = "F(I) = I; -> S : 1; S -> : S; S -> E : b*S*F(I); -> E : I/5; E -> I : E; I -> : I/2"


@pytest.mark.parametrize("stated", [["S -> E"], "b*S*F(I)", ("b S I",), ["S->E : b*S*I"]])
def test_stated_new_infections_go_wherever_the_model_goes(stated):
    model = typed(BIRTHS, {"b": 0.6}, new_infections=stated)
    twins = [
        model.replace(b=1).replace(b=0.6),
        pickle.loads(pickle.dumps(model)),
        eval(model.to_python(), {"ew": ew}),
        model.with_shorthands({"F": "I/(1 + 0*I)"}),
    ]
    assert [twin.r0() for twin in (model, *twins)] == pytest.approx([0.6 / 0.3] * 5)
    assert r0_along(model, "b", np.array([0.9])) == pytest.approx([3])
    assert str(model.r0_formula()) == "R₀ = 10b/3"
    assert typed(BIRTHS, {"b": 0.6}).r0() == pytest.approx(0.8 / 0.5)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (["I -> S"], "no flow into the infected"),
        (["b*S*E"], r"no infected compartment gains. Their gains are .*b\*S\*I"),
        (["-I/2"], "no infected compartment gains"),
        (["b*S*J"], "In new_infections"),
        ([], "must list"),
        (3, "must list"),
    ],
)
def test_a_slip_in_the_new_infections_is_named(stated, message):
    with pytest.raises(ew.InputError, match=message):
        typed(BIRTHS, {"b": 0.6}, new_infections=stated)


@pytest.mark.parametrize(
    ("text", "by_hand"),
    [
        ("I' = 3*I*(1 - I/10) - I", lambda run: 3 * (1 - run["I"] / 10)),
        ("I' = b*I - b*I^2/10 - I", lambda run: 3 * (1 - run["I"] / 10)),
        ("S -> I : b*S*I/N/(1 + I^2); I -> R : I", lambda run: 3 * run["S"] / 100 / (1 + run["I"] ** 2)),
        ("S -> I : b*exp(-I)*S*I/N; I -> R : I", lambda run: 3 * run["S"] / 100 * np.exp(-run["I"])),
        ("S -> I : b*S*I/N + S/100; I -> R : I/(1 + I)", lambda run: 3 * run["S"] / 100 * (1 + run["I"])),
    ],
)
def test_r_over_time_is_the_infections_per_head_times_the_stay(text, by_hand):
    model = typed(text, {"b": 3}, {"S": 99, "I": 1} if "S" in text else {"I": 1})
    run = model.simulate(20, 0.25, "continuous")
    arguments = model.system, model.parameter_vector, run.states, run.t, model.infected_mask
    np.testing.assert_allclose(reproduction.effective_reproduction_numbers(*arguments), by_hand(run))


@pytest.mark.parametrize("text", ["I' = 0.6*I*(1000 - I)/1000 - 0.2*I", "I' = b*I - b*I^2/1000 - 0.2*I"])
def test_an_outbreak_is_measured_against_susceptibles_that_have_no_compartment(text):
    runs = ew.ensemble(typed(text, {"b": 0.6}, {"I": 1}), runs=1000, steps=400, h=0.1, seed=1)
    assert runs.major == 100
    assert runs.died_out.mean() == pytest.approx(1 / 3, abs=0.04)


def test_several_strains_or_groups_have_a_formula():
    strains = "; ".join(f"S -> I{k} : b{k}*S*I{k}; I{k} -> : I{k}" for k in (1, 2, 3))
    model = typed(f"-> S : 1 - S; {strains}", {"b1": 1, "b2": 2, "b3": 3})
    assert str(model.r0_formula()) == "R₀ = max(max(b₁, b₂), b₃)"
    groups = "; ".join(f"x{k}' = b{k}*(1 - x{k})*(x1 + x2 + x3) - x{k}" for k in (1, 2, 3))
    assert str(typed(groups, {"b1": 1, "b2": 2, "b3": 3}).r0_formula()) == "R₀ = b₁ + b₂ + b₃"
