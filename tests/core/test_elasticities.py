"""The elasticities of R₀, against closed forms."""

import math

import pytest
import sympy as sp

import epiwidgets as ew

SEIR = """
-> S : Lambda
S -> E : beta*S*I
E -> I : sigma*E
I -> R : gamma*I
S -> : mu*S
E -> : mu*E
I -> : mu*I
R -> : mu*R
"""
VACCINATION = """
-> S : (1 - p)*mu*K
-> V : p*mu*K
S -> V : v*S
V -> S : w*V
S -> I : beta*S*I/N
I -> S : gamma*I
S -> : mu*S
V -> : mu*V
I -> : mu*I
"""
VACCINATED = {"p": 0.6, "mu": 0.02, "K": 1000, "v": 0.05, "w": 0.1, "beta": 3, "gamma": 0.5}
TWO_STRAINS = "S -> I : b1*S*I/N \n S -> J : b2*S*J/N \n I -> S : gamma*I \n J -> S : gamma*J"


def elasticities(*arguments, **keywords):
    return ew.Model(*arguments, **keywords).next_generation().elasticities


def exact(formula, parameters):
    symbols = {name: sp.Symbol(name) for name in parameters}
    r0 = sp.sympify(formula, locals=symbols)
    at = {symbols[name]: value for name, value in parameters.items()}
    return pytest.approx(
        {name: float((p * r0.diff(p) / r0).subs(at)) for name, p in symbols.items()}, abs=1e-6
    )


@pytest.mark.parametrize("start", [1e6, 5], ids=["at the disease-free state", "far from it"])
def test_seir_with_births_feels_its_parameters_through_the_disease_free_state(start):
    parameters = {"Lambda": 40, "beta": 5e-7, "sigma": 0.2, "gamma": 0.1, "mu": 4e-5}
    found = elasticities(SEIR, parameters, {"S": start, "I": 1})
    assert dict(found) == exact("beta*Lambda/mu*sigma/((sigma + mu)*(gamma + mu))", parameters)
    assert list(found) == ["mu", "Lambda", "beta", "gamma", "sigma"]
    assert not found.notes


def test_host_and_vector_share_a_square_root():
    flows = """
    S -> I : a*b*S*Z/H
    I -> S : gamma*I
    -> X : A
    X -> Z : a*c*X*I/H
    X -> : m*X
    Z -> : m*Z
    """
    parameters = {"a": 0.3, "b": 0.5, "c": 0.4, "H": 1000, "gamma": 0.05, "A": 500, "m": 0.1}
    found = elasticities(flows, parameters, {"S": 990, "I": 10, "X": 100})
    assert dict(found) == pytest.approx(
        {"a": 1, "b": 0.5, "c": 0.5, "H": -1, "gamma": -0.5, "A": 0.5, "m": -1}
    )


@pytest.mark.parametrize("changes", [{}, {"p": 0.999, "w": 1e-6}, {"v": 0}])
def test_vaccination_acts_only_through_the_disease_free_state(changes):
    parameters = VACCINATED | changes
    found = elasticities(VACCINATION, parameters, {"S": 900, "I": 10})
    formula = "beta/(gamma + mu)*((1 - p)*mu + w)/(mu + v + w)"
    assert dict(found) == exact(formula, parameters)


def test_a_parameter_of_0_is_not_passed_off_as_harmless():
    found = elasticities(VACCINATION, VACCINATED | {"v": 0}, {"S": 900, "I": 10})
    assert found["v"] == 0
    assert "v is 0" in repr(found)


def test_a_formula_passes_its_elasticity_to_the_numbers_in_it():
    flows = "S -> I : beta*S*I/N \n I -> R : gamma*I"
    found = elasticities(
        flows, {"beta": "c*q^2", "gamma": "1/D", "c": 9, "q": 0.3, "D": 4}, {"S": 99, "I": 1}
    )
    assert dict(found) == pytest.approx({"c": 1, "q": 2, "D": 1})


def test_a_delay_counts_through_those_who_die_during_it():
    flows = """
    dS/dt = Lambda - beta*S*I - mu*S
    dI/dt = beta*exp(-mu*tau)*S(t - tau)*I(t - tau) - (gamma + mu)*I
    """
    parameters = {"Lambda": 20, "beta": 0.001, "mu": 0.02, "tau": 7, "gamma": 0.2}
    found = elasticities(flows, parameters, {"S": 900, "I": 10})
    assert dict(found) == exact("beta*exp(-mu*tau)*Lambda/mu/(gamma + mu)", parameters)


def test_a_typed_map_counts_per_step():
    equations = """
    S[n+1] = S[n]*exp(-h*beta*I[n]/N) + (1 - exp(-h*gamma))*I[n]
    I[n+1] = S[n]*(1 - exp(-h*beta*I[n]/N)) + exp(-h*gamma)*I[n]
    """
    parameters = {"beta": 0.6, "gamma": 0.2, "h": 2}
    found = elasticities(equations, parameters, {"S": 99, "I": 1})
    assert dict(found) == exact("h*beta/(1 - exp(-h*gamma))", parameters)


