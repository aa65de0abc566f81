"""A file as people save it reads as the clean one does, from every kind of source."""

import codecs
import datetime
import gzip
import io
import zipfile

import ipywidgets
import numpy as np
import openpyxl
import pandas as pd
import pytest

from epiwidgets.cases import SIZE_LIMIT, AmbiguityError, read_cases
from epiwidgets.core.errors import InputError

DATES = ["2020-03-11", "2020-03-12", "2020-03-13", "2020-03-14"]
COUNTS = [987, 1234, 12345, 40]
HEADER = "date,region,cases\n"
ROWS = [f"{date},Zürich,{count}\n" for date, count in zip(DATES, COUNTS, strict=True)]
CLEAN = HEADER + "".join(ROWS)
SEMICOLONS = CLEAN.replace(",", ";")


def assert_clean(source, **options):
    cases = read_cases(source, **options)
    assert cases.dates.astype(str).tolist() == DATES
    assert cases.counts.tolist() == COUNTS
    return cases


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SHEET = [("date", "cases"), *zip(map(datetime.date.fromisoformat, DATES), COUNTS, strict=True)]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    assert_clean(CLEAN.encode(encoding), where={"region": "Zürich"})


@pytest.mark.parametrize(("encoding", "place"), [("cp1250", "Łódź"), ("cp1251", "Київ"), ("gbk", "北京")])
def test_other_code_pages_give_the_counts_and_ask_for_the_encoding_to_match_names(encoding, place):
    data = CLEAN.replace("Zürich", place).encode(encoding)
    assert any("encoding=" in note for note in assert_clean(data).notes)
    with pytest.raises(InputError, match="encoding="):
        read_cases(data, where={"region": place})
    assert_clean(data, where={"region": place}, encoding=encoding)


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_a_row_added_in_a_windows_editor_is_not_lost(mark):
    data = mark + (HEADER + "".join(ROWS[:3])).encode() + ROWS[3].encode("cp1252")
    assert_clean(data, where={"region": "Zürich"})


