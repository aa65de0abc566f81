"""The reporting interval, when dates keep to a schedule, nearly do, or do not."""

import numpy as np
import pandas as pd
import pytest

from epiwidgets.cases import read_cases


def read(times, header="date"):
    return read_cases(
        "\n".join([f"{header},cases", *(f"{time},{n}" for n, time in enumerate(times))]).encode()
    )


def after(days):
    return (np.datetime64("2020-12-03") + np.array(days)).astype(str).tolist()


def out_of_step(cases):
    return " ".join(note for note in cases.notes if note.startswith("Out of step"))


def dates_of(frequency, count=8):
    return pd.date_range("2019-10-01", periods=count, freq=frequency).to_numpy().astype("datetime64[D]")


SCHEDULES = {
    "W-THU": "week",
    "2W-MON": "2 weeks",
    "4W-MON": "4 weeks",
    "MS": "month",
    "ME": "month",
    "QS": "quarter",
    "YE": "year",
}


@pytest.mark.parametrize(("frequency", "interval"), SCHEDULES.items())
@pytest.mark.parametrize(("shift", "words"), [(1, "1 day late"), (-1, "1 day early"), (3, "3 days late")])
def test_one_date_out_of_step_is_kept_and_named(frequency, interval, shift, words):
    for odd in range(8):
        dates = dates_of(frequency)
        dates[odd] += np.timedelta64(shift, "D")
        cases = read(dates[::-1])
        assert (cases.interval, cases.t.tolist()) == (interval, list(range(8)))
        assert cases.dates.tolist() == dates.tolist()
        assert f"Out of step: {dates[odd]} ({words})." in out_of_step(cases)


@pytest.mark.parametrize(("frequency", "interval"), [*SCHEDULES.items(), ("30D", "30 days")])
def test_dates_on_schedule_are_not_out_of_step(frequency, interval):
    cases = read(dates_of(frequency))
    assert (cases.interval, cases.t.tolist(), out_of_step(cases)) == (interval, list(range(8)), "")


@pytest.mark.parametrize("day", [15, 28, 30])
def test_a_day_of_the_month_that_is_sometimes_its_last(day):
    cases = read([f"2021-{month:02}-{min(day, 28) if month == 2 else day}" for month in range(1, 7)])
    assert (cases.interval, cases.t.tolist()) == ("month", list(range(6)))


@pytest.mark.parametrize("frequency", ["WOM-1MON", "BMS", "BME"])
def test_months_dated_by_a_working_day(frequency):
    cases = read(dates_of(frequency, 24))
    assert (cases.interval, cases.t.tolist()) == ("month", list(range(24)))
    assert out_of_step(cases)


def test_a_lasting_change_of_weekday():
    cases = read(after([0, 7, 14, 21, 29, 36, 43, 50]))
    assert (cases.interval, cases.t.tolist()) == ("week", list(range(8)))


def test_a_late_report_is_no_gap_and_a_gap_is_no_late_report():
    cases = read(after([0, 7, 14, 22, 28, 42, 49]))
    assert cases.t.tolist() == [0, 1, 2, 3, 4, 6, 7]
    np.testing.assert_array_equal(cases.differenced().counts, [0, 1, 1, 1, 1, np.nan, 1])
    assert cases.between("2020-12-25").t.tolist() == [0, 1, 3, 4]


def test_day_numbers_out_of_step():
    cases = read([0, 7, 15, 21, 28], "day")
    assert (cases.interval, cases.t.tolist()) == ("week", [0, 1, 2, 3, 4])
    assert cases.times.tolist() == [0, 7, 15, 21, 28]
    assert "number 15 (1 day late)" in out_of_step(cases)


IRREGULAR = {
    "twice a week": [0, 3, 7, 10, 14, 17, 21],
    "working days": [0, 1, 4, 5, 6, 7, 8, 11],
    "an extra report": [0, 7, 14, 16, 21, 28, 35, 42],
    "daily, then weekly": [0, 1, 2, 9, 16, 23, 30, 37, 44, 51],
    "about weekly": [0, 6, 15, 20, 29, 37, 41],
    "about monthly": [0, 25, 65, 85, 130, 150],
    "too few to tell": [0, 8, 14],
}


@pytest.mark.parametrize("days", IRREGULAR.values(), ids=IRREGULAR)
def test_irregular_reports_are_timed_in_days(days):
    cases = read(after(days))
    assert (cases.interval, cases.t.tolist(), out_of_step(cases)) == ("day", days, "")


def test_random_gaps_are_not_taken_for_a_schedule():
    random = np.random.default_rng(0)
    for longest in (10, 20, 45):
        for _ in range(100):
            assert not out_of_step(read(after(random.integers(1, longest, 10).cumsum())))
