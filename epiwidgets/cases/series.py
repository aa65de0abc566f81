"""A series of case counts, and the notes on what its user should know before fitting it."""

import datetime
import numbers
import re
from collections.abc import Iterable, Mapping, Set
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..core.display import plot_result
from ..core.errors import InputError, finite, shorten, suggests_keywords
from .errors import counted, joined
from .timeline import Timeline, check_interval, grouped, interval_length, interval_noun, numbered
from .weeks import check_weeks

if TYPE_CHECKING:
    import pandas as pd

Moment = str | int | datetime.date | np.datetime64
_DIFFERENCED = ", differenced"


class Cases:
    """Case counts in time order. Immutable.

    Use `read_cases` for a file, and this constructor for counts typed in a cell.

    Parameters
    ----------
    counts : sequence of float
        One count per interval, oldest first. ``None`` or NaN marks a missing report.
    start : str or date, optional
        Date of the first report, such as ``"1978-01-22"``. Without it, reports are numbered from 0.
    interval : str
        ``"day"``, ``"week"``, ``"month"``, ``"quarter"``, ``"year"``, or a multiple such as ``"2 weeks"``.
    name : str
        What was counted.

    Notes
    -----
    `counts` holds the values, `dates` their dates and `t` their times in reporting intervals. Read `notes`
    before fitting them. `differenced`, `summed` and `between` each make a new series.

    Examples
    --------
    >>> ew.Cases([3, 8, 26], start="1978-01-22", name="in bed")
    Cases 'in bed': 3 reports, one per day, 1978-01-22 to 1978-01-24
    >>> cases = ew.Cases([12, None, 31, 9], start="2024-11", interval="month")
    >>> cases.notes
    ('Missing, and kept as NaN: 1 report (2024-12).',)
    >>> cases.between("2025").counts
    array([31.,  9.])
    """

    __slots__ = ("_counts", "_differences", "_name", "_reading_notes", "_selection", "_timeline")

    @suggests_keywords
    def __init__(
        self,
        counts: Iterable[float | None],
        *,
        start: Moment | None = None,
        interval: str = "day",
        name: str = "cases",
    ) -> None:
        values = _typed_counts(counts)
        unit, length = interval_length(interval)
        interval = check_interval(interval)
        if not isinstance(name, str):
            raise InputError(f"name must be text, not {shorten(name)}.")
        steps = np.arange(len(values))
        if start is None:
            timeline = numbered(steps, interval)
        else:
            first = _period(start, "start").astype(f"datetime64[{unit}]")
            timeline = Timeline((first + steps * length).astype("datetime64[D]"), interval)
        self._timeline = timeline
        self._counts = values
        self._name = name
        self._reading_notes: tuple[str, ...] = ()
        # The values that picked the rows from a file, such as a country.
        self._selection: tuple[str, ...] = ()
        # Of a summed series: the differences, taken before the sums.
        self._differences: NDArray[np.float64] | None = None

    @property
    def dates(self) -> NDArray[np.datetime64]:
        """The date of each report, oldest first; a week, month or year by its first day.

        The given dates are kept if weekly reports name a day, or if any report comes early or late.
        Without a calendar (see `dated`) these are stand-ins: day number n is n days after 1970-01-01.
        """
        return _read_only(self._timeline.dates)

    @property
    def dated(self) -> bool:
        """Whether the reports have real dates, and not just day or week numbers."""
        return self._timeline.numbers is None

    @property
    def times(self) -> NDArray[Any]:
        """What to show on a time axis: `dates`, or the plain numbers if there is no calendar."""
        return self.dates if self._timeline.numbers is None else _read_only(self._timeline.numbers)

    @property
    def counts(self) -> NDArray[np.float64]:
        """The values as reported, cumulative or not. NaN is a report marked as missing."""
        return _read_only(self._counts)

    @property
    def t(self) -> NDArray[np.float64]:
        """The time of each report, in reporting intervals since the first. Gaps keep their place."""
        return _read_only(self._timeline.elapsed())

    @property
    def interval(self) -> str:
        """The reporting interval, such as ``"day"``, ``"week"``, ``"month"`` or ``"year"``."""
        return self._timeline.interval

    @property
    def name(self) -> str:
        """What was counted: the name of the count column."""
        return self._name

    @property
    def description(self) -> str:
        """What tells this series from others: its name, the rows that were chosen, and its span."""
        chosen = f" ({', '.join(self._selection)})" if self._selection else ""
        spacing = "" if self.interval == "day" else f" by {self.interval}"
        return f"{self._name}{chosen}{spacing}, {self._span()}"

    @property
    def looks_cumulative(self) -> bool:
        """Whether the counts rise and hardly ever fall, as running totals (and early outbreaks) do."""
        return not self._name.endswith(_DIFFERENCED) and looks_cumulative(self._counts, self._name)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on gaps, corrections, running totals, rows left out and assumptions made."""
        return (*_series_notes(self._timeline, self._counts, self.looks_cumulative), *self._reading_notes)

    def differenced(self, *, spread: bool | None = None) -> "Cases":
        """New cases from running totals.

        Parameters
        ----------
        spread : bool, optional
            Whether a rise across a gap or a missing report is shared evenly among the intervals that it
            covers. Otherwise it is NaN. By default it is shared if over a fifth of the intervals have no row.

        Returns
        -------
        Cases
            Each total minus the one before. The first total is kept.

        Examples
        --------
        >>> ew.Cases([3, 11, None, 41]).differenced().counts
        array([ 3.,  8., nan, nan])
        >>> ew.Cases([3, 11, None, 41]).differenced(spread=True).counts
        array([ 3.,  8., 15., 15.])
        """
        name = f"{self._name}{_DIFFERENCED}"
        notes = [note for note in self._reading_notes if ".differenced()" not in note]
        if self._differences is not None:
            return make_cases(self._timeline, self._differences, name, notes, self._selection)
        timeline = self._timeline
        totals = self._counts
        t = self.t
        known = ~np.isnan(totals)
        if spread is None:
            spread = len(self) < 0.8 * (t[-1] + 1)
        if spread and (np.diff(t[known]) > 1).any():
            timeline = timeline.filled()
            totals = np.interp(timeline.elapsed(), t[known], totals[known], left=np.nan, right=np.nan)
            # Whole totals are rounded, and not their differences, so that no case is lost or gained.
            if not (self._counts[known] % 1).any():
                totals = totals.round()
            notes = [note for note in notes if not note.startswith("Reports are unevenly spaced")]
            notes.append(
                "The totals are unevenly spaced, so each rise was shared evenly among the intervals that it "
                "covers. For a fit, prefer the totals themselves, with cumulative=True."
            )
        new = np.diff(totals, prepend=0.0)
        after_gap = np.append(False, np.diff(timeline.elapsed()) != 1)
        new[after_gap] = np.nan
        if abs(new[0]) > 0:
            notes.append(f"The first total ({new[0]:.12g}) was kept, and includes any earlier cases.")
        if lost := int(np.sum(np.isnan(new) & ~np.isnan(totals))):
            notes.append(f"New cases are unknown for {counted(lost, 'report')} with no total just before.")
        if (np.diff(timeline.elapsed()[~np.isnan(totals)]) > 1).any():
            notes.append("To share a rise among the intervals that it covers, use .differenced(spread=True).")
        return make_cases(timeline, new, name, notes, self._selection)

    def summed(self, interval: str = "week", *, weeks: str | None = None, partial: bool = False) -> "Cases":
        """New cases added up over longer intervals, such as days into weeks.

        Parameters
        ----------
        interval : str
            A whole number of the present intervals. Days can also be summed into months or years.
        weeks : {"iso", "mmwr"}, optional
            Start the weeks on Monday or on Sunday. By default they start with the first report.
        partial : bool
            Whether to add up an interval that lacks some reports. Otherwise it is NaN, or left out if it is
            at either end.

        Returns
        -------
        Cases
            Each sum, dated by the first day of its interval.

        Examples
        --------
        >>> ew.Cases([1, 0, 2, 5, 3, 9, 4, 12, 8, 7, 5, 6, 2, 1]).summed("week").counts
        array([24., 41.])
        """
        interval = check_interval(interval)
        if interval == self.interval:
            return self
        timeline, which, sizes = grouped(self._timeline, interval, check_weeks(weeks))

        def sums(cases: Cases) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
            known = ~np.isnan(cases.counts)
            groups = which[cases.t[known].astype(int)]
            reports = np.bincount(groups, minlength=len(sizes))
            total = np.bincount(groups, cases.counts[known], len(sizes))
            return np.where(reports >= (1 if partial else sizes), total, np.nan), reports

        counts, reports = sums(self)
        if not len(whole := np.flatnonzero(~np.isnan(counts))):
            raise InputError(
                f"No {interval_noun(interval)} has a count for every {interval_noun(self.interval)}. "
                "To add up the counts that there are, read them without interval= and use "
                f".summed({interval!r}, partial=True)."
            )
        keep = np.arange(whole[0], whole[-1] + 1)
        start = (
            timeline.label(keep[0])
            if self.dated
            else self._timeline.filled().label(np.argmax(which == keep[0]))
        )
        notes = [*self._reading_notes, f"Counts by {self.interval} were summed by {interval}, from {start}."]
        if partial and (short := int(np.sum(reports[keep] < sizes[keep]))):
            notes.append(f"Only part of the time is covered in {counted(short, 'sum')}.")
        if outside := int(reports.sum() - reports[keep].sum()):
            notes.append(
                f"Left out {counted(outside, 'report')} of an incomplete {interval_noun(interval)} at an end."
            )
        if self.looks_cumulative:
            notes.append(
                "The counts that were summed look cumulative, and sums of running totals mean nothing. "
                "If they are running totals, .differenced() gives the new cases."
            )
        differences, _ = sums(self.differenced(spread=True))
        return make_cases(
            timeline.take(keep), counts[keep], self._name, notes, self._selection, differences[keep]
        )

    def between(self, start: Moment | None = None, end: Moment | None = None) -> "Cases":
        """The reports from `start` to `end`, both included.

        Parameters
        ----------
        start, end : str, date or int, optional
            A day, month or year: ``"2020-03-15"``, ``"2020-03"``, ``2020``. The whole of the last month or
            year is included. Without a calendar, the plain numbers. ``None`` leaves that side open.

        Returns
        -------
        Cases
            The reports whose date is in range, with `t` counted from the first of them.

        Examples
        --------
        >>> ew.Cases([3, 8, 26, 76], start="1978-01-30").between(end="1978-01").counts
        array([3., 8.])
        """
        keep = np.ones(len(self), dtype=bool)
        for bound, what, inside in ((start, "start", np.greater_equal), (end, "end", np.less_equal)):
            if bound is None:
                continue
            if self.dated or isinstance(bound, datetime.date | np.datetime64):
                period = _period(bound, what)
                keep &= inside(self.dates.astype(period.dtype), period)
            else:
                keep &= inside(self.times, finite(bound, f"These reports have no dates, so {what}"))
        if not keep.any():
            raise InputError(f"No report lies from {start} to {end}. Choose a range within {self._span()}.")
        new = None if self._differences is None else self._differences[keep]
        return make_cases(
            self._timeline.take(keep),
            self._counts[keep],
            self._name,
            self._reading_notes,
            self._selection,
            new,
        )

    def time_label(self, index: int) -> str:
        """The time of one report as text, such as ``"2020-03-15"``, ``"2020-03"`` or ``"number 4"``."""
        return self._timeline.label(index)

    def to_frame(self) -> "pd.DataFrame":
        """A table with the columns ``date`` (``number`` without a calendar), ``t`` and ``count``."""
        import pandas as pd

        # The file's own header could be a formula, which a spreadsheet would run from the exported table.
        return pd.DataFrame(
            {"date" if self.dated else "number": self.times, "t": self.t, "count": self.counts}
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the counts against time, on the matplotlib axes `ax` if given."""
        return plot_result(self, ax)

    def __len__(self) -> int:
        return len(self._counts)

    def __repr__(self) -> str:
        head = (
            f"Cases {self._name!r}: {counted(len(self), 'report')}, one per {self.interval}, {self._span()}"
        )
        return "\n- ".join([head, *self.notes])

    def _span(self) -> str:
        return f"{self.time_label(0)} to {self.time_label(-1)}"


