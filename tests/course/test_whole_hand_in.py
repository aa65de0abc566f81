"""A hand-in holds the student's cells and files too, and loading it costs nothing that is newer."""

import html
import io
import json
import random
import re
import shutil
import zipfile
from dataclasses import replace

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

import epiwidgets as ew
from epiwidgets.course import Number, hand_in_file
from epiwidgets.papers.starters import sir
from fake_kernel import choose_file, earlier_work, foot, press_download, write_notebook
from project import ROOT

LESSON = ROOT / "notebooks" / "06-your-own-outbreak.ipynb"
TABLE = "day\till\n1\t4\n2\t9\n3\t5\n"
MINE = "open('ran', 'w')\new.explore(sir(), steps=20)"
EXERCISE = 'ew.exercise("0.2")'
PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="


def exercise():
    return ew.exercise("0.2")


def explorer():
    return ew.explore(sir(), steps=20)


def hand_in(kernel):
    return kernel.run("d", ew.hand_in)


def readable(content):
    return html.unescape(re.sub(r"(?s)<script.*?</script>", "", content.decode()))


def sources(path):
    return {cell.id: cell.source for cell in nbformat.read(path, as_version=4).cells}


@pytest.fixture(autouse=True)
def beside_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def move(kernel, tmp_path, monkeypatch):
    """Go to another machine, which has a copy of the notebook and nothing else."""

    def go(notebook=kernel.path):
        folder = tmp_path / "machine" / "home"
        folder.mkdir(parents=True)
        kernel.restart(folder / "lesson.ipynb")
        shutil.copy(notebook, kernel.path)
        monkeypatch.chdir(folder)
        return folder

    return go


@pytest.fixture
def lesson(kernel):
    """Lesson 6 with two cells added and one edited, as a hand-in and as its cells' sources."""
    notebook = nbformat.read(LESSON, as_version=4)
    notebook.cells[3].source += "  # edited"
    notebook.cells[6:6] = [
        new_code_cell(MINE, id="mine", outputs=[new_output("stream", text="R0 is <3>")]),
        new_markdown_cell("I <b>think</b> so", id="note", attachments={"a.png": {"image/png": PIXEL}}),
    ]
    nbformat.write(notebook, kernel.path)
    kernel.run("mine", explorer, MINE).set(beta=0.77)
    return press_download(hand_in(kernel)), sources(kernel.path)


def test_the_page_shows_the_students_cells_and_none_of_the_lessons(lesson):
    content, cells = lesson
    held = [cell.id for cell in hand_in_file.read(content).own_cells]
    assert held == [list(cells)[3], "mine", "note"]
    places = [readable(content).index(text) for text in ("# edited", MINE, "R0 is <3>", "β = 0.77", "think")]
    assert places == sorted(places)
    assert b"<b>think" not in content.partition(b"<body>")[2]
    assert f"base64,{PIXEL}" in readable(content)


def test_cells_go_onto_the_page_in_their_places_with_their_work(kernel, lesson, move):
    content, cells = lesson
    folder = move(LESSON)
    twin = kernel.run(list(cells)[1], explorer, MINE)
    card = hand_in(kernel)
    placed = choose_file(card, content)
    ids = list(cells)
    assert [(p["cell"]["id"], p["after"]) for p in placed] == [(ids[n], ids[n - 1]) for n in (3, 6, 7)]
    assert all(p["cell"]["source"] == cells[p["cell"]["id"]] for p in placed)
    assert card.replace_button.hidden
    assert twin.work() == {}
    assert kernel.run("mine", explorer, MINE).model.parameters["beta"] == 0.77
    assert not (folder / "ran").exists()


def test_without_a_page_the_cells_go_into_a_copy(kernel, lesson, move, tmp_path):
    content, cells = lesson
    (tmp_path / "in.html").write_bytes(content)
    folder = move(LESSON)
    card = hand_in(kernel)
    card.load(tmp_path / "in.html")
    copy = folder / "lesson-loaded.ipynb"
    assert copy.name in card.status
    assert kernel.path.read_bytes() == LESSON.read_bytes()
    assert list(sources(copy).items()) == list(cells.items())
    loaded = nbformat.read(copy, as_version=4)
    nbformat.validate(loaded)
    assert loaded.cells[7].attachments == {"a.png": {"image/png": PIXEL}}
    kernel.restart(copy)
    assert kernel.run("mine", explorer, MINE).model.parameters["beta"] == 0.77


