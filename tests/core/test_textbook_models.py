"""Models from the textbooks, against their closed forms."""

import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.r0_sweep import r0_along
from epiwidgets.papers import starters

RATES = {"b": 0.4, "gamma": 0.1, "mu": 0.01}


def typed(flows, infected=None, parameters=RATES, **initial):
    return ew.Model(flows.replace(";", "\n"), parameters, initial or {"S": 0.9}, infected)


def vital(flows, dying="S I", **options):
    """With births and deaths that keep one person in all."""
    deaths = "; ".join(f"{name} -> : mu*{name}" for name in dying.split())
    return typed(f"-> S : mu; {flows}; {deaths}", **options)


@pytest.mark.parametrize(
    ("flows", "dying", "carrier", "r0"),
    [
        ("S -> L : b*S*I; L -> I : L/5; I -> : gamma*I", "S L I", "L", 0.4 * 0.2 / 0.21 / 0.11),
        ("S -> I : b*S*(I + A); S -> A : b*S*(I + A); I -> : I/10; A -> : A/5", "S", "A", 4 + 2),
        ("S -> I : b*S*I; I -> R : gamma*I; R -> I : R/50", "S I R", "R", 0.4 / (0.11 - 0.1 * 2 / 3)),
        ("S -> I : S*(b*I + W/500); I -> : gamma*I; -> W : 10*I; W -> : W/10", "S I", "W", 0.6 / 0.11),
    ],
    ids=["latent", "asymptomatic", "relapse", "reservoir"],
)
def test_a_threshold_needs_every_link_in_the_chain_of_infection(flows, dying, carrier, r0):
    partial = vital(flows, dying, infected=["I"])
    for threshold in (partial.r0, lambda: ew.period_multiplier(partial.replace(b="sin(pi*t)^2"), 1, 0.25)):
        with pytest.raises(ew.InputError, match=f"leave out {carrier},"):
            threshold()
    whole = vital(flows, dying)
    assert set(whole.infected) == {"I", carrier}
    assert whole.r0() == pytest.approx(r0)
    assert r0_along(whole, "b", np.array([0.4])) == pytest.approx([r0])
    assert float(whole.r0_formula().expression.subs(RATES)) == pytest.approx(r0)


def test_a_relapse_that_is_switched_off_needs_no_mention():
    model = vital("S -> I : b*S*I; I -> R : gamma*I; R -> I : k*R", "S I R", parameters=RATES | {"k": 0})
    assert model.r0() == pytest.approx(0.4 / 0.11)


STAYS = math.exp(-0.04)
ECHO = "b*S(t - 4)*I(t - 4)*exp(-4*mu)"


@pytest.mark.parametrize(
    ("flows", "dying", "infected", "r0"),
    [
        ("S -> I : b*S*V; I -> : gamma*I; -> V : 100*I; V -> : 23*V", "S", "IV", 0.4 * 100 / 23 / 0.1),
        ("S -> : b*S*I; -> E : b*S*I; E -> : 0.21*E; -> I : 0.2*E; I -> : I/10", "S", "EI", 4 * 0.2 / 0.21),
        ("S -> E : b*S*I; -> E : mu*I/2; E -> I : E; I -> : I/10", "S", "EI", 0.405 / 0.1),
        ("-> x : 2*y; x -> : x + 2*x*y; -> y : 8*x; y -> : y + 8*x*y", "S", "xy", 4),
        (f"S -> I : b*S*I; I -> : {ECHO}", "S I", "I", 0.4 * (1 - STAYS) / 0.01),
        (f"S -> E : b*S*I; E -> I : {ECHO}; I -> : gamma*I", "S E I", "EI", 0.4 * STAYS / 0.11),
        ("S -> I : b*S*I; I -> A : gamma*I", "S I", "IA", 0.4 / 0.11),
    ],
    ids=["virus", "typed as equations", "vertical", "Ross", "fixed illness", "fixed latency", "last stage"],
)
def test_r0_is_the_textbook_one(flows, dying, infected, r0):
    assert vital(flows, dying, infected=list(infected)).r0() == pytest.approx(r0)


def test_a_fixed_stage_without_deaths():
    latent = typed("S -> E : b*S*I; E -> I : b*S(t - 4)*I(t - 4); I -> R : gamma*I", S=1)
    assert latent.r0() == pytest.approx(4)
    illness = typed("S -> I : b*S*I; I -> R : b*S(t - 4)*I(t - 4)")
    assert illness.r0() == pytest.approx(0.4 * 0.9 * 4)
    assert str(illness.r0_formula()) == "R₀ = 4bS⁰"


@pytest.mark.parametrize("incidence", ["b*sqrt(S*I)", "b*S*(I/(1 + mu))^0.99", "b*S*I^0.5"])
def test_an_incidence_with_an_infinite_slope_has_no_threshold(incidence):
    model = vital(f"S -> I : {incidence}; I -> : gamma*I")
    for threshold in (model.r0, lambda: ew.period_multiplier(model, 1, 0.5)):
        with pytest.raises(ew.InputError, match="no finite slope"):
            threshold()
    assert [point.stability for point in model.equilibria()] == ["unstable", "stable"]


