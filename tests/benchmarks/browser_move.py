"""From a key press on a slider to the new picture in Chromium: `explore` beside its peers.

An argument gives the number of presses for each.
"""

import sys
from pathlib import Path

import numpy as np

from browser.lab import start_lab

MUST = {"interact": 5, "ipympl": 2}
MOST, AIM = 1.55, 1.3
TURN = 10
SETUP = f"""
import runpy
import epiwidgets as ew
bench = runpy.run_path({str(Path(__file__).with_name("explore_move.py"))!r})
model, runs = bench["sir"](), []
widget = ew.explore(model, steps=bench["STEPS"])
widget
"""
PEER = """
slider = bench["with_interact"](model, runs)
slider.step = 0.01
for control in (widget.controls["beta"], slider):
    control.value = 0.31
assert (runs[-1].states == widget.run.states).all(), "the two must draw the same run"
"""
LIVE = """
import ipywidgets
import matplotlib
backend = matplotlib.get_backend()
live, canvas = bench["with_ipympl"](model, runs)
# Importing ipympl makes it pyplot's backend, which would change the other peer.
matplotlib.use(backend)
live.value = 0.31
assert (runs[-1].states == widget.run.states).all(), "the two must draw the same run"
ipywidgets.VBox([canvas, live])
"""
# The least that any widget could take: a slider that swaps two pictures which are already drawn.
FLOOR = """
other = ew.explore(model.replace(beta=0.4), steps=bench["STEPS"])
pictures = [widget.picture.standard_png(), other.picture.standard_png()]
swap, image = ipywidgets.IntSlider(description="floor"), ipywidgets.Image(value=pictures[0], width=840)
swap.observe(lambda change: setattr(image, "value", pictures[change.new % 2]), "value")
ipywidgets.VBox([image, swap])
"""
# A picture is ready when its image has loaded. Load events do not bubble, but can be captured.
# ipympl loads its image outside the page, and then copies it to a canvas.
MOVE = """(handle) => new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("No new picture came.")), 30000);
    const cell = handle.closest('.jp-Cell'), start = performance.now();
    const done = () => resolve(performance.now() - start);
    cell.addEventListener('load', done, {capture: true, once: true});
    for (const canvas of cell.querySelectorAll('canvas')) {
        const context = canvas.getContext('2d');
        context.drawImage = (...given) => {
            delete context.drawImage;
            context.drawImage(...given);
            done();
        };
    }
    // A native range ignores synthetic keys, so it is stepped as the key would step it.
    if (handle.stepUp) {
        handle.stepUp();
        handle.dispatchEvent(new Event('input'));
    } else for (const type of ['keydown', 'keyup'])
        handle.dispatchEvent(new KeyboardEvent(type, {key: 'ArrowRight', bubbles: true}));
})"""


def main(moves=50):
    labels = {"explore": "β", "interact": "beta", "ipympl": "live", "no work": "floor"}
    times = {name: [] for name in labels}
    with start_lab() as lab, lab.open(lab.write("moves", SETUP, PEER, LIVE, FLOOR)) as notebook:
        notebook.run_all()
        for first in range(0, moves, TURN):
            for name, label in labels.items():
                usual = notebook.page.locator(".widget-slider", has_text=label).locator(".noUi-handle")
                handle = notebook.sliders(notebook.page, label).or_(usual).first
                handle.evaluate("e => e.scrollIntoView({block: 'center'})")
                for _ in range(min(TURN, moves - first)):
                    notebook.settle()
                    times[name].append(handle.evaluate(MOVE))
        if errors := notebook.errors():
            sys.exit("\n".join(errors))
    for name, each in times.items():
        print(f"{name:9} median {np.median(each):6.1f} ms, slowest {max(each):6.1f} ms")
    gains = {name: np.median(each) / np.median(times["explore"]) for name, each in times.items()}
    for name, must in MUST.items():
        print(f"explore is {gains[name]:.1f}× faster than {name} (must {must}×)")
    cost = 1 / gains["no work"]
    print(f"explore takes {cost:.2f} times as long as no work (at most {MOST}, aim {AIM})")
    return 0 if cost <= MOST and all(gains[name] >= must for name, must in MUST.items()) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
