"""A Lyapunov function over a plane, and along an orbit."""

from collections.abc import Sequence

import numpy as np

from ..analysis.lyapunov.portrait import Descent, Plane, Sign
from ..core.formulas.printing import pretty
from ..core.run import Equilibrium, Run
from ..core.system import Array
from ..drawing.panel import Panel
from ..drawing.style import ALARM, AMBER, DASHED, GREEN, INDIGO, INK, MUTED, PINK, REGIONS, SKY, tint
from ..drawing.text import number
from .style import compartment_styles

_TERM_COLORS = (INDIGO, AMBER, SKY, PINK, "#999933", "#8c5a2b", MUTED, "#882255")
_CONTOUR = "#3f8f7a"


def draw_plane(panel: Panel, plane: Plane, run: Run, descent: Descent, star: Equilibrium, name: str) -> None:
    """The sign of ΔV, the level sets of V, and the orbit stepping down through them."""
    across, up = plane.names
    _draw_signs(panel, plane, name)
    shown = np.where(plane.sign == Sign.OUTSIDE, np.nan, plane.value)
    panel.contours("levels", plane.x, plane.y, shown, _levels(shown), color=_CONTOUR, width=0.9, alpha=0.75)
    _draw_orbit(panel, run[across], run[up], descent, discrete=run.problem.scheme.discrete)
    panel.points(
        "star", star[across], star[up], color=INDIGO, marker="*", size=17, label="equilibrium", fit=False, z=4
    )
    panel.labels(f"Level sets of {name}{_where_held(plane, star)}", pretty(across), pretty(up))
    panel.limits(*plane.limits, logx=plane.log, logy=plane.log)


def _draw_signs(panel: Panel, plane: Plane, name: str) -> None:
    regions = {
        Sign.FALLS: (f"{name} falls", tint(REGIONS["good"], 0.6)),
        Sign.RISES: (f"{name} rises", REGIONS["bad"]),
        Sign.ESCAPES: ("step goes negative", "#c9b8dd"),
        Sign.UNCLEAR: ("too small to tell", REGIONS["neutral"]),
    }
    panel.image("sign", plane.x, plane.y, plane.sign, colors=[color for _, color in regions.values()])
    for sign, (label, color) in regions.items():
        # The rarer regions enter the legend only when they are large enough to see.
        if sign in (Sign.FALLS, Sign.RISES) or plane.share(sign) > 0.002:
            panel.legend(label, color=color)


def _draw_orbit(panel: Panel, x: Array, y: Array, descent: Descent, *, discrete: bool) -> None:
    marker = "o" if discrete and len(x) <= 150 else None
    panel.line("orbit", x, y, color=INK, width=1.3, marker=marker, size=3.8, fit=False)
    rising = np.flatnonzero(descent.rises)
    if len(rising):
        # A gap after each step lets one line hold them all.
        gap = np.full(len(rising), np.nan)
        across = np.column_stack([x[rising], x[rising + 1], gap])
        up = np.column_stack([y[rising], y[rising + 1], gap])
        panel.line("rises", across, up, color=ALARM, width=2.6, fit=False, z=2.5)
    panel.points("start", x[0], y[0], color=INK, hollow=True, size=9, label="start", fit=False, z=4)


def _where_held(plane: Plane, star: Equilibrium) -> str:
    """The end of the title, which says what the compartments outside the plane are held at."""
    if not plane.held:
        return ""
    if len(plane.held) > 2:
        return ", others held"
    mark = "*" if star.endemic else "⁰"
    phrases = []
    for name, level in plane.held.items():
        if level is None:
            phrases.append(f"{pretty(name)} by the total")
        elif level == star[name]:
            phrases.append(f"{pretty(name)} = {pretty(name)}{mark}")
        else:
            phrases.append(f"{pretty(name)} = {number(level, 3)}")
    return f", at {', '.join(phrases)}"


