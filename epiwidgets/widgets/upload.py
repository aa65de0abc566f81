"""Upload a file of case counts, and pick one series from it."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..cases import SIZE_LIMIT, Cases, content_of, counted, is_frame
from ..core.errors import InputError
from ..drawing.style import MUTED
from ..drawing.text import TextTable, number
from ..kit import Canvas, Dashboard, Report, Table, dropdown, toggle
from ..kit.card import escape
from ..kit.controls import ControlPanel, set_options
from ..kit.dashboard import Arrangement
from ..kit.declarations import given
from ..kit.parts import Html, row
from ..kit.readouts import Code, Readout
from ..kit.transfer import FilePicker
from ..kit.widget_function import widget_function
from ..plots.fitting import draw_cases
from .file_menus import OPEN, ChoiceNeeded, FileMenus

# Poisson draws of the new cases in an SIR model (β = 0.65, γ = 0.25, 3 infected of 2,000), one left blank.
_EXAMPLE_COUNTS = (
    "2,6,2,8,8,20,18,36,48,,103,107,113,127,170,140,155,116,101,96,70,46,47,40,24,16,14,17,15,8,7,7"
)
_EXAMPLE = "date,new cases\n" + "".join(
    f"{np.datetime64('2025-02-03') + np.timedelta64(day, 'D')},{count}\n"
    for day, count in enumerate(_EXAMPLE_COUNTS.split(","))
)
_PREVIEW_COLUMNS = 9
_PREVIEW_ROWS = 3
_CELL = 22


@widget_function
def upload(source: Any = None) -> "Upload":
    """Upload a CSV, TSV or xlsx file, see it, and pick a series with menus.

    Parameters
    ----------
    source : path, file object or DataFrame, optional
        A table to open at once. Without one, a made-up outbreak stands in until a file is uploaded.

    Returns
    -------
    Upload
        ``.cases`` is the series on show, and ``.code`` the call of `read_cases` that gives it.
        `fit` and `fit_by_eye` take the widget itself.

    Examples
    --------
    >>> import io
    >>> widget = ew.upload(io.BytesIO(b"day,cases\\n1,4\\n2,9\\n3,15"))
    >>> widget.cases.counts.tolist()
    [4.0, 9.0, 15.0]
    """
    if source is None:
        return Upload(opening=Source("", _EXAMPLE.encode()))
    is_path = isinstance(source, str | os.PathLike)
    content = source if is_frame(source) else content_of(source)
    if isinstance(content, str):
        content = content.encode()
    return Upload(opening=Source(os.fsdecode(source) if is_path else "table", content, not is_path))


class Source(NamedTuple):
    """A file's bytes or a DataFrame, with its name. The made-up outbreak has no name."""

    name: str
    content: Any
    #: Whether code would reach it through a variable of that name, and not by a path.
    is_variable: bool = False


class OwnFile(NamedTuple):
    """A file that the student has uploaded."""

    name: str
    sha256: str
    content: bytes


