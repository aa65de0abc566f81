"""Runge–Kutta, and a scheme that has only the one required method, in every analysis."""

import math

import mpmath
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.core.schemes import SCHEMES
from epiwidgets.core.schemes.explicit import ExplicitScheme
from example_models import closed_sir, seir, sirs

ORDERS = {"rk4": 4, "midpoint": 2}


class Midpoint(ExplicitScheme):
    name, title = "midpoint", "Midpoint"

    def amounts(self, rates, net, x, t, h):
        return h * rates(x + h / 2 * net(rates(x, t)), t + h / 2)


@pytest.fixture(params=ORDERS)
def scheme(request, monkeypatch):
    monkeypatch.setitem(SCHEMES, "midpoint", Midpoint())
    return request.param


def factor(scheme, z):
    """The stability polynomial, which for both schemes is the start of the series of exp(z)."""
    return sum(z**k / math.factorial(k) for k in range(ORDERS[scheme] + 1))


def decay(gamma=1.0):
    return ew.Model(
        "-> S : 1\nS -> : S/100\nS -> I : b*I\nI -> : g*I", {"b": 0, "g": gamma}, {"S": 100, "I": 1}
    )


def seasonal():
    return sirs(beta="0.3*(1 + 0.5*cos(2*pi*t/8))")


def test_the_order_of_convergence(scheme):
    exact = seasonal().simulate(1, 20, "continuous").states[:, -1]
    errors = [np.abs(seasonal().simulate(20 * n, 1 / n, scheme).states[:, -1] - exact).max() for n in (4, 8)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[scheme], abs=0.1)


def test_the_books_balance(scheme):
    run = seasonal().simulate(40, 1.5, scheme)
    assert np.diff(run["I"]) == pytest.approx(run["S -> I"] - run["I -> R"] - run["I ->"], abs=1e-10)
    assert np.diff(run["N"]) == pytest.approx(
        run["-> S"] - run["S ->"] - run["I ->"] - run["R ->"], abs=1e-10
    )


def test_runs_and_eigenvalues_follow_the_stability_polynomial(scheme):
    assert decay().simulate(5, 1.7, scheme)["I"] == pytest.approx(factor(scheme, -1.7) ** np.arange(6))
    for exact, stepped in zip(seir().equilibria(), seir().equilibria(scheme, 3), strict=True):
        expected = np.sort_complex(factor(scheme, 3 * exact.eigenvalues))
        assert np.sort_complex(stepped.eigenvalues) == pytest.approx(expected, rel=1e-11)


def test_the_real_interval_of_stability_ends_where_the_polynomial_returns_to_one():
    end = 2.785293563405282
    assert factor("rk4", -end) == pytest.approx(1, abs=1e-14)
    below, above = end - 1e-8, end + 1e-8
    assert [decay().equilibria("rk4", h)[0].stability for h in (below, above)] == ["stable", "unstable"]
    assert "dies out" in decay().threshold_verdict("rk4", below)
    assert "unstable under Runge–Kutta 4" in decay().threshold_verdict("rk4", above)


def test_runge_kutta_turns_negative_and_says_so():
    # In one step the second of two equal stages gets z·(1 − z + z²/2 − z³/6), which is −2/3 at z = 2.
    run = ew.Model("E -> I : E\nI -> R : I", initial={"E": 1}).simulate(3, 2, "rk4")
    assert run["I"][1] == pytest.approx(-2 / 3)
    assert "I turns negative at step 1" in repr(run)
    assert closed_sir().simulate(200, 9, "rk4").overflow is not None


def test_what_cannot_be_stepped_is_refused(scheme):
    with pytest.raises(ew.SolveError, match="overshoots zero inside the step"):
        ew.Model("X -> : sqrt(X)", initial={"X": 1}).simulate(1, 3, scheme)
    with pytest.raises(ew.InputError, match=r"cannot step a model with a delay.*'nsfd'"):
        sirs("beta*S*I(t - tau)/N").simulate(5, 1, scheme)
    with pytest.raises(ew.InputError, match="has no denominator"):
        sirs().simulate(5, 1, scheme, "2*h")


