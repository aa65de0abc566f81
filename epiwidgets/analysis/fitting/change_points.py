"""Change points: free quantities that place a jump, such as the day of a lockdown.

A discrete scheme reads step(t − t₀) only at its steps, so the misfit is piecewise constant in t₀. On each
plateau there is no slope for a descent to follow. Searches and profiles therefore interpolate linearly
between nodes about one plateau apart, and the last descent tries the plateaus themselves.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...core.formulas.functions import derivative, step, switches
from ...core.model import Model
from ...core.system import CLOCK, TOTAL, Array
from .observation import Observation
from .unknowns import Unknowns, with_coordinate

# Between the first nodes of a quantity that is no time, in the coordinates of the search.
_COARSE = 0.35
_NARROW = 1e-7


@dataclass(frozen=True)
class ChangePoint:
    """The nodes anchor + k·gap of one quantity: of its value if it is a time, or else of its coordinate.

    `expected` gives the model's values at any coordinates, or None where its run fails.
    """

    unknowns: Unknowns
    expected: Callable[[Array], Array | None]
    index: int
    is_time: bool
    anchor: float
    gap: float

    @property
    def limits(self) -> tuple[float, float]:
        return self.unknowns.low[self.index], self.unknowns.high[self.index]

    def place(self, z: Array) -> float:
        """Where `z` lies on the scale of the nodes."""
        name = self.unknowns.names[self.index]
        return self.unknowns.values(z)[name] if self.is_time else float(z[self.index])

    def moved(self, z: Array, place: float) -> Array:
        """`z` with this quantity at `place`, or as near to it as the limits allow."""
        return self._at(z, self.unknowns.coordinate(self.index, place) if self.is_time else place)

    def nodes(self, z: Array) -> list[tuple[float, Array]]:
        """The nodes on either side of `z`, with their weights."""
        below, share = divmod((self.place(z) - self.anchor) / self.gap, 1)
        weights = enumerate((1 - share, share))
        return [(w, self.moved(z, self.anchor + (below + k) * self.gap)) for k, w in weights if w]

    def through(self, z: Array, gap: float) -> "ChangePoint":
        """With a node at `z`. A time keeps its gap, which is the step."""
        return replace(self, anchor=self.place(z), gap=self.gap if self.is_time else gap)

    def plateau(self, z: Array) -> tuple[float, float]:
        """The least and the greatest coordinate that give the very same run as `z`, by bisection."""
        here = self.expected(z)

        def same(coordinate: float) -> bool:
            there = self.expected(with_coordinate(z, self.index, coordinate))
            return there is not None and here is not None and np.array_equal(there, here)

        def bisected(inside: float, outside: float) -> float:
            while abs(outside - inside) > _NARROW / 1000:
                middle = (inside + outside) / 2
                if same(middle):
                    inside = middle
                else:
                    outside = middle
            return float(inside)

        def edge(limit: float) -> float:
            """Walk towards `limit` in growing strides, until one leaves the plateau."""
            inside = float(z[self.index])
            stride = _NARROW
            while room := limit - inside:
                ahead = inside + math.copysign(stride, room) if stride < abs(room) else limit
                if not same(ahead):
                    return bisected(inside, ahead)
                inside = ahead
                stride *= 8
            return float(inside)

        return edge(self.limits[0]), edge(self.limits[1])

    def centred(self, z: Array) -> Array:
        """`z` in the middle of its plateau, where no difference quotient crosses an edge, if it has two."""
        ends = self.plateau(z)
        if np.equal(ends, self.limits).any():
            return z
        return self.moved(z, sum(self.place(self._at(z, end)) for end in ends) / 2)

    def neighbours(self, z: Array) -> list[Array]:
        """A point on the plateau below that of `z`, and one on the plateau above."""
        low, high = self.plateau(z)
        if high - low < _NARROW:
            # The quantity also acts smoothly, so its plateaus slope.
            return [self.moved(z, self.place(z) + side * self.gap) for side in (-1, 1)]
        return [self.centred(self._at(z, end)) for end in (low - _NARROW, high + _NARROW)]

    def _at(self, z: Array, coordinate: float) -> Array:
        return with_coordinate(z, self.index, coordinate).clip(self.unknowns.low, self.unknowns.high)


def find_change_points(
    observation: Observation, unknowns: Unknowns, expected: Callable[[Array], Array | None]
) -> list[ChangePoint]:
    """The free quantities that stand inside a step, floor or ceil that the scheme reads only at its steps."""
    system = unknowns.model.system
    found = []
    for index, name in enumerate(unknowns.names):
        if name not in system.numbers or name in unknowns.delays:
            continue
        slot = system.p[system.numbers.index(name)]
        arguments = [jump.args[0] for jump in switches(system.rates, [slot], step)]
        if not observation.discrete:
            # The solver finds where a jump is met, so only a rounded constant such as floor(n) has plateaus.
            arguments = [u for u in arguments if not u.has(CLOCK, TOTAL, *system.x, *system.d)]
        if any(_shifts_time(u, slot) for u in arguments):
            anchor = observation.start + observation.h / 2
            found.append(ChangePoint(unknowns, expected, index, True, anchor, observation.h))
        elif arguments:
            found.append(ChangePoint(unknowns, expected, index, False, 0.0, _COARSE))
    return found


def with_change(model: Model, name: str, time: float) -> tuple[Model, tuple[str, str, str]]:
    """The model in which a parameter jumps at `time`, and the names of its two values and of that time.

    The value before is the model's own. The first guess for the one after is half of that.
    """
    taken = {*model.parameters, *model.compartments}
    for tag in ("", *range(2, len(taken) + 3)):
        before, after, when = names = f"{name}_before{tag}", f"{name}_after{tag}", f"t_change{tag}"
        if taken.isdisjoint(names):
            break
    value = model.numbers[name]
    parameters = {before: value, after: value / 2, when: time, **model.parameters}
    parameters[name] = f"{before} + ({after} - {before})*step(t - {when})"
    return restated(model, model.text, parameters), names


def restated(model: Model, text: str, parameters: Mapping[str, float | str]) -> Model:
    """`model` with another text and other parameters."""
    return Model(
        text,
        parameters,
        model.initial,
        model.infected,
        new_infections=model.new_infections,
        history=model.history,
        name=model.name,
    )


def _shifts_time(u: sp.Expr, slot: sp.Symbol) -> bool:
    """Whether `u` depends on the slot as t - t₀ does on t₀, so that the slot is itself a time."""
    speed = derivative(u, CLOCK)
    shift = derivative(u, slot)
    return speed != 0 and shift in (speed, -speed)
