"""Colours keep their names in the dark theme, and symbols have their subscripts."""

import colorsys
import io

from PIL import Image
from playwright.sync_api import expect

SWATCHES = """
import epiwidgets as ew
from epiwidgets.drawing.canvas import Canvas
from epiwidgets.drawing.style import REGIONS
from epiwidgets.kit import Dashboard, Report

class Swatches(Dashboard):
    def update(self):
        (panel,) = self.canvas.panels
        for place, tone in enumerate(["warn", "good", "bad", "info"]):
            panel.span(tone, place, place + 1, color=REGIONS[tone], alpha=1)
        panel.limits(x=(0, 5), y=(0, 1))
        return Report("Four fills.", "Four fills.")

Swatches(canvas=Canvas(height=200))
"""
LABELS = """
flows = "S -> I : R_E*beta_before*S*I/N \\n I -> R : g*I"
ew.explore(ew.Model(flows, {"R_E": 2, "beta_before": 0.2, "g": 0.2}, {"S": 99, "I": 1}))
"""
HUES = {"yellow": (42, 62), "green": (120, 170), "orange": (15, 38), "blue": (195, 240)}


def test_colours_keep_their_names_and_labels_have_subscripts(lab):
    with lab.open(lab.write("looks", SWATCHES, LABELS)) as notebook:
        notebook.run_all()
        swatches, explorer = notebook.widgets.all()
        expect(explorer.locator("label sub")).to_have_text(["E", "before"])
        for dark in (False, True):
            picture = Image.open(io.BytesIO(swatches.get_by_role("application").screenshot())).convert("RGB")
            places = [((place + 0.5) * picture.width / 5, 0.47 * picture.height) for place in range(5)]
            *fills, paper = (colorsys.rgb_to_hsv(*picture.getpixel(place)) for place in places)
            assert (paper[2] < 40) if dark else (paper[2] > 250)
            for (name, (low, high)), (hue, _, brightness) in zip(HUES.items(), fills, strict=True):
                assert low < 360 * hue < high, name
                assert brightness > (160 if name in ("yellow", "orange") else 90), name
            lab.switch_theme()
