import matplotlib.pyplot as plt
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from widget_driver import drive


def delayed():
    flows = "-> S : B \n S -> I : beta*S*I(t - tau) \n I -> : gamma*I \n S -> : mu*S"
    return ew.Model(flows, {"B": 100, "beta": 0.001, "tau": 3, "gamma": 0.3, "mu": 0.1}, {"S": 900, "I": 10})


def closed():
    return ew.Model(
        "S -> I : beta*S*I/N \n I -> R : gamma*I", {"beta": 0.6, "gamma": 0.2}, {"S": 990, "I": 10}
    )


def mumps(**options):
    return ew.overlay(ma.mumps(), ma.mumps_cases(), scheme="forward-euler", time_unit="day", **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ew.positivity(ma.model(), only=["mu"], steps=20, presets={}),
        lambda: ew.threshold(delayed(), only=["tau"]),
        lambda: ew.orbit_diagram(closed(), "beta", (0, 5), steps=96, only=[]),
        lambda: ew.nested_bounds(ma.model(), steps=200),
        lambda: mumps(known_until=2011, only=["beta", "I"]),
    ],
    ids=["positivity", "threshold", "orbit_diagram", "nested_bounds", "overlay"],
)
def test_every_control_gives_a_picture_or_a_message(make, tmp_path):
    widget = make()
    pictures, _ = drive(widget, seed=3, moves=8, skip=("steps", "scheme"))
    assert pictures > 8
    assert len(widget.save(tmp_path / "numbers.csv").read_text(encoding="utf-8").splitlines()) > 10


def test_positivity_tells_its_three_verdicts_and_keeps_its_map_while_the_dot_moves():
    widget = ew.positivity(ma.model(beta=0.5))
    chart = widget.map
    assert (chart.names, widget.report.badge) == (("beta", "gamma"), "Guaranteed")
    widget.set(beta=1.1)
    assert widget.report.badge == "No guarantee"
    widget.set(beta=2)
    assert "S turns negative at step 6" in widget.status
    assert widget.map is chart
    widget.set(h=0.25)
    assert widget.report.badge == "Guaranteed"
    assert widget.map.guaranteed.sum() > chart.guaranteed.sum()


def test_threshold_follows_the_eigenvalue_out_of_the_circle_at_both_ends():
    widget = ew.threshold(ma.figure_2(), scheme="forward-euler")
    assert all(condition.holds for condition in widget.conditions)
    branches = widget.branches
    widget.set(beta=2.22)
    assert [condition.holds for condition in widget.conditions[:2]] == [True, False]
    assert "below −1" in widget.status
    assert widget.branches is branches
    for scheme in ("backward-euler", "nsfd", "continuous"):
        widget.set(scheme=scheme)
        assert "is locally stable" in widget.status
    widget.set(beta=0.012, scheme="forward-euler")
    assert "on the edge" in widget.status
    assert not widget.conditions[0].holds


def test_the_top_of_the_slider_in_lesson_1_unsettles_forward_euler_alone():
    schemes = ("forward-euler", "backward-euler", "nsfd", "continuous")
    assert [ma.model(beta=5).equilibria(scheme)[1].stable for scheme in schemes] == [False, True, True, True]


def test_threshold_counts_the_delay_among_the_eigenvalues():
    widget = ew.threshold(delayed(), scheme="forward-euler")
    endemic = widget.equilibria[1]
    assert endemic["I"] == pytest.approx(100 / 0.3 - 0.1 / 0.001)
    force = 0.001 * endemic["I"]
    roots = np.roots(np.polyadd(np.polymul([1, force - 0.9], [1, -0.7, 0, 0, -0.3]), [0.3 * force]))
    np.testing.assert_allclose(np.sort_complex(endemic.eigenvalues), np.sort_complex(roots), atol=1e-9)


def test_orbit_diagram_names_the_period_of_each_preset_without_sweeping_again():
    widget = ew.orbit_diagram(ma.figure_2(), "beta", (1.92, 3.32), against_r0=True)
    sweep, found = widget.sweep, []
    for label in widget.presets:
        widget.apply_preset(label)
        found.append(widget.period)
    assert found == [1, 2, 4, 8, 0]
    assert "At R₀ = 245 " in widget.status
    assert "S falls to −" in widget.status
    assert widget.sweep is sweep
    widget.set(beta=3.3)
    assert widget.report.badge == "Overflow"


