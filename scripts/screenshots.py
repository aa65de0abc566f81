"""Run notebooks in real JupyterLab, 1366 px wide, and save a picture of each widget."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from browser.lab import VIEWPORT, Notebook, start_lab

PAGE_HEIGHT = 1600
OVERLAP = 60


def drag(notebook: Notebook, move: str) -> None:
    label, _, fraction = move.partition("=")
    sliders = notebook.sliders(notebook.page.locator(".jp-OutputArea"), label).all()
    if not sliders:
        raise SystemExit(f"No visible slider is labelled {label!r}. Give the label as the widget shows it.")
    for slider in sliders:
        notebook.drag(slider, float(fraction) if fraction else None)


def widget_pictures(notebook: Notebook) -> Iterator[bytes]:
    for output in notebook.page.locator(".jp-OutputArea-output:has(> .jupyter-widgets):visible").all():
        # The notebook scrolls inside the page, so what does not fit in the window would be cut off.
        height = max(PAGE_HEIGHT, int(output.bounding_box()["height"]) + 300)
        notebook.page.set_viewport_size({**VIEWPORT, "height": height})
        output.evaluate("e => e.scrollIntoView({block: 'center'})")
        yield notebook.page.screenshot(clip=output.bounding_box())


def page_pictures(notebook: Notebook) -> Iterator[bytes]:
    notebook.page.set_viewport_size({**VIEWPORT, "height": PAGE_HEIGHT})
    scroller = notebook.page.locator(".jp-Notebook .jp-WindowedPanel-outer")
    length = scroller.locator(".jp-WindowedPanel-viewport").bounding_box()["height"]
    for top in range(0, int(length), int(scroller.bounding_box()["height"]) - OVERLAP):
        scroller.evaluate("(e, top) => { e.scrollTop = top; }", top)
        yield notebook.page.screenshot()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, default=Path("build/screenshots"), help="default: %(default)s")
    parser.add_argument("--dark", action="store_true", help="use the dark theme")
    parser.add_argument("--pages", action="store_true", help="also save the whole notebook, page by page")
    parser.add_argument("--scale", type=float, default=1, help="device pixels per CSS pixel")
    parser.add_argument(
        "--drag",
        action="append",
        default=[],
        metavar="LABEL[=FRACTION]",
        help="first drag every slider with this label to a fraction of its track, as in β=0.9",
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    errors = []
    with start_lab(options.dark, options.scale) as lab:
        for path in options.notebooks:
            with lab.open(path) as notebook:
                notebook.run_all()
                for move in [] if notebook.errors() else options.drag:
                    drag(notebook, move)
                kinds = {"widget": widget_pictures} | ({"page": page_pictures} if options.pages else {})
                for kind, pictures in kinds.items():
                    for number, picture in enumerate(pictures(notebook), 1):
                        file = options.out / f"{path.stem}{'-dark' * options.dark}-{kind}-{number:02}.png"
                        file.write_bytes(picture)
                        print(file)
                errors += [f"Error in {path}:\n{error}" for error in notebook.errors()]
    for error in errors:
        print(error, file=sys.stderr)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
