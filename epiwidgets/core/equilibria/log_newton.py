"""Starts for the search for equilibria that need no idea of each compartment's size.

At an equilibrium each occupied compartment gains what it loses. In the logarithms of the compartments,
ln(gains) = ln(losses) is nearly linear wherever one term outweighs the others on each side. So Newton's
method crosses many orders of magnitude in a few steps, and is not drawn to a root with an empty compartment.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..schemes.implicit import solve_each
from ..system import Array, Mask, System

_ITERATIONS = 25
_LONGEST_STEP = 7.0
_NUDGE = 1e-6
_CLOSE = 1e-7


def _terms(system: System) -> tuple[tuple[sp.Expr, ...], Array]:
    """The terms of the net rates once they are multiplied out, and a table of whose each is."""
    nets = [sp.Add.make_args(sp.expand_mul(net)) for net in system.vector_field]
    owners = np.repeat(np.eye(len(nets)), [len(net) for net in nets], axis=1)
    return tuple(term for net in nets for term in net), owners


@np.errstate(all="ignore")
def log_newton(
    system: System, x: Array, p: Sequence[float], present: Mask, laws: Array, totals: Array, rows: list[int]
) -> Array:
    """The columns of `x` that come close to a state in which the `present` compartments balance.

    The equations of `rows` give way to the conservation laws ``laws @ x = totals``.
    """
    terms, owners = system.built("terms of the net rates", lambda: _terms(system))

    def states(logs: Array) -> Array:
        sizes = np.zeros((len(present), logs.shape[1]))
        sizes[present] = np.exp(logs)
        return sizes

    def imbalance(logs: Array) -> Array:
        sizes = states(logs)
        # A term's sign is taken from its value, since a coefficient such as 1 − p may have either.
        values = np.nan_to_num(system.evaluate(terms, sizes, p))
        gains = owners @ np.maximum(values, 0)
        losses = owners @ np.maximum(-values, 0)
        gains[rows] = np.maximum(laws, 0) @ sizes + np.maximum(-totals, 0)
        losses[rows] = np.maximum(-laws, 0) @ sizes + np.maximum(totals, 0)
        return np.log(gains[present] / losses[present])

    logs = np.log(x[present])
    size = len(logs)
    # The state itself, and then one copy for each compartment, which gives the slopes by differences.
    nudges = _NUDGE * np.eye(size, size + 1, k=1)[:, :, None]
    arrived = []
    for _ in range(_ITERATIONS):
        values = imbalance((logs[:, None, :] + nudges).reshape(size, -1)).reshape(size, size + 1, -1)
        residual = values[:, 0]
        slopes = (values[:, 1:] - values[:, :1]) / _NUDGE
        close = np.abs(residual).max(axis=0) < _CLOSE
        arrived.append(logs[:, close])
        step = solve_each(slopes.transpose(2, 0, 1), -residual.T).T
        step /= np.maximum(np.abs(step).max(axis=0) / _LONGEST_STEP, 1)
        logs = (logs + step)[:, ~close & np.isfinite(step).all(axis=0)]
        if not logs.size:
            break
    return states(np.hstack(arrived))
