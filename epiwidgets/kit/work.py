"""A notebook's saved work: the file format, and the store that reads and writes it.

The file is a list of records. A writer replaces only a record that it has itself read or written, and only if
that record is still there unchanged. So two kernels on one notebook add to each other's work, and neither
overwrites the other. docs/formats.md describes the format.
"""

import hashlib
import json
import re
import threading
import uuid
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.whole_files import clear_partial_files, write_atomically
from ..drawing.text import TextTable
from ..notebook import RUNS, SavedNotebook, named_notebook, notebook_with

FOLDER = "epiwidgets-work"
FORMAT = "epiwidgets-work"
VERSION = 2
#: The slot of a record that lists the files which its cell opened by name.
OPENED = "opened files"
_LARGEST = 50_000_000
_FIELDS = {"cell": str, "slot": str, "code": str, "start": dict, "state": dict, "title": str, "saved": str}
_BACK_UP = "Download the hand-in file to keep it."


class NewerVersionError(InputError):
    """A file was written by a later release."""


@dataclass(frozen=True)
class Record:
    """What a student did in one widget.

    Attributes
    ----------
    cell, slot : str
        The cell's id, and which of its widgets this is.
    code : str
        A digest of the cell's source, or of an exercise's question.
    start : dict
        The values with which the code opened the widget.
    state : dict
        What the student changed; empty after a reset.
    title, words, tables
        The widget's title, and its state in plain text, for a reader.
    saved : str
        The time, in ISO 8601.
    """

    cell: str
    slot: str
    code: str
    start: dict[str, Any]
    state: dict[str, Any]
    title: str = field(default="", compare=False)
    words: list[str] = field(default_factory=list, compare=False)
    saved: str = field(default_factory=lambda: now(), compare=False)
    tables: list[TextTable] = field(default_factory=list, compare=False)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def read_record(item: object) -> Record | None:
    """The record that a piece of JSON holds, if it is one."""
    if not isinstance(item, dict) or not all(isinstance(item.get(k), kind) for k, kind in _FIELDS.items()):
        return None
    fields = {name: item[name] for name in _FIELDS}
    return Record(**fields, words=_texts(item.get("words")), tables=_tables(item.get("tables")))


def _texts(items: object) -> list[str]:
    return [item for item in items if isinstance(item, str)] if isinstance(items, list) else []


def _tables(items: object) -> list[TextTable]:
    """Version 1 has no tables. One that is damaged is only a description, so it is passed over."""
    tables = []
    for item in items if isinstance(items, list) else []:
        match item:
            case [header, list(rows)]:
                tables.append(TextTable(_texts(header), [_texts(row) for row in rows]))
    return tables


def read_document(data: bytes, kind: str, version: int) -> dict[str, Any]:
    """Parse one of our JSON documents, and check its format and version."""
    try:
        document = json.loads(data, parse_constant=lambda _: None)
        # JSON can spell half a character, which no page, file or message could then hold.
        if re.search(rb"\\u[dD][89a-fA-F]", data):
            document = json.loads(json.dumps(document, ensure_ascii=False).encode(errors="replace"))
    except (ValueError, RecursionError):
        raise InputError("it is damaged") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError("it is damaged, or was not written by epiwidgets")
    if type(found := document.get("version")) is not int or found < 1:
        raise InputError("it is damaged")
    if found > version:
        raise NewerVersionError(
            f"it has format version {found}, from a newer epiwidgets. Upgrade epiwidgets to open it"
        )
    return document


