import datetime
import io

import numpy as np
import pytest
from openpyxl import Workbook

import epiwidgets as ew
from widget_driver import drive

REGIONS = "date,country,region,cases,deaths\n" + "".join(
    f"2024-03-{day:02},{country},{region},{size * day**2},{day}\n"
    for country, region, size in [("A", "North", 1), ("A", "South", 2), ("B", "Coast", 3)]
    for day in range(1, 7)
)


def send(widget, content, name="cases.csv"):
    content = memoryview(content.encode() if isinstance(content, str) else content)
    file = {"name": name, "type": "", "size": len(content), "content": content}
    widget.picker.value = (file | {"last_modified": datetime.datetime(2024, 1, 1)},)
    return widget


def test_an_example_stands_in_until_a_file_arrives():
    widget = ew.upload()
    assert widget.report.badge == "Example"
    picture, frames = widget.picture.value, widget.frames
    send(widget, "day,ill\n1,4\n2,9\n3,5\n")
    assert widget.cases.counts.tolist() == ew.read_cases(widget).counts.tolist() == [4, 9, 5]
    assert widget.picture.value != picture
    assert widget.frames == frames + 1
    widget.set(start=2)
    assert widget.cases.counts.tolist() == [9, 5]


def test_it_asks_before_it_picks_and_narrows_the_filters():
    widget = send(ew.upload(), REGIONS)
    assert "menu “Count”" in widget.status
    widget.controls["count"].value = "cases"
    with pytest.raises(ew.InputError, match="several rows per date"):
        ew.fit(ew.Model("-> I : a", {"a": 1}), widget)
    widget.controls["where country"].value = "A"
    assert [text for text, _ in widget.controls["where region"].options] == ["(any)", "North", "South"]
    widget.controls["where region"].value = "South"
    assert widget.cases.counts.tolist() == [2, 8, 18, 32, 50, 72]
    widget.controls["count"].value = "deaths"
    assert widget.cases.counts.tolist() == [1, 2, 3, 4, 5, 6]


def test_totals_are_differenced_before_the_range_is_cut(tmp_path):
    (path := tmp_path / "it's.csv").write_text(REGIONS)
    widget = ew.upload(path)
    widget.set(count="cases", **{"where region": "North"})
    widget.set(start="2024-03-03", end="2024-03-05", differenced=True)
    assert widget.cases.counts.tolist() == [5, 7, 9]
    exec(widget.code, namespace := {"ew": ew})
    assert repr(namespace["cases"]) == repr(widget.cases)
    assert len(send(widget, "date,cases\n2024-03-02,1\n2024-03-03,2\n2024-03-04,7\n").cases) == 3
    assert "where region" not in widget.controls


def test_the_order_of_day_and_month_is_asked():
    widget = send(ew.upload(), "date,cases\n01/02/2020,1\n02/02/2020,5\n03/02/2020,2\n")
    assert "Date order" in widget.status
    for dayfirst, second in [(True, "2020-02-02"), (False, "2020-02-01")]:
        widget.controls["dayfirst"].value = dayfirst
        assert widget.cases.dates[1] == np.datetime64(second)


def test_the_sheet_is_asked():
    book, file = Workbook(), io.BytesIO()
    for name, size in [("flu", 1), ("mumps", 5)]:
        sheet = book.create_sheet(name)
        for row in [("date", "cases"), ("2020-01-13", size), ("2020-01-14", 2 * size)]:
            sheet.append(row)
    book.save(file)
    widget = send(ew.upload(), file.getvalue(), "book.xlsx")
    widget.controls["sheet"].value = "mumps"
    assert widget.cases.counts.tolist() == [5, 10]


@pytest.mark.parametrize("content", [b"", b"\x89PNG\r\n\x1a\n\0\0", b"just some words"])
def test_a_bad_file_leaves_no_stale_series(content):
    widget = send(ew.upload(), content)
    assert widget.report.tone in ("warn", "info")
    with pytest.raises(ew.InputError, match="no series"):
        widget.cases  # noqa: B018
    assert len(send(widget, "day,ill\n1,4\n2,9\n").cases) == 2


def test_a_files_text_stays_text():
    widget = send(ew.upload(), "date,<b>$x$\n2020-01-13,1\n2020-01-14,2\n", "<i>.csv")
    shown = widget._about.value + widget._preview.value + widget.status_line.value
    assert "<b>" not in shown
    assert "<i>" not in shown
    assert "&lt;b&gt;" in shown


def test_no_setting_breaks_it():
    pictures, _ = drive(ew.upload(), seed=2, moves=15)
    assert pictures > 12


def test_a_table_given_in_python_can_be_read_again():
    table = io.StringIO("day,ill\n1,4\n2,9\n3,5\n")
    widget = ew.upload(table)
    assert ew.read_cases(widget).counts.tolist() == [4, 9, 5]
    exec(widget.code, namespace := {"ew": ew, "table": table})
    assert namespace["cases"].counts.tolist() == [4, 9, 5]
    assert send(widget, "day,ill\n1,2\n2,1\n").code == "cases = ew.read_cases('cases.csv')"
    assert ew.read_cases(widget).counts.tolist() == [2, 1]
