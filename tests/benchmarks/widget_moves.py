"""The median and the slowest move of every widget in the lessons, and the time of a Lyapunov search.

Each slider is dragged across its whole range, in turns with β of `explore`, so both meet the same load.
"""

import contextlib
import io
import sys
import time
from collections import defaultdict

import ipywidgets
import nbformat
import numpy as np
from explore_move import STEPS, milliseconds, sir

import epiwidgets as ew
from epiwidgets.kit.controls import Slider
from epiwidgets.kit.dashboard import Dashboard
from epiwidgets.papers import delayed, rehim, zhang
from project import LESSONS

MOST, STOPS = 5, 7


def widgets_of(lesson):
    """The widgets that a lesson's cells make."""
    from IPython.core.interactiveshell import InteractiveShell

    shell, made = InteractiveShell.instance(), []
    ipywidgets.Widget.on_widget_constructed(made.append)
    for cell in nbformat.read(lesson, 4).cells:
        if cell.cell_type == "code":
            with contextlib.redirect_stdout(io.StringIO()):
                shell.run_cell(cell.source.replace("%matplotlib inline", "")).raise_error()
    ipywidgets.Widget.on_widget_constructed(None)
    return [widget for widget in made if isinstance(widget, Dashboard) and widget.comm is not None]


def drag(widget, slider):
    """The time of each move that draws, with the value that it went to."""
    widget.reset()
    stops = slider.stops
    for index in np.unique(np.linspace(0, len(stops) - 1, STOPS).round().astype(int)):
        frames = widget.frames
        cost = milliseconds(slider, stops[index])
        if widget.frames > frames:
            yield cost, f"{slider.description} = {slider.value:.3g}"


def main(only):
    beta = ew.explore(sir(), steps=STEPS).controls["beta"]
    moves, yardsticks = defaultdict(list), defaultdict(list)
    for lesson in LESSONS:
        for widget in widgets_of(lesson):
            kind = type(widget).__name__
            for slider in widget.controls.values():
                if isinstance(slider, Slider) and (not only or kind in only):
                    moves[kind] += [
                        (cost, f"lesson {lesson.name[1]}, {at}") for cost, at in drag(widget, slider)
                    ]
                    yardsticks[kind] += [
                        milliseconds(beta, beta.stops[len(beta.stops) // part]) for part in (3, 2)
                    ]
            widget.close()
    print(f"{'':18} median  in moves of explore  slowest")
    ratios = []
    for kind, each in moves.items():
        median, (slowest, where) = np.median([cost for cost, _ in each]), max(each)
        ratios.append(median / np.median(yardsticks[kind]))
        print(f"{kind:18} {median:3.0f} ms  {ratios[-1]:19.1f}  {slowest:4.0f} ms ({where})")
    print(f"The dearest widget's move costs {max(ratios):.1f} moves of explore (at most {MOST}).")
    searches = []
    for function in (zhang.V, zhang.U, rehim.W, rehim.V, rehim.U, delayed.printed, delayed.weighted):
        start = time.process_time()
        ew.check_lyapunov(function.model(), function)
        searches.append(time.process_time() - start)
    print(f"A Lyapunov search takes {min(searches):.2f} to {max(searches):.2f} s on the seven functions.")
    return 0 if max(ratios) <= MOST else 1


if __name__ == "__main__":
    import matplotlib

    matplotlib.use("agg")
    sys.exit(main(sys.argv[1:]))
