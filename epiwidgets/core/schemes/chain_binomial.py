"""The chain-binomial scheme, which moves whole people at random."""

from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from ..formulas.codegen import function_of
from ..limits import with_limits
from ..problem import Problem
from ..system import CLOCK, Array
from .protocol import Scheme, written_state

# A binomial draw rounds 1 − p, which shifts its mean by up to n·1e-16. That stays out of sight up to here.
MOST_PEOPLE = 1e12
# Added to a compartment, so that its rate per head is 0 and not 0/0 when nobody leaves an empty one.
_NOBODY = 1e-200
_TOO_MANY = "That is too many to count one by one. Use a deterministic scheme, such as 'nsfd'."


class ChainBinomial(Scheme):
    """Each person leaves a compartment in a step with probability 1 − exp(−h·Σ rates per head).

    Those who leave are shared multinomially among its flows, in proportion to their rates, so the risks
    compete and nobody leaves twice. A flow from outside brings a Poisson number with mean h·rate. Every rate
    is read at the start of the step. See Bretó, He, Ionides and King, Time series analysis via mechanistic
    models, Annals of Applied Statistics 3 (2009).

    It takes no delays, because a delayed rate does not say which of today's people it moves.
    """

    name = "chain-binomial"
    title = "Chain binomial"
    discrete = True
    deterministic = False
    latex = (
        r"\text{leaving } X &\sim \text{Binomial}(X_n,\ 1 - e^{-h r/X_n}),"
        r"\text{ shared among outflows with total rate } r",
        r"\text{from outside} &\sim \text{Poisson}(h \cdot \text{rate})",
    )

    def solve(self, problem: Problem) -> Array:
        return draw_runs(problem, 1)[0][:, 0]

    def moved(self, problem: Problem, states: Array) -> Array:
        """The states do not tell the flows, but the seed repeats them."""
        return draw_runs(problem, 1)[1][:, 0]

    def solve_many(self, problem: Problem, x: Array, every: int) -> Array:
        raise InputError(f"{self.title} is random, and this analysis needs a deterministic step.")


@np.errstate(all="ignore")
def draw_runs(problem: Problem, count: int) -> tuple[Array, Array]:
    """Independent runs, as the states (compartment, run, time) and the numbers moved (flow, run, step).

    The same `problem.seed` and `count` give the same runs.
    """
    _require_whole_people(problem)
    system = problem.system
    h = problem.h
    rng = np.random.default_rng(problem.seed)

    # The compartments that anyone leaves, the flows out of each of them, and the flows from outside.
    is_exit = system.stoichiometry < 0
    sources = np.flatnonzero(is_exit.any(axis=1))
    exits = [np.flatnonzero(row).tolist() for row in is_exit[sources]]
    sum_by_source = is_exit[sources].astype(float)
    entries = np.flatnonzero(~is_exit.any(axis=0))

    # A widget waits for this loop, which System.evaluate and its broadcasting would slow by a third.
    written_out = tuple(rate.xreplace(system.total) for rate in system.rates)
    rates_at = function_of((*system.x, *system.p, CLOCK), written_out)
    p = tuple(np.array(problem.p))
    rates = np.empty((len(system.rates), count))
    moved = np.zeros((problem.steps, *rates.shape))
    states = np.empty((problem.steps + 1, len(system.x), count))
    states[0] = np.array(problem.initial)[:, None]
    for n, t in enumerate(problem.times[:-1]):
        x = states[n]
        for k, rate in enumerate(rates_at(*x, *p, t)):
            rates[k] = rate
        at_risk = x.take(sources, axis=0)
        per_head = sum_by_source.dot(rates) / (at_risk + _NOBODY)
        # One quick test catches a rate that is negative, NaN or infinite, or that drains an empty source.
        if not (rates.min() >= 0 and (per_head if exits else rates).max() < 1e100):
            rates = _checked_rates(problem, n + 1, x, t)
            per_head = sum_by_source.dot(rates) / (at_risk + _NOBODY)

        leaving = rng.binomial(at_risk.astype(np.int64), -np.expm1(-h * per_head))
        moves = moved[n]
        _share_among_exits(rng, leaving, exits, rates, moves)
        if entries.size:
            moves[entries] = rng.poisson(np.minimum(h * rates[entries], 2 * MOST_PEOPLE))
        states[n + 1] = x + system.stoichiometry.dot(moves)
        if entries.size and states[n + 1].sum(axis=0).max() > MOST_PEOPLE:
            raise SolveError(f"The population passes {MOST_PEOPLE:g} in step {n + 1}. {_TOO_MANY}")
    return states.transpose(1, 2, 0), moved.transpose(1, 2, 0)


def _share_among_exits(
    rng: np.random.Generator, leaving: Any, exits: list[list[int]], rates: Array, moves: Array
) -> None:
    """Fill `moves` with a multinomial draw: each flow takes a binomial share of those who are still left."""
    for left, flows in zip(leaving, exits, strict=True):
        for j, k in enumerate(flows[:-1]):
            share = rates[k] / (rates[flows[j:]].sum(axis=0) + _NOBODY)
            taken = rng.binomial(left, share)
            moves[k] = taken
            left -= taken
        moves[flows[-1]] = left


def _require_whole_people(problem: Problem) -> None:
    if (total := sum(problem.initial)) > MOST_PEOPLE:
        raise InputError(f"The population of {total:g} is over {MOST_PEOPLE:g}. {_TOO_MANY}")
    for name, size in zip(problem.system.compartments, problem.initial, strict=True):
        if size != round(size):
            raise InputError(
                f"The chain-binomial scheme moves whole people, but {name} starts at {size!r}. Give whole "
                "numbers. If the model is in proportions, count people, and write beta*S*I/N for beta*S*I."
            )


def _checked_rates(problem: Problem, number: int, x: Array, t: float) -> Array:
    """The rates with a limit for each 0/0, which whole people do reach; or why step `number` has none."""
    system = problem.system
    rates = with_limits(lambda at: system.evaluate(system.rates, at, problem.p, t), x)
    for flow, source, rate in zip(system.flows, system.sources, rates, strict=True):
        drains = (rate > 0) & (source is not None and x[source] == 0)
        for wrong, fault, remedy in (
            (~np.isfinite(rate), "is undefined", "Check its denominators, roots and logarithms"),
            (rate < 0, "is negative", "Write gains and losses as separate flows"),
            (drains, "goes on when its source is empty", f"Multiply it by min(1, {flow.source})"),
        ):
            if wrong.any():
                raise SolveError(
                    f"The rate of {flow.name} ({flow.label}) {fault} in step {number}, at t = {t:g}, "
                    f"{written_state(problem, x[:, wrong.argmax()].tolist())}. {remedy}."
                )
    return rates