def test_nested_bounds_say_which_theorem_applies():
    widget = ew.nested_bounds(ma.model(delta=0))
    assert (widget.theorem, widget.lower[0], widget.upper[0]) == pytest.approx((4, 1250 - 3200 / 3, 2800 / 3))
    widget.apply_preset("Fig. 1(c)")
    assert widget.theorem == 5
    widget.set(beta=1.5)
    assert widget.theorem is None
    widget.set(beta=0.03, gamma=0.012)
    assert "never close" in widget.status
    widget.set(beta=0.01)
    assert "no endemic state" in widget.status


def test_overlay_gives_the_yearly_mumps_cases_and_both_errors():
    widget = mumps(known_until=2011)
    assert widget.expected[[0, 6]].round().tolist() == [274_754, 472_803]
    misses = ma.mumps_cases().counts - widget.expected
    assert f"{np.sqrt(np.mean(misses[:7] ** 2)):,.0f}" in widget.report.badge
    assert f"{np.sqrt(np.mean(misses[7:] ** 2)):,.0f}" in widget.status
    daily = widget.expected
    widget.set(h=2)
    assert "interpolated" in widget.status
    np.testing.assert_allclose(widget.expected, daily, rtol=1e-3)


@pytest.mark.parametrize(("scheme", "observe"), [("nsfd", "S -> I"), ("continuous", "S -> I"), ("nsfd", "I")])
def test_overlay_shows_a_fitted_model_as_the_fit_read_it(scheme, observe):
    town = ew.Model("S -> I : beta*S*I/N \n I -> R : 0.1*I", {"beta": 0.2}, {"S": 990, "I": 10})
    monthly = ew.Cases([90, 300, None, 40], interval="month")
    found = ew.fit(town, monthly, observe=observe, scheme=scheme, time_unit="day")
    widget = ew.overlay(found.model, monthly, observe, scheme=scheme, time_unit="day")
    np.testing.assert_allclose(widget.expected, found.fitted, rtol=1e-6)


@pytest.mark.parametrize(("scheme", "factor"), [("continuous", np.exp(-0.5)), ("nsfd", 1.125**-4)])
def test_overlay_reads_a_compartment_at_each_report_and_a_flow_until_the_next(scheme, factor):
    decay = ew.Model("I -> R : gamma*I", {"gamma": 0.5}, {"I": 100})
    widget = ew.overlay(decay, ew.Cases([90, None, 40]), scheme=scheme, h=0.25)
    left = 100 * factor ** np.arange(4)
    np.testing.assert_allclose(widget.expected, left[:3], rtol=1e-7)
    widget.set(observe="I -> R")
    np.testing.assert_allclose(widget.expected, -np.diff(left), rtol=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ew.positivity(ew.Model("S -> I : b*S*I", {"b": 1})), "needs two parameters"),
        (lambda: ew.positivity(closed(), ("beta", "beta")), "two different"),
        (lambda: ew.positivity(closed(), "beta"), "Give two parameters"),
        (lambda: ew.threshold(ma.model(beta="0.1 + 0.1*sin(t)")), "vary in time"),
        (lambda: ew.threshold(ma.model(), "Lambda"), "does not move R₀"),
        (lambda: ew.orbit_diagram(delayed(), "tau"), "sets a delay"),
        (lambda: ew.orbit_diagram(closed(), "beta", (2, 1)), "low below high"),
        (lambda: ew.nested_bounds(closed()), "Ma's SIR model"),
        (lambda: ew.overlay(closed(), "cases.csv"), "ew.read_cases"),
        (lambda: ew.overlay(closed(), ew.Cases([1]), "S -> R"), "must be a compartment"),
    ],
)
def test_a_widget_that_does_not_apply_says_why(make, message):
    with pytest.raises(ew.InputError, match=message):
        make()


def test_an_orbit_that_is_about_to_overflow_does_not_flatten_the_diagram():
    """The logistic map stays in [0, 1] up to r = 4, and beyond it almost every orbit runs away."""
    logistic = ew.Model("x[n+1] = r*x[n]*(1 - x[n])", {"r": 3}, {"x": 0.3})
    sweep = ew.bifurcation(logistic, "r", 4 + np.r_[-1:0:10j, np.geomspace(1e-7, 1e-3, 300)])
    assert np.nanmax(np.abs(np.where(np.isfinite(sweep["x"]), sweep["x"], 0))) > 1e100
    ax = sweep.plot()
    low, high = ax.get_ylim()
    assert -3 < low <= 0
    assert 1 <= high < 3
    plt.close(ax.figure)
