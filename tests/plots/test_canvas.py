import io
import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from epiwidgets.drawing import style
from epiwidgets.drawing.axes import panel_on
from epiwidgets.drawing.canvas import Canvas, encode_png
from epiwidgets.drawing.scales import Request, Scale, fit_scale
from epiwidgets.drawing.text import number
from epiwidgets.plots.style import compartment_styles

AWKWARD = {
    "zero": [0, 0, 0],
    "constant": [7, 7, 7],
    "nearly constant": [1, 1 + 2e-16, 1],
    "missing": [np.nan] * 3,
    "infinite": [1, np.inf, -np.inf],
    "huge": [1.7e308, -1.7e308, 1],
    "huge constant": [1e308] * 3,
    "tiny": [1e-300, 5e-324, 2e-300],
    "wide": [1e-300, 1, 1e300],
    "negative": [-3, -2, -1],
}


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def colour_at(canvas, x, y):
    image = pixels(canvas.png())
    column, up = canvas.figure.axes[0].transData.transform((x, y))
    return "#{:02x}{:02x}{:02x}".format(*image[len(image) - 1 - int(up), int(column)])


def every_mark(panel, values, log):
    x, grid = np.array([1.0, 2, 3]), np.tile(values, (3, 1))
    panel.line("line", x, values, label="$a \\b 漢")
    panel.points("points", values, values, label="_points")
    panel.bars("bars", x, values)
    panel.fill_between("fill", x, 0, values)
    panel.hline("h", values[1])
    panel.vline("v", values[1])
    panel.band("band", values[0], np.inf)
    panel.span("span", -np.inf, values[0])
    panel.text("text", values[0], values[1], "$x^$")
    panel.labels("$\\frac{$", "$$", "<b>")
    panel.limits(logx=log, logy=log, equal=values[0] == 7)
    return x, grid


@pytest.mark.parametrize("log", [False, True])
def test_awkward_data_draw_without_a_warning(log):
    canvas = Canvas([1, 1], height=200)
    for values in AWKWARD.values():
        first, second = canvas.begin()
        x, grid = every_mark(first, values, log)
        second.image("map", x, x, grid, labels=["z"])
        second.contours("levels", x, x, grid, [1.5, np.nan])
        canvas.commit()
        assert pixels(canvas.png()).shape == (300, 1260, 3)
        low, high = canvas.figure.axes[0].get_ylim()
        assert -np.inf < low < high < np.inf


@pytest.mark.parametrize(("name", "log"), [("huge", False), ("wide", True), ("zero", True), ("tiny", False)])
def test_awkward_data_draw_on_plain_axes(name, log):
    before = dict(matplotlib.rcParams.copy())
    ax = Figure().add_subplot()
    with panel_on(ax) as panel:
        every_mark(panel, AWKWARD[name], log)
    ax.figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$a \\b □", "_points"]
    assert dict(matplotlib.rcParams.copy()) == before


def test_a_second_drawing_on_plain_axes_keeps_the_first_in_view():
    ax = Figure().add_subplot()
    for top, label in ((900, "first"), (3, "second")):
        with panel_on(ax) as panel:
            panel.line("y", [0, 1], [0, top], label=label)
    assert ax.get_ylim()[1] >= 900
    assert len(ax.lines) == len(ax.get_legend().get_texts()) == 2


def test_png_round_trip():
    image = np.random.default_rng(0).integers(0, 256, (7, 5, 4), dtype=np.uint8)
    assert np.array_equal(Image.open(io.BytesIO(encode_png(image))), image)


def test_map_cells_lie_at_their_coordinates_on_a_log_axis():
    canvas, colors = Canvas(), ["#ff0000", "#00ff00", "#0000ff"]
    (panel,) = canvas.begin()
    panel.image("map", [1, 10, 100], [0, 1], [[0, 1, 2], [2, -1, 0]], colors=colors)
    panel.limits(logx=True)
    canvas.commit()
    found = [colour_at(canvas, x, y) for y in (0.13, 0.87) for x in (3, 3.4, 40)]
    assert found == [*colors, "#0000ff", "#ffffff", "#ff0000"]


