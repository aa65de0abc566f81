"""A population as a crowd of dots, coloured by compartment."""

import numpy as np
from numpy.typing import NDArray

from ..core.notation import pretty
from ..core.run import Run
from .numerals import number
from .panel import Panel
from .style import compartment_styles

_COLUMNS, _ROWS = 25, 20
DOTS = _COLUMNS * _ROWS
_SHAPES = {"I": "o", "R": "s", "E": "D", "V": "P"}


def shares(sizes: NDArray[np.float64], most: float) -> NDArray[np.intp]:
    """Whole dots for each compartment, when `most` people fill the crowd. A negative size gets none."""
    exact = DOTS * (np.nan_to_num(sizes).clip(0, most) / most) if most > 0 else np.zeros(len(sizes))
    dots = np.floor(exact).astype(np.intp)
    dots[np.argsort(dots - exact, kind="stable")[: round(exact.sum()) - dots.sum()]] += 1
    return dots


def draw_crowd(panel: Panel, run: Run, step: int) -> None:
    """The state at one step. The model is well mixed, so each compartment is scattered evenly."""
    names = run.model.compartments
    most = float(np.nan_to_num(run.states).clip(0, 1e300).sum(axis=0).max())
    dots = shares(run.states[:, step], most)
    row, column = np.divmod(np.arange(DOTS), _COLUMNS)
    x, y = column + 0.5 * (row % 2), row * 0.9
    # One order for all frames, so that a dot stays the same people from step to step.
    order = np.random.default_rng(0).permutation(DOTS)
    styles = compartment_styles(names)
    for name, count, start in zip(names, dots, np.cumsum(dots[::-1])[::-1] - dots, strict=True):
        chosen, sick = order[start : start + count], name in run.model.infected
        panel.points(
            name,
            x[chosen],
            y[chosen],
            color=styles[name]["color"],
            marker=_SHAPES.get(name, "o"),
            size=9.5 if sick else 6.8,
            alpha=1 if sick else 0.6,
            label=pretty(name),
        )
    panel.labels(f"Well mixed (one dot ≈ {number(most / DOTS, 2)})")
    panel.limits(x=(-0.6, _COLUMNS + 0.1), y=(-0.6, 0.9 * _ROWS - 0.3), bare=True)
