"""A canvas in the page: drawn at the reader's size, and open to touch. picture.js is its other half.

The page sends ``{"size": [width, density, height]}``, or ``{"panel": index, "points": [[x, y], ...],
"held": ...}`` in data values, where ``held`` says that the pointer is still down.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import traitlets

from ..drawing.canvas import DENSITY, NARROW, WIDTH, Canvas
from .controls import stored
from .handles import Handle
from .parts import CHANGING, Part


class Picture(Part):
    """The frames of a canvas. A trait is sent only when it changes, so most moves send little but the PNG.

    Parameters
    ----------
    canvas : Canvas
    moved : function
        Takes the ``{control: value}`` that a gesture asks for, and whether the pointer is still down.

    Attributes
    ----------
    value : bytes
        The PNG on show.
    size : list
        Its width, height and density.
    heights : list
        Its height in a narrow card, and in a wide one.
    """

    _view_name = traitlets.Unicode("PictureView").tag(sync=True)
    answers_in_one_update = True
    value = traitlets.Bytes().tag(sync=True)
    alt = traitlets.Unicode().tag(sync=True)
    size = traitlets.List(traitlets.Float()).tag(sync=True)
    heights = traitlets.List(traitlets.Int()).tag(sync=True)
    panels = traitlets.List(traitlets.Dict()).tag(sync=True)
    points = traitlets.Any().tag(sync=True)

    def __init__(self, canvas: Canvas, moved: Callable[[Mapping[Any, Any], bool], None]) -> None:
        self._canvas = canvas
        self._moved = moved
        self._handles: Sequence[Handle | None] = ()
        super().__init__(heights=[canvas.height_at(NARROW - 1), canvas.height_at(NARROW)])
        self.on_msg(self._asked)

    def show(self, alt: str, handles: Sequence[Handle | None]) -> None:
        """Send the committed frame, with its description and the handle of each panel."""
        canvas = self._canvas
        self._handles = handles
        with CHANGING, self.hold_sync():
            self.size = [canvas.width, canvas.height, canvas.density]
            self.alt = alt
            self.panels = [
                {key: panel[key] for key in ("title", "bare", "x", "y")}
                | {"handle": handle.name if handle else "", "sketch": bool(handle and handle.sketch)}
                for panel, handle in zip(canvas.describe(), handles, strict=True)
            ]
            self.points = [stored(handle.at) if handle else [] for handle in handles]
            self.value = canvas.png()

    @contextmanager
    def at_standard_size(self) -> Iterator[None]:
        """What is saved must not depend on the reader's window."""
        with CHANGING:
            size = self._size()
            self._canvas.resize(WIDTH, DENSITY)
            try:
                yield
            finally:
                self._canvas.resize(*size)

    def standard_png(self) -> bytes:
        with CHANGING:
            if self.comm is None or self._size() == [WIDTH, DENSITY, self._canvas.height_at(WIDTH)]:
                return self.value
            with self.at_standard_size():
                return self._canvas.png()

    def _size(self) -> list[float]:
        return [self._canvas.width, self._canvas.density, self._canvas.height]

    def _asked(self, _: object, request: dict[str, Any], __: object) -> None:
        if "size" in request:
            if request["size"] != self._size():
                self._canvas.resize(*request["size"])
                self.show(self.alt, self._handles)
        elif handle := self._handles[request["panel"]]:
            # Limits that followed the data would carry the point away from under the pointer.
            self._canvas.touched = request["panel"], request["held"]
            try:
                self._moved(handle.move(request["points"]), request["held"])
            finally:
                self._canvas.touched = None
