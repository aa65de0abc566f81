"""All of a notebook's work as it stands: in open widgets, in saved records, in its cells and in its files."""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.errors import InputError
from ..kit.card import Card
from ..kit.keeping import KEEPERS, Keeper
from ..kit.work import OPENED, Record, Store
from ..notebook import OPENED_BY_SCRIPT, RUNS, SavedNotebook, code_digest, id_from_source, id_of
from . import data_files, hand_in_file
from .catalogue import look_up
from .hand_in_file import Answer
from .own_cells import own_cells
from .questions import Question

# Finds ew.exercise("1.2") or ew.predict("1.a") in a cell that has not been run, unless it is in a comment.
_CALL = re.compile(r"""(?m)^[^#\n]*\b(exercise|predict)\(\s*["'](\d+\.\w+)["']""")


@dataclass(frozen=True)
class Entry:
    """One widget's work, the id of the cell that it belongs to now, and the widget itself if it is open."""

    record: Record
    cell: str
    card: Card | None = None


@dataclass
class Attachments:
    """The files for a hand-in.

    Attributes
    ----------
    contents : dict
        By digest, both of uploads and of files opened by name.
    named : dict
        The digest of each file that was opened by name.
    missing : dict
        Why each of the other files cannot be held, by its name.
    """

    contents: dict[str, bytes] = field(default_factory=dict)
    named: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)


