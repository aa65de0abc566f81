"""Dates, timestamps, weeks, months, years and day numbers."""

import datetime

import numpy as np
import pandas as pd
import pytest

from epiwidgets.cases import AmbiguityError, read_cases
from epiwidgets.core.errors import InputError


def read(times, header="date", **options):
    return read_cases("\n".join([f"{header};cases", *(f"{time};5" for time in times)]).encode(), **options)


def dates(times, header="date", **options):
    return read(times, header, **options).dates.astype(str).tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"),
        *("%m/%d/%y", "%d.%m.%y", "%d %B %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y"),
        *("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 23:30:00-05:00", "%Y-%m-%d 08:15:00.000", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_spellings_of_a_day(spelling):
    days = [datetime.date(2019, 12, 28) + datetime.timedelta(day) for day in range(8)]
    assert dates([day.strftime(spelling) for day in days]) == [day.isoformat() for day in days]


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m", "%Y/%m", "%m/%Y", "%Y%m", "%YM%m", "%b %Y", "%B %Y", "%b-%y", "%Y-%m-01", "%Y-%m-15"],
)
def test_spellings_of_a_month(spelling):
    months = [datetime.date(2019, 11, 1), datetime.date(2019, 12, 1), datetime.date(2020, 2, 1)]
    cases = read([month.strftime(spelling) for month in months], "month")
    assert (cases.dates.tolist(), cases.interval, cases.t.tolist()) == (months, "month", [0, 1, 3])


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("Year", ["1980", "1982"], ["1980-01-01", "1982-01-01"]),
        ("period", ["2020-Q1", "2020-Q2"], ["2020-01-01", "2020-04-01"]),
        ("Datum", ["31. März 2020", "1. April 2020"], ["2020-03-31", "2020-04-01"]),
        ("jour", ["1er août 2020", "2 août 2020"], ["2020-08-01", "2020-08-02"]),
        ("date", ["43831", "43832"], ["2020-01-01", "2020-01-02"]),
        ("timestamp", ["1583020800", "1583107200"], ["2020-03-01", "2020-03-02"]),
        ("date", ["1583020800000", "1583107200000"], ["2020-03-01", "2020-03-02"]),
        ("year;month", ["2019;Dec", "2020;Jan"], ["2019-12-01", "2020-01-01"]),
        ("day;month;year", ["31;1;2020", "1;2;2020"], ["2020-01-31", "2020-02-01"]),
        ("week", ["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        ("year_week", ["2020-11", "2020-12"], ["2020-03-09", "2020-03-16"]),
        ("epiweek", ["202011", "202012"], ["2020-03-08", "2020-03-15"]),
        ("MMWR year;MMWR week", ["2021;1", "2021;2"], ["2021-01-03", "2021-01-10"]),
        ("YEAR;WEEK", ["2014;53", "2015;1"], ["2014-12-28", "2015-01-04"]),
    ],
)
def test_other_times(header, times, expected):
    assert dates(times, header) == expected


def test_iso_weeks_agree_with_the_standard_library():
    mondays = [datetime.date(1999, 1, 4) + datetime.timedelta(weeks=week) for week in range(1500)]
    cases = read([day.strftime("%G;%V") for day in mondays], "year;week", time=["year", "week"])
    assert cases.dates.tolist() == mondays


def test_an_assumed_system_of_weeks_is_stated_and_can_be_changed():
    assert any("weeks='mmwr'" in note for note in read(["2019;1", "2019;2"], "year;week").notes)
    assert dates(["2019;1", "2019;2"], "year;week", weeks="mmwr") == ["2018-12-30", "2019-01-06"]
    with pytest.raises(InputError, match=r"Row 3.*not a week"):
        read(["2014;52", "2014;53"], "year;week", weeks="iso")


def test_day_numbers_keep_their_gaps():
    cases = read([3, 4, 7], "day")
    assert (cases.dated, cases.times.tolist(), cases.t.tolist()) == (False, [3, 4, 7], [0, 1, 4])


