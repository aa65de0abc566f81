"""What the package says of R₀ and stability, set against what a long run does."""

import math
from collections import Counter

import numpy as np
import pytest

from epiwidgets.plots.stability import threshold_words
from example_models import DEATHS_OF_S_AND_I, decades, scattered, typed

SCHEMES = ("forward-euler", "backward-euler", "nsfd", "continuous")
SHAPES = [
    "S -> I : b*S*I; I -> S : gamma*I",
    "S -> I : b*S*I; I -> R : gamma*I; R -> S : w*R",
    "S -> I : b*S*I/N; I -> R : gamma*I",
    "S -> I : b*S*I; I -> R : gamma*I; S -> V : w*S/100",
    "S -> I : b*S*I*(1 + 9*I); I -> S : gamma*I",
    "S -> I : b*S*Iv; I -> S : gamma*I; Sv -> Iv : b*Sv*I; Iv -> Sv : w*Iv",
    f"-> S : mu; S -> E : b*S*I/N; E -> I : w*E; E -> : mu*E; I -> S : gamma*I; {DEATHS_OF_S_AND_I}",
    f"-> S : mu; S -> I : b*S*I; S -> V : w*S; V -> : mu*V; I -> : gamma*I; {DEATHS_OF_S_AND_I}",
    f"-> S : mu; S -> I : b*S*I(t - 4); I -> : gamma*I; {DEATHS_OF_S_AND_I}",
    f"-> S : 30*mu*N*exp(-3*N); S -> I : b*S*I; I -> S : gamma*I; {DEATHS_OF_S_AND_I}",
    "-> S : w*S; S -> : w*S*N; S -> I : b*S*I; I -> : gamma*I",
]


# Nobody comes back from R, so the disease-free states form a family, whose members are all marginal.
IMMUNE = SHAPES[2:4]


def random_cases(flows, count):
    """Models with up to half of the people ill at the start, each with a scheme and a step."""
    rng = np.random.default_rng(SHAPES.index(flows))
    base = typed(flows, {"b": 0.5, "gamma": 0.3, "w": 0.3, "mu": 0.2})
    for k in range(count):
        ill = decades(rng, 1e-3, 0.5)
        start = {name: 1 - ill if name[0] == "S" else ill for name in base.compartments if name[0] in "SI"}
        h = float(rng.choice([0.25, 0.5, 1, 2, 4]))
        yield scattered(base, rng, 4).replace(**start), {"scheme": SCHEMES[k % 4], "h": h}, rng


def run_from(model, x, steps, options):
    return model.replace(**dict(zip(model.compartments, x, strict=True))).simulate(steps, **options)


@pytest.mark.parametrize("flows", SHAPES)
def test_a_verdict_on_a_small_outbreak_is_what_a_long_run_does(flows):
    """The model runs on by itself, from its own start, with its infected made very rare."""
    seen = Counter()
    for model, options, _ in random_cases(flows, 32):
        words = threshold_words(model, options)[2]
        if abs(math.log(model.r0())) < 0.1:
            continue
        x, ill = np.array(list(model.initial.values())), model.infected_mask
        # Each ill person joins the susceptibles just before it in the list, so that every total is kept.
        for i in np.flatnonzero(ill):
            x[max(k for k in range(i) if model.compartments[k][0] == "S")] += x[i]
        x[ill] = 1e-30
        if flows in IMMUNE:
            x[0] = model.initial["S"]
        sizes = np.abs(run_from(model, x, round(300 / options["h"]), options).states[ill]).sum(axis=0)
        if "dies out" in words or "fades" in words:
            assert sizes[-1] < sizes[len(sizes) // 2] or sizes[-1] < 1e-100, (model, options)
        elif "invade at the start" in words:
            assert sizes[1] > sizes[0], (model, options)
        elif "can invade" in words:
            assert sizes[-1] > sizes[len(sizes) // 2] or np.nanmax(sizes) > 1e-6, (model, options)
        elif "Yet" in words:
            assert not np.nanmax(sizes) < 2 * sizes[0], (model, options)
        seen[words] += 1
    assert len(seen) > 1


@pytest.mark.parametrize("flows", [flows for flows in SHAPES if flows not in IMMUNE])
def test_a_stable_state_holds_a_nudged_orbit_and_an_unstable_one_loses_it(flows):
    judged = 0
    for model, options, rng in random_cases(flows, 12):
        start, closed = (
            np.array(list(model.initial.values())),
            all(f.source and f.target for f in model.flows),
        )
        for point in model.equilibria(**options):
            x, leading = np.array(list(point.values())), point.eigenvalues[0]
            if closed:
                assert x.sum() == pytest.approx(start.sum())
            continuous = options["scheme"] == "continuous"
            rate = leading.real * options["h"] if continuous else math.log(abs(leading) + 1e-9)
            if point.stability == "marginal" or abs(rate) < 0.005:
                continue
            # Part of the way to the start keeps the totals, and so does a share of each flow.
            nudged = x + 1e-7 * (start - x + 1e-4 * model.system.stoichiometry @ rng.random(len(model.flows)))
            run = run_from(model, nudged.clip(0), round(15 / abs(rate)) + 60, options)
            gaps = np.nan_to_num(np.abs(run.states - x[:, None]).max(axis=0), nan=np.inf)
            assert gaps[-1] < 1e-8 if point.stable else gaps.max() > 1e-5, (model, options, point)
            judged += 1
    assert judged >= 8
