"""The one rule for choosing an equilibrium, against closed forms."""

import pytest

import epiwidgets as ew
from epiwidgets.core.equilibrium_choice import NoEquilibriumError, choose_equilibrium
from epiwidgets.papers.common import endemic_state


def typed(flows, parameters, infected=None, **initial):
    return ew.Model(flows.replace(";", "\n"), parameters, initial, infected)


def two_strains():
    """Strain 1 needs S = 100 and so wins, though strain 2 alone, at S = 200, would have more infected."""
    flows = "-> S : 10; S -> : 0.01*S; S -> I1 : b1*S*I1; S -> I2 : b2*S*I2; I1 -> : 0.5*I1; I2 -> : 0.02*I2"
    return typed(flows, {"b1": 0.005, "b2": 0.0001}, S=900, I1=1, I2=1)


SIR = "-> S : 10; S -> : 0.01*S; S -> I : b*S*I; I -> : 0.5*I"


@pytest.mark.parametrize(
    ("about", "level"), [(None, 100), ("endemic", 100), ("disease-free", 1000), (-1, 200)]
)
def test_the_stable_strain_is_chosen_unless_another_state_is_named(about, level):
    model = two_strains()
    assert choose_equilibrium(model, about)["S"] == pytest.approx(level)
    function = ew.LyapunovFunction("V", {"S": "(S - S_star)^2"}, about=about)
    assert ew.check_lyapunov(model, function).equilibrium["S"] == pytest.approx(level)


def test_the_papers_mean_the_same_equilibrium():
    assert endemic_state(two_strains())["S"] == pytest.approx(100)


def test_a_scheme_changes_the_eigenvalues_and_not_the_choice():
    point = choose_equilibrium(two_strains(), stepping=two_strains().stepping("forward-euler", 100))
    assert point["S"] == pytest.approx(100)
    assert point.stability == "unstable"


@pytest.mark.parametrize(
    ("flows", "about", "cause"),
    [
        (SIR, "endemic", r"No endemic equilibrium was found\. R₀ = 0\.2 < 1"),
        (SIR + "; -> I : 1", "disease-free", "keep arriving"),
        (SIR + "; S -> D : 0.01*S", None, "Nobody leaves D: leave that out"),
        ("S -> I : b*S*I; I -> R : 0.01*I", "endemic", "Nobody leaves R, and nobody is born"),
        (SIR, 1, "from 0 to 0"),
    ],
)
def test_a_missing_equilibrium_is_diagnosed(flows, about, cause):
    with pytest.raises(NoEquilibriumError, match=cause):
        choose_equilibrium(typed(flows, {"b": 0.0001}, S=900, I=1), about)


@pytest.mark.parametrize("about", ["endemc", 1.0, True, ["endemic"]])
def test_a_bad_choice_is_refused(about):
    with pytest.raises(ew.InputError, match="endemic"):
        choose_equilibrium(two_strains(), about)
