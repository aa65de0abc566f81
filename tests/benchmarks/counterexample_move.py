"""The cost of a move in each widget of lesson 5, in moves of `explore`. Run it as a script.

Each slider is dragged across its whole range, in turns with β of `explore`, so both meet the same load.
"""

import sys

import numpy as np
from explore_move import STEPS, milliseconds, sir

import epiwidgets as ew
from epiwidgets.papers import mateus
from epiwidgets.widgets.controls import Knob

MOST, MOVES = 5, 16
WIDGETS = {
    "counterexample": ew.counterexample,
    "consistency_map": ew.consistency_map,
    "threshold_window": lambda: ew.threshold_window(mateus.seasonal(0.42), period=4, window=1.5),
    "compare_schemes": lambda: ew.compare_schemes(sir(), only=["beta"]),
}


def drag(widget, knob, beta):
    """The times of the knob's moves, and of as many moves of β."""
    ours, theirs = [], []
    widget.reset()
    for share in np.linspace(0, 1, min(MOVES, len(knob.stops))):
        frames = widget.frames
        cost = milliseconds(knob.slider, round(share * knob.slider.max))
        if widget.frames > frames:
            ours.append(cost)
        theirs.append(milliseconds(beta.slider, round(share * beta.slider.max)))
    return ours, theirs


def main():
    beta, worst = ew.explore(sir(), steps=STEPS).controls["beta"], 0.0
    print(f"{'':33} median   slowest   median in moves of explore")
    for title, make in WIDGETS.items():
        widget = make()
        for name, knob in widget.controls.items():
            if isinstance(knob, Knob):
                ours, theirs = drag(widget, knob, beta)
                ratio = np.median(ours) / np.median(theirs)
                worst = max(worst, ratio)
                print(f"{title:18} {name:12} {np.median(ours):5.0f} ms  {max(ours):5.0f} ms   {ratio:4.1f}")
    print(f"The dearest slider costs {worst:.1f} moves of explore (at most {MOST}).")
    return 0 if worst <= MOST else 1


if __name__ == "__main__":
    sys.exit(main())
