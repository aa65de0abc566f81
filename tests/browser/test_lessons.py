"""Every lesson runs in JupyterLab: its cards fit a laptop, answer to the mouse, and pass axe-core."""

import pytest
from playwright.sync_api import expect

from project import LESSONS

COUNTS = [2, 5, 11, 24, 47, 80, 104, 96, 71, 44, 23, 12, 6, 3]
CSV = "date,cases\n" + "".join(f"2024-03-{day:02},{count}\n" for day, count in enumerate(COUNTS, 1))


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_lesson_runs_and_responds(lab, axe, lesson, tmp_path):
    with lab.open(lesson) as notebook:
        notebook.run_all()
        assert notebook.errors() == []

        page = notebook.page
        expect(page.locator("#filebrowser")).to_be_visible()
        misfits = notebook.misfits()
        notebook.press_all("Explore")
        assert misfits + notebook.misfits() == []

        drawn = notebook.widgets.filter(has=page.locator("img:visible"))
        widget = drawn.filter(has=notebook.sliders(page)).first
        assert widget.count() == 1, "The lesson shows no widget with a slider and a picture."
        with notebook.new_picture(widget):
            notebook.drag(notebook.sliders(widget).first)

        if lesson.name.startswith("06"):
            file = tmp_path / "outbreak.csv"
            file.write_text(CSV)
            uploader = notebook.widgets.filter(has=page.locator(".widget-upload")).first
            with notebook.new_picture(uploader):
                notebook.upload(uploader.locator(".widget-upload").first, file)

        notebook.press_all("More controls", "Python", "Save", "Hint", "Solution", "Search for a rise")
        assert notebook.misfits(crowded=True) == []
        assert notebook.errors() == []
        for button in notebook.widgets.get_by_role("button", name="Model", exact=True).all()[:1]:
            button.click()
        notebook.settle()
        assert axe() == []