def test_a_cell_that_was_edited_here_too_is_replaced_only_on_request(kernel):
    write_notebook(kernel.path, {"a": "x = 1", "b": "y = 1", "d": "pass"})
    content = press_download(hand_in(kernel))
    write_notebook(kernel.path, {"a": "x = 2", "b": "y = 1", "d": "pass"})
    card = hand_in(kernel)
    placed = choose_file(card, content)
    assert placed == []
    assert "x = 1" in card.status
    card.replace_button.click()
    assert [p["cell"]["source"] for p in placed] == ["x = 1"]
    assert card.replace_button.hidden


def test_code_that_ran_since_the_last_save_is_held_and_the_student_is_told(kernel):
    kernel.run("a", explorer, "edited()")
    kernel.run("new", explorer, "added()")
    card = hand_in(kernel)
    cells = hand_in_file.read(press_download(card, saved=False)).own_cells
    assert [cell.source for cell in cells] == ["edited()", "pass", "pass", "pass", "added()"]
    assert "save the notebook" in card.status
    write_notebook(kernel.path, {"a": "edited_again()"})
    cells = hand_in_file.read(press_download(card)).own_cells
    assert [cell.source for cell in cells] == ["edited_again()"]
    assert "save the notebook" not in card.status


@pytest.mark.parametrize("fresh_kernel", [False, True])
def test_files_opened_by_name_come_back(kernel, tmp_path, move, fresh_kernel):
    names = ["name.tsv", "data/2.tsv", "pandas.csv"]
    cells = {"a": 'ew.upload("name.tsv")', "b": "ew.read_cases(path)", "c": "pd.read_csv('pandas.csv')"}
    write_notebook(kernel.path, cells)
    (tmp_path / "data").mkdir()
    for name in [*names, "private.csv"]:
        (tmp_path / name).write_text(f"{TABLE}4\t{len(name)}\n")
    kernel.run("b", lambda: ew.read_cases(tmp_path / "data" / "2.tsv"), cells["b"])
    kernel.run("a", lambda: ew.upload("name.tsv"), cells["a"]).set(start=2)
    if fresh_kernel:
        kernel.restart()
    content = press_download(hand_in(kernel))
    folder = move()
    choose_file(hand_in(kernel), content)
    assert {p.relative_to(folder).as_posix() for p in folder.rglob("*.?sv")} == set(names)
    assert all((folder / name).read_bytes() == (tmp_path / name).read_bytes() for name in names)
    assert kernel.run("a", lambda: ew.upload("name.tsv"), cells["a"]).cases.counts.tolist() == [9, 5, 8]


def test_a_file_that_differs_is_kept_and_outlives_its_replacement(kernel, tmp_path):
    (file := tmp_path / "name.tsv").write_text(TABLE)
    kernel.run("a", lambda: ew.read_cases("name.tsv"))
    card = hand_in(kernel)
    content = press_download(card)
    file.write_text("newer")
    choose_file(card, content)
    assert file.read_text() == "newer"
    assert "name.tsv" in card.status
    card.replace_button.click()
    assert (file.read_text(), (tmp_path / "name-2.tsv").read_text()) == (TABLE, "newer")


def test_what_cannot_be_held_is_named_before_the_download(kernel, tmp_path, move, monkeypatch):
    monkeypatch.setattr(hand_in_file, "MOST_ATTACHED", 200)
    (tmp_path / "outside.tsv").write_text(TABLE)
    folder = move()
    write_notebook(kernel.path, {"a": "import helpers", "b": "pass"})
    (folder / "helpers.py").write_text("")
    (folder / "gone.tsv").write_text(TABLE)
    (folder / "large.tsv").write_text(TABLE + "".join(f"{n}\t{n**3}\n" for n in range(4, 200)))
    kernel.run("b", lambda: [ew.read_cases(n) for n in ("../../outside.tsv", "gone.tsv", "large.tsv")])
    card = hand_in(kernel)
    for words in ("outside.tsv, because it is outside", "helpers.py", "large.tsv, because it is too large"):
        assert words in card.gaps
    (folder / "gone.tsv").unlink()
    with pytest.raises(ew.InputError, match="Press again"):
        press_download(card)
    assert "gone.tsv" in card.gaps
    content = press_download(card)
    assert "gone.tsv" in readable(content)
    assert hand_in_file.uploads_in(content) == {}
    choose_file(card, content)
    assert "large.tsv" in card.status


