"""Generated code for one scheme on one system: a loop in plain floats, and the same step for arrays.

In the code, x0, x1, … are the old state and y0, y1, … the new one. Equation i has the residual r<i>, the
Jacobian's entries a<i>_<j>, and Newton's correction u<i>. Lines are sorted into stages by how often their
values change: the setup runs once, and the others once a step or once an iteration.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from ..formulas.codegen import Slot, closure, code, function_of, indented, load, names, slots, staged
from ..formulas.functions import derivative, step, switches
from ..system import CLOCK, System, by_term

PHI = Slot("phi")
TOLERANCE = 4e-14
"""Of the residual, relative to what the compartment holds and loses in the step."""
# Below this, floats have too few digits left for a relative test.
FLOOR = 1e-312
QUICK_ITERATIONS = 10
_ON_FAILURE = "except (ArithmeticError, ValueError):"


class _NewtonCode(NamedTuple):
    """The lines that compute the residuals, by stage, and the code of what else an iteration needs."""

    setup: list[str]
    per_step: list[str]
    per_iteration: list[str]
    tolerances: list[str]
    jacobian: dict[tuple[int, int], str]


class Kernel:
    """The equations of one step in the old state ``x`` and the new state ``y``.

    They are y − x − net(`moves`) = 0. If they are linear in y, the code solves them by elimination, and
    otherwise by Newton's method.

    `residuals` states the same equations in another form, for a step that needs no Newton's method.
    If `held`, the value of each of the `jumps` that read y is no longer computed, but given after t.
    """

    def __init__(
        self,
        system: System,
        moves: Sequence[sp.Expr],
        fully_implicit: bool,
        *,
        held: bool = False,
        residuals: Sequence[sp.Expr] = (),
    ) -> None:
        self.system = system
        self.fully_implicit = fully_implicit
        self.y = y = slots("y", len(system.x))
        self.jumps = switches(list(moves), y, step)
        self._given = dict(zip(self.jumps, slots("j", len(self.jumps)), strict=True)) if held else {}
        self.moves = [move.xreplace(self._given) for move in moves]
        self.constants = (*system.p, PHI)
        self.known = (*system.x, *system.d, CLOCK, *self._given.values())

        self.implicit = any(move.has(*y) for move in self.moves)
        self.implicit |= any((residual - new).has(*y) for residual, new in zip(residuals, y, strict=False))
        self.residuals = list(residuals) or self._residuals_of_moves()
        self.jacobian = self._sparse_jacobian()
        # Backward Euler goes through Newton's method even when linear, which refuses a negative root.
        linear = not self.jumps and not any(slope.has(*y) for slope in self.jacobian.values())
        self.direct = linear and not fully_implicit

    def _residuals_of_moves(self) -> list[sp.Expr]:
        residuals = []
        for new, old, moves in zip(self.y, self.system.x, self.system.net(self.moves), strict=True):
            residuals.append(self._collected([new, -old, *(-move for move in moves)]))
        return residuals

    def _sparse_jacobian(self) -> dict[tuple[int, int], sp.Expr]:
        """The residuals' slopes by y that are not zero. The diagonal is always there, as the pivots."""
        jacobian = {}
        for i, residual in enumerate(self.residuals):
            for j, new in enumerate(self.y):
                slope = derivative(residual, new)
                if slope != 0 or i == j:
                    jacobian[i, j] = slope
        return jacobian

    @cached_property
    def held(self) -> "Kernel":
        return Kernel(self.system, self.moves, self.fully_implicit, held=True)

    @cached_property
    def jump_arguments(self) -> Callable[..., Any]:
        """Of a held kernel, ``bind(*p, phi)(*x, *d, t, *j, *y)`` is the argument of each jump."""
        return self._of_both_states([jump.args[0].xreplace(self._given) for jump in self.jumps])

    @cached_property
    def nonlinear_inflow(self) -> bool:
        """Whether some flow from outside is not linear in the new state."""
        inflows = (move for move, end in zip(self.moves, self.system.sources, strict=True) if end is None)
        return any(derivative(move, new).has(*self.y) for move in inflows for new in self.y)

    def _collected(self, pieces: Sequence[sp.Expr]) -> sp.Expr:
        """The sum with like terms gathered, so that their coefficients are added only once."""
        variables = (*self.y, *self.known) if self.implicit else (*self.y, *self.system.x, *self.system.d)
        return sp.Add(*(factor * term for term, factor in by_term(pieces, variables).items()))

    @cached_property
    def _direct_step(self) -> tuple[list[str], list[str]]:
        """Lines before the loop, and lines that compute y, for a step that is linear in y."""
        zero = dict.fromkeys(self.y, sp.S.Zero)
        right = [-residual.xreplace(zero) for residual in self.residuals]
        if not self.implicit:
            (setup, body), values = staged(right, self.known)
            return setup, [*body, *(f"{new} = {value}" for new, value in zip(self.y, values, strict=True))]
        (setup, body), values = staged([*right, *self.jacobian.values()], self.known)
        body += [f"r{i} = {value}" for i, value in enumerate(values[: len(right)])]
        body += _elimination(dict(zip(self.jacobian, values[len(right) :], strict=True)), len(right), "y")
        return setup, body

    @cached_property
    def _newton(self) -> _NewtonCode:
        size = len(self.y)
        scales = [self._scale_of_equation(i) for i in range(size)]
        stages, values = staged([*self.residuals, *scales, *self.jacobian.values()], self.known, self.y)
        setup, per_step, per_iteration = stages
        per_iteration += [f"r{i} = {value}" for i, value in enumerate(values[:size])]
        tolerances = [f"{TOLERANCE}*({value}) + {FLOOR}" for value in values[size : 2 * size]]
        jacobian = dict(zip(self.jacobian, values[2 * size :], strict=True))
        return _NewtonCode(setup, per_step, per_iteration, tolerances, jacobian)

    def _scale_of_equation(self, i: int) -> sp.Expr:
        """What compartment `i` holds and loses in the step, which sets the rounding in its residual."""
        flows = list(zip(self.moves, self.system.sources, self.system.targets, strict=True))
        losses = [move for move, source, _ in flows if source == i]
        terms = by_term([self.y[i], *losses], (*self.y, *self.known))
        # Births such as r·S·(1 − S/K) cancel inside, where the rounding is that of the parts.
        for move, source, target in flows:
            if source is None and target == i and _subtracts(move, self.y):
                terms |= {new * derivative(move, new): sp.S.One for new in self.y}
        return sp.Add(*(sp.Function("abs")(factor * term) for term, factor in terms.items()))

    @cached_property
    def march(self) -> Callable[..., None]:
        """Appends each new state to the flat list ``trail``, and calls ``fallback`` for a step that fails."""
        system = self.system
        x = names(system.x)
        y = names(self.y)
        offsets = slots("k", len(system.d))
        time = f"start + (number + {int(self.fully_implicit)})*h"
        if self.direct:
            setup, attempt = self._direct_step
            advance = [f"{old} = {new}" for old, new in zip(system.x, self.y, strict=True)]
        else:
            setup, attempt, advance = self._marching_newton()

        loop = [f"{d} = trail[{offset}]" for d, offset in zip(system.d, offsets, strict=True)]
        if not system.autonomous:
            loop.append(f"t = {time}")
        loop += _guarded(attempt, [f"{y} = fallback(number, {time}, {x}{names(system.d)})"])
        loop += [f"trail += ({y})", *advance]

        body = [f"{x} = trail[-{len(self.y)}:]"]
        if setup:
            # Constants that are undefined fail every step alike, and `fallback` then says why.
            body += _guarded(setup, [f"{line.partition(' = ')[0]} = nan" for line in setup])
        body += ["for number in range(steps):", *indented(loop)]
        head = f"def main({names(self.constants)}h, start, steps, trail, fallback, {names(offsets)}):"
        return load("\n".join([head, *indented(body)]), "math")

    def _marching_newton(self) -> tuple[list[str], list[str], list[str]]:
        """Lines before the loop, lines that solve one step or raise, and lines that go on to the next."""
        newton = self._newton
        rows = range(len(self.y))
        # The guess carries on the trend of the last two steps' ratios, q and w, and so stays positive.
        setup = [*newton.setup, *(f"{ratio}{i} = 1.0" for ratio in "qw" for i in rows)]
        guess = [f"y{i} = x{i}*(q{i}*q{i}/w{i})" for i in rows]
        advance = [
            f"w{i} = q{i}; q{i} = y{i}/x{i} if 0.5*x{i} < y{i} < 2.0*x{i} else 1.0; x{i} = y{i}" for i in rows
        ]

        solved = " and ".join(f"fabs(r{i}) <= {newton.tolerances[i]}" for i in rows)
        iteration = [*newton.per_iteration, f"if {solved}:", "    break"]
        iteration += _elimination(newton.jacobian, len(rows), "u")
        iteration += [f"y{i} -= u{i}" for i in rows]

        acceptable = " and ".join(f"0.0 <= y{i} < 1e308" for i in rows)
        attempt = [
            *newton.per_step,
            *guess,
            # Python walks a constant tuple sooner than it makes a range.
            f"for _ in {(0,) * QUICK_ITERATIONS}:",
            *indented(iteration),
            "else:",
            "    raise ValueError",
            f"if not ({acceptable}):",
            "    raise ValueError",
        ]
        return setup, attempt, advance

    def direct_step(self, backend: str) -> Callable[..., Any]:
        """``bind(*p, phi)(*x, *d, t)`` is the new state."""
        return load(self._direct_source, backend)

    def newton_step(self, backend: str) -> Callable[..., Any]:
        """``bind(*p, phi)(*x, *d, t, *y)`` is the residuals, their allowed sizes and Newton's corrections."""
        return load(self._newton_source, backend)

    @cached_property
    def _direct_source(self) -> str:
        return closure(self.constants, self.known, *self._direct_step, [code(new) for new in self.y])

    @cached_property
    def _newton_source(self) -> str:
        newton = self._newton
        size = len(self.y)
        # Elimination overwrites the residuals r, so they are first copied to s. Their tolerances are e.
        kept = [f"s{i} = r{i}; e{i} = {tolerance}" for i, tolerance in enumerate(newton.tolerances)]
        body = [*newton.per_step, *newton.per_iteration, *kept, *_elimination(newton.jacobian, size, "u")]
        results = [f"{letter}{i}" for letter in "seu" for i in range(size)]
        return closure(self.constants, (*self.known, *self.y), newton.setup, body, results)

    def linearised(self, rows: Sequence[int]) -> Callable[..., Any]:
        """``function(*p, phi, *x, *d, t, *y)`` is the entries of `DiscreteScheme.linearised`, row by row."""
        known = [*(self.system.x[j] for j in rows), *self.system.d]
        slopes = []
        for i in rows:
            slopes += [self.jacobian.get((i, j), sp.S.Zero) for j in rows]
            slopes += [-derivative(self.residuals[i], variable) for variable in known]
        return function_of((*self.constants, *self.known, *self.y), tuple(slopes))

    def _of_both_states(self, expressions: Sequence[sp.Expr]) -> Callable[..., Any]:
        arguments = (*self.known, *self.y)
        (setup, body), values = staged(expressions, arguments)
        return load(closure(self.constants, arguments, setup, body, values), "numpy")

    @cached_property
    def amounts(self) -> Callable[..., Any]:
        """``bind(*p, phi)(*x, *d, t, *y)`` is how many each flow moves in the step."""
        return self._of_both_states(self.moves)

    @cached_property
    def slopes(self) -> Callable[..., Any]:
        """``bind(*p, phi)(*x, *d, t, *y)`` is, for each flow in turn, the derivatives of `amounts` by y."""
        return self._of_both_states([derivative(move, new) for move in self.moves for new in self.y])