def draw_without_function(panels: Sequence[Panel], run: Run, names: tuple[str, str], name: str) -> None:
    """The orbit alone, in the plane and over time, when the function has no equilibrium to be built on."""
    left, top, bottom = panels
    x, y = (run[each] for each in names)
    left.line("orbit", x, y, color=INK, width=1.3, marker="o" if len(x) <= 150 else None, size=3.8)
    left.points("start", x[0], y[0], color=INK, hollow=True, size=9, label="start", z=4)
    for k, point in enumerate(run.model.equilibria()):
        label = "endemic equilibrium" if point.endemic else "disease-free equilibrium"
        left.points(
            ("rest", k), *(point[each] for each in names), color=INDIGO, marker="*", size=17, label=label, z=4
        )
    left.labels(f"The orbit, without {name}", *map(pretty, names))
    left.limits(include_y=[0])
    steps = np.arange(len(x))
    for each, style in compartment_styles(run.model.compartments).items():
        top.line(("size", each), steps, run[each], color=style["color"], label=pretty(each))
    top.labels("The compartments along the orbit")
    top.limits(x=(0, steps[-1]), include_y=[0])
    bottom.text("none", 0.5, 0.5, f"{name} has no value here", color=MUTED, ha="center", relative="xy")
    bottom.labels(f"Δ{name} in each step")
    bottom.limits(x=(0, 1), y=(0, 1), bare=True)


def _levels(values: Array) -> Array:
    """Levels whose rings are about evenly spaced: the area inside a ring grows as its radius squared."""
    finite = values[np.isfinite(values)]
    return np.unique(np.quantile(finite, np.linspace(0.07, 0.97, 11) ** 2)) if finite.size else finite


def _term_colors(descent: Descent, compartments: Sequence[str]) -> list[str]:
    """The first term that depends on one compartment alone takes that compartment's colour."""
    own = {name: style["color"] for name, style in compartment_styles(compartments).items()}
    spare = [color for color in _TERM_COLORS if color not in own.values()] + list(_TERM_COLORS)
    colors = []
    for subject in descent.subjects:
        if len(subject) == 1 and subject[0] in own:
            colors.append(own.pop(subject[0]))
        else:
            colors.append(spare.pop(0))
    return colors


def draw_terms(panel: Panel, descent: Descent, name: str, compartments: Sequence[str]) -> None:
    """V along the orbit, as a stack of its terms. Terms that go negative cannot be stacked, and are lines."""
    steps = np.arange(len(descent.value))
    with np.errstate(all="ignore"):
        floor = -1e-6 * np.nanmax(np.abs(descent.value), initial=0)
        stacked = not any((values < floor).any() for values in descent.terms.values())
        below = np.zeros(len(steps))
        colors = _term_colors(descent, compartments)
        for (label, values), color in zip(descent.terms.items(), colors, strict=True):
            if stacked:
                panel.fill_between(
                    ("band", label), steps, below, below + values, color=color, alpha=0.6, label=label
                )
                below = below + values
            else:
                panel.line(("term", label), steps, values, color=color, width=1.5, label=label)
    panel.line("V", steps, descent.value, color=INK, width=1.8, label=name)
    rising = np.flatnonzero(descent.rises) + 1
    panel.points("rises", rising, descent.value[rising], color=ALARM, size=5)
    panel.labels(f"{name} along the orbit, term by term")
    panel.limits(x=(0, steps[-1]), include_y=[0])


def draw_changes(panel: Panel, descent: Descent, name: str) -> None:
    """Each step's fall on a log axis, where a proof says that the dots stay above the dashed line.

    If there is a rise, the axis is linear and has signs, so that rises point up and falls point down.
    """
    # A change lies between its two steps.
    steps = np.arange(len(descent.change)) + 0.5
    signed = bool(descent.rises.any())
    sign = 1 if signed else -1
    clear = np.abs(descent.change) > descent.error
    change = np.where(clear, sign * descent.change, np.nan)
    falls = np.where(descent.rises, np.nan, change)
    rises = np.where(descent.rises, change, np.nan)
    panel.points("falls", steps, falls, color=GREEN, marker="v", size=6, label="it falls")
    if signed:
        panel.hline("zero", 0, color=MUTED, dash="-")
        panel.points("rises", steps, rises, color=ALARM, marker="^", size=7, label="it rises")
    if descent.bound is not None:
        promised = np.where(clear & (descent.bound < 0), sign * descent.bound, np.nan)
        panel.line(
            "bound", steps, promised, color=INK, dash=DASHED, width=1.2, label="the proof's least fall"
        )
    if not clear.any():
        panel.text(
            "none", 0.5, 0.5, "No change above rounding error", color=MUTED, ha="center", relative="xy"
        )
    panel.labels(f"{'' if signed else '−'}Δ{name} in each step", "step n")
    panel.limits(x=(0, len(steps)), logy=not signed)
