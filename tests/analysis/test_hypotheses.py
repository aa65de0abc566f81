import numpy as np
import sympy as sp

from epiwidgets.analysis.hypotheses import I, RealFunction, S
from example_models import decades


def test_a_proof_or_a_witness_agrees_with_the_values_of_a_random_formula():
    rng, seen = np.random.default_rng(1), set()
    parts = [
        S,
        I,
        S * I,
        sp.sqrt(I),
        sp.sqrt(1 + I),
        sp.sqrt(S / (2 + I)),
        sp.exp(-I),
        1 / (1 + S),
        I**2,
        sp.S.One,
    ]
    x = np.geomspace(1e-4, 1e4, 90)
    for _ in range(80):
        formula = sum(
            int(rng.choice([-1, 1, 2, 3])) * rng.choice(parts) * rng.choice(parts) for _ in range(3)
        )
        found = RealFunction.of(formula, {}, 1).positive(strictly=False)
        if found.holds:
            assert np.min(sp.lambdify((S, I), formula)(x, x[:, None])) > -1e-9, formula
        else:
            assert formula.evalf(30, subs={sp.Symbol(name): at for name, at in found.at}) < 0, formula
        seen.add((found.holds, found.certain))
    assert seen >= {(True, True), (False, True)}


def test_the_sign_of_a_polynomial_follows_from_the_roots_that_it_was_built_with():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(40):
        roots = {
            sp.Rational(f"{decades(rng, 1e-12, 1e12):.3g}"): rng.choice([1, 2, 2])
            for _ in range(rng.integers(3))
        }
        x = sp.sqrt(I) if rng.random() < 0.5 else I
        formula = sp.expand(
            (1 + S) * (x**2 - x + 1) * sp.prod((x - root) ** int(k) for root, k in roots.items())
        )
        for strictly in (True, False):
            expected = not roots if strictly else all(k == 2 for k in roots.values())
            found = RealFunction.of(formula.subs(S, 1) if strictly else formula, {}, 1).positive(strictly)
            assert (found.holds, found.certain) == (expected, True), formula
            seen.add((strictly, expected))
    assert len(seen) == 4
