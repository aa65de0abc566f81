"""How a long search shows that it is alive."""

import sys

import ipywidgets as w
from IPython import get_ipython
from IPython.display import display

from ..analysis.fitting.progress import Progress
from ..core.display import show_result
from .card import close_all

_VIEW = "application/vnd.jupyter.widget-view+json"


@show_result.register
def _show_progress(progress: Progress) -> None:
    if hasattr(get_ipython(), "kernel"):
        _in_notebook(progress)
    elif sys.stderr is not None and sys.stderr.isatty():
        progress.view = sys.stderr
        words = f"Fitting… {progress.share:.0%}" if progress.share < 1 else ""
        print(f"\r{words:<14}\r", end="", file=sys.stderr, flush=True)


def _in_notebook(progress: Progress) -> None:
    if progress.view is None:
        bar = w.FloatProgress(max=1, description="Fitting…")
        # With no text beside the view, a cell's saved output is the same on a fast machine and a slow one.
        progress.view = bar, display({_VIEW: bar._repr_mimebundle_()[_VIEW]}, raw=True, display_id=True)
    bar, handle = progress.view
    bar.value = progress.share
    if progress.share >= 1:
        handle.update({"application/vnd.epiwidgets.finished": ""}, raw=True)
        close_all(bar)
