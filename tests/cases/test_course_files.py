"""The files of a course: other programs' output, fortnights, line lists, and changes of resolution."""

import ast
import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import epiwidgets as ew
from epiwidgets.cases import AmbiguityError, Cases, read_cases
from epiwidgets.core.errors import InputError
from epiwidgets.widgets.file_menus import ChoiceNeeded, FileMenus

COUNTS = [5, 17, 38, 26, 11]
DAYS = [3, 4, 5, 6, 7]


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]).encode()


def after(days, start="2021-02-03"):
    return np.datetime64(start) + np.array(days)


def lines(form):
    return "".join(
        form.format(row, *pair) + "\n" for row, pair in enumerate(zip(DAYS, COUNTS, strict=True), 1)
    )


def savetxt(**options):
    np.savetxt(file := io.StringIO(), np.column_stack([DAYS, COUNTS]), **options)
    return file.getvalue()


def advised(source, **options):
    """Read a file, doing what each error says, word for word."""
    for _ in range(4):
        try:
            return read_cases(source, **options)
        except InputError as error:
            name, value = re.search(r"(?:as in|give) (\w+)=(\{.*?\}|'.*?')", str(error)).groups()
            options[name] = ast.literal_eval(value)
    pytest.fail(f"The advice went round in a circle: {options}")


PRINTED = {
    "savetxt": savetxt(),
    "savetxt with a header": savetxt(header="day cases", footer="2 columns, 5 rows"),
    "savetxt with commas": savetxt(header="day,cases", delimiter=","),
    "savetxt with commas in the header only": savetxt(header="day,cases"),
    "savetxt with six decimals": savetxt(fmt="%f", header="Mumps, ward 4\nday cases\nsecond draft"),
    "savetxt with three digits": savetxt(fmt="%.3e"),
    "MATLAB": lines("   {1:.7e}   {2:.7e}"),
    "MATLAB with comments": "% 5 reports from 1 school\n%day cases\n" + lines("{1}\t{2}"),
    "Octave": "# name: x\n# type: matrix\n# rows: 5\n# columns: 2\n" + lines(" {1} {2}"),
    "write.table": '"day" "cases"\n' + lines('"{0}" {1} {2}'),
    "write.table with commas": '"day","cases"\n' + lines('"r{0}",{1},{2}'),
    "write.table without quotes": "day\tcases\n" + lines("{0}\t{1}\t{2}"),
    "write.table without names": '"V1" "V2"\n' + lines('"{0}" {1} {2}'),
    "printed matrix": "     day cases\n" + lines("[{0},]  {1}  {2}"),
    "write.csv": '"","day","cases"\n' + lines('"{0}",{1},{2}'),
    "printed frame": pd.DataFrame({"day": DAYS, "cases": COUNTS}).to_string(),
    "a long comment above the header": "# counts of the ill by day\nday cases\n" + lines("{1} {2}"),
    "a long comment above no header": "# counts of the ill by day\n" + lines("{1} {2}"),
    "a quotation mark in a comment": '# from,"the ward\nday,cases\n' + lines("{1},{2}"),
    "rows commented out": "ward day cases\n" + lines("A {1} {2}\n# 9 9"),
    "comments after the numbers": "day cases\n" + lines("{1} {2} # checked 2 times"),
    "numbers of rows with a hash": "#,day,cases\n" + lines("#{0},{1},{2}"),
}


@pytest.mark.parametrize("text", PRINTED.values(), ids=PRINTED)
def test_output_of_other_programs(text):
    cases = read_cases(text.encode())
    assert (cases.times.tolist(), cases.counts.tolist(), cases.interval) == (DAYS, COUNTS, "day")


def test_a_row_of_small_numbers_is_no_header():
    cases = read_cases(b"0 1 2\n1 2 3\n2 9 4\n3 5 7\n", count="column 2")
    assert cases.counts.tolist() == [1, 2, 9, 5]


def test_unquoted_thousands_in_every_row_are_not_row_names():
    with pytest.raises(InputError, match="Row 2 has 3 cells"):
        read_cases(b"day,cases\n1,1,200\n2,3,400\n")


@pytest.mark.parametrize("digits", [3, 10])
@pytest.mark.parametrize(
    ("per_year", "interval"),
    [(365.25, "day"), (52, "week"), (365.25 / 7, "week"), (26, "2 weeks"), (12, "month"), (4, "quarter")],
)
def test_decimal_years(per_year, interval, digits):
    steps = np.delete(np.arange(400), [7, 8, 90])
    years = np.round(1931.75 + steps / per_year, digits + (interval == "day"))
    cases = read_cases(table("time,cases", years, steps % 5))
    assert (cases.interval, cases.t.tolist()) == (interval, steps.tolist())
    days = (cases.dates - np.datetime64("1931-01-01")).astype(int)
    np.testing.assert_allclose(days, (years - 1931) * 365.25, atol=3)


