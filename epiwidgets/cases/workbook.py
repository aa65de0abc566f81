"""Reading the cells of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ..core.errors import InputError, shorten, suggest
from .cells import is_figure
from .decoding import not_a_table
from .errors import AmbiguityError, listed
from .grid import Grid, TextPool, cell_text
from .source import check_size


def read_workbook(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than the size declared here.
            check_size(sum(member.file_size for member in archive.infolist()), "Unpacked, the file")
            if "xl/workbook.xml" not in archive.namelist():
                raise not_a_table("a zip archive or a document, and not an xlsx workbook")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips. None of them holds a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            try:
                return Grid.from_rows(_rows(_choose_sheet(book, sheet, notes)), TextPool())
            finally:
                book.close()
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook fails in zip, zlib, XML or openpyxl code, each in its own way.
        raise InputError(
            f"The workbook is damaged ({shorten(error)}). Download it again, or save it as CSV."
        ) from error


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        for title, sheet in sheets.items():
            if title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise InputError(f"The workbook has no sheet {shorten(wanted)}. {suggest(wanted, sheets)}")
    tables = [title for title, sheet in sheets.items() if _holds_figures(sheet)]
    if len(tables) > 1:
        message = f"Several sheets hold a table: {listed(tables)}. Choose one, as in sheet={tables[0]!r}."
        raise AmbiguityError(message, "sheet", tables)
    if tables and len(sheets) > 1:
        notes.append(f"Read the sheet {tables[0]!r}, the only one with a table.")
    return sheets[tables[0]] if tables else book.worksheets[0]


def _holds_figures(sheet: Any) -> bool:
    return any(sum(map(is_figure, row)) >= 2 for row in islice(_rows(sheet), 300))


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    size = 0
    for row in sheet.iter_rows(values_only=True):
        # A far-off cell takes a few bytes in the file, but brings every blank before it.
        size += 4 * len(row) + 16
        check_size(size, "With its empty cells, the sheet")
        yield [cell_text(value) for value in row]