def test_a_name_in_a_hand_in_reaches_only_data_in_the_notebooks_folder(kernel, tmp_path, move):
    (tmp_path / "name.tsv").write_text(TABLE)
    kernel.run("a", lambda: ew.read_cases("name.tsv"))
    content = press_download(hand_in(kernel))
    folder = move()
    (folder / "link").symlink_to(tmp_path)
    submission, attached = hand_in_file.read(content), hand_in_file.uploads_in(content)
    names = ["../up.csv", str(tmp_path / "whole.csv"), "link/out.csv", "..\\up.csv", "C:x.csv", "numpy.py"]
    names += [".git/a.txt", "epiwidgets-work/a.txt", "nul.csv", "a\0.csv", "", "x" * 300 + ".csv"]
    card = hand_in(kernel)
    forged = replace(submission, files=dict.fromkeys(names, *attached))
    choose_file(card, hand_in_file.write(forged, "", hand_in_file.packed(attached.items())))
    assert card.status.count("was not restored") == len(names)
    holders = [path for path in tmp_path.rglob("*") if path.is_file() and path.read_bytes() == TABLE.encode()]
    assert holders == [tmp_path / "name.tsv"]


@pytest.mark.parametrize("open_now", [False, True])
def test_an_older_hand_in_replaces_newer_work_only_on_request(kernel, open_now):
    question = kernel.run("a", exercise)
    question.submit("3")
    older = press_download(hand_in(kernel))
    question.submit("17.88")
    if not open_now:
        kernel.restart()
    card = hand_in(kernel)
    choose_file(card, older)
    assert "Exercise 0.2" in card.status
    question = kernel.run("a", exercise)
    assert question.feedback.right
    card.replace_button.click()
    assert question.box.value == "3"
    assert "17.88" in earlier_work(question).options[1][0]


def test_work_keeps_its_date_so_that_a_newer_file_loads_after_an_older(kernel, move):
    question, card = kernel.run("a", exercise), hand_in(kernel)
    files = []
    for answer in ("3", "17.88"):
        question.submit(answer)
        files.append(press_download(card))
    move()
    question, card = kernel.run("a", exercise), hand_in(kernel)
    for content in files:
        choose_file(card, content)
    assert question.feedback.right
    assert card.replace_button.hidden


def test_a_committed_guess_stays_even_if_the_files_is_newer(kernel, move):
    def guess():
        return ew.predict("6.a")

    first = kernel.path
    kernel.run("a", guess).commit(2)
    move()
    kernel.run("a", guess).commit(9)
    content = press_download(hand_in(kernel))
    kernel.restart(first)
    card = hand_in(kernel)
    choose_file(card, content)
    assert not card.replace_button.hidden
    assert kernel.run("a", guess).guess == 2


def test_a_friends_file_changes_neither_name_nor_origin(kernel, move):
    theirs = press_download(kernel.run("d", lambda: ew.hand_in("Ada")))
    move()
    card = kernel.run("d", lambda: ew.hand_in("Bo"))
    choose_file(card, theirs)
    mine = hand_in_file.read(press_download(card))
    assert mine.name == "Bo"
    assert mine.origin != hand_in_file.read(theirs).origin


def test_the_file_is_made_though_a_cell_failed_and_a_widget_is_broken(kernel, monkeypatch):
    kernel.run("a", exercise).submit("17.88")
    kernel.run("b", explorer).set(beta=0.77)
    kernel.restart()
    with pytest.raises(ew.InputError):
        kernel.run("b", lambda: ew.explore(sir(), steps=-1))
    monkeypatch.setattr(kernel.run("c", explorer), "still", lambda: 1 / 0)
    card = hand_in(kernel)
    page = readable(press_download(card))
    for words in ("1 right", "β = 0.77", "could not be drawn"):
        assert words in page
    assert "Shift+Enter" in card.still().body()


def test_tables_and_progress_are_tables_though_no_widget_ran_today(kernel):
    write_notebook(kernel.path, {"a": EXERCISE, "b": "pass", "c": 'ew.exercise("0.3")\new.exercise("0.4")'})
    kernel.run("a", exercise, EXERCISE).submit("17.88")
    upload = kernel.run("b", ew.upload)
    rows = "".join(
        f"{day},{land},{size * day}\n" for land, size in [("A", 7), ("B", 11)] for day in (1, 2, 3)
    )
    upload.picker.value = ({"name": "all.csv", "content": f"day,land,ill\n{rows}".encode()},)
    upload.set(**{"where land": "B"})
    kernel.restart()
    card = hand_in(kernel)
    page = readable(press_download(card))
    assert "<td>22</td>" in page
    assert "<td>14</td>" not in page
    for markup in (page, card.still().body()):
        assert "<td>Not answered</td><td>0.3, 0.4</td>" in markup


