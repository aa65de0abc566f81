"""The cells that a student added or edited: finding them, and fitting them into a notebook elsewhere."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ..core.errors import InputError
from ..lesson_files import shipped_lessons
from ..notebook import CELL_ID, SavedNotebook, id_of, joined

_KINDS = ("code", "markdown", "raw")
#: The kinds of pasted picture that are carried. SVG is left out, since it can hold a script.
PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp")


@dataclass(frozen=True)
class OwnCell:
    """A cell without its outputs. `attachments` are its pasted pictures, as in the notebook format."""

    id: str
    cell_type: str
    source: str
    attachments: dict[str, dict[str, str]] = field(default_factory=dict, compare=False)

    def in_notebook_format(self) -> dict[str, Any]:
        cell = {"id": self.id, "cell_type": self.cell_type, "source": self.source, "metadata": {}}
        if self.cell_type == "code":
            return cell | {"outputs": [], "execution_count": None}
        return cell | ({"attachments": self.attachments} if self.attachments else {})


@dataclass(frozen=True)
class Placement:
    """Where a hand-in's cell belongs in this notebook.

    Attributes
    ----------
    after : str
        The id of the cell above it, or "" at the top.
    clashes : bool
        Whether it would replace text that may be the student's own.
    """

    cell: OwnCell
    after: str
    clashes: bool = False


def read_cell(item: object) -> OwnCell:
    """The cell that a piece of a hand-in's JSON holds."""
    if isinstance(item, dict) and isinstance(item.get("id"), str) and isinstance(item.get("source"), str):
        cell = _plain(item)
        if _is_well_formed(cell):
            return cell
    raise InputError("it is damaged")


def own_cells(notebook: SavedNotebook) -> list[OwnCell]:
    """The cells that are in no lesson as they stand. In a notebook that is no lesson, that is all of them."""
    own = []
    for cell in map(_plain, notebook.cells):
        if _is_well_formed(cell) and not _is_blank_or_given(cell):
            own.append(cell)
    return own


def placements(cells: list[OwnCell], order: list[str], notebook: SavedNotebook) -> list[Placement]:
    """What this notebook lacks of a hand-in's `cells`. `order` has all the ids in their notebook."""
    here = {cell.id: cell for cell in map(_plain, notebook.cells)}
    # Some front ends keep no ids, so the same cell may be here under another.
    renamed = {(cell.cell_type, cell.source): cell.id for cell in here.values() if cell.id not in order}
    arriving = {cell.id: cell for cell in cells}
    found = []
    above = ""
    for name in dict.fromkeys([*order, *arriving]):
        cell = arriving.get(name)
        if name in here:
            if cell is not None and cell != here[name]:
                found.append(Placement(cell, above, clashes=not _is_blank_or_given(here[name])))
            above = name
        elif cell is not None and (cell.cell_type, cell.source) in renamed:
            above = renamed[cell.cell_type, cell.source]
        elif cell is not None:
            found.append(Placement(cell, above))
            above = name
    return found


def notebook_with_placed(notebook: SavedNotebook, placed: list[Placement]) -> bytes:
    """The file of a copy of the notebook, with these cells in it."""
    cells: dict[str, dict[str, Any]] = {}
    for cell in notebook.cells:
        # Ids that were made from the source may repeat.
        name = id_of(cell)
        if name in cells:
            name = f"{name[:50]}-{len(cells)}"
        cells[name] = cell | {"id": name}
    order = list(cells)
    for placement in placed:
        name = placement.cell.id
        if name not in cells:
            order.insert(order.index(placement.after) + 1 if placement.after else 0, name)
        cells[name] = placement.cell.in_notebook_format()
    listed = [cells[name] for name in order]
    document = {"cells": listed, "metadata": notebook.metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(document, indent=1).encode()


def _plain(cell: dict[str, Any]) -> OwnCell:
    attachments = {}
    given = cell.get("attachments")
    for name, bundle in given.items() if isinstance(given, dict) else ():
        for kind in PICTURES:
            if isinstance(bundle, dict) and kind in bundle:
                attachments[name] = {kind: joined(bundle[kind])}
    return OwnCell(id_of(cell), str(cell.get("cell_type")), joined(cell.get("source")), attachments)


def _is_well_formed(cell: OwnCell) -> bool:
    return cell.cell_type in _KINDS and CELL_ID.fullmatch(cell.id) is not None


def _is_blank_or_given(cell: OwnCell) -> bool:
    return not cell.source.strip() or cell in _lesson_cells()


@cache
def _lesson_cells() -> frozenset[OwnCell]:
    cells: set[OwnCell] = set()
    # With no lessons to compare with, every cell is carried, and nothing is lost.
    with suppress(InputError):
        for lesson in shipped_lessons():
            cells.update(map(_plain, SavedNotebook(lesson).cells))
    return frozenset(cells)
