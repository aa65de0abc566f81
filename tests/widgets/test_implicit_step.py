"""The equation of one backward Euler step, against the quadratic that it is for mass action."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.step_equation import StepEquation
from epiwidgets.papers import delayed, rehim, zhang
from widget_driver import drive


def mass_action(**values):
    return zhang.model("S", "beta*I", **{"beta": 0.25, "I": 0.3, **values})


@pytest.mark.parametrize("h", [0.01, 1, 100])
@pytest.mark.parametrize("I", [1e-6, 0.3, 40])
def test_both_roots_and_the_bracket_are_those_of_the_quadratic(h, I):
    level = (13.5 + I + 3 * h) / (1 + 0.2 * h) - 0.5 / (1 + 0.7 * h)
    slope = 1 + 0.2 * h / (1 + 0.2 * h) + 0.3 * h / (1 + 0.7 * h)
    quadratic = np.polynomial.Polynomial([-I, 1 + 0.7 * h - 0.25 * h * level, 0.25 * h * slope])
    wrong, right = quadratic.roots()
    equation = StepEquation(mass_action(I=I), h)
    assert equation.root == pytest.approx(right, rel=1e-6)
    assert equation.wrong[1] == pytest.approx([wrong], rel=1e-6)
    assert (equation.top, equation.emptied) == (pytest.approx(level / slope), "S")
    x = np.array([-2.0, 0.0, 1.0, 30.0])
    assert equation.residual(x) == pytest.approx(quadratic(x))
    assert all(condition.holds for condition in equation.conditions())
    assert not equation.linear


def test_general_solvers_land_on_the_negative_root_early_in_an_outbreak():
    widget = ew.implicit_step(mass_action(), h=1)
    for attempt in (widget.equation.newton(), widget.equation.fsolve()):
        assert attempt.converged
        assert attempt.end == pytest.approx(widget.equation.wrong[:, 0], rel=1e-6)
    assert "I = −0.1683" in widget.status
    for easier in ({"h": 0.2}, {"h": 1, "I": 8}):
        widget.set(**easier)
        assert widget.report.tone == "good"


def test_a_pole_is_no_root():
    wrong = StepEquation(zhang.example_1(), 1).wrong
    assert wrong.shape == (3, 1)
    S, I, _ = wrong[:, 0]
    assert S < -1
    assert pytest.approx(0.8 * S * I / (1 + S)) == 1.7 * I - 1


def test_infected_immigrants_lift_an_empty_class():
    equation = StepEquation(rehim.with_immigrants().replace(I=0), 5)
    assert equation.residual(np.zeros(1)) == pytest.approx(-5 * 0.1 * 2)
    assert 0 < equation.root < equation.top
    assert all(condition.holds for condition in equation.conditions())


def test_a_delay_makes_the_step_linear():
    widget = ew.implicit_step(delayed.model())
    S = (900 + 100) / (1 + 0.1 + 0.0046 * 10)
    assert widget.equation.residual(np.array([(10 + 0.046 * S) / 1.22])) == pytest.approx(0, abs=1e-9)
    assert "linear in the unknowns" in widget.status
    assert widget.equation.wrong.size == 0
    widget.set(tau=0)
    assert "linear" not in widget.status
    assert widget.equation.wrong[1, 0] < 0


def test_without_h1_the_bracket_can_hold_three_roots():
    model = ew.Model("S -> I : beta*S*I^2", {"beta": 1}, {"S": 9.99, "I": 0.01})
    widget = ew.implicit_step(model)
    found = sorted([widget.equation.root, *widget.equation.others_inside])
    assert found == pytest.approx(sorted(np.roots([1, -10, 1, -0.01])), rel=1e-6)
    assert widget.equation.conditions()[2].holds is False
    assert "3 roots" in widget.status


def test_two_susceptible_classes():
    flows = "S -> I : beta*S*I \n V -> I : beta*V*I/4 \n I -> R : gamma*I"
    equation = StepEquation(ew.Model(flows, {"beta": 0.1, "gamma": 0.2}, {"S": 50, "V": 40, "I": 1}), 1)
    x = np.array([0.5, 20.0])
    expected = 1.2 * x - 1 - 5 * x / (1 + 0.1 * x) - x / (1 + 0.025 * x)
    assert equation.residual(x) == pytest.approx(expected)
    assert all(condition.holds for condition in equation.conditions())


def test_two_infected_classes_get_a_message():
    seir = ew.Model("S -> E : S*I \n E -> I : E \n I -> R : I", initial={"S": 9, "I": 1})
    with pytest.raises(ew.InputError, match="one infected compartment"):
        ew.implicit_step(seir)


@pytest.mark.parametrize("model", [zhang.example_2, delayed.model])
def test_no_setting_breaks_it(model):
    pictures, _ = drive(ew.implicit_step(model(), only=["beta", "S", "I"]), seed=2, moves=25)
    assert pictures > 15


def test_fsolve_is_not_said_to_fail_when_nobody_is_infected():
    attempt = ew.implicit_step(rehim.model(I=0), h=0.5).equation.fsolve()
    assert attempt.converged
    assert attempt.end[1] == 0


def test_the_tangent_at_the_old_value_is_that_of_the_quadratic():
    widget = ew.implicit_step(mass_action(), h=1)
    tangent, (wrong,) = widget.canvas.panels[1].marks["tangent"], widget.equation.wrong[1]
    right, lead = widget.equation.root, 0.25 * (1 + 0.2 / 1.2 + 0.3 / 1.7)
    height, slope = lead * (0.3 - wrong) * (0.3 - right), lead * (0.6 - wrong - right)
    assert tangent.y == pytest.approx(height + slope * (tangent.x - 0.3), abs=1e-6)
