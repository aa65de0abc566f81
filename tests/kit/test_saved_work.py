"""Work comes back, and is never mixed or overwritten, whatever happens to the notebook or the disk."""

import copy
import errno
import json
import os
import random
import shutil
import threading
import time
from pathlib import Path

import pytest

import epiwidgets as ew
from epiwidgets.core import whole_files
from epiwidgets.course import Number
from epiwidgets.kit import keeping, work
from epiwidgets.kit.parts import CHANGING
from epiwidgets.kit.transfer import FilePicker
from epiwidgets.papers import delayed, zhang
from epiwidgets.papers.starters import sir
from fake_kernel import earlier_work, foot, write_notebook

FLOWS = "S -> I : beta*S*I/N\nI -> S : omega*I"
TABLE = b"day,region,ill\n" + b"".join(
    b"%d,%s,%d\n" % (day, region, size * day)
    for region, size in [(b"N", 1), (b"S", 5)]
    for day in (1, 2, 3, 4)
)


def explorer():
    return ew.explore(sir(), steps=20)


def exercise():
    return ew.exercise("0.2")


def send(widget, content, name="cases.csv"):
    widget.picker.value = ({"name": name, "content": content},)


def answered(kernel, answer="17.88", cell="a"):
    kernel.run(cell, exercise).submit(answer)


def answer(kernel, cell="a"):
    return kernel.run(cell, exercise).box.value


@pytest.mark.parametrize("restart", [False, True])
def test_settings_come_back_and_reset_returns_to_the_cells_own(kernel, restart):
    first = kernel.run("a", explorer)
    opening = first.status
    assert foot(first) == ""
    assert not kernel.work_file.parent.exists()
    first.set(beta=0.77, scheme="forward-euler", log=True, up="R")
    picture = first.picture.value
    if restart:
        kernel.restart()
    again = kernel.run("a", explorer)
    assert again.picture.value == picture
    assert foot(again).startswith("Restored your work")
    again.reset_button.click()
    assert again.status == opening
    last = kernel.run("a", explorer)
    assert (last.status, foot(last)) == (opening, "")
    earlier_work(last).index = 1
    assert last.picture.value == picture


def test_a_move_does_not_touch_the_disk_until_the_pause(kernel, monkeypatch):
    monkeypatch.setattr(keeping, "PAUSE", 3600)
    widget = kernel.run("a", explorer)
    for beta in (0.4, 0.5, 0.6):
        widget.set(beta=beta)
    assert not kernel.work_file.exists()
    keeping.flush_all()
    (record,) = json.loads(kernel.work_file.read_text())["records"]
    assert record["state"] == {"settings": {"beta": 0.6}}


def test_edited_code_wins_and_the_work_stays_within_reach(kernel):
    kernel.run("a", lambda: ew.workbench(zhang.V), "v1").set(candidate="(S - S_star)^2")
    assert kernel.run("a", lambda: ew.workbench(zhang.V), "v1  # a comment").controls["candidate"].value
    edited = kernel.run("a", lambda: ew.workbench(zhang.V, h=2), "v2")
    assert (edited.controls["candidate"].value, edited.controls["h"].value) == ("", 2)
    assert "starts afresh" in foot(edited)
    earlier_work(edited).index = 1
    assert (edited.controls["candidate"].value, edited.controls["h"].value) == ("(S - S_star)^2", 2)


def test_a_model_changed_in_a_cell_above_wins_too(kernel):
    kernel.run("a", explorer).set(beta=0.77)
    assert (
        kernel.run("a", lambda: ew.explore(sir().replace(beta=0.2), steps=20)).model.parameters["beta"] == 0.2
    )
    assert kernel.run("a", explorer).model.parameters["beta"] == 0.77


def test_code_that_sets_its_widget_does_not_erase_the_students_work(kernel):
    def cell():
        widget = explorer()
        widget.set(beta=0.2)
        return widget

    kernel.run("a", cell).set(beta=0.9)
    again = kernel.run("a", cell)
    keeping.flush_all()
    earlier_work(again).index = 1
    assert again.model.parameters["beta"] == 0.9


def test_two_widgets_of_one_cell_and_of_two_cells_stay_apart(kernel):
    def pair():
        return explorer(), explorer()

    kernel.run("a", pair)[1].set(beta=0.77)
    kernel.restart()
    widgets = [*kernel.run("b", pair), *kernel.run("a", pair)]
    assert [widget.model.parameters["beta"] == 0.77 for widget in widgets] == [False, False, False, True]


