"""The figures that the lessons' prose gives, and no cell prints, are those of the models."""

import re

import nbformat
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.lessons import lesson7
from epiwidgets.lessons.lesson0 import town
from epiwidgets.lessons.lesson4 import PREDICTIONS
from epiwidgets.lessons.lesson6 import IN_BED, austria, first_wave, mended, school
from epiwidgets.papers import delayed, ma, mateus
from project import LESSONS

BACKWARD = "backward-euler"


def prose(lesson):
    cells = nbformat.read(LESSONS[lesson], as_version=4).cells
    return " ".join(" ".join(cell.source.split()) for cell in cells if cell.cell_type == "markdown")


def quoted_model(holding):
    (code,) = (code for code in re.findall(r"`(delayed\.model\(.*?)`", prose(4)) if holding in code)
    return eval(code, {"delayed": delayed})


def test_the_towns_implicit_step_has_a_negative_solution_too():
    # With a = 1 + hγ and b = hβ/N, the step is a·I = 10 + b·(1000 − a·I)·I.
    a, b = 1 + 4 * 0.2, 4 * 0.6 / 1000
    negative, positive = sorted(np.roots([a * b, a - 1000 * b, -10]))
    assert town().simulate(1, 4, BACKWARD)["I"][1] == pytest.approx(positive)
    assert f"$I_1 = {positive:.0f}$ and $I_1 = {negative:.0f}$" in prose(0)


def test_backward_euler_jumps_away_from_the_disease_free_state():
    jump = ma.model(beta=5, S=2000, I=1e-9).simulate(1, scheme=BACKWARD)["I"][1]
    assert f"becomes {jump:,.0f} cases" in prose(1)
    assert f"= {1 / (1 - (5 - 0.017)):.2f}$" in prose(1)


def test_the_mumps_model_loses_people_more_slowly_than_china():
    millions = ma.mumps().simulate(6 * 365, scheme="forward-euler")["N"][[5 * 365, -1]] / 1e6
    assert "to {:.0f} and {:.0f} million".format(*millions) in prose(1)


def test_a_delay_slows_the_eigenvalues_of_s_and_i():
    def slowest(tau):
        sizes = abs(delayed.model(beta=0.0005, tau=tau).equilibria(BACKWARD)[-1].eigenvalues)
        return sizes[~np.isclose(sizes, 1 / 1.03, rtol=1e-9)].max()

    assert slowest(22) < 1 / 1.03 < slowest(23)
    said = r"from {:.2f} at $\tau = 0$ to {:.2f} at 20 and {:.2f} at 30"
    assert said.format(*map(slowest, (0, 20, 30))) in " ".join(PREDICTIONS["4.g"].explanation.split())


def test_a_long_delay_makes_a_cautious_village_cycle():
    short, long = (
        quoted_model("exp").replace(tau=tau).simulate(3000, scheme=BACKWARD)["I"][-200:] for tau in (5, 20)
    )
    assert np.ptp(short) < 1e-6
    assert f"settles at {short[-1]:.0f}" in prose(4)
    assert f"between {long.min():.0f} and {long.max():.0f}" in prose(4)


def test_without_h3_a_disease_can_stay_below_the_threshold():
    model = quoted_model("I=200")
    level = model.simulate(1000, scheme=BACKWARD)["I"][-1]
    assert f"$R_0 = {model.r0():.2f}$, and yet $I$ settles at {level:.0f}" in prose(4)


def test_theorem_9s_bound_fails_with_a_constant_recovery_rate():
    beta = 101.3 + 100 * np.cos(2 * np.pi * np.arange(1300) / 1300)
    product = np.prod((1300 + beta) / (1300 + 100.3))
    model = mateus.model(gamma=100, beta="101.3 + 100*cos(2*pi*t)")
    assert ew.period_multiplier(model, 1, 1 / 1300) == pytest.approx(product)
    assert f"asks for {np.ceil(2 * 200 * np.pi):,.0f} steps" in prose(5)
    assert f"the product over a year is {product:.2f}" in prose(5)


def test_the_schools_tail_falls_faster_than_the_fit():
    flowing, stepped = (
        ew.fit(school(), IN_BED, ["beta", "gamma"], "I", scheme, 1, progress=False)
        for scheme in ("continuous", BACKWARD)
    )
    tail, gamma = np.log(IN_BED[-4] / IN_BED[-1]) / 3, flowing.parameters["gamma"]
    assert rf"{tail:.2f} a day, and the fit has $\gamma = {gamma:.2f}$" in prose(6)
    assert f"leaves {flowing.model.simulate(13, 1, 'continuous')['I'][-1]:.0f} boys" in prose(6)
    for fit in (flowing, stepped):
        assert f"$x = {fit.parameters['beta'] - fit.parameters['gamma']:.2f}$" in prose(6)


def test_a_third_of_the_towns_outbreaks_die_out_on_screen():
    (cell,) = (c for c in nbformat.read(LESSONS[0], as_version=4).cells if '"chain-binomial"' in c.source)
    widget, shares = eval(cell.source, {"ew": ew, "town": town()}), []
    assert widget.runs.died_out.mean() < 0.01
    widget.set(I=1)
    for _ in range(5):
        assert f"runs {len(widget.runs.cases)} such towns" in prose(0)
        shares.append(widget.runs.died_out.mean())
        widget.controls["again"].click()
    assert shares == pytest.approx([1 / 3] * 5, abs=0.08)
    assert np.mean(shares) == pytest.approx(0.323, abs=0.04)


def test_a_change_explains_austria_better_than_running_out_of_people():
    free = ["beta", "I", "reporting"]
    spent = ew.fit(austria(), first_wave(), free, "S -> I", loss="negative-binomial", progress=False)
    assert round(5 * spent.run["R"][-1] / 8.9e6) == 4
    assert f"one in {round(1 / spent.reporting, -2):.0f} is reported" in prose(6)
    assert f"AIC is lower by {spent.aic - mended().aic:.0f}" in prose(6)
    first, day = mended().r_over_time[0], mended().parameters["t_change"]
    assert f"from {first:.1f} to below 1 about {day:.0f} days" in prose(6)


def test_the_verdicts_that_lesson_7_promises():
    town, guess = lesson7.reinfection(), lesson7.V.formula.replace("+ I_star", "+ 2.2*I_star")
    ends = [town.replace(I=cases).simulate(600, 1, BACKWARD)["I"][-1] for cases in (15, 20)]
    assert ends == pytest.approx([0, 589], abs=0.5)
    assert "disease-free equilibrium is globally" in ew.prove(town.replace(kappa=0.00005), seconds=600).reason
    assert ew.check_lyapunov(lesson7.latent(), guess, BACKWARD, 1).counterexample is None
    assert "False. With h = 0.1," in ew.prove(lesson7.latent(), guess, seconds=600).reason
    assert ew.prove(lesson7.waning(), seconds=600).reason.startswith("Not proved. No Lyapunov function")
    assert ew.prove(lesson7.waning().replace(delta=0.002), seconds=600).scope == "these parameters"


def test_the_line_that_lesson_7_checks_by_hand():
    model = lesson7.latent().replace(S=800, E=150, I=60)
    rest, (start, end) = model.equilibria()[-1], model.simulate(1, 1, "forward-euler").states.T
    products = np.array([1, 1, 2]) * (1 - np.array(list(rest.values())) / start) * (end - start)
    assert lesson7.EXERCISES["7.4"].mark(products.sum()).right
    assert lesson7.EXERCISES["7.3"].mark("B(1 + y - z - y/z)").right
    assert products[2] == pytest.approx(12 * (1 + 0.5 - 2 - 0.5 / 2))
