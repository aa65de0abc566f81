"""The picture, with a real mouse, real keys and a finger, in JupyterLab and in Notebook 7."""

import re

import pytest
from playwright.sync_api import expect

# The axes are fixed, so that a place on the screen has a known value: x is 10 s, and y is 10^(4 s − 2).
PAD = """
import ipywidgets
from epiwidgets.drawing.canvas import Canvas
from epiwidgets.kit.controls import Slider
from epiwidgets.kit import Dashboard, Report
from epiwidgets.kit.handles import Sketch, handle

class Pad(Dashboard):
    canvas = Canvas([1, 1], height=250)
    x = Slider("x", 5)
    y = Slider("y", 1)
    sketch = Sketch()

    def update(self):
        (left, right), (x, y, sketch) = self.canvas.panels, self.controls.values()
        left.points("dot", x.value, y.value)
        left.labels("Map", "x", "y")
        left.limits(x=(0, 10), y=(0.01, 100), logy=True)
        right.labels("Paper", "t")
        right.limits(x=(0, 100), y=(0, 50))
        self.handles.update({left: handle("the dot", x, y), right: sketch.on(right)})
        return Report(str(sketch.value), f"A dot at {x.value:g}.")

pad = Pad()
pad
"""
CELLS = [PAD, "ipywidgets.VBox([pad], layout={'width': '500px'})", "print(*range(40), sep='\\n')"]
# Counts the requests, and can hold back all that the page sends, as a slow link would.
WATCH = """() => {
    Object.assign(lesson, {sent: 0, flying: 0, most: 0, delay: 0});
    lesson.kernel.anyMessage.connect((_, {msg}) => {
        const content = msg.content.data?.content ?? {};
        if (content.request) lesson.sent++;
        if (content.request) lesson.most = Math.max(lesson.most, ++lesson.flying);
        if (msg.content.data?.state?.done) lesson.flying--;
    });
    const send = WebSocket.prototype.send;
    WebSocket.prototype.send = function (data) { setTimeout(() => send.call(this, data), lesson.delay); };
}"""
APPS = {"JupyterLab": {}, "Notebook 7": {"app": "notebook", "scale": 2, "dark": True}}