def test_a_fill_leaves_its_gaps_empty():
    canvas = Canvas()
    canvas.begin()[0].fill_between(
        "fill", range(7), 0, [1, 1, np.nan, 1, 1, np.nan, 1], color="#ff0000", alpha=1
    )
    canvas.commit()
    assert [colour_at(canvas, x, 0.53) for x in (0.5, 2, 3.5, 5)] == ["#ff0000", "#ffffff"] * 2


def test_a_frame_owes_nothing_to_earlier_frames_or_other_canvases():
    def frame(canvas, extra):
        (panel,) = canvas.begin()
        panel.line("kept", [0, 1], [0, 1], color=style.RED if extra else style.BLUE)
        if extra:
            panel.points("dropped", [0.5], [0.2], label="extra")
        canvas.commit()
        return canvas.png()

    used = Canvas()
    assert frame(used, True) != frame(used, False) == frame(Canvas(), False)


def test_savefig_gives_the_whole_picture():
    canvas = Canvas()
    (panel,) = canvas.begin()
    panel.image("map", [0, 1], [0, 1], [[0, 1], [2, 3]])
    panel.line("line", [0, 1], [0, 1], label="a legend entry")
    panel.labels("A title", "across", "upwards")
    canvas.commit()
    saved = {kind: io.BytesIO() for kind in ("png", "svg", "pdf")}
    for kind, file in saved.items():
        canvas.figure.savefig(file, format=kind)
    assert np.abs(pixels(saved["png"].getvalue()) - pixels(canvas.png())).max() <= 2
    for words in ("A title", "across", "upwards", "a legend entry", "0.4", "<image"):
        assert words.encode() in saved["svg"].getvalue()
    assert saved["pdf"].getvalue().startswith(b"%PDF")


def test_thinning_keeps_a_lone_spike_and_both_sides_of_a_zigzag():
    canvas, x = Canvas([1, 1]), np.arange(200_000)
    smooth, zigzag = canvas.begin()
    smooth.line("y", x, x == 77_777)
    zigzag.line("y", x, x % 2)
    canvas.commit()
    for ax in canvas.figure.axes:
        shown = ax.lines[0].get_ydata()
        assert len(shown) < 3000
        assert set(shown) == {0, 1}


def test_limits_hold_the_data_and_seldom_move():
    scale, seen = None, set()
    for top in itertools.chain(np.geomspace(1, 100, 300), np.geomspace(100, 1, 300)):
        scale = fit_scale(Request(), [np.array([1e-9, top])], scale)
        assert scale.low == 0
        assert top <= scale.high <= top / 0.44
        seen.add(scale)
    assert len(seen) < 25
    assert fit_scale(Request((0.3, 7.7)), [np.array([99.0])], scale) == Scale(0.3, 7.7)


@pytest.mark.parametrize("scale", [Scale(999.9991, 999.9997), Scale(-3e200, 1e200), Scale(1e-250, 10, True)])
def test_ticks_have_distinct_labels(scale):
    labels = [label for _, label in scale.ticks(6)]
    assert len(set(labels)) == len(labels) >= 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.56, "1,235"), (-2e-7, "−2×10⁻⁷"), (0.99999, "1"), (1e6, "10⁶"), (100, "100"), (-0.0, "0")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_compartments_keep_their_colours_and_never_share_one():
    names = ["Sh", "Ih", "Sv", "Iv", "A", "B", "C", "D", "F", "G", "I", "V"]
    styles = compartment_styles(names)
    assert len({stroke["color"] for stroke in styles.values()}) == 12
    assert styles["I"] == compartment_styles("SIR")["I"]
    assert styles["Sh"] == compartment_styles("SIR")["S"]
