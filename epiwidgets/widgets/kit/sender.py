"""Flow control between the page and the kernel, so that a drag never queues frames.

The page sends a change with ``"request": name`` (sender.js). The kernel takes it, which draws and sends the
frame, and only then answers ``{"done": name}``. The page holds back further changes until it has that
answer, and then sends only the latest.
"""

from typing import Any

from .parts import Scripted


class Receiver(Scripted):
    """A widget that answers a ``Sender``, even if taking the change fails."""

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self.on_msg(self._asked)

    def _asked(self, _: object, request: dict[str, Any], __: object) -> None:
        try:
            self._take(request)
        finally:
            self.send({"done": request["request"]})

    def _take(self, request: dict[str, Any]) -> None:
        raise NotImplementedError
