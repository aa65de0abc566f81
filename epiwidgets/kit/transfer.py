"""Buttons that carry a file between the student's computer and the kernel."""

import io
from collections.abc import Callable
from typing import Any

import traitlets

from ..core.errors import InputError
from .parts import Part

#: Jupyter's server drops a message of over 10 MB without a word, and some proxies one of over 1 MB.
PIECE = 500_000


class _Transfer(Part):
    """With `saves_notebook`, the page saves the notebook first. `notebook_saved` says whether it could."""

    _view_name = traitlets.Unicode("TransferView").tag(sync=True)
    saves_notebook = traitlets.Bool().tag(sync=True)
    notebook_saved = False
    description = traitlets.Unicode().tag(sync=True)
    primary = traitlets.Bool(True).tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self.add_class("epi-transfer")
        self.on_msg(self._asked)

    def answer(self, request: dict[str, Any], buffers: list[Any]) -> tuple[dict[str, Any], list[bytes]]:
        raise NotImplementedError

    def _asked(self, _: object, request: dict[str, Any], buffers: list[Any]) -> None:
        self.notebook_saved = request.get("saved") is True
        try:
            reply, content = self.answer(request, buffers)
        except InputError as error:
            reply = {"error": str(error)}
            content = []
        except Exception as error:
            # JupyterLab hides a callback's exception, so say it here as well.
            fault = f"epiwidgets failed here, through no fault of yours: {error!r}"
            self.send({"request": request["request"], "error": fault})
            raise
        self.send({"request": request["request"], **reply}, content)


class FilePicker(_Transfer):
    """Uploads a file in pieces, with a progress bar.

    Attributes
    ----------
    value : tuple
        As that of ``ipywidgets.FileUpload``: empty, or one dict with ``name``, ``size`` and ``content``.
    limit : int
        The most bytes. A larger file is refused before any of it is sent.
    """

    value = traitlets.Tuple()
    limit = traitlets.Int().tag(sync=True)
    piece = traitlets.Int(PIECE).tag(sync=True)
    accept = traitlets.Unicode().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self.add_class("widget-upload")
        self._received = io.BytesIO()
        self._upload = None

    def place_cells(self, placements: list[dict[str, Any]]) -> None:
        """Have the page put cells into the notebook. notebook.js describes the placements."""
        self.send({"place": placements})

    def answer(self, request: dict[str, Any], buffers: list[Any]) -> tuple[dict[str, Any], list[bytes]]:
        name = str(request["name"])
        size = request["size"]
        if size > self.limit:
            raise InputError(
                f"{name} has {size / 1e6:,.0f} MB, and the limit is {self.limit / 1e6:g} MB. "
                "Choose a smaller file."
            )
        if request["offset"] == 0:
            self._received = io.BytesIO()
            self._upload = request["upload"]
        piece = b"".join(buffers)
        expected = self._upload, self._received.tell()
        if (request["upload"], request["offset"]) != expected or expected[1] + len(piece) > size:
            raise InputError(f"The upload of {name} was interrupted. Choose the file again.")
        self._received.write(piece)
        if self._received.tell() == size:
            content = self._received.getvalue()
            self._received = io.BytesIO()
            self._upload = None
            # The same file twice is still a change.
            self.value = ()
            self.value = ({"name": name, "size": size, "content": content},)
        return {}, []


class Download(_Transfer):
    """Downloads a file that is made when the button is pressed. `make` returns its name and content."""

    def __init__(self, make: Callable[[], tuple[str, bytes]], **traits: Any) -> None:
        super().__init__(**traits)
        self._make = make

    def answer(self, request: dict[str, Any], buffers: list[Any]) -> tuple[dict[str, Any], list[bytes]]:
        name, content = self._make()
        return {"name": name}, [content]