def test_months_dated_by_their_middles():
    cases = read_cases(table("year,cases", 1962 + (np.arange(10, 15) + 0.5) / 12, COUNTS))
    assert_array_equal(cases.dates, np.arange("1962-11", "1963-04", dtype="datetime64[M]"))


@pytest.mark.parametrize("times", [[2020.1, 2020.2, 2020.3], [2020.09, 2020.1, 2020.11], [0.5, 1.5, 2.5]])
def test_other_fractions_are_refused(times):
    with pytest.raises(InputError, match=r"Row \d.*in the column 'time'"):
        read_cases(table("time,cases", times, COUNTS[:3]))


@pytest.mark.parametrize("name", ["biweek", "BiWeek", "bi_week", "Fortnight", "two-week period"])
def test_numbered_fortnights(name):
    cases = read_cases(table(f"{name},ill", DAYS, COUNTS))
    assert (cases.interval, cases.times.tolist(), cases.t.tolist()) == ("2 weeks", DAYS, [0, 1, 2, 3, 4])


def test_a_year_with_a_fortnight():
    cases = read_cases(table("year,biweek,cases", [1951] * 2 + [1952] * 3, [25, 26, 1, 2, 4], COUNTS))
    assert (cases.interval, cases.t.tolist()) == ("2 weeks", [0, 1, 2, 3, 5])
    assert str(cases.dates[2]) == "1952-01-01"


@pytest.mark.parametrize(("name", "options"), [("biweek", {}), ("t", {"interval": "2 weeks"})])
def test_a_fit_to_fortnights_finds_the_rate_per_day(name, options):
    cases = read_cases(table(f"{name},ill", range(1, 7), 900 * 0.98 ** (14 * np.arange(6))), **options)
    model = ew.Model("I -> R : gamma*I", {"gamma": 0.05}, {"I": 900, "R": 0})
    fit = ew.fit(model, cases, observe="I", free=["gamma"], scheme="forward-euler", h=1, time_unit="day")
    assert fit.model.parameters["gamma"] == pytest.approx(0.02, rel=1e-4)


@pytest.mark.parametrize("name", ["weekofyear", "week_of_year", "WeekNum", "weekno", "woy"])
def test_a_year_with_a_week(name):
    cases = read_cases(table(f"year,{name},cases", [2006, 2007], [52, 1], [3, 8]))
    assert cases.dates.astype(str).tolist() == ["2006-12-25", "2007-01-01"]


@pytest.mark.parametrize("weekday", [0, 3, 6])
def test_weeks_filed_under_the_year_of_their_date(weekday):
    mondays = [datetime.date(1996, 6, 3) + datetime.timedelta(weeks=week) for week in range(700)]
    days = [monday + datetime.timedelta(weekday) for monday in mondays]
    cases = read_cases(table("year,week,cases", [f"{day:%Y,%V}" for day in days], [4] * 700))
    assert cases.dates.tolist() == mondays


@pytest.mark.parametrize(
    ("name", "step", "interval"), [("week_ending", 7, "week"), ("fortnight", 14, "2 weeks")]
)
def test_a_spreadsheets_day_numbers_under_the_name_of_an_interval(name, step, interval):
    cases = read_cases(table(f"{name},cases", 43831 + step * np.arange(5), COUNTS))
    assert (cases.interval, str(cases.dates[0]), cases.t[-1]) == (interval, "2020-01-01", 4)


