"""Keeps one widget's work: restores it when the cell runs, saves it as it changes, and keeps a still of it.

A live widget cannot be saved in a notebook. So each is followed by a second output, its still, which is
updated as the student works and hidden by the style sheet while the widget is there.

A keeper's state is guarded by `CHANGING`, as the widgets' is. A store has a lock of its own for the disk,
which is taken after `CHANGING` or without it, and never before it.
"""

import atexit
import math
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from IPython.display import display, update_display

from ..core.errors import InputError
from ..notebook import Execution, SavedNotebook, current_execution, on_binder
from .controls import Menu
from .parts import CHANGING, Html, escape, row
from .stills import Still
from .work import Record, Store, catch_up, now, output_metadata

if TYPE_CHECKING:
    from .card import Card

#: Seconds without a change before it is written, so that a drag never waits for the disk.
PAUSE = 0.5
#: Seconds before a write that failed is tried again.
RETRY = 5.0
BINDER_WARNING = (
    "Binder erases your work after ten idle minutes. Download the hand-in file at the end of this notebook "
    "often, and load it there to carry on."
)
_OUTDATED = (
    "Your work is saved, but the notebook's own copy of this picture has not followed it since the page was "
    "reopened. Run this cell again before you export the notebook."
)
#: The keeper of every open widget that is not inside another, oldest first.
KEEPERS: list["Keeper"] = []


