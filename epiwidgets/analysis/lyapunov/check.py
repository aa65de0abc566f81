"""Testing a candidate Lyapunov function by a numerical search.

V is a Lyapunov function of the step x ↦ G(x) at the equilibrium x* if V(x*) = 0, V(x) > 0 at every other
state, and V(G(x)) − V(x) ≤ 0 (LaSalle, The Stability of Dynamical Systems, 1976). One counterexample refutes
it. A search that finds none proves nothing.

The seeded search samples states over many scales, and then improves the best by differential evolution.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ...core.errors import suggests_keywords, whole
from ...core.formulas.printing import pretty
from ...core.model import Model, resolve_stepping
from ...core.run import State
from ...core.stepping import default
from ...core.system import Array
from .candidate import DIGITS, Candidate, Change, Window
from .function import LyapunovFunction, as_function
from .search_space import ABOVE, BELOW, SearchSpace

_GENERATIONS = 70
# V counts as zero where it is this share of what moving one compartment alone would give.
_FLAT = 1e-11
# The score of a state that is of no use. Every other is at least −1.
_WORST = -2.0


@suggests_keywords
def check_lyapunov(
    model: Model,
    function: str | LyapunovFunction,
    scheme: str = default("backward-euler"),
    h: float = default(1.0),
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
    model, stepping = resolve_stepping(model, scheme, h, denominator)
    candidate = Candidate(model, as_function(function), stepping, region=region)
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
        self.value = value
        self.rise = rise
        self.next = following
        self.history = history
        self.h = h


def examine(candidate: Candidate, seed: int = 0) -> LyapunovCheck:
    """`check_lyapunov` for a function that is already tied to its model and scheme."""
    space = SearchSpace(candidate, np.random.default_rng(seed))
    z = space.sample()
    with np.errstate(all="ignore"):
        window = space.window(z)
        change = candidate.change(window)
        # A state that is NaN lies outside the region, and one where V is infinite cannot rise.
        in_region = ~np.isnan(sum(window.now))
        undefined = np.isnan(change.value) & in_region & ~np.isinf(change.before.value)
        counterexample, evolved = _search_for_increase(space, z, change)
        at_equilibrium = candidate.value(candidate.still(list(candidate.star)))
        not_positive = _search_for_non_positive(space, z)
        outside = ""
        if counterexample is not None and not candidate.region:
            counterexample, outside = _preferably_within(candidate, counterexample, seed)
    return LyapunovCheck(
        equilibrium=candidate.equilibrium,
        zero_at_equilibrium=bool(abs(at_equilibrium.value) <= at_equilibrium.error),
        not_positive_at=not_positive,
        counterexample=counterexample,
        ignores=tuple(compress(candidate.model.compartments, np.logical_not(candidate.reading.used))),
        states=z.shape[1] + evolved,
        undefined=int(undefined.sum()),
        region=candidate.region,
        outside=outside,
    )


def state_in_words(state: State) -> str:
    return ", ".join(f"{pretty(name)} = {size:.4g}" for name, size in state.items())


def _preferably_within(candidate: Candidate, found: Counterexample, seed: int) -> tuple[Counterexample, str]:
    """A rise inside the invariant region, which tells more. Failing that, the one `found`, and the region."""
    region = candidate.invariant_region
    if candidate.inside(list(found.values()), region):
        return found, ""
    limited = candidate.limited_to(region)
    space = SearchSpace(limited, np.random.default_rng(seed))
    z = space.sample()
    within, _ = _search_for_increase(space, z, limited.change(space.window(z)))
    return (within, "") if within else (found, region)


def _scores(change: Change) -> Array:
    """Two measures in [−1, 1] that are positive where V rises: against V, and against its terms.

    The change itself would be largest far out, and would lead the search away from a rise near the centre.
    """
    margin = 2 * change.error
    size_of_v = np.abs(change.before.value) + np.abs(change.after.value) + margin + np.abs(change.value)
    size_of_terms = np.abs(change.terms).sum(axis=0) + margin
    scores = (change.value - margin) / np.array([size_of_v, size_of_terms])
    return np.nan_to_num(scores, nan=_WORST, posinf=_WORST, neginf=_WORST)


def _search_for_increase(space: SearchSpace, z: Array, change: Change) -> tuple[Counterexample | None, int]:
    """A rise among the samples, or else one evolved from them; and how many more states that took."""
    if found := _confirmed(space, z, change):
        return found, 0
    candidate = space.candidate
    evolved = 0

    def score(points: Array) -> Array:
        nonlocal evolved
        window = space.window(points)
        evolved += int((~np.isnan(sum(window.now))).sum())
        against_v, against_terms = _scores(candidate.change(window))
        # Half of the islands climb each measure.
        half = points.shape[1] // 2
        return np.concatenate([against_v[:half], against_terms[half:]])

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
    candidate = space.candidate
    names = candidate.model.compartments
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
    """A state where V is negative, or is 0 though it is well away from the equilibrium."""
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
        return np.where((away | (value.value < -value.error)) & ~np.isnan(share), -share, _WORST)

    # `alone` multiplies the states by the compartments, so all of them at once would take much memory.
    scores = np.concatenate([score(part) for part in np.array_split(z, len(used) + 1, axis=1)])
    z = space.evolve(space.islands(z, scores), score, _GENERATIONS // 3, goal=0.0)
    best = np.argsort(-score(z), kind="stable")[:60]
    z = np.hstack([z, space.towards_zero(z[:, best])])
    scores = score(z)
    order = np.argsort(-scores, kind="stable")
    for window in _best_states(space, z, order[scores[order] > -_FLAT]):
        moved = any(abs(window.now[i] - candidate.star[i]) > 0.01 * candidate.star[i] for i in used)
        quick = candidate.value(window)
        value, _, _ = candidate.precise(window, stepping=False)
        flat = quick.value == 0 or value <= _FLAT * np.nan_to_num(alone(window), posinf=0)
        if value < -quick.error or (moved and flat):
            return State(dict(zip(candidate.model.compartments, window.now, strict=True)))
    return None