SAVED = {
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "spaces after commas": CLEAN.replace(",", ", "),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "title": "Influenza, by day\n\n" + CLEAN,
    "title padded by a spreadsheet": "Influenza 2020,,\nUpdated,2020-05-01,\n,,\n" + CLEAN,
    "comments": "# Source: ministry of health\n# 4 rows\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "total": CLEAN + "Total,,14606\n",
    "total in another column": CLEAN + ",Total,14606\n",
    "total first": HEADER + "Total,Zürich,14606\n" + "".join(ROWS),
    "notes": CLEAN + "\nSource: ministry of health, 2020\n* provisional\n",
    "total and notes": CLEAN + "TOTAL,,14606\n\nDownloaded on 2020-05-01\n",
    "repeated header": HEADER + "".join(ROWS[:2]) + HEADER + "".join(ROWS[2:]),
    "upper case": CLEAN.upper(),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "thousands commas": CLEAN.replace("12345", '"12,345"').replace("1234", '"1,234"'),
    "thousands points": SEMICOLONS.replace("12345", "12.345").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("12345", "12\u202f345").replace("1234", "1\xa0234"),
    "thousands apostrophes": SEMICOLONS.replace("12345", "12'345").replace("1234", "1’234"),
    "decimal commas": SEMICOLONS.replace("12345", "12.345,0").replace("1234", "1234,00"),
    "full-width digits": CLEAN.replace("987", "９８７"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_saved_forms(text):
    assert_clean(text.encode())
    assert_clean(text.encode(), time="date", count="cases", where={"region": "Zürich"})


@pytest.mark.parametrize(
    "text",
    [
        f"date,{','.join(DATES)}\ncases,987,1234,12345,40\n",
        f"region,{','.join(DATES)}\nBern,987,1234,12345,40\n",
        f"region,{','.join(DATES)},Total\nBern,987,1234,12345,40,14606\n",
        f"Influenza\n\nregion;{';'.join(DATES[::-1])}\nBern;40;12.345;1.234;987\n\nSource: ministry\n",
    ],
)
def test_dates_across_the_columns(text):
    assert_clean(text.encode())


def test_rows_left_out_are_named():
    assert any("Total, 14606" in note for note in read_cases(SAVED["total"].encode()).notes)


def test_paths(tmp_path):
    path = tmp_path / "Fälle (1).CSV"
    path.write_text(CLEAN, encoding="utf-8")
    assert_clean(path)
    assert_clean(str(path))
    with path.open(encoding="utf-8") as file:
        assert_clean(file)


@pytest.mark.parametrize("file", [io.StringIO(CLEAN), io.BytesIO(CLEAN.encode())])
def test_a_file_object_can_be_read_twice(file):
    assert_clean(file)
    assert_clean(file)


def test_upload_widget():
    upload = ipywidgets.FileUpload()
    with pytest.raises(InputError, match="No file has been uploaded"):
        read_cases(upload)
    details = {"name": "cases.csv", "type": "text/csv", "size": 1, "last_modified": datetime.datetime.now()}
    upload.value = (details | {"content": memoryview(CLEAN.encode())},)
    assert_clean(upload)
    assert_clean(upload.value[0])


def test_data_frames():
    frame = pd.read_csv(io.StringIO(CLEAN))
    assert_clean(frame)
    assert_clean(frame.iloc[::-1])
    frame["date"] = pd.to_datetime(frame["date"])
    assert_clean(frame)
    assert_clean(frame.set_index("date"))
    assert_clean(frame.set_index("date")["cases"])
    assert_clean(frame.astype({"region": "category", "cases": "Int64"}), where={"region": "Zürich"})
    assert_clean(frame.pivot(index="region", columns="date", values="cases"))
    assert_clean(frame.assign(date=frame["date"].dt.tz_localize("Asia/Tokyo")))


def test_numbers_in_a_data_frame_have_one_reading():
    frame = pd.DataFrame({"day": [1, 2, 3], "cases": pd.array([1.234, None, 987], dtype="Float64")})
    np.testing.assert_array_equal(read_cases(frame).counts, [1.234, np.nan, 987])


def test_workbooks():
    assert_clean(workbook(Data=SHEET))
    assert_clean(workbook(About=[["Influenza"]], Data=[["Influenza 2020"], [], *SHEET, ["Total", 14606]]))
    assert_clean(workbook(Data=[[None, *row] for row in zip(*SHEET, strict=True)]))


def test_several_sheets_need_a_choice():
    data = workbook(Deaths=[("date", "cases"), ("2020-03-11", 1)], Cases=SHEET)
    with pytest.raises(AmbiguityError, match=r"'Deaths', 'Cases'.*sheet="):
        read_cases(data)
    assert_clean(data, sheet="cases")
    with pytest.raises(InputError, match="Did you mean 'Cases'"):
        read_cases(data, sheet="Case")


REFUSED = {
    "no bytes": (b"", "empty"),
    "only a mark": (codecs.BOM_UTF8 + b"\r\n", "empty"),
    "header": (HEADER.encode(), "empty below its header"),
    "header with tabs": (b"date\tcases\n", "empty below its header"),
    "title and header": (b"Influenza\n" + HEADER.encode(), "empty below its header"),
    "header of dates": (f"region,{','.join(DATES)}\n".encode(), "empty below its header"),
    "empty sheet": (workbook(Data=[]), "empty"),
    "empty frame": (pd.DataFrame(), "empty"),
    "prose": (b"Dear all,\nthe counts follow soon, I hope.\n", "not a table"),
    "web page": (b"<!DOCTYPE html><html>Not found</html>", "not a table.*web page"),
    "JSON": (b'[{"date": "2020-03-11", "cases": 3}]', "not a table.*JSON"),
    "PDF": (b"%PDF-1.7\n", "not a table.*PDF"),
    "gzip": (gzip.compress(CLEAN.encode()), "not a table.*unpacked"),
    "noise": (np.random.default_rng(0).bytes(4000), "not a table"),
    "cut workbook": (workbook(Data=SHEET)[:900], "damaged"),
    "unquoted thousands": (CLEAN.replace("12345", "12,345").encode(), "Row 4 has 4 cells"),
    "open quotation": (CLEAN.replace("12,Z", '12,"Z').encode(), "quotation mark"),
    "word for a count": (CLEAN.replace("987", "many").encode(), "Row 2: the count 'many'"),
    "mistyped last date": (CLEAN.replace("03-14", "03-1o").encode(), "Row 5: the time '2020-03-1o'"),
    "no such file": ("no-such-file.csv", "There is no file"),
    "text for a path": (CLEAN, "io.StringIO"),
    "list": ([3, 8, 26], r"use Cases\("),
}


@pytest.mark.parametrize(("source", "message"), REFUSED.values(), ids=REFUSED)
def test_refusals_name_the_cause(source, message):
    with pytest.raises(InputError, match=message):
        read_cases(source)


def test_a_file_past_the_limit_is_refused_unread():
    class Huge(io.BytesIO):
        def tell(self):
            return SIZE_LIMIT + 1

        def read(self, size=-1):
            pytest.fail("The file was read.")

    assert SIZE_LIMIT >= 200 * 2**20
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_cases(Huge())


def test_the_limit_holds_for_streams_and_for_unpacked_workbooks(monkeypatch):
    class Endless:
        def read(self, size):
            return CLEAN

    monkeypatch.setattr("epiwidgets.cases.files.SIZE_LIMIT", 100_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_cases(Endless())
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    with pytest.raises(InputError, match="Unpacked, the file is larger"):
        read_cases(packed)


def test_a_damaged_file_gives_counts_or_a_message():
    random = np.random.default_rng(1)
    pieces = [*',;\t\n"-/.:0 9W', "", "", "Total", "2020", "99999999", "NA"]
    texts = [
        *SAVED.values(),
        f"region,{','.join(DATES)}\nBern,1,2,3,4\n",
        "year,week,n\n2020,1,4\n2020,2,5\n",
    ]
    read = 0
    for _ in range(600):
        text = texts[random.integers(len(texts))]
        for at in random.integers(len(text), size=random.integers(1, 4)):
            text = text[:at] + pieces[random.integers(len(pieces))] + text[at + random.integers(4) :]
        try:
            cases = read_cases(text.encode())
        except InputError:
            continue
        read += 1
        assert (np.diff(cases.t) > 0).all(), text
    assert read > 100


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_file_opened_as_text_in_the_wrong_encoding(tmp_path, encoding):
    (path := tmp_path / "cases.csv").write_text(CLEAN, encoding=encoding)
    with path.open(encoding="utf-8") as file:
        assert_clean(file, where={"region": "Zürich"})
        assert_clean(file)


@pytest.mark.parametrize(
    "rows",
    [
        "2020,Oct,1\n,Nov,2\n,Dec,3\n2021,Jan,4\n,Feb,5\n,Total,15",
        "2021,Feb,5\n,Jan,4\n2020,Dec,3\n,Nov,2\n,Oct,1",
    ],
)
def test_a_year_written_once_holds_for_the_rows_below(rows):
    cases = read_cases(f"year,month,cases\n{rows}\n".encode())
    assert cases.counts.tolist() == [1, 2, 3, 4, 5]
    assert cases.dates[[0, -1]].astype(str).tolist() == ["2020-10-01", "2021-02-01"]
    assert any("year above" in note for note in cases.notes)


def test_one_lost_year_is_not_guessed():
    with pytest.raises(InputError, match="Row 4"):
        read_cases(b"year,month,cases\n2020,1,1\n2020,2,2\n,3,3\n2021,4,4\n")


def test_the_country_is_asked_before_its_provinces():
    with pytest.raises(AmbiguityError, match="'Country': 'A'"):
        read_cases(b"Province,Country,1/22/20,1/23/20,1/24/20\n,A,1,2,3\n,B,1,2,4\nIsle,B,0,1,1\n")


def test_lines_that_a_spreadsheet_quoted_whole():
    lines = CLEAN.replace("Zürich", '""Zürich, city""').splitlines()
    assert_clean("".join(f'"{line}"\r\n' for line in lines).encode(), where={"region": "Zürich, city"})


@pytest.mark.parametrize("mark", ["*", " **", "†", " p", " (provisional)", " [note 2]"])
def test_footnote_marks_are_dropped_and_named(mark):
    across = f"region,{','.join(DATES)}\nBern,987,1234,12345,40\n"
    for text in (CLEAN, across):
        for cell in ("2020-03-14", "40"):
            cases = assert_clean(text.replace(cell, cell + mark).encode())
            assert any(f"footnote marks: '{cell}{mark}'" in note for note in cases.notes)


def test_a_raised_footnote_number_is_no_digit_of_the_time():
    assert read_cases("day,cases\n1,4\n2²,9\n3,5\n".encode()).times.tolist() == [1, 2, 3]


@pytest.mark.parametrize("error", ["########", "#VALUE!", "#REF!"])
@pytest.mark.parametrize("row", [1, 3])
def test_a_count_whose_date_is_a_spreadsheet_error_is_not_dropped(error, row):
    with pytest.raises(InputError, match=f"Row {row + 2}: the time '{error}'"):
        read_cases(CLEAN.replace(DATES[row], error).encode())


def test_a_rule_of_hashes_is_a_comment():
    assert_clean((HEADER + ROWS[0] + "########\n" + "".join(ROWS[1:]) + "########\n").encode())


def test_dated_and_numbered_notes_are_not_reports():
    assert_clean(f"{CLEAN}\nDownloaded on\n2020-04-01\n".encode())
    cases = read_cases(b"day,cases\n1,5\n2,9\n3,\n\nNotes\n1,Provisional\n2,With probable cases\n")
    np.testing.assert_array_equal(cases.counts, [5, 9, np.nan])


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    def sheet(*converted):
        dates = [*(datetime.date(2020, *fields) for fields in converted), "13/03/2020", "14/03/2020"]
        return workbook(Data=[("date", "cases"), *zip(dates, COUNTS, strict=True)])

    with pytest.raises(InputError, match=r"swapped the day and month.*'2020-11-03'.*'13/03/2020'"):
        read_cases(sheet((11, 3), (12, 3)))
    assert_clean(sheet((3, 11), (3, 12)))


def test_names_in_merged_cells_hold_for_their_blocks():
    def block(region, age, counts):
        return [
            (region, age, DATES[0], counts[0]),
            *zip([None] * 3, [None] * 3, DATES[1:], counts[1:], strict=True),
        ]

    rows = [
        ("region", "age", "date", "cases"),
        *block("North", "young", [1] * 4),
        *block(None, "old", COUNTS),
    ]
    rows += block("South", "young", [2] * 4) + block(None, "old", [3] * 4)
    cases = assert_clean(workbook(Data=rows), where={"region": "North", "age": "old"})
    assert any("'region' were given the value above" in note for note in cases.notes)


def test_a_blank_name_that_is_a_series_of_its_own_is_not_filled():
    data = b"province,day,cases\nA,1,1\nB,1,2\n,1,30\n,2,40\n"
    assert read_cases(data, where={"province": ""}).counts.tolist() == [30, 40]


def test_names_in_merged_cells_with_dates_across():
    rows = [("North", "men", 1, 1, 1, 1), (None, "women", *COUNTS), ("South", "men", 2, 2, 2, 2)]
    data = workbook(Data=[("region", "sex", *DATES), *rows, (None, "women", 3, 3, 3, 3)])
    assert_clean(data, where={"region": "North", "sex": "women"})
    with pytest.raises(AmbiguityError, match="'men', 'women'"):
        read_cases(data, where={"region": "North"})


def test_blank_counts_are_never_taken_for_merged_cells():
    cases = read_cases(b"cases,day,region\n4,1,A\n,2,A\n7,1,B\n,2,B\n", where={"region": "A"})
    np.testing.assert_array_equal(cases.counts, [4, np.nan])


def test_a_strict_workbook_is_read_with_its_shared_strings_dates_and_sheets():
    usual = zipfile.ZipFile(io.BytesIO(workbook(About=[["Influenza"]], Data=SHEET)))
    with zipfile.ZipFile(strict := io.BytesIO(), "w") as archive:
        for name in usual.namelist():
            text = usual.read(name).decode()
            for part in ("spreadsheetml", "officeDocument", "drawingml"):
                text = text.replace(f"schemas.openxmlformats.org/{part}/2006", f"purl.oclc.org/ooxml/{part}")
            archive.writestr(name, text.replace("<workbook ", '<workbook conformance="strict" '))
    assert_clean(strict.getvalue())


def test_names_padded_with_nuls_are_read_but_a_nul_in_a_count_is_refused():
    assert_clean(CLEAN.replace("Zürich", "Zürich\0\0").encode(), where={"region": "Zürich"})
    with pytest.raises(InputError, match="binary data"):
        read_cases(CLEAN.replace("987", "9\x007").encode())
