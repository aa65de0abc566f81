"""Generated code for one scheme on one system: a loop in plain floats, and the same step for arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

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
        self.system, self.moves, self.fully_implicit = system, list(moves), fully_implicit
        self.y = y = slots("y", len(system.x))
        self.known = (*system.x, *system.d, CLOCK)
        self.constants = (*system.p, PHI)
        self.jumps = switches(self.moves, y, step)
        self._given = dict(zip(self.jumps, slots("j", len(self.jumps)), strict=True)) if held else {}
        self.known = (*self.known, *self._given.values())
        self.moves = [move.xreplace(self._given) for move in self.moves]
        self.implicit = any(move.has(*y) for move in self.moves)
        self.implicit |= any((r - new).has(*y) for r, new in zip(residuals, y, strict=False))
        self.residuals = list(residuals) or [
            self._collected([new, -old, *(-move for move in moves)])
            for new, old, moves in zip(y, system.x, system.net(self.moves), strict=True)
        ]
        self.jacobian = {
            (i, j): slope
            for i, residual in enumerate(self.residuals)
            for j, new in enumerate(y)
            if (slope := derivative(residual, new)) != 0 or i == j
        }
        # Backward Euler goes through Newton's method even when linear, which refuses a negative root.
        linear = not self.jumps and not any(slope.has(*y) for slope in self.jacobian.values())
        self.direct = linear and not fully_implicit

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
    def _newton(self) -> tuple[list[list[str]], list[str], dict[tuple[int, int], str]]:
        """Lines by stage that give each residual r; then the code of its allowed size and the Jacobian."""
        size = len(self.y)
        allowed = []
        for i, new in enumerate(self.y):
            losses = [
                move for move, source in zip(self.moves, self.system.sources, strict=True) if source == i
            ]
            terms = by_term([new, *losses], (*self.y, *self.known))
            # Births such as r·S·(1 − S/K) cancel inside, where the rounding is that of the parts.
            for move, source, target in zip(
                self.moves, self.system.sources, self.system.targets, strict=True
            ):
                if source is None and target == i and _subtracts(move, self.y):
                    terms |= {value * derivative(move, value): sp.S.One for value in self.y}
            allowed.append(sp.Add(*(sp.Function("abs")(factor * term) for term, factor in terms.items())))
        stages, values = staged([*self.residuals, *allowed, *self.jacobian.values()], self.known, self.y)
        stages[2] += [f"r{i} = {value}" for i, value in enumerate(values[:size])]
        sizes = [f"{TOLERANCE}*({value}) + {FLOOR}" for value in values[size : 2 * size]]
        return stages, sizes, dict(zip(self.jacobian, values[2 * size :], strict=True))

    @cached_property
    def march(self) -> Callable[..., None]:
        """Appends each new state to the flat list ``trail``, and calls ``fallback`` for a step that fails."""
        system, size = self.system, len(self.y)
        x, y, offsets = names(system.x), names(self.y), slots("k", len(system.d))
        fallback = (
            f"{y} = fallback(number, start + (number + {int(self.fully_implicit)})*h, {x}{names(system.d)})"
        )
        read = [f"{d} = trail[{k}]" for d, k in zip(system.d, offsets, strict=True)]
        if not system.autonomous:
            read.append(f"t = start + (number + {int(self.fully_implicit)})*h")
        if self.direct:
            setup, attempt = self._direct_step
            advance = [f"{old} = {new}" for old, new in zip(system.x, self.y, strict=True)]
        else:
            (setup, per_step, per_iteration), sizes, slopes = self._newton
            setup = [*setup, *(f"{ratio}{i} = 1.0" for ratio in "qw" for i in range(size))]
            # The guess carries on the trend of the last two steps' ratios, q and w, and so stays positive.
            guess = [f"y{i} = x{i}*(q{i}*q{i}/w{i})" for i in range(size)]
            solved = " and ".join(f"fabs(r{i}) <= {allowed}" for i, allowed in enumerate(sizes))
            iteration = [*per_iteration, f"if {solved}:", "    break", *_elimination(slopes, size, "u")]
            iteration += [f"y{i} -= u{i}" for i in range(size)]
            attempt = [*per_step, *guess, f"for _ in {(0,) * QUICK_ITERATIONS}:", *indented(iteration)]
            attempt += ["else:", "    raise ValueError"]
            attempt += [
                f"if not ({' and '.join(f'0.0 <= y{i} < 1e308' for i in range(size))}):",
                "    raise ValueError",
            ]
            advance = [
                f"w{i} = q{i}; q{i} = y{i}/x{i} if 0.5*x{i} < y{i} < 2.0*x{i} else 1.0; x{i} = y{i}"
                for i in range(size)
            ]
        failed = "except (ArithmeticError, ValueError):"
        loop = [*read, "try:", *indented(attempt), failed, f"    {fallback}", f"trail += ({y})", *advance]
        head = f"def main({names(self.constants)}h, start, steps, trail, fallback, {names(offsets)}):"
        # Constants that are undefined fail every step alike, and `fallback` then says why.
        undefined = [f"    {line.partition(' = ')[0]} = nan" for line in setup]
        body = [f"{x} = trail[-{size}:]", *(["try:", *indented(setup), failed, *undefined] if setup else [])]
        return load(
            "\n".join([head, *indented([*body, "for number in range(steps):", *indented(loop)])]), "math"
        )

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
        (setup, per_step, per_iteration), sizes, slopes = self._newton
        size = len(self.y)
        kept = [f"s{i} = r{i}; e{i} = {allowed}" for i, allowed in enumerate(sizes)]
        body = [*per_step, *per_iteration, *kept, *_elimination(slopes, size, "u")]
        results = [f"{letter}{i}" for letter in "seu" for i in range(size)]
        return closure(self.constants, (*self.known, *self.y), setup, body, results)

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


def _subtracts(move: sp.Expr, states: Sequence[sp.Symbol]) -> bool:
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
                    lines.append(f"a{i}_{j} = {f'a{i}_{j} ' if (i, j) in filled else ''}- m*a{k}_{j}")
                    filled.add((i, j))
    for i in reversed(range(size)):
        later = "".join(f" - a{i}_{j}*{unknown}{j}" for j in range(i + 1, size) if (i, j) in filled)
        lines.append(f"{unknown}{i} = (r{i}{later})/a{i}_{i}")
    return lines