def make_cases(
    timeline: Timeline,
    counts: NDArray[np.float64],
    name: str,
    notes: Iterable[str],
    selection: tuple[str, ...] = (),
    differences: NDArray[np.float64] | None = None,
) -> Cases:
    """A series on any timeline, from counts that have been checked already."""
    cases = Cases.__new__(Cases)
    cases._timeline = timeline
    cases._counts = counts
    cases._name = name
    cases._differences = differences
    cases._reading_notes = tuple(dict.fromkeys(notes))
    cases._selection = selection
    return cases


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def _typed_counts(counts: Any) -> NDArray[np.float64]:
    flat = isinstance(counts, Iterable) and getattr(counts, "ndim", 1) == 1
    if not flat or isinstance(counts, str | bytes | Mapping | Set):
        raise InputError(
            f"counts must be a list of numbers such as [3, 8, 26], not {shorten(counts)}. "
            "For a file or a table, use read_cases."
        )
    values = []
    for index, value in enumerate(counts):
        is_nan = isinstance(value, numbers.Real) and value != value  # `isnan` would overflow on a huge int
        values.append(np.nan if value is None or is_nan else finite(value, f"counts[{index}]"))
    if np.isnan(values).all():
        raise InputError("counts holds no number. Give at least one count.")
    return np.array(values, dtype=float)


