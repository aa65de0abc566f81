"""The coefficients of a model that vary in time, and the numbers that shape them."""

from ..core.errors import InputError
from ..core.model import Model
from ..core.system import CLOCK, Array
from .invasion import repeats


def varying_coefficients(model: Model) -> list[str]:
    """The parameters whose formulas hold t."""
    system = model._system
    return [name for name, formula in system.formulas.items() if formula.xreplace(system.slots).has(CLOCK)]


def coefficient_values(model: Model, name: str, t: Array) -> Array:
    system = model._system
    formula = system.built(("coefficient", name), lambda: (system.formulas[name].xreplace(system.slots),))
    return system.evaluate(formula, list(model.initial.values()), model._p, t)[0]


def usual_numbers(model: Model, period: float | None) -> list[str]:
    """The numbers in the varying coefficients, or else all the model's; but none that sets the period."""
    formulas = model._system.formulas
    used = {symbol.name for name in varying_coefficients(model) for symbol in formulas[name].free_symbols}
    names = [name for name in model._numbers if name in used] or list(model._numbers)
    return [name for name in names if is_free(model, period, name) or counts_waves(model, period, name)]


def is_free(model: Model, period: float | None, name: str) -> bool:
    """Whether the period survives a small change of this number."""
    return period is None or _keeps_period(model, period, name, (model._numbers[name] or 1.0) * 1.0137)


def counts_waves(model: Model, period: float | None, name: str) -> bool:
    """Whether the period survives whole values of this number only."""
    value = model._numbers[name]
    if period is None or value < 1 or not value.is_integer() or is_free(model, period, name):
        return False
    return _keeps_period(model, period, name, value + 1)


def _keeps_period(model: Model, period: float, name: str, value: float) -> bool:
    try:
        return repeats(model.replace(**{name: value}), period)
    except InputError:
        return False
