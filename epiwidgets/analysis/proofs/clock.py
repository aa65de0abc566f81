"""Work that is stopped at a deadline."""

import contextlib
import ctypes
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class OutOfTimeError(Exception):
    """The work did not end within its share of the time."""


class _Stop(BaseException):
    """Ends a worker. It is no `Exception`, so that no library catches it."""


class Clock:
    """Runs work against a deadline.

    Signals exist neither on Windows nor outside the main thread, and a new process takes seconds to start.
    So the work runs in a thread, which CPython's ``PyThreadState_SetAsyncExc`` stops. All the slow algebra
    is pure Python, where that takes effect at once.
    """

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def run(self, work: Callable[[], T], share: float) -> T:
        """The result of `work`, if it takes no more than this share of the time that is left."""
        until = time.monotonic() + share * (self.deadline - time.monotonic())
        outcome: dict[str, Any] = {}

        def target() -> None:
            with contextlib.suppress(_Stop):
                try:
                    outcome["result"] = work()
                except Exception as error:
                    outcome["error"] = error

        worker = threading.Thread(target=target, name="epiwidgets proof", daemon=True)
        try:
            worker.start()
            # Short waits, since on Windows a long one cannot be interrupted.
            while worker.is_alive() and (left := until - time.monotonic()) > 0:
                worker.join(min(left, 0.1))
        finally:
            # Python drops an exception that lands in a finaliser, so one may not be enough.
            for _ in range(10):
                if outcome or not worker.is_alive():
                    break
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Stop)
                )
                worker.join(0.03)
        if "error" in outcome:
            raise outcome["error"]
        if "result" not in outcome:
            raise OutOfTimeError
        return outcome["result"]
