import io
import itertools

import numpy as np
from PIL import Image

import epiwidgets as ew
import widget_models
from epiwidgets.plots.diagram import diagram_png, lay_out


def tangle(seed):
    rng = np.random.default_rng(seed)
    pairs = list(itertools.permutations(["", *"SEIRV"], 2))
    chosen = [pairs[k] for k in rng.choice(len(pairs), 12, replace=False)]
    lines = [f"{a} -> {b} : " + " + ".join([f"k*{a or 'N'}"] * rng.integers(1, 12)) for a, b in chosen]
    return ew.Model("\n".join(lines), {"k": 1})


def extent(patch):
    return (
        patch.x - patch.width / 2,
        patch.x + patch.width / 2,
        patch.y - patch.height / 2,
        patch.y + patch.height / 2,
    )


def overlap(a, b):
    return a[0] < b[1] and b[0] < a[1] and a[2] < b[3] and b[2] < a[3]


def test_nothing_in_a_diagram_covers_a_box_or_a_label():
    for model in (*(make() for make in widget_models.ALL), *map(tangle, range(10))):
        diagram = lay_out(model)
        assert len(diagram.arrows) == len(diagram.labels) == len({flow.name for flow in model.flows})
        patches = [extent(patch) for patch in (*diagram.boxes, *diagram.labels)]
        assert not any(overlap(a, b) for a, b in itertools.combinations(patches, 2)), model.text
        for arrow in diagram.arrows:
            for (x0, y0), (x1, y1) in itertools.pairwise(arrow):
                segment = (*sorted((x0, x1)), *sorted((y0, y1)))
                assert not any(overlap(segment, patch) for patch in patches), model.text


def test_arrows_run_from_source_to_target():
    model = tangle(0)
    diagram = lay_out(model)

    def touched(x, y):
        near = [b.text for b in diagram.boxes if overlap((x - 2, x + 2, y - 2, y + 2), extent(b))]
        return near[0] if near else None

    drawn = {(touched(*arrow[0]), touched(*arrow[-1])) for arrow in diagram.arrows}
    assert drawn == {(flow.source, flow.target) for flow in model.flows}
    assert Image.open(io.BytesIO(diagram_png(model))).width > 500


def test_a_diagram_lets_the_page_show_through():
    picture = Image.open(io.BytesIO(diagram_png(ew.Model("I -> R : gamma*I", {"gamma": 1}))))
    alpha = picture.convert("RGBA").getchannel("A")
    assert (alpha.getpixel((0, 0)), alpha.getextrema()[1]) == (0, 255)