def test_a_builders_drafts_sliders_and_mistakes_come_back(kernel):
    first = kernel.run("a", ew.builder)
    first.controls["flows"].value = FLOWS
    first.explorer.set(omega=0.03, scheme="backward-euler", log=True)
    code, picture = first.code, first.explorer.picture.value
    kernel.restart()
    again = kernel.run("a", ew.builder)
    assert (again.code, again.explorer.picture.value) == (code, picture)
    again.controls["flows"].value = FLOWS + "\nI -> : 1/"
    kernel.restart()
    broken = kernel.run("a", ew.builder)
    assert broken.controls["flows"].value.endswith("1/")
    assert broken.error
    assert broken.explorer.model.parameters["omega"] == 0.03
    edited = kernel.run("a", lambda: ew.builder("SEIR"), "other code")
    assert "E" in edited.model.compartments
    edited.controls["starter"].value = "My SIR"
    assert edited.controls["flows"].value.endswith("1/")
    edited.reset_button.click()
    assert "E" in edited.model.compartments
    assert [label for label, _ in edited.controls["starter"].options if "My" in label] == ["My SIR"]


def test_an_upload_comes_back_with_its_menus_and_an_older_one_stays_on_offer(kernel):
    first = kernel.run("a", ew.upload)
    send(first, b"day,ill\n1,4\n2,9\n3,5\n", "old.csv")
    send(first, TABLE)
    first.set(**{"where region": "S"})
    first.set(start=2)
    kernel.restart()
    again = kernel.run("a", ew.upload)
    assert again.cases.counts.tolist() == [10, 15, 20]
    assert ew.read_cases(again, where={"region": "N"}).counts.tolist() == [1, 2, 3, 4]
    earlier_work(again).index = 1
    assert again.cases.counts.tolist() == [4, 9, 5]
    again.reset_button.click()
    assert again.report.badge == "Example"


def test_a_changed_or_missing_upload_is_not_used(kernel):
    send(kernel.run("a", ew.upload), b"day,ill\n1,4\n2,9\n3,5\n")
    kernel.restart()
    (stored,) = (kernel.work_file.parent / "files").iterdir()
    stored.write_bytes(b"day,ill\n1,4\n2,9\n3,6\n")
    again = kernel.run("a", ew.upload)
    assert again.report.badge == "Example"
    assert "cases.csv is not here" in foot(again)


def test_a_fit_comes_back_and_follows_its_data(kernel):
    def bench(scale=1):
        return ew.fit_by_eye(sir(), ew.Cases([scale * n for n in (10, 13, 17, 22, 27, 35)]), free="beta")

    found = kernel.run("a", bench).fit().parameters
    kernel.restart()
    assert kernel.run("a", bench).best.parameters == found
    assert kernel.run("a", lambda: bench(2)).best.parameters == bench(2).fit().parameters != found


def test_a_rise_that_the_search_found_comes_back_with_its_past(kernel):
    first = kernel.run("a", lambda: ew.workbench(delayed.printed))
    first.search()
    first.jump()
    picture, status = first.picture.value, first.status
    kernel.restart()
    again = kernel.run("a", lambda: ew.workbench(delayed.printed))
    assert (again.status, again.picture.value) == (status, picture)


def test_a_movie_that_only_played_is_no_work(kernel):
    movie = kernel.run("a", lambda: ew.movie(sir(), steps=30))
    movie.player.value = 30
    assert movie.work() == {}
    movie.set(step=4)
    assert kernel.run("a", lambda: ew.movie(sir(), steps=30)).controls["step"].value == 4


def test_an_answer_is_marked_again_and_outlives_a_reworded_question(kernel):
    kernel.run("a", lambda: ew.exercise(Number("Two and two?", 5))).submit("4")
    assert kernel.run("a", lambda: ew.exercise(Number("Two and two?", 4)), "mended").feedback.right
    other = kernel.run("a", lambda: ew.exercise(Number("Two and 2?", 4)))
    assert other.feedback is None
    earlier_work(other).index = 1
    assert other.feedback.right


def test_two_notebooks_with_the_same_cells_never_mix(kernel, tmp_path):
    original = kernel.path
    answered(kernel)
    kernel.restart(shutil.copy(original, tmp_path / "twin.ipynb"))
    assert answer(kernel) == ""
    answered(kernel, "3")
    kernel.restart(original)
    assert answer(kernel) == "17.88"


