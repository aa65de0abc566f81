import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.core.schemes import deterministic_schemes
from example_models import sirs


def lagging(**options):
    return ew.Model("-> X : X(t - tau)", {"tau": 2}, {"X": 1}, **options)


def test_each_scheme_reads_the_right_past_step():
    model = lagging(history={"X": [10, 100]})
    assert model.simulate(4, 1, "forward-euler")["X"].tolist() == [1, 11, 111, 112, 123]
    assert model.simulate(4, 1, "nsfd")["X"].tolist() == [1, 11, 111, 112, 123]
    assert model.simulate(3, 1, "backward-euler")["X"] == pytest.approx([1, 101, 102, 203], rel=1e-14)


def test_continuous_matches_the_method_of_steps():
    run = lagging().replace(tau=1).simulate(8, 0.5, "continuous")
    exact = [sum(max(t - k + 1, 0) ** k / math.factorial(k) for k in range(6)) for t in run.t]
    assert run["X"] == pytest.approx(exact, rel=1e-7)


def test_a_history_may_be_a_number_or_a_formula():
    assert lagging().simulate(1, 2, "continuous", history={"X": 5})["X"][1] == pytest.approx(11, rel=1e-7)
    run = lagging(history={"X": "exp(t/tau)"}).simulate(1, 2, "continuous")
    assert run["X"][1] == pytest.approx(1 + 2 * (1 - 1 / math.e), rel=1e-7)


@pytest.mark.parametrize("scheme", deterministic_schemes())
def test_no_delay_is_the_plain_model(scheme):
    delayed = sirs("beta*S*I(t - tau)/N", tau=0)
    assert delayed.simulate(20, 3, scheme).states == pytest.approx(sirs().simulate(20, 3, scheme).states)


def test_a_delay_changes_neither_r0_nor_the_equilibria():
    delayed = sirs("beta*S*I(t - tau)/N")
    assert delayed.r0() == pytest.approx(0.3 / 0.11)
    assert dict(delayed.equilibria()[1]) == pytest.approx(dict(sirs().equilibria()[1]))


def test_hutchinsons_equation_loses_stability_where_it_should():
    model = ew.Model("-> X : r*X\nX -> : r*X*X(t - 1)", {"r": 1}, {"X": 0.5})

    def stability(r, *scheme):
        return model.replace(r=r).equilibria(*scheme)[-1].stability

    assert [stability(math.pi / 2 + d) for d in (-1e-6, 1e-6)] == ["stable", "unstable"]
    # Levin and May: x(n+1) = x(n) − q·x(n−k) is stable for q < 2cos(kπ/(2k + 1)).
    edge = 2 * math.cos(4 * math.pi / 9) / 0.25
    assert [stability(edge + d, "forward-euler", 0.25) for d in (-1e-6, 1e-6)] == ["stable", "unstable"]


@pytest.mark.parametrize("scheme", ["forward-euler", "backward-euler", "nsfd"])
def test_the_leading_eigenvalue_is_the_growth_of_a_small_outbreak(scheme):
    model = sirs("beta*S*I(t - tau)/N", S=2000, I=1e-60)
    infected = model.simulate(400, 0.5, scheme)["I"]
    leading = model.equilibria(scheme, 0.5)[0].eigenvalues[0]
    assert infected[-1] / infected[-2] == pytest.approx(np.abs(leading), rel=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lagging().simulate(5, 0.3), "nearest delay that is a multiple is 2.1"),
        (lambda: lagging().equilibria("nsfd", 0.3), "no multiple of h"),
        (lambda: lagging().replace(tau=-1), "0 or more"),
        (lambda: lagging().replace(tau=1e12).simulate(), "larger h"),
        (lambda: lagging(history={"X": [1]}).simulate(), "reaches 2 steps back"),
        (lambda: lagging(history={"X": "t"}).simulate(), "negative"),
        (lambda: lagging(history={"Y": 1}), "Unknown compartment"),
        (lambda: ew.Model("-> X : X(2*t)"), "constant tau"),
        (lambda: ew.Model("-> X : X(t - N)"), "must be constant"),
    ],
)
def test_bad_delays_are_explained(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()
