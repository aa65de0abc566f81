"""Case counts, read from a health agency's file or typed in a cell."""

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
