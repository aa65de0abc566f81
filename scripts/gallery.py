"""Take the README's screenshots from the lessons, and its animation, in real JupyterLab."""

import io
import math
import sys
from pathlib import Path

import nbformat
from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from browser.lab import VIEWPORT, Lab, Notebook, start_lab  # noqa: E402

IMAGES = ROOT / "docs" / "images"
# For each lesson: a picture's name, text that only its widget shows, and a slider to drag first.
SHOTS: dict[str, list[tuple[str, str, tuple[str, float] | None]]] = {
    "01": [
        ("lab", "Phase x", ("β", 0.78)),
        ("positivity", "Positivity under", ("β", 0.8)),
        ("orbit-diagram", "Orbit diagram", None),
    ],
    "04": [("workbench", "Search for a rise", None)],
    "05": [
        ("counterexample", "One disease, two clocks", ("Steps/period", 5 / 35)),
        ("consistency-map", "Is a smaller step", None),
    ],
    "06": [("fit", "Fit by eye", None)],
}
ANIMATED = """
import epiwidgets as ew
flows = "-> S : mu*1000; S -> I : beta*S*I/1000; I -> R : gamma*I; S -> : mu*S; I -> : mu*I; R -> : mu*R"
model = ew.Model(flows.replace("; ", "\\n"), dict(beta=0.6, gamma=0.2, mu=0.02), dict(S=950, I=30, R=20))
ew.explore(model, h=0.5, horizon=120, title="An epidemic with births", show=["S", "I", "R"])
"""


def animate(lab: Lab, frames: int = 30) -> None:
    """Drag the start of an orbit round its phase plane."""
    path, cells = lab.root / "drag.ipynb", [nbformat.v4.new_code_cell(ANIMATED)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    with lab.open(path) as notebook:
        notebook.run_all()
        page, widget, shots = notebook.page, notebook.widgets.first, []
        plane = widget.get_by_role("application", name="Phase plane")
        plane.hover()
        notebook.settle()
        box, card = plane.bounding_box(), widget.bounding_box()
        last = notebook.sliders(widget).last.bounding_box()
        clip = {**card, "height": last["y"] + last["height"] + 3 - card["y"]}
        page.mouse.down()
        for k in range(frames):
            turn = 2 * math.pi * k / frames
            across, down = 0.45 + 0.3 * math.cos(turn), 0.68 - 0.22 * math.sin(turn)
            page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
            notebook.settle()
            shots.append(Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB"))
        page.mouse.up()
    # With one palette and no dither, a frame stores only the pixels that have changed.
    palette = shots[0].quantize(200, Image.Quantize.MAXCOVERAGE)
    palette.putpalette([255 if shade > 251 else shade for shade in palette.getpalette()])
    first, *rest = (shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots)
    first.save(IMAGES / "drag.gif", save_all=True, append_images=rest, duration=110, loop=0, optimize=True)


def shoot(notebook: Notebook, name: str, text: str, move: tuple[str, float] | None) -> None:
    widget = notebook.widgets.filter(has_text=text).first
    notebook.page.set_viewport_size({**VIEWPORT, "height": 720 if name == "lab" else 1200})
    # JupyterLab lays a cell out only when it comes into view, and the picture then asks for its size.
    widget.scroll_into_view_if_needed()
    notebook.settle()
    if move:
        if not notebook.sliders(widget, move[0]).count():
            widget.get_by_role("button", name="More controls").click()
        notebook.drag(notebook.sliders(widget, move[0]).first, move[1])
    if name == "fit":
        with notebook.new_picture(widget):
            widget.get_by_role("button", name="Fit", exact=True).click()
        notebook.settle()
    notebook.page.mouse.move(0, 0)
    widget.evaluate("e => e.scrollIntoView({block: 'end'})")
    picture = (notebook.page if name == "lab" else widget).screenshot()
    Image.open(io.BytesIO(picture)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with start_lab() as lab:
        animate(lab)
    with start_lab(scale=1.5) as lab:
        for lesson, shots in SHOTS.items():
            with lab.open(next((ROOT / "notebooks").glob(f"{lesson}-*.ipynb"))) as notebook:
                notebook.run_all()
                for shot in shots:
                    shoot(notebook, *shot)


if __name__ == "__main__":
    main()
