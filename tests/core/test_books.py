"""Random models against a naive stepper, which shares no code with the package."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import fsolve

import epiwidgets as ew
from epiwidgets.core.formulas.functions import FUNCTIONS

NAMES = ("A", "B", "C")
STEPS, LAG = 12, 2
# Factors between 0 and about 3 for any u of 0 or more.
FACTORS = {
    "exp": "exp(-{u})",
    "log": "log(1 + {u})",
    "ln": "ln(2 + {u})",
    "sqrt": "sqrt({u} + 0.1)",
    "sin": "(1 + sin(3*{u}))",
    "cos": "cos({u})**2",
    "tan": "tan({u}/(1 + {u}))",
    "sinh": "sinh({u}/(1 + {u}))",
    "cosh": "1/cosh({u})",
    "tanh": "tanh({u})",
    "atan": "atan({u})",
    "g": "g(0.5 + {u})",
    "abs": "abs({u} - {c})",
    "max": "max({u}, {c})",
    "min": "min({u}, {c}, 2)",
    "step": "step({u} - {c})",
    "floor": "floor({u} + {c})",
    "ceil": "ceil({u} + {c})",
    "mod": "mod({u}, {c} + 0.8)",
    "<": "({u} < {c} + 0.5)",
    ">=": "(1.4 > {u} >= {c})",
}
JUMPS = {"step": lambda u: float(u >= 0), "floor": math.floor, "ceil": math.ceil}
JUMPS["mod"] = lambda u, period: u % period
PYTHON = {**vars(math), "ln": math.log, "g": lambda u: u - 1 - math.log(u), **JUMPS}


def test_every_function_is_drawn():
    assert set(FACTORS) == {*FUNCTIONS, "<", ">="}


def random_flows(seed):
    """Each function in turn reads the source of the first flow, where the schemes differ most."""
    rng, functions = np.random.default_rng(seed), list(FACTORS)

    def factor(function, read):
        return FACTORS[function].format(u=f"({read})", c=round(rng.uniform(0.3, 0.9), 4))

    flows = []
    for source, target in [("A", "B"), ("B", "C"), ("C", "A"), ("B", ""), ("", "A")]:
        read = rng.choice([*NAMES, "N/3", "t/2", "past_B"])
        rate = factor(rng.choice(functions), read) if flows else factor(functions[seed % len(functions)], "A")
        # A flow that does not grow with its source is linear in it, but for the function.
        size = f"{source}*" if source and (flows or seed // len(functions) % 2) else ""
        flows.append((source, target, f"{rng.uniform(0.1, 0.3) if size else 0.06:.3f}*{size}{rate}"))
    return flows, rng.uniform(0.7, 1.6, 3), float(rng.choice([0.1, 0.25, 0.4]))


class Naive:
    def __init__(self, flows, h):
        rates = [
            re.sub(r"\) (<|>=)", r") + blur \1", rate).replace("> (", "> blur + (") for *_, rate in flows
        ]
        self.flows = [
            (flow[0], compile(rate, "rate", "eval")) for flow, rate in zip(flows, rates, strict=True)
        ]
        self.h = h
        self.signs = np.array([[(name == to) - (name == of) for of, to, _ in flows] for name in NAMES])

    def rates(self, x, t, past, new=None, blur=0.0):
        """With `new`, each flow reads its source there. `blur` moves the argument of every jump."""
        jumps = {name: lambda u, *rest, f=f: f(u + blur, *rest) for name, f in JUMPS.items()}
        jumps["blur"] = blur
        known = {**PYTHON, **jumps, **dict(zip(NAMES, x, strict=True)), "N": sum(x), "t": t, "past_B": past}
        own = [{} if new is None or not of else {of: new[NAMES.index(of)]} for of, _ in self.flows]
        return np.array([eval(rate, known, mine) for (_, rate), mine in zip(self.flows, own, strict=True)])

    def moved(self, scheme, trail, n, y, blur=0.0):
        """In step n of `trail`, if it ends at y."""
        ahead = scheme == "backward-euler"
        x, t, past = y if ahead else trail[n], (n + ahead) * self.h, trail[max(n + ahead - LAG, 0)][1]
        return self.h * self.rates(x, t, past, y if scheme == "nsfd" else None, blur)

    def step(self, scheme, trail, n, guess):
        def gap(y):
            return y - trail[n] - self.signs @ self.moved(scheme, trail, n, y)

        return fsolve(gap, guess, xtol=1e-13, full_output=True)[0]

    def continuous(self, x, parts=200):
        """Heun's method, in steps so small that a jump in one of them hardly counts."""
        trail, dt = [x], self.h / parts
        for n in range(STEPS * parts):
            x, before, after = trail[-1], *(trail[max(k - LAG * parts, 0)][1] for k in (n, n + 1))
            slope = self.signs @ self.rates(x, n * dt, before)
            trail.append(x + dt / 2 * (slope + self.signs @ self.rates(x + dt * slope, (n + 1) * dt, after)))
        return np.array(trail[::parts])


@pytest.mark.parametrize("seed", range(2 * len(FACTORS)))
def test_the_books_balance_and_the_run_is_the_naive_one(seed):
    flows, start, h = random_flows(seed)
    text = "\n".join(f"{source} -> {target} : {rate}" for source, target, rate in flows)
    model = ew.Model(text.replace("past_B", f"B(t - {LAG * h})"), {}, dict(zip(NAMES, start, strict=True)))
    naive, jumps = Naive(flows, h), any(name in text for name in (*JUMPS, "<", ">="))
    for scheme in ("forward-euler", "backward-euler", "nsfd", "continuous"):
        run = model.simulate(STEPS, h, scheme)
        trail = np.array([run[name] for name in NAMES]).T
        moved = np.array([run[f"{source} -> {target}"] for source, target, _ in flows]).T
        slack = 1e-6 if scheme == "continuous" else 1e-12
        assert np.diff(trail, axis=0) == pytest.approx(moved @ naive.signs.T, abs=slack), scheme
        if scheme == "continuous":
            assert trail == pytest.approx(
                naive.continuous(start, 200 if jumps else 40), abs=2e-3 if jumps else 2e-5
            )
            continue
        for n, y in enumerate(trail[1:]):
            below, _, above = np.sort(
                [naive.moved(scheme, trail, n, y, blur) for blur in (-1e-9, 0, 1e-9)], axis=0
            )
            # On the edge of a jump, a flow may move anything between what it would on the two sides.
            assert np.all((below - 1e-12 <= moved[n]) & (moved[n] <= above + 1e-12)), scheme
            if np.allclose(below, above, rtol=0, atol=1e-8):
                guess = y if jumps else trail[n]
                assert y == pytest.approx(naive.step(scheme, trail, n, guess), abs=1e-10), scheme
