"""Backward Euler beside a loop of fsolve, and how the time of a run grows with its steps."""

import sys
import timeit
from functools import partial

import numpy as np
from scipy.optimize import fsolve

from epiwidgets.papers import zhang

MUST, AIM, STEPS = 8, 15, 500
# With this h the orbit is still moving at the last step, so neither solver starts on its answer.
H = 0.1
MODEL = zhang.example_1()


def with_epiwidgets(steps=STEPS, scheme="backward-euler", h=H):
    return MODEL.simulate(steps, h, scheme).states


def with_fsolve():
    inflow, beta, crowding, k, gamma, mu, alpha = (
        MODEL.parameters[name] for name in ("Lambda", "beta", "lambda", "k", "gamma", "mu", "alpha")
    )

    def residual(new, old):
        S, I, R = new
        infected = beta * S * I / (1 + crowding * S)
        return [
            S - old[0] - H * (inflow - infected - mu * S + gamma * R),
            I - old[1] - H * (infected - (k + mu + alpha) * I),
            R - old[2] - H * (k * I - (mu + gamma) * R),
        ]

    states = [np.array(list(MODEL.initial.values()))]
    for _ in range(STEPS):
        states.append(fsolve(residual, states[-1], args=(states[-1],)))
    return np.array(states).T


def in_turns(*tasks):
    """The median milliseconds of each task. They take turns, so that a slow spell hits them all."""
    rounds = [[min(timeit.repeat(task, number=1, repeat=2)) for task in tasks] for _ in range(11)]
    return 1000 * np.median(rounds, axis=0)


def main():
    np.testing.assert_allclose(with_epiwidgets(), with_fsolve(), rtol=1e-7)
    ours, theirs = in_turns(with_epiwidgets, with_fsolve)
    print(f"{STEPS} backward Euler steps: {ours:.2f} ms; with fsolve {theirs:.1f} ms")
    print(f"simulate is {theirs / ours:.1f}× faster (must {MUST}×, aim {AIM}×)")
    growth = []
    for scheme in ("forward-euler", "backward-euler", "nsfd"):
        short, long = in_turns(*(partial(with_epiwidgets, n, scheme, 50 / n) for n in (10_000, 100_000)))
        growth.append(long / short)
        print(
            f"{scheme:15} 10,000 steps {short:5.1f} ms; ten times the steps take {growth[-1]:.1f}× the time"
        )
    return 0 if theirs / ours >= MUST and max(growth) < 15 else 1


if __name__ == "__main__":
    sys.exit(main())
