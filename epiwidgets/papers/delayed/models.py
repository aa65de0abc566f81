"""Runs of a delayed model that share a present and differ in their past.

The delayed SIR model, with incidence f(S(t), I(t − τ)).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.model import Model
from ...core.problem import MAX_LAG
from ...core.run import Run
from ...core.system import Array
from ..building import with_shorthands

FLOWS = """\
  -> S : B
S -> I : f(S, I(t - tau))
I -> R : gamma*I
S ->   : mu1*S
I ->   : mu2*I
R ->   : mu3*R"""
# The paper's second example, with its factor c = 0.2 taken into β. It gives no τ and no initial values.
_PARAMETERS = {
    "B": 100,
    "beta": 0.0046,
    "omega": 0.01,
    "tau": 5,
    "gamma": 0.2,
    "mu1": 0.1,
    "mu2": 0.02,
    "mu3": 0.03,
}
_PRESETS: dict[str, dict[str, Any]] = {
    "Endemic example": {"beta": 0.0046},
    "Disease-free example": {"beta": 0.000046},
    "No delay": {"tau": 0},
    "A long delay": {"tau": 20},
}


def model(f: str = "beta*S*I", **values: Any) -> Model:
    """The model with any incidence f(S, I). It may use ``beta``, ``omega`` and any name in `values`."""
    options = {"name": "Delayed SIR", "presets": _PRESETS}
    return with_shorthands(FLOWS, {"f(S, I)": f}, _PARAMETERS, {"S": 900, "I": 10, "R": 0}, values, **options)


def example_1(c: float = 0.2) -> Model:
    """The first example. Its printed R₀ < 1 needs f = c·βSI; ``c=1`` is f as the paper states it."""
    return model(beta=c * 0.00023)


def example_2(c: float = 0.2) -> Model:
    """The second example, with c as in `example_1`."""
    return model(beta=c * 0.023)


SHAPES = {"level": "level, then a jump", "ramp": "a ramp to the present"}


@dataclass(frozen=True)
class Story:
    """One compartment's history, up to and with the start, and the run that follows from it."""

    name: str
    before: Array
    history: Array
    run: Run


def remembered(model: Model) -> list[str]:
    """The compartments that some rate reads in the past, or would if its delay were above 0."""
    names = [model.compartments[index] for index in dict.fromkeys(model.system_with_delays.delayed)]
    if not names:
        raise InputError("This model has no delay, so its past plays no part. Put I(t - tau) in a rate.")
    return names


def story(model: Model, name: str, oldest: float, shape: str, steps: int, **options: Any) -> Story:
    """The run after a history of `name` that begins at `oldest`, and stays there or runs to the present."""
    h, present = options["h"], model.initial[name]
    # The run itself refuses a longer delay, with the remedy.
    depth = math.ceil(min(max(model.delays, default=0) / h - 1e-9, MAX_LAG))
    history = np.linspace(oldest, present if shape == "ramp" else oldest, depth + 1)
    history[-1] = present
    run = model.simulate(steps, history={name: history[:-1].tolist()}, **options)
    return Story(name, h * np.arange(-depth, 1.0), history, run)