class Upload(Dashboard):
    """The widget that `upload` returns. The controls that it declares are joined by those of each file."""

    title = "Your own case counts"
    canvas = Canvas([1], height=230)
    #: What the cell opens.
    opening: Source = given()
    start_ = dropdown("From", {OPEN: "(first)"}, tip="The first report to keep")
    end = dropdown("To", {OPEN: "(last)"}, tip="The last report to keep")
    differenced = toggle("Difference running totals", tip="Turn running totals into new cases")
    _preview = Table(rows=_PREVIEW_ROWS + 1)
    _notes = Readout(rows=0)
    _code = Code(rows=4)
    _own: OwnFile | None = None
    _cases: Cases | None = None

    @cached_property
    def _file(self) -> FileMenus:
        return FileMenus(self.opening.content, self._moved)

    @property
    def _source(self) -> Source:
        return Source(self._own.name, self._own.content) if self._own else self.opening

    @property
    def _fixed(self) -> dict[str, Any]:
        return {"start": self.start_, "end": self.end, "differenced": self.differenced}

    def arrange(self) -> Arrangement:
        self.picker = FilePicker(description="Upload a file", limit=SIZE_LIMIT, tooltip="CSV, TSV or xlsx")
        self.picker.observe(self._uploaded, "value")
        self._about = Html()
        self._menus = ControlPanel([])
        self._menus.hold(list(self._fixed.values()))
        return Arrangement(
            above=[row([self.picker, self._about], "epi-actions"), self._preview],
            below=[self._menus, self._notes],
            drawers={"Python": self._code},
        )

    @property
    def cases(self) -> Cases:
        """The series on show. Raises `InputError` while there is none."""
        if self._cases is None:
            raise InputError(f"The upload widget shows no series yet. {self.status}")
        return self._cases

    @property
    def value(self) -> Any:
        """The file on show, in the form that `read_cases` takes."""
        if self._own:
            return ({"name": self._own.name, "content": self._own.content},)
        name, content, _ = self.opening
        return (content,) if name and not is_frame(content) else ()

    @property
    def code(self) -> str:
        """Python that reads the same series from the file."""
        arguments = "".join(f", {name}={value!r}" for name, value in self._file.arguments.items())
        start, end = self._range()
        name, _, is_variable = self._source
        source = name if is_variable else repr(name or "cases.csv")
        code = f"cases = ew.read_cases({source}{arguments})"
        if self.differenced.value:
            code += ".differenced()"
        if (start, end) != (None, None):
            code += f".between({start!r}, {end!r})"
        return code

    def slot_name(self) -> str:
        return "upload"

    def start(self) -> dict[str, Any]:
        return {}

    def work(self) -> dict[str, Any]:
        file = {"file": {"name": self._own.name, "sha256": self._own.sha256}} if self._own else {}
        return file | super().work()

    def files(self) -> dict[str, bytes]:
        return {self._own.sha256: self._own.content} if self._own else {}

    def words(self) -> list[str]:
        changes, *rest = super().words()
        if self._own is None:
            return [changes, *rest]
        return [f"Uploaded {self._own.name}. {changes if super().work() else ''}".strip(), *rest]

    def restore(self, state: dict[str, Any]) -> None:
        own = None
        if "file" in state:
            name = str(state["file"]["name"])
            digest = state["file"]["sha256"]
            content = self.files().get(digest) or (self.keeper and self.keeper.file(digest))
            if not isinstance(content, bytes):
                raise InputError(f"The file {name} is not here. Upload it again.")
            own = OwnFile(name, digest, content)
        if own != self._own:
            self._open(own)
        super().restore(state)
        for name in ("start", "end"):
            menu = self._fixed[name]
            date = state.get("settings", {}).get(name)
            if isinstance(date, str) and menu.value != date:
                # It was chosen under another interval, so the menu does not offer it yet.
                with self.holding():
                    set_options(menu, {OPEN: "", date: date})
                    menu.value = date

    def update(self) -> Report:
        self._cases = None
        panel = self.panel
        try:
            cases = self._picked()
        except InputError as error:
            # The last picture may be of another file or another series, so it does not stay.
            waiting = isinstance(error, ChoiceNeeded)
            words = "Choose below" if waiting else "No series to show"
            panel.text("empty", 0.5, 0.5, words, relative="xy", ha="center", size=14, color=MUTED)
            panel.limits(bare=True)
            self._notes.clear()
            self._code.clear()
            lead, tone = ("Your choice", "info") if waiting else ("Check the input", "warn")
            return Report(str(error), "No series is picked yet.", {}, lead, tone)
        finally:
            self._show_file()
        draw_cases(panel, cases)
        self._notes.show_text(
            *(note.replace(".differenced()", "“Difference running totals”") for note in cases.notes)
        )
        self._code.show(self.code)
        self._cases = cases
        peak = int(np.nanargmax(cases.counts))
        words = (
            f"“{cases.name}”, one per {cases.interval}, from {cases._span()}. "
            f"The largest is {number(cases.counts[peak], 6)} ({cases.time_label(peak)})."
        )
        return Report(
            words,
            f"Counts against time. {words}",
            {"time": cases.times, "count": cases.counts},
            counted(len(cases), "report") if self._source.name else "Example",
            "good" if self._source.name else "neutral",
        )

    def _picked(self) -> Cases:
        cases = self._file.cases()
        moments = cases.times.astype(str).tolist() if cases.dated else cases.times.tolist()
        labels = {moment: cases.time_label(index) for index, moment in enumerate(moments)}
        for name, unset in (("start", "(first)"), ("end", "(last)")):
            _offer_moments(self._fixed[name], unset, labels, cases.dated)
        # Differencing comes first, so that the range does not open with every earlier case.
        cases = (cases.differenced() if self.differenced.value else cases).between(*self._range())
        if np.isnan(cases.counts).all():
            raise InputError("Every report in this range is missing. Choose a wider range.")
        return cases

    def _tables(self) -> list[TextTable]:
        """The file's first rows may belong to another series, such as another country's."""
        if (cases := self._cases) is None:
            return []
        rows = []
        for index, count in enumerate(cases.counts[:_PREVIEW_ROWS]):
            rows.append([cases.time_label(index), "missing" if np.isnan(count) else number(count, 6)])
        return [TextTable(["First reports", cases.name], rows)]

    def _range(self) -> tuple[Any, Any]:
        start, end = (self._fixed[name].value for name in ("start", "end"))
        return None if start is OPEN else start, None if end is OPEN else end

    def _show_file(self) -> None:
        self.controls = {**self._file.menus, **self._fixed}
        self._defaults = dict.fromkeys(self.controls, OPEN) | {"differenced": False}
        self._menus.hold(list(self.controls.values()))
        table = self._file.table
        size = (
            ""
            if table is None
            else f": {counted(len(table), 'row')}, {counted(len(table.columns), 'column')}"
        )
        self._about.value = escape(
            Path(self._source.name).name + size
            if self._source.name
            else "Until you upload a file, here is a made-up outbreak."
        )
        if table is None:
            self._preview.clear()
        else:
            header, *rows = (_cut(row) for row in (table.columns, *table.preview(_PREVIEW_ROWS)))
            self._preview.show(header, rows, verbatim=True)

    def _uploaded(self, change: Any) -> None:
        if not change.new:
            return
        name = change.new[0]["name"]
        content = bytes(change.new[0]["content"])
        self.branch()
        self._open(OwnFile(name, hashlib.sha256(content).hexdigest(), content))
        self.changed(at_once=True)

    def _open(self, own: OwnFile | None) -> None:
        """Show the student's file, or with None the cell's own."""
        self._file.close()
        self._own = own
        self._file = FileMenus(self._source.content, self._moved)
        self.picker.description = "Upload another" if own else "Upload a file"
        with self.holding():
            for name, control in self._fixed.items():
                control.value = self._defaults[name]


def _offer_moments(menu: Any, unset: str, labels: dict[Any, str], dated: bool) -> None:
    """Offer these times. A chosen date stays even if, as under a longer interval, it has no report."""
    if dated and isinstance(menu.value, str) and menu.value not in labels:
        labels = dict(sorted({**labels, menu.value: menu.value}.items()))
    set_options(menu, {OPEN: unset, **labels})


def _cut(row: tuple[str, ...]) -> list[str]:
    cells = [cell if len(cell) <= _CELL else cell[: _CELL - 1] + "…" for cell in row[:_PREVIEW_COLUMNS]]
    return [*cells, "…"] if len(row) > _PREVIEW_COLUMNS else cells
