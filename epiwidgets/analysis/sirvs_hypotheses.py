"""The hypotheses of Mateus, Silva and Vaz's threshold theorems, checked at sampled times and states."""

import numpy as np

from ..core.conditions import Condition
from ..core.model import Model
from ..core.system import Array
from .invasion import ContinuousGrowth

_SIRVS = {"-> S", "S -> I", "V -> I", "S -> V", "V -> S", "I -> R", "S ->", "I ->", "R ->", "V ->"}
_LEVELS = np.array([1e-6, 1e-3, 0.03, 0.3, 1.0, 3.0])[:, None]


def threshold_hypotheses(growth: ContinuousGrowth) -> tuple[Condition, ...]:
    """What Theorems 1, 2, 6 and 7 assume. A sample can refute a hypothesis, but cannot prove it."""
    model, system = growth.model, growth.model._system
    t = np.linspace(0, growth.span, 2 * growth.cells + 1)
    late = slice(None) if growth.periodic else t >= growth.span / 2
    infected = model._infected_mask[:, None, None]
    share = (float(growth.disease_free(t).sum(axis=0).mean()) or 1.0) / len(system.x)
    even = np.full(infected.shape, share)
    by_infected = system.evaluate(system.rates, np.where(infected, share * _LEVELS, even), model._p, t)
    few = share * _LEVELS[0]
    by_healthy = system.evaluate(system.rates, np.where(infected, few, share * _LEVELS[1:]), model._p, t)
    into_infected = system.stoichiometry[model._infected_mask].sum(axis=0)
    with np.errstate(all="ignore"):
        usual = by_infected[:, -2]
        negative = np.argwhere(usual < -1e-12 * np.abs(usual).max(axis=1, keepdims=True))
        flowing = [flow for flow, rate in zip(model.flows, usual[:, late], strict=True) if rate.max() > 0]
        per_head = into_infected[:, None, None] * by_infected / _LEVELS
        caught = by_healthy[into_infected > 0]
    where = f"{model.flows[negative[0, 0]].name} at t = {t[negative[0, 1]]:.3g}" if len(negative) else ""
    dying = {flow.source for flow in flowing if flow.target is None}
    return (
        _has_the_form(model),
        Condition("No rate is negative", not len(negative), where.replace("->", "→")),
        Condition("(H1) more at risk, more infection", all(_never_rises(-flow[None]) for flow in caught)),
        Condition("(H3) deaths in every compartment", dying == set(model.compartments)),
        Condition("(H4) births", any(flow.source is None for flow in flowing)),
        Condition("(H5) no faster growth at larger I", _never_rises(per_head)),
    )


def _has_the_form(model: Model) -> Condition:
    inside = model.infected == ("I",) and {flow.name for flow in model.flows} <= _SIRVS
    return Condition("The flows are those of SIRVS", inside or None, "" if inside else "by analogy")


def _never_rises(terms: Array) -> bool:
    """Whether the sum of (flow, level, time) over its flows never rises from one level to the next."""
    with np.errstate(all="ignore"):
        return bool(
            (np.diff(terms.sum(axis=0), axis=0) <= 1e-7 * np.abs(terms).sum(axis=0).max(axis=0)).all()
        )
