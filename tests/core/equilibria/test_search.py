"""The search finds each equilibrium once: over many orders of magnitude, and exactly at a threshold."""

import numpy as np
import pytest

import epiwidgets as ew

ANTIBODIES = (
    "-> T : s; T -> : d*T; T -> I : k*T*V; I -> : delta*I; -> V : p*I; V -> : c*V; V -> : q*V*Z;"
    "-> Z : a*V*Z; Z -> : b*Z"
)
PREDATORS = "-> x : r*x*(1 - x/K); x -> : a*x*y; -> y : e*x*y; y -> : m*y"
TWO_CONTACTS = "-> S : L; S -> : mu*S; S -> I : b*S*I^2; I -> : k*I"


def with_antibodies(s, d, k, delta, p, c, q, a, b):
    T = c * delta / (k * p)
    V = (s / T - d) / k
    unopposed = (T, c * V / p, V, 0)
    V = b / a
    T = s / (d + k * V)
    I = k * T * V / delta
    return [(s / d, 0, 0, 0), unopposed, (T, I, V, (p * I / V - c) / q)]


def with_predators(r, K, a, e, m):
    return [(0, 0), (K, 0), (m / e, r * (1 - m / (e * K)) / a)]


def with_two_contacts(L, mu, b, k):
    levels = np.roots([k * b, -L * b, mu * k])
    return [(L / mu, 0), *((k / (b * I), I) for I in levels[np.isreal(levels)].real)]


def typed(text, parameters, infected=None, **initial):
    return ew.Model(text.replace(";", "\n"), parameters, initial, infected)


def assert_listed(model, expected):
    found = sorted(tuple(point.values()) for point in model.equilibria())
    assert len(found) == len(expected), found
    np.testing.assert_allclose(found, sorted(expected), rtol=1e-5)


@pytest.mark.parametrize(
    ("flows", "closed_form", "usual", "infected"),
    [
        (
            ANTIBODIES,
            with_antibodies,
            {"s": 10, "d": 0.02, "k": 0.001, "delta": 0.6, "p": 30, "c": 4, "q": 0.05, "a": 0.01, "b": 0.3},
            ["I", "V"],
        ),
        (PREDATORS, with_predators, {"r": 1, "K": 100, "a": 0.1, "e": 0.01, "m": 0.5}, []),
        (TWO_CONTACTS, with_two_contacts, {"L": 20, "mu": 0.02, "b": 1e-5, "k": 0.1}, ["I"]),
    ],
    ids=["antibodies", "predators", "two contacts"],
)
def test_every_equilibrium_is_found_over_four_decades(flows, closed_form, usual, infected):
    rng, model = np.random.default_rng(0), typed(flows, usual, infected)
    for _ in range(40):
        values = {name: value * 10 ** rng.uniform(-2, 2) for name, value in usual.items()}
        expected = [state for state in closed_form(**values) if min(state) >= 0]
        assert_listed(model.replace(**values, **dict.fromkeys(model.compartments, 25)), expected)


def test_compartments_that_differ_by_ten_decades_are_found():
    values = {"s": 0.033, "d": 4.8e-5, "k": 0.26, "delta": 0.006, "p": 4.7, "c": 11, "q": 0.00025}
    values |= {"a": 3.9, "b": 0.0012}
    assert_listed(typed(ANTIBODIES, values, ["I", "V"], T=900, I=25, V=25, Z=25), with_antibodies(**values))


@pytest.mark.parametrize(
    ("text", "initial", "expected"),
    [
        ("x[n+1] = x[n]/(1 + 2*x[n])", {"x": 0.4}, [(0,)]),
        ("x[n+1] = x[n]*exp(-x[n])", {"x": 0.4}, [(0,)]),
        ("I[n+1] = I[n] + 0.25*I[n]*(1 - I[n]) - 0.25*I[n]", {"I": 0.1}, [(0,)]),
        ("I[n+1] = (1 - I[n])*(1 - exp(-0.3*I[n])) + 0.7*I[n]", {"I": 0.1}, [(0,)]),
        ("I' = 0.3*I*(1 - I/1000) - 0.3*I", {"I": 10}, [(0,)]),
        ("x' = x*(1 - x) - 0.25", {"x": 0.4}, [(0.5,)]),
        ("-> S : 1; S -> : S; S -> I : S*I*(1 + I); I -> : I", {"S": 9, "I": 1}, [(1, 0)]),
        ("-> S : 2; S -> : S; S -> I : S*I^2; I -> : I", {"S": 9, "I": 1}, [(2, 0), (1, 1)]),
        (
            "-> T : 2; T -> : T; T -> I : T*I; I -> : I + I*Z; -> Z : I*Z; Z -> : Z",
            {"T": 1, "I": 1, "Z": 1},
            [(2, 0, 0), (1, 1, 0)],
        ),
    ],
)
def test_a_double_root_is_listed_once(text, initial, expected):
    assert_listed(typed(text, {}, **initial), expected)


@pytest.mark.parametrize(
    ("text", "initial"),
    [
        ("-> x : x; x -> : x^2 + 0.25", {"x": 0.4}),
        ("S -> I : S*I^2/1000; I -> S : 2.5*I", {"S": 99, "I": 1}),
        ("-> S : 0.6; S -> : 0.3*S; S -> I : 0.3*S*I^2; I -> : 0.3*I", {"S": 9, "I": 1}),
    ],
)
def test_eigenvalues_do_not_decide_where_two_equilibria_meet(text, initial):
    assert typed(text, {}, **initial).equilibria()[-1].stability == "marginal"


def test_predators_that_are_read_as_an_infection_leave_every_equilibrium_listed():
    values = {"r": 1, "K": 100, "a": 0.1, "e": 0.01, "m": 0.5}
    model = typed(PREDATORS, values, x=10, y=1)
    assert_listed(model, with_predators(**values))
    assert model.equilibrium("disease-free")["x"] == pytest.approx(100)
