"""What a click, a drag or an arrow key does in a panel.

A widget declares it in ``update``, as in ``self.handles[panel] = handle("the dot", x=beta, y=gamma)``.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import ipywidgets as w
import traitlets

from ..analysis.r0_sweep import value_for_r0
from ..analysis.starts import start_at
from ..core.formulas.printing import pretty
from ..core.model import Model
from ..core.system import Array
from ..drawing.panel import Panel
from ..drawing.style import DASHED, PINK
from .controls import Slider
from .model_controls import ModelControls
from .parts import Declarable

Points = Sequence[Sequence[Any]]


class Handle(NamedTuple):
    """Something in a panel that the reader can move.

    Attributes
    ----------
    name : str
        Completes the hint "Drag …".
    at : sequence of pairs
        Its point in data values, with None along an axis that sets nothing; or the points of a `sketch`.
    move : function
        From the new points to ``{control: value}``.
    """

    name: str
    at: Points
    move: Callable[[Points], Mapping[Any, Any]]
    sketch: bool = False


class Axis(NamedTuple):
    """An axis that does not show its slider's own value. The slider is now `at` this place on it."""

    slider: Any
    at: float
    value_at: Callable[[float], float]


def on_stops(slider: Slider) -> Axis:
    """For a slider that is of use only at its stops."""
    return Axis(slider, slider.value, lambda place: min(slider.stops, key=lambda stop: abs(stop - place)))


def r0_axis(slider: Any, model: Model, parameter: str, values: Array) -> Axis:
    """An axis of R₀, which the `slider` of a `parameter` moves within the range of these `values`."""
    return Axis(slider, model.r0(), lambda r0: value_for_r0(model, parameter, values, r0))


def snapping(given: Any, targets: Sequence[tuple[float, float]], reach: float) -> Axis | None:
    """A `Slider` or an `Axis` on which a gesture goes to the nearest target, if one is within `reach`.

    Each target is a place on the axis, and the slider's value there.
    """
    axis = _axis(given)
    if axis is None or not targets:
        return axis

    def value_at(place: float) -> float:
        nearest, value = min(targets, key=lambda target: abs(target[0] - place))
        return value if abs(nearest - place) <= reach else axis.value_at(place)

    return axis._replace(value_at=value_at)


def handle(name: str, x: Any = None, y: Any = None) -> Handle | None:
    """A point whose `x` and `y` each set a `Slider` or an `Axis`. A missing slider leaves its axis out."""
    axes = [_axis(x), _axis(y)]
    if not any(axes):
        return None

    def move(points: Points) -> dict[Any, float]:
        values = {}
        for axis, place in zip(axes, points[0], strict=True):
            if axis:
                slider = axis.slider
                values[slider] = min(max(axis.value_at(place), slider.least), slider.most)
        return values

    return Handle(name, [[axis.at if axis else None for axis in axes]], move)


def _axis(given: object) -> Axis | None:
    if isinstance(given, Slider):
        return Axis(given, given.value, round if given.integer else float)
    # A parameter that is a formula has a text box, which no gesture can set.
    return given if isinstance(given, Axis) and isinstance(given.slider, Slider) else None


def start_handle(
    parameters: ModelControls, across: str, up: str, others: Mapping[str, float | None] | None = None
) -> Handle | None:
    """The start of the orbit in the plane of two compartments, which may lie at given sizes of `others`."""
    model = parameters.model()
    sliders = {name: slider for name, slider in parameters.controls.items() if name in model.initial}
    # The compartment that each axis sets. It needs a slider, and only one axis can have it.
    names = [across if across in sliders else None, up if up in sliders and up != across else None]
    level = {name: size for name, size in (others or {}).items() if size is not None and name in sliders}

    def move(points: Points) -> dict[Any, float]:
        place = {name: size for name, size in zip(names, points[0], strict=True) if name}
        return {sliders[name]: size for name, size in start_at(model, place, sliders, level).items()}

    moving = [name for name in names if name]
    if not moving:
        return None
    hint = "the start" if len(moving) == len({across, up}) else f"{pretty(moving[0])}(0)"
    return Handle(hint, [[name and model.initial[name] for name in names]], move)


class Sketch(Declarable, w.Button):
    """A control whose ``value`` is a curve that the reader draws, as (x, y) data values in order of x.

    It shows as the button that clears the curve. Put it among the controls, so that it is kept and reset with
    them, and declare ``self.handles[panel] = sketch.on(panel)``.
    """

    value = traitlets.Any(())

    def __init__(self, label: str = "your sketch") -> None:
        super().__init__(description=f"Clear {label}", tooltip=f"Clear {label}")
        self.label = label
        self.on_click(lambda _: setattr(self, "value", ()))

    def on(self, panel: Panel) -> Handle:
        """Draw the curve on a panel. It never moves the limits."""
        x, y = ([point[k] for point in self.value] for k in (0, 1))
        marker = "o" if len(x) < 12 else None
        panel.line(self, x, y, color=PINK, width=2.6, dash=DASHED, marker=marker, label=self.label, fit=False)
        return Handle(self.label, self.value, lambda points: {self: points}, sketch=True)

    @traitlets.validate("value")
    def _curve(self, proposal: Any) -> tuple[tuple[float, float], ...]:
        try:
            curve = {float(x): float(y) for x, y in proposal.value}
        except (TypeError, ValueError, OverflowError) as error:
            raise traitlets.TraitError("A sketch is a list of (x, y) pairs.") from error
        if not all(abs(number) < float("inf") for point in curve.items() for number in point):
            raise traitlets.TraitError("A sketch holds finite numbers only.")
        return tuple(sorted(curve.items()))
