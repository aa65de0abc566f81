"""Each student has one row, no row has two students, and no file stops the marking."""

import io
import json
import random
import zipfile

import pytest

from epiwidgets.course import class_report
from epiwidgets.course.marks import Gradebook

RIGHT = {"0.2": "17.88", "1.1": "1/h - mu - p"}


def page(name, origin, day, answers, **more):
    """A hand-in of format version 1."""
    listed = [{"exercise": k, "question": "", "title": k, "state": {"answer": v}} for k, v in answers.items()]
    document = {"format": "epiwidgets-hand-in", "version": 1, "name": name, "notebook": "", "origin": origin}
    document |= {"saved": f"2026-01-{day:02}", "cells": [], "records": [], "answers": listed} | more
    return f'<script type="application/json" id="epiwidgets-hand-in">{json.dumps(document)}</script>'.encode()


def work(name, origin, day, label, right):
    return page(name, origin, day, {label: RIGHT[label] if right else "1"})


@pytest.fixture
def mark(tmp_path):
    def marked(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
        complaints = []
        book = Gradebook(tmp_path, [], complaints.append)
        class_report.write_report(book, tmp_path / ".report.html", complaints.append)
        return book.csv().splitlines()[1:], "\n".join(complaints)

    return marked


@pytest.mark.parametrize(("first", "second"), [("", "Ann Lee"), ("Ann Lee", ""), ("ann", "Ann Lee")])
def test_one_piece_of_work_is_one_student_and_the_later_file_counts(mark, first, second):
    rows, said = mark(
        {"z.html": work(first, "o", 1, "0.2", False), "a.html": work(second, "o", 2, "0.2", True)}
    )
    assert rows == ["Ann Lee,1"]
    assert said == "a.html is a later version of z.html, and replaces it."


def test_work_that_was_passed_on_is_not_mixed(mark):
    names = {"a.html": "Ann", "b.html": "Bo", "c.html": ""}
    rows, said = mark({file: work(name, "o", 1, "0.2", name == "Ann") for file, name in names.items()})
    assert rows == ["Ann,1", "Bo,0", "c.html,0"]
    assert "different students" in said


@pytest.mark.parametrize(
    "path", ["Ann Lee_{0}01_file/{1}.html", "leeann_{0}01_77{1}_lesson.html", "student {0}/{1}.html"]
)
def test_namesakes_are_told_apart_by_their_paths(mark, path):
    rows, _ = mark(
        {
            path.format(1, 0): work("Ann Lee", "a", 1, "0.2", True),
            path.format(2, 0): work("Ann Lee", "b", 2, "0.2", False),
            path.format(2, 1): work("Ann Lee", "c", 3, "1.1", False),
            path.format(1, 1): work("Ann Lee", "d", 4, "1.1", True),
        }
    )
    assert rows == ["Ann Lee,1,1", "Ann Lee,0,0"]


def test_namesakes_on_different_lessons_are_two_if_their_numbers_are(mark):
    rows, _ = mark(
        {"Bo_101/0.html": work("Bo", "a", 1, "0.2", True), "Bo_202/1.html": work("Bo", "b", 2, "1.1", True)}
    )
    assert rows == ["Bo,1,", "Bo,,1"]


def test_work_that_either_namesake_may_have_done_is_given_to_neither(mark):
    rows, said = mark(
        {
            "a.html": work("Bo", "a", 1, "0.2", True),
            "b.html": work("Bo", "b", 2, "0.2", False),
            "c.html": work("Bo", "c", 3, "1.1", True),
        }
    )
    assert rows == ["Bo,1,", "Bo,0,", "Bo,,1"]
    assert "(1) a.html; (2) b.html; (3) c.html" in said


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("week1/a.html", "week2/a.html", "ann  lee"),
        ("week1/Ann Lee_101/a.html", "week2/Ann Lee_555/a.html", "Ann Lee"),
        ("Ann Lee_101/a.html", "Ann Lee_101/b.html", ""),
        ("term_2025/a.html", "term_2026/a.html", "Ann Lee"),
    ],
)
def test_one_students_lessons_share_a_row(mark, first, second, name):
    rows, said = mark({first: work("Ann Lee", "a", 1, "0.2", True), second: work(name, "b", 2, "1.1", True)})
    assert (rows, said) == (["Ann Lee,1,1"], "")


def test_a_fresh_start_in_the_students_own_folder_replaces_the_first(mark):
    rows, _ = mark(
        {"Bo/a.html": work("Bo", "a", 1, "0.2", False), "Bo/b.html": work("Bo", "b", 2, "0.2", True)}
    )
    assert rows == ["Bo,1"]


def zipped(method):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name in ("Ann", "Bo"):
            archive.writestr(f"{name}.html", work(name, name, 1, "0.2", True))
        archive.writestr("notes.txt", "no hand-in")
    return content.getvalue()


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_every_hand_in_in_a_zip_is_marked(mark, method):
    rows, said = mark({"class.zip": zipped(method), "cut.zip": zipped(method)[:90]})
    assert rows == ["Ann,1", "Bo,1"]
    assert [line.split()[0].replace("\\", "/") for line in said.splitlines()] == [
        "class.zip/notes.txt",
        "cut.zip",
    ]


def test_no_file_stops_the_marking_of_the_rest(mark):
    rng = random.Random(0)
    files = {"ann.html": work("Ann", "a", 1, "0.2", True)}
    files["deep.html"] = page(
        "Bo", "b", 1, {"0.2": "tanh(" * 12 + "1" + ")" * 12, "1.1": "exp(99999999*ln(3*h))"}
    )
    files["many.html"] = page("Cy", "c", 1, {f"9.{k}": "1" for k in range(600)})
    for k in range(60):
        damaged = bytearray(
            zipped(zipfile.ZIP_DEFLATED).replace(b"Ann", b"Zed")[60:]
            if k % 2
            else work("Di", "d", 1, "0.2", True)
        )
        damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        files[f"{k}.zip" if k % 2 else f"{k}.html"] = bytes(damaged)
    rows, said = mark(files)
    assert next(row for row in rows if row.startswith("Ann,")).strip(",").replace(",", "") == "Ann1"
    assert "many.html was not marked" in said


def test_a_section_that_fails_leaves_the_rest_of_the_report(mark, monkeypatch, tmp_path):
    monkeypatch.setattr(class_report, "tally", lambda *_: 1 / 0)
    guess = {
        "cell": "",
        "slot": "prediction 0.b 1",
        "code": "prediction 0.b",
        "title": "Predict",
        "saved": "",
    }
    guess |= {"start": {}, "state": {"guess": 3.0}}
    _, said = mark({"a.html": page("Ann", "a", 1, {"0.2": "17.88"}, records=[guess])})
    assert "leaves out “Predict”" in said
    assert "1 right" in (tmp_path / ".report.html").read_text(encoding="utf-8")