def test_a_power_just_above_one_adds_nothing_to_r0():
    assert vital("S -> I : b*S*(I/(1 + mu))^1.01").r0() == 0
    assert vital("S -> I : b*S*I/(1 + (I/(1 + mu))^0.5)").r0() == pytest.approx(40)


def test_the_formula_of_r0_holds_no_power_of_zero():
    parameters = RATES | {"q": 2}
    assert str(vital("S -> I : b*S*I/(1 + I^q)", parameters=parameters).r0_formula()) == "R₀ = b/μ"
    with pytest.raises(ew.InputError, match="no formula"):
        vital("S -> I : b*S*I^q", parameters=parameters).r0_formula()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: vital("S -> I : b*S*I").replace(b=1e308), "too large"),
        (lambda: typed("0 -> S : 1"), "Leave that end empty"),
        (lambda: typed("S => I : b*S*I"), "source -> target"),
    ],
)
def test_a_slip_gets_a_message_and_no_number(model, message):
    with pytest.raises(ew.InputError, match=message):
        model().r0()


def test_standard_incidence_has_no_threshold_in_a_population_that_dies_out():
    model = typed("S -> I : b*S*I/N; S -> : mu*S; I -> : gamma*I")
    for threshold in (model.r0, lambda: ew.period_multiplier(model.replace(b="sin(pi*t)^2"), 1, 0.25)):
        with pytest.raises(ew.InputError, match="nobody is left"):
            threshold()


def test_a_flow_may_hold_both_infection_and_recovery():
    assert vital("S -> I : b*S*I - gamma*I").r0() == pytest.approx(0.4 / 0.11)


def test_names_tell_the_last_stage_of_an_illness_from_the_recovered():
    assert typed("s -> i : b*s*i; i -> r : gamma*i", s=1).r0() == pytest.approx(4)
    assert typed("S -> IA : b*S*IA; IA -> IS : gamma*IA; IS -> e : IS").infected == ("IA", "IS")
    uninfected = typed("x -> y : b*x; y -> x : gamma*y", x=1).equilibria()
    assert [repr(point).split()[0] for point in uninfected] == ["Equilibrium"]


@pytest.mark.parametrize(("start", "level"), [(5, 0), (19, 0), (21, 100), (30, 100), (62, 100), (900, 100)])
def test_an_allee_threshold_decides_the_disease_free_state(start, level):
    model = typed("-> S : S*(1 - S/100)*(S/20 - 1); S -> I : S*I/500; I -> : gamma*I", S=start)
    assert model.r0() == pytest.approx(level / 50)


def test_the_stable_state_with_a_predator_is_found():
    flows = "-> S : S*(1 - (S + I)/10); S -> I : b*S*I; I -> : gamma*I + I*Y; -> Y : I*Y/2; Y -> : Y/5"
    stable = [list(point.values()) for point in typed(flows, S=5, I=1, Y=1).equilibria() if point.stable]
    np.testing.assert_allclose(stable, [[8, 0.4, 3.1]])


@pytest.mark.parametrize("size", [1, 1e9])
@pytest.mark.parametrize("share", [1e-200, 1e-12, 0.5, 3])
@pytest.mark.parametrize("h", [2, 50, 1e6])
def test_backward_euler_solves_logistic_births(size, share, h):
    model = typed("-> S : S*(1 - S/K)", parameters={"K": size}, S=share * size)
    expected = [share]
    for _ in range(8):
        expected.append((h - 1 + math.sqrt((h - 1) ** 2 + 4 * h * expected[-1])) / (2 * h))
    np.testing.assert_allclose(model.simulate(8, h, "backward-euler")["S"] / size, expected, rtol=1e-12)


def test_backward_euler_solves_ross_macdonald_in_shares():
    model = typed("-> x : 4*y*(1 - x); x -> : x; -> y : 4*x*(1 - y); y -> : y", x=1e-200)
    np.testing.assert_allclose(model.simulate(1, 10, "backward-euler").states[:, 1], 29 / 40, rtol=1e-12)


@pytest.mark.parametrize("window", ["step(t - 43)*step(43.5 - t)", "(step(t - 43) - step(t - 43.5))"])
def test_the_continuous_solution_meets_a_short_campaign(window):
    run = typed(f"S -> V : {window}*S", S=1).simulate(10, 100, "continuous")
    assert run["S"][-1] == pytest.approx(math.exp(-0.5))


def test_a_parameter_typed_as_a_fraction_serves_a_denominator_and_a_history():
    decay = typed("S -> : mu*S", parameters={"mu": "1/70"}, S=1)
    assert decay.simulate(1, 70, denominator="(exp(mu*h) - 1)/mu")["S"][1] == pytest.approx(1 / math.e)
    lagged = ew.Model("-> I : I(t - 1)", {"a": 1, "k": "2*a"}, {"I": 1}, history={"I": "exp(k*t)"})
    sweep = ew.bifurcation(lagged, "a", [1, 2], steps=1, keep=1)
    np.testing.assert_allclose(sweep["I"][:, 0], 1 + np.exp([-2, -4]))


