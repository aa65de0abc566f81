"""The exact numbers and algebra that the Lyapunov tools and the proofs share."""

import mpmath
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.symbolic import connected_groups, exact_model, precise_newton


def test_a_model_is_read_in_the_decimals_that_were_typed():
    model = ew.Model("S -> I : beta*S*I/N \n I -> S : 0.3*I", {"beta": 0.1}, {"S": 9, "I": 1})
    S, I, beta = sp.symbols("S I beta")
    exact = exact_model(model)
    assert exact.numbers == {beta: sp.Rational(1, 10)}
    assert [rate.xreplace(exact.totals) for rate in exact.rates] == [beta * S * I / (S + I), 3 * I / 10]


def test_each_step_of_newton_doubles_the_digits():
    with mpmath.workdps(150):
        for steps in range(4):
            (root,) = precise_newton(
                lambda x: [x[0] ** 2 - 2], lambda x, r: [r[0] / (2 * x[0])], [mpmath.mpf(2**0.5)], steps
            )
            digits = -mpmath.log10(abs(root - mpmath.sqrt(2)))
            assert 16 * 2**steps < digits < 17 * 2**steps


def test_an_exact_double_root_is_kept():
    assert precise_newton(lambda x: [(x[0] - 1) ** 2], lambda x, r: [r[0] / (2 * x[0] - 2)], [1], 3) == [1]


def test_the_outside_joins_no_groups():
    links = [(None, "S"), ("I", "R"), ("S", "I"), (None, "W"), ("W", None)]
    assert sorted(map(sorted, connected_groups("SIRWZ", links))) == [["I", "R", "S"], ["W"], ["Z"]]
