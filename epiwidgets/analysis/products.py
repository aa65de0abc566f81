"""Integrals and ordered products of many small matrices, a whole stack at a time."""

from collections.abc import Callable

import numpy as np

from ..core.errors import SolveError
from ..core.system import Array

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


def refined(function: Integrand, edges: Array, tolerance: float = 1e-12) -> tuple[Array, Array]:
    """Halve the cells between `edges` until each integral is right. Returns the edges and the integrals."""
    left, right = edges[:-1], edges[1:]
    whole = integrals(function, left, right)
    allowed = tolerance * max(np.abs(whole).sum(axis=-1).max(), 1e-3)
    starts, values = [], []
    for depth in reversed(range(45)):
        if whole.size * len(_NODES) > _MOST_VALUES:
            raise SolveError(
                "The coefficients change too fast to integrate. Smooth them, or shorten the time."
            )
        middle = (left + right) / 2
        first, second = integrals(function, left, middle), integrals(function, middle, right)
        error = np.abs(first + second - whole).reshape(-1, len(left)).max(axis=0)
        rough = (error > allowed) & (depth > 0)
        starts.append(left[~rough])
        values.append((first + second)[..., ~rough])
        if not rough.any():
            break
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        whole = np.concatenate([first[..., rough], second[..., rough]], axis=-1)
    order = np.argsort(np.concatenate(starts))
    return np.r_[np.concatenate(starts)[order], edges[-1]], np.concatenate(values, axis=-1)[..., order]


def propagators(matrix: Integrand, edges: Array) -> Array:
    """How x′ = A(t)·x carries x across each cell, by Magnus' fourth-order rule.

    `matrix` gives (row, column, setting, time); the result is (setting, cell, row, column).
    """
    values, width = _at_nodes(matrix, edges[:-1], edges[1:]), np.diff(edges)
    mean, moment = (
        np.moveaxis(values @ weights * width, (0, 1), (-2, -1))
        for weights in (_WEIGHTS, _WEIGHTS * (_NODES - 0.5))
    )
    exponent = mean + moment @ mean - mean @ moment
    # SciPy's expm takes a stack one matrix at a time, which is too slow for a map.
    halvings = max(int(np.frexp(np.abs(exponent).sum(axis=-1).max())[1]) + 4, 0)
    result = identity = np.eye(mean.shape[-1])
    for order in range(7, 0, -1):
        result = identity + exponent @ result / (order * 2.0**halvings)
    for _ in range(halvings):
        result = result @ result
    return result


def log_radius(matrices: Array) -> Array:
    """The log spectral radius of the product of (setting, step, row, column), later steps on the left."""
    total = np.zeros(len(matrices))
    while True:
        size = np.maximum(np.abs(matrices).max(axis=(2, 3), keepdims=True), 1e-300)
        total, matrices = total + np.log(size).sum(axis=(1, 2, 3)), matrices / size
        if matrices.shape[1] == 1:
            return total + np.log(np.maximum(np.abs(np.linalg.eigvals(matrices[:, 0])).max(axis=1), 1e-300))
        paired = matrices.shape[1] // 2 * 2
        matrices = np.concatenate([matrices[:, 1:paired:2] @ matrices[:, :paired:2], matrices[:, paired:]], 1)
