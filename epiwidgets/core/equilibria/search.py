"""A model's equilibria.

An equilibrium solves f(x) = 0, where f is the inflows minus the outflows. Newton's method finds them from
many seeded starts, so the search cannot prove that it has found them all. A quick search serves the sliders.
Unless it shows the usual picture, a wider one follows on each face: a set of compartments outside which an
empty state stays empty, such as one strain without the other.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..system import Array, Mask, System
from .balance import attracts, balanced, filling, flowing
from .conservation import conservation_laws, gathered, keeps_its_past
from .log_newton import log_newton
from .newton import newton, redundant_rows, seeded_starts, spread_of_starts

# The faces double in number with each strain, so only this many are searched.
_MOST_FACES = 32
_WIDE_STARTS = 48
# No compartment moves by more than this share of itself on the way to a fold.
_FOLD_REACH = 1e-6


class SearchBasis(Protocol):
    """What the search starts from. A model's `SteadyStates` has it all."""

    @property
    def system(self) -> System: ...
    @property
    def p(self) -> tuple[float, ...]: ...
    @property
    def initial(self) -> tuple[float, ...]: ...
    @property
    def infected(self) -> Mask: ...
    @property
    def scale(self) -> float: ...
    @property
    def disease_free(self) -> Array | None: ...
    @property
    def r0(self) -> float: ...


def _reachable(system: System, p: Sequence[float], present: Mask) -> Mask:
    """The compartments that fill up when those in `present` hold someone."""
    while True:
        inflows = np.maximum(system.stoichiometry, 0) @ flowing(system, p, present)
        reached = present | (inflows > 0)
        if (reached == present).all():
            return present
        present = reached


