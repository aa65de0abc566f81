"""A function of arrays, recorded once as a list of NumPy calls that write into arrays made beforehand.

On a thousand numbers, making each temporary array costs about as much as the arithmetic.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.system import Array

#: Each entry is played as ``function(*arguments)``; the last argument receives the result.
Tape = list[tuple[Callable[..., Any], tuple[Array, ...]]]


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for an array, and notes what is done to it."""

    def __init__(self, array: Array, tape: Tape) -> None:
        self.array, self.tape = array, tape

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **_: Any) -> "_Traced":
        arrays = [_array(value) for value in inputs]
        result = np.empty(np.broadcast_shapes(*(array.shape for array in arrays)))
        self.tape.append((_INTO.get(function, function), (*arrays, result)))
        return _Traced(result, self.tape)


def _array(value: Any) -> Array:
    return value.array if isinstance(value, _Traced) else np.asarray(value, dtype=float)


# These two want their output named.
_INTO: dict[Any, Callable[..., Any]] = {
    np.maximum: lambda a, b, out: np.maximum(a, b, out=out),
    np.minimum: lambda a, b, out: np.minimum(a, b, out=out),
}


def record(function: Callable[..., Sequence[Any]], inputs: Sequence[Array], outputs: Sequence[Array]) -> Tape:
    """The calls that put ``function(*inputs)`` into `outputs`, whatever `inputs` hold at the time."""
    tape: Tape = []
    results = [_array(value) for value in function(*(_Traced(array, tape) for array in inputs))]
    made = {id(arguments[-1]) for _, arguments in tape}
    direct: dict[int, Array] = {}
    for result, output in zip(results, outputs, strict=True):
        if id(result) in made and id(result) not in direct and result.shape == output.shape:
            direct[id(result)] = output
        else:
            tape.append((np.positive, (result, output)))
    return _reusing(rebound(tape, direct), made - direct.keys())


def rebound(tape: Tape, arrays: dict[int, Array]) -> Tape:
    """The same calls, with each array whose id is in `arrays` replaced."""
    return [(function, tuple(arrays.get(id(a), a) for a in arguments)) for function, arguments in tape]


def _reusing(tape: Tape, temporary: set[int]) -> Tape:
    """Write over each temporary array once it has been read for the last time, so that few are needed."""
    last_read = {id(a): k for k, (_, arguments) in enumerate(tape) for a in arguments[:-1]}
    homes: dict[int, Array] = {}
    spare: list[Array] = []
    for k, (_, (*read, written)) in enumerate(tape):
        spare += [homes[key] for key in dict.fromkeys(map(id, read)) if key in homes and last_read[key] == k]
        if id(written) in temporary and written.ndim:
            homes[id(written)] = spare.pop() if spare else written
    return rebound(tape, homes)
