"""The columns of a table, and which of them could be times, counts or filters."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import product

import numpy as np

from ..core.errors import InputError, shorten, suggest
from .cells import (
    CASE_WORDS,
    GROUP_WORDS,
    LABEL_WORDS,
    PERSON_WORDS,
    POPULATION_WORDS,
    RATE_WORDS,
    decimal_value,
    is_date,
    is_fraction,
    is_missing,
    is_number,
    is_number_or_time,
    parse_time,
    plain,
    time_role,
    words,
)
from .errors import AmbiguityError, listed
from .grid import BLANK, cell_text, tidy
from .layout import Layout

TimeChoice = str | tuple[str, ...]
ROWS = "rows"
"""The value of ``count`` that counts the rows of a line list."""
ROWS_ADVICE = f"If each row is one case, give count={ROWS!r}."
_SAMPLE_SIZE = 300


@dataclass(frozen=True)
class Column:
    name: str
    position: int
    sample: tuple[str, ...]  # cells from all over the column, without the missing ones

    def mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(text)) for text in self.sample) > len(self.sample)

    def called(self, known: frozenset[str]) -> bool:
        return bool(words(self.name) & known)

    @property
    def role(self) -> str | None:
        return time_role(self.name)

    @property
    def is_sampled(self) -> bool:
        """Whether `sample` may skip rows. The steps between serial numbers then differ by one."""
        return len(self.sample) == _SAMPLE_SIZE


def columns_of(layout: Layout) -> list[Column]:
    """Every column but those headed by a date, and those with neither name nor content."""
    repeats = Counter(layout.header)
    seen = Counter[str]()
    across = set(layout.across)
    columns = []
    for position, name in enumerate(layout.header):
        if position in across:
            continue
        codes = layout.grid.codes(layout.rows, position)
        codes = codes[codes != BLANK]
        if not name and not len(codes):
            continue
        picks = np.linspace(0, len(codes) - 1, min(len(codes), _SAMPLE_SIZE)).astype(int)
        texts = (layout.grid.texts[code] for code in codes[picks].tolist())
        seen[name] += 1
        label = f"{name} ({seen[name]})" if repeats[name] > 1 else name
        sample = tuple(text for text in texts if not is_missing(text))
        columns.append(Column(label if name else f"column {position + 1}", position, sample))
    return columns


def find_column(name: object, columns: Sequence[Column], argument: str) -> Column:
    """The column of that name; failing that, the one that differs only in case, accents or spacing."""
    wanted = tidy(cell_text(name))
    for form in (str, str.casefold, lambda text: re.sub(r"[\s_#]+", "", plain(text))):
        matches = [column for column in columns if form(column.name) == form(wanted)]
        if len(matches) == 1:
            return matches[0]
    known = [column.name for column in columns]
    raise InputError(
        f"{argument} names the column {shorten(name)}, which the table lacks. {suggest(name, known)}"
    )


def time_choices(columns: Sequence[Column]) -> list[TimeChoice]:
    """The columns, or sets of them, that give the time most completely."""
    dated = [column for column in columns if _holds_dates(column)]
    # "Week 3" has no year of its own, so it goes with the year column if there is one.
    yearless = [column for column in dated if column.mostly(_names_its_unit)]
    parts = [column for column in columns if column not in dated and _holds_part_of_time(column)]
    combined = _with_years(parts, yearless)

    complete = [column for column in dated if column not in yearless]
    # A season is the time only if the table has nothing finer.
    if combined or _with_role(parts, "week") or _with_role(parts, "month"):
        complete = [column for column in complete if not _holds_seasons(column)]
    return (
        _as_choices(complete)
        or combined
        or _as_choices(yearless + parts)
        or _onsets(columns)
        or _unnamed_time(columns)
    )


def _as_choices(columns: Sequence[Column]) -> list[TimeChoice]:
    return [column.name for column in columns]


def _holds_dates(column: Column) -> bool:
    """Under the header "date", even bare numbers such as 20200315 are dates."""
    return column.mostly(is_date) or (column.role == "date" and column.mostly(parse_time))


def _holds_part_of_time(column: Column) -> bool:
    return column.role is not None and column.mostly(is_number_or_time)


def _names_its_unit(text: str) -> bool:
    parsed = parse_time(text)
    return parsed is not None and bool(parsed.unit)


def _with_role(columns: Sequence[Column], role: str) -> list[str]:
    return [column.name for column in columns if column.role == role]


def _with_years(parts: Sequence[Column], yearless: Sequence[Column]) -> list[TimeChoice]:
    """Each column of years, with the columns that place a report within its year."""
    years = _with_role(parts, "year")
    within: list[tuple[str, ...]] = list(product(_with_role(parts, "month"), _with_role(parts, "day")))
    # A day without a month comes last, because it may be the day of the week.
    for role in ("week", "fortnight", "month", "quarter", "day"):
        if not within:
            within = [(name,) for name in _with_role(parts, role)]
    combined: list[TimeChoice] = [(year, *rest) for year, rest in product(years, within)]
    combined += product(years, [column.name for column in yearless])
    return combined


def _onsets(columns: Sequence[Column]) -> list[TimeChoice]:
    """The day on which each person fell ill, if the other columns are those of a line list."""
    onsets = _as_choices([c for c in columns if "onset" in words(c.name) and c.mostly(parse_time)])
    others = [column for column in columns if column.name not in onsets]
    return onsets if describes_people(others) else []


def _holds_seasons(column: Column) -> bool:
    """Whether every cell names two years running, as 2019/20 does."""
    spans = [re.fullmatch(r"(\d{4})[-/–](?:\d\d)?(\d\d)", text) for text in column.sample]
    return all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans)


def _unnamed_time(columns: Sequence[Column]) -> list[TimeChoice]:
    """A first column of numbers in order, whatever it is called."""
    if not columns or columns[0].called(CASE_WORDS):
        return []
    # R and pandas put the numbers of the rows, without a header, before the time.
    row_numbers_first = len(columns) > 2 and columns[0].name == "column 1" and columns[1].name != "column 2"
    if row_numbers_first and _rises_evenly(columns[1]):
        return [columns[1].name]
    return [columns[0].name] if _runs_in_order(columns[0]) else []


def _rises_evenly(column: Column) -> bool:
    steps = np.diff([decimal_value(text) or 0 for text in column.sample])
    if len(steps) < 2 or steps.min() <= 0:
        return False
    tolerance = 0.1 * steps.min()
    if column.is_sampled:
        tolerance += 1
    return bool(np.ptp(steps) <= tolerance)


def _runs_in_order(column: Column) -> bool:
    """Whether every cell is a time, and the times rise or fall throughout."""
    values = []
    for text in column.sample:
        parsed = parse_time(text)
        if parsed is None:
            return False
        values.append(decimal_value(text) or parsed.fields[0])
    steps = np.diff(values)
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def numeric_columns(columns: Sequence[Column]) -> list[Column]:
    """The columns that could be counts, likeliest first."""
    numeric = [
        c for c in columns if c.mostly(is_number) or (c.called(CASE_WORDS) and any(map(is_number, c.sample)))
    ]
    return sorted(numeric, key=lambda c: (_count_rank(c), not c.called(CASE_WORDS), _unlike_counts(c)))


def _unlike_counts(column: Column) -> bool:
    """Whether the values are those of an identifier or a population, whatever the column is called."""
    if len(column.sample) < 3 or column.called(CASE_WORDS):
        return False
    if not all(re.fullmatch(r"[0-9]{1,18}", text) for text in column.sample):
        return len(set(column.sample)) == 1
    values = np.array([int(text) for text in column.sample])
    steps = np.diff(values)
    serial = (steps == 1).all() or (column.is_sampled and steps.min() > 0 and np.ptp(steps) <= 1)
    # Each place repeats its population on every date.
    repeated = values.min() >= 1000 and len(set(column.sample)) <= len(values) / 2
    long_codes = values.min() >= 10**5 and len(set(map(len, column.sample))) == 1
    return bool(serial or repeated or long_codes or not steps.any())


def is_population(column: Column) -> bool:
    # The ECDC writes popData2019.
    named = {word.rstrip("0123456789") for word in words(column.name)} & POPULATION_WORDS
    # The word also stands in the names of counts and rates, such as "ill inhabitants" and "per 1000 pop".
    large = all(sum(map(str.isdigit, text)) >= 3 for text in column.sample)
    return bool(named and column.sample) and large and not column.called(CASE_WORDS | RATE_WORDS)


def is_label(column: Column) -> bool:
    """Whether the numbers in a column are codes, coordinates or row numbers."""
    if _numbers_the_cases(column) or is_population(column):
        return True
    row_numbers = column.name == "column 1" and column.position == 0
    padded = column.mostly(lambda text: re.fullmatch(r"0\d+", text))
    # "Age 0-4" and "Region 2" head the counts of a group, and not its name.
    grouping = column.called(GROUP_WORDS) and not re.search(r"\d[-+]|\d$", column.name.replace("age90", ""))
    return not column.called(CASE_WORDS) and (row_numbers or padded or grouping or column.called(LABEL_WORDS))


def _numbers_the_cases(column: Column) -> bool:
    """Whether a column such as "case_id", or "Case no." over 1, 2, 3, names cases and counts none."""
    if re.search(r"(?i:(case|patient|record)[ _.]?id)$", column.name):
        return True
    named = re.fullmatch(r"(case|patient|record)?[ _.]*(no|nr|number|#)?\.?", column.name.casefold())
    if not named or column.position > 0:
        return False
    # "Cases" could rise from 1 as well, so the numbers must run on without a gap.
    numbers = [int(text) for text in column.sample if text.isascii() and text.isdigit() and len(text) < 10]
    if len(numbers) < 5 or numbers[0] != 1 or min(np.diff(numbers)) < 1:
        return False
    return len(numbers) in (numbers[-1], _SAMPLE_SIZE)


def describes_people(columns: Sequence[Column]) -> bool:
    """Whether the rows could be single cases: a column describes a person, and none is named as a count."""
    named = [c for c in columns if c.called(CASE_WORDS) and not is_label(c) and not c.mostly(is_date)]
    has_counts = any(not c.sample or any(text[0].isdigit() for text in c.sample) for c in named)
    return not has_counts and any(c.called(PERSON_WORDS) or _numbers_the_cases(c) for c in columns)


def is_line_list(columns: Sequence[Column], times: Sequence[Column]) -> bool:
    """Whether no column could be a count, so that the rows themselves are the cases."""
    others = [column for column in columns if column not in times]
    numeric = numeric_columns(others)
    if describes_people(columns):
        return all(_count_rank(column) == _Rank.LABEL for column in numeric)
    wordy = all(column.sample and not column.mostly(re.compile(r"\d").match) for column in others)
    return wordy and not any(column.called(CASE_WORDS) for column in others)


class _Rank(IntEnum):
    """What a column of numbers holds, from the likeliest count to the least likely."""

    COUNT = 0
    RATE = 1
    LABEL = 2  # a code, or a part of the time


def _count_rank(column: Column) -> _Rank:
    only_a_time = column.role and len(words(column.name) - {"of", "no", "number"}) == 1
    if is_label(column) or only_a_time:
        return _Rank.LABEL
    if column.called(RATE_WORDS) or "%" in column.name:
        return _Rank.RATE
    if any(map(is_fraction, column.sample)) and not column.called(CASE_WORDS):
        return _Rank.RATE
    return _Rank.COUNT


def only_time(columns: Sequence[Column]) -> TimeChoice:
    choices = time_choices(columns)
    if len(choices) == 1:
        return choices[0]
    if choices:
        # A date of birth identifies a person, and says nothing of the outbreak.
        example = min(choices, key=lambda choice: bool(words(str(choice)) & {"birth", "born", "dob"}))
        message = f"Several columns could give the time: {listed(choices)}. Choose, as in time={example!r}."
        raise AmbiguityError(message, "time", choices)
    names = [column.name for column in columns]
    raise AmbiguityError(
        f"No column was recognised as the time. Name it with time=, from {listed(names, 20)}. "
        "Write dates with their year, as in 2020-03-15.",
        "time",
        names,
    )


def only_count(columns: Sequence[Column], notes: list[str]) -> Column:
    """The one column that is likelier than all the others to hold the counts."""
    numeric = numeric_columns(columns)
    if not numeric:
        raise _no_count_error(columns)
    best, *others = numeric
    rank = _count_rank(best)
    tied = any(_count_rank(column) == rank for column in others)
    if tied or rank == _Rank.LABEL:
        raise _unclear_count_error(numeric, columns)
    if describes_people(columns):
        notes.append(f"Took {best.name!r} as the count. {ROWS_ADVICE}")
    elif others:
        passed_over = listed([column.name for column in others], 4)
        notes.append(f"Took {best.name!r} as the count, and not {passed_over}. To change it, give count=.")
    return best


def _no_count_error(columns: Sequence[Column]) -> InputError:
    cause = "No column holds counts"
    if columns:
        cause += f": there are no numbers in {listed([column.name for column in columns], 20)}"
    if any(column.called(CASE_WORDS) for column in columns) and not describes_people(columns):
        return InputError(f"{cause}. Write each count as a number, such as 12.")
    return AmbiguityError(f"{cause}. {ROWS_ADVICE}", "count", [ROWS])


def _unclear_count_error(numeric: Sequence[Column], columns: Sequence[Column]) -> AmbiguityError:
    names = [column.name for column in numeric]
    only_labels = _count_rank(numeric[0]) == _Rank.LABEL
    cause = "No column is plainly the count" if only_labels else "Several columns could be the count"
    message = f"{cause}: {listed(names, 20)}."
    # Users copy the example, so there is none unless it is likely to be right.
    if only_labels or _unlike_counts(numeric[0]):
        message += " If one of them holds the counts, name it with count=."
    else:
        message += f" Choose one, as in count={names[0]!r}."
    if only_labels or describes_people(columns):
        message += f" {ROWS_ADVICE}"
        names.append(ROWS)
    return AmbiguityError(message, "count", names)
