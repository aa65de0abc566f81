"""Take the README's screenshots from the lessons, in real JupyterLab."""

import io
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from browser.lab import VIEWPORT, Notebook, start_lab  # noqa: E402

IMAGES = ROOT / "docs" / "images"
# For each lesson: a picture's name, text that only its widget shows, and a slider to drag first.
SHOTS: dict[str, list[tuple[str, str, tuple[str, float] | None]]] = {
    "01": [
        ("lab", "Phase x", ("β", 0.78)),
        ("positivity", "Positivity under", ("β", 0.8)),
        ("orbit-diagram", "Orbit diagram", None),
    ],
    "04": [("workbench", "V of Theorem 5.1", None)],
    "05": [
        ("counterexample", "One disease, two clocks", None),
        ("consistency-map", "Is a smaller step", None),
    ],
    "06": [("fit", "Fit by eye", None)],
}


def shoot(notebook: Notebook, name: str, text: str, move: tuple[str, float] | None) -> None:
    widget = notebook.widgets.filter(has_text=text).first
    notebook.page.set_viewport_size({**VIEWPORT, "height": 720 if name == "lab" else 1200})
    if move:
        notebook.drag(notebook.sliders(widget, move[0]).first, move[1])
    if name == "fit":
        with notebook.new_picture(widget):
            widget.get_by_role("button", name="Fit", exact=True).click()
        notebook.settle()
    notebook.page.mouse.move(0, 0)
    widget.evaluate("e => e.scrollIntoView({block: 'end'})")
    picture = notebook.page.screenshot(clip=None if name == "lab" else widget.bounding_box())
    Image.open(io.BytesIO(picture)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with start_lab(scale=1.5) as lab:
        for lesson, shots in SHOTS.items():
            with lab.open(next((ROOT / "notebooks").glob(f"{lesson}-*.ipynb"))) as notebook:
                notebook.run_all()
                for shot in shots:
                    shoot(notebook, *shot)


if __name__ == "__main__":
    main()
