"""Controls for a model's numbers, and for how it is stepped."""

import copy
import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any, Self

from ..core.errors import InputError, finite, one_of, positive, shorten, whole
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model
from ..core.schemes import SCHEMES, Scheme, deterministic_schemes, scheme_named
from .controls import Slider, dropdown, formula_box, name_list

Ranges = Mapping[str, tuple[float, float]]

#: A move must stay interactive; `Model.simulate` itself allows far more.
MOST_STEPS = 20_000
_STEP_STOPS = (
    0.01,
    0.02,
    0.025,
    0.05,
    *(k / 20 for k in range(2, 20)),
    *(k / 10 for k in range(10, 30)),
    *(k / 2 for k in range(6, 21)),
)
#: Stops for h where the point is that a result holds for every step, however long.
LONG_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, *(k / 4 for k in range(1, 20)), *range(5, 21), 25, 30, 40, 50)


def shown_names(only: object, usual: Iterable[str], *always: str) -> list[str]:
    """The names that get controls: `always`, and then a widget's `only`, or `usual` if that is None."""
    return list(dict.fromkeys([*always, *name_list(usual if only is None else only, "only")]))


class ModelControls:
    """A slider for each parameter and initial value, or a text box for a parameter that is a formula.

    Parameters
    ----------
    model : Model
    initial : bool
        Whether initial values get sliders.
    only : sequence of str, optional
        The names that get controls, if not all.
    ranges : mapping, optional
        Name to ``(low, high)`` for its slider, which is linear unless it spans two decades above 0.
    presets : mapping, optional
        Those of the widget, if not the model's own. A parameter that any of them sets to a formula
        gets a text box.

    Attributes
    ----------
    controls : dict
        The controls, under the names that the model gives its numbers.

    Examples
    --------
    >>> from epiwidgets.kit import ModelControls
    >>> parameters = ModelControls(ew.papers.starters.sir(), only=["beta", "gamma"])
    >>> parameters.controls["beta"].value = 0.4
    >>> round(parameters.model().r0(), 6)
    4.0
    """

    def __init__(
        self,
        model: Model,
        *,
        initial: bool = True,
        only: Iterable[str] | None = None,
        ranges: Ranges | None = None,
        presets: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        model = require_model(model)
        _require_mapping("ranges", ranges, "{'beta': (0, 1)}")
        _require_mapping("presets", presets, "{'Mild': {'beta': 0.1}}")
        self._base = self._latest = model
        self.presets = model.presets if presets is None else presets
        values = {**model.parameters, **(model.initial if initial else {})}
        names = [one_of(name, values, "name") for name in shown_names(only, values)]
        self._ranges = {
            one_of(name, values, "name in ranges"): checked_range(name, ends)
            for name, ends in (ranges or {}).items()
        }
        if model.system.step_parameter and "h" not in self._ranges:
            # `gathered` puts the slider for the step in its place.
            names = [name for name in names if name != "h"]
        self._formulas = _set_to_formulas(values, *self.presets.values())
        # Formula boxes may take a whole row, so they come first and leave no hole in the grid.
        names.sort(key=lambda name: name not in self._formulas)
        self.controls: dict[str, Any] = {name: self._control(name, values[name]) for name in names}
        self._values = {name: values[name] for name in names}

    def fresh(self) -> Self:
        """The same, with controls of its own."""
        other = copy.copy(self)
        other.controls = {name: control.fresh() for name, control in self.controls.items()}
        return other

    def model(self) -> Model:
        """The model as the controls now have it; the same object until one of them changes."""
        values = {name: _typed(control.value) for name, control in self.controls.items()}
        if values != self._values:
            self._latest = self._base.replace(**values)
            self._values = values
        return self._latest

    def _control(self, name: str, value: Any) -> Any:
        model = self._base
        label = pretty(name)
        tip = f"The parameter {name}"
        if name in self._formulas:
            return formula_box(
                label, str(value), wide=len(str(value)) > 20, tip=f"{tip}: a number or a formula"
            )
        if name in model.initial:
            label = f"{label}(0)"
            tip = f"{name} at the start"
        if name in self._ranges:
            low, high = self._ranges[name]
            return Slider(label, value, low, high, log=low > 0 and high >= 100 * low, tip=tip)
        if name in model.initial:
            total = sum(model.initial.values()) or 1.0
            # A few infected among many people need a log slider.
            few = value < total / 20 and (value > 0 or name in model.infected)
            return Slider(label, value, 0, total if few else 2 * total, log=few, tip=tip)
        return Slider(label, value, log=name not in model.delay_parameters, tip=tip)


class SchemeControls:
    """Controls named ``scheme`` and ``h``, and ``denominator`` if one is given.

    Parameters
    ----------
    scheme, h, denominator
        Their first values. ``denominator="h"`` offers the box with the usual choice in it.
    schemes : sequence of str, optional
        The schemes on offer, if not all the deterministic ones.
    steps : sequence of float, optional
        The stops of the slider for h.
    menu : bool
        False for a widget that is about one scheme, and so has no control ``scheme``.
    """

    def __init__(
        self,
        scheme: str = "nsfd",
        h: float = 1.0,
        denominator: str | None = None,
        *,
        schemes: Iterable[str] | None = None,
        steps: Iterable[float] | None = None,
        menu: bool = True,
    ) -> None:
        # Difference equations are their own scheme, and can be stepped by no other.
        offered = [scheme] if scheme_named(scheme).is_the_model else schemes or deterministic_schemes()
        titles = {name: scheme_named(name).title for name in offered}
        if not scheme_named(scheme).deterministic and scheme not in titles:
            raise InputError(
                f"This widget needs a deterministic step, and {scheme!r} is random. Use ew.explore."
            )
        h = positive(h, "The step h")
        if steps is None:
            unit = 1.0 if 0.02 <= h <= 5 else 10.0 ** round(math.log10(min(max(h, 1e-200), 1e200)))
            steps = [float(f"{unit * stop:.6g}") for stop in _STEP_STOPS]
        self._free_steps = [*steps, h]
        self._first_scheme = one_of(scheme, titles, "scheme")
        self.controls: dict[str, Any] = {}
        if menu:
            self.controls["scheme"] = dropdown("Scheme", titles, scheme, tip="How time is stepped")
        self.controls["h"] = Slider("Step h", h, values=self._free_steps, tip="The time step")
        if denominator is not None:
            self.controls["denominator"] = formula_box(
                "ϕ(h)", str(denominator), tip="The denominator of NSFD"
            )
        self._longest: dict[str, float] = {}

    @property
    def scheme(self) -> Scheme:
        menu = self.controls.get("scheme")
        return SCHEMES[self._first_scheme if menu is None else menu.value]

    @property
    def h(self) -> float:
        return positive(self.controls["h"].value, "The step h")

    def options(self) -> dict[str, Any]:
        """Keywords for `Model.simulate`: scheme, h and, under NSFD, any denominator."""
        options: dict[str, Any] = {"scheme": self.scheme.name, "h": self.h}
        if box := self.controls.get("denominator"):
            box.disabled = not self.scheme.takes_denominator
            if not box.disabled and box.value.strip() not in ("", "h"):
                options["denominator"] = box.value
        return options

    def steps(self, horizon: float, most: int = MOST_STEPS) -> int:
        """How many steps reach the horizon."""
        h = self.h
        count = positive(horizon, "The horizon") / h
        if count > most + 1e-6:
            raise InputError(
                f"A horizon of {horizon:g} at h = {h:g} takes more than {most:,} steps, too many to redraw. "
                "Shorten the horizon or raise h."
            )
        return max(1, math.ceil(count - 1e-6))

    def fit_delays(self, parameters: ModelControls) -> None:
        """Make the sliders stop only where each delay is a multiple of h. Call it first in ``update``."""
        model = parameters.model()
        h = self.h
        for name in model.delay_parameters:
            if isinstance(slider := parameters.controls.get(name), Slider):
                unit = model.per_step(name, h)
                longest = self._longest.setdefault(name, max(slider.stops[-1], 10 * unit))
                count = int(min(longest / unit + 1e-9, 1e9))
                slider.set_stops(float(f"{k * unit:.14g}") for k in range(0, count + 1, count // 200 + 1))
        if not model.is_map and (model.delays or model.delay_parameters):
            self._fit_steps(model)

    def _fit_steps(self, model: Model) -> None:
        # Every step that fits is the delays' greatest common divisor, cut into a whole number of parts.
        delays = [Fraction(delay).limit_denominator(10**6) for delay in model.delays]
        shared = math.gcd(*(d.numerator for d in delays)) / math.lcm(*(d.denominator for d in delays))
        counts = {max(1, round(shared / step)) for step in self._free_steps}
        self.controls["h"].set_stops([shared / count for count in counts] if shared else self._free_steps)


def plane_of(model: Model, plane: Any) -> tuple[str, str]:
    """The two compartments of a phase plane, from the argument ``plane``. By default the infected go up."""
    names = model.compartments
    if plane is None:
        up = "I" if "I" in names else (model.infected or names[1:] or names)[0]
        plane = next((name for name in names if name != up), up), up
    if not isinstance(plane, tuple | list) or len(plane) != 2:
        raise InputError(f"plane is {shorten(plane)}. Give two compartments, such as ('S', 'I').")
    across, up = (one_of(name, names, "compartment") for name in plane)
    return across, up


def plane_controls(model: Model, plane: Any, labels: tuple[str, str]) -> dict[str, Any]:
    """Dropdowns named ``across`` and ``up``, for the two compartments of a phase plane."""
    across, up = plane_of(model, plane)
    shown = {name: pretty(name) for name in model.compartments}
    return {
        "across": dropdown(labels[0], shown, across, tip="The compartment across the plane"),
        "up": dropdown(labels[1], shown, up, tip="The compartment up the plane"),
    }


def gathered(parameters: ModelControls, *others: Any, first: Collection[Any] = ()) -> dict[str, Any]:
    """All controls by name. The model's own keep their names: a parameter may well be called "horizon".

    The controls in `first` are shown before the rest.
    """
    model = parameters.model()
    for group in others:
        if model.system.step_parameter in group:
            # The step of difference equations is one of their parameters, so one slider serves as both.
            group["h"] = parameters.controls.setdefault("h", group["h"])
    controls = dict(parameters.controls)
    for group in others:
        for name, control in group.items():
            is_the_maps_step = model.is_map and name == "h"
            if not is_the_maps_step:
                controls[f"{name}_" if name in controls else name] = control
    return dict(sorted(controls.items(), key=lambda item: item[1] not in first))


def steps_slider(steps: int, least: int, most: int) -> Slider:
    """The length of a short orbit. Beyond the slider's ends, `least` to `most` steps may be typed."""
    count = whole(steps, "steps", least, most)
    return Slider("Steps", count, 5, 400, log=True, integer=True, least=least, most=most)


def _require_mapping(argument: str, given: object, example: str) -> None:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{argument} is {shorten(given)}. Write it as in {argument}={example}.")


def _set_to_formulas(*settings: Mapping[str, Any]) -> set[str]:
    """The names to which any of the settings gives a formula."""
    names: set[str] = set()
    for values in settings:
        names.update(name for name, value in values.items() if isinstance(value, str))
    return names


def checked_range(name: str, ends: Any) -> tuple[float, float]:
    if isinstance(ends, tuple | list) and len(ends) == 2:
        low, high = (finite(end, f"An end of the range of {name}") for end in ends)
        if low < high:
            return low, high
    raise InputError(f"The range of {name} is {shorten(ends)}. Give it as (low, high), with low below high.")


def _typed(value: Any) -> Any:
    try:
        return float(value)
    except ValueError:
        return value
