"""Missing reports, corrections, running totals and ranges."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from epiwidgets.cases import Cases, read_cases
from epiwidgets.core.errors import InputError


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "X", "-", "..", "<5", "#N/A"])
def test_a_missing_report_is_never_zero(mark):
    cases = read_cases(
        f"date,cases\n2020-03-01,{mark}\n2020-03-02,0\n2020-03-03,7\n2020-03-04,{mark}".encode()
    )
    assert_array_equal(cases.counts, [np.nan, 0, 7, np.nan])
    assert "Missing" in cases.notes[0]


def test_an_absent_row_keeps_its_place_in_time():
    cases = read_cases(b"month,cases\n2020-01,4\n2020-02,3\n2020-05,6\n")
    assert (cases.t.tolist(), cases.counts.tolist()) == ([0, 1, 4], [4, 3, 6])
    assert "no report for 2 months" in cases.notes[0]


def test_a_correction_is_kept_and_pointed_out():
    cases = read_cases("date,cases\n2020-03-01,40\n2020-03-02,−3\n".encode())
    assert cases.counts.tolist() == [40, -3]
    assert "-3 at 2020-03-02" in repr(cases)


def test_running_totals_are_pointed_out_and_can_be_differenced():
    new = np.random.default_rng(0).poisson(20, 40)
    new[20] = -2
    totals = Cases(np.cumsum(new))
    assert "differenced()" in totals.notes[0]
    assert_array_equal(totals.differenced().counts, new)
    assert not Cases(new).looks_cumulative


def test_no_difference_is_taken_across_a_gap():
    totals = read_cases(b"day,cases\n1,2\n2,5\n4,9\n5,\n6,20\n7,21\n")
    assert_array_equal(totals.differenced().counts, [2, 3, np.nan, np.nan, np.nan, 1])


def test_between_includes_both_ends_and_restarts_the_clock():
    cases = Cases(range(100), start="2020-01-01")
    february = cases.between("2020-02", "2020-02")
    assert_array_equal(february.counts, np.arange(31, 60))
    assert_array_equal(february.t, np.arange(29))
    assert Cases([4, 2, 9, 1]).between(1, 2).counts.tolist() == [2, 9]
    with pytest.raises(InputError, match="within 2020-01-01 to 2020-04-09"):
        cases.between("2021")


def test_typed_counts_survive_a_round_trip_through_a_table():
    cases = Cases([4, None, 9], start="2019-12", interval="month")
    frame = cases.to_frame()
    assert list(frame) == ["date", "t", "count"]
    again = read_cases(frame)
    assert again.dates.astype(str).tolist() == ["2019-12-01", "2020-01-01", "2020-02-01"]
    assert_array_equal(again.counts, [4, np.nan, 9])


def test_a_header_cannot_become_a_formula_in_an_exported_table():
    cases = read_cases(b"day,=SUM(A1)\n1,4\n2,9\n")
    assert cases.name == "=SUM(A1)"
    assert cases.to_frame().to_csv(index=False).split() == ["number,t,count", "1,0.0,4.0", "2,1.0,9.0"]


def test_counts_cannot_be_changed_in_place():
    with pytest.raises(ValueError, match="read-only"):
        Cases([4, 2]).counts[0] = 0


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ("cases.csv", {}, "use read_cases"),
        ([], {}, "no number"),
        ([1, "2"], {}, r"counts\[1\]"),
        ([1, np.inf], {}, "infinite"),
        ([1], {"start": "03/04/2020"}, "start must be a date"),
        ([1], {"interval": "fortnight"}, "2 weeks"),
    ],
)
def test_bad_typed_counts(counts, options, message):
    with pytest.raises(InputError, match=message):
        Cases(counts, **options)


@pytest.mark.parametrize(("count", "doubted"), [(-999, True), (-998, False)])
def test_a_negative_code_for_a_missing_report_is_pointed_out(count, doubted):
    assert ("code for a missing report" in repr(Cases([5, count, 4]))) == doubted
