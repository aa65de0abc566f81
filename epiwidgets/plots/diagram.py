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
from ..core.system import Array
from ..drawing.canvas import DENSITY
from ..drawing.png import encode_png
from ..drawing.style import DPI, INK, POINTS, tint
from ..drawing.text import LINE_HEIGHT, Font, draw_text, shortened, text_width
from .style import compartment_styles

Point = tuple[float, float]
#: A flow's source and target. None is the outside.
Ends = tuple[str | None, str | None]
#: A flow between two boxes of a row, by their places in it.
Link = tuple[int, int]

# The picture has no background, so its grey must read on a light page and on a dark one.
_GREY = "#737b85"
RATE = Font(14, _GREY)
_LINE = RATE.size * LINE_HEIGHT
_HALF = 22  # of a box's height
_STUB = 28  # the least length of an arrow for births or deaths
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
            corners.append((patch.x - patch.width / 2, patch.y - patch.height / 2))
            corners.append((patch.x + patch.width / 2, patch.y + patch.height / 2))
        x, y = zip(*corners, strict=True)
        return min(x), min(y), max(x), max(y)

    def add_below(self, row: "Diagram") -> None:
        drop = self.bounds()[1] - 22 - row.bounds()[3] if self.boxes else 0
        self.boxes += [box._replace(y=box.y + drop) for box in row.boxes]
        self.labels += [label._replace(y=label.y + drop) for label in row.labels]
        for arrow in row.arrows:
            self.arrows.append([(x, y + drop) for x, y in arrow])


def lay_out(model: Model) -> Diagram:
    rates: dict[Ends, list[str]] = {}
    for flow in model.flows:
        rates.setdefault((flow.source, flow.target), []).append(flow.label)
    labels = {ends: _label(" + ".join(parts)) for ends, parts in rates.items()}
    whole = Diagram()
    for names in _groups(model.compartments, list(rates)):
        own = {ends: label for ends, label in labels.items() if set(ends) & set(names)}
        whole.add_below(_row(names, own))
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
        _draw_arrow(renderer, (np.array(arrow) - origin) * zoom, zoom)
    styles = compartment_styles(model.compartments)
    for box in diagram.boxes:
        _draw_box(renderer, box, styles[box.text]["color"], origin, zoom)
    for label in diagram.labels:
        draw_text(renderer, (label.x - left) * zoom, (label.y - bottom) * zoom, label.text, RATE, ha="center")
    return encode_png(pixels)


def _draw_arrow(renderer: RendererAgg, path: Array, zoom: float) -> None:
    tip = path[-1].copy()
    # Every segment is level or upright, so its signs are its direction.
    along = np.sign(path[-1] - path[-2]) * zoom
    path[-1] -= 7 * along  # the shaft ends inside the head
    Line2D(*path.T, color=_GREY, linewidth=1.4 * POINTS, solid_joinstyle="round").draw(renderer)
    wings = [tip - 9 * along + side * along[::-1] for side in (-4, 4)]
    Polygon([tip, *wings], facecolor=_GREY, linewidth=0).draw(renderer)


def _draw_box(renderer: RendererAgg, box: Patch, color: str, origin: Array, zoom: float) -> None:
    x, y = (np.array([box.x, box.y]) - origin) * zoom
    width = box.width * zoom
    height = box.height * zoom
    FancyBboxPatch(
        (x - width / 2, y - height / 2),
        width,
        height,
        f"round,pad=0,rounding_size={9 * zoom}",
        facecolor=tint(color, 0.16),
        edgecolor=color,
        linewidth=2 * POINTS,
    ).draw(renderer)
    draw_text(renderer, x, y, pretty(box.text), Font(18, INK, bold=True), ha="center")


def _label(text: str) -> Patch:
    """A rate, broken into at most five lines after its spaces and slashes."""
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
    """The sets of compartments that flows join, each in the model's order."""
    group = {name: name for name in names}
    for source, target in links:
        if source and target:
            old, new = group[target], group[source]
            group = {name: new if leader == old else leader for name, leader in group.items()}
    return [[name for name in names if group[name] == leader] for leader in dict.fromkeys(group.values())]