class Keeper:
    """The link between a card and its notebook's store. Without a store it only describes the card.

    Attributes
    ----------
    line : widget
        The foot of the card, which says what was restored and offers earlier work.
    unsent : dict
        Text box to what is typed in it and not yet entered.
    """

    def __init__(self, card: "Card", execution: Execution | None, store: Store | None) -> None:
        self.card = card
        self.store = store
        self.execution = execution or Execution("", "", "")
        self.unsent: dict[Any, str] = {}
        self._loaded: dict[str, bytes] = {}
        self.slot = ""
        self._token = uuid.uuid4().hex[:10]
        self._held: Record | None = None
        self._latest: Record | None = None
        self._pending: tuple[Record, Still] | None = None
        self._news = ""
        self._revision = 0
        self._displayed = False
        self._restoring = False
        self._due = 0.0
        self._waiting = False
        self._problem = ""
        self._menu: Any = None
        self._earlier: list[Record] = []
        self._warn_of_binder = on_binder() and not KEEPERS
        self.line: Any = None
        if store is not None:
            self._words = Html()
            self.line = row([self._words], "epi-kept")
        KEEPERS.append(self)

    def record(self) -> Record:
        card = self.card
        code = card.identity() or self.execution.code
        return Record(
            self.execution.cell, self.slot, code, card.start(), card.work(), card.title, card.words()
        )

    @property
    def last_change(self) -> str:
        """When the work on show was done, as far as is known."""
        return self._held.saved if self._held else now()

    def begin(self) -> None:
        """Take a place among the cell's widgets, and bring back the work that was done there."""
        name = self.card.slot_name()
        before = [k for k in KEEPERS if k.execution.run and k.execution == self.execution]
        self.slot = f"{name} {1 + sum(k.slot.rpartition(' ')[0] == name for k in before)}"
        if self.store is not None:
            self.store.keep_opened_names()
        with CHANGING:
            if self.store is not None:
                self.resume(self.store.records())
            self.tell_others()

    def tell_others(self) -> None:
        for keeper in list(KEEPERS):
            if keeper is not self and keeper.slot and keeper.store is self.store:
                keeper.card.neighbour_changed(self.card)

    def resume(self, records: list[Record]) -> None:
        """Restore the latest of `records` that was made by this widget as the code now has it."""
        assert self.store is not None
        fresh = self.record()
        own = self._own(records)
        strays = self._strays(records, fresh)
        if own:
            fitting = [record for record in own if _fits(record, fresh)]
        else:
            # A file that another notebook left under this name must not restore itself here.
            fitting = strays if self.store.related else []
        if fitting and self._restore(fitting[-1]):
            self._held = replace(fitting[-1], cell=fresh.cell)
            if fitting[-1].cell != fresh.cell:
                self.store.put([self._held], fitting[-1])
        elif not fitting and any(record.state for record in own + strays):
            if not own:
                # Otherwise another notebook's work would pass for this one's from tomorrow.
                self.store.put([fresh])
            self._inherit((own + strays)[-1], fresh)
        self._latest = self.record()
        self._offer(self.store.records())

    def _inherit(self, earlier: Record, fresh: Record) -> None:
        """Let the card take what it can from work that was done under other code."""
        with suppress(Exception):
            # A damaged record stays on offer, and says what is wrong with it when it is chosen.
            self.card.inherit(earlier.state | {"start": earlier.start})
        if self.card.work().get("settings", {}) != fresh.state.get("settings", {}):
            self._news = "The code has changed. Your settings were kept."
        else:
            self._news = "The code or its inputs have changed, so this starts afresh."

    def could_restore(self, record: Record) -> bool:
        return record.slot == self.slot and _fits(record, self.record())

    def load(self, records: list[Record], uploads: dict[str, bytes]) -> None:
        """Restore this widget's work from a hand-in's records, and leave the present work on offer."""
        found = self._own(records) or self._strays(records, self.record())
        if fitting := [record for record in found if self.could_restore(record)]:
            self.branch()
            self._loaded = uploads
            self._restore(fitting[-1])
            self._loaded = {}
            self.changed()
            if self._pending is not None:
                # The work keeps its date, or a file that is newer than this one would pass for older.
                record, still = self._pending
                self._pending = replace(record, saved=fitting[-1].saved), still
            self.flush()
        if self.store is not None:
            self._offer(self.store.records())

    def file(self, digest: object) -> bytes | None:
        return self._loaded.get(str(digest)) or (self.store.file(digest) if self.store else None)

    def watch(self, box: Any) -> None:
        """Keep what is typed in a text box, even if it is never entered."""
        if self.store is None:
            return
        box.on_msg(self._typed)
        box.observe(lambda _: self.unsent.pop(box, None), "value")

    def changed(self, *, at_once: bool = False) -> None:
        with CHANGING:
            if self._restoring or not self.slot:
                return
            if at_once:
                self.tell_others()
            if self.store is None or self._latest is None:
                return
            if (running := current_execution()) and running.run == self.execution.run and self._held:
                # The cell's own code is setting the widget. It wins, but must not erase what was restored.
                self.branch()
            still = self.card.still()
            self._pending = replace(self.record(), tables=list(still.tables)), still
            self.store.keep_files(self.card.files())
            if not at_once:
                self._flush_in(PAUSE)
        if at_once:
            self.flush()

    def branch(self) -> None:
        """Leave the work so far as it is, on offer, and write what follows as a new record."""
        with CHANGING:
            if self.store is None or self._restoring:
                return
            self.flush()
            if self._held is not None and self._held.state:
                self._held = None
                self._news = ""

    def flush(self) -> None:
        """Write the last change. Unless the caller holds `CHANGING`, no card waits for the disk meanwhile."""
        if self.store is None:
            return
        with CHANGING:
            pending = self._pending
            if pending is None and not self.store.behind:
                return
            if pending is not None and pending[0] != self._latest:
                self.store.queue([pending[0]], self._held)
                self._held = self._latest = pending[0]
        if self.store.behind:
            self.store.write()
        stored = self.store.records()
        with CHANGING:
            # Otherwise a later change has come, and will be published in its turn.
            if pending is not None and pending is self._pending:
                self._pending = None
                if self.card.comm is not None:
                    self._publish(*pending)
            self._after_write(self.store, stored)

    def _after_write(self, store: Store, stored: list[Record]) -> None:
        if self in KEEPERS:
            self._offer(stored)
            if store.behind:
                self._flush_in(RETRY)
        # Every card warns of a disk that fails, and stops when it has recovered.
        for keeper in KEEPERS:
            if keeper.store is store and keeper._problem != store.problem:
                keeper._say()

    def display(self, view: dict[str, Any]) -> None:
        """Show the live widget, and its still beneath it."""
        with CHANGING:
            display(view, raw=True)
            self._displayed = True
            self._publish(self.record(), self.card.still(), partial(display, display_id=self._token))
            self._say()

    def close(self) -> None:
        with CHANGING:
            if self in KEEPERS:
                KEEPERS.remove(self)
                self._displayed = False
                self.flush()
                self._latest = None

    def _own(self, records: list[Record]) -> list[Record]:
        return [r for r in records if (r.cell, r.slot) == (self.execution.cell, self.slot)]

    def _strays(self, records: list[Record], fresh: Record) -> list[Record]:
        """Work on the same widget in a cell that is gone: the notebook was updated, or keeps no ids."""
        alike = [r for r in records if r.slot == self.slot and r.cell != fresh.cell and _fits(r, fresh)]
        if not alike:
            return []
        present = {*SavedNotebook(self.store.notebook if self.store else None).ids}
        present |= {keeper.execution.cell for keeper in KEEPERS if keeper.store is self.store}
        return [record for record in alike if record.cell not in present]

    def _restore(self, record: Record) -> bool:
        """A stored state is untrusted, so whatever goes wrong leaves the widget as the code made it."""
        self._restoring = True
        try:
            self.unsent.clear()
            self.card.restore(record.state)
            self._news = f"Restored your work of {_when(record)}." if record.state else ""
            return True
        except Exception as error:
            self.card.restore({})
            cause = str(error) if isinstance(error, InputError) else "Its record is damaged."
            self._news = f"Your work of {_when(record)} could not be restored, and is left as it was. {cause}"
            return False
        finally:
            self._restoring = False

    def _offer(self, stored: list[Record]) -> None:
        if (shown := self._latest) is None:
            return
        earlier: list[Record] = []
        for record in reversed(self._strays(stored, shown) + self._own(stored)):
            seen = any(record.state == r.state or record.words == r.words for r in (shown, *earlier))
            if record.state and record.words and not seen:
                earlier.append(record)
        if earlier and self._menu is None:
            self._menu = Menu(description="Earlier work", tooltip="Bring back what you did here before")
            self._menu.observe(self._chosen, "value")
            self.line.children = [*self.line.children, self._menu]
        if self._menu is not None and earlier != self._earlier:
            self._earlier = earlier
            labels = [f"{_when(r)}: {r.words[0][:70] if r.words else r.title}" for r in earlier]
            self._menu.options = [("Choose…", None), *((label, n) for n, label in enumerate(labels))]
            self._menu.index = 0
            self._menu.hidden = not earlier
        self._say()

    def _chosen(self, change: Any) -> None:
        if change.new is not None:
            record = self._earlier[change.new]
            self._menu.index = 0
            self.branch()
            self._restore(record)
            self.changed(at_once=True)

    def _say(self) -> None:
        assert self.store is not None
        self._problem = self.store.problem
        warnings = [self._problem, self.store.notice, BINDER_WARNING if self._warn_of_binder else ""]
        token = self._token
        # A reopened page forgets which output an update belongs to. Only the page can tell that it has.
        style = (
            f".epi-still-{token} {{ display: none; }} .jp-OutputArea:has(.epi-still-{token})"
            f":not(:has(.epi-still-{token}-{self._revision})) .epi-outdated-{token} {{ display: block; }}"
        )
        self._words.value = (
            f"<style>{style}</style>"
            + "".join(f'<div class="epi-alarm" role="alert">{escape(w)}</div>' for w in warnings if w)
            + (f"<div>{escape(self._news)}</div>" if self._news else "")
            + f'<div class="epi-outdated epi-outdated-{token}">{_OUTDATED}</div>'
        )

    def _publish(self, record: Record, still: Still, send: Callable[..., object] | None = None) -> None:
        if not self._displayed:
            return
        self._revision += 1
        classes = f"epi-still-{self._token} epi-still-{self._token}-{self._revision}"
        data, metadata = still.bundle(classes, restorable=True)
        send = send or partial(update_display, display_id=self._token)
        record = replace(record, tables=list(still.tables))
        send(data, metadata=metadata | output_metadata(record), raw=True)

    def _typed(self, box: Any, message: Any, _: object) -> None:
        if message.get("event") == "typing":
            self.unsent[box] = message["text"]
            self.changed()

    def _flush_in(self, seconds: float) -> None:
        self._due = time.monotonic() + seconds
        if not self._waiting:
            self._waiting = True
            threading.Thread(target=self._flush_when_due, daemon=True).start()

    def _flush_when_due(self) -> None:
        while True:
            with CHANGING:
                remaining = self._due - time.monotonic()
                if remaining <= 0 or self not in KEEPERS:
                    self._waiting = False
                    break
            # A change may bring a distant retry forward.
            time.sleep(min(remaining, PAUSE))
        if self in KEEPERS:
            self.flush()


@atexit.register
def flush_all() -> None:
    for keeper in list(KEEPERS):
        keeper.flush()
    catch_up()


def _fits(record: Record, fresh: Record) -> bool:
    """Only the controls that both have are compared, so that a later release may add one."""
    shared = record.start.keys() & fresh.start.keys()
    return record.code == fresh.code and all(_close(record.start[k], fresh.start[k]) for k in shared)


def _close(first: object, second: object) -> bool:
    # A value that the code computes, such as an estimate, differs in its last digits between machines.
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-6)
    return first == second


def _when(record: Record) -> str:
    """With the zone, since a server's clock may not be the student's."""
    try:
        moment = datetime.fromisoformat(record.saved).astimezone()
    except (ValueError, OverflowError):
        return "an unknown day"
    return f"{moment.day} {moment:%b, %H:%M %Z}"
