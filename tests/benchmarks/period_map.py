"""Lyapunov exponents and a period map, beside pynamicalsys once it is compiled.

Run it as a script, with the ``bench`` extra installed. Both use Ma's model under forward Euler, and
pynamicalsys is given its exact Jacobian. The exponents are for 500 values of β. The map has 100 × 60 values
of h and β, and an orbit that does not repeat gets an exponent. Every orbit has 1,000 steps.
"""

import sys
import time

import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.period_map import Plane
from epiwidgets.papers import ma

STEPS, ROUNDS = 1000, 3
MUST, AIM = 1, 3
MODEL = ma.figure_2()
START = np.array(list(MODEL.initial.values()))
OTHERS = tuple(MODEL.parameters[name] for name in ("gamma", "delta", "mu", "Lambda"))
# From rest, through the flips, into chaos.
BETAS = np.linspace(1.8, 3.0, 500)
PLANE = Plane(MODEL, MODEL.stepping("forward-euler", 1), {"h": (0.6, 1), "beta": (1.8, 3)}, (100, 60), STEPS)


def compiled_system():
    from numba import njit
    from pynamicalsys import DiscreteDynamicalSystem

    gamma, delta, mu, inflow = OTHERS
    leaving = mu + delta + gamma

    @njit
    def step(state, parameters):
        S, I, R = state[0], state[1], state[2]
        h, beta = parameters[0], parameters[1]
        new = beta * S * I / (S + I + R)
        return np.array(
            [S + h * (inflow - new - mu * S), I + h * (new - leaving * I), R + h * (gamma * I - mu * R)]
        )

    @njit
    def jacobian(state, parameters, *_):
        S, I, R = state[0], state[1], state[2]
        h, beta = parameters[0], parameters[1]
        scale = h * beta / (S + I + R) ** 2
        by_S, by_I, by_R = scale * I * (I + R), scale * S * (S + R), -scale * S * I
        return np.array(
            [
                [1 - h * mu - by_S, -by_I, -by_R],
                [by_S, 1 - h * leaving + by_I, by_R],
                [0.0, h * gamma, 1 - h * mu],
            ]
        )

    return DiscreteDynamicalSystem(
        mapping=step, jacobian=jacobian, system_dimension=3, number_of_parameters=2
    )


def our_exponents():
    return ew.bifurcation(MODEL, "beta", BETAS, scheme="forward-euler", steps=STEPS).exponents


def their_exponent(system, h, beta):
    return system.lyapunov(START, STEPS, np.array([h, beta]), transient_time=STEPS // 2, num_exponents=1)


def their_map(system, chart):
    periods = np.zeros_like(chart.periods)
    exponents = np.full(periods.shape, np.nan)
    for row, beta in enumerate(chart.y):
        for column, h in enumerate(chart.x):
            # The tolerance is a millionth of the population, as ours is.
            options = {"transient_time": STEPS - 100, "tolerance": 2e-3, "max_period": 32}
            periods[row, column] = max(system.period(START, STEPS, np.array([h, beta]), **options), 0)
            if not periods[row, column]:
                exponents[row, column] = their_exponent(system, h, beta)
    return periods, exponents


def require_same_answers(exponents, theirs, chart, their_periods, their_exponents):
    """Their plain mean is off by about 1/steps. In chaos, rounding also parts the two orbits."""
    regular = BETAS < 2.8  # up to period 8
    np.testing.assert_allclose(exponents[regular], theirs[regular], atol=0.01)
    assert abs(np.mean(exponents[~regular] - theirs[~regular])) < 0.01
    repeats = their_periods > 0
    same_period = np.mean(chart.periods[repeats] == their_periods[repeats])
    same_chaos = np.mean((chart.kinds == "chaos") == (their_exponents > 0.012))
    print(f"same period in {same_period:.1%} of the cells that repeat, same chaos in {same_chaos:.1%} of all")
    assert min(same_period, same_chaos) > 0.98


def milliseconds(work):
    start = time.process_time()
    work()
    return 1000 * (time.process_time() - start)


def main():
    try:
        system = compiled_system()
    except ImportError:
        sys.exit("This benchmark needs pynamicalsys. Run it with make bench.")
    chart = PLANE.colours()
    contests = {
        "exponents": (our_exponents, lambda: np.array([their_exponent(system, 1.0, beta) for beta in BETAS])),
        "period map": (PLANE.colours, lambda: their_map(system, chart)),
    }
    require_same_answers(our_exponents(), contests["exponents"][1](), chart, *their_map(system, chart))
    ratios = []
    for name, pair in contests.items():
        ours, theirs = np.min([[milliseconds(work) for work in pair] for _ in range(ROUNDS)], axis=0)
        ratios.append(theirs / ours)
        print(f"{name}: {ours:.0f} ms, pynamicalsys {theirs:.0f} ms, {ratios[-1]:.1f}×")
    print(f"(must {MUST}×, aim {AIM}×)")
    return 0 if min(ratios) >= MUST else 1


if __name__ == "__main__":
    sys.exit(main())
