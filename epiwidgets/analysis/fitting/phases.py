"""R₀ before and after a change: the stretches of time between the jumps of a model's rates.

A model whose rates jump in time has no single R₀. But between two jumps its rates are those of an ordinary
model, whose R₀ is found and checked as any other's is.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...core.errors import InputError
from ...core.formulas.functions import derivative, step, switches
from ...core.model import Model
from ...core.system import CLOCK, TOTAL, Array, Mask, System
from .change_points import restated
from .observation import Observation
from .uncertainty import Uncertainty

Interval = tuple[float, float]

# The parameter that stands for t inside each step(...) of a frozen model.
_MOMENT = "t_frozen"


class Phase(NamedTuple):
    """The time from `start` to `end`, and R₀ under the rates that hold in it, or None if there is none."""

    start: float
    end: float
    r0: float | None
    r0_interval: Interval | None


def jump_times(model: Model) -> Array:
    """When each switch such as step(t − t₀) is thrown. The order is the same for any values."""
    system = model.system
    times = system.built("jump times", lambda: _jump_times(system))
    if not times:
        return np.empty(0)
    return system.evaluate(times, list(model.initial.values()), model.parameter_vector)


def _jump_times(system: System) -> tuple[sp.Expr, ...]:
    times = []
    for call in switches(system.rates, [CLOCK], step):
        argument = call.args[0]
        speed = derivative(argument, CLOCK)
        # floor and ceil are kinds of step too, but jump again and again.
        thrown_once = type(call) is step and speed != 0 and not speed.has(CLOCK)
        if thrown_once and not argument.has(TOTAL, *system.x, *system.d):
            times.append(-argument.subs(CLOCK, 0) / speed)
    return tuple(times)


def estimate_phases(
    model: Model, observation: Observation, uncertainty: Uncertainty
) -> tuple[tuple[Phase, ...], list[str]]:
    """The phases of the fitted `model`'s run, and the reasons why any of them has no R₀."""
    jumps = jump_times(model)
    changes = sorted({time for time in jumps.tolist() if observation.start < time < observation.end})
    phases = []
    reasons = []
    for start, end in pairwise([observation.start, *changes, observation.end]):
        try:
            r0_of = _r0_of_phase(model, passed=jumps <= start) if len(jumps) else Model.r0
            phases.append(Phase(start, end, *uncertainty.r0(r0_of)))
        except InputError as error:
            phases.append(Phase(start, end, None, None))
            reasons.append(f"{str(error).partition('. ')[0].rstrip('.')}.")
    return tuple(phases), list(dict.fromkeys(reasons))


def phase_labels(count: int) -> list[str]:
    """What to call the R₀ of each of `count` phases."""
    if count == 1:
        return ["R₀"]
    if count == 2:
        return ["R₀ before", "R₀ after"]
    return ["R₀ before", *(f"R₀ after change {number}" for number in range(1, count))]


def _r0_of_phase(model: Model, passed: Mask) -> Callable[[Model], float]:
    """R₀ once the `passed` jumps have happened, as a function of `model` with any other numbers."""
    parameters = {_MOMENT: 0.0, **model.parameters}
    for name, value in parameters.items():
        if isinstance(value, str):
            parameters[name] = _with_stopped_clock(value)
    frozen = restated(model, _with_stopped_clock(model.text), parameters)
    return partial(_frozen_r0, frozen, passed)


def _frozen_r0(frozen: Model, passed: Mask, model: Model) -> float:
    # The times of the jumps may be free, so the moment must move with them.
    jumps = jump_times(model)
    began = jumps[passed].max(initial=-math.inf)
    ends = jumps[~passed].min(initial=math.inf)
    if math.isinf(began):
        moment = ends - 1
    elif math.isinf(ends):
        moment = began + 1
    else:
        moment = (began + ends) / 2
    return frozen.replace(**(model.numbers | dict(model.initial) | {_MOMENT: float(moment)})).r0()


def _with_stopped_clock(text: str) -> str:
    """`text` with a parameter in place of t inside each step(...). Delays and seasons keep their t."""
    pieces = re.split(r"(\w+|[()])", text)
    depth = 0
    opening = False
    for index, piece in enumerate(pieces):
        if piece == "step":
            opening = True
        elif piece == "(" and (opening or depth):
            depth += 1
            opening = False
        elif piece == ")" and depth:
            depth -= 1
        elif piece == "t" and depth:
            pieces[index] = _MOMENT
        elif "\n" in piece:
            # The word may also stand in a comment.
            depth = 0
            opening = False
    return "".join(pieces)
