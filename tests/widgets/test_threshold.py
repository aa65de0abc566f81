import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import ma
from example_models import typed
from widget_driver import touch
from widget_models import delayed_si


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


def test_threshold_counts_the_delay_among_the_eigenvalues():
    widget = ew.threshold(delayed_si(), scheme="forward-euler")
    endemic = widget.equilibria[1]
    assert endemic["I"] == pytest.approx(100 / 0.3 - 0.1 / 0.001)
    force = 0.001 * endemic["I"]
    roots = np.roots(np.polyadd(np.polymul([1, force - 0.9], [1, -0.7, 0, 0, -0.3]), [0.3 * force]))
    np.testing.assert_allclose(np.sort_complex(endemic.eigenvalues), np.sort_complex(roots), atol=1e-9)


def test_threshold_explains_an_unstable_state_whose_eigenvalues_are_inside_the_circle():
    widget = ew.threshold(ma.model(beta=5), scheme="backward-euler")
    assert np.abs(widget.equilibria[0].eigenvalues).max() < 1
    assert "unstable, though every |λ| < 1" in widget.status
    assert widget.model.replace(I=1e-20).simulate(1, 1, "backward-euler")["I"][1] > 1


@pytest.mark.parametrize(
    ("extra", "cause"), [("S -> V : S/100", "run out"), ("-> S : 1; S -> D : S/100", "D fills up")]
)
def test_threshold_says_why_a_model_with_an_r0_has_no_branches(extra, cause):
    with pytest.raises(ew.InputError, match=cause):
        ew.threshold(typed(f"S -> I : b*S*I; I -> : I; {extra}", {"b": 0.02}, S=100, I=1))


def test_a_click_near_a_point_goes_to_it_and_names_it():
    model = ew.Model("S -> I : b*S*I*(1 + 5*I) \n I -> S : I", {"b": 1.5}, {"S": 0.999, "I": 0.001})
    widget = ew.threshold(model, scheme="continuous")
    assert {mark.label for mark in widget.panels[0].marks.values()} >= {"fold", "transcritical"}
    touch(widget, 0, 0.57)
    assert widget.controls["b"].value == pytest.approx(5 / 9, rel=1e-12)
    assert "This is a fold" in widget.status
    touch(widget, 0, 0.98)
    assert widget.controls["b"].value == 1
    assert "backward transcritical point" in widget.status
    touch(widget, 0, 0.8)
    assert widget.controls["b"].value == pytest.approx(0.8)
    assert "This is" not in widget.status


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("S -> I : b*S*I \n I -> S : I", {"scheme": "forward-euler"}),
        ("S[n+1] = S[n] - h*b*S[n]*I[n] + h*I[n] \n I[n+1] = I[n] + h*b*S[n]*I[n] - h*I[n]", {}),
    ],
)
def test_the_axis_may_be_the_step(text, options):
    numbers = {"b": 2.5} if options else {"b": 2.5, "h": 1}
    widget = ew.threshold(ew.Model(text, numbers, {"S": 0.9, "I": 0.1}), "h", h=0.5, **options)
    branches = widget.branches
    touch(widget, 0, 1.35)
    assert widget.controls["h"].value == pytest.approx(2 / 1.5, rel=1e-12)
    assert "supercritical flip, at h = 1.33333333" in widget.status
    assert widget.branches is branches
    touch(widget, 0, -1)
    assert widget.equilibria[-1].stable
    widget.set(b=3)
    assert [point.value for point in widget.points] == [pytest.approx(1)]


def test_the_step_cannot_be_the_axis_of_a_model_with_a_delay():
    with pytest.raises(ew.InputError, match="Set the delay to 0"):
        ew.threshold(delayed_si(), "h")


def test_the_threshold_of_a_population_that_cycles_is_on_its_cycle():
    model = ew.Model(
        "S[n+1] = 60*N[n]*exp(-N[n]/100) + S[n]*exp(-beta*I[n])/2 + I[n]/4 \n"
        "I[n+1] = S[n]*(1 - exp(-beta*I[n]))/2 + I[n]/4",
        {"beta": 0.003},
        {"S": 682, "I": 0},
    )
    hosts = model.simulate(500)["S"][-2:]
    widget = ew.threshold(model, "beta")
    assert "cycle of 2 steps" in widget.status
    assert f"by {np.prod(0.25 + 0.003 * hosts / 2):.4g}." in widget.status
    [(point, r0)] = [each for each in widget.branches.marked.items() if each[0].changes_stability]
    assert (point.kind, point.period, r0) == ("transcritical", 2, pytest.approx(1))
    widget.set(beta=0.002)
    assert "dies out" in widget.status
