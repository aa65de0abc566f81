"""How often the 95% intervals of `fit` hold the truth. Prints the table of docs/fitting.md.

With --chance it prints that of docs/fitting-bench.md, for outbreaks in which transmission itself is random.
With --change it prints the table for R₀ before and after a change, and for the bands.
"""

import argparse
import itertools

import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.fitting.change_points import with_change

TOWN = ew.Model("S -> I : beta*S*I/N \n I -> R : gamma*I", {"beta": 0.6, "gamma": 0.2}, {"S": 4990, "I": 10})
TRUTH = 0.6, 0.2, 3.0
# The loss, and the size k of the negative binomial noise; None for Poisson noise.
ROWS = ("least-squares", None), ("poisson", None), ("negative-binomial", 10), ("least-squares", 10)
# What is observed, how many reports there are, and the days between them.
COLUMNS = ("I", 30, 1), ("I", 14, 3), ("S -> I", 30, 1), ("S -> I", 14, 3)
# Where chance enters, the loss, and what is free.
CHANCE = (
    ("reporting", "poisson", ["beta", "gamma"]),
    ("transmission", "poisson", ["beta", "gamma"]),
    ("transmission", "negative-binomial", ["beta", "gamma"]),
    ("transmission", "poisson", ["beta", "gamma", "I"]),
)


def coverage(loss, size, observe, reports, days, outbreaks, rng):
    """The share of outbreaks in which the intervals of β, γ and R₀ each hold the truth."""
    daily = TOWN.simulate(reports * days, 1, "forward-euler")[observe][: reports * days].reshape(-1, days)
    mean = daily[:, 0] if observe == "I" else daily.sum(axis=1)
    covered = np.zeros(3)
    for _ in range(outbreaks):
        counts = rng.negative_binomial(size, size / (size + mean)) if size else rng.poisson(mean)
        cases = ew.Cases(counts, interval="day" if days == 1 else f"{days} days")
        found = ew.fit(
            TOWN, cases, observe=observe, scheme="forward-euler", loss=loss, time_unit="day", progress=False
        )
        low, high = np.transpose([*found.intervals.values(), found.r0_interval])
        covered += (low <= TRUTH) & (high >= TRUTH)
    return covered / outbreaks


def new_cases(seed, scale=1):
    """Thirty daily counts from the chain-binomial scheme, in a town that is `scale` times as large."""
    town = TOWN.replace(**{name: scale * size for name, size in TOWN.initial.items()})
    return town.simulate(300, 0.1, "chain-binomial", seed=seed)["S -> I"].reshape(30, 10).sum(axis=1) / scale


def coverage_by_chance(outbreaks, seed):
    # In a huge town chance averages out. That row shows how little is owed to the scheme of the fit.
    rng, mean = np.random.default_rng(seed), new_cases(seed, 10**8)
    counts = {
        "reporting": [rng.poisson(mean) for _ in range(outbreaks)],
        "transmission": [new_cases(seed + n) for n in range(outbreaks)],
    }
    print("| Chance is in | Noise assumed | Free | β | γ |\n" + "|---" * 5 + "|")
    for source, loss, free in CHANCE:
        covered = np.zeros(2)
        for each in counts[source]:
            found = ew.fit(TOWN, each, free, "S -> I", "forward-euler", 0.1, loss=loss, progress=False)
            low, high = np.transpose([found.intervals["beta"], found.intervals["gamma"]])
            covered += (low <= TRUTH[:2]) & (high >= TRUTH[:2])
        shares = " | ".join(f"{share:.1%}" for share in covered / outbreaks)
        print(f"| {source} | {loss} | {', '.join(free)} | {shares} |", flush=True)


def changed_course():
    """Forty days of new cases and of R, when β falls from 0.5 to 0.12 on day 18. Forward Euler, by hand."""
    s, i = 99_990.0, 10.0
    cases, r = [], []
    for day in range(40):
        beta = 0.5 if day < 18 else 0.12
        r.append(beta * s / (0.2 * 1e5))
        cases.append(beta * s * i / 1e5)
        s, i = s - cases[-1], i + cases[-1] - 0.2 * i
    return np.array(cases), np.array(r)


def holds(interval, truth):
    return (interval[0] <= truth) & (truth <= interval[1])


def coverage_of_a_change(outbreaks, seed):
    mean, r = changed_course()
    model, names = with_change(TOWN.replace(beta=0.4, S=99_990), "beta", 20)
    print("| Loss | Noise | R₀ before | R₀ after | Curve | R over time |\n" + "|---" * 6 + "|")
    for row, (loss, size) in enumerate(ROWS):
        rng = np.random.default_rng([seed, row])
        held = []
        for _ in range(outbreaks):
            counts = rng.negative_binomial(size, size / (size + mean)) if size else rng.poisson(mean)
            found = ew.fit(model, counts, names, "S -> I", "forward-euler", loss=loss, progress=False)
            before, after = found.phases
            held.append(
                [
                    holds(before.r0_interval, 0.5 / 0.2),
                    holds(after.r0_interval, 0.12 / 0.2),
                    holds(found.curve_band, mean).mean(),
                    holds(np.array(found.r_band)[:, :-1], r).mean(),
                ]
            )
        shares = " | ".join(f"{share:.0%}" for share in np.mean(held, axis=0))
        noise = f"k = {size}" if size else "Poisson"
        print(f"| {loss.replace('-', ' ').capitalize()} | {noise} | {shares} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=400, help="for each cell")
    parser.add_argument("--seed", type=int, default=2006)
    parser.add_argument("--chance", action="store_true", help="let transmission itself be random")
    parser.add_argument("--change", action="store_true", help="let transmission change once")
    options = parser.parse_args()
    if options.change:
        coverage_of_a_change(options.outbreaks, options.seed)
        return
    if options.chance:
        coverage_by_chance(options.outbreaks, options.seed)
        return
    seeds = itertools.count()
    titles = (
        f"{'Prevalence' if seen == 'I' else 'New cases'}, {count} reports" for seen, count, _ in COLUMNS
    )
    print("| Loss | Noise |", " | ".join(titles), "|\n" + "|---" * (2 + len(COLUMNS)) + "|")
    for loss, size in ROWS:
        cells = [loss.replace("-", " ").capitalize(), f"k = {size}" if size else "Poisson"]
        for column in COLUMNS:
            rng = np.random.default_rng([options.seed, next(seeds)])
            shares = 100 * coverage(loss, size, *column, options.outbreaks, rng)
            cells.append("–".join(dict.fromkeys(f"{end:.0f}" for end in (min(shares), max(shares)))) + "%")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
