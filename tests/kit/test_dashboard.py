import base64
import io
import math

import pytest
from PIL import Image

from epiwidgets import Model, explore
from epiwidgets.core.conditions import Condition
from epiwidgets.core.errors import InputError
from epiwidgets.drawing.canvas import Canvas
from epiwidgets.kit import Dashboard, Report
from epiwidgets.kit.controls import Slider, dropdown, formula_box
from epiwidgets.kit.parts import escape
from epiwidgets.kit.readouts import Checklist, Table
from epiwidgets.papers.starters import sir
from widget_driver import drive, from_browser, open_widgets


class Slope(Dashboard):
    title = "A slope"
    canvas = Canvas(height=120)
    slope = Slider("Slope", 0.5, log=True)
    count = Slider("Count", 3, 2, 9, integer=True, least=2, most=50)
    name = formula_box("Name", "y")
    side = dropdown("Side", ["left", "right"])
    checks = Checklist()

    def update(self):
        slope, count, name, _ = (control.value for control in self.controls.values())
        y = [slope * k for k in range(count)]
        self.canvas.panels[0].line("y", range(count), y, label=name)
        self.checks.show([Condition("steep", slope > 1, f"{slope:g}")])
        if slope < 0:
            raise InputError("The slope is <negative>.")
        if slope == 13:
            raise ZeroDivisionError
        return Report(f"{name} rises by {slope:g}.", f'A line "{name}".', {name: y}, "rising", "good")


@pytest.fixture
def widget():
    made = Slope(presets={"Steep": {"slope": 4, "count": 5, "not here": 1}})
    yield made
    made.close()


def test_a_slider_takes_any_value_exactly(widget):
    slider = widget.controls["slope"]
    for value in (0.123456789, 4000.0):
        slider.value = value
        assert widget.figure.axes[0].lines[0].get_ydata()[1] == slider.get_state()["value"] == value
    from_browser(slider, 0.7)
    assert (slider.value, widget.frames) == (0.7, 4)
    slider.value = math.nan
    assert slider.get_state()["value"] is None


def test_a_log_slider_that_starts_at_zero_can_leave_it_and_return():
    slider = Slider("b", 0, log=True)
    assert slider.stops[0] == 0 < slider.stops[1] < slider.stops[-1] == 1


def test_bad_input_keeps_the_picture_and_clears_the_verdicts(widget):
    picture = widget.picture.value
    widget.controls["slope"].value = -1
    assert widget.picture.value == picture
    assert widget.figure.axes[0].lines[0].get_ydata()[1] == 0.5
    assert "&lt;negative&gt;" in widget.status_line.value
    assert "rising" not in widget.status_line.value
    assert "steep" not in widget.checks.value
    widget.controls["slope"].value = 2
    assert widget.error is None
    assert widget.checks.lines == ["✓ steep: 2"]


@pytest.mark.parametrize(
    ("value", "words"), [(2.5, "whole"), (1e9, "at most 50"), (math.nan, "NaN"), ("x", "number")]
)
def test_a_slider_refuses_what_it_cannot_take(widget, value, words):
    widget.controls["count"].value = value
    assert words in widget.error


def test_a_bug_is_raised_and_shown(widget):
    with pytest.raises(ZeroDivisionError):
        widget.controls["slope"].value = 13
    assert "ZeroDivisionError" in widget.status


def test_a_bad_first_frame_raises_and_leaves_nothing_open():
    before = open_widgets()
    with pytest.raises(InputError, match="negative"):
        Slope(slope=-1)
    assert open_widgets() == before


def test_a_preset_and_a_reset_each_draw_once(widget):
    widget.controls["name"].value = "z"
    widget.preset_menu.value = "Steep"
    assert (widget.frames, widget.status, widget.preset_menu.value) == (3, "y rises by 4.", "Steep")
    widget.controls["count"].value = 4
    assert widget.preset_menu.value == ""
    widget.reset_button.click()
    assert (widget.frames, widget.status) == (5, "y rises by 0.5.")


def test_typed_text_stays_text(widget):
    widget.controls["name"].value = '<img src="x"> $a$'
    assert "<img" not in widget.status_line.value
    assert widget.picture.alt == 'A line "<img src="x"> $a$".'
    table = Table()
    table.show(["<i>"], [["$a$"], [True], [0.5]])
    assert "<i>" not in table.value
    assert "$a$" not in table.value
    assert table.lines == ["<i>", "$a$", "✓", "0.5"]


def test_saving_never_overwrites(widget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a-slope.csv").write_text("mine")
    widget.save_row.buttons["csv"].click()
    assert (tmp_path / "a-slope.csv").read_text() == "mine"
    assert (tmp_path / "a-slope-2.csv").read_text("utf-8-sig").split() == ["y", "0.0", "0.5", "1.0"]
    assert 'download="a-slope-2.csv"' in widget.save_row.note.value
    for name, start in (("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")):
        assert widget.save(name).read_bytes().startswith(start)
    for name, words in (("a.doc", "End the file"), ("missing/a.csv", "another folder")):
        with pytest.raises(InputError, match=words):
            widget.save(name)


def test_the_bundle_has_the_view_a_captioned_picture_and_stable_text(widget):
    data, _ = widget._repr_mimebundle_()
    assert data["text/plain"] == "<interactive: A slope>"
    assert data["application/vnd.jupyter.widget-view+json"]["model_id"] == widget.model_id
    saved = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
    assert saved.height > Image.open(io.BytesIO(widget.picture.value)).height


def test_running_a_cell_again_closes_what_it_made_and_nothing_else(kernel):
    elsewhere, first = (kernel.run(cell, lambda: (Slope(), Slope())) for cell in ("a", "b"))
    count = len(open_widgets())
    again = kernel.run("b", lambda: (Slope(), Slope()))
    assert len(open_widgets()) == count
    closed = [widget.comm is None for widget in (*elsewhere, *first, *again)]
    assert closed == [False, False, True, True, False, False]
    assert "closed" in first[0]._repr_mimebundle_()[0]["text/plain"]


def test_no_part_gets_a_class_of_its_own(widget):
    other = Slope()
    classes = [[type(part) for part in (*each.controls.values(), each.picture)] for each in (widget, other)]
    other.close()
    assert classes[0] == classes[1]


def test_the_notes_of_the_model_on_show_are_shown():
    widget = explore(
        Model("S -> I : beta*S*I \n I -> R : gamma", {"beta": 0.01, "gamma": 0.1}, {"S": 9, "I": 1})
    )
    assert widget.model.notes
    assert all(escape(note) in widget.notes_line.value for note in widget.model.notes)
    assert explore(sir()).notes_line.value == ""


def test_the_driver_meets_pictures_and_messages(widget):
    pictures, messages = drive(widget, seed=0, moves=60)
    assert pictures > 20
    assert messages > 0
