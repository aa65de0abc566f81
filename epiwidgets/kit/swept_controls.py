"""The sliders of the numbers that a diagram or a map has on its axes, where the step h may be one of them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..analysis.sweep import is_scheme_step, usual_range, without_zero_step
from ..core.errors import InputError, shorten
from ..core.model import Model
from ..core.schemes import SCHEMES, deterministic_schemes
from ..core.stepping import Stepping
from .controls import Slider
from .model_controls import ModelControls, Ranges, SchemeControls, checked_range, shown_names

_STOPS = 281


def swept_range(model: Model, name: str, given: object, h: float) -> tuple[float, float]:
    """The range that was `given`, checked, or else the usual one."""
    ends = checked_range(name, usual_range(model, name, h) if given is None else given)
    return without_zero_step(*ends) if is_scheme_step(model, name) else ends


def swept_controls(
    model: Model,
    stepping: Stepping,
    axes: Ranges,
    only: Iterable[str] | None,
    presets: Mapping[str, Mapping[str, Any]] | None,
    *,
    discrete: bool = False,
) -> tuple[ModelControls, SchemeControls]:
    """Controls in which the slider of each of the `axes` spans just its range.

    The continuous solution is not on offer if the widget needs a `discrete` scheme, or if h is an axis.
    """
    own = {name: ends for name, ends in axes.items() if not is_scheme_step(model, name)}
    shown = shown_names(only, model.parameters, *own)
    parameters = ModelControls(model, only=shown, ranges=own, presets=presets)
    schemes = list(deterministic_schemes())
    if discrete or len(own) < len(axes):
        schemes = [name for name in schemes if SCHEMES[name].discrete]
    steps = None if len(own) == len(axes) else _stops(axes["h"])
    stepper = SchemeControls(**stepping.keywords, schemes=schemes, steps=steps)
    for name, ends in own.items():
        slider = parameters.controls[name]
        if not isinstance(slider, Slider):
            raise InputError(
                f"A preset makes {shorten(name)} a formula. Pass presets={{}} to leave them out."
            )
        slider.set_stops(_stops(ends))
    return parameters, stepper


def slider_of(name: str, parameters: ModelControls, stepper: SchemeControls) -> Slider:
    """The slider of a parameter, or of the step."""
    slider: Slider = (stepper.controls | parameters.controls)[name]
    return slider


def _stops(ends: tuple[float, float]) -> list[float]:
    return [float(f"{value:.6g}") for value in np.linspace(*ends, _STOPS)]
