"""A lecturer's own widget, made from the public names alone."""

import csv
import inspect
import re
import subprocess
import sys

import ipywidgets as w
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.kit import (
    Canvas,
    Dashboard,
    ModelControls,
    Report,
    Slider,
    Table,
    dropdown,
    formula_box,
    toggle,
)
from widget_driver import drive

SIR = ew.Model("S -> I : beta*S*I/N \n I -> R : gamma*I", {"beta": 0.3, "gamma": 0.1}, {"S": 990, "I": 10})


class FallingLine(Dashboard):
    top = Slider("Top", 8, 0, 10)
    slope = Slider("Slope", 2, 0, 4, least=0)
    name = dropdown("Name", ["y", "z"])
    log_ = toggle("Logarithmic axis")
    note = formula_box("Note", "none")
    table = Table()
    count = 3

    def update(self):
        x = np.arange(self.count)
        y = self.top.value - self.slope.value * x
        self.panel.line(self.name.value, x, y)
        self.panel.labels("A line", "day", "size")
        self.drag(self.panel, x=self.slope, y=self.top)
        self.table.show(["last", "positive"], [[float(y[-1]), y[-1] > 0]])
        return f"It ends at {y[-1]:g}."


class AnyModel(Dashboard):
    canvas = Canvas([1, 1], height=120)
    steps = Slider("Steps", 5, 1, 10, integer=True)
    parameters = ModelControls(SIR, only=(name for name in ["beta", "I"]))

    def update(self):
        run = self.parameters.model().simulate(self.steps.value)
        self.panels[0].line("I", run.t, run["I"])
        self.drag(self.panels[0], x=self.steps)
        return Report(f"R₀ = {run.model.r0():g}")


def touch(widget, x, y):
    content = {"panel": 0, "points": [[x, y]], "held": False}
    widget.picture.comm.handle_msg(
        {"content": {"data": {"method": "custom", "content": content}}, "buffers": []}
    )


def test_each_instance_has_its_own_controls_readouts_and_canvas():
    first, second = FallingLine(), FallingLine(top=3, name="z", log=True, note=5, count=4)
    first.slope.value = 1
    assert (first.status, second.status) == ("It ends at 6.", "It ends at -3.")
    assert (first.table.lines[1], second.table.lines[1]) == ("6; ✓", "−3; ✗")
    assert first.figure is not second.figure
    assert list(second.start().items()) == [
        ("top", 3),
        ("slope", 2),
        ("name", "z"),
        ("log", True),
        ("note", "5"),
    ]
    assert second.work() == {}
    assert first.title == "Falling line"
    assert "epi-formula" in first.note._dom_classes


def test_a_subclass_keeps_the_order_and_may_replace_a_control():
    class Steeper(FallingLine):
        slope = Slider("Slope", 4)
        extra = toggle("Extra")

    widget = Steeper(log_=True)
    assert list(widget.controls) == ["top", "slope", "name", "log", "note", "extra"]
    assert (widget.status, widget.log_.value) == ("It ends at 0.", True)