def test_dates_a_week_apart_count_time_in_weeks():
    cases = read(["2020-03-01", "2020-03-08", "2020-03-22"])
    assert (cases.interval, cases.t.tolist()) == ("week", [0, 1, 3])


def test_pandas_periods():
    cases = read_cases(pd.Series([4, 2, 9], pd.period_range("2019-12", periods=3, freq="M")))
    np.testing.assert_array_equal(cases.dates, np.arange("2019-12", "2020-03", dtype="datetime64[M]"))


def test_day_or_month_first_is_asked():
    times = ["01/02/2020", "01/03/2020", "01/04/2020"]
    with pytest.raises(AmbiguityError, match="dayfirst=True for 2020-02-01") as caught:
        read(times)
    assert caught.value.argument == "dayfirst"
    assert dates(times, dayfirst=True) == ["2020-02-01", "2020-03-01", "2020-04-01"]
    assert dates(times, dayfirst=False) == ["2020-01-02", "2020-01-03", "2020-01-04"]


def test_rows_that_are_filtered_out_still_settle_the_order():
    assert dates(["01/02/2020;A", "13/02/2020;B"], "date;region", where={"region": "A"}) == ["2020-02-01"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["13/01/2020", "01/14/2020"], "mix two orders"),
        (["2021-02-28", "2021-02-29"], "Row 3.*'2021-02-29' is not a day"),
        (["2020-03-01", "2020-03-02", "2020-04"], "Row 4.*is a month"),
        (["20-03-14", "20-03-15", "20-03-16"], "two-digit year"),
        (["Jan 22", "Jan 23"], "need a year"),
    ],
)
def test_doubtful_times_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        read(times)


def test_week_numbers_that_start_again_are_not_sorted():
    with pytest.raises(InputError, match=r"start again.*time=\['year', 'week'\]"):
        read([51, 52, 1, 2], "week")


@pytest.mark.parametrize("title", ["", "Mumps by month\n\n"])
def test_a_row_per_year_and_a_column_per_month(title):
    cases = read_cases(f"{title}Year,Jan,Feb,Mar,Total\n2020,4,5,,9\n2019,1,2,3,6\nTotal,5,7,3,15".encode())
    assert (str(cases.dates[0]), cases.t.tolist()) == ("2019-01-01", [0, 1, 2, 12, 13, 14])
    np.testing.assert_array_equal(cases.counts, [1, 2, 3, 4, 5, np.nan])


@pytest.mark.parametrize(
    "form", ["{:%Y-%m-%d} to {:%Y-%m-%d}", "{:%Y-%m-%d}/{:%Y-%m-%d}", "{:%d/%m/%Y} – {:%d/%m/%Y}"]
)
def test_a_week_written_as_a_range_has_its_first_day(form):
    weeks = pd.period_range("2020-03-02", periods=3, freq="W")
    cases = read([form.format(week.start_time, week.end_time) for week in weeks], "week")
    assert (cases.interval, cases.dates.tolist()) == ("week", [week.start_time.date() for week in weeks])


def test_names_of_months_without_a_year():
    cases = read(["January", "Feb.", "April"], "Month")
    assert (cases.dated, cases.interval, cases.times.tolist()) == (False, "month", [1, 2, 4])
    with pytest.raises(InputError, match="start again"):
        read(["Nov", "Dec", "Jan", "Feb"], "Month")


@pytest.mark.parametrize("header", ["vecka", "Tydzień", "yrwk"])
def test_other_words_for_a_week(header):
    assert dates(["2020-10", "2020-11"], header) == ["2020-03-02", "2020-03-09"]


def test_a_season_gives_way_to_its_weeks():
    assert dates(["2019-20;2019;52", "2019-20;2020;1"], "season;year;week") == ["2019-12-23", "2019-12-30"]
    assert read(["2019/20;40", "2019/20;41"], "season;week").times.tolist() == [40, 41]
    assert dates(["2018/19", "2019/20"], "season") == ["2018-01-01", "2019-01-01"]
