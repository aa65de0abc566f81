"""The model builder, and the textbook models that it starts from."""

import math
import random

import pytest

import epiwidgets as ew
from epiwidgets.papers import starters
from epiwidgets.registry import STARTERS
from widget_driver import open_widgets

SEIR = "S -> E : beta*S*I/N\nE -> I : sigma*E\nI -> R : gamma*I"


@pytest.fixture
def builder():
    widget = ew.builder()
    yield widget
    widget.close()


def type_in(builder, text):
    builder.controls["flows"].value = text


def choose(builder, label):
    builder.controls["starter"].value = label


@pytest.mark.parametrize(
    ("make", "r0"),
    [
        (starters.sis, 0.3 / 0.1),
        (starters.sir, 0.3 / 0.1),
        (starters.seir, 0.4 / 0.1),
        (starters.vaccination, (1 - 0.4) * 0.44 / (0.1 + 0.01)),
        (starters.host_vector, math.sqrt(0.3**2 * 0.4 * 0.5 * 2 / (0.1 * 0.1))),
    ],
)
def test_a_starter_has_its_textbook_r0(make, r0):
    assert make().r0() == pytest.approx(r0)


def test_r0_is_written_without_a_leading_minus():
    assert "(1 − p)" in starters.vaccination().r0_formula().text


@pytest.mark.parametrize("label", STARTERS)
def test_every_starter_opens_and_survives_an_edit(label):
    builder = ew.builder(label)
    before = builder.explorer.run
    type_in(builder, builder.controls["flows"].value + "\n# a comment")
    assert builder.error is None
    assert builder.model is not before.model
    assert builder.explorer.run.states == pytest.approx(before.states)
    builder.close()


def test_new_names_get_sliders_and_old_ones_keep_their_values(builder):
    builder.explorer.set(beta=0.5, I=3, scheme="backward-euler", h=0.5)
    type_in(builder, SEIR)
    assert dict(builder.model.parameters) == {"beta": 0.5, "sigma": 0.1, "gamma": 0.1}
    assert dict(builder.model.initial) == {"S": 990, "E": 0, "I": 3, "R": 0}
    assert builder.model.infected == ("E", "I")
    assert (builder.explorer.run.scheme, builder.explorer.run.h) == ("backward-euler", 0.5)
    builder.build_button.click()
    assert builder.status == "New sliders: σ = 0.1, E(0) = 0."
    builder.explorer.controls["sigma"].value = 0.7
    type_in(builder, "S -> I : β*S*I/N\nI -> S : gamma*I*beta")
    assert dict(builder.model.parameters) == {"β": 0.5, "gamma": 0.1}
    type_in(builder, SEIR)
    assert builder.model.parameters["sigma"] == 0.7


def test_the_mathematics_follows_the_text_and_the_scheme(builder):
    diagram = builder.diagram.picture.value
    type_in(builder, SEIR + "\nI -> : d*I")
    assert builder.diagram.picture.value != diagram
    assert r"\frac{\beta}{\gamma + d}" in builder.mathematics.threshold.value
    builder.explorer.set(scheme="continuous")
    assert r"\frac{dE}{dt}" in builder.mathematics.equations.value


def test_a_mistake_names_its_line_and_loses_nothing(builder):
    explorer, text = builder.explorer, "S -> I : beta*S*I/N\n\nI -> R : <i>$x$"
    type_in(builder, text)
    assert builder.error.startswith("Line 3: ")
    assert "<i>" not in builder.status_line.value
    assert (builder.controls["flows"].value, builder.explorer) == (text, explorer)
    with pytest.raises(ew.InputError, match="Line 3"):
        ew.explore(builder)
    type_in(builder, SEIR)
    assert builder.model.r0() == pytest.approx(3)


def test_switching_starters_keeps_every_draft(builder):
    type_in(builder, SEIR)
    builder.explorer.set(sigma=0.25)
    choose(builder, "SIR")
    assert builder.model.compartments == ("S", "I", "R")
    type_in(builder, "half a thought")
    choose(builder, "SIS")
    choose(builder, "My SIR 2")
    assert builder.controls["flows"].value == "half a thought"
    assert builder.error
    choose(builder, "My SIR")
    assert builder.controls["flows"].value == SEIR
    assert builder.model.parameters["sigma"] == 0.25


def test_names_run_together_are_split_or_pointed_out(builder):
    type_in(builder, "S -> I : βSI/N\nI -> R : gamma*I")
    assert list(builder.model.parameters) == ["β", "gamma"]
    type_in(builder, "S -> I : βSI/N\nI -> R : gammaI*I")
    assert "For a product write gamma*I" in builder.status


def test_a_model_with_all_new_names_has_people_in_it(builder):
    type_in(builder, "Well -> Ill : k*Well*Ill/N\nIll -> Well : r*Ill")
    builder.controls["infected"].value = "Sick"
    assert "Choose from: Well, Ill" in builder.error
    builder.controls["infected"].value = "Ill"
    assert builder.model.r0() == pytest.approx(1)
    assert min(builder.model.initial.values()) > 0


def test_delays_get_a_value_that_fits_the_step(builder):
    builder.explorer.set(h=0.3)
    type_in(builder, "S -> I : beta*S*I(t - tau)/N\nI -> R : gamma*I")
    assert builder.model.delays == (0.6,)
    type_in(builder, "S -> I : beta*S*I(t - 10)/N\nI -> R : gamma*I")
    assert builder.explorer.run.scheme == "continuous"
    assert "no multiple of h" in builder.status


