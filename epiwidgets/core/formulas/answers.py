"""The reader of a student's answers, and the comparison, that exercises, the Jacobian and the ledger share.

An answer is a formula with some liberties: a left side, and numbers written as the page prints them. It is
never turned into a SymPy expression, so the work is in proportion to its length: see `values.py`.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..errors import InputError
from .grammar import nesting, tree
from .parser import Scope, Steps, parse, symbols
from .printing import NAME
from .typesetting import latex_of
from .values import Points, evaluate
from .words import plain, require_short

#: Two values are equal if they differ by less than this share of their size.
TOLERANCE = 1e-9
_POINTS = 200
_SIMPLE_LENGTH = 400
_SIMPLE_DEPTH = 4

_QUANTITY = rf"(?:∂ ?)?(?>{NAME.pattern})[*'′]?+ ?+(?:\([^()]*\)|\[[^][]*\]|\{{[^{{}}]*\}})? ?+"
_LEFT_SIDE = re.compile(
    rf"(?P<name>{_QUANTITY}(?:/ ?{_QUANTITY})?|\\frac\{{{_QUANTITY}\}}\{{{_QUANTITY}\}} ?)"
    r"(?P<sign>[=≈]|[<>]=?)"
)
_THOUSANDS = re.compile(r"(?<![\w.,])[1-9][0-9]{0,2}(?:(?:,|\{,\}| )[0-9]{3})+(?![0-9,])")
# In these calls a comma parts the arguments.
_LISTS_ARGUMENTS = re.compile(r"(max|min|mod|integral|slope|past) ?[(\[{]")
_TIMES_TEN = re.compile(r"(?<=[0-9])(?: x |x)(?=10[\^⁻⁰¹²³⁴-⁹])")


class Answer(NamedTuple):
    """What a student typed, taken apart.

    Attributes
    ----------
    formula : str
        What follows any left side, with no separators between thousands.
    subject, sign : str
        The left side, as in ``"beta"`` and ``"<"``. Both are empty if there is none.
    doubtful : str
        A number such as 1,500, which is read as the page prints it, but is 1.5 in much of the world.
    """

    formula: str
    subject: str = ""
    sign: str = ""
    doubtful: str = ""


def read_answer(text: str) -> Answer:
    """Set aside a leading ``R0 =``, ``S_{n+1} =``, ``∂I/∂S =`` or ``β <``, and tidy the numbers."""
    require_short(text)
    text = " ".join(plain(text.replace(r"\partial", "∂")).split())
    left = _LEFT_SIDE.match(text)
    formula = _TIMES_TEN.sub("·", text[left.end() if left else 0 :].strip())
    doubtful = ""
    if not _LISTS_ARGUMENTS.search(formula):
        if "." not in formula:
            doubtful = next(filter(_may_be_decimal, _THOUSANDS.findall(formula)), "")
        formula = _THOUSANDS.sub(lambda number: re.sub(r"\D", "", number[0]), formula)
    if left is None:
        return Answer(formula, doubtful=doubtful)
    return Answer(formula, left["name"].strip(), left["sign"][0], doubtful)


def read_value(text: str) -> str:
    """The formula in an answer that must be a value, and not a bound."""
    answer = read_answer(text)
    if answer.sign in ("<", ">"):
        raise InputError("This asks for a value, and not for a bound. Type the value alone.")
    return answer.formula


def _may_be_decimal(number: str) -> bool:
    groups = re.findall(r"[0-9]+", number)
    return "," in number and len(groups) == 2 and groups[1] != "000"


def require_simple(formula: str, scope: Scope) -> None:
    """Refuse a formula that would be slow to differentiate, before a model or a V is built from it."""
    if len(formula) > _SIMPLE_LENGTH or nesting(tree(formula, scope.vocabulary)) > _SIMPLE_DEPTH:
        raise InputError(
            f"That is more than this question can test. Keep to {_SIMPLE_LENGTH} characters, with functions "
            f"and powers at most {_SIMPLE_DEPTH} deep."
        )


def agree(found: Any, expected: Any, size: Any, tolerance: float = TOLERANCE) -> Any:
    """Whether two values, or each pair of two arrays, are equal.

    Where terms cancel, rounding is relative to the `size` of those terms and not to what is left of them.
    """
    with np.errstate(all="ignore"):
        return abs(found - expected) <= tolerance * (abs(expected) + size)


class Sample:
    """Points at which formulas are compared. Two that agree at all of them count as the same function.

    Every name should differ from point to point, or a formula could pass that is right only by chance.
    """

    def __init__(self, scope: Scope, points: Points) -> None:
        self.scope = scope
        self.points = points
        self._count = max(map(np.size, points.values()), default=1)

    @classmethod
    def at_random(cls, scope: Scope, ranges: Mapping[str, tuple[float, float] | None]) -> "Sample":
        """Seeded points. A name with no range is tried from 0.1 to 10, on a log scale."""
        rng = np.random.default_rng(0)
        points = {}
        for name, ends in ranges.items():
            points[name] = 10 ** rng.uniform(-1, 1, _POINTS) if ends is None else rng.uniform(*ends, _POINTS)
        return cls(scope, points)

    def values(self, formula: str) -> Any:
        """The value at each point. Raises `InputError` if the formula has a value at hardly any."""
        values = np.broadcast_to(evaluate(formula, self.scope, self.points), self._count)
        if np.isfinite(values).sum() < self._count / 40:
            raise InputError(
                "The formula has no real value where it is tried. Check its roots and denominators."
            )
        return values

    def latex(self, formula: str) -> str:
        """How the formula is read, in the order typed. Raises `InputError` if it cannot be read."""
        evaluate(formula, self.scope, self.points)
        return latex_of(tree(formula, self.scope.vocabulary))


def same_function(found: Any, expected: Any, size: Any = None) -> bool:
    """Whether the values of two formulas on a `Sample` agree wherever the `expected` one has a value.

    By default the `size` of the terms is taken to be the usual size of the expected values.
    """
    defined = np.isfinite(expected)
    if not defined.any():
        return False
    if size is None:
        size = np.median(abs(expected[defined])) or 1.0
    return bool(agree(found, expected, size)[defined].all())


def with_steps(scope: Scope, steps: Mapping[str, str]) -> Scope:
    """`scope`, in which each value of `steps` may also be written as its key is, such as ``"I_{n+1-j}"``."""
    if not steps:
        return scope
    stepped = tuple({match[0] for text in steps if (match := re.match(r"[^\W_]+", text))})
    lags = symbols(*(word for text in steps for word in NAME.findall(re.sub(r"^\w+", "", text))))
    lags.pop("n", None)

    def label(name: str, offset: sp.Expr) -> sp.Expr:
        return sp.Symbol(f"{name} at {offset}")

    meaning = {parse(text, Scope(lags, steps=Steps(stepped, label))): name for text, name in steps.items()}

    def at(name: str, offset: sp.Expr) -> sp.Expr:
        if label(name, offset) not in meaning:
            raise InputError(f"The answer cannot use {name} at that step. It may use {', '.join(steps)}.")
        return sp.Symbol(meaning[label(name, offset)])

    return replace(scope, steps=Steps(stepped, at, lags=tuple(lags)))