def _row(names: list[str], labels: dict[Ends, Patch]) -> Diagram:
    """Boxes from left to right, with the first at x = 0, and all the arrows that touch them."""
    links = {}
    for (source, target), label in labels.items():
        if source and target:
            links[names.index(source), names.index(target)] = label
    # A link that passes other boxes takes a lane above them. Short ones lie lowest.
    lanes = sorted((link for link in links if _length(link) > 1), key=_length)
    floor = _floor(links)
    row = Diagram()
    taken_below = -np.inf  # the right edge of the last label beneath the row
    for index, name in enumerate(names):
        # Births into the first box come from the left instead.
        birth = labels.get((None, name)) if index else None
        death = labels.get((name, None))
        width = _box_width(name, ports=sum(index in lane for lane in lanes))
        x = _right_of(row.boxes[-1], _gap_width(links, index - 1), width) if index else 0.0
        x = max(x, taken_below + 14 + _overhang(birth, death))
        row.boxes.append(Patch(x, 0, width, 2 * _HALF, name))
        if birth or death:
            taken_below = _add_birth_and_death(row, x, floor, birth, death)
    if first_birth := labels.get((None, names[0])):
        _add_birth_from_left(row, first_birth)
    _join(row, links, lanes)
    return row


def _length(link: Link) -> int:
    return abs(link[0] - link[1])


def _floor(links: dict[Link, Patch]) -> float:
    """Where the arrows of births and deaths end. A flow back to a neighbour has its label above that."""
    depths = [label.height + 20 for (source, target), label in links.items() if source == target + 1]
    return -max([_HALF + _STUB, *depths])


def _box_width(name: str, ports: int) -> float:
    """Room for the name, and for the lanes that start or end on the top edge."""
    return max(62, text_width(pretty(name), 18, True) + 26, 14 * (1 + ports))


def _gap_width(links: dict[Link, Patch], gap: int) -> float:
    """Each link is labelled in one gap, where nothing runs up or down."""
    widths = [label.width for link, label in links.items() if _gap(link) == gap]
    return max([28.0, *widths]) + 36


def _right_of(box: Patch, gap: float, width: float) -> float:
    return box.x + box.width / 2 + gap + width / 2


def _overhang(birth: Patch | None, death: Patch | None) -> float:
    """How far the labels beneath a box reach to the left of its middle."""
    if birth and death:
        return max(birth.width + 8, 24)
    only = birth or death
    return only.width / 2 if only else 0


def _add_birth_and_death(
    row: Diagram, x: float, floor: float, birth: Patch | None, death: Patch | None
) -> float:
    """The arrows beneath the box at `x`, side by side if there are two. Gives their labels' right edge."""
    apart = 1 if birth and death else 0
    for label, side, inward in ((birth, -apart, True), (death, apart, False)):
        if label is None:
            continue
        path = [(x + 15 * side, -_HALF - 1.0), (x + 15 * side, floor)]
        row.arrows.append(path[::-1] if inward else path)
        centre = x + side * max(15, label.width / 2 + 8)
        row.labels.append(label._replace(x=centre, y=floor - 3 - label.height / 2))
    last = row.labels[-1]
    return last.x + last.width / 2


def _add_birth_from_left(row: Diagram, label: Patch) -> None:
    edge = -row.boxes[0].width / 2
    length = max(label.width + 24, 46)
    row.arrows.append([(edge - length, 0), (edge - 1, 0)])
    row.labels.append(label._replace(x=edge - length / 2 - 4, y=5 + label.height / 2))


def _gap(link: Link) -> int:
    """Gap k lies between boxes k and k + 1."""
    return (sum(link) - 1) // 2


def _join(row: Diagram, links: dict[Link, Patch], lanes: list[Link]) -> None:
    def sides(link: Link) -> tuple[float, float]:
        before, after = row.boxes[_gap(link)], row.boxes[_gap(link) + 1]
        return before.x + before.width / 2 + 1, after.x - after.width / 2 - 1

    def port(index: int, link: Link) -> float:
        # Higher lanes leave from further back, so that nested lanes don't cross.
        mine = [lane for lane in lanes if index in lane]
        leftwards = [lane for lane in mine if min(lane) < index]
        rightwards = [lane for lane in mine if max(lane) > index]
        order = leftwards + rightwards[::-1]
        box = row.boxes[index]
        return box.x + box.width * ((order.index(link) + 1) / (len(order) + 1) - 0.5)

    height = _HALF + 22.0
    for link, label in links.items():
        if link not in lanes:
            way = link[1] - link[0]  # 1 for rightwards, and -1 for leftwards
            # Two opposite flows run a little above and below the middle.
            y = 7.0 * way if link[::-1] in links else 0.0
            row.arrows.append([(x, y) for x in sides(link)][::way])
            row.labels.append(label._replace(x=sum(sides(link)) / 2, y=y + way * (5 + label.height / 2)))
            height = max(height, label.height + 24)
    for link in lanes:
        start = port(link[0], link)
        end = port(link[1], link)
        label = links[link]
        row.arrows.append([(start, _HALF + 1), (start, height), (end, height), (end, _HALF + 1)])
        row.labels.append(label._replace(x=sum(sides(link)) / 2, y=height + 3 + label.height / 2))
        height += label.height + 11
