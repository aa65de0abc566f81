"""The hypotheses of the threshold theorems of Mateus, Silva and Vaz (2018), at sampled times and states.

A sample can refute a hypothesis, but cannot prove it.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from ...core.conditions import Condition
from ...core.model import Model
from ...core.system import TOTAL, Array, Flow
from .invasion import ContinuousGrowth

NO_VACCINATION = "no vaccination"

_INFECTIONS = {"S -> I", "V -> I"}
_SIRVS = {*_INFECTIONS, "-> S", "S -> V", "V -> S", "I -> R", "S ->", "I ->", "R ->", "V ->"}
# The sizes at which a rate is sampled, as multiples of a compartment's even share of the population.
_LEVELS = np.r_[np.geomspace(1e-6, 0.02, 40), np.linspace(0.03, 3, 100), np.geomspace(3.5, 30, 10)][:, None]
_MOST_TIMES = 48


@np.errstate(all="ignore")
def threshold_hypotheses(growth: ContinuousGrowth) -> tuple[Condition, ...]:
    """What Theorems 1, 2, 6 and 7 assume. The first condition is that the model has the paper's form."""
    model = growth.model
    sample = _Sample(growth)
    lasting = sample.lasting_flows()
    dying = {flow.source for flow in lasting if flow.target is None}
    conditions = [
        sample.no_negative_rate(),
        Condition("(H1) more at risk, more infection", sample.infection_rises_with_those_at_risk()),
        Condition("(H2) none at risk, no infection", not sample.infects_with_nobody_at_risk()),
        Condition("(H3) deaths in every compartment", dying == set(model.compartments)),
        Condition("(H4) births and vaccination", *_births_and_vaccination(model, lasting)),
        Condition("(H5) no faster growth at larger I", sample.growth_per_head_never_rises()),
    ]
    label = "The flows are those of SIRVS"
    form = (
        Condition(label, True, "")
        if _is_sirvs(model, sample.even_rates)
        else Condition(label, None, "by analogy")
    )
    return form, *(replace(each, evidence="on a grid") if each.holds else each for each in conditions)


class _Sample:
    """A model's rates over the span of its continuous growth, at states of the disease-free population."""

    def __init__(self, growth: ContinuousGrowth) -> None:
        self.growth = growth
        self.model = model = growth.model
        system = model.system
        # The edges hold every switch, so the times between them lie in every pulse.
        self.t = np.union1d(growth.edges, (growth.edges[1:] + growth.edges[:-1]) / 2)
        population = float(growth.disease_free(self.t).sum(axis=0).mean()) or 1.0
        self.even_share = population / len(system.x)
        even_state = [self.even_share] * len(system.x)
        self.even_rates = system.evaluate(system.rates, even_state, model.parameter_vector, self.t)
        """The rates when all compartments are equal, as (flow, time)."""
        # Many states are tried at fewer times: some evenly spread, and the one at which each rate peaks.
        spread = np.linspace(0, len(self.t) - 1, _MOST_TIMES).astype(int)
        self.few_times = self.t[np.r_[spread, self.even_rates.argmax(axis=1)]]
        self.into_infected = system.stoichiometry[model.infected_mask].sum(axis=0)
        """For each flow, 1 if it adds to the infected, −1 if it takes from them, and otherwise 0."""

    def rates(self, infected: Array | float, uninfected: Array | float) -> Array:
        """The rates as (flow, level, time), with the compartments at these multiples of the even share."""
        model = self.model
        state = self.even_share * np.where(model.infected_mask[:, None, None], infected, uninfected)
        return model.system.evaluate(model.system.rates, state, model.parameter_vector, self.few_times)

    def lasting_flows(self) -> list[Flow]:
        """The flows that move anyone in a period, or in the second half of a horizon."""
        late = slice(None) if self.growth.periodic else self.t >= self.growth.span / 2
        peaks = self.even_rates[:, late].max(axis=1)
        return [flow for flow, peak in zip(self.model.flows, peaks, strict=True) if peak > 0]

    def no_negative_rate(self) -> Condition:
        rounding = 1e-12 * np.abs(self.even_rates).max(axis=1, keepdims=True)
        negative = np.argwhere(self.even_rates < -rounding)
        where = ""
        if len(negative):
            flow, time = negative[0]
            where = f"{self.model.flows[flow].name} at t = {self.t[time]:.3g}".replace("->", "→")
        return Condition("No rate is negative", not len(negative), where)

    def infection_rises_with_those_at_risk(self) -> bool:
        infections = self.rates(_LEVELS[0], _LEVELS[20:])[self.into_infected > 0]
        return all(_never_rises(-rate[None]) for rate in infections)

    def infects_with_nobody_at_risk(self) -> bool:
        """Whether someone moves to the infected when all the other compartments are empty."""
        has_source = [source is not None for source in self.model.system.sources]
        infections = self.rates(1.0, 0.0)[(self.into_infected > 0) & has_source]
        return bool((np.abs(infections) > 0).any())

    def growth_per_head_never_rises(self) -> bool:
        return _never_rises(self.into_infected[:, None, None] * self.rates(_LEVELS, 1.0) / _LEVELS)


def _never_rises(terms: Array) -> bool:
    """Whether the sum of (flow, level, time) over its flows never rises from one level to the next."""
    rises = np.diff(terms.sum(axis=0), axis=0)
    rounding = 1e-7 * np.abs(terms).sum(axis=0).max(axis=0)
    return bool((rises <= rounding).all())


def _births_and_vaccination(model: Model, lasting: list[Flow]) -> tuple[bool | None, str]:
    if not any(flow.source is None for flow in lasting):
        return False, "no births"
    if not any(flow.name == "S -> V" for flow in model.flows):
        return None, "no flow S → V"
    if not any(flow.name == "S -> V" for flow in lasting):
        return False, NO_VACCINATION
    return True, ""


def _is_sirvs(model: Model, even_rates: Array) -> bool:
    """Whether this is the paper's system (1).

    There an incidence reads its source and I alone, so not N. Births read no compartment, all other rates
    are proportional to their source, and all share one death rate, to which the disease may add.
    """
    system = model.system
    names = [flow.name for flow in model.flows]
    if model.infected != ("I",) or "S -> V" not in names or not set(names) <= _SIRVS:
        return False

    def reads_no_more(name: str, rate: sp.Expr, source: int | None) -> bool:
        own = sp.S.One if source is None else system.x[source]
        if name in _INFECTIONS:
            allowed = {own, system.x[model.compartments.index("I")]}
            return not rate.has(*{TOTAL, *system.x} - allowed)
        return not sp.expand_mul(rate / own).has(TOTAL, *system.x)

    def deaths(compartment: str) -> Array:
        return even_rates[[name == f"{compartment} ->" for name in names]].sum(axis=0)

    if not system.built("SIRVS rates", lambda: all(map(reads_no_more, names, system.rates, system.sources))):
        return False
    natural = deaths("S")
    shared = all(np.allclose(deaths(name), natural, atol=0) for name in model.compartments if name != "I")
    return shared and bool((deaths("I") >= (1 - 1e-9) * natural).all())
