"""How often the 95% intervals of `fit` hold the truth. Prints the table of docs/fitting.md."""

import argparse
import itertools

import numpy as np

import epiwidgets as ew

TOWN = ew.Model("S -> I : beta*S*I/N \n I -> R : gamma*I", {"beta": 0.6, "gamma": 0.2}, {"S": 4990, "I": 10})
TRUTH = 0.6, 0.2, 3.0
# The loss, and the size k of the negative binomial noise; None for Poisson noise.
ROWS = ("least-squares", None), ("poisson", None), ("negative-binomial", 10), ("least-squares", 10)
# What is observed, how many reports there are, and the days between them.
COLUMNS = ("I", 30, 1), ("I", 14, 3), ("S -> I", 30, 1), ("S -> I", 14, 3)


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=400, help="for each cell")
    parser.add_argument("--seed", type=int, default=2006)
    options = parser.parse_args()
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