def test_a_sweep(scheme):
    rates = np.array([0.5, 1.5, 3.0])
    sweep = ew.bifurcation(decay(), "g", rates, steps=10, keep=1, scheme=scheme)
    assert sweep["I"][:, -1] == pytest.approx(factor(scheme, -rates) ** 10)


def test_the_period_multiplier_is_the_growth_of_a_rare_infection(scheme):
    run = seasonal().replace(S=2000, I=1e-30).simulate(4, 2, scheme)
    growth = run["I"][-1] / 1e-30
    assert ew.period_multiplier(seasonal(), 8, 2, scheme=scheme) == pytest.approx(growth, rel=1e-12)
    result = ew.consistency(seasonal(), 2, period=8, scheme=scheme)
    assert result.discrete.lower == pytest.approx(growth, rel=1e-12)
    assert SCHEMES[scheme].title in repr(result)


def test_the_multiplier_of_several_infected_is_the_leading_eigenvalue(scheme):
    leading = factor(scheme, 2 * seir().equilibria()[0].eigenvalues[0].real)
    assert ew.period_multiplier(seir(), 6, 2, scheme=scheme) == pytest.approx(leading**3, rel=1e-12)


def test_a_multiplier_that_belongs_to_negative_states_gives_no_verdict():
    with pytest.raises(ew.InputError, match="negative root"):
        ew.period_multiplier(sirs(), 20, 20, scheme="backward-euler")
    result = ew.consistency(sirs(beta=0.01), 30, scheme="forward-euler")
    assert (result.discrete.lower, result.discrete.verdict) == (pytest.approx(2), "silent")


def test_a_lyapunov_function_rises_only_past_the_interval_of_stability(scheme):
    found = [ew.check_lyapunov(decay(), "I", scheme=scheme, h=h).counterexample for h in (1.9, 2.9)]
    assert [each is not None for each in found] == [False, True]
    with mpmath.workdps(50):
        new = SCHEMES[scheme].batch_step(decay().problem(0, 1, scheme)).precise([100, 1], [])
        assert abs(new[1] - factor(scheme, mpmath.mpf(-1))) < 1e-45


def test_a_fit_recovers_the_rate(scheme):
    counts = 80 * factor(scheme, -0.9) ** np.arange(5)
    model = ew.Model("I -> R : gamma*I", {"gamma": 0.5}, {"I": 80})
    assert ew.fit(model, counts, ["gamma"], scheme=scheme).parameters["gamma"] == pytest.approx(0.9, rel=1e-5)


def test_the_equations_name_the_field_and_the_step(scheme):
    latex = closed_sir().latex(scheme)
    assert r"f_{R} &= \gamma\,I" in latex
    assert "x_{n+1} &=" in latex


@pytest.mark.parametrize("widget", ["explore", "threshold", "workbench"])
def test_a_widget_offers_the_scheme(widget, scheme):
    card = getattr(ew, widget)(sirs())
    card.set(scheme=scheme)
    assert not card.error
    card.close()


def test_the_comparison_measures_an_error_far_below_a_pixel(scheme):
    card = ew.compare_schemes(decay(), h=0.05, horizon=2, schemes=[scheme])
    steps = np.arange(41)
    error = np.abs(factor(scheme, -0.05) ** steps - np.exp(-0.05 * steps)).max()
    assert card.errors == {SCHEMES[scheme].title: pytest.approx(error, rel=0.02)}
    card.close()


def test_only_a_run_takes_a_random_scheme(monkeypatch):
    monkeypatch.setitem(SCHEMES, "midpoint", Midpoint())
    monkeypatch.setattr(Midpoint, "deterministic", False)
    assert decay().simulate(1, 1, "midpoint")["I"][1] == 0.5
    for analysis in (
        lambda: decay().equilibria("midpoint"),
        lambda: ew.bifurcation(decay(), "g", [1, 2], scheme="midpoint"),
        lambda: ew.check_lyapunov(decay(), "I", scheme="midpoint"),
    ):
        with pytest.raises(ew.InputError, match="needs a deterministic step"):
            analysis()
