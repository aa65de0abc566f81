"""The hand-written parts of a frame, each beside the ordinary way to do its job.

β is dragged across its slider in `explore` and in the workbench, and every method gets every frame in
turn. The times are mean processor times. The data are matplotlib's artists on both sides, so are left out.
"""

import io
import sys
import time
import zlib
from collections import defaultdict

import numpy as np
from explore_move import STEPS, sir
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import epiwidgets as ew
from epiwidgets.drawing.axes import legend_handle
from epiwidgets.drawing.canvas import Decorations
from epiwidgets.drawing.png import encode_png
from epiwidgets.papers import zhang

MOVES, LEAST_GAIN, MOST_BYTES = 35, 2, 0.4


class Blitted:
    """Matplotlib's own titles, legends and axes, drawn only when they change, and otherwise blitted."""

    def __init__(self, canvas):
        self.canvas, self.shown = canvas, None
        self.agg = FigureCanvasAgg(Figure(canvas.figure.get_size_inches(), canvas.figure.dpi))
        self.axes = [self.agg.figure.add_axes(ax.get_position()) for ax in canvas.figure.axes]

    def draw(self):
        if self.shown == (told := self.canvas.describe()):
            return self.agg.restore_region(self.background)
        for ax, panel, each in zip(self.axes, self.canvas.panels, told, strict=True):
            ax.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
            ax.set(yscale=each["y"]["scale"], xlim=each["x"]["limits"], ylim=each["y"]["limits"])
            ax.legend(map(legend_handle, panel.entries.values()), panel.entries, loc="upper left")
        self.agg.draw()
        self.shown, self.background = told, self.agg.copy_from_bbox(self.agg.figure.bbox)


def pillow(image):
    file = io.BytesIO()
    image.save(file, "png", compress_level=3)
    return file.getvalue()


ENCODERS = {
    "our palette": encode_png,
    "full colour, zlib level 1": lambda pixels: zlib.compress(pixels.data, 1),
    "full colour, Pillow": lambda pixels: pillow(Image.fromarray(pixels)),
    "Pillow's octree palette": lambda pixels: pillow(Image.fromarray(pixels).quantize(256)),
}


def measure(widget):
    canvas, control = widget.canvas, widget.controls["beta"]
    blitted, times, sizes, changes = Blitted(canvas), defaultdict(list), defaultdict(list), 0
    decorations = canvas.figure.findobj(Decorations)

    def timed(name, work, *arguments):
        start = time.process_time()
        result = work(*arguments)
        times[name].append(1000 * (time.process_time() - start))
        return result

    def decorate():
        # Laying out is timed too, though it also updates the data.
        canvas.commit()
        for artist in decorations:
            artist.draw(canvas.figure.canvas.get_renderer())

    blitted.draw()
    for value in control.stops[:: len(control.stops) // MOVES or 1]:
        timed("the whole move", setattr, control, "value", value)
        changes += blitted.shown != canvas.describe()
        timed("decorations by matplotlib, blitted", blitted.draw)
        timed("decorations by hand", decorate)
        canvas.figure.canvas.draw()
        pixels = np.array(canvas.figure.canvas.buffer_rgba())
        for name, encode in ENCODERS.items():
            sizes[name].append(len(timed(name, encode, pixels)))
    print(f"\n{type(widget).__name__}: the decorations change in {changes} of {len(sizes[name])} moves")
    for name, each in times.items():
        size = f", {np.mean(sizes[name]) / 1000:5.1f} kB" if name in sizes else ""
        print(f"  {name:35} mean {np.mean(each):5.1f} ms, slowest {max(each):5.1f} ms{size}")
    gain = np.mean(times["decorations by matplotlib, blitted"]) / np.mean(times["decorations by hand"])
    share = sum(sizes["our palette"]) / sum(sizes["full colour, zlib level 1"])
    print(f"  By hand is {gain:.1f}× faster (must {LEAST_GAIN}×).")
    print(f"  The palette leaves {share:.1%} of zlib's bytes (at most {MOST_BYTES:.0%}).")
    return gain >= LEAST_GAIN and share <= MOST_BYTES


if __name__ == "__main__":
    met = [measure(widget) for widget in (ew.explore(sir(), steps=STEPS), ew.workbench(zhang.V))]
    sys.exit(0 if all(met) else 1)
