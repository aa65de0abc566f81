"""What each widget's panels set, tested with the messages that the page sends."""

import base64
import io
import json

import numpy as np
import pytest
from PIL import Image

import epiwidgets as ew
from epiwidgets.drawing.canvas import Canvas
from epiwidgets.kit import Dashboard, Report
from epiwidgets.kit.handles import Sketch
from epiwidgets.papers import delayed, ma, mateus, rehim, starters, zhang
from widget_driver import send, touch

SIR = ew.Model(
    "S -> I : beta*S*I\nI -> R : gamma*I", {"beta": 0.003, "gamma": 0.1}, {"S": 90, "I": 10, "R": 0}
)


def limits(widget, panel):
    return [widget.picture.panels[panel][axis]["limits"] for axis in "xy"]


def settings(widget, *names):
    return [widget.controls[name].value for name in names]


# A widget, a panel, a place in it, and the settings that follow. R₀ is βΛ/(μ(1 + λΛ/μ)(k + μ + α)) = β·75/56
# in Zhang's first example, and βS(0)/γ in SIR.
CASES = {
    "explore": (lambda: ew.explore(zhang.example_1()), 1, (4, 2), {"S": 4, "I": 2, "R": 0.5}),
    "one compartment twice": (
        lambda: ew.explore(zhang.example_1(), plane=("I", "I")),
        1,
        (1.5, 1),
        {"I": 1.5},
    ),
    "builder": (lambda: ew.builder(SIR).explorer, 1, (50, 20), {"S": 50, "I": 20, "R": 30}),
    "workbench": (lambda: ew.workbench(zhang.V, log=True), 0, (2, 0.1), {"S": 2, "I": 0.1}),
    "histories": (lambda: ew.histories(delayed.model()), 1, (30, 7), {"S": 30, "I": 7}),
    "positivity": (lambda: ew.positivity(SIR, steps=5), 0, (0.004, 0.15), {"beta": 0.004, "gamma": 0.15}),
    "threshold": (lambda: ew.threshold(zhang.example_1()), 0, (1.5, 0), {"beta": 1.12}),
    "threshold in k": (lambda: ew.threshold(zhang.example_1(), "k"), 0, (1.5, 0), {"k": 0.1}),
    "orbit_diagram": (lambda: ew.orbit_diagram(SIR, "gamma", steps=96), 0, (0.15, 0), {"gamma": 0.15}),
    "orbit_diagram in R₀": (
        lambda: ew.orbit_diagram(SIR, "gamma", (0.05, 0.5), steps=96, against_r0=True),
        0,
        (1.08, 0),
        {"gamma": 0.25},
    ),
    "theorem_map": (lambda: ew.theorem_map(zhang.example_1()), 0, (0.75, 0.2), {"beta": 0.56, "gamma": 0.2}),
    "nested_bounds": (lambda: ew.nested_bounds(ma.model(), steps=20), 0, (6.8, 0), {"round": 7}),
    "consistency_map": (lambda: ew.consistency_map(steps=[5, 6, 9]), 0, (8.2, 0.3), {"steps": 9, "d": 0.3}),
    "its slice": (lambda: ew.consistency_map(steps=[5, 6, 9]), 1, (6.4, 0.3), {"steps": 6, "d": 0.5}),
    "threshold_window": (
        lambda: ew.threshold_window(mateus.seasonal(), period=4),
        1,
        (11, 0),
        {"opening": 11},
    ),
    "movie": (lambda: ew.movie(SIR, h=0.5, steps=40), 0, (3.1, 0), {"step": 6}),
    "compare_schemes": (lambda: ew.compare_schemes(SIR, h=1, horizon=8), 1, (0.501, 0), {"h": 0.5}),
    "incidence": (ew.incidence, 2, (7, 0), {"I": 7, "S": 5}),
}


@pytest.mark.parametrize(("make", "panel", "place", "expected"), CASES.values(), ids=CASES)
def test_a_drag_sets_the_controls_in_one_frame_and_holds_the_limits(make, panel, place, expected):
    widget = make()
    before, frames = limits(widget, panel), widget.frames
    touch(widget, panel, *place, held=True)
    assert settings(widget, *expected) == pytest.approx([*expected.values()])
    assert (widget.error, widget.frames, limits(widget, panel)) == (None, frames + 1, before)
    json.dumps([widget.picture.panels, widget.picture.points], allow_nan=False)
    for corner in zip(*before, strict=True):
        touch(widget, panel, *corner, held=True)
        assert limits(widget, panel) == before
        assert "no fault of yours" not in widget.status
    widget.close()


def test_immigration_goes_to_the_r0_of_the_closed_model():
    widget = ew.immigration(rehim.with_immigrants(), amounts=[0.1])
    touch(widget, 0, 2.5)
    assert widget.model.replace(b=0).r0() == pytest.approx(2.5, rel=1e-3)


def test_the_workbench_starts_on_its_slice_and_holds_its_map():
    widget = ew.workbench(zhang.V)
    widget.set(S=100)
    far = limits(widget, 0)
    touch(widget, 0, 3, 1, held=True)
    assert widget.model.initial["R"] == pytest.approx(widget.model.equilibria()[-1]["R"])
    assert np.allclose(widget.plane.limits, far)
    touch(widget, 0, 3, 1)
    assert np.allclose(widget.plane.limits, far)
    widget.set(S=4)
    assert limits(widget, 0)[0][1] < far[0][1] / 2


PLANES = {
    "explore": (lambda: ew.explore(starters.sir()), 1),
    "explore, logarithmic": (lambda: ew.explore(starters.sir(), log=True), 1),
    "workbench": (lambda: ew.workbench(delayed.weighted), 0),
    "histories": (lambda: ew.histories(delayed.model()), 1),
}