def _guarded(lines: list[str], on_failure: list[str]) -> list[str]:
    return ["try:", *indented(lines), _ON_FAILURE, *indented(on_failure)]


def _subtracts(move: sp.Expr, states: Sequence[sp.Symbol]) -> bool:
    """Whether some sum in `move` takes away a term that reads the `states`."""
    return any(
        part.has(*states) and part.could_extract_minus_sign()
        for total in move.atoms(sp.Add)
        for part in total.args
    )


def _elimination(entries: dict[tuple[int, int], str], size: int, unknown: str) -> list[str]:
    """Gaussian elimination of A·unknown = r, written out for the entries of A that are not zero.

    It does not pivot. A positive scheme's matrix needs none, and this way an empty compartment stays empty
    exactly, and a tiny one keeps all its digits.
    """
    lines = [f"a{i}_{j} = {value}" for (i, j), value in entries.items()]
    filled = set(entries)
    for k in range(size):
        for i in range(k + 1, size):
            if (i, k) not in filled:
                continue
            lines += [f"m = a{i}_{k}/a{k}_{k}", f"r{i} = r{i} - m*r{k}"]
            for j in range(k + 1, size):
                if (k, j) in filled:
                    before = f"a{i}_{j} " if (i, j) in filled else ""
                    lines.append(f"a{i}_{j} = {before}- m*a{k}_{j}")
                    filled.add((i, j))
    for i in reversed(range(size)):
        later = "".join(f" - a{i}_{j}*{unknown}{j}" for j in range(i + 1, size) if (i, j) in filled)
        lines.append(f"{unknown}{i} = (r{i}{later})/a{i}_{i}")
    return lines
