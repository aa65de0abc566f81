"""A student's days in real JupyterLab, with its default settings."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import nbformat
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect

from browser.lab import Lab, private_jupyter, serve
from epiwidgets.cases import SIZE_LIMIT
from project import ROOT

CELLS = [
    "import epiwidgets as ew\nfrom epiwidgets.papers.starters import sir",
    'ew.exercise("0.2")',
    'ew.explore(sir(), only="beta", steps=60)',
    "ew.builder()",
    "ew.upload()",
    "ew.hand_in()",
]
FLOWS = "S -> I : beta*S*I/N\nI -> S : omega*I"
CSV = "day,ill\n1,4\n2,4321\n3,5\n"
expect.set_options(timeout=60_000)


def write(path, sources=CELLS):
    path.parent.mkdir(exist_ok=True)
    cells = [new_code_cell(source, id=f"cell-{number}") for number, source in enumerate(sources)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), path)
    return path


def expect_work(notebook, beta):
    exercise, explorer, builder, upload, _ = (notebook.widgets.nth(number) for number in range(5))
    expect(exercise.get_by_label("Your answer")).to_have_value("17.88")
    expect(exercise.get_by_role("status")).to_contain_text("Right")
    expect(explorer.get_by_role("spinbutton", name="β")).to_have_value(beta)
    expect(explorer).to_contain_text("Restored your work")
    expect(builder.locator("textarea")).to_have_value(FLOWS)
    expect(upload).to_contain_text("4,321")
    assert notebook.errors() == []


def expect_stills(page, beta):
    stills = page.locator(".epi-still:visible")
    expect(stills).to_have_count(5)
    for number, words in enumerate(["17.88", f"β = {beta}", "omega*I", "4,321", "1 right"]):
        expect(stills.nth(number)).to_contain_text(words)
        expect(stills.nth(number)).to_contain_text("Run All Cells")
    assert not re.search("Error displaying|Loading widget|<interactive", page.locator("body").inner_text())


def test_work_outlives_a_rerun_a_kill_a_night_and_a_change_of_machine(lab, tmp_path):
    page, path = lab.page, write(lab.root / "monday" / "lesson.ipynb")
    (csv := tmp_path / "mine.csv").write_text(CSV)
    with lab.open(path) as notebook:
        notebook.run_all()
        exercise, explorer, builder, upload, hand_in = (notebook.widgets.nth(number) for number in range(5))
        expect(page.locator(".epi-still:visible")).to_have_count(0)
        exercise.get_by_label("Your answer").fill("17.88")
        page.keyboard.press("Enter")
        with notebook.new_picture(explorer):
            notebook.drag(notebook.sliders(explorer, "β"))
        beta = explorer.get_by_role("spinbutton", name="β").input_value()
        notebook.upload(upload.get_by_role("button", name="Upload a file"), csv)
        # The cursor never leaves the box, so ipywidgets never reports this text.
        builder.locator("textarea").fill(FLOWS)
        expect(page.locator(".epi-still").nth(2)).to_contain_text("omega*I")
        notebook.run_all()
        expect_work(notebook, beta)

        notebook.kill()
        expect_stills(page, beta)
        notebook.run_cell(2)
        expect(page.get_by_text("Run ▸ Run All Above Selected Cell")).to_be_visible()
        page.evaluate("lesson.errors = []")
        notebook.run_all()
        expect_work(notebook, beta)

        hand_in.get_by_label("Your name").fill("Ada")
        with page.expect_download() as download:
            hand_in.get_by_role("button", name="Download hand-in").click()
        download.value.save_as(file := tmp_path / "class" / download.value.suggested_filename)
        notebook.save()

    with lab.open(path.rename(path.with_stem("renamed"))) as notebook:
        notebook.settle()
        expect_stills(page, beta)
        notebook.run_all()
        expect_work(notebook, beta)

    with lab.open(write(lab.root / "binder" / "lesson.ipynb")) as notebook:
        notebook.run_all()
        notebook.upload(notebook.widgets.last.get_by_role("button", name="Load a hand-in"), file)
        expect_work(notebook, beta)
        notebook.restart()
        expect_stills(page, beta)

    def run(*arguments):
        return subprocess.run([sys.executable, "-m", *arguments], capture_output=True, text=True, check=True)

    assert run("epiwidgets", "marks", file.parent).stdout == "name,0.2\nAda,1\n"
    export = run("nbconvert", "--to=html", "--stdout", path.with_stem("renamed")).stdout
    with page.context.browser.new_context(offline=True) as context:
        reader = context.new_page()
        reader.set_content(export)
        expect_stills(reader, beta)


@contextmanager
def second_server(lab, home):
    """Another JupyterLab, which shares no folder and no setting with the first."""
    root = home / "lessons"
    root.mkdir(parents=True)
    environment = private_jupyter(home)
    with (
        serve([sys.executable, "-m", "jupyterlab", str(root)], environment) as address,
        lab.page.context.browser.new_page(viewport=lab.page.viewport_size) as page,
    ):
        page.set_default_timeout(90_000)
        page.goto(f"{address}/lab?token={environment['JUPYTER_TOKEN']}")
        page.wait_for_function("window.jupyterapp?.restored.then(() => true)", polling=100)
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        yield Lab(page, root)


def cells_on(page):
    return page.evaluate("lesson.panel.context.model.sharedModel.cells.map(cell => cell.getSource())")


def run_alone(notebook, place):
    """Select one cell and run it. It may be out of sight, and so not on the page."""
    notebook.page.evaluate(
        """async place => {
            const cells = lesson.panel.content;
            cells.activeCellIndex = place < 0 ? cells.widgets.length + place : place;
            await cells.scrollToItem(cells.activeCellIndex, 'start');
            await jupyterapp.commands.execute('notebook:run-cell');
        }""",
        place,
    )
    notebook.settle()


def add_cell(page, place, kind, source):
    page.evaluate(
        """([place, cell_type, source]) =>
            void lesson.panel.context.model.sharedModel.insertCell(place, {cell_type, source})""",
        [place, kind, source],
    )


def test_added_cells_and_a_named_file_come_back_on_a_second_server(lab, tmp_path):
    lesson = ROOT / "notebooks" / "06-your-own-outbreak.ipynb"
    bench = (
        "import epiwidgets as ew\nfrom epiwidgets.papers.starters import sir\n"
        'ew.fitting_bench(sir(), ew.read_cases("city.tsv"), free=["beta"], title="The city")'
    )
    folder = lab.root / "first"
    folder.mkdir()
    counts = [3, 4, 6, 7, 9, 12, 14, 19, 22, 28]
    (folder / "city.tsv").write_text("day\till\n" + "".join(f"{n}\t{c}\n" for n, c in enumerate(counts)))
    with lab.open(shutil.copyfile(lesson, folder / lesson.name)) as notebook:
        add_cell(lab.page, 2, "code", bench)
        run_alone(notebook, 2)
        card = notebook.widgets.filter(has_text="The city")
        card.get_by_role("button", name="Fit", exact=True).click()
        expect(card).to_contain_text("95% interval")
        notebook.settle()
        run_alone(notebook, -1)
        # Neither of these is ever run, or saved by the student.
        add_cell(lab.page, 3, "markdown", "My reasoning")
        lab.page.evaluate("lesson.panel.context.model.sharedModel.cells[5].setSource('in_bed = None')")
        written = cells_on(lab.page)
        with lab.page.expect_download() as download:
            lab.page.get_by_role("button", name="Download hand-in").click()
        download.value.save_as(file := tmp_path / "hand-in.html")
        expect(notebook.widgets.last).to_contain_text("with 3 cells of yours, city.tsv")
        assert notebook.errors() == []

    with second_server(lab, tmp_path / "second") as other, other.open(lesson) as notebook:
        run_alone(notebook, 1)
        run_alone(notebook, -1)
        notebook.upload(other.page.get_by_role("button", name="Load a hand-in"), file)
        expect(notebook.widgets.last).to_contain_text("brought back 3 cells")
        assert cells_on(other.page) == written
        assert other.page.evaluate("lesson.panel.context.model.cells.get(2).executionCount") is None
        assert (other.root / "city.tsv").read_bytes() == (folder / "city.tsv").read_bytes()
        run_alone(notebook, 2)
        card = notebook.widgets.filter(has_text="The city")
        expect(card).to_contain_text("Restored your work")
        expect(card).to_contain_text("95% interval")
        assert notebook.errors() == []


def test_a_sketch_is_committed_and_outlives_a_rerun(lab):
    page, cells = lab.page, ['import epiwidgets as ew\new.predict("0.a")']
    with lab.open(write(lab.root / "sketch.ipynb", cells)) as notebook:
        notebook.run_all()
        widget = notebook.widgets.first
        area = widget.get_by_role("application")
        box = area.bounding_box()
        area.hover(position={"x": 4, "y": box["height"] - 4})
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] - 4, box["y"] + box["height"] / 2, steps=8)
        page.mouse.up()
        expect(widget).not_to_contain_text("threshold")
        widget.get_by_role("button", name="Commit").click()
        widget.get_by_role("button", name="Show what happens").click()
        for rerun in (notebook.run_all, notebook.settle):
            expect(widget.get_by_role("status")).to_contain_text(
                re.compile(r"ends at (49|50)\d\. What happens")
            )
            expect(widget).to_contain_text("threshold")
            expect(widget.get_by_role("button", name="Commit")).to_have_count(0)
            rerun()
        assert notebook.errors() == []


def test_a_large_upload_arrives_and_one_too_large_is_refused(lab, tmp_path):
    large, too_large = tmp_path / "large.csv", tmp_path / "too-large.csv"
    large.write_text("day,ill,remark\n" + "".join(f"{day},{day},{'x' * 1700}\n" for day in range(1, 12_001)))
    assert large.stat().st_size > 20e6
    with too_large.open("wb") as file:
        file.truncate(SIZE_LIMIT + 1)
    with lab.open(write(lab.root / "upload.ipynb", ["import epiwidgets as ew\new.upload()"])) as notebook:
        notebook.run_all()
        widget = notebook.widgets.first
        notebook.upload(widget.get_by_role("button", name="Upload a file"), too_large)
        expect(widget.get_by_role("alert")).to_contain_text("the limit is 250 MB")
        widget.locator("input[type=file]").set_input_files(large)
        expect(widget.get_by_role("progressbar")).to_be_visible()
        expect(widget).to_contain_text("The largest is 12,000")
        expect(widget.get_by_role("alert").filter(has_text="limit")).to_have_count(0)
        assert notebook.errors() == []
