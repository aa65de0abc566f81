"""The elasticity of R₀ to each parameter p, (p/R₀)·∂R₀/∂p, also called its normalised sensitivity index.

R₀ is found afresh at nearby values of p. So the result includes whatever p does to the disease-free state,
to a cycle of the population, or to the length of a stay, none of which need have a formula. The slopes on the
two sides of p are taken apart, and check each other: a spectral radius has corners.
"""

import html
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .display import plot_result
from .errors import InputError
from .formulas.printing import pretty

if TYPE_CHECKING:
    from .model import Model

# Relative changes of a parameter. The smaller is for a corner that is near, but not here.
_NUDGES = (1e-4, 1e-6)
# Differences of R₀ are good to about this many decimals of an elasticity.
_DECIMALS = 7
_BAR_PIXELS = 44


class _Entry(NamedTuple):
    elasticity: float
    remark: str = ""


class Elasticities(Mapping[str, float]):
    """The percentage by which R₀ changes for each 1% added to a parameter, by name, largest in size first.

    It is NaN where R₀ has no slope, as when two strains tie. In a notebook it shows as a table with bars.

    Attributes
    ----------
    r0 : float
    notes : tuple of str
        Why an entry is NaN, or needs care.
    """

    def __init__(self, model: "Model") -> None:
        self.r0 = model.r0()
        if self.r0 == 0:
            raise InputError("R₀ is 0, so it has no elasticities. Give the infection a positive rate.")
        entries = {name: _entry(model, name) for name in model.numbers}
        # A parameter with no elasticity comes first, where it will be seen.
        ranked = sorted(entries, key=lambda name: _rank(entries[name].elasticity))
        self._elasticities = {name: entries[name].elasticity for name in ranked}
        self._numbers = model.numbers
        remarks = [entries[name].remark for name in ranked if entries[name].remark]
        self.notes = (*_caveats(model), *remarks)

    def __getitem__(self, name: str) -> float:
        return self._elasticities[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._elasticities)

    def __len__(self) -> int:
        return len(self._elasticities)

    def plot(self, ax: Any = None) -> Any:
        """Draw a bar for each parameter, on `ax` or on a new figure, and return the matplotlib axes."""
        return plot_result(self, ax)

    def __repr__(self) -> str:
        lines = [f"Elasticities of R₀ = {self.r0:.4g}"]
        for name, elasticity in self.items():
            lines.append(f"{pretty(name)} = {self._numbers[name]:.4g}: {signed(elasticity)}")
        return "\n".join([*lines, *self.notes])

    def _repr_html_(self) -> str:
        longest = max((abs(value) for value in self.values() if not math.isnan(value)), default=0) or 1
        rows = ['<tr><th>Parameter</th><th>Value</th><th colspan="2">Elasticity of R₀</th></tr>']
        for name, elasticity in self.items():
            cells = (
                html.escape(pretty(name)),
                f"{self._numbers[name]:.4g}",
                signed(elasticity),
                _bar(elasticity / longest),
            )
            rows.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
        notes = "".join(f"<div>{html.escape(note)}</div>" for note in self.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{"".join(rows)}</table>{notes}</div>'


def signed(elasticity: float) -> str:
    """An elasticity as it is shown: +0.5, −1, 0 or undefined."""
    if math.isnan(elasticity):
        return "undefined"
    return f"{elasticity:+.3g}".replace("-", "−") if elasticity else "0"


def _rank(elasticity: float) -> float:
    # Rounded, so that equal elasticities keep the order of the parameters.
    return -math.inf if math.isnan(elasticity) else -round(abs(elasticity), 5)


def _bar(share: float) -> str:
    """A bar to the right or the left of the middle of its cell, for a `share` from −1 to 1."""
    if math.isnan(share):
        return ""
    length = round(abs(share) * _BAR_PIXELS)
    left = _BAR_PIXELS if share > 0 else _BAR_PIXELS - length
    colour = "#d55e00" if share > 0 else "#0072b2"
    bar = f'<div style="margin:3px 0 3px {left}px;width:{length}px;height:10px;background:{colour}"></div>'
    return f'<div style="width:{2 * _BAR_PIXELS}px">{bar}</div>'


def _caveats(model: "Model") -> Iterator[str]:
    if model.steady_states.cycle is not None:
        yield "R₀ is taken on a cycle of the population, and the elasticities include how that cycle moves."
    elif _never_settles(model):
        yield "The uninfected never settle at the state where this R₀ is taken, so it may decide nothing."


def _never_settles(model: "Model") -> bool:
    """Whether the uninfected reach neither an equilibrium nor a cycle on which R₀ can be taken."""
    steady = model.steady_states
    return steady.orbit is not None and steady.cycle is None


def _entry(model: "Model", name: str) -> _Entry:
    shown = pretty(name)
    if model.numbers[name] == 0:
        return _Entry(
            0.0, f"{shown} is 0, and so is any percentage of it. To see its effect, give it a value."
        )
    if _is_tied_to_steps(model, name):
        return _Entry(
            math.nan, f"{shown} cannot change by a little, because a delay must be a whole number of steps."
        )
    for nudge in _NUDGES:
        below = _one_sided(model, name, -nudge)
        above = _one_sided(model, name, nudge)
        if math.isclose(below, above, rel_tol=1e-5, abs_tol=1e-5):
            return _Entry(_rounded((below + above) / 2))
    return _without_common_slope(shown, _rounded(below), _rounded(above))


def _is_tied_to_steps(model: "Model", name: str) -> bool:
    """Whether a small change of the parameter would leave a map's delay between two steps."""
    if not model.is_map or not model.delays:
        return False
    try:
        model.replace(**{name: model.numbers[name] * (1 + _NUDGES[0])}).simulate(1)
    except InputError:
        return name == "h" or name in model.delay_parameters
    return False


def _one_sided(model: "Model", name: str, nudge: float) -> float:
    """The elasticity on the side of `nudge`, to second order. It is NaN if R₀ ends or jumps there."""
    slopes = []
    for change in (nudge, 2 * nudge):
        try:
            nearby = model.replace(**{name: model.numbers[name] * (1 + change)})
            slopes.append((nearby.r0() / model.r0() - 1) / change)
        except InputError:
            return math.nan
        if _never_settles(nearby) and not _never_settles(model):
            return math.nan
    near, far = slopes
    # Across a jump, the slope doubles when the change is halved.
    if not math.isclose(near, far, rel_tol=0.01, abs_tol=0.01):
        return math.nan
    return 2 * near - far


def _without_common_slope(shown: str, below: float, above: float) -> _Entry:
    if math.isnan(below) and math.isnan(above):
        return _Entry(math.nan, f"R₀ jumps, or ceases to exist, at the least change of {shown}.")
    if math.isnan(above):
        return _Entry(
            below, f"The entry for {shown} is for a fall. If it rises, R₀ jumps or ceases to exist."
        )
    if math.isnan(below):
        return _Entry(
            above, f"The entry for {shown} is for a rise. If it falls, R₀ jumps or ceases to exist."
        )
    return _Entry(
        math.nan,
        f"R₀ has a corner in {shown}, as when two strains tie. The elasticity is {signed(below)} just below "
        f"this value, and {signed(above)} just above.",
    )


def _rounded(elasticity: float) -> float:
    # Adding 0.0 turns −0.0 into 0.0.
    return round(elasticity, _DECIMALS) + 0.0
