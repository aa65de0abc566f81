"""Case counts, read from a health agency's file or typed in a cell."""

from .errors import AmbiguityError
from .read import load_table, read_cases
from .series import Cases
from .source import SIZE_LIMIT
from .table import Table

__all__ = ["SIZE_LIMIT", "AmbiguityError", "Cases", "Table", "load_table", "read_cases"]
