"""The search for bifurcations: which curves are followed, and what each crossing on them is called."""

from collections import deque
from collections.abc import Iterable
from functools import partial

import numpy as np

from ...core.errors import InputError, SolveError, finite, shorten, suggests_keywords, whole
from ...core.formulas.printing import pretty
from ...core.model import Model, resolve_stepping
from ...core.stepping import Stepping, default
from ...core.system import Array
from ..sweep import parameter_or_step
from . import starts
from .crossings import Crossing, Stability
from .curve import End, Node, follow, lies_between
from .family import Family
from .normal_forms import Criticality, criticality
from .orbits import Orbits
from .results import BifurcationPoint, BifurcationPoints, Branch
from .starts import Start

MOST_PERIOD = 32
_MOST_BRANCHES = 60


@suggests_keywords
def bifurcation_points(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    scheme: str = default("nsfd"),
    h: float = default(1.0),
    denominator: str | None = None,
    *,
    max_period: int = 8,
) -> BifurcationPoints:
    r"""Locate and name the bifurcations of the equilibria and cycles as one parameter varies.

    It follows the non-negative equilibria round their folds, and the cycles that flips give birth to. This is
    a numerical search, which cannot prove that it has found them all.

    Parameters
    ----------
    model : Model
        With constant coefficients and up to 40 compartments. Its delays may add up to 120 steps.
    parameter : str
        Any parameter that is a number, or ``"h"`` for the step.
    span : (float, float)
        The lowest and the highest value.
    scheme, h, denominator
        As for `Model.simulate`, with any scheme that is not random.
    max_period : int
        The longest cycle to follow, up to 32. With 1, only equilibria are followed.

    Returns
    -------
    BifurcationPoints
        A sequence of `BifurcationPoint`, which shows as a table. Its ``.notes`` say what was not followed.

    Examples
    --------
    >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
    >>> for point in ew.bifurcation_points(sis, "h", (0.5, 1.25), scheme="forward-euler"):
    ...     print(point)
    supercritical flip of an equilibrium at h = 1
    supercritical flip of a cycle of period 2 at h = 1.22474487
    """
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    name = parameter_or_step(model, parameter, stepping)
    longest = whole(max_period, "max_period", 1, MOST_PERIOD)
    return points_along(model, name, _checked_span(span), stepping, longest)


def _checked_span(span: object) -> tuple[float, float]:
    ends = list(span) if isinstance(span, Iterable) and not isinstance(span, str) else []
    if len(ends) != 2:
        raise InputError(f"Give the range as two numbers, such as (0.5, 4), and not as {shorten(span)}.")
    low, high = (finite(end, "Each end of the range") for end in ends)
    if not low < high:
        raise InputError(
            f"The range runs from {low:g} to {high:g}. Give the lower end first, and a higher one."
        )
    return low, high


def points_along(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    stepping: Stepping,
    max_period: int = 8,
    samples: int = 7,
) -> BifurcationPoints:
    """`bifurcation_points` for checked arguments. Equilibria are looked for at so many `samples`."""
    with np.errstate(all="ignore"):
        family = Family(model, parameter, span, stepping)
        search = _Search(family, max_period if family.discrete else 1)
        search.run(samples)
    return search.result()


