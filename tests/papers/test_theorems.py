"""Hypotheses "for all S" against formulas whose shape is known, and each theorem against a long run."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import delayed, ma, rehim, zhang
from epiwidgets.papers.common import threshold_condition
from epiwidgets.papers.delayed.theorems import weighted_hypotheses
from epiwidgets.papers.zhang.theorems import standing
from example_models import decades, scattered


def named(conditions, label):
    return next(condition for condition in conditions if condition.label.startswith(label))


def place(condition, name="I"):
    return float(condition.value.split(f"{name} = ")[1].split(",")[0])


@pytest.mark.parametrize(
    "G",
    [
        "I",
        "0.1*I/(1 + 0.3*I)",
        "I/(1 + I^0.7)",
        "I/sqrt(1 + I)",
        "sqrt(1 + I) - 1",
        "1 - exp(-omega*I)",
        "I*(3 + I)/(1 + I)",
    ],
)
def test_a_saturating_g_is_proved(G):
    assert named(rehim.theorem_7(rehim.model(G)), "(H)").value == "proved"


@pytest.mark.parametrize("G", ["tanh(I)", "log(1 + I)", "min(I, 5)"])
def test_another_kind_of_formula_is_only_sampled(G):
    found = named(rehim.theorem_7(rehim.model(G)), "(H)")
    assert (found.holds, found.evidence) == (True, "on a grid")


@pytest.mark.parametrize(
    ("G", "fault", "low", "high"),
    [
        ("I*exp(-I/5000)", "G falls", 5000, 5200),
        ("I/(1 + 1e-40*I^2)", "G falls", 1e20, 2e20),
        ("I/(1 + I^1.01)", "G falls", 100 ** (1 / 1.01), 100),
        ("I*(1 + max(0, 1 - ((I - 2)/0.01)^2))", "G falls", 2, 2.01),
        ("I*(1 + exp(-((I - 2)/0.001)^2))", "G falls", 2, 2.01),
        ("I/((1 + I)^100 + 1)^100", "G falls", 1e-4, 1e-3),
        ("I + step(I - 3)", "G jumps", 3, 3),
        ("I/(I - 2)^2", "no value", 2, 2),
        ("max(0, I - 1)", "G ≤ 0", 0, 1),
        ("sqrt(I)", "no G′", 0, 0),
    ],
)
def test_a_failure_comes_with_its_place(G, fault, low, high):
    found = named(rehim.theorem_7(rehim.model(G)), "(H)")
    assert found.holds is False
    assert found.value.startswith(fault)
    assert low <= place(found) <= high


@pytest.mark.parametrize(
    ("formulas", "value"),
    [
        ({"G": "beta*sqrt(I)"}, "no G′ at I = 0"),
        ({"F": "min(S, 5)"}, "no F′ at S = 5"),
        ({"F": "sqrt(S)"}, "no F′ at S = 0"),
        ({"F": "S + max(0, S - 5)^2"}, "on a grid"),
        ({"F": "S^2", "G": "beta*I/(1 + sqrt(I))"}, "proved"),
    ],
)
def test_h1_asks_for_smooth_functions(formulas, value):
    assert named(zhang.theorem_5(zhang.model(**formulas, gamma=0)), "(H1)").value == value


def test_the_delayed_paper_asks_for_smoothness_at_the_origin_too():
    values = [
        named(weighted_hypotheses(delayed.model(f)), "(H1)").value
        for f in ("beta*S*I/(S + I)", "beta*S*I/(1 + S + I)", "beta*S*tanh(I)")
    ]
    assert values == ["not smooth at S = 0, I = 0", "proved", "on a grid"]


def test_h2_and_h3_are_proved_where_the_poles_cancel():
    for model in (zhang.example_1(), zhang.balanced(zhang.example_2())):
        assert [each.value.endswith("proved") for each in zhang.theorem_5(model)[-2:]] == [True, True]


def test_h3_rules_out_the_delayed_model_that_persists_below_the_threshold():
    model = delayed.model("beta*S*I*(1 + 0.1*I)/(1 + 1e-4*I^2)", beta=1e-4, I=200)
    assert model.r0() < 0.5 < 100 < model.simulate(600, 1, "backward-euler")["I"][-1]
    (failed,) = [each for each in delayed.theorem_4_2(model) if not each.holds]
    s, i = place(failed, "S"), place(failed)
    assert failed.label.startswith("(H3)")
    assert s < 1000 < s * (1 + 0.1 * i) / (1 + 1e-4 * i**2)


@pytest.mark.parametrize("function", [zhang.V, zhang.U, rehim.V, delayed.weighted], ids=range(4))
def test_a_model_with_one_more_flow_is_not_the_papers(function):
    model = function.model()

    def applies(text):
        run = ew.Model(text, model.parameters, model.initial).simulate(1, 1, "backward-euler")
        return all(each.holds for each in function.hypotheses(run))

    assert not applies(model.text + "\n S -> R : 0.001*S")
    assert applies(model.text + "\n S -> R : 0.001*S \n R -> S : 0.001*S")


# Most of these break a hypothesis somewhere, and then the conclusion often fails too.
_G = ["I/(1 + omega*I)", "I*(1 + I)/(1 + omega*I^2)", "I*exp(-omega*I)"]
_ZHANG = [lambda G=G: zhang.model(G=f"beta*{G}", beta=1.2, gamma=0.05) for G in _G]
_REHIM = [lambda G=G, beta=beta: rehim.model(G, beta=beta) for G in _G for beta in (0.008, 0.06)]
_DELAYED = [
    lambda G=G, b=b: delayed.model(f"beta*S*{G}", beta=b, omega=0.1) for G in _G for b in (1e-4, 5e-3)
]
_MA = {"mu": 0.1, "gamma": 0.05, "beta": 0.4}
# The hypotheses, the models to draw around, and whether the conclusion is the endemic equilibrium.
THEOREMS = {
    "Ma 4": (
        lambda m: ma.standing_assumptions(m) + ma.theorem_4(m),
        [lambda: ma.model(**_MA, delta=0)],
        True,
    ),
    "Ma 5": (
        lambda m: ma.standing_assumptions(m) + ma.theorem_5(m),
        [lambda: ma.model(**_MA, delta=0.01)],
        True,
    ),
    "Zhang 4": (lambda m: [*standing(m), threshold_condition(m, above=False)], [zhang.model], False),
    "Zhang 5": (zhang.theorem_5, _ZHANG, True),
    "Zhang 6": (zhang.theorem_5, [lambda: zhang.model("S^2", gamma=0)], True),
    "Zhang 12": (zhang.corollary_12, _ZHANG, True),
    "Zhang 13": (zhang.theorem_13, _ZHANG, True),
    "Zhang 15": (zhang.theorem_15, [zhang.saturated], True),
    "Rehim 6": (rehim.theorem_6, _REHIM, False),
    "Rehim 7": (rehim.theorem_7, _REHIM, True),
    "Rehim 12": (rehim.theorem_12, [lambda make=make: make().replace(b=0.1) for make in _REHIM], True),
    "delayed 4.2": (delayed.theorem_4_2, _DELAYED, False),
    "delayed, weighted": (weighted_hypotheses, _DELAYED, True),
}


@pytest.mark.parametrize("name", THEOREMS)
def test_where_a_theorem_applies_a_long_run_ends_as_it_says(name):
    hypotheses, makers, endemic = THEOREMS[name]
    rng, bases, applied = np.random.default_rng(7), [make() for make in makers], 0
    scheme, h = ("forward-euler", 1) if name.startswith("Ma") else ("backward-euler", 2)
    for _ in range(400):
        base = bases[rng.integers(len(bases))]
        start = {key: base.scale * decades(rng, 1e-3, 2) for key in base.compartments}
        model = scattered(base, rng, 2).replace(**start | ({"I": 0} if rng.random() < 0.25 else {}))
        if model.delays:
            model = model.replace(tau=h * int(rng.integers(11)))
        if not all(each.holds for each in hypotheses(model)):
            continue
        if name != "Rehim 12" and abs(model.r0() - 1) < 0.1:
            continue  # The approach is too slow for a run of this length.
        goals = [each for each in model.equilibria() if each.endemic]
        assert len(goals) == endemic, model
        goal = goals[0] if endemic else model.equilibria()[0]
        end = model.simulate(1500, h, scheme).states[:, -1]
        assert end == pytest.approx(list(goal.values()), rel=1e-4, abs=1e-7 * base.scale), model
        if (applied := applied + 1) == 8:
            return
    pytest.fail("The hypotheses held too seldom to test anything.")


def test_theorem_5_1_speaks_only_of_the_steps_that_it_saw_and_there_its_functional_falls():

    rng, applied = np.random.default_rng(3), 0
    base = delayed.model(tau=0)
    star = base.equilibria()[-1]
    for _ in range(60):
        model = base.replace(S=star["S"] * decades(rng, 1, 4), I=star["I"] * decades(rng, 1, 1.5))
        run = model.simulate(2, 0.05, "backward-euler")
        conditions = delayed.printed.hypotheses(run)
        if all(each.holds for each in conditions):
            applied += 1
            assert [each.evidence for each in conditions[-2:]] == ["over these 2 steps"] * 2
            ratios = np.array([run["S"] / star["S"], *[run["I"] / star["I"]] * 2])
            assert (np.diff((ratios - 1 - np.log(ratios)).sum(axis=0)) < 0).all()
    assert applied > 5
