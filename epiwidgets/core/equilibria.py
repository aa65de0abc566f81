"""A model's equilibria.

An equilibrium solves f(x) = 0, where f is the inflows minus the outflows. Newton's method finds them from
many seeded starts, so the search cannot prove that it has found them all. A quick search serves the sliders.
Unless it shows the usual picture, a wider one follows on each face: a set of compartments outside which an
empty state stays empty, such as one strain without the other.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .conservation import conservation_laws, gathered, keeps_its_past, typical_state
from .errors import InputError
from .formulas.codegen import closure, load, staged
from .formulas.functions import derivative
from .infected import _named_as_infected
from .log_newton import log_newton
from .schemes.implicit import solve_each
from .system import Array, Mask, System

if TYPE_CHECKING:
    from .steady_states import SteadyStates

_BALANCE = 1e-11
_ITERATIONS = 60
# A start whose steps had to be held back this often is going round in circles.
_STRIKES = 8
# After this many iterations, only the starts that are closing in on a root keep the search going.
_WANDERING = 11
# The faces double in number with each strain, so only this many are searched.
_MOST_FACES = 32
_WIDE_STARTS = 48
# No compartment moves by more than this share of itself on the way to a fold.
_FOLD_REACH = 1e-6


def filling(system: System, x: Array, p: Sequence[float]) -> Mask:
    """The counters that go on filling up at `x`."""
    if not system.counters.any():
        return system.counters
    return system.counters & (system.stoichiometry @ system.evaluate(system.rates, x, p) > 0)


def balanced(system: System, x: Array, p: Sequence[Any], rows: Mask | slice = slice(None)) -> Mask:
    """Whether each compartment of `rows` gains what it loses, relative to its own traffic."""
    rates, signs = system.evaluate(system.rates, x, p), system.stoichiometry[rows]
    with np.errstate(all="ignore"):
        traffic = np.abs(signs) @ np.abs(rates)
        # A single rate such as r·S·(1 − S/K) is zero by cancelling inside, where the traffic does not see it.
        traffic += np.einsum("ik,kj...,j...->i...", np.abs(signs), _size(system.slopes(x, p)), x)
        return (np.isfinite(traffic) & (np.abs(signs @ rates) <= _BALANCE * traffic)).all(axis=0)


def _size(slopes: Array) -> Array:
    return np.abs(np.nan_to_num(slopes, posinf=0, neginf=0))


def _field(system: System) -> Callable[..., Any]:
    """``bind(*p)(*x)`` is the net rates and then their Jacobian, row by row."""
    net = system.vector_field
    (setup, body), values = staged([*net, *(derivative(rate, x) for rate in net for x in system.x)], system.x)
    return load(closure(system.p, system.x, setup, body, values), "numpy")


@np.errstate(all="ignore")
def newton(
    system: System, x: Array, p: Sequence[Any], laws: Array, totals: Array, present: Mask, infected: Mask
) -> Array:
    """Newton's method from each column of `x`, keeping ``laws @ x`` at `totals`. NaN where it fails.

    Each conservation law replaces an equation that it makes redundant. The equations of the `infected` are
    divided by their number. This deflation (Brown and Gearhart, 1971) takes away the disease-free root.
    """
    size, rows, absent, deflated = len(x), _rows_for(laws, infected), np.flatnonzero(~present), infected.any()
    field = system.built("field", lambda: _field(system))(*(np.asarray(value, dtype=float) for value in p))
    x = x * present[:, None]
    least, strikes = 1e-30 * x.sum(axis=0), np.zeros(x.shape[1])
    values, shrink = np.empty((size + size * size, x.shape[1])), np.full(x.shape, 0.1)
    residual, jacobian = values[:size], values[size:].reshape(size, size, -1)
    for iteration in range(_ITERATIONS):
        for row, value in zip(values, field(*x), strict=True):
            row[:] = value
        if deflated:
            jacobian[infected] -= (residual[infected] / (infected @ x))[:, None] * infected[:, None]
        if rows:
            residual[rows], jacobian[rows] = laws @ x - totals, laws[:, :, None]
        if len(absent):
            residual[absent], jacobian[absent], jacobian[:, absent] = 0.0, 0.0, 0.0
            jacobian[absent, absent] = 1.0
        scale = np.abs(jacobian).max(axis=1) + 1e-300
        change = solve_each((jacobian / scale[:, None]).transpose(2, 0, 1), (-residual / scale).T).T
        # A state that is a root already may have a singular Jacobian.
        change[:, ~residual.any(axis=0)] = 0.0
        whole, wanted = x.sum(axis=0), x + change
        # A compartment that keeps being sent below zero shrinks faster each time, as its root is likely 0.
        x = np.minimum(np.maximum(wanted, shrink * x), np.where(whole > 0, 1e3 * whole, np.inf))
        shrink = np.where(wanted < x, np.maximum(shrink**1.5, 1e-8), 0.1)
        strikes += (wanted != x).any(axis=0)
        going = (
            (strikes < _STRIKES) & (np.abs(change) > 1e-9 * x + 1e-15 * whole).any(axis=0) & (whole > least)
        )
        if iteration >= _WANDERING:
            going &= (np.abs(change) <= 0.3 * x + 1e-15 * whole).all(axis=0)
        if not (going & (infected @ x > 1e-15 * whole) if deflated else going).any():
            break
    # At the threshold the root is I = 0, and the way there looks balanced too, but for Newton's step.
    arrived = (infected @ np.abs(change) <= 0.1 * (infected @ x)) | ~deflated
    kept = (np.abs(laws @ x - totals) <= 1e-9 * x.sum(axis=0)).all(axis=0)
    judged = present | ~system.counters | deflated
    tidy = np.where(x < np.maximum(1e-14 * x.max(axis=0), least), 0.0, x)
    usable = arrived & kept & (tidy[infected].any(axis=0) | ~deflated)
    found = np.where(usable & balanced(system, tidy, p, judged), tidy, np.nan)
    # What was taken for rounding may be real, as E is just above the threshold after a very short latency.
    if (doubtful := usable & np.isnan(found[0]) & (tidy != x).any(axis=0)).any():
        return np.where(doubtful & balanced(system, x, p, judged), x, found)
    return found


def _rows_for(laws: Array, infected: Mask) -> list[int]:
    """For each conservation law, an equation that it makes redundant; an uninfected one if possible."""
    rows, rest = [], laws.copy()
    for k, law in enumerate(rest):
        rows.append(int(np.argmax(np.abs(law) * np.where(infected, 1e-6, 1.0))))
        rest[k + 1 :] -= np.outer(rest[k + 1 :, rows[-1]] / law[rows[-1]], law)
    return rows


@cache
def _spread(size: int, count: int) -> Array:
    exponents = np.random.default_rng(0).uniform(-1, 0, (size, count)) * np.linspace(0, 7, count)
    # A population that limits its own growth may settle far above where it starts.
    exponents[:, 1::6] += np.linspace(1, 6, len(exponents[0, 1::6]))
    return 10**exponents / size


def seeded_starts(size: int, scale: Array, count: int) -> Array:
    """Seeded states over many orders of magnitude, `count` for each entry of `scale`."""
    return _spread(size, count)[:, None, :] * scale[:, None]


@np.errstate(all="ignore")
def attracts(system: System, x: Array, p: Sequence[float], present: Mask) -> bool:
    """Whether no small change in the `present` compartments grows, if delays are left aside."""
    jacobian = np.nan_to_num(system.stoichiometry[present] @ system.slopes(x, p)[:, present])
    return bool(np.linalg.eigvals(jacobian).real.max() <= 1e-12 * np.abs(jacobian).max())


def flowing(system: System, p: Sequence[float], present: Mask) -> Mask:
    """The flows that move anyone when the `present` compartments hold someone."""
    return system.evaluate(system.rates, typical_state(present), p) != 0


def _reachable(system: System, p: Sequence[float], present: Mask) -> Mask:
    """The compartments that fill up when those in `present` hold someone."""
    while True:
        reached = present | (np.maximum(system.stoichiometry, 0) @ flowing(system, p, present) > 0)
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
    size, typical = len(initial), settings[len(settings) // 2]
    p = [
        np.repeat(values, starts) if len(set(values)) > 1 else values[0]
        for values in zip(*settings, strict=True)
    ]
    guesses = seeded_starts(size, scale, starts).reshape(size, -1)
    # Each strain may persist alone, so each is tried alone as well as with the others.
    alone = [~infected | (np.arange(size) == i) for i in np.flatnonzero(infected) if infected.sum() > 1]
    supports = {(True,) * size, *(tuple(_reachable(system, typical, seed)) for seed in alone)}
    found: list[list[Array]] = [[] for _ in settings]
    conserved = conservation_laws(system, typical)
    for support in sorted(supports):
        present = np.array(support)
        laws = conserved if present.all() else conservation_laws(system, typical, present)
        totals = laws @ gathered(conserved, np.array(initial), present)[:, None]
        states = newton(system, guesses, p, laws, totals, present, infected & present)
        for known, candidates in zip(found, states.T.reshape(len(settings), starts, size), strict=True):
            while len(candidates := candidates[~np.isnan(candidates[:, 0])]):
                state = candidates[0]
                if not any(_same(state, other) for other in known):
                    known.append(state)
                candidates = candidates[~_same(candidates, state)]
    return [sorted(states, key=lambda state: (state[infected].sum(), state.sum())) for states in found]


def _same(a: Array, b: Array) -> Any:
    return (np.abs(a - b) <= 1e-6 * b + 1e-11 * b.sum()).all(axis=-1)


def all_equilibria(steady: "SteadyStates") -> list[Array]:
    """The disease-free equilibrium, if there is one, and then the endemic ones. Each is listed once."""
    system, p, infected = steady.system, steady.p, steady.infected
    free = steady.disease_free
    known = [] if free is None or filling(system, free, p).any() else [free]
    # The rates alone cannot tell an infection from a predator, whose model is not whole without the origin.
    if infected.any() and not _named_as_infected(system) and not len(conservation_laws(system, p)):
        known += _distinct(steady, _without_infected(steady), known)

    found = _distinct(
        steady, endemic(system, [p], steady.initial, infected, np.array([steady.scale]))[0], known
    )
    faces = _faces(system, p, infected)
    if len(faces) > 1 or not _is_usual(steady, found):
        for face in faces:
            found += _on_face(steady, face)
        found = [_at_fold(system, p, state) for state in _distinct(steady, found, known)]
    if found and keeps_its_past(system, p):
        raise InputError(
            "The equilibria form a family, and the history picks one, because a compartment loses after "
            "a delay exactly what it gained. Run the model to see where it settles, or add deaths."
        )
    return known + sorted(found, key=lambda state: (state[infected].sum(), state.sum()))


def _without_infected(steady: "SteadyStates") -> list[Array]:
    """Every equilibrium that is found with the infected compartments empty."""
    faces = _faces(steady.system, steady.p, np.zeros_like(steady.infected))
    return [state for face in faces if not face[steady.infected].any() for state in _on_face(steady, face)]


def _is_usual(steady: "SteadyStates", found: list[Array]) -> bool:
    """Whether one endemic state has taken over from the disease-free one, or there is none and R₀ ≤ 1."""
    system, p, free = steady.system, steady.p, steady.disease_free
    if len(found) > 1 or not steady.infected.any():
        return False
    everyone = np.ones_like(steady.infected)
    if found:
        return attracts(system, found[0], p, everyone) and (
            free is None or not attracts(system, free, p, everyone)
        )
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


def _on_face(steady: "SteadyStates", face: Mask) -> list[Array]:
    """The equilibria that are found with nobody outside `face`, and with the totals of the start."""
    system, p = steady.system, steady.p
    initial, infected = np.array(steady.initial), steady.infected & face
    conserved = conservation_laws(system, p)
    if face.any():
        laws = conservation_laws(system, p, face)
        totals = laws @ gathered(conserved, initial, face)[:, None]
        # Squaring doubles the number of decades that the starts cover.
        starts = steady.scale * _spread(len(face), _WIDE_STARTS) ** 2
        near = log_newton(system, starts, p, face, laws, totals, _rows_for(laws, infected))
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
    nudge = np.zeros_like(x)
    nudge[present] = free @ np.linalg.svd(here)[2][-1]
    nudge *= _FOLD_REACH / np.abs(nudge[present] / x[present]).max()
    before, after = np.linalg.det(here), np.linalg.det(jacobian(x + nudge))
    share = before / (before - after)
    moved = x + share * nudge
    return moved if abs(share) <= 1 and balanced(system, moved[:, None], p)[0] else x


def _distinct(steady: "SteadyStates", states: list[Array], known: list[Array]) -> list[Array]:
    """The states without those that repeat another or a `known` one. The one with more zeros is kept."""
    kept = list(known)
    for state in sorted(states, key=np.count_nonzero):
        if not any(_one_root(steady, state, other) for other in kept):
            kept.append(state)
    return kept[len(known) :]


def _one_root(steady: "SteadyStates", a: Array, b: Array) -> bool:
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
