"""Case counts, read from a health agency's file or typed in a cell.

A file passes through these modules, which `reader` directs.

1. `files` and `delimited` turn it into a `grid` of text, and `layout` finds the table in the grid.
2. `columns` chooses the time and the count, and `rows` the reports of one series.
3. `dates` reads their times, with `time_parts`, `calendar_days` and `weeks`. `counts` reads their values.
4. `timeline` finds the reporting interval. The result is a `series.Cases`.

Each stage asks `cells` what one cell holds, and appends what it assumed or left out to one list of notes.
"""

from .columns import ROWS
from .errors import AmbiguityError, counted
from .files import SIZE_LIMIT, content_of, is_frame
from .reader import Table, load_table, read_cases
from .series import Cases, Moment
from .timeline import interval_length

__all__ = [
    "ROWS",
    "SIZE_LIMIT",
    "AmbiguityError",
    "Cases",
    "Moment",
    "Table",
    "content_of",
    "counted",
    "interval_length",
    "is_frame",
    "load_table",
    "read_cases",
]