@pytest.mark.parametrize("slip", [-1, 1])
def test_a_weekday_that_drifts_through_the_week(slip):
    weeks = np.delete(np.arange(90), 40)
    cases = read_cases(table("date,cases", after(7 * weeks + slip * (weeks // 6)), weeks % 4))
    assert (cases.interval, cases.t.tolist()) == ("week", weeks.tolist())


@pytest.mark.parametrize(
    ("name", "times", "interval"),
    [
        ("t", DAYS, "week"),
        ("t", DAYS, "month"),
        ("t", [0, 7, 14, 21, 28], "week"),
        ("period", [f"2020-0{week}" for week in DAYS], "week"),
        ("week", [1, 3, 5, 7, 9], "2 weeks"),
        ("date", after([0, 6, 15, 20, 29]), "week"),
        ("date", after([0, 25, 60, 85, 122]), "month"),
    ],
)
def test_a_given_interval_names_the_spacing(name, times, interval):
    cases = read_cases(table(f"{name},cases", times, COUNTS), interval=interval)
    assert (cases.interval, cases.t.tolist(), cases.counts.tolist()) == (interval, [0, 1, 2, 3, 4], COUNTS)


def test_weekly_samples_can_be_timed_in_days():
    cases = read_cases(table("date,cases", after([0, 7, 21]), [3, 8, 2]), interval="day")
    assert cases.t.tolist() == [0, 7, 21]


DAILY = pd.Series(np.random.default_rng(3).poisson(9, 200), pd.date_range("2021-02-03", periods=200))


@pytest.mark.parametrize(
    ("interval", "weeks", "rule"),
    [
        ("week", None, "W-TUE"),
        ("week", "iso", "W-SUN"),
        ("week", "mmwr", "W-SAT"),
        ("month", None, "M"),
        ("quarter", None, "Q"),
    ],
)
def test_sums_agree_with_pandas(interval, weeks, rule):
    expected = DAILY.groupby(DAILY.index.to_period(rule)).sum()
    inside = (expected.index.start_time >= DAILY.index[0]) & (
        expected.index.end_time.floor("D") <= DAILY.index[-1]
    )
    cases = read_cases(DAILY, interval=interval, weeks=weeks)
    assert (cases.interval, cases.counts.tolist()) == (interval, expected[inside].tolist())
    assert_array_equal(cases.dates, expected.index.start_time[inside])
    assert "of an incomplete" in repr(cases)
    assert read_cases(DAILY).summed(interval, weeks=weeks, partial=True).counts.tolist() == expected.tolist()


def test_a_week_that_lacks_a_day_is_missing():
    assert_array_equal(Cases([1] * 9 + [None] + [2] * 11).summed().counts, [7, np.nan, 14])
    working_days = DAILY[DAILY.index.day_of_week < 5]
    with pytest.raises(InputError, match=r"\.summed\('week', partial=True\)"):
        read_cases(working_days, interval="week")
    assert read_cases(working_days).summed("week", partial=True).counts.sum() == working_days.sum()


@pytest.mark.parametrize(("own", "wanted"), [("week", "day"), ("week", "month"), ("2 weeks", "3 weeks")])
def test_intervals_that_do_not_nest_are_refused(own, wanted):
    with pytest.raises(InputError, match="no whole number"):
        Cases(range(20), start="2020-01-06", interval=own).summed(wanted)


def test_summed_totals_are_pointed_out_and_difference_to_the_weekly_cases():
    totals = read_cases(DAILY.cumsum(), interval="week")
    assert "sums of running totals mean nothing" in repr(totals)
    expected = DAILY.to_numpy()[:196].reshape(-1, 7).sum(axis=1)
    assert_array_equal(totals.differenced().counts, expected)
    assert_array_equal(totals.between("2021-02-10").differenced().counts, expected[1:])


ONSETS = after([9, 0, 2, 2, 9, 3, 9])
BY_DAY = [1, 0, 2, 1, 0, 0, 0, 0, 0, 3]
SEXES, AGES = "FMMFFMF", [61, 7, 33, 33, 48, 15, 80]
LINE_LISTS = {
    "dates alone": table("onset", ONSETS),
    "names": table("date,village", ONSETS, "ABBABAA"),
    "ids and ages": table("case_id,onset,age,sex", range(101, 108), ONSETS, AGES, SEXES),
    "numbered cases": table("Case no.,date,case type", range(1, 8), ONSETS, ["probable"] * 7),
    "some dates unknown": table(
        "id,onset,sex", range(10), ["", *ONSETS[:3], "NA", "", *ONSETS[3:]], "F" * 10
    ),
    "a measurement": table("id,onset,weight", range(7), ONSETS, [70, 22, 81, 64, 59, 48, 66]),
    "two measurements": table("id,onset,weight,height", range(7), ONSETS, AGES, AGES[::-1]),
}


@pytest.mark.parametrize("name", LINE_LISTS)
def test_the_rows_of_a_line_list_are_counted(name):
    options = {}
    if "measurement" in name:
        with pytest.raises(InputError, match="count='rows'"):
            read_cases(LINE_LISTS[name])
        options = {"count": "rows"}
    cases = read_cases(LINE_LISTS[name], **options)
    assert (str(cases.dates[0]), cases.counts.tolist()) == ("2021-02-03", BY_DAY)
    assert "Each row was counted as one case (7 rows)" in repr(cases)


def test_a_line_list_can_be_filtered_and_counted_by_week():
    data = LINE_LISTS["ids and ages"]
    assert read_cases(data, where={"sex": "M"}).counts.tolist() == [1, 0, 1, 1]
    assert read_cases(data, interval="week").counts.tolist() == [4, 3]


@pytest.mark.parametrize(
    "data",
    [
        table("date,sex,population", after([0, 0, 1, 1, 2, 2]), "FMFMFM", [7, 8, 7, 8, 7, 9]),
        table("date,Long Island", after([0, 1, 3]), [4, 9, 2]),
        table("date,ill", after([0, 1, 3]), ["4 (2%)", "9 (5%)", "2 (1%)"]),
    ],
)
def test_a_table_whose_counts_are_not_recognised_is_no_line_list(data):
    with pytest.raises(AmbiguityError, match="count="):
        read_cases(data)


@pytest.mark.parametrize("cell", ["", "NA", "few"])
def test_a_column_of_cases_without_numbers_is_not_mended_by_counting_rows(cell):
    with pytest.raises(InputError, match="no numbers in 'cases'") as caught:
        read_cases(table("date,cases", after([0, 1, 3]), [cell] * 3))
    assert "rows" not in str(caught.value)


def test_onsets_as_a_spreadsheets_day_numbers():
    serials = (ONSETS - np.datetime64("1899-12-30")).astype(int)
    cases = read_cases(table("case_id,onset,age", range(7), serials, AGES))
    assert (str(cases.dates[0]), cases.counts.tolist()) == ("2021-02-03", BY_DAY)


@pytest.mark.parametrize("form", ["1950,{}", "1,950.{}", "1.950,{}", "1 950,{}", "1.950{}e+03"])
def test_spellings_of_a_decimal_year(form):
    rows = "".join(f"{form.format(part)};4\n" for part in ("5000", "5192", "5383"))
    cases = read_cases(f"time;cases\n{rows}".encode())
    assert (cases.interval, cases.t.tolist(), str(cases.dates[0])) == ("week", [0, 1, 2], "1950-07-02")


WEEKS = after(7 * np.arange(5), "2016-01-03").astype(str).tolist()
COARSE = {"year": ["2014-01-01", "2015-01-01"], "month": ["2015-10-01", "2015-11-01", "2015-12-01"]}


@pytest.mark.parametrize("coarse", COARSE)
def test_mixed_resolutions_are_refused_and_the_advice_gives_the_weeks(coarse):
    times, counts = COARSE[coarse] + WEEKS, [900, 700, 800][: len(COARSE[coarse])] + COUNTS
    kinds = [f"{coarse}ly"] * len(COARSE[coarse]) + ["weekly"] * 5
    for data, column in [
        (table("start,cases", times, counts), "start"),
        (table("start,cases,basis", times, counts, kinds), "basis"),
    ]:
        with pytest.raises(AmbiguityError, match=f"The column '{column}' mixes resolutions"):
            read_cases(data)
        cases = advised(data)
        assert (cases.interval, cases.dates.astype(str).tolist()) == ("week", WEEKS)
        assert cases.counts.tolist() == COUNTS


@pytest.mark.parametrize("days", [[5, 12, 19, 26], [11, 18, 25, 32]], ids=["by first day", "by last day"])
def test_daily_reports_that_become_weekly(days):
    dates, counts = after([0, 1, 2, 3, 4, *days]), [9, 12, 8, 11, 10, 75, 60, 66, 41]
    data = table("date,cases", dates, counts)
    assert advised(data).counts.tolist() == counts[:5]
    assert read_cases(data, interval="week").counts.tolist() == counts[5:]
    # Running totals mean the same however often they are reported.
    assert len(read_cases(table("date,cases", dates, np.cumsum(counts)))) == 9


def test_advice_names_a_column_of_groups_and_never_one_of_counts():
    days = np.repeat(after(range(5)), 2)
    counts = np.column_stack([np.array(COUNTS) // 2, COUNTS]).ravel()
    for name in ("cl_age90", "stratum"):
        data = table(f"jour,T_h,P,{name}", days, range(300, 310), counts, [49, 0] * 5)
        assert advised(data, count="P").counts.tolist() == COUNTS
    with pytest.raises(InputError, match="where= cannot choose"):
        read_cases(table("date,tests,cases", days, range(300, 310), counts), count="cases")


def test_advice_names_the_longest_series():
    data = table("day,place,cases", [3, *DAYS], ["Abroad"] + ["Home"] * 5, [1, *COUNTS])
    assert advised(data).counts.tolist() == COUNTS


@pytest.mark.parametrize(
    ("counts", "cumulative"),
    [
        ([12, 31, 58, 56, 77, 104, 103, 140, 188], True),
        ([10, 20, 35, 50, 70, 90, 120, 100, 115, 135, 160], True),
        ([2, 5, 11, 24, 50, 90, 140, 170, 180, 150], False),
        ([12, 31, 20, 56, 40, 104, 70, 140], False),
        ([1, 4, 8, 15, 19, 24, 26, 23, 23, 23, 22, 22], True),
        ([3, 9, 20, 41, 48, 48, 44, 44, 44, 45], True),
        ([1, 4, 8, 15, 19, 24, 24, 24, 15, 9, 9, 4], False),
    ],
)
def test_totals_with_corrections(counts, cumulative):
    assert Cases(counts).looks_cumulative == cumulative


def test_uneven_totals_keep_every_case():
    days = np.cumsum(np.random.default_rng(5).integers(1, 6, 30))
    totals = days**2
    new = read_cases(table("date,cases", after(days), totals)).differenced()
    assert_array_equal(new.dates, after(range(days[0], days[-1] + 1)))
    assert_array_equal(new.counts.cumsum()[days - days[0]], totals)
    assert abs(new.counts[1:] - (2 * np.arange(days[0] + 1, days[-1] + 1) - 1)).max() <= 5
    assert "shared evenly" in repr(new)


def test_the_note_on_a_lost_rise_leads_to_it():
    totals = Cases([4, 10, None, 30, 33], start="2020-01", interval="month")
    assert ".differenced(spread=True)" in repr(totals.differenced())
    assert totals.differenced(spread=True).counts.tolist() == [4, 6, 10, 10, 3]


def test_the_menus_offer_the_interval_and_the_counting_of_rows():
    file = FileMenus(LINE_LISTS["two measurements"], lambda change: None)
    with pytest.raises(ChoiceNeeded, match="Count"):
        file.cases()
    file.menus["count"].label = "(count the rows)"
    file.menus["interval"].value = "week"
    assert file.cases().counts.tolist() == [4, 3]
    file = FileMenus(table("date,cases", COARSE["year"] + WEEKS, [900, 700, *COUNTS]), lambda change: None)
    with pytest.raises(ChoiceNeeded, match=r"mixes resolutions.*“Interval”"):
        file.cases()
    file.menus["interval"].value = "year"
    assert (file.cases().interval, file.cases().counts.tolist()) == ("year", [900, 700])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Einwohner", [52_000] * 5),
        ("población", [52_000, 52_010, 52_013, 52_020, 52_031]),
        ("popData2019", [830] * 5),
        ("asukkaat", [52_000] * 5),
        ("lfd", range(41, 46)),
        ("Aktenzeichen", [730_114, 209_457, 881_002, 450_391, 118_276]),
    ],
)
def test_advice_never_suggests_a_population_or_an_identifier(name, values):
    data = table(f"Datum,{name},neu,bisher", after(range(5)), values, COUNTS, np.cumsum(COUNTS))
    assert advised(data).counts.tolist() == COUNTS


def test_no_example_is_given_if_no_column_could_be_the_count():
    with pytest.raises(InputError, match="No column is plainly the count") as error:
        read_cases(table("date,code,Einwohner", after(range(5)), [7] * 5, [52_000] * 5))
    assert "as in" not in str(error.value)


def test_advice_prefers_a_code_to_a_population_and_any_date_to_a_birthday():
    days = np.repeat(after(range(5)), 2)
    data = table("date,population,code,cases", days, [900, 4000] * 5, [11, 12] * 5, range(10))
    with pytest.raises(InputError, match=r"where=\{'code'"):
        read_cases(data)
    with pytest.raises(InputError, match="time='date of report'"):
        read_cases(table("date of birth,date of report", after(range(-900, -895)), after(range(5))))


@pytest.mark.parametrize("unknown", ["NA", "", "not known"])
@pytest.mark.parametrize(("days", "counts"), [([0, 0, 2], [2, 0, 1]), ([0, 1, 2], [1, 1, 1])])
def test_a_line_list_with_unknown_dates_is_pointed_to_its_rows(unknown, days, counts):
    data = table("patient,contacts,date", "abcde", [4, 0, 2, 7, 1], [unknown, *after(days), unknown])
    with pytest.raises(InputError, match="count='rows'"):
        read_cases(data)
    cases = read_cases(data, count="rows")
    assert cases.counts.tolist() == counts
    assert any("without a time" in note for note in cases.notes)
