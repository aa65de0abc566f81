"""An orbit diagram of Ma's model, beside a plain Python loop and beside pynamicalsys once it is compiled.

Run it as a script, with the ``bench`` extra installed. Each takes 2,000 forward Euler steps for 1,000 values
of β, and keeps the last 100.
"""

import sys
import time

import numpy as np

import epiwidgets as ew
from epiwidgets.papers import ma

STEPS, KEEP, ROUNDS = 2000, 100, 5
# Up to period 8. Chaos costs the same, but it magnifies rounding, so the answers could not be compared.
BETAS = np.linspace(1.8, 2.8, 1000)
TARGETS = {"plain Python": (10, 20), "pynamicalsys": (2, 4)}
MODEL = ma.figure_2()
START = tuple(MODEL.initial.values())
OTHERS = tuple(MODEL.parameters[name] for name in ("gamma", "delta", "mu", "Lambda"))


def with_epiwidgets():
    return ew.bifurcation(MODEL, "beta", BETAS, scheme="forward-euler", h=1, steps=STEPS, keep=KEEP)["I"]


def with_plain_python():
    gamma, delta, mu, inflow = OTHERS
    rows = []
    for beta in BETAS.tolist():
        (S, I, R), row = START, []
        for step in range(STEPS):
            new = beta * S * I / (S + I + R)
            S, I, R = S + inflow - new - mu * S, I + new - (mu + delta + gamma) * I, R + gamma * I - mu * R
            if step >= STEPS - KEEP:
                row.append(I)
        rows.append(row)
    return np.array(rows)


def pynamicalsys_sweep():
    from numba import njit
    from pynamicalsys import DiscreteDynamicalSystem

    @njit
    def step(state, parameters):
        S, I, R = state[0], state[1], state[2]
        beta, gamma, delta, mu, inflow = (
            parameters[0],
            parameters[1],
            parameters[2],
            parameters[3],
            parameters[4],
        )
        new = beta * S * I / (S + I + R)
        return np.array(
            [S + inflow - new - mu * S, I + new - (mu + delta + gamma) * I, R + gamma * I - mu * R]
        )

    system = DiscreteDynamicalSystem(mapping=step, system_dimension=3, number_of_parameters=5)
    options = {"parameters": np.array(OTHERS), "transient_time": STEPS - KEEP, "observable_index": 1}
    return lambda: system.bifurcation_diagram(np.array(START), 0, BETAS, STEPS, **options)[1]


def main():
    sweeps = {"epiwidgets": with_epiwidgets, "plain Python": with_plain_python}
    try:
        sweeps["pynamicalsys"] = pynamicalsys_sweep()
    except ImportError:
        sys.exit("This benchmark needs pynamicalsys. Run it with make bench.")
    ours = with_epiwidgets()
    for name in TARGETS:
        np.testing.assert_allclose(sweeps[name](), ours, rtol=1e-9)
    times = {name: [] for name in sweeps}
    for _ in range(ROUNDS):
        for name, sweep in sweeps.items():
            start = time.process_time()
            sweep()
            times[name].append(1000 * (time.process_time() - start))
    best = {name: min(each) for name, each in times.items()}
    for name, milliseconds in best.items():
        print(f"{name:13} {milliseconds:7.1f} ms")
    ratios = {name: best[name] / best["epiwidgets"] for name in TARGETS}
    for name, (must, aim) in TARGETS.items():
        print(f"bifurcation is {ratios[name]:.1f}× faster than {name} (must {must}×, aim {aim}×)")
    return 0 if all(ratios[name] >= must for name, (must, _) in TARGETS.items()) else 1


if __name__ == "__main__":
    sys.exit(main())