class _Search:
    """Each branch is followed once, from the first of its orbits that turns up."""

    def __init__(self, family: Family, max_period: int) -> None:
        self.family = family
        self.max_period = max_period
        self.curves: list[tuple[Orbits, Array]] = []
        self.branches: list[Branch] = []
        self.points: list[BifurcationPoint] = []
        self.notes: list[str] = []
        self.births: deque[tuple[Orbits, Crossing, BifurcationPoint]] = deque()

    def run(self, samples: int) -> None:
        family = self.family
        # Branches with few compartments come first, so that the others are picked up where they are born.
        for states, value in sorted(self._equilibria(samples), key=lambda found: np.count_nonzero(found[0])):
            start = starts.near(family, states, value)
            if start is None and not self._is_near_point(value):
                self._note(
                    "An equilibrium at {} could not be followed. It may be one of a whole line.", value
                )
            self._through(start)
        if self.max_period > 1:
            for value in family.samples(2):
                start = starts.attractor(family, value, self.max_period)
                # An epidemic that burns out ends on a line of equilibria, which is no new branch.
                if start and (start.orbits.period > 1 or not len(start.orbits.laws)):
                    self._through(start)
        if not self.curves:
            self.notes.append("No equilibrium was found to follow.")

    def _equilibria(self, samples: int) -> list[tuple[Array, float]]:
        family = self.family
        if family.varies_step:
            values = [family.last]
        else:
            values = family.samples(samples)
            if family.first < (present := family.model.numbers[family.parameter]) < family.last:
                values.append(present)
        found = []
        for value in values:
            steady = family.model_at(value).steady_states
            # A counter that fills up keeps the disease-free state off the list of equilibria.
            extra = [] if family.active.all() or steady.disease_free is None else [steady.disease_free]
            for state in [*extra, *steady.equilibria]:
                found.append(((state * family.active)[:, None], value))
        return found

    def _is_near_point(self, value: float) -> bool:
        """At a bifurcation Newton's method is bound to fail, and nothing is lost by that."""
        return any(abs(point.value - value) < 1e-5 * self.family.unit(value) for point in self.points)

    def _note(self, sentence: str, value: float) -> None:
        self.notes.append(sentence.format(f"{pretty(self.family.parameter)} = {value:.6g}"))

    def _through(self, start: Start | None) -> None:
        """Follow the branch through an orbit both ways, unless it is known, and then all that it bears."""
        if start is None or self._is_known(start) or self._is_full():
            return
        orbits, node = start
        onward, end = follow(orbits, node, 0.02)
        if end is End.CLOSED:
            self._examine(orbits, onward)
        else:
            back, other_end = follow(orbits, Node(node.u, -node.tangent), 0.02)
            self._examine(orbits, [Node(u, -tangent) for u, tangent in reversed(back[1:])] + onward)
            self._after(orbits, back[-1], other_end)
            self._after(orbits, onward[-1], end)
        while self.births:
            self._from_birth(*self.births.popleft())

    def _from_birth(self, parent: Orbits, crossing: Crossing, point: BifurcationPoint) -> None:
        doubled = point.kind == "flip"
        # After a degenerate flip, as of a linear equation, the cycles may all lie at this one value.
        if doubled and point.supercritical is None:
            self._note("No cycle was followed from the undecided flip at {}.", point.value)
            return
        start = next(starts.newborn(parent, crossing, doubled=doubled), None)
        if start is None:
            if point.supercritical is not None:
                self._note("The branch that is born at {} could not be followed.", point.value)
        elif not self._ends_at(start, point.value) and not self._is_full():
            nodes, end = follow(start.orbits, start.node, 1e-3 if doubled and not crossing.across else 10.0)
            self._examine(start.orbits, nodes)
            self._after(start.orbits, nodes[-1], end)

    def _is_full(self) -> bool:
        if len(self.curves) >= _MOST_BRANCHES:
            self.notes.append(
                f"Only {_MOST_BRANCHES} branches were followed. Narrow the range, or lower max_period."
            )
        return len(self.curves) >= _MOST_BRANCHES

    def _after(self, orbits: Orbits, last: Node, end: End) -> None:
        """Go on with the simpler orbit that a branch has run into, or say why it stops."""
        family = self.family
        value = float(last.u[-1])
        what = (
            "A branch of equilibria"
            if orbits.period == 1
            else f"A branch of cycles of period {orbits.period}"
        )
        if end is End.HALVED:
            self._through(starts.near(family, orbits.states(last.u), value))
        elif end is End.EMPTIED:
            start = starts.on_smaller_face(orbits, last)
            if start is None and family.low < value < family.high and not self._is_near_point(value):
                self._note(what + " reaches zero at {}, and was not followed into negative numbers.", value)
            self._through(start)
        elif end is End.UNBOUNDED:
            self._note(what + " grows without bound near {}.", value)
        elif end is End.LOST and family.low <= value <= family.high:
            self._note(what + " could not be followed past {}, so points may be missing.", value)

    def _alike(self, orbits: Orbits) -> list[Array]:
        """The curves so far with this face and period, as (node, entry), from each step of the cycle."""
        curves = []
        for other, nodes in self.curves:
            if other.period == orbits.period and (other.face == orbits.face).all():
                for step in range(orbits.period):
                    turned = np.roll(nodes[:, :-1], step * orbits.size, axis=1)
                    curves.append(np.column_stack([turned, nodes[:, -1]]))
        return curves

    def _is_known(self, start: Start) -> bool:
        orbits = start.orbits
        u = start.node.u
        if len(orbits.laws) == orbits.size * orbits.period:
            # The totals alone fix such a state, so there is one branch of them.
            return bool(self._alike(orbits))
        for nodes in self._alike(orbits):
            relative = (nodes - u) / orbits.units(u)
            if np.abs(relative).max(axis=1).min() < 1e-6:
                return True
            chords = np.diff(relative, axis=0)
            shares = np.clip(-(relative[:-1] * chords).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
            distances = np.abs(relative[:-1] + shares[:, None] * chords).max(axis=1)
            if any(lies_between(orbits, nodes[k], nodes[k + 1], u) for k in np.flatnonzero(distances < 0.05)):
                return True
        return False

    def _ends_at(self, start: Start, value: float) -> bool:
        """Whether a branch has already arrived at this birth from its other end."""
        u = start.node.u
        for nodes in self._alike(start.orbits):
            for end in nodes[[0, -1]]:
                same_value = abs(end[-1] - value) < 1e-4 * self.family.unit(value)
                size = np.abs(u[:-1]).max()
                if same_value and np.abs(end - u)[:-1].max() < 5e-3 * size + 1e-6 * self.family.scale:
                    return True
        return False

    def _examine(self, orbits: Orbits, nodes: list[Node]) -> None:
        """Keep a curve, with the points on it."""
        stability = Stability(orbits, nodes)
        curve = [node.u for node in nodes]
        self.curves.append((orbits, np.array(curve)))
        growth = [stability.leading_growth(u) for u in curve]
        # One such node may be the pole of an implicit step, or lie in the margin beyond the range.
        unjudged = [u[-1] for u in curve if not stability.is_judged(u)]
        unjudged = [value for value in unjudged if self.family.low <= value <= self.family.high]
        if len(unjudged) > 1:
            self._note(
                "From {}, a rate has no derivative on one branch, which was not judged.", min(unjudged)
            )

        crossings = self._crossings(stability)
        for crossing in crossings:
            self._name(orbits, crossing)

        def place(crossing: Crossing) -> tuple[int, float]:
            return crossing.after, float(np.linalg.norm(crossing.u - nodes[crossing.after].u))

        for crossing in sorted(crossings, key=place, reverse=True):
            curve.insert(crossing.after + 1, crossing.u)
            growth.insert(
                crossing.after + 1, 0.0 if crossing.leading else stability.leading_growth(crossing.u)
            )
        states = np.stack([orbits.states(u) for u in curve], axis=-1)
        self.branches.append(Branch(np.array(curve)[:, -1], states, np.array(growth)))

    def _crossings(self, stability: Stability) -> list[Crossing]:
        values = np.array([node.u[-1] for node in stability.nodes])
        unit = self.family.unit(values[0])
        # On a line of equilibria at one value of the parameter, every change is rounding.
        if np.ptp(values) < 1e-9 * unit:
            return []
        try:
            crossings = list(stability.crossings())
        except SolveError:
            self._note("The eigenvalues fail on the branch through {}, so points may be missing.", values[0])
            return []

        def is_at_end(crossing: Crossing) -> bool:
            """A branch that is born upright wavers there by rounding, which is no fold."""
            value = crossing.u[-1]
            return bool(np.abs(values[[0, -1]] - value).min() < 1e-12 * self.family.unit(value))

        return [crossing for crossing in crossings if not is_at_end(crossing)]

    def _name(self, orbits: Orbits, crossing: Crossing) -> None:
        family = self.family
        value = float(crossing.u[-1])
        if crossing.jumps and not crossing.turns:
            self._note(
                "At {} an eigenvalue jumps over the edge, at a corner of a rate. That has no name here.",
                value,
            )
            return
        kind = _kind(crossing, discrete=family.discrete)
        states = orbits.states(crossing.u)
        # A cycle is given from its first compartment's lowest step, however it was found.
        states = np.roll(states, -int(states[orbits.face][:1].sum(axis=0).argmin()), axis=1)
        named = zip(family.system.compartments, states, family.active, strict=True)
        orbit = {name: sizes for name, sizes, active in named if active}

        doubt = self._doubt(orbits, crossing) if kind == "transcritical" else ""
        if kind == "fold" or doubt:
            judge = partial(Criticality, None, doubt)
        else:
            judge = partial(criticality, orbits, crossing, kind)
        point = BifurcationPoint(
            kind, family.parameter, value, orbits.period, orbit, crossing.eigenvalue, crossing.leading, judge
        )
        if any(self._is_same(point, other) for other in self.points):
            return
        self.points.append(point)
        if self._bears_cycle(point, crossing) or (kind == "transcritical" and not doubt):
            self.births.append((orbits, crossing, point))

    def _bears_cycle(self, point: BifurcationPoint, crossing: Crossing) -> bool:
        """The cycle of a flip across a face is negative at once, so it matters only if a run shows it."""
        is_seen = point.changes_stability or not crossing.across
        return point.kind == "flip" and 2 * point.period <= self.max_period and is_seen

    def _doubt(self, orbits: Orbits, crossing: Crossing) -> str:
        """Why two branches cross without one of them invading, so that neither direction is forward."""
        family = self.family
        if orbits.period == 1 and family.discrete and not family.model.is_map:
            jacobian = family.field(orbits.states(crossing.u)[:, 0], crossing.u[-1])[1]
            part = family.active & ~orbits.face if crossing.across else orbits.face
            laws = orbits.laws[:0] if crossing.across else orbits.laws
            rates = np.linalg.eigvals(orbits.block(jacobian, part, laws, of_field=True).matrix)
            if np.abs(rates).min() * family.problem(crossing.u[-1]).phi > 1e-6:
                return "the other branch holds fixed points that only the scheme has, which are not followed"
        return "" if crossing.across else "two branches cross there with no compartment emptying"

    def _is_same(self, point: BifurcationPoint, other: BifurcationPoint) -> bool:
        if (point.kind, point.period) != (other.kind, other.period):
            return False
        if abs(point.value - other.value) > 1e-8 * self.family.unit(point.value):
            return False
        sizes, others = (np.sort([*each.orbit.values()], axis=1) for each in (point, other))
        return bool((np.abs(sizes - others) <= 1e-4 * np.abs(sizes).max(axis=1, keepdims=True)).all())

    def result(self) -> BifurcationPoints:
        family = self.family
        lowest = family.low - 1e-10 * family.unit(family.low)
        highest = family.high + 1e-10 * family.unit(family.high)
        points = [point for point in self.points if lowest <= point.value <= highest]
        points.sort(key=lambda point: (point.value, point.period))
        searched = f"for {pretty(family.parameter)} from {family.low:g} to {family.high:g}"
        if not family.model.is_map:
            stepping = family.stepping
            searched += f" under {stepping.scheme.title}" if family.discrete else " in continuous time"
            if family.discrete and not family.varies_step:
                searched += f" with h = {stepping.h:g}"
        if self.max_period > 1:
            searched += f", on orbits of period up to {self.max_period}"
        notes = tuple(dict.fromkeys(self.notes))
        return BifurcationPoints(family.parameter, tuple(points), tuple(self.branches), notes, searched)


def _kind(crossing: Crossing, *, discrete: bool) -> str:
    eigenvalue = crossing.eigenvalue
    if crossing.jumps:
        return "fold"
    # Rounding splits a double real eigenvalue into a pair with tiny imaginary parts.
    if abs(eigenvalue.imag) > (1e-7 if discrete else 0):
        return "neimark-sacker" if discrete else "hopf"
    if discrete and eigenvalue.real < 0:
        return "flip"
    return "fold" if crossing.turns and not crossing.across else "transcritical"
