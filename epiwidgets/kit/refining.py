"""A slow result that is shown roughly at once, and in full when a thread has worked it out."""

import os
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from matplotlib.figure import Figure

from .dashboard import Dashboard
from .parts import CHANGING

T = TypeVar("T")

# While a slider is dragged, each result is out of date within this many seconds, so no work starts sooner.
_PAUSE = 0.3


class _Job(Generic[T]):
    """The work for one set of inputs. `stages` yields None after each part, and the result at the end."""

    def __init__(self, inputs: object, rough: T, stages: Iterator[T | None]) -> None:
        self.inputs = inputs
        self.value = rough
        self.is_done = False
        self.error: Exception | None = None
        self.abandoned = threading.Event()
        self._stages = stages
        # Whoever holds this never waits for `CHANGING`, so the two cannot block each other.
        self._working = threading.Lock()

    def advance(self) -> None:
        with self._working:
            if self.is_done:
                return
            try:
                result = next(self._stages)
            except Exception as error:
                # On the thread nobody would see it, so the next frame raises it.
                self.error = error
                self.is_done = True
                return
            if result is not None:
                self.value = result
                self.is_done = True


class Refining(Generic[T]):
    """Like `Latest`, for a result that takes too long for one frame. `redraw` is called when it is ready."""

    def __init__(self, redraw: Callable[[], None]) -> None:
        self._redraw = redraw
        self._job: _Job[T] | None = None
        self._shows_rough = False

    def get(
        self,
        inputs: object,
        rough: Callable[[], T],
        stages: Callable[[], Iterator[T | None]],
        *,
        at_once: bool = False,
    ) -> T:
        """The best result so far for these `inputs`. New inputs abandon the work on the old ones."""
        job = self._job
        if job is None or job.inputs != inputs:
            job = _Job(inputs, rough(), stages())
            self.abandon()
            self._job = job
            while at_once and not job.is_done:
                job.advance()
            if not job.is_done:
                threading.Thread(target=self._work, args=(job,), daemon=True).start()
        # This is read first, so that a job which ends in between is drawn once more, and not never.
        self._shows_rough = not job.is_done
        if job.error is not None:
            raise job.error
        return job.value

    def finish(self) -> None:
        """Do the rest of the work now, for a reader that cannot come back later, such as a file."""
        if job := self._job:
            self._complete(job)

    def abandon(self) -> None:
        if self._job:
            self._job.abandoned.set()

    def _work(self, job: _Job[T]) -> None:
        job.abandoned.wait(_PAUSE)
        self._complete(job)

    def _complete(self, job: _Job[T]) -> None:
        while not job.is_done and not job.abandoned.is_set():
            job.advance()
        with CHANGING:
            if self._shows_rough and not job.abandoned.is_set():
                self._redraw()


class RefiningDashboard(Dashboard):
    """A dashboard whose `update` takes a result from `_refining`. What is saved has the full result."""

    @cached_property
    def _refining(self) -> Refining[Any]:
        return Refining(self.redraw)

    @property
    def figure(self) -> Figure:
        self._refining.finish()
        return super().figure

    def save(self, path: str | os.PathLike[str]) -> Path:
        self._refining.finish()
        return super().save(path)

    def snapshot(self) -> bytes:
        self._refining.finish()
        return super().snapshot()

    def close(self) -> None:
        self._refining.abandon()
        super().close()
