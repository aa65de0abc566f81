"""How runs, case counts, elasticities, models and the progress of a fit show themselves."""

import base64
import math
import sys
from collections.abc import Sequence
from typing import Any

from ..analysis.fitting.estimate import Progress
from ..cases.series import Cases
from ..core.display import plot_result, show_result
from ..core.elasticities import Elasticities, signed
from ..core.formulas.printing import pretty
from ..core.model import Model
from ..core.run import Run
from ..drawing.axes import axes_or_new, panel_on
from ..drawing.canvas import DENSITY
from ..drawing.style import BLUE, RED
from ..notebook import shell
from .diagram import describe_diagram, diagram_png
from .fitting import draw_cases
from .runs import draw_series


@plot_result.register
def _plot_run(
    run: Run,
    ax: Any = None,
    *,
    names: Sequence[str] | str | None = None,
    log: bool = False,
    title: str | None = None,
) -> Any:
    ax = axes_or_new(ax)
    with panel_on(ax) as panel:
        chosen = [names] if isinstance(names, str) else names
        draw_series(
            panel, run, names=chosen, log=log, title=(run.model.name or "") if title is None else title
        )
    return ax


@plot_result.register
def _plot_cases(cases: Cases, ax: Any = None, *, log: bool = False) -> Any:
    ax = axes_or_new(ax)
    with panel_on(ax) as panel:
        draw_cases(panel, cases, log=log)
    return ax


@plot_result.register
def _plot_elasticities(elasticities: Elasticities, ax: Any = None) -> Any:
    ax = axes_or_new(ax)
    # An undefined elasticity has no bar, but keeps its place and its label.
    heights = [0.0 if math.isnan(value) else value for value in elasticities.values()]
    room = 0.15 * max(map(abs, heights), default=0) or 1.0
    with panel_on(ax) as panel:
        for place, (name, height) in enumerate(zip(elasticities, heights, strict=True)):
            panel.bars(name, place, height, color=RED if height > 0 else BLUE, width=0.6)
            side = "bottom" if height >= 0 else "top"
            panel.text((name, "value"), place, height, signed(elasticities[name]), ha="center", va=side)
        panel.hline("zero", 0, dash="-")
        panel.limits(
            x=(-0.6, max(len(heights), 1) - 0.4),
            y=(min([0, *heights]) - room, max([0, *heights]) + room),
            xticks=dict(enumerate(map(pretty, elasticities))),
        )
        panel.labels(f"Elasticities of R₀ = {elasticities.r0:.4g}", y="% change of R₀ for 1% more")
    return ax


@show_result.register
def _show_model(model: Model) -> None:
    from IPython.display import display

    png = diagram_png(model)
    words = describe_diagram(model)
    picture = {"image/png": base64.b64encode(png).decode(), "text/plain": words}
    size = {"width": round(int.from_bytes(png[16:20]) / DENSITY), "alt": words}
    display(picture, metadata={"image/png": size}, raw=True)
    display({"text/latex": rf"$\displaystyle {model.latex()}$", "text/plain": repr(model)}, raw=True)
    if model.system.written:
        display({"text/plain": "\n  ".join(["Flows found in the equations:", *model.flow_lines])}, raw=True)
    if model.notes:
        display({"text/plain": "\n".join(f"Note: {note}" for note in model.notes)}, raw=True)


@show_result.register
def _show_progress(progress: Progress) -> None:
    words = f"Fitting… {progress.share:.0%}" if progress.share < 1 else ""
    if _in_live_notebook():
        bar = f'<progress value="{progress.share:.2f}"></progress> {words}'
        data = {"text/plain": words, "text/html": bar if words else ""}
        if progress.view is None:
            from IPython.display import DisplayHandle

            progress.view = DisplayHandle()
            progress.view.display(data, raw=True)
        else:
            progress.view.update(data, raw=True)
    elif sys.stderr is not None and sys.stderr.isatty():
        progress.view = sys.stderr
        print(f"\r{words:<14}\r", end="", file=sys.stderr, flush=True)


def _in_live_notebook() -> bool:
    """A notebook run in a batch takes no input. Its saved output must not depend on the machine's speed."""
    return hasattr(shell(), "kernel") and bool(shell().get_parent().get("content", {}).get("allow_stdin"))
