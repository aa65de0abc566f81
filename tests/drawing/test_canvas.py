import io
import itertools
import json
import zlib

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from epiwidgets import InputError
from epiwidgets.drawing import style
from epiwidgets.drawing.axes import panel_on
from epiwidgets.drawing.canvas import Canvas
from epiwidgets.drawing.png import encode_png
from epiwidgets.drawing.text import text_width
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
        second.image("map", x, x, grid, colors=["red", "blue"], labels=["z"])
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


def busy_frame(canvas):
    """Translucent, dashed and dotted curves over a map, with all kinds of text."""
    t = np.linspace(1, 20, 200)
    for panel in canvas.begin():
        zones = np.add.outer(t, t) // 9
        panel.image("map", t, t / 10, zones, colors=list(style.REGIONS.values()))
        for k, (name, stroke) in enumerate(compartment_styles("SEIRV").items()):
            panel.line(name, t, 1 + np.sin(t / 2 + k) / t**0.3, label=f"compartment {name}", **stroke)
        panel.line("wide", t, t / 10, color=style.RED, width=6, alpha=0.22)
        panel.text("note", 10, 1, "a note", backed=True)
        panel.labels("Five compartments over time", "time t", "people")
    canvas.commit()
    return canvas


def exact_pixels(canvas):
    canvas.figure.canvas.draw()
    return np.array(canvas.figure.canvas.buffer_rgba())


def test_a_frame_is_small_and_keeps_its_colours():
    canvas = busy_frame(Canvas([3, 2]))
    exact, png = exact_pixels(canvas), canvas.png()
    assert len(png) <= 0.4 * len(zlib.compress(exact.tobytes(), 1))
    error = np.abs(pixels(png) - exact[..., :3]).max(axis=2)
    assert error.max() < 32
    # A peak signal-to-noise ratio of 40 dB is the usual mark of a loss that cannot be seen.
    assert 10 * np.log10(255**2 / np.mean(error**2)) > 40
    for color in (style.PAPER, style.RED, style.BLUE, style.GREEN, *style.REGIONS.values()):
        flat = (exact[..., :3] == list(bytes.fromhex(color[1:]))).all(axis=2)
        assert flat.any()
        assert not error[flat].any()


@pytest.mark.parametrize("name", ["Blues", "viridis", "noise"])
def test_smooth_colour_maps_and_noise_lose_nothing(name):
    if name == "noise":
        image = np.random.default_rng(0).integers(0, 256, (30, 30, 4), dtype=np.uint8)
    else:
        image = matplotlib.colormaps[name](np.tile(np.linspace(0, 1, 400), (300, 1)), bytes=True)
    assert np.array_equal(Image.open(io.BytesIO(encode_png(image))).convert("RGBA"), image)


@pytest.mark.parametrize(("width", "density"), [(520, 2), (701, 1.25), (1200, 1)])
@pytest.mark.parametrize(("rows", "lead"), [([[5, 4, 4]], 0), ([[1], [1]], 0.53)])
def test_a_resized_frame_keeps_its_panels_apart_and_readable(rows, lead, width, density):
    canvas = busy_frame(Canvas(*rows, height=400 if lead else 260, lead=lead))
    before = canvas.describe()
    canvas.begin()[0].labels("A frame that failed before its commit")
    canvas.resize(width, density)
    assert Image.open(io.BytesIO(canvas.png())).size == (
        round(width * density),
        round(canvas.height * density),
    )
    boxes = []
    for panel, old in zip(canvas.describe(), before, strict=True):
        assert (panel["title"], panel["y"]["limits"]) == (old["title"], old["y"]["limits"])
        (left, right), (bottom, top) = panel["x"]["pixels"], panel["y"]["pixels"]
        assert 0 < left < right - 130 < width - 130
        assert 0 < top < bottom - 35 < canvas.height - 35
        boxes.append(Bbox([[left - 50, top - 30], [right, bottom + 30]]))
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_text_keeps_its_size_at_any_width_and_density():
    canvas, lengths = Canvas(height=80), []
    (panel,) = canvas.begin()
    panel.labels("A title of some length")
    panel.limits(bare=True)
    canvas.commit()
    for width, density in ((520, 1), (1200, 1), (520, 2)):
        canvas.resize(width, density)
        lengths.append(np.ptp(np.flatnonzero((pixels(canvas.png()) < 200).any(axis=(0, 2)))) / density)
    assert lengths == pytest.approx([text_width(panel.title, 12.5, True)] * 3, rel=0.08)


@pytest.mark.parametrize(("width", "density"), [(0, 1), (np.nan, 1), (1e6, 1), (800, 0), (800, np.inf)])
def test_an_absurd_size_is_refused(width, density):
    with pytest.raises(InputError, match="width of 320 to 2400"):
        Canvas().resize(width, density)


def test_the_description_turns_a_pixel_into_data():
    canvas = Canvas([1, 1])
    canvas.resize(610, 2)
    _, panel = canvas.begin()
    panel.points("dot", 3.7, 0.02, color="#ff0000", size=9)
    panel.legend("a dot", color="#0000ff")
    panel.labels("Title", "across", "up")
    panel.limits(x=(2, 7), y=(1e-4, 10), logy=True, xticks={3: "March"})
    canvas.commit()
    told = json.loads(json.dumps(canvas.describe(), allow_nan=False))[1]
    x, y = told["x"], told["y"]
    assert (told["title"], told["legend"], x["names"]) == ("Title", ["a dot"], [[3, "March"]])
    assert (x["label"], x["scale"], y["label"], y["scale"]) == ("across", "linear", "up", "log")
    row, column = (np.argwhere((pixels(canvas.png()) == (255, 0, 0)).all(axis=2)).mean(axis=0) + 0.5) / 2
    assert np.interp(column, x["pixels"], x["limits"]) == pytest.approx(3.7, abs=0.025)
    power = np.interp(row, y["pixels"][::-1], np.log10(y["limits"][::-1]))
    assert power == pytest.approx(np.log10(0.02), abs=0.025)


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
    panel.image("map", [0, 1], [0, 1], [[0, 1], [1, 0]], colors=["#bfe6d9", "#eda57c"])
    panel.line("line", [0, 1], [0, 1], label="a legend entry")
    panel.labels("A title", "across", "upwards")
    canvas.commit()
    saved = {kind: io.BytesIO() for kind in ("png", "svg", "pdf")}
    for kind, file in saved.items():
        canvas.figure.savefig(file, format=kind)
    whole = np.asarray(Image.open(saved["png"]))
    assert np.abs(pixels(encode_png(whole)) - pixels(canvas.png())).max() <= 2
    for words in ("A title", "across", "upwards", "a legend entry", "0.4", "<image"):
        assert words.encode() in saved["svg"].getvalue()
    assert saved["pdf"].getvalue().startswith(b"%PDF")


def test_thinning_keeps_a_lone_spike_and_both_sides_of_a_zigzag():
    canvas, x = Canvas([1, 1]), np.arange(200_000)
    smooth, zigzag = canvas.begin()
    smooth.line("y", x, x == 77_777)
    zigzag.line("y", x, x % 2)
    canvas.commit()
    shown = canvas.figure.axes[1].lines[0].get_ydata()
    assert len(shown) < 3000
    assert set(shown) == {0, 1}
    assert colour_at(canvas, 77_777, 0.53) == style.INK
    assert colour_at(canvas, 70_000, 0.53) == style.PAPER