@pytest.mark.parametrize("lab", APPS.values(), ids=APPS, indirect=True)
def test_a_picture_follows_mouse_keys_and_finger_at_the_size_of_its_view(lab):
    with lab.open(lab.write("gestures", *CELLS)) as notebook:
        notebook.run_all()
        page, (pad, narrow) = notebook.page, notebook.widgets.all()
        plane, paper = (pad.get_by_role("application", name=name) for name in ("Map", "Paper"))
        touch = page.context.new_cdp_session(page)

        def at(area, across, up):
            box = area.bounding_box()
            return {"x": box["x"] + across * box["width"], "y": box["y"] + (1 - up) * box["height"]}

        def drag(area, start, end, steps=8):
            page.mouse.move(**at(area, *start))
            page.mouse.down()
            page.mouse.move(**at(area, *end), steps=steps)
            page.mouse.up()

        def finger(area, *places):
            for k, point in enumerate([at(area, *place) for place in places]):
                kind = "touchMove" if k else "touchStart"
                touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        def answered():
            notebook.settle()
            page.wait_for_function("lesson.flying === 0")

        def shows(x, y):
            answered()
            found = [float(pad.get_by_role("spinbutton", name=name).input_value()) for name in "xy"]
            assert found == [pytest.approx(x, abs=0.04), pytest.approx(y, rel=0.06)]
            expect(pad.get_by_role("img")).to_have_attribute("alt", f"A dot at {found[0]:g}.")

        def sketched():
            answered()
            numbers = [float(n) for n in re.findall(r"[\d.]+", pad.get_by_role("status").inner_text())]
            return list(zip(numbers[::2], numbers[1::2], strict=True))

        # Each view gets its own size when the reader turns to it, and the other lets it be.
        for view in (narrow, pad):
            view.get_by_role("img").hover()
            sharp = (
                "e => e.naturalWidth === Math.floor(e.closest('.epi-touch').clientWidth) * devicePixelRatio"
            )
            page.wait_for_function(sharp, arg=view.get_by_role("img").element_handle())
            assert [each.locator(".epi-touch").bounding_box()["height"] for each in (pad, narrow)] == [
                250
            ] * 2
        notebook.settle()
        page.evaluate(WATCH)

        expect(plane.get_by_text("Drag the dot")).to_be_visible()
        page.mouse.move(**at(plane, 0.3, 0.75))
        reading = re.fullmatch(r"x = (.+), y = (.+)", plane.locator(".epi-values").inner_text())
        assert [float(value) for value in reading.groups()] == pytest.approx([3, 10], rel=0.06)
        notebook.settle()
        assert page.evaluate("lesson.sent") == 0

        page.mouse.down()
        values = plane.locator(".epi-values").bounding_box()
        assert values["y"] + values["height"] <= plane.bounding_box()["y"], "they would hide what is dragged"
        page.mouse.up()
        shows(3, 10)

        page.mouse.click(**at(plane, 0.8, 0.25))
        shows(8, 0.1)
        for key in ("Shift+ArrowLeft", "ArrowLeft", "Shift+ArrowUp"):
            page.keyboard.press(key)
        shows(6.8, 10**-0.6)

        # The notebook wants the arrow keys for itself. The slider's stops are 0.05 apart.
        notebook.sliders(pad, "x").press("End")
        for key in ("ArrowLeft", "ArrowDown", "ArrowDown", "ArrowUp"):
            page.keyboard.press(key)
        shows(9.9, 10**-0.6)

        page.evaluate("lesson.delay = 400")
        drag(plane, (0.1, 0.1), (1.05, 0.5), steps=20)
        page.wait_for_function("lesson.flying === 0")
        page.evaluate("lesson.delay = 0")
        shows(10, 1)
        assert page.evaluate("lesson.most") == 1

        finger(plane, (0.2, 0.5), (0.4, 0.5), (0.5, 0.75))
        shows(5, 10)
        finger(plane, (0.1, 0.25))
        shows(1, 0.1)

        drag(paper, (0.2, 0.2), (0.8, 0.8))
        curve = sketched()
        assert [curve[0][0], curve[-1][0], len(curve)] == pytest.approx([20, 80, 9], abs=0.5)
        assert [y for _, y in curve] == pytest.approx([t / 2 for t, _ in curve], abs=0.5)
        finger(paper, (0.48, 0.1), (0.7, 0.1), (0.9, 0.1))
        assert [y for _, y in sketched()] == pytest.approx([y for _, y in curve[:4]] + [5] * 3, abs=0.5)
        pad.get_by_role("button", name="Clear your sketch").click()
        # Keys add to the curve on the screen, so it must be gone first.
        expect(pad.get_by_role("status")).to_contain_text("()", timeout=30_000)
        assert sketched() == []
        plane.focus()
        for key in ("Tab", "Space", "Shift+ArrowRight", "Shift+ArrowUp", "Space"):
            page.keyboard.press(key)
        assert sketched() == [(0, 25), (10, 30)]

        top = plane.bounding_box()["y"]
        finger(plane, (0.5, 0.9), (0.5, 0.7), (0.5, 0.4), (0.5, 0.1))
        shows(1, 0.1)
        assert abs(plane.bounding_box()["y"] - top) > 20, "a finger must still scroll the page"
        assert notebook.errors() == []


READINGS = """
import epiwidgets as ew
from epiwidgets.papers import ma, starters
ew.overlay(starters.sir(), ew.Cases([3, 9, 4], start="2011-11-01", interval="month"), observe="I")
"""


def test_a_reading_names_the_report_under_the_pointer_and_the_place_of_a_handle(lab):
    cells = READINGS, "ew.nested_bounds(ma.model(), steps=20)", "ew.predict('0.a')"
    with lab.open(lab.write("readings", *cells)) as notebook:
        notebook.run_all()
        reports, rounds, untitled = (card.get_by_role("application").first for card in notebook.widgets.all())
        expect(untitled).to_have_accessible_name(re.compile("^R against Day"))
        box = reports.bounding_box()
        for across, month in ((0.08, "Nov 2011"), (0.4, "Dec 2011"), (0.6, "Dec 2011"), (0.72, "Jan 2012")):
            reports.hover(position={"x": across * box["width"], "y": 50})
            expect(reports.locator(".epi-values")).to_contain_text(month)

        # There is no round before the first, and the keys must not count on past it.
        for key, number in [("Shift+ArrowLeft", 1)] * 2 + [("ArrowRight", 1), ("ArrowRight", 2)]:
            rounds.press(key)
            notebook.settle()
            expect(rounds.locator(".epi-values")).to_contain_text(f"round k = {number},")
