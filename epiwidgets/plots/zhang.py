"""The hypotheses of Wang, Teng and Zhang: the curve Q, and the map of their results."""

import numpy as np

from ..analysis.shapes import value_of
from ..core.model import Model
from ..core.system import Array
from ..papers.building import endemic_state
from ..papers.zhang_regions import Region, regions
from ..papers.zhang_theorems import has_pole, q, q_ceiling
from .numerals import number
from .panel import Panel
from .style import ALARM, AMBER, BLUE, DASHED, DOTTED, GREEN, INDIGO, INK, REGIONS, tint

_FILLS = {
    Region.DIES_OUT: ("Theorem 4: dies out", REGIONS["neutral"]),
    Region.SMALL_R0: ("Theorem 13 (1)", tint(GREEN, 0.55)),
    Region.SMALL_GAMMA: ("Theorem 13 (2)", REGIONS["good"]),
    Region.COROLLARY_ONLY: ("Corollary 12 only", REGIONS["info"]),
    Region.SILENT: ("both silent", REGIONS["warn"]),
}


def draw_f(panel: Panel, model: Model) -> None:
    """F, and the tangent at S* that it must have if Q is to stay finite."""
    star = endemic_state(model)["S"]
    S, height = star * np.linspace(0, 2.5, 150), float(value_of(model, "F(S)", S=star))
    near = np.array([0.4, 1.6])
    panel.line("F", S, value_of(model, "F(S)", S=S), color=BLUE, label="F(S)")
    tangent = height * (1 + height / star * (near - 1))
    panel.line("needed", star * near, tangent, color=AMBER, dash=DASHED, label="slope for no pole", fit=False)
    panel.points("star", star, height, color=INK, label="S*")
    panel.labels("F, the factor in S", "S")
    panel.limits(x=(0, S[-1]), include_y=[0])


def draw_q(panel: Panel, model: Model) -> dict[str, Array]:
    """Q, and the band in which (H2) and (H3) want it. Returns the curve."""
    star, ceiling = endemic_state(model)["S"], q_ceiling(model)
    beside = np.unique(np.r_[np.geomspace(1e-4, 0.1, 60), np.linspace(0.1, 0.999, 60)])
    S = star * np.r_[1 - beside[::-1], np.nan, 1 + 1.5 * beside]
    Q = q(model, S)
    far = Q[(np.abs(S / star - 1) > 0.1) & np.isfinite(Q)]
    low, high = min(far.min(initial=0), 0), far.max(initial=0)
    reach = 2 * (high - low) or 1.0
    in_view = ceiling < 8 * reach
    high = max(high, ceiling) if in_view else high
    room = (0.6 if has_pole(model) else 0.2) * ((high - low) or 1.0)
    panel.band("allowed", 0, ceiling, color=REGIONS["good"], alpha=0.6, label="allowed by (H2) and (H3)")
    panel.line("Q", S, Q, color=INDIGO, label="Q(S)", fit=False)
    outside = np.where((Q < -1e-9) | (ceiling + 1e-9 < Q), Q, np.nan)
    if np.isfinite(outside).any() and np.isfinite(ceiling):
        panel.line("outside", S, outside, color=ALARM, width=3, label="not allowed", fit=False, z=2.5)
    panel.vline("star", star, dash=DOTTED)
    panel.text("S*", star, 0.04, "S*", relative="y", offset=(4, 0))
    panel.hline("floor", 0, color=GREEN)
    panel.text("H2", 0.99, 0, "(H2): above this", relative="x", ha="right", offset=(0, -9))
    if in_view:
        panel.hline("ceiling", ceiling, color=GREEN)
        panel.text("H3", 0.99, ceiling, "(H3): below this", relative="x", ha="right", offset=(0, 9))
    else:
        panel.text("H3", 0.99, 0.95, f"(H3): below {number(ceiling)}", relative="xy", ha="right", backed=True)
    panel.labels("Q must stay in the band", "S")
    panel.limits(x=(0, 2.5 * star), include_y=[low - room, high + room])
    return {"S": S[np.isfinite(S)], "Q": Q[np.isfinite(S)]}


def draw_regions(panel: Panel, model: Model) -> dict[str, Array]:
    """The map over R₀ and γ, with the model's own point. Returns its cells."""
    regions(model, 1.0, 0.0)
    here, gamma = model.r0(), model._numbers["gamma"]
    # The ends double, so that the map stands still while the point moves.
    right, top = (2.0 ** np.ceil(np.log2(max(1.05 * at, least))) for at, least in ((here, 2), (gamma, 1)))
    x, y = np.linspace(0.5, right, 400), np.linspace(0, top, 160)
    cells = regions(model, x, y[:, None])
    labels, colors = zip(*_FILLS.values(), strict=True)
    panel.image("regions", x, y, cells, colors=colors, labels=labels)
    panel.vline("threshold", 1, fit=False)
    panel.points("here", max(here, x[0]), gamma, color=INK, marker="o" if here >= x[0] else "<", size=10)
    panel.labels("Which result gives global stability?", "R₀, moved by scaling G", "γ, loss of immunity")
    panel.limits(x=(x[0], right), y=(0, top))
    return {
        "R0": np.tile(x, len(y)),
        "gamma": np.repeat(y, len(x)),
        "region": np.array(labels)[cells.ravel()],
    }
