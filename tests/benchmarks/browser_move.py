"""From a key press on a slider to the new picture in Chromium: `explore` beside `interact`."""

import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np

from browser.lab import start_lab

MUST, AIM, MOVES = 5, 10, 50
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
# The least that any widget could take: a slider that swaps two pictures which are already drawn.
FLOOR = """
import ipywidgets
pictures = [widget.picture.value, ew.explore(model.replace(beta=0.4)).picture.value]
swap, image = ipywidgets.IntSlider(description="floor"), ipywidgets.Image(value=pictures[0], width=840)
swap.observe(lambda change: setattr(image, "value", pictures[change.new % 2]), "value")
ipywidgets.VBox([image, swap])
"""
# Both pictures are ready when their image has loaded. Load events do not bubble, but can be captured.
MOVE = """(handle) => new Promise(resolve => {
    const cell = handle.closest('.jp-Cell'), start = performance.now();
    cell.addEventListener('load', () => resolve(performance.now() - start), {capture: true, once: true});
    // A native range ignores synthetic keys, so it is stepped as the key would step it.
    if (handle.stepUp) {
        handle.stepUp();
        handle.dispatchEvent(new Event('input'));
    } else for (const type of ['keydown', 'keyup'])
        handle.dispatchEvent(new KeyboardEvent(type, {key: 'ArrowRight', bubbles: true}));
})"""


def main():
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(source) for source in (SETUP, PEER, FLOOR)]
    with tempfile.TemporaryDirectory() as folder, start_lab() as lab:
        path = Path(folder, "moves.ipynb")
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
        with lab.open(path) as notebook:
            notebook.run_all()
            if errors := notebook.errors():
                sys.exit("\n".join(errors))
            labels = {"explore": "β", "interact": "beta", "no work": "floor"}
            times = {name: [] for name in labels}
            for _ in range(MOVES // 10):
                for name, label in labels.items():
                    usual = notebook.page.locator(".widget-slider", has_text=label).locator(".noUi-handle")
                    handle = notebook.sliders(notebook.page, label).or_(usual).first
                    handle.evaluate("e => e.scrollIntoView({block: 'center'})")
                    for _ in range(10):
                        notebook.settle()
                        times[name].append(handle.evaluate(MOVE))
    for name, each in times.items():
        print(f"{name:9} median {np.median(each):6.1f} ms, slowest {max(each):6.1f} ms")
    ratio = np.median(times["interact"]) / np.median(times["explore"])
    print(f"explore is {ratio:.1f}× faster from slider to picture (must {MUST}×, aim {AIM}×)")
    return 0 if ratio >= MUST else 1


if __name__ == "__main__":
    sys.exit(main())