def test_the_stars_are_those_of_the_winning_strain():
    model = vital("S -> I1 : 4*b*S*I1; S -> I2 : 0.7*b*S*I2; I1 -> : 4*gamma*I1; I2 -> : gamma*I2", "S")
    check = ew.check_lyapunov(model, "S_star*g(S/S_star) + I1_star*g(I1/I1_star) + I2")
    assert check.equilibrium["S"] == pytest.approx(0.25)
    assert not check.refuted


def test_logistic_births_raise_no_false_alarm_at_a_long_step():
    model = typed("-> S : S*(1 - S)/5; S -> I : b*S*I; I -> : gamma*I")
    assert not ew.check_lyapunov(model, "S_star*g(S/S_star) + I_star*g(I/I_star)", h=50).refuted


def test_a_lyapunov_function_copied_from_paper_is_read_or_gets_advice():
    model = vital("S -> I : b*S*I; I -> : gamma*I")
    printed, typed_out = (ew.check_lyapunov(model, text) for text in ("(I* - I)^2", "(I_star - I)^2"))
    assert printed.counterexample == typed_out.counterexample is not None
    with pytest.raises(ew.InputError, match="right of the ="):
        ew.check_lyapunov(model, "V(I) = I")


@pytest.mark.parametrize(
    "flows",
    ["I -> S : gamma*I", "I -> R : gamma*I; R -> S : mu*R", "I -> : gamma*I; -> S : gamma*I"],
    ids=["SIS", "SIRS", "replaced at death"],
)
@pytest.mark.parametrize("ill", [1, 400, 1000])
def test_where_the_infected_come_back_the_disease_free_state_keeps_the_total(flows, ill):
    model = typed(f"S -> I : 0.00015*S*I; {flows}", S=1000 - ill, I=ill)
    free, endemic = model.equilibria()
    assert model.r0() == pytest.approx(1.5)
    assert (free["S"], endemic["S"]) == pytest.approx((1000, 1000 / 1.5))
    assert (free.stability, endemic.stability) == ("unstable", "stable")


@pytest.mark.parametrize(("recovered", "hosts"), [("Sh", 100), ("Rh", 60)])
def test_each_closed_population_keeps_its_own_total(recovered, hosts):
    flows = f"Sh -> Ih : Sh*Iv/500; Ih -> {recovered} : Ih/10; Sv -> Iv : Sv*Ih/500; Iv -> Sv : Iv/5"
    model = typed(flows, Sh=60, Ih=40, Sv=100, Iv=200)
    assert model.r0() == pytest.approx(math.sqrt(hosts / 50 * 300 / 100))


@pytest.mark.parametrize("drain", ["S -> V : mu*S; I -> R : gamma*I", "S -> : mu*S; I -> : gamma*I"])
def test_susceptibles_that_run_out_for_good_give_r0_at_the_start(drain):
    model = typed(f"S -> I : b*S*I; {drain}", S=2, I=0.01)
    assert model.r0() == pytest.approx(8)
    assert r0_along(model, "b", np.array([0.1, 0.2])) == pytest.approx([2, 4])
    assert str(model.r0_formula()) == "R₀ = bS⁰/γ"
    assert "can invade at the start" in model.threshold_verdict()


def test_vaccinating_every_newborn_gives_an_r0_of_zero_and_a_warning_of_the_first_outbreak():
    model = starters.vaccination().replace(p=1, S=990, V=0)
    assert model.r0() == 0
    assert "at the start this number is 4." in model.threshold_verdict()


def test_the_treatment_model_copied_term_by_term_has_its_textbook_r0():
    """Van den Driessche and Watmough's model, in which a share p of treatments fails."""
    flows = """-> S : 10; S -> : 3*S*I/N + d*S; -> E : 3*S*I/N; -> E : p*r2*I; E -> : (d + nu + r1)*E
        -> I : nu*E; I -> : (d + r2)*I; -> T : r1*E + (1 - p)*r2*I; T -> : d*T"""
    model = typed(flows, parameters={"d": 0.02, "nu": 0.05, "r1": 0.1, "r2": 0.4, "p": 0.3}, S=490, I=10)
    assert model.r0() == pytest.approx(3 * 0.05 / (0.17 * 0.42 - 0.05 * 0.3 * 0.4))
    assert model.notes == ()


def test_infected_births_that_balance_the_deaths_stay_new_infections():
    flows = "-> S : mu*S + mu*E + (1 - p)*mu*I; -> E : p*mu*I; S -> E : b*S*I; E -> I : E; I -> S : gamma*I"
    model = typed(f"{flows}; S -> : mu*S; E -> : mu*E; I -> : mu*I", parameters=RATES | {"p": 0.5}, S=1)
    assert model.r0() == pytest.approx(0.405 / 1.01 / 0.11)