@pytest.mark.parametrize("place", ["copy.ipynb", "elsewhere/lesson.ipynb"])
def test_a_saved_copy_starts_with_the_work_and_then_goes_its_own_way(kernel, tmp_path, place):
    original = kernel.path
    answered(kernel)
    kernel.save()
    (tmp_path / "elsewhere").mkdir()
    kernel.restart(shutil.copy(original, tmp_path / place))
    assert answer(kernel) == "17.88"
    answered(kernel, "3")
    kernel.restart(original)
    assert answer(kernel) == "17.88"


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize("successor", [None, {"x": "pass"}])
def test_work_follows_a_renamed_notebook(kernel, tmp_path, running, successor):
    old = kernel.path
    widget = kernel.run("a", exercise)
    widget.submit("3" if running else "17.88")
    new = old.rename(tmp_path / "mine.ipynb")
    if successor:
        write_notebook(old, successor)
    if running:
        widget.submit("17.88")
    kernel.restart(new)
    assert answer(kernel) == "17.88"
    if successor:
        for _ in range(2):
            kernel.restart(old)
            assert answer(kernel, "x") == ""


def test_a_notebook_renamed_before_its_first_widget_is_found(kernel, tmp_path):
    kernel.path = kernel.path.rename(tmp_path / "mine.ipynb")
    answered(kernel)
    assert [path.name for path in kernel.work_file.parent.glob("*.json")] == ["mine.json"]


def test_an_answer_follows_its_exercise_through_an_update_of_the_lesson(kernel):
    answered(kernel)
    kernel.restart()
    write_notebook(kernel.path, dict.fromkeys(["new", "b", "c", "d"], "pass"))
    assert answer(kernel, "new") == "17.88"
    assert answer(kernel, "b") == ""


def test_two_kernels_on_one_notebook_lose_nothing(kernel):
    answered(kernel, "1")
    first = kernel.run("a", exercise)
    others = keeping.KEEPERS[:]
    keeping.KEEPERS.clear()
    work._STORES.clear()
    second = kernel.run("a", exercise)
    second.submit("2")
    answered(kernel, "5", "b")
    first.submit("3")
    keeping.KEEPERS.extend(others)
    kernel.restart()
    last = kernel.run("a", exercise)
    assert (last.box.value, answer(kernel, "b")) == ("3", "5")
    assert "Answer: 2" in earlier_work(last).options[1][0]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_is_reported_and_loses_nothing(kernel, monkeypatch, code):
    def fail(_):
        raise OSError(code, os.strerror(code))

    answered(kernel, "1")
    before, files = kernel.work_file.read_bytes(), set(kernel.work_file.parent.iterdir())
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fail)
        answered(kernel, "2")
        widget = kernel.run("a", exercise)
        assert widget.box.value == "2"
        assert "not being saved" in foot(widget)
        assert os.strerror(code).lower() in foot(widget)
        assert (kernel.work_file.read_bytes(), set(kernel.work_file.parent.iterdir())) == (before, files)
    answered(kernel, "3", "b")
    kernel.restart()
    assert (answer(kernel), answer(kernel, "b")) == ("2", "3")


def refuse_renames(monkeypatch, refusals):
    """As on Windows while a scanner holds the file, one rename fails for each item of the list."""
    rename = Path.replace

    def refusing(source, target):
        if refusals:
            refusals.pop()
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_one_refused_rename_costs_nothing_and_partial_files_are_cleared(kernel, monkeypatch):
    answered(kernel, "1")
    (left := kernel.work_file.with_name(".0123.partial")).write_text("{")
    refuse_renames(monkeypatch, [1])
    answered(kernel, "2")
    assert '"answer": "2"' in kernel.work_file.read_text()
    assert not left.exists()


@pytest.mark.parametrize("when", ["later", "at shutdown"])
def test_a_write_that_failed_is_tried_again(kernel, monkeypatch, when):
    monkeypatch.setattr(keeping, "RETRY", 0.01 if when == "later" else 3600)
    monkeypatch.setattr(whole_files, "_RENAME_WAITS", ())
    widget = kernel.run("a", exercise)
    refuse_renames(monkeypatch, refusals := [1] * 10**5)
    widget.submit("2")
    assert "not being saved" in foot(widget)
    refusals.clear()
    if when == "at shutdown":
        keeping.flush_all()
    deadline = time.monotonic() + 60
    while foot(widget) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert foot(widget) == ""
    assert '"answer": "2"' in kernel.work_file.read_text()


def test_a_slow_disk_holds_up_no_card_and_the_last_move_is_kept(kernel, monkeypatch):
    writing, go_on = threading.Event(), threading.Event()

    def slow(_):
        writing.set()
        go_on.wait(60)

    monkeypatch.setattr(keeping, "PAUSE", 0)
    monkeypatch.setattr(os, "fsync", slow)
    widget = kernel.run("a", explorer)
    widget.set(beta=0.5)
    assert writing.wait(60)
    assert CHANGING.acquire(blocking=False)
    CHANGING.release()
    for beta in (0.6, 0.7):
        widget.set(beta=beta)
    go_on.set()
    kernel.restart()
    (record,) = json.loads(kernel.work_file.read_text())["records"]
    assert record["state"] == {"settings": {"beta": 0.7}}


