"""How a card reaches the page: a `Mirror` holds the state of its parts, and a `View` brings the script.

anywidget gives a widget two seconds to load its script, and a widget that misses them never hears from the
kernel again. So the view is told nothing after it is made. Its script, card.js, listens to the mirror, which
is a plain widget with no script and no deadline. The parts have no comms of their own, which also spares a
slow page some forty widgets a card.

The mirror's state has a key such as "17.value" for each trait of each part. link.js is the page's half.

- The page sends ``{"part": "17", "set": {trait: value}}`` or ``{"part": "17", "content": ...}``. If it adds
  ``"request": name``, the update that completes the answer has ``"done": name``.
- Every update has the next ``revision``. A page that finds one missing sends ``{"resend": true}``, and gets
  the whole state, which is marked ``"whole": revision``.
"""

import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import count
from typing import Any

import anywidget
import ipywidgets as w
import traitlets

from .assets import script, style_sheet

#: Held for every change to a part. JupyterLab may handle the page's messages on one thread while a cell runs
#: on another. One lock serves all cards, since they change each other and their canvases share one buffer.
CHANGING = threading.RLock()

_PART_NUMBERS = count(1)


class Channel:
    """Stands in for a part's comm, and passes its messages to the mirrors that hold the part."""

    def __init__(self, part: Any) -> None:
        self.comm_id = str(next(_PART_NUMBERS))
        self.mirrors: list[Mirror] = []
        # ipywidgets has no public way to hand a widget a message. This is what it gives to a real comm.
        self.handle_msg = part._handle_msg

    def send(self, data: dict[str, Any], buffers: list[Any] | None = None) -> None:
        for mirror in self.mirrors:
            if data["method"] == "custom":
                mirror.send({"part": self.comm_id, "content": data["content"]}, buffers)
            elif data["method"] == "update":
                binary = zip(data["buffer_paths"], buffers or (), strict=True)
                mirror.take(self.comm_id, data["state"] | {name: buffer for (name,), buffer in binary})


def references(children: Iterable[Any], _: object) -> list[str]:
    """A box's children for the page. A widget that is no part is named as ipywidgets names it."""
    return [
        child.comm.comm_id if isinstance(child.comm, Channel) else f"IPY_MODEL_{child.model_id}"
        for child in children
        if child.comm is not None
    ]


class Mirror(w.Widget):
    """The state of a box and of all the parts in it, as one widget."""

    def __init__(self, root: Any) -> None:
        self._root = root
        self._parts: dict[str, tuple[Any, Channel]] = {}
        self._state: dict[str, Any] = {"revision": 0}
        self._unsent: set[str] = set()
        self._holding = False
        self._follow_tree()
        self._unsent.clear()
        super().__init__()
        self.on_msg(self._asked)

    def get_state(self, key: Any = None, drop_defaults: bool = False) -> dict[str, Any]:
        with CHANGING:
            if key is None:
                return super().get_state() | self._state | {"whole": self._state["revision"]}
            # None tells the page to forget the traits of a part that has left.
            return {name: self._state.get(name) for name in ([key] if isinstance(key, str) else key)}

    def notify_change(self, change: Any) -> None:
        """Only the parts change, so the mirror's own traits are never sent again."""
        traitlets.HasTraits.notify_change(self, change)

    def take(self, number: str, traits: dict[str, Any]) -> None:
        """Pass on the new values of some traits of a part."""
        with CHANGING:
            self._put(number, traits)
            if "children" in traits:
                self._follow_tree()
            self._flush()

    def close(self) -> None:
        for number in list(self._parts):
            self._drop(number)
        super().close()

    def _put(self, number: str, traits: dict[str, Any]) -> None:
        for name, value in traits.items():
            self._state[f"{number}.{name}"] = value
            self._unsent.add(f"{number}.{name}")

    def _drop(self, number: str) -> None:
        _, channel = self._parts.pop(number)
        channel.mirrors.remove(self)
        for key in [key for key in self._state if key.startswith(f"{number}.")]:
            del self._state[key]
            self._unsent.add(key)

    def _follow_tree(self) -> None:
        present = {part.comm.comm_id: part for part in _parts_of(self._root)}
        for number in self._parts.keys() - present.keys():
            self._drop(number)
        for number, part in present.items():
            if number not in self._parts:
                self._parts[number] = part, part.comm
                part.comm.mirrors.append(self)
                self._put(number, part.get_state())

    def _flush(self) -> None:
        if self._holding or not self._unsent:
            return
        self._state["revision"] += 1
        keys = ["revision", *self._unsent]
        self._unsent.clear()
        self.send_state(keys)

    @contextmanager
    def _held(self) -> Iterator[None]:
        self._holding = True
        try:
            yield
        finally:
            self._holding = False

    def _asked(self, _: object, message: dict[str, Any], buffers: list[Any]) -> None:
        with CHANGING:
            try:
                if message.get("resend"):
                    self.send_state()
                elif message.get("part") in self._parts:
                    self._deliver(message, buffers)
            finally:
                if "request" in message:
                    self._state["done"] = message["request"]
                    self._unsent.add("done")
                self._flush()

    def _deliver(self, message: dict[str, Any], buffers: list[Any]) -> None:
        part, channel = self._parts[message["part"]]
        if "set" in message:
            data = {"method": "update", "state": message["set"]}
        else:
            data = {"method": "custom", "content": message["content"]}
        # A slow button says that it is working, so its changes must not wait for the end.
        with self._held() if part.answers_in_one_update else nullcontext():
            channel.handle_msg({"content": {"data": data}, "buffers": buffers})
        if "set" in message and message["part"] in self._parts:
            # The page shows only what the kernel holds, which may not be what it asked for.
            self._put(message["part"], part.get_state(list(message["set"])))


def _parts_of(widget: Any) -> Iterator[Any]:
    if isinstance(widget.comm, Channel):
        yield widget
        for child in getattr(widget, "children", ()):
            yield from _parts_of(child)


class View(anywidget.AnyWidget):
    """The widget that is displayed for a box. Closing it closes its mirror.

    anywidget would add its two traits to each instance, and so make a class for every card. A class is never
    freed, so they are declared here, and `add_traits` passes over them.
    """

    _esm = traitlets.Unicode().tag(sync=True)
    _anywidget_id = traitlets.Unicode("epiwidgets.View").tag(sync=True)
    layout = traitlets.Instance(w.Layout, allow_none=True).tag(sync=True, **w.widget_serialization)
    sheet = traitlets.Unicode().tag(sync=True)
    sheet_name = traitlets.Unicode().tag(sync=True)
    mirror_id = traitlets.Unicode().tag(sync=True)
    root = traitlets.Unicode().tag(sync=True)

    def __init__(self, root: Any, **traits: Any) -> None:
        self.mirror = Mirror(root)
        sheet = style_sheet()
        super().__init__(
            _esm=script("card.js"),
            sheet=sheet,
            # A page may stay open while the package is upgraded.
            sheet_name=f"epi-sheet-{zlib.crc32(sheet.encode()):x}",
            mirror_id=self.mirror.model_id,
            root=root.comm.comm_id,
            **traits,
        )

    def add_traits(self, **traits: Any) -> None:
        if new := {name: trait for name, trait in traits.items() if not self.has_trait(name)}:
            super().add_traits(**new)

    def close(self) -> None:
        super().close()
        self.mirror.close()
