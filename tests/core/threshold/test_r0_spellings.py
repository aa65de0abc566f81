"""Random models made from a known F and V. Each spelling must give their R₀, or ask."""

import random
from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew

# Names that suggest nothing, or the wrong thing.
MISLEADING = ["I", "E", "S", "R", "X", "Y", "W", "Q"]


@dataclass(frozen=True)
class Known:
    """Each compartment's terms: those of its derivative or, in a map, of its next value."""

    terms: dict
    flows: list
    values: dict
    infected: list
    r0: float
    is_map: bool
    has_loop: bool


def random_model(seed, is_map):
    rng, values, flows = random.Random(seed), {}, []

    def parameter(name, low, high):
        values[sp.Symbol(name)] = round(rng.uniform(low, high), 4)
        return sp.Symbol(name)

    ill = sp.symbols(f"I1:{rng.randint(2, 5)}")
    well = sp.symbols(f"S1:{rng.randint(2, 3)}")
    recovered, mu = sp.Symbol("Z"), parameter("mu", 0.01, 0.05)
    levels = {x: parameter(f"L{g}", 1, 5) / mu for g, x in enumerate(well)}
    flows += [(None, x, level * mu) for x, level in levels.items()]
    # In a map everyone first survives, and then moves.
    alive = 1 - mu if is_map else 1
    new, transfers = sp.zeros(len(ill)), mu * sp.eye(len(ill))
    share = parameter("p", 0.1, 0.9)
    entries = {0: share, len(ill) - 1: 1 - share} if len(ill) > 1 and rng.random() < 0.5 else {0: 1}
    infectious = [j for j in range(len(ill)) if j == len(ill) - 1 or rng.random() < 0.5]
    total = sum((*well, *ill, recovered)) if rng.random() < 0.5 else sp.S.One
    for g, x in enumerate(well):
        size = 1 if total.is_Add else 200
        betas = {j: parameter(f"b{g}{j}", 0.05 / size, 0.6 / size) for j in infectious}
        force = sum(beta * ill[j] for j, beta in betas.items()) / total
        risk = 1 - sp.exp(-force) if is_map else force
        for i, part in entries.items():
            flows.append((x, ill[i], alive * part * x * risk))
            for j, beta in betas.items():
                new[i, j] += alive * part * beta * levels[x] / (sum(levels.values()) if total.is_Add else 1)
    moves = [(j, j + 1) for j in range(len(ill) - 1)] + [(len(ill) - 1, None)]
    has_loop = len(ill) > 1 and rng.random() < 0.4
    for j, i in moves + [(len(ill) - 1, 0)] * has_loop:
        rate = alive * parameter(f"k{j}{'r' if i is None else i}", 0.05, 0.4)
        flows.append((ill[j], recovered if i is None else ill[i], rate * ill[j]))
        transfers[j, j] += rate
        if i is not None:
            transfers[i, j] -= rate
    if rng.random() < 0.5:
        flows.append((recovered, well[0], alive * parameter("w", 0.01, 0.1) * recovered))
    terms = {x: [x] if is_map else [] for x in (*well, *ill, recovered)}
    flows += [(x, None, mu * x) for x in terms]
    for source, target, rate in flows:
        terms.get(source, []).append(-rate)
        terms.get(target, []).append(rate)
    F, V = (np.array(matrix.xreplace(values), dtype=float) for matrix in (new, transfers))
    r0 = max(abs(np.linalg.eigvals(F @ np.linalg.inv(V))))
    return Known(terms, flows, values, list(ill), r0, is_map, has_loop)


def each_equation(known, change):
    return replace(known, terms={x: [change(x, sp.Add(*terms))] for x, terms in known.terms.items()})


def renamed(known, rng):
    names = dict(zip(known.terms, map(sp.Symbol, rng.sample(MISLEADING, len(known.terms))), strict=True))
    terms = {names[x]: [term.xreplace(names) for term in own] for x, own in known.terms.items()}
    return replace(known, terms=terms, infected=[names[x] for x in known.infected])


def reordered(known, rng):
    rows = rng.sample(list(known.terms.items()), len(known.terms))
    return replace(known, terms={x: rng.sample(terms, len(terms)) for x, terms in rows})


def factored(known, _):
    return each_equation(known, lambda x, net: sp.factor_terms(sp.collect(net, x)))


def expanded(known, _):
    return each_equation(known, lambda _, net: sp.expand(net, deep=False, power_exp=False))


def lumped(known, _):
    """All that an infected compartment loses, or keeps, gets one name."""
    terms, values = dict(known.terms), dict(known.values)
    for x in known.infected:
        own = [term for term in terms[x] if not (term / x).has(*terms)]
        sign, name = 1 if known.is_map else -1, sp.Symbol(f"m{x}")
        values[name] = float(sign * sum(term / x for term in own).xreplace(values))
        terms[x] = [term for term in terms[x] if term not in own] + [sign * name * x]
    return replace(known, terms=terms, values=values)


def in_numbers(known, _):
    return each_equation(known, lambda _, net: net.xreplace(known.values))


def rescaled(known, rng):
    """Each compartment in a unit of its own. That changes F·V⁻¹ only to a similar matrix."""
    units = {x: sp.Integer(rng.choice([1, 4, 100])) for x in known.terms}
    scaled = {x: unit * x for x, unit in units.items()}
    terms = {x: [term.xreplace(scaled) / units[x] for term in own] for x, own in known.terms.items()}
    return replace(known, terms=terms)


def model_of(known, text=None):
    left = "{}[n+1]" if known.is_map else "{}'"
    lines = [
        f"{left.format(x)} = {' + '.join(f'({term})' for term in own)}" for x, own in known.terms.items()
    ]
    start = {x.name: 1 for x in known.terms}
    return ew.Model(text or "\n".join(lines), {name.name: v for name, v in known.values.items()}, start)


def check(known, model, may_ask):
    working = model.next_generation()
    # The rates cannot tell the recovered from the isolated, so there a name such as E may decide.
    infected = {x.name for x in known.infected}
    assert infected <= set(working.infected) <= infected | {"E", "I"}, model.text
    assert np.sign(working.growth_rate) == np.sign(known.r0 - 1), model.text
    asks = any("new_infections=" in note for note in model.notes)
    assert may_ask or not asks, model.text
    assert asks or working.r0 == pytest.approx(known.r0, rel=1e-9), model.text


@pytest.mark.parametrize("is_map", [False, True], ids=["equations", "map"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spell", [renamed, reordered, factored, expanded, lumped, in_numbers, rescaled])
def test_every_spelling_gives_the_known_r0_or_asks(spell, seed, is_map):
    known = random_model(f"{spell.__name__} {seed}", is_map)
    known = spell(known, random.Random(seed))
    # Only a way back among the infected leaves room for doubt, and only if its source is obscured.
    check(known, model_of(known), may_ask=known.has_loop and spell in (lumped, in_numbers, rescaled))


@pytest.mark.parametrize("seed", range(4))
def test_flows_give_the_known_r0_whole_or_in_halves(seed):
    known = random_model(seed, is_map=False)
    whole = [f"{source or ''} -> {target or ''} : {rate}" for source, target, rate in known.flows]
    halves = [f"{source} -> : {rate}" for source, _, rate in known.flows if source]
    halves += [f"-> {target} : {rate}" for _, target, rate in known.flows if target]
    for lines in (whole, halves):
        check(known, model_of(known, "\n".join(lines)), may_ask=False)