@pytest.mark.parametrize(("make", "panel"), PLANES.values(), ids=PLANES)
def test_clicks_never_narrow_a_plane_but_widen_it_for_an_orbit_that_leaves(make, panel):
    widget = make()
    for share in (0.2, 0.2, 0.2, 1):
        before = np.array(limits(widget, panel))
        touch(widget, panel, *(before @ [1 - share, share]))
        after = np.array(limits(widget, panel))
        assert (after[:, 0] <= before[:, 0]).all()
        assert (after[:, 1] >= before[:, 1]).all()
    run = getattr(widget, "run", None) or widget.runs[0]
    assert (after[:, 1] >= [run["S"].max(), run["I"].max()]).all()


def test_the_hint_names_the_one_compartment_that_can_move():
    hints = [ew.explore(SIR, only=only).picture.panels[1]["handle"] for only in (["I"], ["S", "I"])]
    assert hints == ["I(0)", "the start"]


@pytest.mark.parametrize(
    ("cases", "unit"),
    [
        (ma.mumps_cases, "Y"),
        (mateus.measles_cases, "M"),
        (lambda: ew.Cases([1, 5, 2], start="2024-01-01"), "D"),
    ],
)
def test_an_axis_of_dates_is_read_to_the_unit_of_its_reports(cases, unit):
    widget = ew.overlay(SIR, cases(), observe="I")
    assert [panel["x"]["dates"] for panel in widget.picture.panels] == [unit] * 2


HOSTS = "S -> I : b*S*J\nI -> S : g*I\nU -> J : b*U*I\nJ -> U : g*J"


@pytest.mark.parametrize(
    ("options", "place", "expected"),
    [
        ({}, (95, 30), [70, 30, 0]),
        ({}, (-5, 400), [0, 100, 0]),
        ({"plane": ("I", "R")}, (5, 15), [80, 5, 15]),
        ({"only": ["I", "R"]}, (50, 4), [90, 4, 6]),
        ({"only": ["I"]}, (50, 30), [90, 30, 0]),
        ({"show": ["beta"]}, (50, 30), [50, 30, 20]),
    ],
)
def test_a_closed_population_keeps_its_size_where_its_controls_allow(options, place, expected):
    widget = ew.explore(SIR, steps=5, **options)
    touch(widget, 1, *place)
    assert [*widget.model.initial.values()] == expected


def test_hosts_and_vectors_each_keep_their_size():
    model = ew.Model(HOSTS, {"b": 0.01, "g": 0.1}, {"S": 9, "I": 1, "U": 50, "J": 0}, infected=["I", "J"])
    widget = ew.explore(model, steps=5, plane=("I", "J"))
    touch(widget, 1, 4, 20)
    assert widget.model.initial == {"S": 6, "I": 4, "U": 30, "J": 20}


def test_a_panel_whose_controls_are_left_out_offers_no_gesture():
    widget = ew.explore(SIR, only=["beta"])
    touch(widget, 1, 5, 5)
    assert ([panel["handle"] for panel in widget.picture.panels], widget.frames) == (["", ""], 1)


def test_a_move_sends_only_what_has_changed(monkeypatch):
    widget, sent = ew.positivity(SIR, steps=5), []
    monkeypatch.setattr(widget.picture, "_send", lambda message, buffers=None: sent.append(message))
    widget.set(gamma=0.101)
    assert [[{*message["state"]} - {"alt"}, message["buffer_paths"]] for message in sent] == [
        [{"points"}, [["value"]]]
    ]


def test_a_gesture_is_work_and_a_size_is_not(kernel, tmp_path):
    def make():
        return ew.explore(starters.sir(), presets={"Mild": {"beta": 0.2}})

    def saved(name):
        still = base64.b64decode(widget.still().bundle()[0]["image/png"])
        return still, widget.snapshot(), widget.save(tmp_path / name).read_bytes()

    widget = kernel.run("a", make)
    standard = saved("first.png")
    send(widget, size=[500, 2])
    assert Image.open(io.BytesIO(widget.picture.value)).size == (1000, 600)
    assert (widget.work(), widget.frames, saved("second.png")) == ({}, 1, standard)
    widget.apply_preset("Mild")
    touch(widget, 1, 600, 100)
    assert (widget.preset_menu.value, widget.picture.size) == ("", [500, 300, 2])
    kernel.restart()
    assert settings(kernel.run("a", make), "S", "I", "beta") == [600, 100, 0.2]


class Paper(Dashboard):
    canvas = Canvas(height=150)
    guess = Sketch("your guess")

    def update(self):
        (panel,) = self.canvas.panels
        self.handles[panel] = self.controls["guess"].on(panel)
        return Report("Draw.", "A sketch.")


def test_a_sketch_is_drawn_kept_and_cleared_like_any_control(kernel):
    send(kernel.run("a", Paper), panel=0, points=[[0.9, 0.1], [0.2, 0.5]], held=False)
    kernel.restart()
    widget = kernel.run("a", Paper)
    assert widget.controls["guess"].value == ((0.2, 0.5), (0.9, 0.1))
    assert widget.figure.axes[0].lines[0].get_xydata().tolist() == [[0.2, 0.5], [0.9, 0.1]]
    assert widget.words()[0] == "Changed: your guess: 2 points"
    for damaged in (7, [[1]], [[1, None]], [[1, "inf"]]):
        widget.restore({"settings": {"guess": damaged}})
        assert widget.controls["guess"].value == ()
    widget.set(guess=[(0, 1)])
    widget.controls["guess"].click()
    assert widget.work() == {}
