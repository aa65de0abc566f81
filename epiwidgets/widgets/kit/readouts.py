"""Text beside a picture. Each part keeps room for its usual length, so the page seldom jumps."""

import re
from collections.abc import Iterable, Sequence

from ...core.conditions import Condition
from ...drawing.text import number
from .parts import Html, escape

_ROW = 20
#: A verdict with more characters than this is set smaller, on three lines.
_LONG = 190
_TICKS = {True: ("✓", "good", "holds"), False: ("✗", "bad", "fails"), None: ("–", "neutral", "not decided")}


def badge(text: str, tone: str = "neutral") -> str:
    """HTML for a short verdict. The tones are good, bad, warn, info and neutral."""
    return f'<span class="epi-badge epi-{tone}">{escape(text)}</span>'


def _symbols(text: str) -> str:
    """Escaped text, with those of the course's subscripts that Unicode lacks."""
    return re.sub(r"\b(R(?=_[CD]\b)|h(?=_max\b))_(\w+)", r"\1<sub>\2</sub>", escape(text))


def verdict_line(lead: str, tone: str, text: str) -> str:
    """HTML for a status line. Its height is fixed, or the sliders beneath would move during a drag."""
    long = " epi-long" * (len(lead) + len(text) > _LONG)
    return (
        f'<div class="epi-verdict epi-{tone}">'
        f"{badge(lead, tone) if lead else ''}"
        f'<span class="epi-words{long}" role="status" tabindex="0">{_symbols(text)}</span></div>'
    )


def row_text(cells: Iterable[str]) -> str:
    """A table's row as plain text. A dot or a bar between the cells would read as mathematics."""
    return "; ".join(cells)


class Readout(Html):
    """A result in words, at least `rows` lines high. A dashboard empties it when the input is bad.

    Attributes
    ----------
    lines : list of str
        What it says, as plain text.
    """

    classes: tuple[str, ...] = ()

    def __init__(self, heading: str = "", rows: int = 5) -> None:
        super().__init__(_dom_classes=["epi-readout", *self.classes])
        self.heading, self._rows = heading, rows
        self.clear()

    def clear(self) -> None:
        self.show_html("", [])

    def show_text(self, *paragraphs: str) -> None:
        self.show_html("".join(f"<div>{escape(text)}</div>" for text in paragraphs), paragraphs)

    def show_html(self, markup: str, lines: Iterable[str]) -> None:
        """Show markup whose text is already escaped; `lines` say the same in plain text."""
        self.lines = list(lines)
        heading = f'<div class="epi-heading">{escape(self.heading)}</div>' if self.heading else ""
        # A table may have to scroll, which the keyboard can do only with the focus in it.
        focus = ' tabindex="0"' * isinstance(self, Table | Checklist)
        room = f"--epi-room:{self._rows * _ROW + 2}px"
        self.value = f'{heading}<div class="epi-sheet" style="{room}"{focus}>{markup}</div>'


class Checklist(Readout):
    """Hypotheses, each ticked, crossed or undecided, with its value."""

    def show(self, conditions: Iterable[Condition]) -> None:
        rows, lines = [], []
        for condition in conditions:
            tick, tone, word = _TICKS[condition.holds]
            rows.append(
                f'<tr><td class="epi-tick epi-{tone}"><span role="img" aria-label="{word}">{tick}</span></td>'
                f"<td>{_symbols(condition.label)}</td>"
                f'<td class="epi-value">{_symbols(condition.value)}</td></tr>'
            )
            lines.append(str(condition))
        self.show_html(f"<table>{''.join(rows)}</table>", lines)


class Table(Readout):
    """A table of text and numbers; True and False show as a tick and a cross. `rows` counts the header."""

    classes = ("epi-table",)

    def show(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], notes: Sequence[str] = ()
    ) -> None:
        body = [[_cell(value) for value in row] for row in rows]
        head = "".join(f'<th scope="col">{escape(name)}</th>' for name in header)
        cells = "".join(
            "<tr>" + "".join(f"<td>{escape(text)}</td>" for text in row) + "</tr>" for row in body
        )
        lines = [row_text(row) for row in (header, *body) if row]
        below = "".join(f"<div><b>Note.</b> {escape(note)}</div>" for note in notes)
        self.show_html(f"<table><tr>{head}</tr>{cells}</table>{below}", [*lines, *notes])


class Code(Readout):
    """Code to copy. One click selects all of it."""

    classes = ("epi-code",)

    def show(self, code: str, label: str = "Python to copy") -> None:
        self.show_html(f'<pre tabindex="0" aria-label="{label}">{escape(code)}</pre>', [])


def _cell(value: object) -> str:
    if value is None or isinstance(value, bool):
        return _TICKS[value][0]
    return number(value) if isinstance(value, float) else str(value)
