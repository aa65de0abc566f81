"""How many textbook models `prove` proves, and how long it takes."""

import statistics
import sys
import time

import epiwidgets as ew
from proof_models import ALL, CASES, THESE

RANK = {None: 0, THESE: 1, ALL: 2}
MOST_MEDIAN, MOST = 1.0, 10.0


def main():
    ew.prove(CASES["SIR"].model())
    faults, times = [], []
    for scheme, place in (("backward-euler", 0), ("nsfd", 1)):
        scopes, taken = [], []
        for name, case in CASES.items():
            model, start = case.model(), time.perf_counter()
            proof = ew.prove(model, scheme=scheme)
            taken.append(time.perf_counter() - start)
            if case.stable:
                scopes.append(proof.scope)
            if RANK[proof.scope] < RANK[case.reach[place]] or (proof.proved and not case.stable):
                faults.append(f"{name}, {scheme}: {proof.reason}")
        proved = len(scopes) - scopes.count(None)
        print(
            f"{scheme:15} proved {proved} of {len(scopes)} ({proved / len(scopes):.0%}), "
            f"{scopes.count(ALL)} for all parameters; "
            f"median {statistics.median(taken):.2f} s, longest {max(taken):.1f} s"
        )
        times += taken
    false = sum(not case.stable for case in CASES.values())
    print(f"The {false} false claims, and any proof that is missing: {len(faults)} faults", *faults, sep="\n")
    print(f"The median must be under {MOST_MEDIAN:g} s, and the longest under {MOST:g} s.")
    return 1 if faults or statistics.median(times) > MOST_MEDIAN or max(times) > MOST else 0


if __name__ == "__main__":
    sys.exit(main())
