"""Bringing a hand-in into a notebook. None of its code is run, and nothing newer is replaced unasked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..cases import SIZE_LIMIT, counted
from ..core.errors import InputError, shorten
from ..core.whole_files import create, write_atomically
from ..kit.saving import write_new
from ..kit.work import OPENED, Record, Store, same_notebook
from ..notebook import SavedNotebook
from .data_files import place_of
from .gathering import NotebookWork, uploads_of
from .hand_in_file import Submission
from .own_cells import Placement, notebook_with_placed, placements
from .predictions import is_settled

#: Puts cells into the notebook on the page.
PlaceCells = Callable[[list[dict[str, Any]]], None]


@dataclass(frozen=True)
class Clash:
    """Something here that was kept, and how to put the hand-in's version in its place."""

    name: str
    replace: Callable[[], None]


class Loading:
    """One load of one hand-in.

    Attributes
    ----------
    news, warnings : list of str
        Sentences on what came back, and on what did not.
    clashes : list of Clash
    """

    def __init__(self, submission: Submission, attached: dict[str, bytes], work: NotebookWork) -> None:
        self._submission = submission
        self._attached = attached
        self._work = work
        self._records = [record for record in submission.records if _travels(record)]
        self._uploads = {
            digest: attached[digest] for digest in uploads_of(self._records) if digest in attached
        }
        self.news: list[str] = []
        self.warnings: list[str] = []
        self.clashes: list[Clash] = []

    def belongs_here(self) -> bool:
        work = self._work
        ours = [*work.cell_ids, *(keeper.execution.cell for keeper in work.keepers if keeper.execution.cell)]
        theirs = [*self._submission.cells, *(record.cell for record in self._records)]
        asked = {(answer.exercise, answer.question) for answer in work.answers()}
        return (
            same_notebook(ours, theirs)
            or any((answer.exercise, answer.question) in asked for answer in self._submission.answers)
            or any(keeper.could_restore(record) for keeper in work.keepers for record in self._records)
        )

    def bring_back(self, place_cells: PlaceCells | None) -> None:
        """Without `place_cells`, the hand-in's cells go into a copy of the notebook."""
        self._bring_widgets()
        self._bring_files()
        placed = placements(self._submission.own_cells, self._submission.cells, self._work.notebook)
        if placed and place_cells:
            self._place_on_page(placed, place_cells)
        elif placed:
            self._place_in_copy()

    def _bring_widgets(self) -> None:
        present = [entry.record for entry in self._work.entries()]
        latest = {(record.cell, record.slot): record for record in self._records}
        kept: list[Record] = []
        held_back = set()
        for widget, theirs in latest.items():
            rivals = [ours for ours in present if self._same_widget(ours, theirs) and _outranks(ours, theirs)]
            if rivals:
                kept += rivals
                held_back.add(widget)
                self.clashes.append(Clash(rivals[0].title, partial(self._restore, [theirs])))
        if self._work.store:
            self._store_records(self._work.store, held_back, kept)
        self._show([record for record in self._records if (record.cell, record.slot) not in held_back])

    def _store_records(self, store: Store, held_back: set[tuple[str, str]], kept: list[Record]) -> None:
        """A widget restores its last record and offers the others as earlier work, so `kept` goes last."""
        offered = []
        for record in self._records:
            # A prediction offers no earlier work, so a guess that was held back is not stored.
            if not (_is_guess(record) and (record.cell, record.slot) in held_back):
                offered.append(record)
        store.keep_files(self._uploads)
        store.put([*offered, *(record for record in kept if record.cell)])

    def _same_widget(self, ours: Record, theirs: Record) -> bool:
        if ours.slot != theirs.slot or not self._may_be_one(ours.cell, theirs.cell):
            return False
        return ours.cell == theirs.cell or ours.code == theirs.code

    def _may_be_one(self, ours: str, theirs: str) -> bool:
        """Whether two ids may name one cell. They do not if either notebook has both."""
        both = {ours, theirs}
        return ours == theirs or not (both <= {*self._submission.cells} or both <= {*self._work.cell_ids})

    def _restore(self, records: list[Record]) -> None:
        if self._work.store:
            self._work.store.put(records)
        self._show(records)

    def _show(self, records: list[Record]) -> None:
        for keeper in self._work.keepers:
            cell = keeper.execution.cell
            keeper.load([record for record in records if self._may_be_one(cell, record.cell)], self._uploads)

    def _bring_files(self) -> None:
        # Many names could all point at one large file.
        room = 2 * SIZE_LIMIT
        for name, digest in self._submission.files.items():
            try:
                if digest not in self._attached:
                    raise InputError("the hand-in is damaged")
                room -= len(self._attached[digest])
                if room < 0:
                    raise InputError("the files are too large")
                self._bring_file(name, self._attached[digest])
            except (InputError, OSError) as error:
                cause = getattr(error, "strerror", None) or str(error)
                self.warnings.append(f"{shorten(name, 80)} was not restored: {cause[0].lower()}{cause[1:]}.")
        if self._submission.missing:
            names = ", ".join(shorten(name, 80) for name in self._submission.missing)
            self.warnings.append(f"The hand-in does not hold {names}, so bring your own copy.")

    def _bring_file(self, name: str, content: bytes) -> None:
        path = place_of(name, self._work.folder)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            create(path, content)
            self.news.append(f"{name} is back.")
        elif not path.is_file():
            raise InputError("a folder has its name")
        elif path.read_bytes() != content:
            self.clashes.append(Clash(name, partial(self._replace_file, path, content)))

    def _replace_file(self, path: Path, content: bytes) -> None:
        try:
            former = write_new(path, path.read_bytes())
            write_atomically(path, content)
        except OSError as error:
            raise InputError(f"Cannot replace {path.name}: {error.strerror}.") from error
        self.news.append(f"Your former {path.name} is now {former.name}.")

    def _place_on_page(self, placed: list[Placement], place_cells: PlaceCells) -> None:
        def send(chosen: list[Placement]) -> None:
            place_cells([{"cell": each.cell.in_notebook_format(), "after": each.after} for each in chosen])

        if free := [placement for placement in placed if not placement.clashes]:
            send(free)
            self.news.append(f"It brought back {counted(len(free), 'cell')}, and ran none.")
        for placement in placed:
            if placement.clashes:
                opening = " ".join(placement.cell.source.split())
                self.clashes.append(Clash(f"the cell {shorten(opening, 40)}", partial(send, [placement])))

    def _place_in_copy(self) -> None:
        """The page may hold unsaved text and would overwrite its file, so that file is left alone."""
        work = self._work
        saved = SavedNotebook(work.path)
        placed = placements(self._submission.own_cells, self._submission.cells, saved)
        wanted = work.folder / f"{work.path.stem if work.path else 'hand-in'}-loaded.ipynb"
        try:
            copy = write_new(wanted, notebook_with_placed(saved, placed))
        except InputError as error:
            self.warnings.append(f"Its cells were not restored. {error}")
            return
        store = Store(copy)
        store.origin = work.store.origin if work.store else self._submission.origin
        store.keep_files(self._uploads)
        store.put(work.store.records() if work.store else self._records)
        self.warnings.append(
            f"Its own cells cannot be put on this page, so open {copy.name} and carry on there. "
            "That is a copy of this notebook with those cells in it."
        )


def _is_guess(record: Record) -> bool:
    return record.slot.startswith("prediction ")


def _travels(record: Record) -> bool:
    if _is_guess(record):
        # A draft from elsewhere must not reopen a prediction whose result has been seen here.
        return is_settled(record.state)
    return not record.slot.startswith("hand-in") and record.slot != OPENED


def _outranks(ours: Record, theirs: Record) -> bool:
    """Whether the work here stays until the student says otherwise."""
    if _is_guess(ours):
        # A committed guess is final, whichever was made first.
        return is_settled(ours.state) and ours.state.get("guess") != theirs.state.get("guess")
    if ours.slot.startswith("exercise "):
        differs = ours.state.get("answer") not in (None, theirs.state.get("answer"))
    else:
        differs = bool(ours.state) and ours.state != theirs.state
    # Both times are in UTC, so their text sorts as they do.
    return differs and ours.saved >= theirs.saved