def test_a_delay_of_whole_steps_has_no_elasticity():
    equations = "S[n+1] = S[n] - b*S[n]*I[n-j]/N + g*I[n] \n I[n+1] = I[n] + b*S[n]*I[n-j]/N - g*I[n]"
    found = elasticities(equations, {"b": 0.3, "g": 0.2, "j": 2}, {"S": 99, "I": 1})
    assert math.isnan(found["j"])
    assert "whole number of steps" in found.notes[0]
    assert (found["b"], found["g"]) == pytest.approx((1, -1))


def test_a_cycle_of_the_population_moves_with_its_parameters():
    # The logistic map's cycle of period 2 has the product (r + 1)/r², and each case lasts one step.
    equations = "S[n+1] = r*S[n]*(1 - S[n]) - b*S[n]*I[n] \n I[n+1] = b*S[n]*I[n] + (1 - g)*I[n]"
    found = elasticities(equations, {"r": 3.2, "b": 2, "g": 1}, {"S": 0.5, "I": 0.01}, infected=["I"])
    assert found.r0 == pytest.approx(2 * math.sqrt(4.2) / 3.2)
    assert (found["r"], found["b"]) == pytest.approx((3.2 / 4.2 / 2 - 1, 1), abs=1e-6)
    assert "cycle" in found.notes[0]


def test_a_population_at_its_flip_has_an_elasticity_on_one_side_only():
    equations = "S[n+1] = r*S[n]*(1 - S[n]) - b*S[n]*I[n] \n I[n+1] = b*S[n]*I[n] + (1 - g)*I[n]"
    found = elasticities(equations, {"r": 3, "b": 2, "g": 1}, {"S": 0.5, "I": 0.01}, infected=["I"])
    # Below the flip, R₀ = b·(1 − 1/r).
    assert found["r"] == pytest.approx(1 / 2, abs=1e-5)
    assert "is for a fall" in found.notes[0]


def test_two_strains_that_tie_have_an_elasticity_on_each_side():
    found = elasticities(TWO_STRAINS, {"b1": 0.6, "b2": 0.6, "gamma": 0.2}, {"S": 98, "I": 1, "J": 1})
    assert math.isnan(found["b1"])
    assert math.isnan(found["b2"])
    assert found["gamma"] == pytest.approx(-1)
    assert "two strains tie. The elasticity is 0 just below this value, and +1 just above" in found.notes[0]


def test_a_narrow_lead_is_no_tie():
    found = elasticities(TWO_STRAINS, {"b1": 0.6, "b2": 0.60003, "gamma": 0.2}, {"S": 98, "I": 1, "J": 1})
    assert dict(found) == pytest.approx({"b1": 0, "b2": 1, "gamma": -1})


def test_births_that_must_match_the_deaths_are_flagged():
    flows = "-> S : b*N \n S -> I : beta*S*I \n I -> S : gamma*I \n S -> : mu*S \n I -> : mu*I"
    found = elasticities(flows, {"b": 0.02, "mu": 0.02, "beta": 0.01, "gamma": 0.2}, {"S": 99, "I": 1})
    assert math.isnan(found["b"])
    assert "least change of b" in found.notes[0]
    assert found["beta"] == pytest.approx(1)


def test_an_r0_of_0_has_no_elasticities():
    with pytest.raises(ew.InputError, match="R₀ is 0"):
        elasticities(TWO_STRAINS, {"b1": 0, "b2": 0, "gamma": 0.2}, {"S": 98, "I": 1}, infected=["I", "J"])


def test_the_table_and_the_bars_show_every_parameter():
    from matplotlib.figure import Figure

    found = elasticities(TWO_STRAINS, {"b1": 0.6, "b2": 0.6, "gamma": 0.2}, {"S": 98, "I": 1, "J": 1})
    assert "<td>γ</td><td>0.2</td><td>−1</td>" in found._repr_html_()
    ax = found.plot(Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["b₁", "b₂", "γ"]
    assert [patch.get_path().vertices[:, 1].min() for patch in ax.patches] == pytest.approx([0, 0, -1])


def test_the_explorer_works_them_out_only_when_asked():
    widget = ew.explore(ew.Model(VACCINATION, VACCINATED, {"S": 900, "I": 10}))
    widget.drawers["R₀"].value = True
    view = widget._generation.sensitivity
    assert not view.table.value
    view.button.click()
    assert "<td>β</td><td>3</td><td>+1</td>" in view.table.value
    widget.controls["beta"].value = 2
    assert "<td>β</td><td>3</td>" in view.table.value
    assert "epi-dated" in view._dom_classes
    view.button.click()
    assert "<td>β</td><td>2</td>" in view.table.value
    assert "epi-dated" not in view._dom_classes
