"""Integrals of coefficients in time, and of the linear equations that they make, over many cells at once."""

from collections.abc import Callable

import numpy as np

from ...core.errors import SolveError
from ...core.system import Array

# Lobatto's five nodes on [0, 1]. They include the ends, so a jump cannot hide near the edge of a cell.
_NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_MOST_VALUES = 6_000_000

Integrand = Callable[[Array], Array]
"""Takes times, and returns values with those times along the last axis."""


def _at_nodes(function: Integrand, left: Array, right: Array) -> Array:
    values = function((left[:, None] + (right - left)[:, None] * _NODES).ravel())
    return values.reshape(*values.shape[:-1], len(left), len(_NODES))


def integrals(function: Integrand, left: Array, right: Array) -> Array:
    """The integral over each cell from `left` to `right`."""
    return _at_nodes(function, left, right) @ _WEIGHTS * (right - left)


def adaptive_integrals(function: Integrand, edges: Array, tolerance: float = 1e-12) -> tuple[Array, Array]:
    """Adaptive Lobatto quadrature. Returns the edges of the final cells, and the integral over each.

    A cell is halved until its halves add up to the whole. Unlike SciPy's `quad_vec`, this evaluates all
    cells in one call of `function`.
    """
    left = edges[:-1]
    right = edges[1:]
    whole = integrals(function, left, right)
    allowed = tolerance * max(np.abs(whole).sum(axis=-1).max(), 1e-3)
    starts = []
    values = []
    # After this many halvings a cell is about as short as floats allow, and is accepted as it is.
    for halvings_left in reversed(range(45)):
        if whole.size * len(_NODES) > _MOST_VALUES:
            raise SolveError(
                "The coefficients change too fast to integrate. Smooth them, or shorten the time."
            )
        middle = (left + right) / 2
        first = integrals(function, left, middle)
        second = integrals(function, middle, right)
        error = np.abs(first + second - whole).reshape(-1, len(left)).max(axis=0)
        rough = (error > allowed) & (halvings_left > 0)
        starts.append(left[~rough])
        values.append((first + second)[..., ~rough])
        if not rough.any():
            break
        left = np.r_[left[rough], middle[rough]]
        right = np.r_[middle[rough], right[rough]]
        whole = np.concatenate([first[..., rough], second[..., rough]], axis=-1)
    order = np.argsort(np.concatenate(starts))
    return np.r_[np.concatenate(starts)[order], edges[-1]], np.concatenate(values, axis=-1)[..., order]


def propagators(matrix: Integrand, edges: Array) -> Array:
    """How x′ = A(t)·x carries x across each cell, by Magnus' fourth-order rule.

    Over a cell of width w the propagator is exp(A₀ + A₁A₀ − A₀A₁), where A₀ = ∫A dt and
    A₁ = ∫(t − t_mid)·A dt / w (Blanes, Casas, Oteo and Ros, Physics Reports 470, 2009).
    `matrix` gives (row, column, setting, time); the result is (setting, cell, row, column).
    """
    values = _at_nodes(matrix, edges[:-1], edges[1:])
    width = np.diff(edges)

    def integral(weights: Array) -> Array:
        return np.moveaxis(values @ weights * width, (0, 1), (-2, -1))

    mean = integral(_WEIGHTS)
    moment = integral(_WEIGHTS * (_NODES - 0.5))
    return _exponentials(mean + moment @ mean - mean @ moment)


def _exponentials(exponent: Array) -> Array:
    """The exponential of each matrix in a stack, by scaling and squaring with Taylor's series.

    SciPy's expm takes a stack one matrix at a time, which is too slow for a map.
    """
    norm = np.abs(exponent).sum(axis=-1).max()
    halvings = max(int(np.frexp(norm)[1]) + 4, 0)
    identity = np.eye(exponent.shape[-1])
    result = identity
    for order in range(7, 0, -1):
        result = identity + exponent @ result / (order * 2.0**halvings)
    for _ in range(halvings):
        result = result @ result
    return result


def log_radius(matrices: Array) -> Array:
    """The log spectral radius of the product of (setting, step, row, column), later steps on the left."""
    total = np.zeros(len(matrices))
    while True:
        # Neighbours are multiplied in pairs. Each is first scaled to 1, so that no product overflows.
        size = np.maximum(np.abs(matrices).max(axis=(2, 3), keepdims=True), 1e-300)
        total += np.log(size).sum(axis=(1, 2, 3))
        matrices = matrices / size
        if matrices.shape[1] == 1:
            return total + np.log(np.maximum(np.abs(np.linalg.eigvals(matrices[:, 0])).max(axis=1), 1e-300))
        paired = matrices.shape[1] // 2 * 2
        matrices = np.concatenate([matrices[:, 1:paired:2] @ matrices[:, :paired:2], matrices[:, paired:]], 1)
