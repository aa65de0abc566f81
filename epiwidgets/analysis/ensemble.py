"""Many chain-binomial runs of one model, and how each outbreak ended."""

import contextlib
import math

from ..core.errors import InputError, one_of, suggests_keywords, whole
from ..core.model import Model, require_model
from ..core.notes.run_notes import chance_notes, missed_pulse
from ..core.problem import MAX_VALUES, Problem
from ..core.schemes.chain_binomial import ChainBinomial, draw_runs
from ..core.system import Array


@suggests_keywords
def ensemble(
    model: Model, runs: int = 400, steps: int = 100, h: float = 1.0, *, seed: int | None = None
) -> "Ensemble":
    r"""Many independent runs under the chain-binomial scheme, stepped together.

    Parameters
    ----------
    model : Model
    runs : int
    steps, h, seed
        As for `Model.simulate`. The same seed and number of runs give the same runs.

    Returns
    -------
    Ensemble
        ``result["I"]`` has a row for each run, and a column for each time in ``.t``. ``.cases`` counts each
        run's new infections. A run ``.took_off`` if those reach ``.major``, a tenth of the people at the
        start. It ``.died_out`` if the infection ended for good before that, and is otherwise ``.undecided``.

    Examples
    --------
    >>> sir = ew.Model("S -> I : 3*S*I/N \n I -> R : I", initial={"S": 999, "I": 1})
    >>> result = ew.ensemble(sir, runs=1000, steps=300, h=0.02, seed=0)
    >>> result["I"].shape, float(result.died_out.mean().round(1))
    ((1000, 301), 0.3)
    """
    model = require_model(model)
    problem = model.problem(steps, h, ChainBinomial.name, random=True, seed=seed)
    most = max(1, 2 * MAX_VALUES // ((problem.steps + 1) * (len(model.compartments) + len(model.flows))))
    return Ensemble(model, problem, whole(runs, f"With {problem.steps:,} steps, the number of runs", 1, most))


def _population(model: Model) -> float:
    """Everyone at the start, with the susceptibles that a rate such as βI·(K − I) leaves unnamed."""
    unnamed = 0.0
    with contextlib.suppress(InputError):
        if model.infected:
            unnamed = model.steady_states.matrices.capacity(
                list(model.initial.values()), model.parameter_vector
            )
    return max(sum(model.initial.values()), unnamed)


class Ensemble:
    """What `ensemble` returns."""

    def __init__(self, model: Model, problem: Problem, runs: int) -> None:
        self.model = model
        self.t = problem.times
        self.h = problem.h
        self.seed = problem.seed
        self.states, moved = draw_runs(problem, runs)
        self.notes = tuple(chance_notes(model, problem))
        with contextlib.suppress(InputError):
            self.notes += tuple(missed_pulse(problem))

        system = model.system
        infected = model.infected_mask
        infects = infected @ system.stoichiometry > 0
        # What comes from outside may be shed into a reservoir, so it counts only if nobody else falls ill.
        caught = infects & (system.stoichiometry < 0).any(axis=0)
        self.cases = moved.sum(axis=2)[caught if caught.any() else infects].sum(axis=0)
        self.major = max(1, math.ceil(_population(model) / 10))
        self.ill = self.states[infected].sum(axis=0)

        # A run in which nobody is ill has not ended if the infection is still being brought in.
        times = 0.0 if system.autonomous else self.t
        last_rates = system.evaluate(system.rates, self.states[:, :, -1:], problem.p, times)
        can_return = (last_rates[infects] > 0).any(axis=(0, 2))
        gone = self.ill[:, -1] == 0
        self._imported = bool((gone & can_return).any())
        self.took_off = self.cases >= self.major
        self.died_out = gone & ~can_return & ~self.took_off
        self.undecided = ~self.took_off & ~self.died_out

    def __getitem__(self, name: str) -> Array:
        names = self.model.compartments
        return self.states[names.index(one_of(name, names, "compartment"))]

    def __repr__(self) -> str:
        runs = len(self.cases)
        died = int(self.died_out.sum())
        waiting = int(self.undecided.sum())
        if not self.model.infected:
            return f"{runs:,} runs of a model with no infected compartment."
        if not self.ill.any():
            return f"Nobody is infected in any of {runs:,} runs."
        cases = "case" if self.major == 1 else "cases"
        words = (
            f"{died:,} of {runs:,} runs ({died / runs:.0%}) died out before {self.major:,} new {cases}, "
            f"and {self.took_off.sum():,} took off."
        )
        if self._imported:
            return f"{words} The infection is also brought in, so it can return after any lull."
        if waiting:
            return (
                f"{words} For {waiting:,} it is too soon to tell, so up to {(died + waiting) / runs:.0%} may "
                "die out. Run for longer."
            )
        from scipy.special import betaincinv

        # Clopper and Pearson's interval holds even when no run, or every run, dies out.
        low = betaincinv(died, runs - died + 1, 0.025) if died else 0
        high = betaincinv(died + 1, runs - died, 0.975) if died < runs else 1
        return f"{words} The chance of dying out is {low:.0%} to {high:.0%}, with 95% confidence."
