"""The menus that settle how a file is read, made to suit each file."""

from collections.abc import Callable, Iterable
from typing import Any

from ..cases import ROWS, AmbiguityError, Cases, Table, load_table
from ..core.errors import InputError
from ..kit.card import close_all
from ..kit.controls import dropdown, set_options

#: The value of a menu that is left to the reader. "" would not do: it picks blank cells.
OPEN = ...
_WHERE = "where "
_MOST_FILTERS = 6
_MOST_VALUES = 5000
_INTERVALS = ("day", "week", "2 weeks", "4 weeks", "month", "quarter", "year")
_LABELS = {
    "time": "Time",
    "count": "Count",
    "interval": "Interval",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "dayfirst": "Date order",
    "weeks": "Weeks",
    "decimal": "Decimal mark",
}
_CAUSES = {
    "time": "It is not clear which column is the time",
    "count": "It is not clear which column holds the counts",
}
_TEXTS: dict[str, dict[Any, str]] = {
    "count": {ROWS: "(count the rows)"},
    "dayfirst": {True: "day first", False: "month first"},
    "weeks": {"iso": "ISO (from Monday)", "mmwr": "MMWR (from Sunday)"},
    "decimal": {".": "point: 1.5", ",": "comma: 1,5"},
}


class ChoiceNeeded(InputError):
    """The file has several readings, and a menu is waiting for the answer."""


class FileMenus:
    """One file, and a dropdown for each argument of `read_cases` that it leaves open.

    Attributes
    ----------
    menus : dict
        By argument; a filter is called ``"where "`` and its column. `changed` observes each.
    table : Table or None
    """

    def __init__(self, source: Any, changed: Callable[[Any], None]) -> None:
        self._source = source
        self._changed = changed
        self.menus: dict[str, Any] = {}
        self.table: Table | None = None
        self._opened_with: dict[str, Any] | None = None
        self._latest: tuple[dict[str, Any], Cases] | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords of `read_cases` that the menus have settled."""
        chosen = {name: menu.value for name, menu in self.menus.items() if menu.value is not OPEN}
        where = {
            name.removeprefix(_WHERE): chosen.pop(name) for name in list(chosen) if name.startswith(_WHERE)
        }
        return chosen | ({"where": where} if where else {})

    def cases(self) -> Cases:
        """The series that the menus pick; the same object until one of them changes."""
        if self._latest is None or self._latest[0] != self.arguments:
            try:
                table = self._open()
                self._narrow_filters(table)
                picking = {k: v for k, v in self.arguments.items() if k not in ("sheet", "encoding")}
                self._latest = self.arguments, table.cases(**picking)
            except AmbiguityError as error:
                raise self._ask(error) from None
        return self._latest[1]

    def close(self, keep: Iterable[str] = ()) -> None:
        for name in set(self.menus) - set(keep):
            close_all(self.menus.pop(name))

    def _open(self) -> Table:
        opening = {k: v for k, v in self.arguments.items() if k in ("sheet", "encoding")}
        if self.table is None or opening != self._opened_with:
            self.close(keep=("sheet", "encoding"))
            self.table = None
            self.table = table = load_table(self._source, **opening)
            self._opened_with = opening
            if not table.wide:
                self._offer("time", dict.fromkeys([*table.time_choices, *table.columns]))
                self._offer("count", [*table.count_choices, ROWS])
            self._offer("interval", _INTERVALS)
            for column, values in list(table.filters.items())[:_MOST_FILTERS]:
                self._offer(_WHERE + column, values)
        return self.table

    def _narrow_filters(self, table: Table) -> None:
        """Offer in each filter only the values that the other filters leave."""
        where = self.arguments.get("where", {})
        for name in [name for name in self.menus if name.startswith(_WHERE)]:
            column = name.removeprefix(_WHERE)
            self._offer(name, table.values(column, {k: v for k, v in where.items() if k != column}))

    def _ask(self, error: AmbiguityError) -> InputError:
        name = error.argument if error.column is None else _WHERE + error.column
        if name not in self.menus and error.choices:
            self._offer(name, error.choices)
        if name not in self.menus or self.menus[name].value is not OPEN:
            return error
        # The reader's remedy is a keyword; here it is a menu.
        cause = _CAUSES.get(name, str(error).partition(". ")[0])
        remedy = "Choose in the menu" if error.column is None else "Pick one series with the menus, such as"
        return ChoiceNeeded(f"{cause}. {remedy} “{self.menus[name].description}”.")

    def _offer(self, name: str, values: Iterable[Any]) -> None:
        filtering = name.startswith(_WHERE)
        texts = _TEXTS.get(name, {})
        optional = name in ("time", "count", "interval")
        options = {OPEN: "(any)" if filtering else "(automatic)" if optional else "Choose…"}
        options |= {value: texts.get(value, _text(value)) for value in list(values)[:_MOST_VALUES]}
        if name in self.menus:
            chosen = self.menus[name].value
            set_options(self.menus[name], options | {chosen: options.get(chosen, _text(chosen))})
        else:
            self.menus[name] = dropdown(name.removeprefix(_WHERE) if filtering else _LABELS[name], options)
            self.menus[name].observe(self._changed, "value")


def _text(value: Any) -> str:
    return " + ".join(value) if isinstance(value, tuple) else str(value) or "(blank)"
