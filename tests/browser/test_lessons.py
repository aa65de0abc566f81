"""Every lesson runs on a slow page that stalls. Its cards are alive, fit the screen, and pass axe-core."""

import json
import math

import pytest
from playwright.sync_api import expect

from browser.lab import TABLETS, VIEWPORT
from project import LESSONS

COUNTS = [2, 5, 11, 24, 47, 80, 104, 96, 71, 44, 23, 12, 6, 3]
CSV = "date,cases\n" + "".join(f"2024-03-{day:02},{count}\n" for day, count in enumerate(COUNTS, 1))
# Gives every slider a value that it never had, prints them in the page's order, and can put them back.
MOVE_SLIDERS = """
def _move_sliders(moved={}):
    import json
    from epiwidgets.kit.card import descendants
    from epiwidgets.kit.controls import Slider
    from epiwidgets.kit.keeping import KEEPERS

    sliders = [part for keeper in KEEPERS for part in descendants(keeper.card) if isinstance(part, Slider)]
    for number, slider in enumerate(sliders):
        before = slider.value
        # Without its observers, so that no card draws.
        slider._trait_values["value"] = moved.get(slider, number + 0.125)
        slider.send_state("value")
        moved[slider] = before
    print(json.dumps([slider.value for slider in sliders]))

_move_sliders()
"""
SLIDERS = """cards => cards.flatMap(card => [...card.querySelectorAll('input[type=range]')])
    .map(slider => Number(slider.ariaValueText))"""
BLANK_PICTURES = """async cards => {
    const blank = [];
    for (const image of cards.flatMap(card => [...card.querySelectorAll('img')])) {
        await image.decode().catch(() => {});
        const pen = new OffscreenCanvas(60, 30).getContext('2d');
        if (image.naturalWidth) pen.drawImage(image, 0, 0, 60, 30);
        const colours = new Set(new Uint32Array(pen.getImageData(0, 0, 60, 30).data.buffer));
        if (colours.size < 5) blank.push(image.alt);
    }
    return blank;
}"""


def assert_alive(notebook):
    """Every card is there, every picture has pixels, every slider follows the kernel and every tab opens."""
    cards = notebook.ask_kernel("from epiwidgets.kit import keeping; print(len(keeping.KEEPERS))")
    expect(notebook.widgets).to_have_count(int(cards))
    assert notebook.widgets.evaluate_all(BLANK_PICTURES) == []
    for code in (MOVE_SLIDERS, "_move_sliders()"):
        values = json.loads(notebook.ask_kernel(code))
        assert notebook.widgets.evaluate_all(SLIDERS) == values
    for tab in notebook.widgets.get_by_role("tab").all():
        tab.dispatch_event("click")
        expect(tab).to_have_attribute("aria-selected", "true")
        panel = notebook.page.locator(f"#{tab.get_attribute('aria-controls')}")
        place = tab.evaluate("tab => [...tab.parentElement.children].indexOf(tab)")
        shown = panel.evaluate("panel => [...panel.children].map(page => page.offsetHeight > 0)")
        assert shown == [each == place for each in range(len(shown))]


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_lesson_runs_and_responds(lab, axe, lesson, tmp_path):
    with lab.open(lesson) as notebook:
        with lab.slowed(stall_every=20):
            notebook.run_cells()
        # Many cards are made by now in cells that JupyterLab has yet to put on the page, when it is idle.
        notebook.wait_until_drawn()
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
        assert_alive(notebook)
        for screen in (*TABLETS, VIEWPORT):
            page.set_viewport_size(screen)
            assert notebook.misfits(tallest=math.inf) == [], screen
        assert notebook.errors() == []
        for button in notebook.widgets.get_by_role("button", name="Model", exact=True).all()[:1]:
            button.click()
        notebook.settle()
        assert axe() == []
