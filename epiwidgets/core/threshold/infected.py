"""Which compartments are infected, read from the rates.

The infected stay empty once they are empty, and can grow from a few. So draw an arrow to each compartment
from those that fill it. Where two meet, as in βSI, the arrow starts at the one that infects. An infection is
a loop of arrows through such a meeting, whose other party is outside the loop. Names only break ties.
"""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..formulas.printing import pretty
from ..system import Mask, System, transitive_closure
from .summands import Balance, Summand, balance_of, divides


class Infected(NamedTuple):
    """The names of the infected, and a note if the rates left a choice."""

    names: tuple[str, ...]
    note: str = ""


class _Meeting(NamedTuple):
    """A gain that needs two parties. In βSI the carrier is I, and its partner is S."""

    gain: Summand
    carriers: frozenset[int]
    partners: frozenset[int]


_Loop = frozenset[int]
_Loops = dict[_Loop, list[_Meeting]]
"""Each set of compartments that fill one another, with the meetings by which it grows on others."""


def derived_infected(system: System, p: Sequence[float]) -> Infected:
    with contextlib.suppress(InputError):
        balance = balance_of(system, p)
        return system.built(("infected", balance), lambda: _derive(balance))
    return Infected(_names(system, named_as_infected(system)))


def named_as_infected(system: System) -> set[int]:
    """Those named like I, E, I_h or E2; failing that, like i or e."""
    for letters in ("IE", "ie"):
        usual = re.compile(rf"[{letters}](_\w+|\d+|[a-zA-Z])?")
        if named := {i for i, name in enumerate(system.compartments) if usual.fullmatch(name)}:
            return named
    return set()


def _names(system: System, rows: set[int]) -> tuple[str, ...]:
    return tuple(system.compartments[i] for i in sorted(rows))


def _members(mask: Mask) -> set[int]:
    return set(np.flatnonzero(mask).tolist())


def _derive(balance: Balance) -> Infected:
    system = balance.system
    named = named_as_infected(system)
    gains = [head for head in balance.heads if head.gain and head.needs and not _only_lessens(balance, head)]

    # Gains with one cause come first, because their arrows help to tell who infects whom in a meeting.
    arrows = np.zeros((len(system.x),) * 2, dtype=bool)
    joint = []
    for gain in gains:
        if len(set(gain.needs)) == 1:
            arrows[list(gain.needed), gain.row] = True
        else:
            joint.append(gain)
    single = arrows.copy()
    direct = transitive_closure(single)
    meetings = [_meeting(balance, gain, direct, named) for gain in joint]
    carriers: set[int] = set()
    partners: set[int] = set()
    for meeting in meetings:
        arrows[list(meeting.carriers), meeting.gain.row] = True
        carriers |= meeting.carriers
        partners |= meeting.partners
    leads = transitive_closure(arrows)
    loops = _loops(meetings, leads, direct)
    if susceptibles := _susceptibles_within(loops, meetings, single):
        arrows[list(susceptibles)] = False
        single[list(susceptibles)] = False
        leads = transitive_closure(arrows)
        loops = _loops(meetings, leads, transitive_closure(single))

    infected, note = _among_loops(balance, loops, named)
    if not infected:
        infected = named or _without_susceptibles(balance, gains, leads)
    elif named & infected:
        candidates = named - partners
        # Where something else infects and I does not, I may well stand for the immune.
        if "I" in system.compartments and not infected & carriers <= named:
            candidates.discard(system.compartments.index("I"))
        infected |= _filled_only_by(infected, candidates, gains)

    # Whatever fills the infected must be empty too, unless it is the susceptibles, falling ill alone.
    if meetings:
        arrows[list(partners - infected)] = False
        fillers, _ = transitive_closure(arrows)[:, list(infected)].nonzero()
        infected.update(fillers.tolist())
    return Infected(_names(system, infected), note)


def _only_lessens(balance: Balance, gain: Summand) -> bool:
    """Whether a gain is only part of a loss, as pγI is of −(1 − p)·γI."""
    if balance.room(gain):
        return False
    for loss in balance.losses(gain.row):
        if not divides(loss.shape, gain.shape):
            continue
        if _is_caution(gain, loss) or _is_rest_of_total(balance, gain, loss):
            return True
    return bool(balance.payers(gain, gain.row))


def _is_caution(gain: Summand, loss: Summand) -> bool:
    """Whether the gain lightens a meeting, as β′SI²/(m + I) does the loss βSI."""
    is_smaller = loss.shape != gain.shape or divides(loss.constants, gain.constants)
    return len(loss.needed) > 1 and is_smaller


def _is_rest_of_total(balance: Balance, gain: Summand, loss: Summand) -> bool:
    """With I written as K − S − R or 1 − S − R, the loss βSI holds a gain βSR, which costs R nothing."""
    partners = gain.needed - {gain.row}
    if not partners or loss.needed != {gain.row}:
        return False
    if not gain.constants or not divides(gain.constants, loss.constants):
        return False
    costs = [cost for i in partners for cost in balance.losses(i) if len(cost.needs) > 1]
    return not any(gain.row in cost.needed for cost in costs)


def _is_fed(balance: Balance, rows: frozenset[int]) -> bool:
    """Whether any of these compartments fills even when all are empty."""
    return any(summand.gain and not summand.needs for i in rows for summand in balance.rows[i])


