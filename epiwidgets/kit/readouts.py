"""Text beside a picture. Each part keeps room for its usual length, so the page seldom jumps."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..core.conditions import Condition
from ..core.errors import InputError, shorten
from ..drawing.text import TextTable, number
from .parts import Declarable, Html, escape, with_subscripts

_ROW = 20
#: A verdict with more characters than this is set smaller, on three lines.
_LONG = 190
_TICKS = {True: ("✓", "good", "holds"), False: ("✗", "bad", "fails"), None: ("–", "neutral", "not decided")}


def badge(text: str, tone: str = "neutral") -> str:
    """HTML for a short verdict. The tones are good, bad, warn, info and neutral."""
    return f'<span class="epi-badge epi-{tone}">{with_subscripts(text)}</span>'


def verdict_line(lead: str, tone: str, text: str, *, verbatim: bool = False) -> str:
    """HTML for a status line. A message that quotes typed text is `verbatim`: it has no subscripts."""
    long = " epi-long" if len(lead) + len(text) > _LONG else ""
    words = escape(text) if verbatim else with_subscripts(text)
    return (
        f'<div class="epi-verdict epi-{tone}">'
        f"{badge(lead, tone) if lead else ''}"
        f'<span class="epi-words{long}" role="status">{words}</span></div>'
    )


def row_text(cells: Iterable[str]) -> str:
    """A table's row as plain text. A dot or a bar between the cells would read as mathematics."""
    return "; ".join(cells)


def table_html(table: TextTable, write: Callable[[str], str] = with_subscripts) -> str:
    header, rows = table
    lines = ["".join(f'<th scope="col">{write(name)}</th>' for name in header)] if header else []
    for row in rows:
        lines.append("".join(f"<td>{write(text)}</td>" for text in row))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


class Readout(Declarable, Html):
    """A result in words, at least `rows` lines high. A dashboard empties it when the input is bad.

    Attributes
    ----------
    lines : list of str
        What it says, as plain text.
    table : TextTable or None
        Its table, for a saved copy.
    paragraphs : list of str
        What it says apart from the table.
    """

    classes: tuple[str, ...] = ()

    def __init__(self, heading: str = "", rows: int = 5) -> None:
        super().__init__(_dom_classes=["epi-readout", *self.classes])
        self.heading = heading
        self._rows = rows
        self.clear()

    def clear(self) -> None:
        self.show_html("", [])

    def show_text(self, *paragraphs: str) -> None:
        self.show_html("".join(f"<div>{with_subscripts(text)}</div>" for text in paragraphs), paragraphs)

    def show_html(self, markup: str, paragraphs: Iterable[str], table: TextTable | None = None) -> None:
        """Show markup whose text is already escaped. `table` and `paragraphs` are its plain text."""
        self.table = table
        self.paragraphs = list(paragraphs)
        rows = [table.header, *table.rows] if table else []
        self.lines = [row_text(row) for row in rows if row] + self.paragraphs
        heading = f'<div class="epi-heading">{escape(self.heading)}</div>' if self.heading else ""
        # A wide table may have to scroll sideways, which the keyboard can do only with the focus in it.
        focus = ' tabindex="0"' if isinstance(self, Table | Checklist) else ""
        room = f"--epi-room:{self._rows * _ROW + 2}px"
        self.value = f'{heading}<div class="epi-sheet" style="{room}"{focus}>{markup}</div>'


class Checklist(Readout):
    """Hypotheses, each ticked, crossed or undecided, with its value."""

    def show(self, conditions: Iterable[Condition]) -> None:
        rows = []
        lines = []
        for condition in conditions:
            tick, tone, word = _TICKS[condition.holds]
            rows.append(
                f'<tr><td class="epi-tick epi-{tone}"><span role="img" aria-label="{word}">{tick}</span></td>'
                f"<td>{with_subscripts(condition.label)}</td>"
                f'<td class="epi-value">{with_subscripts(condition.value)}</td></tr>'
            )
            lines.append(str(condition))
        self.show_html(f"<table>{''.join(rows)}</table>", lines)


class Table(Readout):
    """A table of text and numbers, in which True and False show as a tick and a cross. Fill it in ``update``.

    Parameters
    ----------
    heading : str, optional
    rows : int
        The lines to keep room for, with the header.

    Examples
    --------
    >>> from epiwidgets.kit import Table
    >>> table = Table(rows=2)
    >>> table.show(["Compartment", "Peak"], [["I", 312.5]])
    >>> table.lines
    ['Compartment; Peak', 'I; 312.5']
    """

    classes = ("epi-table",)

    def show(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        notes: Sequence[str] = (),
        *,
        verbatim: bool = False,
    ) -> None:
        """Show a `header`, the `rows` under it, and any `notes`. `verbatim` text gets no subscripts."""
        table = TextTable([str(name) for name in header], [_cells(row) for row in rows])
        write = escape if verbatim else with_subscripts
        below = "".join(f"<div><b>Note.</b> {escape(note)}</div>" for note in notes)
        self.show_html(table_html(table, write) + below, notes, table)


class Code(Readout):
    """Code to copy. One click selects all of it."""

    classes = ("epi-code",)

    def show(self, code: str, label: str = "Python to copy") -> None:
        self.show_html(f'<pre tabindex="0" aria-label="{label}">{escape(code)}</pre>', [])


def _cells(row: Sequence[object]) -> list[str]:
    if isinstance(row, str) or not isinstance(row, Iterable):
        raise InputError(
            f'A row of the table is {shorten(row)}. Give a list for each row, as in [["I", 312], ["R", 940]].'
        )
    return [_cell(value) for value in row]


def _cell(value: object) -> str:
    if value is None or isinstance(value, bool | np.bool_):
        return _TICKS[None if value is None else bool(value)][0]
    return number(value) if isinstance(value, float) else str(value)
