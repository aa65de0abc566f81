"""Runs of a delayed model that share a present and differ in their past."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array
from ..core.timing import MAX_LAG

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
    names = [model.compartments[index] for index in dict.fromkeys(model._general.delayed)]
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
