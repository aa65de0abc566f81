import threading

import pytest

import epiwidgets as ew
from epiwidgets.kit.refining import Refining
from example_models import typed
from widget_driver import drive

SIS = typed("S -> I : beta*S*I; I -> S : gamma*I", {"beta": 3, "gamma": 1}, S=0.9, I=0.1)
RANGES = {"h": (0.1, 1.6), "beta": (0, 4)}


def test_a_click_shows_that_orbit_and_leaves_the_map_as_it_is():
    widget = ew.period_map(SIS, "h", "beta", ranges=RANGES, resolution=(40, 30))
    chart = widget.map
    assert (chart.periods.shape, chart.is_rough) == ((30, 40), False)
    clicks = {(0.5, 0.5): "Dies out", (0.5, 3): "At rest", (1.1, 3): "Period 2", (1.35, 3): "Chaos"}
    for point, badge in (clicks | {(1.6, 4): "Overflow"}).items():
        widget.picture._asked(None, {"panel": 0, "points": [point], "held": False}, None)
        assert (widget.run.h, widget.model.numbers["beta"], widget.report.badge) == (*point, badge)
    assert widget.map is chart
    widget.set(gamma=0.5)
    assert widget.map is not chart


def test_the_fine_map_follows_the_coarse_one_by_itself():
    widget = ew.period_map(SIS, "h", "beta", ranges=RANGES, resolution=(40, 30), steps=200)
    drawn = threading.Event()
    widget.picture.observe(lambda _: drawn.set(), "value")
    assert len(widget.panels[0].marks["zones"].x) == 30
    assert drawn.wait(60)
    assert len(widget.panels[0].marks["zones"].x) == 40


def test_work_on_old_inputs_is_dropped_and_a_failure_is_raised():
    started = []

    def stages(name):
        started.append(name)
        yield None
        raise ew.InputError(name)

    refining = Refining(lambda: None)
    for name in ("old", "new"):
        assert refining.get(name, lambda: "rough", lambda name=name: stages(name)) == "rough"
    refining.finish()
    with pytest.raises(ew.InputError, match="new"):
        refining.get("new", str, list)
    assert started == ["new"]


def test_the_step_of_a_typed_map_is_an_axis():
    model = ew.Model("I[n+1] = I[n] + h*b*I[n]*(1 - I[n])", {"b": 2, "h": 1.1}, {"I": 0.1})
    widget = ew.period_map(model, "h", "b", ranges={"h": (0, 1.25), "b": (1, 2)}, resolution=(5, 2))
    chart = widget.map
    assert (widget.period, chart.periods[-1, 1:].tolist()) == (2, [1, 1, 1, 4])
    widget.set(h=0.5)
    assert (widget.period, widget.map is chart) == (1, True)


def test_every_control_gives_a_picture_or_a_message(tmp_path):
    widget = ew.period_map(SIS, "gamma", "beta", steps=96, resolution=(6, 5))
    pictures, _ = drive(widget, seed=3, moves=6, skip=("steps",))
    assert pictures > 8
    widget.reset()
    assert len(widget.save(tmp_path / "map.csv").read_text(encoding="utf-8").splitlines()) == 31


@pytest.mark.parametrize(
    ("model", "axes", "options", "message"),
    [
        (SIS, ("h", "h"), {}, "two different"),
        (SIS, ("h", "beta"), {"scheme": "continuous"}, "Name a scheme"),
        (SIS, ("h", "beta"), {"resolution": (10**6, 10**6)}, "over the limit of 160,000"),
        (SIS, ("h", "beta"), {"steps": 10_000, "scheme": "rk4"}, "over the limit of 40,000,000"),
        (SIS, ("h", "beta"), {"resolution": 50}, "columns and rows"),
        (SIS, ("h", "beta"), {"ranges": {"h": (-1, 1)}}, "A step is positive"),
        (SIS.replace(gamma="1 + sin(t)"), ("h", "beta"), {}, "vary in time"),
        (typed("X -> : a*X(t - 1)", {"a": 1}, X=1), ("h", "a"), {}, "cannot be an axis"),
    ],
)
def test_a_map_that_cannot_be_drawn_is_refused(model, axes, options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.period_map(model, *axes, **options)
