"""The cobweb of a map in one variable: up to the graph of the step, across to the diagonal, and again."""

from collections.abc import Iterable

import numpy as np

from ..analysis.one_variable import graph_of_step, largest_size, line_of_states
from ..core.formulas.printing import pretty
from ..core.run import Equilibrium, Run
from ..core.system import Array
from ..drawing.panel import Panel
from ..drawing.scales import round_step
from ..drawing.style import ALARM, INK, MUTED
from .runs import draw_equilibria, draw_phase
from .style import compartment_styles

# More threads than these would hide the graph.
_FIRST_STEPS = 60
_LAST_STEPS = 32
_SAMPLES = 241


def has_cobweb(run: Run, name: str) -> bool:
    return run.problem.scheme.discrete and line_of_states(run.model, name) is not None


def draw_cobweb(
    panel: Panel, run: Run, name: str, equilibria: Iterable[tuple[Equilibrium, str]] = ()
) -> None:
    """Early steps are pale and late ones strong. Without a graph, each step is set against the last."""
    if not has_cobweb(run, name):
        draw_phase(panel, run, name, name)
        return
    orbit = run[name][: run.overflow]
    low, high = panel.held[0] if panel.held else _extent(run, name, orbit)
    values = np.linspace(low, high, _SAMPLES)
    color = compartment_styles(run.model.compartments)[name]["color"]
    panel.line("diagonal", [low, high], [low, high], color=MUTED, width=1, label="no change")
    panel.line("graph", values, graph_of_step(run, name, values), color=INK, width=2, label="one step")
    panel.line("first steps", *_threads(orbit[: _FIRST_STEPS + 1]), color=color, width=1, alpha=0.45)
    if len(orbit) > _FIRST_STEPS + 1:
        panel.line("last steps", *_threads(orbit[-_LAST_STEPS - 1 :]), color=color, width=1.6)
    panel.points("start", orbit[:1], orbit[:1], color=color, marker="s", size=8)
    draw_equilibria(panel, equilibria, name, name)
    if low < 0:
        panel.band("below zero", -np.inf, 0, color=ALARM, alpha=0.07)
    panel.labels("Cobweb", f"{pretty(name)} now", f"{pretty(name)} one step later")
    panel.limits(x=(low, high), y=(low, high))


def _threads(orbit: Array) -> tuple[Array, Array]:
    """The corners (x₀, x₀), (x₀, x₁), (x₁, x₁), (x₁, x₂), …"""
    doubled = orbit.repeat(2)
    return doubled[:-1], doubled[1:]


def _extent(run: Run, name: str, orbit: Array) -> tuple[float, float]:
    """Round limits with room beyond the orbit. One that turns negative is followed only that far."""
    if run.first_negative is not None:
        sound = orbit[: run.first_negative[0] + 1]
        # If it stays near, it is shown whole.
        if np.abs(orbit).max() / 5 > np.abs(sound).max():
            orbit = sound
    orbit = orbit.clip(-1e300, 1e300)
    top = max(min(1.15 * orbit.max(), largest_size(run.model, name)), orbit.max())
    # A population near 0 would leave the graph out of sight.
    top = top if top > 1e-290 else 1.0
    bottom = min(1.1 * orbit.min(), 0.0)
    unit = round_step((top - bottom) / 8)
    return unit * np.floor(bottom / unit), unit * np.ceil(top / unit - 1e-9)