class NotebookWork:
    """The work of the notebook that has this store, or with None that of a script.

    Unless the page has `just_saved` the notebook, its file may be older than the code that has been run.
    """

    def __init__(self, store: Store | None, *, just_saved: bool = False) -> None:
        self.store = store
        self.path = store.notebook if store else None
        self.folder = self.path.parent if self.path else Path.cwd()
        self.notebook = SavedNotebook(self.path)
        if store and not just_saved:
            self.notebook.add_later_runs()
        self.cell_ids = [id_of(cell) for cell in self.notebook.cells]
        self.stored = store.records() if store else []

    @property
    def keepers(self) -> list[Keeper]:
        """Those of the open widgets. One with no store was made outside a cell, in the same kernel."""
        return [keeper for keeper in KEEPERS if keeper.slot and keeper.store in (self.store, None)]

    def entries(self, kind: str = "") -> list[Entry]:
        """Each widget of the notebook in order: as it stands if it is open, and else as it was last saved."""
        homes = self._homes()
        found = [entry for entry in self._unopened_entries(homes) if entry.record.slot.startswith(kind)]
        for keeper in self.keepers:
            if keeper.slot.startswith(kind):
                found.append(self._open_entry(keeper, homes))
        places = {cell: place for place, cell in enumerate(self.cell_ids)}
        return sorted(found, key=lambda entry: places.get(entry.cell, len(places)))

    def _unopened_entries(self, homes: dict[str, str]) -> list[Entry]:
        """The last saved work of each widget whose cell has not been run."""
        cells_run = {keeper.execution.cell for keeper in self.keepers}
        entries = {}
        # A cell's own record comes later, so that it wins over one that was made under a former id.
        for record in sorted(self.stored, key=lambda record: record.cell in self.cell_ids):
            cell = homes.get(record.cell) or homes.get(record.code)
            if cell and cells_run.isdisjoint([cell, record.cell]) and record.slot != OPENED:
                entries[cell, record.slot] = Entry(record, cell)
        return list(entries.values())

    def _open_entry(self, keeper: Keeper, homes: dict[str, str]) -> Entry:
        record = keeper.record()
        if record in self.stored:
            # Only a stored record has the widget's tables, which do not count when records are compared.
            record = self.stored[self.stored.index(record)]
        record = replace(record, saved=keeper.last_change)
        return Entry(record, homes.get(record.cell, record.cell), keeper.card)

    def answers(self) -> list[Answer]:
        """One for each exercise, also those whose cells have not been run."""
        answers = {}
        for _, source in self.notebook.code():
            for function, label in _CALL.findall(source):
                if function == "exercise" and course_question(label):
                    answers[label, ""] = Answer(label, "", f"Exercise {label}", {})
        for entry in self.entries("exercise "):
            record = entry.record
            label = label_of(record)
            key = (label, "") if label else (record.code, record.title)
            # In a script, asking again is a fresh start. In a notebook, a second copy hides no answer.
            replaces = record.state.get("answer") or self.store is None
            if replaces or key not in answers or not answers[key].state:
                answers[key] = Answer(label, "" if label else record.code, record.title, record.state)
        return list(answers.values())

    def records(self, entries: list[Entry]) -> list[Record]:
        """The records for a hand-in. Each widget's last is its present work, and the others its earlier."""
        latest = [entry.record for entry in entries if entry.record.state]
        earlier = [record for record in self.stored if record not in latest and record.slot != OPENED]
        # A widget that was reset must not come back with the work from before.
        worked = {(record.cell, record.slot) for record in earlier}
        blank = [entry.record for entry in entries if not entry.record.state]
        reset = [record for record in blank if (record.cell, record.slot) in worked]
        return [record for record in earlier if record not in reset] + reset + latest

    def attachments(self, entries: list[Entry]) -> Attachments:
        found = Attachments()
        digests = {}
        for entry in entries:
            for digest, name in uploads_of([entry.record]).items():
                content = entry.card.files().get(digest) if entry.card else None
                if content is None and self.store:
                    content = self.store.file(digest)
                if content is None:
                    found.missing[name] = "it is no longer there"
                else:
                    found.contents[digest] = content
                    digests[digest] = name
        for name in self._file_names():
            try:
                content = data_files.read_file(name, self.folder)
            except InputError as error:
                found.missing[name] = str(error)
                continue
            found.named[name] = hashlib.sha256(content).hexdigest()
            found.contents[found.named[name]] = content
        _leave_out_what_is_too_large(found, digests)
        return found

    def _file_names(self) -> list[str]:
        paths = list(data_files.mentioned_files(own_cells(self.notebook), self.folder))
        if self.store is None:
            paths += OPENED_BY_SCRIPT
        code = {cell: code_digest(source) for cell, source in self.notebook.code()}
        homes = self._homes()
        for record in self.stored:
            # A cell that has been edited since may open other files.
            if record.slot == OPENED and code.get(homes.get(record.cell, "")) == record.code:
                names = record.state.get("names")
                paths += [Path(str(name)) for name in names] if isinstance(names, list) else []
        for cell, run in list(RUNS.items()):
            if cell in homes or not run.source:
                paths += run.opened
        return list(dict.fromkeys(data_files.name_in(self.folder, path) for path in paths))

    def _homes(self) -> dict[str, str]:
        """The cell for each id or code that a record may have. Not every front end keeps a cell's id."""
        homes: dict[str, str] = {}
        if self.store and self.store.related:
            for cell, source in self.notebook.code():
                keys = [id_from_source(source), code_digest(source)]
                for function, label in _CALL.findall(source):
                    keys.append(f"{'exercise' if function == 'exercise' else 'prediction'} {label}")
                for key in keys:
                    homes.setdefault(key, cell)
        return homes | {cell: cell for cell in self.cell_ids}


def _leave_out_what_is_too_large(found: Attachments, uploads: dict[str, str]) -> None:
    """`uploads` has the name of each by its digest."""
    if sum(map(len, found.contents.values())) <= 0.99 * hand_in_file.MOST_ATTACHED:
        # Compression never adds one part in a hundred, so there is no need to wait for it.
        return
    fitting = hand_in_file.packed(found.contents.items())
    names = [*uploads.items(), *((digest, name) for name, digest in found.named.items())]
    for digest, name in names:
        if digest not in fitting:
            found.missing[name] = "it is too large"
            found.named.pop(name, None)
            found.contents.pop(digest, None)


def uploads_of(records: list[Record]) -> dict[str, str]:
    """Digest to name, for each uploaded file that the records need."""
    files = [record.state.get("file") for record in records]
    return {str(file.get("sha256")): str(file.get("name")) for file in files if isinstance(file, dict)}


def label_of(record: Record) -> str:
    """An exercise's number, or "" for a question that has none."""
    return record.code.removeprefix("exercise ") if record.code.startswith("exercise ") else ""


def course_question(label: str) -> Question | None:
    with suppress(InputError):
        return look_up(label)
    return None
