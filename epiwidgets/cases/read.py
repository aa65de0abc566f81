"""The way in: from any source to a table, and on to a series of counts."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.errors import InputError, no_more_keywords
from .decoding import as_utf8
from .delimited import read_delimited
from .frames import is_frame, read_frame
from .layout import find_layout
from .series import Cases
from .source import content_of
from .table import Table
from .workbook import read_workbook


def read_cases(
    source: Any,
    *,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    where: Mapping[str, object] | None = None,
    interval: str | None = None,
    dayfirst: bool | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **unknown: object,
) -> Cases:
    r"""Read one series of case counts from a CSV, TSV or xlsx file, or from a DataFrame.

    Only `source` is needed when the file has one sensible reading. Otherwise the error names the argument
    that settles it. Whatever was assumed or left out is stated in the result's ``notes``.

    Parameters
    ----------
    source : path, file object, bytes, DataFrame or ipywidgets.FileUpload
        At most 250 MB. Web addresses are not fetched.
    time : str or list of str, optional
        The column of dates, timestamps, weeks, months, years or day numbers; or several columns, as in
        ``["YEAR", "WEEK"]``. Leave it out if the dates run across the header.
    count : str, optional
        The column of counts, or ``"rows"`` to count the rows of a line list, which has one row per case.
    where : dict, optional
        The value that a row must have in each named column. Values compare as text, in any letter case.
    interval : str, optional
        The time that each count is to cover, such as ``"week"`` or ``"2 weeks"``. It is the unit of times
        that are bare numbers. Reports that are more frequent are added up, as by `Cases.summed`.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April (True) or 4 March (False).
    weeks : {"iso", "mmwr"}, optional
        Whether numbered weeks start on Monday (ISO 8601) or on Sunday (US CDC).
    decimal : {".", ","}, optional
        The decimal mark. The other one is then a thousands separator.
    encoding : str, optional
        The code page of a text file that has no byte-order mark, such as ``"cp1250"``.
    sheet : str, optional
        The name of the worksheet in an xlsx file.

    Returns
    -------
    Cases
        The file's own values, oldest first.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in several ways.

    Examples
    --------
    >>> read_cases(b"date,cases\n1978-01-22,3\n1978-01-23,8\n").counts
    array([3., 8.])
    """
    no_more_keywords(unknown, read_cases)
    table = load_table(source, encoding=encoding, sheet=sheet)
    return table.cases(
        time=time,
        count=count,
        where=where,
        interval=interval,
        dayfirst=dayfirst,
        weeks=weeks,
        decimal=decimal,
    )


def load_table(source: Any, *, encoding: str | None = None, sheet: str | None = None) -> Table:
    """Parse a file once, to pick series from it with `Table.cases`. See `read_cases` for the arguments."""
    notes: list[str] = []
    if is_frame(source):
        if source.empty:
            raise InputError("The DataFrame is empty. Check the step that made it.")
        return Table(find_layout(read_frame(source), notes, header_first=True), notes)
    content = content_of(source)
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        grid = read_workbook(content, sheet, notes)
    elif sheet is not None:
        raise InputError("Only an xlsx workbook has sheets, and this file is not one. Leave out sheet=.")
    else:
        content = as_utf8(content, encoding, notes)
        grid = read_delimited(content, notes)
    return Table(find_layout(grid, notes), notes)
