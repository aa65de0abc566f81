"""The flow diagram of a model.

Each group of linked compartments is one row. Flows between neighbours run straight; others take a lane
above the row; births and deaths are beneath it. Every label sits where no arrow can pass.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Polygon

from ..core.formulas.printing import pretty
from ..core.model import Model
from ..drawing.canvas import DENSITY
from ..drawing.png import encode_png
from ..drawing.style import DPI, INK, POINTS, tint
from ..drawing.text import LINE_HEIGHT, Font, draw_text, shortened, text_width
from .style import compartment_styles

Point = tuple[float, float]
Ends = tuple[str | None, str | None]

# The picture has no background, so its grey must read on a light page and on a dark one.
_GREY = "#737b85"
RATE = Font(14, _GREY)
_LINE = RATE.size * LINE_HEIGHT
_HALF = 22
_STUB = 28
_WIDEST_LABEL = 170
_MOST_PIXELS = 4e6


class Patch(NamedTuple):
    """A box or a label: its centre, size and text, in CSS pixels with y upwards."""

    x: float
    y: float
    width: float
    height: float
    text: str


@dataclass
class Diagram:
    boxes: list[Patch] = field(default_factory=list)
    labels: list[Patch] = field(default_factory=list)
    arrows: list[list[Point]] = field(default_factory=list)

    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        corners = [point for arrow in self.arrows for point in arrow]
        for patch in (*self.boxes, *self.labels):
            corners += [
                (patch.x + side * patch.width / 2, patch.y + side * patch.height / 2) for side in (-1, 1)
            ]
        x, y = zip(*corners, strict=True)
        return min(x), min(y), max(x), max(y)


def lay_out(model: Model) -> Diagram:
    rates: dict[Ends, list[str]] = {}
    for flow in model.flows:
        rates.setdefault((flow.source, flow.target), []).append(flow.label)
    labels = {ends: _label(" + ".join(parts)) for ends, parts in rates.items()}
    whole = Diagram()
    for names in _groups(model.compartments, list(rates)):
        row = _row(names, {ends: label for ends, label in labels.items() if set(ends) & set(names)})
        drop = whole.bounds()[1] - 22 - row.bounds()[3] if whole.boxes else 0
        whole.boxes += [box._replace(y=box.y + drop) for box in row.boxes]
        whole.labels += [label._replace(y=label.y + drop) for label in row.labels]
        whole.arrows += [[(x, y + drop) for x, y in arrow] for arrow in row.arrows]
    return whole


def describe_diagram(model: Model) -> str:
    flows = (f"{f.source or 'outside'} to {f.target or 'outside'} at rate {f.label}" for f in model.flows)
    return f"Flow diagram: {'; '.join(flows)}."


def diagram_png(model: Model) -> bytes:
    """The diagram as a transparent PNG, with `DENSITY` pixels to a CSS pixel unless it is enormous."""
    diagram = lay_out(model)
    left, bottom, right, top = np.add(diagram.bounds(), (-12, -10, 12, 10))
    zoom = min(DENSITY, (_MOST_PIXELS / ((right - left) * (top - bottom))) ** 0.5)
    renderer = RendererAgg(round((right - left) * zoom), round((top - bottom) * zoom), DPI * zoom)
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(0)
    origin = np.array([left, bottom])
    for arrow in diagram.arrows:
        path = (np.array(arrow) - origin) * zoom
        tip, along = path[-1].copy(), np.sign(path[-1] - path[-2]) * zoom
        path[-1] -= 7 * along
        Line2D(*path.T, color=_GREY, linewidth=1.4 * POINTS, solid_joinstyle="round").draw(renderer)
        wings = [tip - 9 * along + side * along[::-1] for side in (-4, 4)]
        Polygon([tip, *wings], facecolor=_GREY, linewidth=0).draw(renderer)
    styles = compartment_styles(model.compartments)
    for box in diagram.boxes:
        color, centre = styles[box.text]["color"], (np.array(box[:2]) - origin) * zoom
        width, height = box.width * zoom, box.height * zoom
        FancyBboxPatch(
            (centre[0] - width / 2, centre[1] - height / 2),
            width,
            height,
            f"round,pad=0,rounding_size={9 * zoom}",
            facecolor=tint(color, 0.16),
            edgecolor=color,
            linewidth=2 * POINTS,
        ).draw(renderer)
        draw_text(renderer, centre[0], centre[1], pretty(box.text), Font(18, INK, bold=True), ha="center")
    for label in diagram.labels:
        draw_text(renderer, (label.x - left) * zoom, (label.y - bottom) * zoom, label.text, RATE, ha="center")
    return encode_png(pixels)


def _label(text: str) -> Patch:
    lines = [""]
    for piece in re.findall(r"[^ /]*[ /]?", text[:600]):
        if lines[-1] and text_width(lines[-1] + piece, RATE.size) > _WIDEST_LABEL:
            lines.append("")
        lines[-1] += piece
    if len(lines) > 5:
        lines[4:] = ["…"]
    lines = [shortened(line.strip(), 1.5 * _WIDEST_LABEL, RATE.size) for line in lines]
    width = max(text_width(line, RATE.size) for line in lines)
    return Patch(0, 0, width, _LINE * len(lines), "\n".join(lines))


def _groups(names: tuple[str, ...], links: list[Ends]) -> list[list[str]]:
    group = {name: name for name in names}
    for source, target in links:
        if source and target:
            old, new = group[target], group[source]
            group = {name: new if leader == old else leader for name, leader in group.items()}
    return [[name for name in names if group[name] == leader] for leader in dict.fromkeys(group.values())]


def _row(names: list[str], labels: dict[Ends, Patch]) -> Diagram:
    place = {name: index for index, name in enumerate(names)}
    links = {(place[a], place[b]): label for (a, b), label in labels.items() if a and b}
    lanes = sorted(
        (link for link in links if abs(link[0] - link[1]) > 1), key=lambda link: abs(link[0] - link[1])
    )
    row = Diagram()
    cleared = -np.inf
    for index, name in enumerate(names):
        birth, death = labels.get((None, name)) if index else None, labels.get((name, None))
        width = max(
            62, text_width(pretty(name), 18, True) + 26, 14 * (1 + sum(index in link for link in lanes))
        )
        # Each link is labelled in one gap, where nothing runs up or down.
        gap = max([28.0, *(label.width for link, label in links.items() if _gap(link) == index - 1)]) + 36
        x = row.boxes[-1].x + row.boxes[-1].width / 2 + gap + width / 2 if index else 0.0
        feet = [(label, inward) for label, inward in ((birth, True), (death, False)) if label]
        reach = feet[0][0].width / 2 if len(feet) == 1 else max(feet[0][0].width + 8, 24) if feet else 0
        x = max(x, cleared + 14 + reach)
        row.boxes.append(Patch(x, 0, width, 2 * _HALF, name))
        floor = -max([_HALF + _STUB, *(label.height + 20 for (a, b), label in links.items() if a == b + 1)])
        for (label, inward), side in zip(feet, (0,) if len(feet) == 1 else (-1, 1), strict=False):
            path = [(x + 15 * side, -_HALF - 1.0), (x + 15 * side, floor)]
            row.arrows.append(path[::-1] if inward else path)
            centre = x + side * max(15, label.width / 2 + 8)
            row.labels.append(label._replace(x=centre, y=floor - 3 - label.height / 2))
            cleared = centre + label.width / 2
    if first := labels.get((None, names[0])):
        edge, length = -row.boxes[0].width / 2, max(first.width + 24, 46)
        row.arrows.append([(edge - length, 0), (edge - 1, 0)])
        row.labels.append(first._replace(x=edge - length / 2 - 4, y=5 + first.height / 2))
    _join(row, links, lanes)
    return row


def _gap(link: tuple[int, int]) -> int:
    """Gap k lies between boxes k and k + 1."""
    return (sum(link) - 1) // 2


def _join(row: Diagram, links: dict[tuple[int, int], Patch], lanes: list[tuple[int, int]]) -> None:
    def sides(link: tuple[int, int]) -> tuple[float, float]:
        before, after = row.boxes[_gap(link)], row.boxes[_gap(link) + 1]
        return before.x + before.width / 2 + 1, after.x - after.width / 2 - 1

    def port(index: int, link: tuple[int, int]) -> float:
        # Higher lanes leave from further back, so that nested lanes don't cross.
        mine = [lane for lane in lanes if index in lane]
        order = [lane for lane in mine if min(lane) < index] + [
            lane for lane in mine[::-1] if max(lane) > index
        ]
        box = row.boxes[index]
        return box.x + box.width * ((order.index(link) + 1) / (len(order) + 1) - 0.5)

    height = _HALF + 22.0
    for link, label in links.items():
        if link not in lanes:
            way = link[1] - link[0]
            y = 7.0 * way if link[::-1] in links else 0.0
            row.arrows.append([(x, y) for x in sides(link)][::way])
            row.labels.append(label._replace(x=sum(sides(link)) / 2, y=y + way * (5 + label.height / 2)))
            height = max(height, label.height + 24)
    for link in lanes:
        start, end, label = port(link[0], link), port(link[1], link), links[link]
        row.arrows.append([(start, _HALF + 1), (start, height), (end, height), (end, _HALF + 1)])
        row.labels.append(label._replace(x=sum(sides(link)) / 2, y=height + 3 + label.height / 2))
        height += label.height + 11
