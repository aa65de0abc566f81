"""The answer to Remark 8 of Wang, Teng and Zhang: its identities in symbols, and its function in numbers."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import epiwidgets as ew
from epiwidgets.analysis.lyapunov.candidate import Candidate
from epiwidgets.papers import zhang

mu, gamma, e1, e2, F_star, FS, G, I_star = sp.symbols("mu gamma e1 e2 F_star FS G I_star", positive=True)
s, i, r, F1, F2 = sp.symbols("s i r F1 F2")
# The two roots fix α and k, so every identity is one between rational functions.
alpha = e1 * e2 / gamma
k = e1 + e2 - gamma - alpha


def shipped(name):
    """A weight as the package has it, in the deviations from E*. The text is the package's own."""
    names = {"mu": mu, "gamma": gamma, "e1": e1, "e2": e2, "N": s + i + r, "R": r, "N_star": 0, "R_star": 0}
    return sp.sympify(zhang.remark_8.where[name], names)


def test_the_roots_solve_their_equation_and_lie_on_either_side_of_gamma():
    a, c = sp.symbols("alpha k", positive=True)
    names = {"alpha": a, "k": c, "gamma": gamma}
    large = sp.sympify(zhang.remark_8.where["e2"], names)
    small = sp.sympify(zhang.remark_8.where["e1"], names | {"e2": large})
    assert sp.expand(large**2 - (a + c + gamma) * large + a * gamma) == 0
    assert sp.simplify(small * large - a * gamma) == 0
    assert sp.cancel((gamma - e1) * (gamma - e2) + k * gamma) == 0


def test_the_derivative_is_the_sum_of_signed_terms_for_any_f_and_g():
    """FS, F1, F2 and G stand for the values of F and G, about which nothing is assumed."""
    (w0, w1, w2), z = map(shipped, ("w0", "w1", "w2")), [shipped("z1"), shipped("z2")]
    leaving = k + mu + alpha
    di = FS * G - leaving * (I_star + i)
    dr = k * i - (mu + gamma) * r
    ds = -mu * (s + i + r) - alpha * i - di - dr
    dz = [zj.diff(s) * ds + zj.diff(i) * di + zj.diff(r) * dr for zj in z]
    derivative = i / G * di + w1 / (mu + e1) * (F1 - F_star) * dz[0] + w2 / (mu + e2) * (F2 - F_star) * dz[1]
    claimed = -w0 * s * (FS - F_star) - w1 * (s - z[0]) * (FS - F1) - w2 * (s - z[1]) * (FS - F2)
    claimed -= i * (leaving * (I_star + i) / G - F_star)
    assert sp.cancel(sp.together(derivative - claimed)) == 0
    assert sp.cancel(w0 + w1 + w2) == 1


def random_model(rng):
    F, G = [("S/(1 + lambda*S)", "beta*I"), ("S^2", "beta*I/(1 + omega*I)")][rng.integers(2)]
    names = ["Lambda", "k", "gamma", "mu", "alpha"]
    model = zhang.model(F, G, beta=1, **dict(zip(names, 10 ** rng.uniform(-1.5, 0.5, 5), strict=True)))
    return model.replace(beta=(1 + 10 ** rng.uniform(-1, 1.5)) / model.r0())


def by_quadrature(state, star, p):
    """The function from the manual's formulas, for F = S/(1 + S) and G = βI."""
    m, g = p["mu"], p["gamma"]
    roots = np.sort(np.roots([1, -(p["alpha"] + p["k"] + g), p["alpha"] * g])) + m
    n, r = sum(state) - sum(star), state[2] - star[2]
    total = quad(lambda x: (x - star[1]) / (p["beta"] * x), star[1], state[1])[0]
    for d, other in (roots, roots[::-1]):
        z, w = d * (n / (d - m) - r / (d - m - g)), (d - m) * (d - m - g) / (d * (d - other))
        F = lambda S: max(S, 0) / (1 + max(S, 0))  # noqa: E731
        total += w / d * quad(lambda x, F=F: F(star[0] + x) - F(star[0]), 0, z, limit=200)[0]
    return total


@pytest.mark.parametrize("state", [(72, 3, 20), (0.5, 0.1, 0), (1, 200, 1), (3, 30, 90)])
def test_the_shipped_function_has_the_manuals_values(state):
    model = zhang.remark_8.model()
    candidate = Candidate(model, zhang.remark_8, model.stepping("backward-euler", 1))
    expected = by_quadrature(state, candidate.star, model.parameters)
    assert candidate.value(candidate.still(state)).value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_each_step_falls_by_at_least_the_bound(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    candidate = Candidate(model, zhang.remark_8, model.stepping("backward-euler", 10 ** rng.uniform(-2, 2)))
    states = candidate.star[:, None] * 10 ** rng.uniform(-2, 2, (3, 300))
    change = candidate.change(candidate.still(states))
    new = candidate.scheme.batch_step(candidate.problem)(list(states), [])
    bound = candidate.evaluate([candidate.reading.bound], candidate.still(new), [1]).value[0]
    assert (bound < 0).all()
    assert (change.value <= bound + change.error).all()
    assert (change.value + change.error < 0).mean() > 0.95


def test_it_falls_where_the_papers_function_rises():
    start = {"S": float(Fraction(547147, 10820)), "I": 964 / 541, "R": 2.98}
    rates = {"Lambda": 10.31, "mu": 0.01, "k": 0.49, "alpha": 0.5, "gamma": 0.97, "λ": 9, "beta": 10}
    model = zhang.model(**rates, **start)
    assert model.simulate(1, scheme="backward-euler").states[:, 1] == pytest.approx([60, 2, 2])
    changes = []
    for function in (zhang.V, zhang.remark_8):
        candidate = Candidate(model, function, model.stepping("backward-euler", 1))
        changes.append(candidate.change(candidate.still(list(start.values()))).value)
    assert changes[0] == pytest.approx(15.7588, abs=1e-4)
    assert changes[1] < 0


def test_the_search_finds_no_rise_where_theorem_5_is_silent():
    model = zhang.remark_8.model()
    run = model.simulate(1, scheme="backward-euler")
    assert not all(condition.holds for condition in zhang.theorem_5(model))
    assert all(condition.holds for condition in zhang.remark_8.hypotheses(run))
    assert ew.check_lyapunov(model, zhang.remark_8).counterexample is None


@pytest.mark.parametrize("change", [{"gamma": 0}, {"beta": 0.1}, {"G": "beta*I*exp(-I)"}, {"F": "min(S, 5)"}])
def test_a_failed_hypothesis_silences_it(change):
    run = zhang.model(**change).simulate(1, scheme="backward-euler")
    assert False in [condition.holds for condition in zhang.remark_8.hypotheses(run)]
