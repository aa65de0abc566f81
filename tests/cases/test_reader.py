"""Choosing one series, on made-up counts in the layouts that agencies publish."""

import numpy as np
import pytest

from epiwidgets.cases import AmbiguityError, load_table, read_cases
from epiwidgets.core.errors import InputError

DAILY = b"""\xef\xbb\xbfDate_reported, Country_code, Country, New_cases, Cumulative_cases
2020-02-24T00:00:00Z,FR,France,5,5
2020-02-25T00:00:00Z,FR,France,-1,4
2020-02-24T00:00:00Z,NA,Namibia,2,2
"""
WEEKLY = b"""Meldewoche\tRegion\tRegion_Id\tAltersgruppe\tFallzahl\tInzidenz
2020-W01\tNord\t08\t00+\t30\t1.5
2020-W01\tNord\t08\t00-14\t10\t2.5
2020-W01\tOst\t8\t00+\t7\t0.5
2020-W02\tNord\t08\t00+\t20\t1.25
2020-W02\tOst\t8\t00+\t9\t0.75
"""
TITLED = b"""VISITS FOR INFLUENZA-LIKE ILLNESS
REGION TYPE,REGION,YEAR,WEEK,AGE 0-4,ILITOTAL,TOTAL PATIENTS
States,Ohio,2014,52,X,12,900
States,Ohio,2014,53,X,X,X
States,Ohio,2015,1,X,8,800
States,Utah,2015,1,X,3,200
"""
WIDE = b"""Province/State,Country/Region,Lat,Long,1/30/20,1/31/20,2/1/20
,"Korea, South",36.0,128.0,0,4,9
Reunion,France,-21.1,55.2,0,0,1
,France,46.2,2.2,2,3,7
"""


@pytest.mark.parametrize(
    ("data", "options", "first", "counts"),
    [
        (DAILY, {"count": "New_cases", "where": {"Country": "France"}}, "2020-02-24", [5, -1]),
        (DAILY, {"count": "new cases", "where": {"country_code": "NA"}}, "2020-02-24", [2]),
        (WEEKLY, {"where": {"Region_Id": "08", "Altersgruppe": "00+"}}, "2019-12-30", [30, 20]),
        (WEEKLY, {"where": {"Region_Id": 8}}, "2019-12-30", [7, 9]),
        (TITLED, {"count": "ILITOTAL", "where": {"REGION": "Ohio"}}, "2014-12-21", [12, np.nan, 8]),
        (WIDE, {"where": {"Country/Region": "Korea, South"}}, "2020-01-30", [0, 4, 9]),
        (WIDE, {"where": {"Country/Region": "France", "Province/State": ""}}, "2020-01-30", [2, 3, 7]),
    ],
)
def test_agency_layouts(data, options, first, counts):
    cases = read_cases(data, **options)
    assert str(cases.dates[0]) == first
    np.testing.assert_array_equal(cases.counts, counts)


@pytest.mark.parametrize(
    ("data", "options", "argument", "message"),
    [
        (DAILY, {"where": {"Country": "France"}}, "count", "'New_cases', 'Cumulative_cases'"),
        (WEEKLY, {}, "where", r"'Region' \('Nord', 'Ost'\).*'Altersgruppe' \('00\+', '00-14'\)"),
        (WIDE, {"where": {"Country/Region": "France"}}, "where", r"'Province/State' \('', 'Reunion'\)"),
        (b"onset,report,cases\n2020-03-01,2020-03-04,5\n", {}, "time", "'onset', 'report'"),
        (b"day\tcases\n1\t1.234\n2\t2.468\n", {}, "decimal", "could be 1234 or 1.234"),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(data, options, argument, message):
    with pytest.raises(AmbiguityError, match=rf"{message}.*{argument}=") as caught:
        read_cases(data, **options)
    assert caught.value.argument == argument


@pytest.mark.parametrize(("decimal", "first"), [(".", 1.234), (",", 1234)])
def test_the_decimal_mark_can_be_given(decimal, first):
    assert read_cases(b"day\tcases\n1\t1.234\n2\t2.468\n", decimal=decimal).counts[0] == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": "Falzahl"}, "Did you mean 'Fallzahl'"),
        ({"where": {"Region": "Nort"}}, "Did you mean 'Nord'"),
        ({"where": {"Region": ["Nord", "Ost"]}}, "Give one value"),
        ({"where": "Nord"}, "where must map"),
        ({"dayfirst": "yes"}, "True or False"),
        ({"weeks": "cdc"}, "iso, mmwr"),
        ({"encoding": "windows"}, "Unknown encoding"),
        ({"sheet": "Data"}, "Leave out sheet="),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        read_cases(WEEKLY, **options)


def test_duplicate_rows_are_never_added_up():
    with pytest.raises(InputError, match="rows 2 and 3"):
        read_cases(b"date,cases\n2020-03-01,5\n2020-03-01,6\n")


def test_another_spelling_of_the_chosen_value_is_pointed_out():
    cases = read_cases("day,city,cases\n1,Zurich.,4\n2,Zürich,5\n".encode(), where={"city": "Zürich"})
    assert cases.counts.tolist() == [5]
    assert any("'Zurich.'" in note for note in cases.notes)


def test_a_table_offers_its_choices():
    table = load_table(TITLED)
    assert table.time_choices == (("YEAR", "WEEK"),)
    assert table.count_choices == ("ILITOTAL", "TOTAL PATIENTS")
    assert table.filters == {"REGION": ("Ohio", "Utah")}
    assert table.values("WEEK", where={"REGION": "Utah"}) == ("1",)
    assert table.preview(1) == [("States", "Ohio", "2014", "52", "X", "12", "900")]
    assert (len(table), table.wide, load_table(WIDE).wide) == (4, False, True)
