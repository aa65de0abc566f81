"""Testing a candidate Lyapunov function by a numerical search.

V is a Lyapunov function of the step x ↦ G(x) at the equilibrium x* if V(x*) = 0, V(x) > 0 at every other
state, and V(G(x)) − V(x) ≤ 0 (LaSalle, The Stability of Dynamical Systems, 1976). One counterexample refutes
it. A search that finds none proves nothing.

The seeded search samples states over many scales, and then improves the best by differential evolution.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ...core.errors import InputError, shorten, suggests_keywords, whole
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model, uses_own_scheme
from ...core.run import State
from ...core.system import Array
from .candidate import DIGITS, Candidate, Change, Window
from .function import LyapunovFunction, as_function

SAMPLES = 8000
ISLANDS, MEMBERS = 4, 48
BELOW, ABOVE = 1e-9, 1e3
"""A compartment is tried from this share of its equilibrium value up to this multiple of the population."""
_KNOTS = 6
_DRAWS = 12

_GENERATIONS = 70
# V counts as zero where it is this share of what moving one compartment alone would give.
_FLAT = 1e-11


@suggests_keywords
@uses_own_scheme
def check_lyapunov(
    model: Model,
    function: str | LyapunovFunction,
    scheme: str = "backward-euler",
    h: float = 1.0,
    denominator: str | None = None,
    *,
    seed: int = 0,
    region: str | None = None,
) -> LyapunovCheck:
    """Test whether V is 0 at the equilibrium and positive elsewhere, and search for a state where it rises.

    The search samples states over many orders of magnitude, then climbs towards a rise from the best of
    them. A rise counts only if it exceeds the rounding error and survives a second computation to 50 digits.

    Parameters
    ----------
    model : Model
    function : str or LyapunovFunction
        V, such as ``"S_star*g(S/S_star) + I_star*g(I/I_star)"``. See `LyapunovFunction` for its names.
    scheme, h, denominator
        As for `Model.simulate`. Under ``"continuous"`` the sign of dV/dt is tested.
    seed : int
        The same seed gives the same search.
    region : str, optional
        Try only these states, as in ``"N <= Lambda/mu"`` or ``"S <= S_star and I < 100"``. Without it,
        a rise that is found only outside the model's invariant region is reported as such.

    Returns
    -------
    LyapunovCheck

    Examples
    --------
    With a long step, this function still falls under backward Euler, but not under forward Euler.

    >>> sis = ew.Model("S -> I : 2*S*I \\n I -> S : I", initial={"S": 0.9, "I": 0.1})
    >>> ew.check_lyapunov(sis, "I_star*g(I/I_star)", "backward-euler", h=2.5).refuted
    False
    >>> ew.check_lyapunov(sis, "I_star*g(I/I_star)", "forward-euler", h=2.5).refuted
    True
    """
    candidate = Candidate(require_model(model), as_function(function), scheme, h, denominator, region=region)
    return examine(candidate, whole(seed, "seed", 0, 2**32))


@dataclass(frozen=True, repr=False)
class LyapunovCheck:
    """What `check_lyapunov` found.

    Attributes
    ----------
    equilibrium : Equilibrium
        The equilibrium to which names such as ``S_star`` refer.
    zero_at_equilibrium : bool
        Whether V is 0 there, within its rounding error.
    not_positive_at : State or None
        Another state at which V is zero or negative, if one was found.
    counterexample : Counterexample or None
        A state from which V rises, if one was found.
    ignores : tuple of str
        The compartments that V does not depend on, and so says nothing about.
    states : int
        How many states were stepped.
    undefined : int
        From how many of the sampled ones the change in V has no value, as when a step turns negative.
    region : str
        The region that was searched, or "" for all positive states.
    outside : str
        The model's invariant region, if the counterexample lies outside it and no rise was found inside.

    Examples
    --------
    >>> sis = ew.Model("S -> I : 2*S*I \\n I -> S : I", initial={"S": 0.9, "I": 0.1})
    >>> check = ew.check_lyapunov(sis, "1 + I_star*g(I/I_star)")
    >>> check.zero_at_equilibrium, check.counterexample, check.refuted
    (False, None, True)
    """

    equilibrium: State
    zero_at_equilibrium: bool
    not_positive_at: State | None
    counterexample: Counterexample | None
    ignores: tuple[str, ...]
    states: int
    undefined: int
    region: str = ""
    outside: str = ""

    @property
    def positive(self) -> bool:
        """Whether V was positive at every other state that was tried."""
        return self.not_positive_at is None

    @property
    def refuted(self) -> bool:
        """Whether V was shown to be no Lyapunov function on all positive states, or on the region."""
        return not (
            self.zero_at_equilibrium and self.positive and self.counterexample is None and not self.undefined
        )

    def sentences(self, rise_seen: bool = False) -> list[str]:
        """The findings, the gravest first. `rise_seen` says that a picture beside them shows a rise."""
        found = []
        if not self.zero_at_equilibrium:
            found.append("V is not 0 at the equilibrium.")
        if self.not_positive_at is not None:
            found.append(f"V is not positive at {state_in_words(self.not_positive_at)}.")
        if (c := self.counterexample) is not None:
            past = ", with a past of its own" if c.history else ""
            found.append(
                f"V rises by {c.rise:.3g} from {state_in_words(c)}{past} (confirmed to {DIGITS} digits)."
            )
            if self.outside:
                found.append(
                    f"That is outside the invariant region {self.outside}, which every orbit approaches, and "
                    f'no rise was found inside it. To test V there alone, give region="{self.outside}".'
                )
        elif self.undefined:
            found.append(
                "V has no value at some states, or after their step, which may have turned negative."
            )
        if not found:
            found.append("V is 0 at the equilibrium, and positive at every other state tried.")
        if self.counterexample is None and rise_seen:
            found.append(f"The {self.states:,} states of the search missed the rise that the picture shows.")
        elif self.counterexample is None:
            reach = f", from {BELOW:g} of the equilibrium to {ABOVE:g} times the population"
            where = f" with {self.region}" if self.region else reach
            found.append(f"No rise in {self.states:,} states{where}. That is evidence, not a proof.")
        if self.ignores:
            found.append(f"V says nothing about {', '.join(map(pretty, self.ignores))}.")
        return found

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


class Counterexample(State):
    """A state from which V rises in one step.

    Attributes
    ----------
    value, rise : float
        V here, and V(next) − V(here), both worked to 50 digits.
    next : State
        The state one step later.
    history : dict
        With a delay: the earlier values, oldest first, as `Model.simulate` takes them.
    h : float
        The length of the step.

    Examples
    --------
    >>> sis = ew.Model("S -> I : 3.5*S*I \\n I -> S : I", initial={"S": 0.9, "I": 0.1})
    >>> found = ew.check_lyapunov(sis, "(I - I_star)^2", scheme="forward-euler").counterexample
    >>> list(found), found.rise > 0
    (['S', 'I'], True)
    """

    def __init__(
        self,
        sizes: Mapping[str, float],
        value: float,
        rise: float,
        following: State,
        history: dict[str, list[float]],
        h: float = 1.0,
    ) -> None:
        super().__init__(sizes)
        self.value, self.rise, self.next, self.history = value, rise, following, history
        self.h = h


def examine(candidate: Candidate, seed: int = 0) -> LyapunovCheck:
    """`check_lyapunov` for a function that is already tied to its model and scheme."""
    space = SearchSpace(candidate, np.random.default_rng(seed))
    z = space.sample()
    with np.errstate(all="ignore"):
        window = space.window(z)
        change = candidate.change(window)
        undefined = int(
            (np.isnan(change.value) & ~np.isnan(sum(window.now)) & ~np.isinf(change.before.value)).sum()
        )
        counterexample, evolved = _search_for_increase(space, z, change)
        at_equilibrium = candidate.value(candidate.still(list(candidate.star)))
        not_positive = _search_for_non_positive(space, z)
        outside = candidate.invariant_region
        if (
            counterexample is None
            or candidate.region
            or candidate.inside([*counterexample.values()], outside)
        ):
            outside = ""
        elif within := _increase_within(candidate.limited_to(outside), seed):
            counterexample, outside = within, ""
    ignored = tuple(compress(candidate.model.compartments, np.logical_not(candidate.reading.used)))
    zero = bool(abs(at_equilibrium.value) <= at_equilibrium.error)
    tried = z.shape[1] + evolved
    return LyapunovCheck(
        candidate.equilibrium,
        zero,
        not_positive,
        counterexample,
        ignored,
        tried,
        undefined,
        candidate.region,
        outside,
    )


def state_in_words(state: State) -> str:
    return ", ".join(f"{pretty(name)} = {size:.4g}" for name, size in state.items())


def _increase_within(candidate: Candidate, seed: int) -> Counterexample | None:
    space = SearchSpace(candidate, np.random.default_rng(seed))
    z = space.sample()
    return _search_for_increase(space, z, candidate.change(space.window(z)))[0]


def _scores(change: Change) -> Array:
    """Two measures in [−1, 1] that are positive where V rises: against V, and against its terms."""
    sure = change.value - 2 * change.error
    sizes = np.abs(change.before.value) + np.abs(change.after.value), np.abs(change.terms).sum(axis=0)
    return np.nan_to_num(
        sure / (np.array(sizes) + 2 * change.error + np.abs(change.value) * [[1], [0]]),
        nan=-2,
        posinf=-2,
        neginf=-2,
    )


def _search_for_increase(space: SearchSpace, z: Array, change: Change) -> tuple[Counterexample | None, int]:
    candidate, evolved = space.candidate, 0
    if found := _confirmed(space, z, change):
        return found, evolved

    def score(points: Array) -> Array:
        nonlocal evolved
        window = space.window(points)
        evolved += int((~np.isnan(sum(window.now))).sum())
        both = _scores(candidate.change(window))
        return np.concatenate([both[0, : points.shape[1] // 2], both[1, points.shape[1] // 2 :]])

    islands = np.concatenate([space.islands(z, scores) for scores in _scores(change)], axis=1)
    z = space.evolve(islands, score, _GENERATIONS, goal=1e-3)
    return _confirmed(space, z, candidate.change(space.window(z))), evolved


def _best_states(space: SearchSpace, z: Array, order: Any) -> Iterator[Window]:
    """The first few states in `order`, each as round numbers first and then in full."""
    for column in order[:4]:
        for digits in (3, 6, None):
            window = space.window(z[:, [column]], digits)
            yield Window([value[0] for value in window.now], {i: v[:, 0] for i, v in window.earlier.items()})


def _confirmed(space: SearchSpace, z: Array, change: Change) -> Counterexample | None:
    """The clearest rise that holds in high precision: a large one, not far from the equilibrium."""
    candidate, names = space.candidate, space.candidate.model.compartments
    rising = np.flatnonzero(change.rises)
    distance = np.abs(z[:, rising]).max(axis=0)
    clarity = (
        np.log(np.maximum(_scores(change)[0, rising], 1e-300))
        - 3 * np.abs(np.log(distance + 1e-9))
        - 20 * change.escaped[rising]
    )
    for window in _best_states(space, z, rising[np.argsort(-clarity, kind="stable")]):
        quick = candidate.change(window)
        if quick.rises:
            value, rise, new = candidate.precise(window)
            if rise > quick.error:
                history = {names[i]: values[::-1].tolist() for i, values in window.earlier.items()}
                following = State(dict(zip(names, new, strict=True)))
                sizes = dict(zip(names, window.now, strict=True))
                return Counterexample(sizes, value, rise, following, history, candidate.problem.h)
    return None


def _search_for_non_positive(space: SearchSpace, z: Array) -> State | None:
    candidate = space.candidate
    used = [i for i, flag in enumerate(candidate.reading.used) if flag]

    def alone(window: Window) -> Array:
        """The largest V among the states that differ from the equilibrium in one of these coordinates."""
        moved = np.eye(space.size, dtype=bool)[:, used].reshape(space.size, -1, *[1] * np.ndim(window.now[0]))
        states = [np.where(moved[i], window.now[i], level) for i, level in enumerate(candidate.star)]
        return np.fmax.reduce(np.abs(candidate.value(candidate.still(states)).value))

    def score(points: Array) -> Array:
        window = space.window(points)
        value = candidate.value(window)
        away = np.max([np.abs(np.log(window.now[i] / candidate.star[i])) for i in used], axis=0) > 0.05
        share = np.where(value.value == 0, 0.0, value.value / (alone(window) + np.abs(value.value)))
        return np.where((away | (value.value < -value.error)) & ~np.isnan(share), -share, -2.0)

    # `alone` multiplies the states by the compartments, so all of them at once would take much memory.
    scores = np.concatenate([score(part) for part in np.array_split(z, len(used) + 1, axis=1)])
    z = space.evolve(space.islands(z, scores), score, _GENERATIONS // 3, goal=0.0)
    z = np.hstack([z, space.towards_zero(z[:, np.argsort(-score(z), kind="stable")[:60]])])
    scores = score(z)
    order = np.argsort(-scores, kind="stable")
    for window in _best_states(space, z, order[scores[order] > -_FLAT]):
        moved = any(abs(window.now[i] - candidate.star[i]) > 0.01 * candidate.star[i] for i in used)
        quick, value = candidate.value(window), candidate.precise(window, stepping=False)[0]
        flat = quick.value == 0 or value <= _FLAT * np.nan_to_num(alone(window), posinf=0)
        if value < -quick.error or (moved and flat):
            return State(dict(zip(candidate.model.compartments, window.now, strict=True)))
    return None


class SearchSpace:
    """Coordinates z for the states: a compartment is its centre times exp(z).

    A past is a few such values, joined by straight lines. Each conserved total stays at the equilibrium's.
    A state outside the candidate's region is NaN.
    """

    def __init__(self, candidate: Candidate, rng: np.random.Generator) -> None:
        self.candidate, self.rng = candidate, rng
        self.size = len(candidate.star)
        self.owners = list(range(self.size))
        self.joins: dict[int, tuple[slice, Array]] = {}
        for index, depth in candidate.depths.items():
            knots = np.linspace(1, depth, min(depth, _KNOTS))
            join = np.array([np.interp(np.arange(1, depth + 1), knots, row) for row in np.eye(len(knots))]).T
            self.joins[index] = slice(len(self.owners), len(self.owners) + len(knots)), join
            self.owners += [index] * len(knots)
        self.centre = np.where(candidate.star > 0, candidate.star, candidate.scale / 100)[self.owners, None]
        self.top = np.log(ABOVE * candidate.scale / self.centre)

    def inside(self, z: Array) -> Array:
        return np.clip(z, np.log(BELOW), self.top)

    def window(self, z: Array, digits: int | None = None) -> Window:
        """The states of the columns of `z`, rounded to `digits` if given."""

        def tidy(values: Array) -> Array:
            return values if digits is None else np.vectorize(lambda v: float(f"{v:.{digits}g}"))(values)

        now = self.candidate.conserving(list(tidy(self.centre[: self.size] * np.exp(z[: self.size]))))[0]
        if self.candidate.region:
            now = list(np.where(self.candidate.inside(now), now, np.nan))
        return Window(
            now, {i: tidy(self.centre[i] * np.exp(join @ z[rows])) for i, (rows, join) in self.joins.items()}
        )

    def sample(self) -> Array:
        """States in the region. A small one gets fewer."""
        if not self.candidate.region:
            return self._draw()
        kept = np.empty((len(self.owners), 0))
        for _ in range(_DRAWS):
            z = self._draw()
            kept = np.hstack([kept, z[:, ~np.isnan(sum(self.window(z).now))]])
            if kept.shape[1] >= SAMPLES:
                break
        if kept.shape[1] < ISLANDS * MEMBERS:
            raise InputError(
                f"Almost no state that was tried lies in the region {shorten(self.candidate.region)}. "
                "Check its signs, or widen it."
            )
        return kept[:, :SAMPLES]

    def _draw(self) -> Array:
        """Half of the states lie around the equilibrium, at every distance; half anywhere."""
        shape, rng = (len(self.owners), SAMPLES // 2), self.rng
        near = rng.normal(size=shape) * 10 ** rng.uniform(-3, 0.7, shape[1]) * 10 ** rng.uniform(-1, 0, shape)
        empty = self.candidate.star[self.owners] == 0
        near[empty] += rng.uniform(-12, 4, (empty.sum(), shape[1]))
        far = self.top - rng.uniform(0, 1, shape) * rng.uniform(5, 28, shape[1])
        z = np.hstack([near, far])
        z[rng.random(z.shape) < 0.12] = 0.0
        steady = rng.random(SAMPLES) < 0.3
        z[:, steady] = z[self.owners][:, steady]
        return self.inside(z)

    def islands(self, z: Array, scores: Array) -> Array:
        """The best samples in several shells around the equilibrium, as (coordinate, island, member)."""
        shells = np.array_split(np.argsort(np.abs(z).max(axis=0), kind="stable"), ISLANDS)
        return np.stack(
            [z[:, shell[np.argsort(-scores[shell], kind="stable")[:MEMBERS]]] for shell in shells], axis=1
        )

    def towards_zero(self, z: Array) -> Array:
        """Polyak's steps z − 2V·∇V/|∇V|², which go straight to a nearby valley where V is zero."""
        nudges = 1e-7 * np.eye(len(z), self.size)[:, :, None]
        for _ in range(30):
            points = z[:, None] + np.concatenate([np.zeros_like(nudges[:, :1]), nudges, -nudges], axis=1)
            values = self.candidate.value(self.window(points.reshape(len(z), -1))).value.reshape(
                -1, z.shape[1]
            )
            slope = (values[1 : self.size + 1] - values[self.size + 1 :]) / 2e-7
            stride = np.nan_to_num(2 * values[0] * slope / (slope**2).sum(axis=0)).clip(-1, 1)
            z = self.inside(z - np.pad(stride, ((0, len(z) - self.size), (0, 0))))
        return z

    def evolve(self, z: Array, score: Callable[[Array], Array], generations: int, goal: float) -> Array:
        """Raise the score on each island until one reaches `goal`. Returns every member, as columns.

        This is differential evolution (Storn and Price, Journal of Global Optimization 11, 1997). A member z
        is replaced by z + F·(z_best − z + z₁ − z₂) if that scores higher. Here z_best is among the best sixth
        of its island, z₁ and z₂ are random members, and F is random in [0.4, 1]. Differences between members
        follow a narrow valley in any direction. SciPy's version cannot advance several islands in one call.
        """
        size, islands, members = z.shape
        rows = np.arange(islands)[:, None]
        scores = score(z.reshape(size, -1)).reshape(islands, members)
        for _ in range(generations):
            if scores.max() > goal:
                break
            leaders = np.argsort(-scores, axis=1)[rows, self.rng.integers(members // 6, size=scores.shape)]
            one, other = self.rng.integers(members, size=(2, islands, members))
            stride = self.rng.uniform(0.4, 1.0, scores.shape)
            trial = z + stride * (z[:, rows, leaders] - z + z[:, rows, one] - z[:, rows, other])
            flat = self.inside(trial.reshape(size, -1))
            tried = score(flat).reshape(islands, members)
            better = tried > scores
            z, scores = np.where(better, flat.reshape(z.shape), z), np.where(better, tried, scores)
        return z.reshape(size, -1)
