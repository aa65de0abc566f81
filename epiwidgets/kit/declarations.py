"""How the attributes of a dashboard's class become the controls of each of its instances.

An attribute is declared in one of these ways::

    beta = Slider("β", 0.3, 0, 1)          # each instance gets a copy; beta=0.5 sets its first value
    days = 100                             # a plain setting, which days=50 replaces
    parameters: ModelControls = given()    # it depends on the arguments, so the caller must pass it

    @derived
    def weights(self): ...                 # controls that are worked out from the attributes above

Controls are shown in the order of their declarations, under the names of their attributes. A `ModelControls`,
a `SchemeControls` or a dict stands for all the controls in it, under their own names. A control whose name
`Dashboard` needs for itself is declared with an underscore after it, so ``log_`` is the control "log".
"""

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import ipywidgets as w

from ..core.errors import InputError, UnknownKeywordError, shorten
from ..drawing.canvas import Canvas
from .model_controls import ModelControls, SchemeControls, gathered
from .parts import Box, Declarable, Part
from .readouts import Readout

T = TypeVar("T")

#: The attributes of `Dashboard` that a subclass may set: the type of each, and an example.
_SETTINGS = {
    "title": (str, '"Two rates"'),
    "canvas": (Canvas, "Canvas([3, 2])"),
    "presets": (Mapping, '{"Mild": {"beta": 0.1}}'),
}
_GIVEN = object()


def given() -> Any:
    """Declare an attribute that the caller must pass by keyword."""
    return _GIVEN


class derived(cached_property[T]):
    """Declare controls that a method makes. It is called once, before the first frame."""


def per_instance(make: Callable[[], Any]) -> Any:
    """An attribute that is no control, such as a cache. Each instance makes its own on first use."""
    return cached_property(lambda _: make())


def declarations(cls: type, base: type) -> dict[str, Any]:
    """What `cls` declares, in order, over and above `base`. A faulty declaration raises `InputError`."""
    taken = set(dir(base))
    for each in base.__mro__:
        taken.update(inspect.get_annotations(each))
    declared = {}
    for each in reversed(cls.__mro__):
        if each in base.__mro__:
            continue
        for name, value in vars(each).items():
            if _is_declaration(name, value):
                _check(name, value, taken)
                declared[name] = value
    for value in declared.values():
        # Only the copies are ever shown.
        for part in _parts_in(value):
            part.close()
    return declared


def set_attributes(widget: Any, declared: Mapping[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Give a new widget its own attributes. Returns the keywords that remain, which are first values."""
    remaining = dict(keywords)
    for name in _SETTINGS:
        if name in remaining:
            _check_setting(name, remaining[name])
            setattr(widget, name, remaining.pop(name))
    if "canvas" not in keywords:
        widget.canvas = copy.deepcopy(widget.canvas)
    for name, value in declared.items():
        if name in _SETTINGS or isinstance(value, derived):
            continue
        if name in remaining and _replaces(name, remaining[name], value):
            setattr(widget, name, remaining.pop(name))
        elif value is _GIVEN:
            raise UnknownKeywordError(f"{type(widget).__name__} needs the keyword {name}.")
        elif name in remaining and name.endswith("_"):
            setattr(widget, name, _own_copy(value))
            remaining[name.removesuffix("_")] = remaining.pop(name)
        else:
            setattr(widget, name, _own_copy(value))
    return remaining


def controls_of(widget: Any, declared: Mapping[str, Any]) -> dict[str, Any]:
    """Every control of a widget whose attributes are set, by name and in order."""
    parameters = None
    groups = []
    before_parameters: list[Any] = []
    for name in declared:
        value = getattr(widget, name)
        if isinstance(value, ModelControls) and parameters is None:
            parameters = value
        elif group := _controls_in(name, value):
            groups.append(group)
            if parameters is None:
                before_parameters += group.values()
    if parameters is not None:
        return gathered(parameters, *groups, first=before_parameters)
    controls: dict[str, Any] = {}
    for group in groups:
        controls |= group
    return controls


def _is_declaration(name: str, value: object) -> bool:
    if isinstance(value, w.Widget | ModelControls | derived) or value is _GIVEN:
        return True
    is_method_or_property = hasattr(type(value), "__get__")
    return not name.startswith("_") and not is_method_or_property


def _check(name: str, value: Any, taken: set[str]) -> None:
    if name in ("panel", "panels"):
        raise InputError(f"{name} comes from the canvas. For two panels, declare canvas = Canvas([1, 1]).")
    if name in _SETTINGS:
        _check_setting(name, value)
    elif name in taken:
        raise InputError(f"Dashboard needs the name {name} for itself. Choose another, such as {name}_.")
    elif isinstance(value, Canvas):
        raise InputError(f"A widget has one Canvas, and it must be called canvas. Rename {name}.")
    if isinstance(value, type) and issubclass(value, Part):
        raise InputError(f"{name} is the class {value.__name__} itself. Make one, as in {value.__name__}(…).")
    if isinstance(value, list | tuple) and any(isinstance(item, w.Widget) for item in value):
        raise InputError(
            f"{name} is a {type(value).__name__} of controls, but each control needs a name. Declare one on "
            "each line with no comma after it, or use a dict."
        )
    for item in value.values() if isinstance(value, dict) else [value]:
        if isinstance(item, w.Widget) and not isinstance(item, Declarable):
            raise InputError(
                f"{name} has an ipywidgets {type(item).__name__}. Use Slider, dropdown, toggle, formula_box "
                "or Table from epiwidgets.kit."
            )


def _check_setting(name: str, value: Any) -> None:
    kind, example = _SETTINGS[name]
    fits = isinstance(value, kind)
    if fits and name == "presets":
        fits = all(isinstance(values, Mapping) for values in value.values())
    if not fits:
        raise InputError(f"{name} is {shorten(value)}. Write it as in {name} = {example}.")


def _replaces(name: str, keyword: Any, declared: Any) -> bool:
    """Whether a keyword takes the place of a declaration. Otherwise it is a control's first value."""
    if isinstance(declared, ModelControls) and not isinstance(keyword, ModelControls):
        raise InputError(
            f"{name} is {shorten(keyword)}. For another model, give {name}=ModelControls(model)."
        )
    if isinstance(declared, Readout) and not isinstance(keyword, Readout):
        raise InputError(f"{name} is filled in update, and has no first value. Leave the keyword out.")
    return isinstance(keyword, Part) or not isinstance(declared, Part)


def _own_copy(value: Any) -> Any:
    if isinstance(value, Declarable | ModelControls):
        return value.fresh()
    if isinstance(value, dict) and _parts_in(value):
        return {name: _own_copy(item) for name, item in value.items()}
    return value


def _parts_in(value: object) -> list[Part]:
    if isinstance(value, ModelControls):
        value = value.controls
    items = value.values() if isinstance(value, dict) else [value]
    return [item for item in items if isinstance(item, Part)]


def _controls_in(name: str, value: object) -> dict[str, Any]:
    if isinstance(value, ModelControls | SchemeControls):
        return value.controls
    if isinstance(value, dict):
        return value if value and all(map(_is_control, value.values())) else {}
    return {name.removesuffix("_"): value} if _is_control(value) else {}


def _is_control(value: object) -> bool:
    return isinstance(value, Part) and not isinstance(value, Readout | Box)
