"""The map of where forward Euler stays non-negative."""

import numpy as np

from ..analysis.positivity import PositivityMap
from ..analysis.sweep import NEVER
from ..core.notation import pretty
from .panel import Panel
from .style import INK, PAPER, REGIONS

_ZONES = {
    "guaranteed": REGIONS["good"],
    "≥ 0 anyway": REGIONS["warn"],
    "turns negative": REGIONS["bad"],
    "no result": REGIONS["neutral"],
}


def draw_positivity(panel: Panel, chart: PositivityMap, here: tuple[float, float]) -> None:
    # What an orbit did outranks what the conditions promise.
    zones = np.select([chart.first_negative != NEVER, chart.lost != NEVER, chart.guaranteed], [2, 3, 0], 1)
    labels = list(_ZONES)[: 4 if (zones == 3).any() else 3]
    panel.image("zones", chart.x, chart.y, zones, colors=list(_ZONES.values()), labels=labels)
    panel.points("halo", *here, color=PAPER, size=13, fit=False)
    panel.points("here", *here, color=INK, size=9, fit=False, z=4)
    panel.labels("Where the orbit stays non-negative", *map(pretty, chart.names))
    panel.limits(x=(chart.x[0], chart.x[-1]), y=(chart.y[0], chart.y[-1]))
