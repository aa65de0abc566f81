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

from .errors import InputError
from .formulas.printing import pretty
from .summands import Balance, Summand, balance_of, divides
from .system import Mask, System, transitive_closure


class Infected(NamedTuple):
    """The names of the infected, and a note if the rates left a choice."""

    names: tuple[str, ...]
    note: str = ""


class _Meeting(NamedTuple):
    gain: Summand
    carriers: frozenset[int]
    partners: frozenset[int]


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
    arrows = np.zeros((len(system.x),) * 2, dtype=bool)
    joint = []
    for gain in gains:
        if len(set(gain.needs)) == 1:
            arrows[list(gain.needed), gain.row] = True
        else:
            joint.append(gain)
    direct = transitive_closure(arrows)
    meetings = [_meeting(balance, gain, direct, named) for gain in joint]
    carriers: set[int] = set()
    partners: set[int] = set()
    for meeting in meetings:
        arrows[list(meeting.carriers), meeting.gain.row] = True
        carriers |= meeting.carriers
        partners |= meeting.partners
    leads = transitive_closure(arrows)
    infected, note = _among_loops(balance, _loops(meetings, leads, direct), named)
    if not infected:
        infected = named or _without_susceptibles(balance, gains, leads)
    elif named & infected:
        # Where something else infects and I does not, I may well stand for the immune.
        immune = {i for i in named if system.compartments[i] == "I" and not infected & carriers <= named}
        infected |= _filled_only_by(infected, named - immune - partners, gains)
    # Whatever fills the infected must be empty too, unless it is the susceptibles, falling ill alone.
    arrows[list(partners - infected)] = False
    if meetings:
        infected |= set(transitive_closure(arrows)[:, list(infected)].nonzero()[0].tolist())
    return Infected(_names(system, infected), note)


def _only_lessens(balance: Balance, gain: Summand) -> bool:
    """Whether a gain is only part of a loss, as pγI is of −(1 − p)·γI."""
    if balance.room(gain):
        return False
    partners = gain.needed - {gain.row}
    harmless = not any(
        gain.row in loss.needed for i in partners for loss in balance.losses(i) if loss.needs[1:]
    )
    for loss in balance.losses(gain.row):
        # With I written as K − S − R, the loss βS·(K − S − R) holds a gain βSR, which costs R nothing.
        wider = len(loss.constants) > len(gain.constants) > 0 and divides(gain.constants, loss.constants)
        if partners and harmless and wider and loss.needed == {gain.row} and divides(loss.shape, gain.shape):
            return True
        # Caution takes β′SI²/(m + I) off the loss βSI.
        smaller = loss.shape != gain.shape or divides(loss.constants, gain.constants)
        if len(loss.needed) > 1 and divides(loss.shape, gain.shape) and smaller:
            return True
    return bool(balance.payers(gain, gain.row))


def _is_fed(balance: Balance, rows: frozenset[int]) -> bool:
    """Whether any of these compartments fills even when all are empty."""
    return any(summand.gain and not summand.needs for i in rows for summand in balance.rows[i])


def _meeting(balance: Balance, gain: Summand, direct: Mask, named: set[int]) -> _Meeting:
    """Tell the party that infects from the one that is infected."""

    def is_used_up(i: int) -> bool:
        return any(loss.needed >= gain.needed - {gain.row} | {i} for loss in balance.losses(i))

    def evidence(group: frozenset[int]) -> tuple[bool, ...]:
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


def _loops(meetings: list[_Meeting], leads: Mask, direct: Mask) -> dict[frozenset[int], list[_Meeting]]:
    """Each set of compartments that fill one another, with the meetings by which it grows on others."""
    loops: dict[frozenset[int], list[_Meeting]] = {}
    for meeting in meetings:
        row = meeting.gain.row
        loop = frozenset(_members(leads[row] & leads[:, row]))
        # In a model of shares the recovered gain a·i·r, but they do not stay empty while i does not.
        outside = [i for i in meeting.partners - loop if not direct[i, row]]
        if meeting.carriers & loop and outside:
            loops.setdefault(loop, []).append(meeting)
    return loops


def _among_loops(
    balance: Balance, loops: dict[frozenset[int], list[_Meeting]], named: set[int]
) -> tuple[set[int], str]:
    """Several loops are strains, or an infection and a predator. An infection converts one for one."""
    # Immune cells grow only on the infected, and so cannot grow where there is no disease.
    growing = frozenset().union(*loops)
    first = {loop: own for loop, own in loops.items() if any(each.partners - growing for each in own)}
    # In (β − c)·SI each side grows on the other. Only one stays empty, or is named as infected.
    unfed = {loop: own for loop, own in loops.items() if not _is_fed(balance, loop)}
    loops = first or {loop: own for loop, own in unfed.items() if loop & named} or unfed or loops
    chosen = [
        loop
        for loop, meetings in loops.items()
        if loop & named or any(balance.opposite_rows(each.gain) & each.partners for each in meetings)
    ]
    infected = set().union(*(chosen or loops))
    if len(loops) < 2 or all(loop & named for loop in loops):
        return infected, ""
    everyone = ", ".join(map(pretty, _names(balance.system, set().union(*loops))))
    return infected, (
        f"More than one group among {everyone} can grow from a few, so the rates do not tell which are "
        f"infected. R₀ takes infected={list(_names(balance.system, infected))}. State that, or your own list."
    )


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