def test_alt_text_and_numbers_come_from_the_panels(tmp_path):
    widget = FallingLine()
    assert widget.picture.alt == (
        "A line: size against day. y starts at 8 and ends at 4. the dot is at (2, 8). It ends at 4."
    )
    header, *rows = csv.reader(widget.save(tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert header[:2] == ["y: day", "y"]
    assert [float(row[1]) for row in rows] == [8, 6, 4]


def test_a_drag_is_kept_and_restored(kernel):
    touch(kernel.run("a", FallingLine), -1, 5)
    kernel.restart()
    assert kernel.run("a", FallingLine).work() == {"settings": {"top": 5, "slope": 0}}


def test_a_drag_keeps_a_whole_number_whole():
    widget = AnyModel()
    touch(widget, 2.7, 0)
    assert (widget.steps.value, widget.error) == (3, None)


def test_model_controls_take_first_values_and_another_model():
    assert AnyModel(beta=0.5).status == "R₀ = 5"
    assert AnyModel().status == "R₀ = 3"
    assert list(AnyModel().controls) == ["steps", "beta", "I"]
    clash = ew.Model("S -> I : steps*S*I/N \n I -> S : I", {"steps": 2}, {"S": 9, "I": 1})
    widget = AnyModel(parameters=ModelControls(clash, initial=False))
    assert (widget.status, list(widget.controls)) == ("R₀ = 2", ["steps_", "steps"])


def test_lines_without_a_colour_can_be_told_apart():
    class Three(Dashboard):
        def update(self):
            for k in range(3):
                self.panel.line(k, [0, 1], [0, k], label=str(k))
            return "Three lines."

    assert len({line.get_color() for line in Three().figure.axes[0].lines}) == 3


def test_it_survives_a_careless_student():
    pictures, _ = drive(AnyModel(), moves=6)
    assert pictures


@pytest.mark.parametrize(
    ("declare", "remedy"),
    [
        (lambda: {"start": Slider("Start", 1)}, "such as start_"),
        (lambda: {"controls": ModelControls(SIR)}, "such as controls_"),
        (lambda: {"error": 0.1}, "such as error_"),
        (lambda: {"panels": 2}, "canvas = Canvas([1, 1])"),
        (lambda: {"canvas": [1, 1]}, "canvas = Canvas([3, 2])"),
        (lambda: {"chart": Canvas()}, "must be called canvas"),
        (lambda: {"a": (Slider("a", 1),)}, "no comma after it"),
        (lambda: {"a": w.FloatSlider()}, "Use Slider"),
        (lambda: {"a": Slider}, "Slider(…)"),
        (lambda: {"a": Slider(0.3, 0, 1)}, "begins with its label"),
        (lambda: {"a": Slider("a", 0, 1, 0.3)}, "then the low end"),
        (lambda: {"a": Slider("a", 0, 1)}, "then the low end"),
        (lambda: {"a": Slider("a", 0.3, min=0, max=1)}, "as low and high"),
        (lambda: {"a": dropdown("a", "xy")}, "Give a list"),
        (lambda: {"a": dropdown("a", {"Good": 0.95})}, "Put each value first"),
        (lambda: {"a": dropdown("a", ["left"], "lfet")}, "Did you mean 'left'?"),
        (lambda: {"a": toggle(True)}, "begins with its label"),
        (lambda: {"presets": {"top": 1}}, '{"Mild": {"beta": 0.1}}'),
        (lambda: {"presets": {"Low": {"tpo": 1}}}, "Did you mean 'top'?"),
        (lambda: {"update": Dashboard.update}, "Give it a method update(self)"),
    ],
)
def test_a_faulty_declaration_names_its_remedy(declare, remedy):
    with pytest.raises(ew.InputError, match=re.escape(remedy)):
        type("Mine", (FallingLine,), declare())()


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: FallingLine(3), "with its name"),
        (lambda: FallingLine(slop=1), "Did you mean 'slope'?"),
        (lambda: FallingLine(name="x"), "Choose from: y, z"),
        (lambda: FallingLine(top="high"), "must be a number"),
        (lambda: FallingLine(table=3), "filled in update"),
        (lambda: AnyModel(parameters=SIR), "parameters=ModelControls(model)"),
        (lambda: AnyModel().panel, "self.panels[0]"),
        (lambda: setattr(FallingLine(), "top", 3), "set top.value"),
    ],
)
def test_a_faulty_call_names_its_remedy(call, remedy):
    with pytest.raises(ew.InputError, match=re.escape(remedy)):
        call()


@pytest.mark.parametrize(
    ("update", "remedy"),
    [
        (lambda self: None, "End it with a sentence"),
        (lambda self: Report("Up.", tone="red"), "Choose from: good"),
        (lambda self: 2 * self.top, ".value"),
        (lambda self: np.arange(3) * self.top, ".value"),
        (lambda self: f"{self.top:.2f}", ".value"),
        (lambda self: "on" if self.log_ else "off", ".value"),
        (lambda self: str(self.name == "y"), ".value"),
        (lambda self: SIR.replace(beta=self.top), ".value"),
        (lambda self: SIR.simulate(scheme=self.name), ".value"),
        (lambda self: self.panel.hline("level", self.top), ".value"),
        (lambda self: self.panel.plot([1], [1]), "It has: labels, limits, line"),
        (lambda self: self.panel.line([0, 1], [0, 1]), "Name a mark first"),
        (lambda self: self.panel.line("y", [0, 1, 2], [0, 1]), "as many values of y as of x"),
        (lambda self: self.drag(self.panel, x=self.top.value), "without .value"),
        (lambda self: self.table.show(["a"], [1, 2]), "a list for each row"),
        (lambda self: [left for left, _ in [self.panels]], "Canvas([1, 1]) declares two"),
        (lambda self: ModelControls(SIR).simulate(), "Call .model()"),
    ],
)
def test_a_faulty_update_names_its_remedy(update, remedy):
    with pytest.raises((ValueError, TypeError, AttributeError), match=re.escape(remedy)):
        type("Mine", (FallingLine,), {"update": update})()


def test_help_shows_the_arguments_of_a_control():
    assert list(inspect.signature(Slider).parameters)[:4] == ["label", "value", "low", "high"]
    assert list(inspect.signature(Table).parameters) == ["heading", "rows"]


def test_the_package_alone_loads_nothing_heavy():
    code = "import sys, epiwidgets.kit; assert not {'numpy', 'ipywidgets'} & set(sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
