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

    One call to SymPy, such as a factorisation, can run for hours, so the work cannot be trusted to look at a
    deadline itself. It runs in a thread, and `_stop` ends that.
    """

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def run(self, work: Callable[[], T], share: float) -> T:
        """The result of `work`, if it takes no more than this share of the time that is left."""
        now = time.monotonic()
        until = now + share * (self.deadline - now)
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
            # This is also reached when the user interrupts the kernel.
            _stop(worker, has_ended=lambda: bool(outcome))
        if "error" in outcome:
            raise outcome["error"]
        if "result" not in outcome:
            raise OutOfTimeError
        return outcome["result"]


def _stop(worker: threading.Thread, has_ended: Callable[[], bool]) -> None:
    """Raise `_Stop` inside another thread.

    This leans on ``PyThreadState_SetAsyncExc``, a documented function of CPython's C interface that only
    `ctypes` can reach from Python. The other ways do not serve. A signal reaches only the main thread, where
    a widget's callback need not run, and Windows has no alarm. A new process needs seconds to import SymPy,
    which is longer than most proofs take. A trace function would slow down all the algebra. And a thread
    that is merely abandoned would keep a processor busy, perhaps on a server that a class shares.

    The exception lands between two bytecodes. All the slow algebra is pure Python, so that is at once. It
    may land anywhere, so the work must not import a large library, or change what others rely on.
    """
    # Python drops an exception that lands in a finaliser, so one may not be enough.
    for _ in range(10):
        if has_ended() or not worker.is_alive():
            return
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Stop))
        worker.join(0.03)
