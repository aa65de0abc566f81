"""The slider, with a real mouse, real keys and a finger."""

import re

from playwright.sync_api import expect

# Every update is slow, and one of them fails.
CELLS = [
    """
import time
import epiwidgets as ew
from epiwidgets.papers import starters
widget = ew.explore(starters.sir(), ranges={"beta": (0, 1)}, show=["beta"])
widget.controls["beta"].observe(lambda change: time.sleep(0.15) or 1 / (change.new - 7), "value")
widget
""",
    "ew.movie(starters.sir(), steps=6)",
]
# Counts the changes that have been sent and not yet acknowledged.
WATCH = """() => {
    Object.assign(lesson, {flying: 0, most: 0});
    lesson.kernel.anyMessage.connect((_, {msg}) => {
        const content = msg.content.data?.content ?? {};
        if (content.request) lesson.most = Math.max(lesson.most, ++lesson.flying);
        if (msg.content.data?.state?.done) lesson.flying--;
    });
}"""


def test_a_slider_follows_mouse_keys_and_finger_and_never_queues_frames(lab):
    with lab.open(lab.write("slider", *CELLS)) as notebook:
        notebook.run_all()
        page, explorer, movie = notebook.page, notebook.widgets.first, notebook.widgets.last
        slider, box = notebook.sliders(explorer, "β"), explorer.get_by_role("spinbutton", name="β")

        def shows(beta):
            """The model has R₀ = 10β, so the badge tells which value the kernel drew."""
            expect(explorer.locator(".epi-badge")).to_have_text(f"R₀ = {10 * beta:g} > 1", timeout=30_000)
            page.wait_for_function("lesson.flying === 0")
            expect(slider).to_have_attribute("aria-valuetext", f"{beta:g}")
            expect(box).to_have_value(f"{beta:g}")

        expect(notebook.sliders(movie, "Step")).to_have_attribute("aria-valuetext", "6", timeout=30_000)
        movie.get_by_role("button", name="Rewind").click()
        expect(movie.locator(".epi-badge")).to_have_text("t = 0", timeout=30_000)
        notebook.settle()
        page.evaluate(WATCH)
        slider.hover()
        track = slider.bounding_box()
        level = track["y"] + track["height"] / 2
        page.mouse.down()
        page.mouse.move(track["x"] + track["width"] + 20, level, steps=30)
        page.mouse.up()
        shows(1)
        assert page.evaluate("lesson.most") == 1

        for _ in range(4):
            page.keyboard.press("ArrowDown")
        page.keyboard.press("ArrowRight")
        shows(0.985)

        for typed in (7, 0.123):
            box.select_text()
            page.keyboard.type(str(typed))
            box.press("Enter")
            shows(typed)
        assert ["ZeroDivisionError" in error for error in notebook.errors()] == [True]

        # Cut off, this would read as 0.0000… Nothing is rounded but what the box shows.
        box.fill("0.0000123456")
        box.press("Enter")
        notebook.settle()
        slider.focus()
        expect(box).to_have_value("1.23e-5")
        assert box.evaluate("e => e.scrollWidth <= e.clientWidth")
        page.keyboard.press("Tab")
        expect(box).to_have_value("0.0000123456")
        page.keyboard.type("0.2")
        box.press("Enter")
        shows(0.2)
        for key, beta in (("ArrowUp", 0.205), ("ArrowDown", 0.2)):
            box.press(key)
            shows(beta)
        for typed, beta in (("1,000.5", 1000.5), ("2.5×10⁻¹", 0.25), ("½", 0.5), ("30%", 0.3), ("1/5", 0.2)):
            box.fill(typed)
            box.press("Tab")
            notebook.settle()
            assert notebook.ask_kernel("print(widget.model.parameters['beta'])") == f"{beta}\n"
        notice = explorer.get_by_role("alert")
        for typed, reason in (("0,3", "“0,3”.*point"), ("0,300", "point"), ("0x10", "“0x10”"), ("", "empty")):
            box.fill(typed)
            box.press("Tab")
            expect(notice).to_contain_text(re.compile(reason))
            expect(notice).to_contain_text("β stays at 0.2")
            shows(0.2)

        touch = page.context.new_cdp_session(page)
        for kind, shares in (
            ("touchStart", [0.2]),
            ("touchMove", [0.5]),
            ("touchMove", [1]),
            ("touchEnd", []),
        ):
            points = [{"x": track["x"] + share * track["width"], "y": level} for share in shares]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        shows(1)
        expect(notice).to_have_count(0)

        expect(notebook.sliders(explorer)).to_have_count(1)
        explorer.get_by_role("button", name="More controls").click()
        expect(explorer.get_by_role("combobox", name="Scheme")).to_have_value("NSFD")
        explorer.get_by_role("combobox", name="Scheme").press("ArrowUp")
        expect(explorer.get_by_role("combobox", name="Scheme")).not_to_have_value("NSFD")
        assert min(each.bounding_box()["width"] for each in notebook.sliders(page).all()) >= 100
