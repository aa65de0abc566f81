"""The command never overwrites a student's work, and says what it kept."""

import io
import json
import os
import subprocess
import sys
from urllib.request import ProxyHandler, Request, build_opener

import nbformat
import pytest
from nbformat.sign import NotebookNotary

import epiwidgets
from browser.lab import private_jupyter, serve
from epiwidgets.cli import main
from project import LESSONS

FIRST = "00-start-here.ipynb"


@pytest.fixture(autouse=True)
def _private_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))


@pytest.fixture
def course(tmp_path):
    (tmp_path / "my course").mkdir()
    return tmp_path / "my course"


def test_lessons_are_copied_and_trusted(tmp_path):
    assert main(["lessons"]) == 0
    copies = sorted((tmp_path / "epiwidgets-lessons").iterdir())
    assert [copy.read_bytes() for copy in copies] == [lesson.read_bytes() for lesson in LESSONS]
    notary = NotebookNotary()
    assert notary.check_signature(nbformat.read(copies[0], as_version=4))
    notary.store.close()


@pytest.mark.parametrize("lost", ["nbsignatures.db", "notebook_secret", "epiwidgets-trusted"])
def test_lost_trust_returns(course, tmp_path, lost):
    main(["lessons", str(course)])
    (tmp_path / "jupyter" / lost).unlink()
    main(["lessons", str(course)])
    notary = NotebookNotary()
    assert notary.check_signature(nbformat.read(course / FIRST, as_version=4))
    notary.store.close()


def test_a_later_login_imports_nothing_heavy(course):
    def imported():
        command = [sys.executable, "-X", "importtime", "-m", "epiwidgets", "lessons", str(course)]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip().partition(".")[0] for line in report.splitlines()}

    heavy = {"numpy", "scipy", "sympy", "pandas", "matplotlib", "ipywidgets", "IPython", "nbformat"}
    assert imported() & heavy == {"nbformat"}
    assert imported() & heavy == set()


def test_a_changed_lesson_is_kept_and_a_lost_one_returns(course, capsys):
    main(["lessons", str(course)])
    (course / FIRST).write_text("my notes")
    (course / LESSONS[1].name).unlink()
    capsys.readouterr()

    assert main(["lessons", str(course)]) == 0

    assert (course / FIRST).read_text() == "my notes"
    assert (course / LESSONS[1].name).read_bytes() == LESSONS[1].read_bytes()
    report = capsys.readouterr().out
    assert f"Kept your {FIRST}" in report
    assert f"Copied {LESSONS[1].name}" in report
    assert f"Kept {LESSONS[2].name}: it is the same" in report


def test_links_and_folders_in_the_way_are_left_alone(course, tmp_path, capsys):
    (tmp_path / "thesis").write_text("my thesis")
    (course / FIRST).symlink_to(tmp_path / "thesis")
    (course / LESSONS[1].name).symlink_to(tmp_path / "missing")
    (course / LESSONS[2].name).mkdir()

    assert main(["lessons", str(course)]) == 0

    assert (tmp_path / "thesis").read_text() == "my thesis"
    assert not (tmp_path / "missing").exists()
    assert capsys.readouterr().out.count("Kept your") == 3


@pytest.mark.parametrize("directory", ["notes", "notes/course"])
def test_a_file_is_no_folder(tmp_path, capsys, directory):
    (tmp_path / "notes").write_text("my notes")
    assert main(["lessons", directory]) == 1
    assert "Name another folder" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "my notes"


@pytest.mark.parametrize("arguments", [["lab", "--port", "8890"], ["lessons", "--force"], ["lesson"]])
def test_a_wrong_command_copies_nothing(tmp_path, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert list(tmp_path.iterdir()) == []


def test_help_and_version(capsys):
    for option in ("--help", "--version"):
        with pytest.raises(SystemExit, match="0"):
            main([option])
    printed = capsys.readouterr().out
    assert "{lab,lessons,marks}" in printed
    assert f"epiwidgets {epiwidgets.__version__}" in printed


def test_lab_serves_the_copies_and_opens_on_lesson_0(course, tmp_path):
    environment = private_jupyter(tmp_path)
    headers = {"Authorization": f"token {environment['JUPYTER_TOKEN']}"}
    fetch = build_opener(ProxyHandler({})).open
    with serve([sys.executable, "-m", "epiwidgets", "lab", str(course)], environment) as address:
        with fetch(Request(address, headers=headers)) as front_page:
            assert f"/lab/tree/{FIRST}" in front_page.url
        with fetch(Request(f"{address}/api/contents", headers=headers)) as listing:
            served = sorted(entry["name"] for entry in json.load(listing)["content"])
    assert served == [lesson.name for lesson in LESSONS]


def test_a_folder_that_the_terminal_cannot_spell_is_still_reported(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), encoding="cp1252"))
    assert main(["lessons", "Łódź"]) == 0
    assert b"The lessons are in" in printed.getvalue()


def test_a_reader_that_has_left_the_pipe_gets_no_traceback(course):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "epiwidgets", "lessons", str(course)]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert (course / FIRST).exists()