def test_an_uploads_dates_outlive_a_change_of_interval_and_a_restart(kernel):
    first = kernel.run("a", ew.upload)
    send(
        first, b"date,a,b\n" + b"".join(b"2024-03-%02d,%d,0\n" % (day, day % 7 + day) for day in range(1, 30))
    )
    first.set(count="a")
    first.set(start="2024-03-05", end="2024-03-20")
    first.set(interval="week")
    assert first.cases.times.astype(str).tolist() == ["2024-03-08", "2024-03-15"]
    kernel.restart()
    again = kernel.run("a", ew.upload)
    assert again.cases.counts.tolist() == [sum(range(8, 15)) + 21, sum(range(15, 22)) + 21]
    again.set(interval="day")
    assert len(again.cases) == 16


@pytest.mark.parametrize("damage", [lambda data: data[:-40], lambda _: b"", lambda _: b"[" * 10**5])
def test_a_damaged_file_is_set_aside_and_the_notebooks_own_copy_is_used(kernel, damage):
    answered(kernel)
    kernel.save()
    kernel.restart()
    kernel.work_file.write_bytes(damaged := damage(kernel.work_file.read_bytes()))
    widget = kernel.run("a", exercise)
    (aside,) = kernel.work_file.parent.glob("*damaged*")
    assert aside.read_bytes() == damaged
    assert aside.name in foot(widget)
    assert widget.box.value == "17.88"


def test_a_file_from_a_newer_release_is_left_alone(kernel):
    kernel.work_file.parent.mkdir()
    kernel.work_file.write_text(newer := '{"format": "epiwidgets-work", "version": 3, "pages": []}')
    answered(kernel)
    assert "Upgrade epiwidgets" in foot(kernel.run("a", exercise))
    assert kernel.work_file.read_text() == newer


def test_no_content_of_a_work_file_breaks_a_cell_or_becomes_markup(kernel):
    cells = {"a": exercise, "b": explorer, "c": ew.builder, "d": ew.upload}
    made = {cell: kernel.run(cell, make) for cell, make in cells.items()}
    made["a"].submit("1")
    made["b"].set(beta=0.5, scheme="forward-euler")
    made["c"].controls["flows"].value = FLOWS
    send(made["d"], TABLE)
    kernel.restart()
    sound, rng = json.loads(kernel.work_file.read_text()), random.Random(0)
    wild = [
        None,
        -1,
        1e308,
        True,
        [],
        {},
        [[1]],
        "<img src=x>",
        "../../lesson.ipynb",
        "\ud800",
        "__import__('os')",
    ]

    def places(node):
        keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
        return [place for key in keys for place in [(node, key), *places(node[key])]]

    for _ in range(40):
        document = copy.deepcopy(sound)
        record = rng.choice(document["records"])
        cell = record["cell"]
        node, key = rng.choice(
            places(record["state"]) + [(record, key) for key in ("words", "saved", "state")]
        )
        node[key] = rng.choice(wild)
        kernel.work_file.write_text(json.dumps(document))
        widget = kernel.run(cell, cells[cell])
        assert "<img src=x>" not in widget.keeper.line.children[0].value + widget.still().body(b"")
        kernel.restart()


def test_scripts_and_authors_read_and_write_nothing(kernel, monkeypatch):
    answered(kernel)
    kernel.restart()
    before = kernel.work_file.read_bytes()
    in_script = exercise()
    monkeypatch.setenv("EPIWIDGETS_KEEP_WORK", "0")
    for widget in (in_script, kernel.run("a", exercise)):
        assert widget.feedback is None
        widget.submit("3")
    assert kernel.work_file.read_bytes() == before


def test_binder_is_warned_of_once(kernel, monkeypatch):
    monkeypatch.setenv("BINDER_REQUEST", "v2/gh")
    assert ["ten idle minutes" in foot(kernel.run(cell, exercise)) for cell in "ab"] == [True, False]
    assert "ten idle minutes" in kernel.run("c", ew.hand_in).status


def test_an_upload_with_a_piece_missing_is_refused_and_the_next_works():
    picker = FilePicker(limit=10)

    def piece(upload, offset, content, size=6):
        picker.answer({"upload": upload, "name": "a.csv", "size": size, "offset": offset}, [content])

    with pytest.raises(ew.InputError, match="limit"):
        piece("large", 0, b"", size=11)
    piece("gap", 0, b"ab")
    with pytest.raises(ew.InputError, match="interrupted"):
        piece("gap", 4, b"ef")
    assert picker.value == ()
    piece("whole", 0, b"uvw")
    piece("whole", 3, b"xyz")
    assert picker.value[0]["content"] == b"uvwxyz"