def test_its_python_makes_the_same_model(builder):
    type_in(builder, SEIR + '  # """ and \\')
    builder.explorer.set(sigma=0.25, E=4)
    again = eval(builder.code, {"ew": ew})
    assert (again.simulate().states == builder.model.simulate().states).all()


def test_it_starts_from_flows_or_a_model():
    assert ew.builder(SEIR).model.initial == {"S": 990, "E": 10, "I": 0, "R": 0}
    model = starters.sis()
    assert ew.builder(model, scheme="forward-euler").model is model
    with pytest.raises(ew.InputError, match="Did you mean 'SEIR'"):
        ew.builder("SEIRS")


def test_closing_leaves_no_widget_behind():
    before = open_widgets()
    builder = ew.builder()
    type_in(builder, SEIR)
    type_in(builder, "S -> I : beta*S*I(t - 10.5)/N\nI -> R : gamma*I")
    choose(builder, "SIS")
    builder.close()
    assert open_widgets() == before


def test_careless_edits_give_a_model_or_a_message(builder):
    rng = random.Random(0)
    pieces = [*"SIENt-*/^(),:#=\n 0", "->", "beta", "1e300", "sqrt(", "(t - 1)", "<b>", "$", "\nR -> S : R"]
    outcomes = set()
    for _ in range(24):
        at = rng.randrange(len(SEIR))
        text = SEIR[:at] + rng.choice(pieces) + SEIR[at + rng.randrange(3) :]
        type_in(builder, text)
        assert builder.controls["flows"].value == text
        assert builder.error or builder.model.text == text
        outcomes.add(builder.error is None)
    assert outcomes == {True, False}


def test_it_asks_for_the_infected_only_when_the_rates_do_not_tell():
    widget = ew.builder("Well -> Ill : beta*Well*Ill/N\nIll -> Well : gamma*Ill")
    assert (widget.model.infected, widget.model.initial["Ill"]) == (("Ill",), 10)
    type_in(widget, "Well -> Ill : beta*Well\nIll -> Well : gamma*Ill")
    assert "box Infected" in widget.status
    widget.controls["infected"].value = "Ill"
    assert "box Infected" not in widget.status


BIRTHS = "S' = mu*(1 - p*I) - beta*S*I - mu*S\nI' = beta*S*I + p*mu*I - (gamma + mu)*I"


def test_the_box_for_new_infections_settles_a_convention_and_is_kept(kernel):
    first = kernel.run("a", ew.builder)
    type_in(first, BIRTHS)
    assert "new_infections=" in first.status
    assert first.model.r0() == pytest.approx((0.3 + 0.01) / 0.2)
    first.controls["new_infections"].value = "beta*S*J"
    assert "In new_infections" in first.error
    first.controls["new_infections"].value = "['beta*S*I']"
    assert "new_infections=" not in first.status
    kernel.restart()
    again = kernel.run("a", ew.builder)
    assert again.model.r0() == pytest.approx(0.3 / (0.2 - 0.01))
    assert 'new_infections=["beta*S*I"]' in again.code
    assert ew.builder(again.model).controls["new_infections"].value == "beta*S*I"


def test_one_press_shows_the_working_behind_r0_and_it_follows_the_sliders(builder):
    for button, view in (
        (builder.generation_button, builder.generation),
        (builder.explorer.drawers["R₀"], builder.explorer._generation),
    ):
        builder.explorer.set(beta=0.3)
        assert view.matrices.value == ""
        button.value = True
        assert r"\frac{\beta}{\gamma} = 3$" in view.matrices.value
        builder.explorer.set(beta=0.5)
        assert r"\frac{\beta}{\gamma} = 5$" in view.matrices.value
    builder.explorer.set(gamma=0)
    assert "never leave" in builder.generation.state.value


def test_the_request_to_mend_the_model_goes_when_it_is_mended(builder):
    type_in(builder, f"{SEIR}\nR -> ")
    builder.prove_button.click()
    assert "Mend the model" in builder.proving._heading.value
    type_in(builder, SEIR)
    assert builder.proving.hidden
    assert "Mend" not in builder.proving._heading.value + builder.status


def test_a_broken_draft_that_comes_back_does_not_stop_later_cells(kernel, capsys):
    first = kernel.run("a", ew.builder)
    type_in(first, SEIR)
    type_in(first, f"{SEIR}\nR -> ")
    kernel.restart()
    again = kernel.run("a", ew.builder)
    assert "Line 4" in again.error
    assert kernel.run("b", lambda: ew.explore(again)).model.compartments == ("S", "E", "I", "R")
    assert capsys.readouterr().err.count("uses the last model that worked. Line 4") == 1
    type_in(again, f"{SEIR}\nR -> S")
    with pytest.raises(ew.InputError, match="Mend the model in the builder"):
        ew.explore(again)


def test_show_folds_the_other_controls_but_never_a_new_one():
    builder = ew.builder("SIR", show="beta")
    builder.controls["flows"].value += "\nR -> S : omega*R"
    (panel,) = (part for part in builder.explorer.children if hasattr(part, "more_button"))
    assert [control.description for control in panel.children[0].children] == ["β", "ω"]
    with pytest.raises(ew.InputError, match="beta"):
        ew.builder("SIR", show="betta")
