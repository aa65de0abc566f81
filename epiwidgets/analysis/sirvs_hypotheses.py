"""The hypotheses of Mateus, Silva and Vaz's threshold theorems, checked at sampled times and states."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..core.conditions import Condition
from ..core.model import Model
from ..core.system import TOTAL, Array
from .invasion import ContinuousGrowth

_INFECTIONS = {"S -> I", "V -> I"}
_SIRVS = {*_INFECTIONS, "-> S", "S -> V", "V -> S", "I -> R", "S ->", "I ->", "R ->", "V ->"}
_LEVELS = np.r_[np.geomspace(1e-6, 0.02, 40), np.linspace(0.03, 3, 100), np.geomspace(3.5, 30, 10)][:, None]
_MOST_TIMES = 48
NO_VACCINATION = "no vaccination"


def threshold_hypotheses(growth: ContinuousGrowth) -> tuple[Condition, ...]:
    """What Theorems 1, 2, 6 and 7 assume. A sample can refute a hypothesis, but cannot prove it."""
    model, system = growth.model, growth.model._system
    # The edges hold every switch, so the times between them lie in every pulse.
    t = np.union1d(growth.edges, (growth.edges[1:] + growth.edges[:-1]) / 2)
    late = slice(None) if growth.periodic else t >= growth.span / 2
    infected = model._infected_mask[:, None, None]
    share = (float(growth.disease_free(t).sum(axis=0).mean()) or 1.0) / len(system.x)
    usual = system.evaluate(system.rates, [share] * len(system.x), model._p, t)
    some = np.r_[t[np.linspace(0, len(t) - 1, _MOST_TIMES).astype(int)], t[usual.argmax(axis=1)]]

    def rates(sick: Array | float, healthy: Array | float) -> Array:
        return system.evaluate(system.rates, share * np.where(infected, sick, healthy), model._p, some)

    into_infected = system.stoichiometry[model._infected_mask].sum(axis=0)
    with np.errstate(all="ignore"):
        negative = np.argwhere(usual < -1e-12 * np.abs(usual).max(axis=1, keepdims=True))
        flowing = [flow for flow, rate in zip(model.flows, usual[:, late], strict=True) if rate.max() > 0]
        per_head = into_infected[:, None, None] * rates(_LEVELS, 1.0) / _LEVELS
        caught = rates(_LEVELS[0], _LEVELS[20:])[into_infected > 0]
        from_nobody = rates(1.0, 0.0)[(into_infected > 0) & [source is not None for source in system.sources]]
    where = f"{model.flows[negative[0, 0]].name} at t = {t[negative[0, 1]]:.3g}" if len(negative) else ""
    dying = {flow.source for flow in flowing if flow.target is None}
    inside = _has_the_form(model, usual)
    sampled = (
        Condition("No rate is negative", not len(negative), where.replace("->", "→")),
        Condition("(H1) more at risk, more infection", all(_never_rises(-flow[None]) for flow in caught)),
        Condition("(H2) none at risk, no infection", not (np.abs(from_nobody) > 0).any()),
        Condition("(H3) deaths in every compartment", dying == set(model.compartments)),
        Condition("(H4) births and vaccination", *_births_and_vaccination(model, {f.name for f in flowing})),
        Condition("(H5) no faster growth at larger I", _never_rises(per_head)),
    )
    form = Condition("The flows are those of SIRVS", inside or None, "" if inside else "by analogy")
    return form, *(replace(c, evidence="on a grid") if c.holds else c for c in sampled)


def _births_and_vaccination(model: Model, flowing: set[str]) -> tuple[bool | None, str]:
    if not any(flow.source is None and flow.name in flowing for flow in model.flows):
        return False, "no births"
    if not any(flow.name == "S -> V" for flow in model.flows):
        return None, "no flow S → V"
    return (True, "") if "S -> V" in flowing else (False, NO_VACCINATION)


def _has_the_form(model: Model, usual: Array) -> bool:
    """Whether this is the paper's system (1). `usual` holds the rates of equal compartments, by time.

    There an incidence reads its source and I alone, so not N. Births read no compartment, all other rates
    are proportional to their source, and all share one death rate, to which the disease may add.
    """
    system, names = model._system, [flow.name for flow in model.flows]
    if model.infected != ("I",) or not {"S -> V"} <= set(names) <= _SIRVS:
        return False

    def reads_no_more(name: str, rate: sp.Expr, source: int | None) -> bool:
        own = sp.S.One if source is None else system.x[source]
        if name in _INFECTIONS:
            return not rate.has(*{TOTAL, *system.x} - {own, system.x[model.compartments.index("I")]})
        return not sp.expand_mul(rate / own).has(TOTAL, *system.x)

    deaths = {
        name: usual[[flow == f"{name} ->" for flow in names]].sum(axis=0) for name in model.compartments
    }
    alike = all(np.allclose(deaths[name], deaths["S"], atol=0) for name in deaths if name != "I")
    simple = system.built("SIRVS rates", lambda: all(map(reads_no_more, names, system.rates, system.sources)))
    return simple and alike and bool((deaths["I"] >= (1 - 1e-9) * deaths["S"]).all())


def _never_rises(terms: Array) -> bool:
    """Whether the sum of (flow, level, time) over its flows never rises from one level to the next."""
    with np.errstate(all="ignore"):
        return bool(
            (np.diff(terms.sum(axis=0), axis=0) <= 1e-7 * np.abs(terms).sum(axis=0).max(axis=0)).all()
        )