def _meeting(balance: Balance, gain: Summand, direct: Mask, named: set[int]) -> _Meeting:
    """Tell the party that infects from the one that is infected."""

    def is_used_up(i: int) -> bool:
        return any(loss.needed >= gain.needed - {gain.row} | {i} for loss in balance.losses(i))

    def evidence(group: frozenset[int]) -> tuple[bool, ...]:
        """The signs that `group` is the one that infects, the weightiest first."""
        return (
            # An infected compartment may lose by the same meeting too, through crowding.
            gain.row in group and len(group) == 1 and gain.needed - group <= balance.opposite_rows(gain),
            not all(is_used_up(i) and any(len(loss.needed) > 1 for loss in balance.losses(i)) for i in group),
            not group <= balance.opposite_rows(gain),
            gain.row in group,
            not _is_fed(balance, group),
            bool(direct[gain.row, list(group)].any()),
            bool(group & named),
        )

    carriers = max(gain.needs, key=evidence)
    return _Meeting(gain, carriers, gain.needed - carriers)


def _loops(meetings: list[_Meeting], leads: Mask, direct: Mask) -> _Loops:
    loops: _Loops = {}
    for meeting in meetings:
        row = meeting.gain.row
        loop = frozenset(_members(leads[row] & leads[:, row]))
        # In a model of shares the recovered gain a·i·r, but they do not stay empty while i does not.
        outside = [i for i in meeting.partners - loop if not direct[i, row]]
        if meeting.carriers & loop and outside:
            loops.setdefault(loop, []).append(meeting)
    return loops


def _susceptibles_within(loops: _Loops, meetings: list[_Meeting], single: Mask) -> set[int]:
    """The susceptibles who are on a loop only because they also fall ill without meeting anyone.

    A loop that cannot close without meeting its own members would not grow from a few, so those members
    are not infected. The latent who are reinfected are, as their loop closes without that meeting.
    """
    found: set[int] = set()
    for loop, outward in loops.items():
        inward = [each for each in meetings if each.gain.row in loop and each.partners & loop]
        arrows = single.copy()
        for meeting in outward:
            arrows[list(meeting.carriers), meeting.gain.row] = True
        leads = transitive_closure(arrows)
        if not any(leads[meeting.gain.row, list(meeting.carriers)].any() for meeting in outward):
            found.update(*(meeting.partners & loop for meeting in inward))
    return found


def _among_loops(balance: Balance, loops: _Loops, named: set[int]) -> tuple[set[int], str]:
    """The infected, and a note if that is a guess. Several loops are strains, or include a predator."""
    converting = {loop for loop, meetings in loops.items() if _converts(balance, meetings)}
    contenders = _able_to_invade(balance, loops, named)
    # A loop that converts the members of another is a disease of predators, or else it preys on the sick.
    secondary = {loop for loop in converting - contenders if not _is_fed(balance, loop)}
    if _hosts_are_healthy(contenders, secondary, converting, named):
        chosen = secondary
        is_sure = all(loop & named for loop in secondary)
    else:
        chosen = {loop for loop in contenders if loop & named or loop in converting} or contenders
        is_sure = len(contenders) < 2 or all(loop & named for loop in contenders)
        if secondary and not any(loop & named for loop in chosen):
            is_sure = False

    infected = set().union(*chosen)
    if is_sure:
        return infected, ""
    everyone = ", ".join(map(pretty, _names(balance.system, set().union(*contenders, *secondary))))
    return infected, (
        f"More than one group among {everyone} can grow from a few, so the rates do not tell which are "
        f"infected. R₀ takes infected={list(_names(balance.system, infected))}. State that, or your own list."
    )


def _converts(balance: Balance, meetings: list[_Meeting]) -> bool:
    """Whether a partner loses just what the loop gains. An infection converts one for one."""
    return any(balance.opposite_rows(meeting.gain) & meeting.partners for meeting in meetings)


def _able_to_invade(balance: Balance, loops: _Loops, named: set[int]) -> set[_Loop]:
    """The loops that can grow while all others are empty. Immune cells cannot, as they need the infected."""
    in_loops = frozenset().union(*loops)
    primary = {loop for loop, meetings in loops.items() if any(each.partners - in_loops for each in meetings)}
    if primary:
        return primary
    # In (β − c)·SI each side grows on the other. Only one stays empty, or is named as infected.
    unfed = {loop for loop in loops if not _is_fed(balance, loop)}
    return {loop for loop in unfed if loop & named} or unfed or set(loops)


def _hosts_are_healthy(
    hosts: set[_Loop], secondary: set[_Loop], converting: set[_Loop], named: set[int]
) -> bool:
    """Whether the `secondary` loops look more like an infection than the `hosts` that they grow on."""
    if not secondary or any(loop & named for loop in hosts):
        return False
    return not hosts & converting or any(loop & named for loop in secondary)


def _without_susceptibles(balance: Balance, gains: list[Summand], leads: Mask) -> set[int]:
    """The loops through a gain such as βy·(1 − x). Logistic births look the same, but for their names."""
    found: set[int] = set()
    for gain in gains:
        if balance.room(gain):
            found |= _members(leads[gain.row] & leads[:, gain.row])
    hosts = [name for name in _names(balance.system, found) if name[0] in "SsNn"]
    recover = any(head.row in found and not head.gain for head in balance.heads)
    return found if recover and not hosts else set()


def _filled_only_by(infected: set[int], candidates: set[int], gains: list[Summand]) -> set[int]:
    """The rates cannot tell the isolated from the recovered, as neither infects. Their names can."""
    kept = infected | candidates
    while True:
        leaking = {gain.row for gain in gains if not any(group <= kept for group in gain.needs)} - infected
        if not leaking & kept:
            return kept
        kept -= leaking
