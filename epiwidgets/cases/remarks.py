"""What a series of counts shows that its user should know before fitting it."""

import re

import numpy as np
from numpy.typing import NDArray

from .errors import counted, joined
from .timeline import Timeline, interval_noun


def looks_cumulative(counts: NDArray[np.float64], name: str) -> bool:
    present = counts[~np.isnan(counts)]
    steps = np.diff(present)
    named = re.search(r"[ck]umul|(?<![a-z])cum(?![a-z])", name.casefold()) is not None
    rises, falls = steps[steps > 0], steps[steps < 0]
    if len(rises) < (1 if named else 3):
        return False
    # Running totals are corrected downwards now and then: by little, or else seldom and not for good.
    fallen, often = -falls.sum() / rises.sum(), len(falls) / len(rises)
    recovered = often <= 1 / 8 and present[-1] == present.max()
    return bool(fallen <= 0.25 if named or recovered else fallen <= 0.05 and often <= 1 / 2)


def remarks(timeline: Timeline, counts: NDArray[np.float64], cumulative: bool) -> list[str]:
    def places(indices: NDArray[np.intp]) -> str:
        return joined([timeline.label(index) for index in indices[:3]], len(indices))

    found = []
    if len(missing := np.flatnonzero(np.isnan(counts))):
        found.append(f"Missing, and kept as NaN: {counted(len(missing), 'report')} ({places(missing)}).")
    skipped = np.diff(timeline.elapsed()) - 1
    if len(gaps := np.flatnonzero(skipped > 0)):
        noun = interval_noun(timeline.interval)
        found.append(
            f"There is no report for {counted(int(skipped.sum()), noun)} (after {places(gaps)}). "
            "Gaps keep their place in time and are not zeros."
        )
    if len(negative := np.flatnonzero(counts < 0)):
        shown = [f"{counts[index]:.12g} at {timeline.label(index)}" for index in negative[:3]]
        found.append(
            f"Kept {counted(len(negative), 'negative count')} ({joined(shown, len(negative))}). "
            "Agencies use these to correct earlier reports."
        )
    if codes := sorted({-99, -999, -9999} & set(counts[negative].tolist())):
        found.append(f"{codes[0]:g} is also a common code for a missing report. If so, blank those cells.")
    if cumulative:
        found.append(
            "The counts look cumulative: they hardly ever fall. "
            "If they are running totals, .differenced() gives the new cases."
        )
    return found