def _period(moment: object, what: str) -> np.datetime64:
    """A day, month or year, in its own unit."""
    text = moment.isoformat() if isinstance(moment, datetime.date) else str(moment)
    if match := re.fullmatch(r"(\d{4}(?:-\d\d){0,2})(?:[T ]\d.*)?", text.strip()):
        try:
            return np.datetime64(match[1])
        except ValueError:
            pass
    raise InputError(
        f"{what} must be a date, not {shorten(moment)}. Write '2020-03-15', '2020-03' or '2020'."
    )


def looks_cumulative(counts: NDArray[np.float64], name: str) -> bool:
    present = counts[~np.isnan(counts)]
    steps = np.diff(present)
    named = re.search(r"[ck]umul|(?<![a-z])cum(?![a-z])", name.casefold()) is not None
    rises = steps[steps > 0]
    falls = steps[steps < 0]
    if len(rises) < (1 if named else 3):
        return False
    # Running totals are corrected downwards now and then: by little, or else seldom and not for good.
    fallen = -falls.sum() / rises.sum()
    often = len(falls) / len(rises)
    recovered = often <= 1 / 8 and present[-1] == present.max()
    # Once an outbreak is over its total stands still near the top, which new cases hardly ever do.
    standstills = np.sum((steps == 0) & (present[1:] > 0.75 * present.max()))
    settled = standstills >= max(2, len(falls)) and often <= 1 / 2
    if named or recovered or settled:
        return bool(fallen <= 0.25)
    return bool(fallen <= 0.05 and often <= 1 / 2)


