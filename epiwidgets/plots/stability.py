"""The threshold in words, the branches of equilibria, and their eigenvalues."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.branches import Branches
from ..analysis.continuation import BifurcationPoint
from ..core.formulas.printing import pretty
from ..core.model import Model
from ..core.run import Equilibrium
from ..core.system import Array
from ..drawing.panel import Panel
from ..drawing.style import BLUE, DASHED, DOTTED, GREEN, INK, MUTED, RED
from ..drawing.text import number
from .points import mark_points

_TURN = np.linspace(0, 2 * np.pi, 181)


def threshold_words(model: Model, options: Mapping[str, Any]) -> tuple[str, str, str]:
    """A badge with R₀, its tone, and the verdict under the scheme and step; or why the model has no R₀."""
    lead, words, growth = model.verdict(**options)
    if not lead:
        return "No R₀", "neutral", words
    tones: dict[int | None, str] = {-1: "good", 0: "info"}
    tone = tones.get(growth, "warn")
    return lead, tone, words[:1].upper() + words[1:]


def draw_branches(panel: Panel, found: Branches, model: Model, here: float, levels: Sequence[float]) -> None:
    """Each branch, solid where it is stable, with its points. `levels` are the equilibria `here`."""
    for row, (_, x, y, growth) in enumerate(found.curves):
        color = RED if y.any() else BLUE
        panel.line(("stable", row), x, np.where(growth <= 0, y, np.nan), color=color, width=2.6)
        # The dashes run under the solid line too, so that no stretch between two nodes is left out.
        panel.line(("unstable", row), x, y, color=color, width=1.4, dash=DASHED)
    panel.legend("stable", color=MUTED, dash="-")
    panel.legend("unstable", color=MUTED, dash=DASHED)
    if found.axis == "R₀":
        panel.vline("threshold", 1, dash=DOTTED)

    def height(point: BifurcationPoint) -> float:
        return infected_in(model, {name: float(sizes.mean()) for name, sizes in point.orbit.items()})

    mark_points(panel, found.marked, height, found.marked.__getitem__)
    panel.points("here", here, levels, color=INK, size=8)
    top = _coarse(max(*(curve.infected.max() for curve in found.curves), *levels) or 1.0, 4)
    panel.labels("Equilibria", found.axis, infected_label(model))
    panel.limits(x=(0, max(found.places.max(), here)), y=(-0.05 * top, 1.03 * top))


def infected_in(model: Model, state: Mapping[str, float]) -> float:
    return sum(state.get(name, 0.0) for name in model.infected)


def infected_label(model: Model) -> str:
    return " + ".join(f"{pretty(name)}*" for name in model.infected)


def draw_eigenvalues(panel: Panel, points: Sequence[Equilibrium], discrete: bool) -> None:
    """The stable region is shaded: the unit disc, or for a differential equation the left half-plane."""
    _eigenvalues(panel, points, labelled=True)
    leading = max((float(abs(e)) for point in points for e in point.eigenvalues[:1]), default=1.0)
    if discrete:
        _disc(panel, _TURN[:91])
        reach = 1.25 if leading < 1.2 else _coarse(1.1 * leading, 2)
    else:
        _half_plane(panel)
        reach = _coarse(1.2 * max((abs(e) for point in points for e in point.eigenvalues[:4]), default=1.0))
    panel.labels("Eigenvalues", "real part", "")
    panel.limits(x=(-reach, reach), y=(-reach, reach), equal=True)


def draw_close_up(panel: Panel, points: Sequence[Equilibrium], discrete: bool) -> None:
    """The edge of the stable region beside the leading eigenvalue of the last of the `points`."""
    _eigenvalues(panel, points, labelled=False)
    leading = complex(points[-1].eigenvalues[0]) if len(points[-1].eigenvalues) else 0j
    centre = math.copysign(1, leading.real) if discrete else 0.0
    gaps = [abs(e - centre) for point in points for e in point.eigenvalues]
    own = abs(leading - centre)
    reach = _coarse(1.25 * max([own, 1e-6, *(gap for gap in gaps if gap < min(max(4 * own, 0.03), 0.3))]))
    if discrete:
        arc = np.linspace(0, min(3 * reach, np.pi), 60)
        _disc(panel, np.unique(np.r_[arc, np.pi - arc, _TURN[:91]]))
    else:
        _half_plane(panel)
    panel.labels(f"Close to {centre:g}".replace("-", "−"), "real part", "")
    offset = float(f"{0.6 * reach:.1g}")
    ticks = {at: number(at, 8) for at in (centre - offset, centre, centre + offset)}
    panel.limits(x=(centre - reach, centre + reach), y=(-reach, reach), equal=True, xticks=ticks)


def _eigenvalues(panel: Panel, points: Sequence[Equilibrium], *, labelled: bool) -> None:
    for endemic, label, color, size in ((False, "E⁰", BLUE, 10), (True, "E*", RED, 7)):
        values = np.array([e for point in points if point.endemic == endemic for e in point.eigenvalues])
        if not endemic and any(point.local_root_is_negative for point in points if not point.endemic):
            label = "E⁰, negative root"
        panel.points(
            label,
            values.real,
            values.imag,
            color=color,
            size=size if len(values) < 20 else size / 2,
            hollow=not endemic,
            label=label if labelled else "",
            fit=False,
            z=3 + endemic,
        )


def _disc(panel: Panel, angles: Array) -> None:
    x, y = np.cos(angles), np.sin(angles)
    panel.fill_between("stable", x, -y, y, color=GREEN, alpha=0.12, fit=False)
    panel.line("edge", np.r_[x, x[::-1]], np.r_[y, -y[::-1]], color=GREEN, width=1.2, fit=False)


def _half_plane(panel: Panel) -> None:
    panel.span("left", -np.inf, 0, color=GREEN, alpha=0.12)
    panel.vline("axis", 0, color=GREEN, dash="-", fit=False)


def _coarse(size: float, per_doubling: int = 1) -> float:
    """Rounded up, so that the axes seldom move."""
    return 2.0 ** (math.ceil(per_doubling * math.log2(min(max(size, 1e-12), 1e200))) / per_doubling)