def vs_code(number):
    return f"vscode-notebook-cell:/home/lesson.ipynb#W{number}sZmlsZQ%3D%3D"


@pytest.mark.parametrize("saved", ["first", "later", "without ids"])
def test_work_is_kept_under_ids_that_change_with_each_opening(kernel, saved):
    cells = [
        ("a", EXERCISE, exercise),
        ("b", "ew.exercise(own)", lambda: ew.exercise(Number("Two and two?", 4))),
        ("c", "explorer()", explorer),
        ("d", "explorer()", explorer),
    ][: 4 if saved == "first" else 3]

    def save():
        write_notebook(kernel.path, {cell: code for cell, code, _ in cells})
        if saved == "without ids":
            kernel.path.write_text(re.sub(r'"id": "\w",', "", kernel.path.read_text()))

    def run_all(first):
        return [kernel.run(vs_code(n), make, code) for n, (_, code, make) in enumerate(cells, first)]

    if saved != "later":
        save()
    made = run_all(0)
    made[0].submit("17.88")
    made[1].submit("4")
    made[-1].set(beta=0.77)
    save()
    kernel.restart()
    page = readable(press_download(kernel.run(vs_code(0), ew.hand_in, "ew.hand_in()"), saved=False))
    assert "2 of 2 answered, and 2 right" in page
    assert "β = 0.77" in page
    kernel.restart()
    # A cell has been inserted at the top.
    made = run_all(1)
    assert [card.box.value for card in made[:2]] == ["17.88", "4"]
    assert [bool(card.work()) for card in made[2:]] == [False, True][4 - len(made) :]


@pytest.mark.parametrize("fresh_kernel", [False, True])
@pytest.mark.parametrize("takes_input", [False, True])
def test_a_console_hands_in_the_notebooks_answers(kernel, tmp_path, fresh_kernel, takes_input):
    kernel.run("a", exercise).submit("17.88")
    if fresh_kernel:
        kernel.restart()
    card = kernel.run(None, ew.hand_in, "ew.hand_in()") if takes_input else ew.hand_in()
    assert "1 right" in card.save(tmp_path / "out.html").read_text()


def test_a_front_end_that_names_no_cell_keeps_the_work_or_says_so(kernel, monkeypatch):
    kernel.run(None, exercise, EXERCISE).submit("17.88")
    kernel.restart()
    assert kernel.run(None, exercise, EXERCISE).feedback.right
    kernel.restart()
    monkeypatch.delenv("JPY_SESSION_NAME")
    assert "will be lost" in foot(kernel.run(None, exercise, EXERCISE))
    assert "cannot be found" in kernel.run(None, ew.hand_in, "ew.hand_in()").gaps


def test_a_save_that_fails_leaves_no_file(kernel, tmp_path):
    resource = pytest.importorskip("resource")
    card = ew.hand_in("Ann")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(ew.InputError, match="Cannot write"):
            card.save(tmp_path / "ann.html")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert card.save(tmp_path / "ann.html").name == "ann.html"


def test_an_archive_or_a_pile_of_hand_ins_is_no_hand_in(kernel):
    content = press_download(hand_in(kernel))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("ann.html", content)
    for foreign in (archive.getvalue(), content + content):
        with pytest.raises(ew.InputError):
            hand_in_file.read(foreign)


def test_a_damaged_hand_in_is_loaded_or_refused_and_never_breaks_the_card(kernel, tmp_path):
    (tmp_path / "name.tsv").write_text(TABLE)
    kernel.run("a", exercise).submit("17.88")
    kernel.run("b", lambda: ew.upload("name.tsv")).set(start=2)
    card = hand_in(kernel)
    sound = press_download(card).decode()
    text = re.search(r'id="epiwidgets-hand-in">(.*?)</script>', sound)[1]
    wild = [None, 7, 1e308, True, [], [[]], {}, {"a": 1}, "", "../x", "\ud800"]
    rng = random.Random(0)

    def places(node):
        keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
        return [place for key in keys for place in [(node, key), *places(node[key])]]

    outcomes = set()
    for _ in range(60):
        document = json.loads(text)
        node, key = rng.choice(places(document))
        node[key] = rng.choice(wild)
        choose_file(card, sound.replace(text, json.dumps(document)).encode())
        outcomes.add(card.status.split()[0])
    assert outcomes == {"Loaded", "Nothing"}
