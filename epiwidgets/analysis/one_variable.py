"""Models whose step is a function of one number, so that it has a graph.

That is a model with one compartment, or one whose conserved totals fix all the others, as S = N − I does.
"""

from dataclasses import replace

import numpy as np

from ..core.equilibria.conservation import conservation_laws
from ..core.model import Model
from ..core.run import Run
from ..core.system import Array


def line_of_states(model: Model, name: str) -> Array | None:
    """How much each compartment changes with one more in `name`, or None if `name` does not fix the state."""
    if model.delays or not model.autonomous:
        return None
    size = len(model.compartments)
    if size == 1:
        return np.ones(1)
    laws = conservation_laws(model.system, model.parameter_vector)
    if len(laws) != size - 1:
        return None
    index = model.compartments.index(name)
    # The laws are orthonormal, so this is the projection of that compartment's axis onto the line.
    along = np.eye(size)[index] - laws.T @ laws[:, index]
    return along / along[index] if along[index] > 1e-12 else None


def graph_of_step(run: Run, name: str, values: Array) -> Array:
    """The size of `name` one step after each of these `values`; NaN where the step has no result."""
    along = line_of_states(run.model, name)
    assert along is not None
    index = run.model.compartments.index(name)
    start = run.states[:, :1]
    states = start + along[:, None] * (values - start[index])
    with np.errstate(all="ignore"):
        return run.problem.scheme.solve_many(replace(run.problem, steps=1), states, 1)[index, :, -1]


def largest_size(model: Model, name: str) -> float:
    """The size of `name` at which a conserved total leaves another compartment empty, if one does."""
    along = line_of_states(model, name)
    assert along is not None
    shrinking = along < -1e-12
    room = np.array(list(model.initial.values()))[shrinking] / -along[shrinking]
    return model.initial[name] + float(room.min(initial=np.inf))
