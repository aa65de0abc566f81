"""Drives any dashboard as a careless student would, and checks every frame."""

import csv
import gc
import html
import random
import re
import tempfile
import warnings
from xml.etree import ElementTree

import ipywidgets as w
from ipywidgets.widgets.widget import _instances

from epiwidgets.kit.controls import Slider, option_values
from epiwidgets.kit.parts import Part

TYPED_NUMBERS = (0.0, -1.0, 0.37, 1e-300, 1e300, float("nan"))
TYPED_TEXT = ("", "1/", "unknown_name", "<b>$x$\\", "=1+1", "1/0", "-1")


def drive(widget, seed=0, moves=20, *, skip=(), typed=True):
    """Move every control to its ends, apply every preset, then make `moves` random moves.

    With `typed`, random moves include wild numbers and bad text. Controls named in `skip` stay put.
    Returns how many settings gave a picture and how many a message.
    """
    rng = random.Random(seed)
    controls = {name: c for name, c in widget.controls.items() if name not in skip and _settings(c)}
    outcomes = []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        widget.reset()
        opening = _said(widget)
        for name, control in widget.controls.items():
            assert getattr(control, "description", "") or getattr(control, "tooltip", ""), (
                f"{name} has no label"
            )
        for name, control in controls.items():
            start, settings = control.value, _settings(control)
            for value in settings if len(settings) <= 6 else (settings[0], settings[-1]):
                outcomes.append(_move(widget, name, value))
            with widget.holding(redraw=False):
                control.value = start
        for label in widget.presets:
            frames = widget.frames
            widget.apply_preset(label)
            assert widget.error is None, f"preset {label!r}: {widget.error}"
            assert widget.frames == frames + 1, f"preset {label!r} must draw once"
        for _ in range(moves):
            name = rng.choice(list(controls))
            control = controls[name]
            wild = TYPED_NUMBERS if isinstance(control, Slider) else TYPED_TEXT if _is_text(control) else ()
            careless = typed and wild and rng.random() < 0.3
            before = control.value
            outcomes.append(_move(widget, name, rng.choice(wild if careless else _settings(control))))
            if widget.error:
                # Otherwise one bad value would mask every later move.
                _move(widget, name, before)
        widget.reset()
        assert _said(widget) == opening, "after a reset the widget must say what it said at first"
        _save(widget)
    return outcomes.count(True), outcomes.count(False)


def from_browser(slider, value, playing=False):
    """Move a slider as the browser does."""
    content = {"value": value, "playing": playing}
    slider.comm.handle_msg({"content": {"data": {"method": "custom", "content": content}}, "buffers": []})


def send(widget, **content):
    message = {"method": "custom", "content": {**content, "request": "a gesture"}}
    widget.picture.comm.handle_msg({"content": {"data": message}, "buffers": []})


def touch(widget, panel, x, y=0.0, held=False):
    send(widget, panel=panel, points=[[x, y]], held=held)


def open_widgets():
    """Every widget with a comm, and every part that is open."""
    return {
        *_instances.values(),
        *(each for each in gc.get_objects() if issubclass(type(each), Part) and each.comm),
    }


def _save(widget):
    with tempfile.TemporaryDirectory() as folder:
        header, *rows = csv.reader(widget.save(f"{folder}/a.csv").read_text("utf-8-sig").splitlines())
        assert rows, "the CSV file must hold the picture's numbers"
        assert {len(row) for row in rows} == {len(header)}
        assert ElementTree.parse(widget.save(f"{folder}/a.svg")).findall(".//{*}path")


def _is_text(control):
    return isinstance(control, w.Text | w.Textarea)


def _settings(control):
    if isinstance(control, Slider):
        return control.stops
    if isinstance(control, w.Checkbox | w.ToggleButton):
        return [False, True]
    if hasattr(control, "options"):
        return option_values(control)
    if hasattr(control, "min"):
        return [control.min, control.max]
    return [control.value] if _is_text(control) else []


def _said(widget):
    return widget.error, widget.status, [readout.lines for readout in widget.readouts]


def _move(widget, name, value):
    control = widget.controls[name]
    if control.value == value:
        return None
    frames, picture = widget.frames, widget.picture.value
    try:
        control.value = value
        shown = html.unescape(re.sub(r"<[^>]*>", "", widget.status_line.value.replace("<sub>", "_")))
        assert widget.status
        assert widget.status in shown
        if widget.error:
            assert widget.picture.value == picture, "bad input must keep the last picture"
            assert not any(readout.lines for readout in widget.readouts), "a stale verdict is showing"
            return False
        assert widget.frames == frames + 1, "a move must draw once"
        assert bytes(widget.picture.value).startswith(b"\x89PNG")
        assert widget.report.description
        assert not re.search(r"\bnan\b", widget.status), widget.status
    except Exception as error:
        values = {key: getattr(c, "value", None) for key, c in widget.controls.items()}
        error.add_note(f"After setting {name} = {value!r}, with {values}")
        raise
    return True
