"""The incidence library and its widget."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import zhang

S, I, R, BETA, HALF = 6.0, 4.0, 2.0, 0.4, 0.5
RATES = {
    "mass action": BETA * S * I,
    "standard": BETA * S * I / (S + I + R),
    "saturating in S": BETA * S * I / (1 + HALF * S),
    "saturating in I": BETA * S * I / (1 + HALF * I),
    "square root": BETA * S * S * I / (1 + HALF * 2),
    "non-monotone": BETA * S * I / (1 + HALF * I * I),
}


@pytest.mark.parametrize("name", ew.INCIDENCES)
def test_an_entry_gives_the_same_rate_in_a_typed_model_and_as_f_and_g(name):
    entry, start = ew.INCIDENCES[name], {"S": S, "I": I, "R": R}
    typed = ew.Model(f"S -> I : {entry} \n I -> R : I", entry.parameters, start)
    for model in (typed, zhang.model(entry.F, entry.G, **entry.parameters, **start)):
        assert model.simulate(1, 1, "forward-euler")["S -> I"][0] == pytest.approx(RATES[name])


def test_each_shape_fails_just_the_hypothesis_that_it_should():
    widget = ew.incidence()
    faults = {
        **dict.fromkeys(RATES, ()),
        "standard": (6,),
        "non-monotone": (3,),
        "beta*S*I^2": (4,),
        "beta*S*sqrt(I)": (5,),
        "beta*S*(1 - exp(-I))": (),
        "beta*I*S/(1 + S^2)": (2,),
        "beta*(S + 1)*I": (0,),
        "0*S*I": (1,),
    }
    for name, expected in faults.items():
        widget.set(formula=str(ew.INCIDENCES.get(name, name)))
        assert tuple(np.flatnonzero([not c.holds for c in widget.conditions])) == expected, name


def test_the_fall_is_placed_at_the_peak():
    widget = ew.incidence("non-monotone", {"ω": 1 / 16})
    assert float(widget.conditions[3].value.split("I = ")[1].split(",")[0]) == pytest.approx(4, rel=0.07)


def test_a_parameter_of_ones_own_gets_a_slider():
    widget = ew.incidence("beta*S*I^p", {"p": 1})
    assert widget.report.tone == "good"
    widget.controls["p"].value = 1.2
    assert widget.report.tone == "bad"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("mass-action",), "Did you mean 'mass action'"),
        (("saturating I",), "Unknown incidence.*saturating in I"),
        (("beta*S*I*z",), "z"),
        (("S*log(I - 1)",), "no finite value"),
        ((3,), "name or a formula"),
        (("S*I", {"N": 3}), "another name"),
        (("S*I", [1]), "dict"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ew.InputError, match=message):
        ew.incidence(*arguments)
