import numpy as np
import pytest
from matplotlib.figure import Figure

import epiwidgets as ew
from epiwidgets.analysis.bifurcation import periods
from epiwidgets.papers import ma
from example_models import typed

SCHEMES = ["forward-euler", "backward-euler", "nsfd", "continuous"]


def logistic():
    """Under forward Euler, I follows the logistic map with r = β."""
    return ew.Model("S -> I : beta*S*I \n I -> S : I", {"beta": 2}, {"S": 0.9, "I": 0.1})


def delayed(history=None):
    flows = """
          -> S : 2
        S -> I : beta*(1 + 0.3*sin(t))*S*I(t - tau)/N
        I ->   : max(0.2*I, 0.01*I^1.5)
        S ->   : 0.1*S
    """
    return ew.Model(flows, {"beta": 0.5, "tau": 1.5, "c": 1}, {"S": 19, "I": 1}, history=history)


def assert_matches_single_runs(model, name, values, keep, **options):
    sweep = ew.bifurcation(model, name, values, keep=keep, **options)
    for k, value in enumerate(values):
        run = model.replace(**{name: value}).simulate(**options)
        np.testing.assert_allclose(sweep.states[:, k], run.states[:, -keep:], rtol=1e-9)
        np.testing.assert_array_equal(sweep.t, run.t[-keep:])
        assert sweep.first_negative[k] == (run.first_negative or [-1])[0]
        assert sweep.overflow[k] == (run.overflow or -1)
    return sweep


def test_logistic_map_has_its_known_cycles():
    sweep = ew.bifurcation(logistic(), "β", [2.5, 3.2, 3.5, 3.83, 3.9], scheme="forward-euler")
    assert sweep["I"].shape == (5, 100)
    assert sweep.periods.tolist() == [1, 2, 4, 3, 0]
    assert sweep["I"][0] == pytest.approx(1 - 1 / 2.5)
    root = np.sqrt(0.2 * 4.2)
    assert sorted(sweep["I"][1, -2:]) == pytest.approx([(4.2 - root) / 6.4, (4.2 + root) / 6.4])
    assert sweep["N"] == pytest.approx(1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_matches_single_runs_with_a_delay_and_forcing(scheme):
    assert_matches_single_runs(delayed({"I": "2 + t"}), "beta", [0.1, 0.9], 9, steps=70, h=0.5, scheme=scheme)


@pytest.mark.parametrize(("steps", "keep"), [(0, 1), (1, 2), (63, 64), (64, 1), (65, 3), (200, 150)])
def test_a_sweep_ends_on_its_last_step(steps, keep):
    assert_matches_single_runs(ma.model(), "gamma", [0.001, 0.02], keep, steps=steps, scheme="forward-euler")


def test_a_delay_a_history_and_a_denominator_may_hold_the_parameter():
    assert_matches_single_runs(delayed(), "tau", [0, 1, 3], 5, steps=20)
    assert_matches_single_runs(delayed({"I": "c"}), "c", [0, 4], 5, steps=20, h=0.5)
    assert_matches_single_runs(ma.model(), "mu", [0.01, 0.3], 5, steps=20, denominator="(exp(mu*h) - 1)/mu")


def test_flows_that_are_constant_or_shared_are_stepped_rightly():
    model = ew.Model("-> A : a \n A -> B : A \n B -> C : B \n -> D : 0*a", {"a": 1}, {"A": 3, "D": 2})
    assert_matches_single_runs(model, "a", [1, 2], 6, steps=5, scheme="forward-euler")


def test_negative_states_and_overflow_are_reported_with_their_steps():
    sweep = assert_matches_single_runs(
        ma.model(), "beta", [0.5, 2, 5, 40], 80, steps=90, scheme="forward-euler"
    )
    assert sweep.first_negative[0] == -1
    assert (sweep.first_negative[1:] > 0).all()
    assert np.isnan(sweep["R"][3, -1])
    assert "a negative state for 3 of them; overflow for 2 of them" in repr(sweep)


@pytest.mark.parametrize("scheme", SCHEMES[1::2])
def test_a_failed_solve_raises_and_names_the_value(scheme):
    explosive = ew.Model("-> I : a*I^2", {"a": 1}, {"I": 1})
    with pytest.raises(ew.SolveError, match="At a = 2:"):
        ew.bifurcation(explosive, "a", [0.001, 2], scheme=scheme, steps=5)


def test_an_undefined_rate_is_not_taken_for_an_overflow():
    model = ew.Model("-> I : sqrt(a)", {"a": 1}, {"I": 1})
    with pytest.raises(ew.SolveError, match=r"At a = -1: .*undefined"):
        ew.bifurcation(model, "a", [1, -1], scheme="forward-euler", steps=5)


def test_table_and_plot_hold_the_kept_states():
    sweep = ew.bifurcation(logistic(), "beta", [2.5, 3.2], scheme="forward-euler", steps=500, keep=4)
    frame = sweep.to_frame()
    assert list(frame) == ["beta", "step", "t", "S", "I"]
    assert frame["step"].tolist() == [497, 498, 499, 500] * 2
    assert frame["I"][frame["beta"] == 3.2].tolist() == sweep["I"][1].tolist()
    drawn = sweep.plot(Figure().subplots(), compartment="S").lines[0].get_xydata()
    assert drawn.tolist() == [[2.5, sweep["S"][0, -1]], *([3.2, s] for s in sweep["S"][1, -2:])]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "bta"}, "Did you mean 'beta'"),
        ({"values": []}, "list of numbers"),
        ({"values": 3}, "list of numbers"),
        ({"values": ["1"]}, "list of numbers"),
        ({"values": [[1, 2], [3]]}, "list of numbers"),
        ({"values": [1, np.nan]}, "NaN"),
        ({"values": range(10**12)}, "at most 100,000"),
        ({"values": range(5000), "steps": 10**6}, "fewer values or steps"),
        ({"values": range(50_000), "keep": 2000}, "smaller keep"),
        ({"values": range(3000), "scheme": "continuous"}, "one value after another"),
        ({"keep": 2002}, "keep must be"),
        ({"scheme": "euler"}, "Unknown scheme"),
        ({"h": 0}, "must be positive"),
        ({"kep": 3}, "Did you mean 'keep'"),
        ({"model": ma.model(beta="0.1*t")}, "is a formula"),
    ],
)
def test_bad_input_names_its_remedy(arguments, message):
    with pytest.raises(ew.InputError, match=message):
        ew.bifurcation(**{"model": logistic(), "parameter": "beta", "values": [1], **arguments})


def test_states_kept_apart_are_those_of_single_runs():
    sweep = ew.bifurcation(ma.figure_2(), "beta", [2.0, 2.5], "forward-euler", steps=50, keep=4, every=7)
    assert sweep.t.tolist() == [29, 36, 43, 50]
    assert sweep["I"][1] == pytest.approx(ma.figure_2(beta=2.5).simulate(50, 1, "forward-euler")["I"][29::7])


def test_a_rare_infection_on_its_way_back_is_not_at_rest():
    rising = typed("S -> I : 1.1*S*I; I -> S : I", S=1, I=1e-30).simulate(96).states[:, None]
    assert periods(rising)[0] == 0
    assert periods(rising[..., ::-1])[0] == 1