def endemic(
    system: System,
    settings: Sequence[Sequence[float]],
    initial: Sequence[float],
    infected: Mask,
    scale: Array,
    starts: int = 24,
) -> list[list[Array]]:
    """For each of several settings of the parameters, the states found with someone infected."""
    size = len(initial)
    typical = settings[len(settings) // 2]
    # All starts of all settings are solved together, so a parameter that differs has a value for each start.
    p: list[Any] = []
    for values in zip(*settings, strict=True):
        p.append(np.repeat(values, starts) if len(set(values)) > 1 else values[0])
    guesses = seeded_starts(size, scale, starts).reshape(size, -1)

    found: list[list[Array]] = [[] for _ in settings]
    conserved = conservation_laws(system, typical)
    for present in _strain_faces(system, typical, infected):
        laws = conserved if present.all() else conservation_laws(system, typical, present)
        totals = laws @ gathered(conserved, np.array(initial), present)[:, None]
        states = newton(system, guesses, p, laws, totals, present, infected & present)
        by_setting = states.T.reshape(len(settings), starts, size)
        for known, candidates in zip(found, by_setting, strict=True):
            _add_new_roots(known, candidates)
    return [_fewest_infected_first(states, infected) for states in found]


def _strain_faces(system: System, p: Sequence[float], infected: Mask) -> list[Mask]:
    """The whole space, and the face of each strain, since a strain may persist alone."""
    size = len(infected)
    faces = {(True,) * size}
    if infected.sum() > 1:
        for i in np.flatnonzero(infected):
            alone = ~infected | (np.arange(size) == i)
            faces.add(tuple(_reachable(system, p, alone)))
    return [np.array(face) for face in sorted(faces)]


def _add_new_roots(known: list[Array], candidates: Array) -> None:
    """Append one of each group of equal rows that is not yet `known`. A failed start is a row of NaN."""
    candidates = candidates[~np.isnan(candidates[:, 0])]
    while len(candidates):
        state = candidates[0]
        if not any(_same(state, other) for other in known):
            known.append(state)
        candidates = candidates[~_same(candidates, state)]


def _same(a: Array, b: Array) -> Any:
    return (np.abs(a - b) <= 1e-6 * b + 1e-11 * b.sum()).all(axis=-1)


def _fewest_infected_first(states: list[Array], infected: Mask) -> list[Array]:
    return sorted(states, key=lambda state: (state[infected].sum(), state.sum()))


def all_equilibria(steady: SearchBasis, *, may_be_predators: bool) -> list[Array]:
    """The disease-free equilibrium, if there is one, and then the endemic ones. Each is listed once.

    If the infected `may_be_predators`, the other equilibria without them are listed too, since a model of
    predators is not whole without the origin.
    """
    system = steady.system
    p = steady.p
    known = _disease_free_equilibria(steady, may_be_predators)
    [quickly_found] = endemic(system, [p], steady.initial, steady.infected, np.array([steady.scale]))
    found = _distinct(steady, quickly_found, known)

    faces = _faces(system, p, steady.infected)
    if len(faces) > 1 or not _is_usual(steady, found):
        for face in faces:
            found += _on_face(steady, face)
        found = [_at_fold(system, p, state) for state in _distinct(steady, found, known)]
    if found and keeps_its_past(system, p):
        raise InputError(
            "The equilibria form a family, and the history picks one, because a compartment loses after "
            "a delay exactly what it gained. Run the model to see where it settles, or add deaths."
        )
    return known + _fewest_infected_first(found, steady.infected)


def _disease_free_equilibria(steady: SearchBasis, may_be_predators: bool) -> list[Array]:
    """The state at which R₀ is taken, if nothing moves there, and any others that are worth listing."""
    system = steady.system
    free = steady.disease_free
    known = []
    if free is not None and not filling(system, free, steady.p).any():
        known.append(free)
    if may_be_predators and not len(conservation_laws(system, steady.p)):
        known += _distinct(steady, _without_infected(steady), known)
    return known


def _without_infected(steady: SearchBasis) -> list[Array]:
    """Every equilibrium that is found with the infected compartments empty."""
    faces = _faces(steady.system, steady.p, np.zeros_like(steady.infected))
    return [state for face in faces if not face[steady.infected].any() for state in _on_face(steady, face)]


def _is_usual(steady: SearchBasis, found: list[Array]) -> bool:
    """Whether one endemic state has taken over from the disease-free one, or there is none and R₀ ≤ 1."""
    system = steady.system
    p = steady.p
    if len(found) > 1 or not steady.infected.any():
        return False
    if found:
        everyone = np.ones_like(steady.infected)
        if not attracts(system, found[0], p, everyone):
            return False
        return steady.disease_free is None or not attracts(system, steady.disease_free, p, everyone)
    # An epidemic in a closed population may burn out whatever R₀ is.
    if len(conservation_laws(system, p)):
        return True
    try:
        # With an incidence such as βSI², R₀ is 0 and says nothing of large outbreaks.
        return 0 < steady.r0 <= 1
    except InputError:
        return False


def _faces(system: System, p: Sequence[float], infected: Mask) -> list[Mask]:
    """The faces that may hold an equilibrium with someone infected, or any if no infected are named."""
    # The numbers matter only through which flows they switch off.
    live = flowing(system, p, np.ones_like(infected))
    return system.built(("faces", *infected, *live), lambda: _listed_faces(system, p, infected))


def _listed_faces(system: System, p: Sequence[float], infected: Mask) -> list[Mask]:
    size = len(infected)
    faces = [_reachable(system, p, np.zeros(size, dtype=bool))]
    # The list grows as it is walked: each face is tried with one more compartment.
    for face in faces:
        for newcomer in np.flatnonzero(~face):
            larger = _reachable(system, p, face | (np.arange(size) == newcomer))
            if len(faces) < 4 * _MOST_FACES and not any((larger == other).all() for other in faces):
                faces.append(larger)

    def may_rest(face: Mask) -> bool:
        signs = system.stoichiometry[:, flowing(system, p, face)]
        only_loses = (signs < 0).any(axis=1) & ~(signs > 0).any(axis=1)
        has_infection = face[infected].any() or not infected.any()
        return bool(has_infection and not only_loses.any())

    proper = [face for face in faces if not face.all() and may_rest(face)]
    return [*proper[:_MOST_FACES], np.ones(size, dtype=bool)]


def _on_face(steady: SearchBasis, face: Mask) -> list[Array]:
    """The equilibria that are found with nobody outside `face`, and with the totals of the start."""
    system = steady.system
    p = steady.p
    initial = np.array(steady.initial)
    infected = steady.infected & face
    conserved = conservation_laws(system, p)
    if face.any():
        laws = conservation_laws(system, p, face)
        totals = laws @ gathered(conserved, initial, face)[:, None]
        # Squaring doubles the number of decades that the starts cover.
        starts = steady.scale * spread_of_starts(len(face), _WIDE_STARTS) ** 2
        near = log_newton(system, starts, p, face, laws, totals, redundant_rows(laws, infected))
        if not near.size:
            return []
        states = newton(system, near, p, laws, totals, face, infected)
    else:
        states = np.zeros((len(face), 1))
    # A face may leave out a whole population, or a counter that goes on filling.
    kept = (np.abs(conserved @ (states - initial[:, None])) <= 1e-9 * initial.sum()).all(axis=0)
    return list(states.T[kept & balanced(system, states, p)])


@np.errstate(all="ignore")
def _at_fold(system: System, p: Sequence[float], x: Array) -> Array:
    """`x`, moved onto the point where two equilibria meet if it is within rounding of one.

    Newton's method gets only half the digits of a double root, and the rest would decide its stability by
    chance. The Jacobian's determinant has a simple zero there, which one secant step finds.
    """
    present = x > 0
    laws = conservation_laws(system, p, present)[:, present] if present.any() else np.empty((0, 0))
    if len(laws) >= present.sum():
        return x
    # The directions in which the state can move without changing a conserved total.
    free = np.linalg.svd(laws)[2][len(laws) :].T

    def jacobian(state: Array) -> Array:
        slopes = system.stoichiometry[present] @ system.slopes(state, p)[:, present]
        return free.T @ np.nan_to_num(slopes) @ free

    here = jacobian(x)
    if not np.isfinite(here).all():
        return x
    # The nudge lies along the direction in which the Jacobian is nearest to singular.
    nudge = np.zeros_like(x)
    nudge[present] = free @ np.linalg.svd(here)[2][-1]
    nudge *= _FOLD_REACH / np.abs(nudge[present] / x[present]).max()
    before = np.linalg.det(here)
    after = np.linalg.det(jacobian(x + nudge))
    share = before / (before - after)
    moved = x + share * nudge
    return moved if abs(share) <= 1 and balanced(system, moved[:, None], p)[0] else x


def _distinct(steady: SearchBasis, states: list[Array], known: list[Array]) -> list[Array]:
    """The states without those that repeat another or a `known` one. The one with more zeros is kept."""
    kept = list(known)
    for state in sorted(states, key=np.count_nonzero):
        if not any(_one_root(steady, state, other) for other in kept):
            kept.append(state)
    return kept[len(known) :]


def _one_root(steady: SearchBasis, a: Array, b: Array) -> bool:
    """Whether two states are the same root.

    At a threshold a root is double, and rounding smears it over a short stretch on which every state
    balances. Between two roots that are really apart, however close, the flows do not balance.
    """
    gap = np.abs(a - b)
    if (gap <= 1e-6 * b).all():
        return True
    if gap.sum() > 1e-3 * max(b.sum(), steady.scale):
        return False
    # Halfway would be a root too if three were evenly spaced.
    between = a + 0.382 * (b - a)
    return bool(balanced(steady.system, between[:, None], steady.p)[0])
