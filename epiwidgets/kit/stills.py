"""A widget as it reads without a kernel: in a reopened notebook, an export or a hand-in."""

import base64
import html
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from PIL import Image

from ..drawing.canvas import DENSITY
from ..drawing.text import TextTable
from .assets import dark_rule
from .parts import escape, with_subscripts
from .readouts import table_html

# The output before a live still is its widget, which reopens as an error. The second rule hides that.
_STYLE = (
    '.jp-OutputArea-child:not(:has(.epiwidget)):has(+ * [class*="epi-still-"]){display:none}'
    ".epi-still{max-width:874px;margin:2px 0;padding:6px 12px;border:1px solid #8885;border-radius:10px}"
    ".epi-still.epi-still :is(p,pre){margin:4px 0;white-space:pre-wrap}.epi-still small{opacity:.75}"
    ".epi-still.epi-still table{margin:6px 0;table-layout:auto}"
    ".epi-still.epi-still :is(td,th){padding:2px 10px;max-width:none;text-align:left}"
)
_CARRY_ON = "This is a saved copy. To {}, choose Run ▸ Run All Cells in JupyterLab."


@dataclass(frozen=True)
class Still:
    """Cheap to make, since one is made at every move. The picture is encoded only when it is shown.

    Attributes
    ----------
    markup : str
        HTML for above the picture, whose text is already escaped.
    picture, description
        A PNG of the standard density, or a function that draws it; and the same in words.
    lines : sequence of str
        Plain text for beneath it.
    tables : sequence of (header, rows)
        Tables of plain text, which follow the first of the `lines`.
    """

    title: str
    markup: str = ""
    picture: bytes | Callable[[], bytes] = b""
    description: str = ""
    lines: Sequence[str] = ()
    tables: Sequence[TextTable] = ()

    def body(self, png: bytes | None = None) -> str:
        png = self._png() if png is None else png
        image = (
            f'<img src="data:image/png;base64,{base64.b64encode(png).decode()}" width="{_width(png)}" '
            f'alt="{html.escape(self.description or self.title)}">'
        )
        blocks = [f"<p>{with_subscripts(line)}</p>" for line in self.lines if line]
        blocks[1:1] = [table_html(table) for table in self.tables]
        return self.markup + (image if png else "") + "".join(blocks)

    def bundle(self, classes: str = "", *, restorable: bool = False) -> tuple[dict[str, Any], dict[str, Any]]:
        """The data and metadata of an output. The bare PNG is for viewers that show no HTML."""
        png = self._png()
        advice = _CARRY_ON.format("carry on where you left off" if restorable else "bring it to life")
        style = _STYLE + dark_rule(".epi-still img") if png else _STYLE
        data = {
            "text/plain": f"<interactive: {self.title}>",
            "text/html": f'<div class="epi-still {classes}"><style>{style}</style>'
            f"<p><b>{escape(self.title)}</b></p>{self.body(png)}<p><small>{advice}</small></p></div>",
        }
        if not png:
            return data, {}
        return data | {"image/png": base64.b64encode(png).decode()}, {"image/png": {"width": _width(png)}}

    def _png(self) -> bytes:
        return compact(self.picture() if callable(self.picture) else self.picture)


def compact(png: bytes) -> bytes:
    """The picture in 256 colours, which is a third of the size."""
    if not png or (image := Image.open(io.BytesIO(png))).mode == "P":
        return png
    small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # Averaging tints the paper, which would show as a box on the page.
    shades = small.getpalette() or []
    colours = [shades[k : k + 3] for k in range(0, len(shades), 3)]
    small.putpalette([shade for colour in colours for shade in ([255] * 3 if min(colour) > 251 else colour)])
    file = io.BytesIO()
    small.save(file, "png")
    return file.getvalue()


def _width(png: bytes) -> int:
    return round(int.from_bytes(png[16:20]) / DENSITY)