def listed(document: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(items := document.get(key), list):
        raise InputError("it is damaged")
    return items


@dataclass
class _Contents:
    records: list[Record] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    origin: str = ""
    damaged: bool = False


def _read(path: Path) -> _Contents:
    """Whatever can be read of a work file. Raises `NewerVersionError` and `OSError`."""
    if not path.exists():
        return _Contents()
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST:
            return _Contents(damaged=True)
        document = read_document(path.read_bytes(), FORMAT, VERSION)
        records = [read_record(item) for item in listed(document, "records")]
        cells = [cell for cell in listed(document, "cells") if isinstance(cell, str)]
    except NewerVersionError:
        raise
    except InputError:
        return _Contents(damaged=True)
    return _Contents([r for r in records if r], cells, str(document.get("origin", "")), None in records)


def same_notebook(ours: Iterable[str], theirs: Iterable[str]) -> bool:
    """Different notebooks may share the id of a cell or two, but not of most."""
    first = set(ours)
    second = set(theirs)
    return 2 * len(first & second) > min(len(first), len(second))


class Store:
    """The saved work of one notebook. What cannot be written stays in memory, and is tried again.

    Attributes
    ----------
    notebook : Path or None
        Without one, nothing is read or written.
    origin : str
        A random name that follows the work from machine to machine.
    problem : str
        Why the work is not being kept, or "".
    notice : str
        What happened to a damaged file, or "".
    related : bool
        False if the file was written for another notebook that had this name.
    """

    def __init__(self, notebook: Path | None) -> None:
        self.notebook = notebook
        self.origin = uuid.uuid4().hex
        self.problem = self.notice = ""
        self._lock = threading.RLock()
        self._stored = _Contents()
        self._queue: deque[tuple[Sequence[Record], Record | None]] = deque()
        self._added: list[Record] = []
        self._removed: list[Record] = []
        self._files: dict[str, bytes] = {}
        self._written: set[str] = set()
        self._outdated: list[Path] = []
        self._inode = _inode(notebook)
        self.records()
        saved = SavedNotebook(notebook)
        self.related = not (saved.ids and self._stored.cells) or bool({*saved.ids} & {*self._stored.cells})
        if notebook is not None and not self.problem:
            self._gather(saved)

    @property
    def path(self) -> Path:
        assert self.notebook is not None
        return self.notebook.parent / FOLDER / f"{self.notebook.stem}.json"

    def records(self) -> list[Record]:
        """Every record, oldest first."""
        with self._lock:
            self._take_queue()
            if self.notebook is not None:
                try:
                    self._load()
                except (OSError, NewerVersionError) as error:
                    self._fail(error)
            return self._merged()

    @property
    def behind(self) -> bool:
        """Whether there is work that the notebook's file still lacks."""
        return self.notebook is not None and bool(self._queue or self._added)

    def put(self, records: Sequence[Record], replacing: Record | None = None) -> None:
        self.queue(records, replacing)
        self.write()

    def queue(self, records: Sequence[Record], replacing: Record | None = None) -> None:
        """As `put`, but it never waits: the records go to the disk, in order, with the next `write`."""
        self._queue.append((records, replacing))

    def write(self) -> None:
        with self._lock:
            self._take_queue()
            self._write()

    def keep_opened_names(self) -> None:
        """Record which files each cell has opened by name, for a hand-in that is made in another kernel."""
        runs = [run for run in list(RUNS.values()) if run.opened]
        if self.notebook is None or not runs:
            return
        stored = {record.cell: record for record in self.records() if record.slot == OPENED}
        folder = self.notebook.parent
        for run in runs:
            # A relative name stays true when the folder is moved.
            names = [str(p.relative_to(folder) if p.is_relative_to(folder) else p) for p in run.opened]
            record = Record(run.execution.cell, OPENED, run.execution.code, {}, {"names": names})
            if record != stored.get(record.cell):
                self.put([record], stored.get(record.cell))

    def keep_files(self, files: Mapping[str, bytes]) -> None:
        """Write these uploads, named by their SHA-256 digests, with the next `put`."""
        # No lock is taken, since a slider's move must not wait for a write.
        self._files.update({name: files[name] for name in files.keys() - self._written})

    def file(self, name: object) -> bytes | None:
        if not isinstance(name, str) or not re.fullmatch(r"[0-9a-f]{64}", name):
            return None
        with self._lock:
            return self._files[name] if name in self._files else self._stored_file(name)

    def follow_rename(self) -> None:
        """If the notebook has a new name, move its work to that name."""
        with self._lock:
            if self.notebook is None:
                return
            # A file keeps its inode when it is renamed.
            inode = _inode(self.notebook)
            if inode is not None and inode == self._inode:
                return
            ours = [*self._stored.cells, *(record.cell for record in self._merged())]
            found = [
                path
                for path in self.notebook.parent.glob("*.ipynb")
                if path != self.notebook
                and (_inode(path) == self._inode if self._inode else inode is None)
                and same_notebook(ours, SavedNotebook(path).ids)
            ]
            if len(found) == 1:
                self._added = self._merged()
                self._removed = []
                if not self.problem:
                    self._outdated.append(self.path)
                self.notebook = found[0]
                self._stored = _Contents()
            self._inode = _inode(self.notebook) or self._inode

    def _take_queue(self) -> None:
        while self._queue:
            records, replacing = self._queue.popleft()
            self._added = [r for r in self._added if r != replacing and r not in records] + list(records)
            if replacing is not None and replacing in self._stored.records:
                self._removed.append(replacing)

    def _merged(self) -> list[Record]:
        replaced = [*self._removed, *self._added]
        return [record for record in self._stored.records if record not in replaced] + self._added

    def _stored_file(self, name: str) -> bytes | None:
        with suppress(OSError):
            if self.notebook is not None and (path := self.path.parent / "files" / name).is_file():
                content = path.read_bytes()
                return content if hashlib.sha256(content).hexdigest() == name else None
        return None

    def _load(self) -> None:
        found = _read(self.path)
        if found.damaged:
            aside = self.path.with_name(f"{self.path.name}.damaged-{uuid.uuid4().hex[:6]}")
            self.path.rename(aside)
            self.notice = (
                f"The saved work was damaged, so some of it may be missing. "
                f"The file is now {FOLDER}/{aside.name}."
            )
        if found.damaged or not self.path.exists():
            # What this kernel knows must not vanish with the file.
            known = self._merged()
            self._added = [r for r in found.records if r not in known and r not in self._removed] + known
            found.records = []
        self._stored = found
        self.origin = self.origin if self._added and not found.records else found.origin or self.origin

    def _gather(self, saved: SavedNotebook) -> None:
        """Find work that was left under the notebook's former name, or that travelled in its outputs."""
        for path, found in self._under_other_names(saved):
            former = path.parent.parent / f"{path.stem}.ipynb"
            if not former.exists():
                self._outdated.append(path)
            elif same_notebook(SavedNotebook(former).ids, saved.ids):
                # This is a copy, and that is the original's work.
                continue
            kept = [r for r in found.records if r.cell in saved.ids or path in self._outdated]
            self._added = kept + self._added
            self.origin = found.origin or self.origin
        known = {record.cell for record in self._merged()}
        for record, _ in records_in_outputs(saved):
            if record.state and record.cell not in known and (record.cell in saved.ids or not saved.ids):
                self._added.append(record)
        if self._added:
            self._write()

    def _under_other_names(self, saved: SavedNotebook) -> Iterator[tuple[Path, _Contents]]:
        if self._stored.records and self.related:
            return
        for path in sorted(set(self.path.parent.glob("*.json")) - {self.path}):
            with suppress(OSError, NewerVersionError):
                found = _read(path)
                cells = [*found.cells, *(record.cell for record in found.records)]
                if not found.damaged and same_notebook(cells, saved.ids):
                    yield path, found

    def _write(self) -> None:
        if self.notebook is None:
            return
        from filelock import FileLock

        try:
            self.follow_rename()
            folder = self.path.parent
            origin = self.origin
            folder.mkdir(exist_ok=True)
            with FileLock(folder / ".lock", timeout=10):
                clear_partial_files(folder)
                if not (folder / ".gitignore").exists():
                    write_atomically(folder / ".gitignore", b"*\n")
                self._load()
                self._write_files()
                contents = _Contents(self._merged(), SavedNotebook(self.notebook).ids, origin)
                document = {"format": FORMAT, "version": VERSION, "origin": origin, "cells": contents.cells}
                text = json.dumps(
                    {**document, "records": [asdict(record) for record in contents.records]},
                    indent=1,
                    ensure_ascii=False,
                )
                write_atomically(self.path, text.encode(errors="replace"))
                self._stored = contents
                self._added = []
                self._removed = []
                self.origin = origin
                self.problem = ""
                while self._outdated:
                    self._outdated.pop().unlink(missing_ok=True)
        except (OSError, NewerVersionError) as error:
            self._fail(error)

    def _write_files(self) -> None:
        for name, content in list(self._files.items()):
            if self._stored_file(name) is None:
                (self.path.parent / "files").mkdir(exist_ok=True)
                write_atomically(self.path.parent / "files" / name, content)
            self._written.add(name)
            del self._files[name]

    def _fail(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error)
        self.problem = (
            f"Your work is not being saved, and will be lost when the kernel stops. "
            f"{FOLDER}/{self.path.name} cannot be used: {cause[0].lower()}{cause[1:].rstrip('.')}. "
            f"{_BACK_UP}"
        )


def _inode(path: Path | None) -> int | None:
    with suppress(OSError):
        return path.stat().st_ino if path else None
    return None


def output_metadata(record: Record) -> dict[str, Any]:
    """A still carries its record, so that work follows a notebook that is copied or moved."""
    return {"epiwidgets": {"version": VERSION, "record": asdict(record)}}


def records_in_outputs(saved: SavedNotebook) -> Iterator[tuple[Record, dict[str, Any]]]:
    """Each record that a saved still carries, with the still's data."""
    for output in saved.outputs():
        with suppress(LookupError, TypeError):
            ours = output["metadata"]["epiwidgets"]
            if 1 <= ours["version"] <= VERSION and (record := read_record(ours["record"])):
                yield record, output["data"] if isinstance(output["data"], dict) else {}


# The most recently used comes last.
_STORES: list[Store] = []


def latest_store() -> Store | None:
    """The store for code that runs in a notebook's kernel, but in none of its cells."""
    if _STORES:
        return _STORES[-1]
    notebook = named_notebook()
    if notebook is not None and (notebook.parent / FOLDER / f"{notebook.stem}.json").exists():
        _STORES.append(Store(notebook))
        return _STORES[-1]
    return None


def catch_up() -> None:
    """Try again whatever a store could not write."""
    for store in list(_STORES):
        store.keep_opened_names()
        if store.behind:
            store.write()


def store_for(cell: str) -> Store:
    """The store of the notebook that holds this cell."""
    for store in _STORES:
        store.follow_rename()
    expected = _STORES[-1].notebook if _STORES else named_notebook()
    notebook = expected and notebook_with(cell, expected)
    store = next((store for store in _STORES if store.notebook == notebook), None) or Store(notebook)
    if notebook is None:
        store.problem = (
            "Your work will be lost when the kernel stops, because this front end does not say where the "
            f"notebook is. {_BACK_UP}"
        )
    _STORES[:] = [*(other for other in _STORES if other is not store), store]
    return store
