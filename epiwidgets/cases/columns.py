"""The columns of a table: which could be times, counts or filters, and how several make one time."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError, shorten, suggest
from .cells import (
    CASE_WORDS,
    GROUP_WORDS,
    LABEL_WORDS,
    MONTHS,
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
from .layout import BLANK, Layout, Rows, cell_text, tidy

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


def columns_of(layout: Layout) -> list[Column]:
    """Every column but those headed by a date, and those with neither name nor content."""
    repeats, seen = Counter(layout.header), Counter[str]()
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
    dated = [
        column
        for column in columns
        if column.mostly(is_date) or (column.role == "date" and column.mostly(parse_time))
    ]
    named = [
        column
        for column in columns
        if column.role and column not in dated and column.mostly(is_number_or_time)
    ]
    parts = {
        role: [c.name for c in named if c.role == role]
        for role in ("year", "quarter", "month", "fortnight", "week", "day")
    }
    combined: list[TimeChoice] = []
    for year in parts["year"]:
        days = [(year, month, day) for month in parts["month"] for day in parts["day"]]
        finer = parts["week"] or parts["fortnight"] or parts["month"] or parts["quarter"] or parts["day"]
        combined += days or [(year, part) for part in finer]
    # "Week 3" has no year of its own, so it goes with the year column if there is one.
    labels = [c for c in dated if c.mostly(lambda text: (parsed := parse_time(text)) and parsed.unit)]
    combined += [(year, column.name) for year in parts["year"] for column in labels]
    # A season is the time only if the table has nothing finer.
    seasons = [
        column for column in dated if _holds_seasons(column) and (combined or parts["week"] or parts["month"])
    ]
    complete: list[TimeChoice] = [column.name for column in dated if column not in (*labels, *seasons)]
    single: list[TimeChoice] = [column.name for column in (*labels, *named)]
    onsets: list[TimeChoice] = [c.name for c in columns if "onset" in words(c.name) and c.mostly(parse_time)]
    if not describes_people([column for column in columns if column.name not in onsets]):
        onsets = []
    return complete or combined or single or onsets or _unnamed_time(columns)


def _holds_seasons(column: Column) -> bool:
    """Whether every cell names two years running, as 2019/20 does."""
    spans = [re.fullmatch(r"(\d{4})[-/–](?:\d\d)?(\d\d)", text) for text in column.sample]
    return all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans)


def _unnamed_time(columns: Sequence[Column]) -> list[TimeChoice]:
    """A first column of numbers in order, whatever it is called."""
    if not columns or columns[0].called(CASE_WORDS):
        return []
    if len(columns) > 2 and columns[0].name == "column 1" and columns[1].name != "column 2":
        # R and pandas put the numbers of the rows before a time, which rises in equal steps.
        steps = np.diff([decimal_value(text) or 0 for text in columns[1].sample])
        sampled = len(columns[1].sample) == _SAMPLE_SIZE  # then steps of rows differ by one
        if len(steps) > 1 and steps.min() > 0 and np.ptp(steps) <= 0.1 * steps.min() + sampled:
            return [columns[1].name]
    times = [parse_time(text) for text in columns[0].sample]
    steps = np.diff(
        [decimal_value(text) or s.fields[0] for text, s in zip(columns[0].sample, times, strict=True) if s]
    )
    ordered = len(steps) > 0 and all(times) and ((steps > 0).all() or (steps < 0).all())
    return [columns[0].name] if ordered else []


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
    # A long column is sampled, and then the steps between serial numbers differ by one.
    sampled = len(values) == _SAMPLE_SIZE
    serial = (steps == 1).all() or (sampled and steps.min() > 0 and np.ptp(steps) <= 1)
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
    grouping = column.called(GROUP_WORDS) and not re.search(r"\d[-+]|\d$", column.name.replace("age90", ""))
    return not column.called(CASE_WORDS) and (row_numbers or padded or grouping or column.called(LABEL_WORDS))


def _numbers_the_cases(column: Column) -> bool:
    """Whether a column such as "case_id", or "Case no." over 1, 2, 3, names cases and counts none."""
    if re.search(r"(?i:(case|patient|record)[ _.]?id)$", column.name):
        return True
    named = re.fullmatch(r"(case|patient|record)?[ _.]*(no|nr|number|#)?\.?", column.name.casefold())
    numbers = [int(text) for text in column.sample if text.isascii() and text.isdigit() and len(text) < 10]
    if not named or column.position > 0 or len(numbers) < 5 or numbers[0] != 1 or min(np.diff(numbers)) < 1:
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
        return all(_count_rank(column) == 2 for column in numeric)
    wordy = all(column.sample and not column.mostly(re.compile(r"\d").match) for column in others)
    return wordy and not any(column.called(CASE_WORDS) for column in others)


def _count_rank(column: Column) -> int:
    """0 for a count, 1 for a rate, 2 for a code or a part of the time."""
    if is_label(column) or (column.role and len(words(column.name) - {"of", "no", "number"}) == 1):
        return 2
    rate = column.called(RATE_WORDS) or "%" in column.name
    return int(rate or (any(map(is_fraction, column.sample)) and not column.called(CASE_WORDS)))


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
    numeric = numeric_columns(columns)
    if not numeric:
        others = f": there are no numbers in {listed([c.name for c in columns], 20)}" if columns else ""
        if any(column.called(CASE_WORDS) for column in columns) and not describes_people(columns):
            raise InputError(f"No column holds counts{others}. Write each count as a number, such as 12.")
        raise AmbiguityError(f"No column holds counts{others}. {ROWS_ADVICE}", "count", [ROWS])
    least = _count_rank(numeric[0])
    best = [column for column in numeric if _count_rank(column) == least]
    names = [column.name for column in numeric]
    if len(best) > 1 or least == 2:
        cause = "Several columns could be the count" if least < 2 else "No column is plainly the count"
        message = f"{cause}: {listed(names, 20)}."
        if least == 2 or _unlike_counts(numeric[0]):
            message += " If one of them holds the counts, name it with count=."
        else:
            message += f" Choose one, as in count={names[0]!r}."
        if least == 2 or describes_people(columns):
            message, names = f"{message} {ROWS_ADVICE}", [*names, ROWS]
        raise AmbiguityError(message, "count", names)
    if describes_people(columns):
        notes.append(f"Took {names[0]!r} as the count. {ROWS_ADVICE}")
    elif len(numeric) > 1:
        notes.append(
            f"Took {names[0]!r} as the count, and not {listed(names[1:], 4)}. To change it, give count=."
        )
    return best[0]


def time_texts(
    layout: Layout, columns: Sequence[Column], weeks: str | None, notes: list[str]
) -> tuple[list[str], Rows]:
    """The distinct times of the table as text, and the index of each row among them."""
    grid = layout.grid
    parts = [grid.distinct_in(layout.rows, column.position) for column in columns]
    if len(parts) == 1:
        texts, which = parts[0]
        return _numbered_months(texts) if columns[0].role == "month" else texts, which
    for index, column in enumerate(columns):
        if _role(column, weeks) == "year":
            _carry_years_down(*parts[index], *parts[index - 1], notes)
    key = np.zeros(len(layout.rows), dtype=np.intp)
    for texts, which in parts:
        _, first, key = np.unique(key * len(texts) + which, return_index=True, return_inverse=True)
    join = _time_builder(columns, weeks)
    return [join([texts[which[row]] for texts, which in parts]) for row in first], key


def _numbered_months(texts: list[str]) -> list[str]:
    """Names of months without a year are plain month numbers."""
    return [f"Month {month}" if (month := MONTHS.get(plain(text).rstrip("."))) else text for text in texts]


def _carry_years_down(years: list[str], year: Rows, parts: list[str], part: Rows, notes: list[str]) -> None:
    """Fill in `year` where a table writes each year once, as merged cells do. A few blanks are not that."""
    written = np.array([bool(text) for text in years])[year]
    lacking = ~written & np.array([_number(text) is not None for text in parts])[part]
    if written[0] and lacking.sum() >= written.sum():
        above = np.maximum.accumulate(np.where(written, np.arange(len(year)), 0))
        year[lacking] = year[above[lacking]]
        notes.append("Rows with a blank year were given the year above them.")


def _time_builder(columns: Sequence[Column], weeks: str | None) -> Callable[[list[str]], str]:
    if len(columns) == 2 and columns[1].mostly(lambda text: re.match(r"\d\d?:\d\d", text)):
        return lambda cells: " ".join(cells).strip()
    roles = [_role(column, weeks) for column in columns]
    kinds = tuple(sorted(roles))
    if kinds not in _TEMPLATES:
        raise InputError(
            f"Cannot make a time from the columns {listed([column.name for column in columns])}. Give a year "
            "with a week, a fortnight, a quarter, a month, or a month and a day, in columns named so."
        )

    def join(cells: list[str]) -> str:
        numbers = [_number(cell) for cell in cells]
        if None in numbers:
            # With a part missing there is no time, and the rest must not pass for one.
            return "" if all(map(is_missing, cells)) else " & ".join(cells)
        fields = {role: number or 0 for role, number in zip(roles, numbers, strict=True)}
        return _TEMPLATES[kinds](**fields)

    return join


def _role(column: Column, weeks: str | None) -> str:
    if column.role in ("year", "quarter", "month", "fortnight", "week", "day"):
        return column.role
    if column.mostly(lambda text: plain(text) in MONTHS):
        return "month"
    if column.mostly(lambda text: re.fullmatch(r"[12]\d{3}", text)):
        return "year"
    return "week" if weeks else "unknown"


def _number(cell: str) -> int | None:
    text = plain(cell).rstrip(".")
    if text in MONTHS:
        return MONTHS[text]
    parsed = parse_time(re.sub(r"^(w|wk|kw|q|m) ?(?=\d)", "", text))
    return parsed.fields[0] if parsed and parsed.kind == "number" else None


def _day_of_year(year: int, day: int) -> str:
    if 1000 <= year < 3000 and 1 <= day <= 366:
        date = datetime.date(year, 1, 1) + datetime.timedelta(day - 1)
        if date.year == year:
            return date.isoformat()
    return f"{year} & {day}"


def _fortnight_of_year(year: int, fortnight: int) -> str:
    """As a decimal year. Series by the fortnight have 26 in every year."""
    return f"{year + (fortnight - 1) / 26:.6f}" if 1 <= fortnight <= 26 else f"{year} & {fortnight}"


_TEMPLATES: dict[tuple[str, ...], Callable[..., str]] = {
    ("week", "year"): "{year}-W{week}".format,
    ("fortnight", "year"): _fortnight_of_year,
    ("month", "year"): "{year}-M{month}".format,
    ("quarter", "year"): "{year}-Q{quarter}".format,
    ("day", "month", "year"): "{year}-{month}-{day}".format,
    ("day", "year"): _day_of_year,
}