def _series_notes(timeline: Timeline, counts: NDArray[np.float64], cumulative: bool) -> list[str]:
    def places(indices: NDArray[np.intp]) -> str:
        return joined([timeline.label(index) for index in indices[:3]], len(indices))

    found = []
    if len(missing := np.flatnonzero(np.isnan(counts))):
        found.append(f"Missing, and kept as NaN: {counted(len(missing), 'report')} ({places(missing)}).")
    skipped = np.diff(timeline.elapsed()) - 1
    if len(gaps := np.flatnonzero(skipped > 0)):
        noun = interval_noun(timeline.interval)
        found.append(
            f"There is no report for {counted(int(skipped.sum()), noun)} (after {places(gaps)}). "
            "Gaps keep their place in time and are not zeros."
        )
    if len(negative := np.flatnonzero(counts < 0)):
        shown = [f"{counts[index]:.12g} at {timeline.label(index)}" for index in negative[:3]]
        found.append(
            f"Kept {counted(len(negative), 'negative count')} ({joined(shown, len(negative))}). "
            "Agencies use these to correct earlier reports."
        )
    if codes := sorted({-99, -999, -9999} & set(counts[negative].tolist())):
        found.append(f"{codes[0]:g} is also a common code for a missing report. If so, blank those cells.")
    if cumulative:
        found.append(
            "The counts look cumulative: they hardly ever fall. "
            "If they are running totals, .differenced() gives the new cases."
        )
    return found
