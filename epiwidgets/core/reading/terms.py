"""The canonical form of a sum: multiplied out, with like terms added up.

−(μ + γ)·I, −I·(γ + μ) and −γI − μI all become {μI: −1, γI: −1}. Whatever is worked out from this form cannot
depend on how the sum was typed. `gathered` goes back to a formula that is pleasant to read.
"""

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

import sympy as sp
from sympy.core.exprtools import decompose_power

from ..errors import InputError

MAX_TERMS = 400
# A higher power of a sum stays one factor.
_HIGHEST_POWER = 3
# In floats, 0.1 + 0.2 − 0.3 is not 0.
ROUNDING = 1e-14

Terms = dict[sp.Expr, sp.Expr]
"""A sum as {product: number}. No product has a number or a sum as a factor."""


def added(terms: Terms, others: Terms, times: sp.Expr | int = 1) -> Terms:
    """The sum `terms` + `times`·`others`."""
    total = dict(terms)
    for term, number in others.items():
        _add_to(total, term, times * number)
    return total


def _add_to(total: Terms, term: sp.Expr, number: sp.Expr) -> None:
    if term not in total:
        total[term] = number
        return
    result = total[term] + number
    if result.is_Float:
        # Added as decimals, 0.21 − 0.2 is the 0.01 that was meant, and not 0.009999999999999981.
        result = sp.Float(float(Decimal(f"{float(total[term]):.15g}") + Decimal(f"{float(number):.15g}")))
    if abs(float(result)) <= ROUNDING * abs(float(number)):
        del total[term]
    else:
        total[term] = result


def multiplied(first: Terms, second: Terms) -> Terms:
    total: Terms = {}
    for left, left_number in first.items():
        for right, right_number in second.items():
            number, term = (left * right).as_coeff_Mul()
            _add_to(total, term, number * left_number * right_number)
        _require_few(total)
    return total


def _require_few(terms: Terms) -> None:
    if len(terms) > MAX_TERMS:
        raise InputError(f"Multiplied out, an equation has over {MAX_TERMS} terms. Write the model as flows.")


def multiplied_out(expression: sp.Expr) -> Terms:
    """The terms of a formula. Denominators, roots and functions are single factors."""
    return dict(_multiplied_out(expression))


@lru_cache(maxsize=1024)
def _multiplied_out(expression: sp.Expr) -> Terms:
    if expression.is_Number:
        return {sp.S.One: expression} if expression else {}
    if expression.is_Add:
        total: Terms = {}
        for part in expression.args:
            total = added(total, _multiplied_out(part))
        _require_few(total)
        return total
    factors = _factors(expression)
    if factors == [expression]:
        return {expression: sp.S.One}
    product = {sp.S.One: sp.S.One}
    for factor in factors:
        product = multiplied(product, _multiplied_out(factor))
    return product


def _factors(expression: sp.Expr) -> list[sp.Expr]:
    """The factors of a product, of a small power of a sum, of exp(a + b) and of 1/(N + aIN)."""
    if expression.is_Mul:
        return list(expression.args)
    if isinstance(expression, sp.exp):
        return [sp.exp(number * term) for term, number in _multiplied_out(expression.exp).items()]
    base, power = expression.as_base_exp()
    if base.is_Add and power.is_Integer and 1 < power <= _HIGHEST_POWER:
        return [base] * int(power)
    if base.is_Add and power.is_Integer and power < 0:
        return [factor**power for factor in sp.Mul.make_args(_with_common_factors(base))]
    return [expression]


def _with_common_factors(total: sp.Expr) -> sp.Expr:
    common = _common_factors(sp.Add.make_args(total))
    return common * sp.Add(*(part / common for part in sp.Add.make_args(total)))


def spelled_alike(sums: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The formulas, with one spelling for each denominator, root and function, as for 1/(a + a·I).

    The first spelling is kept, because a multiplied-out one such as cos(2πt/T − 2πs/T) is harder to read.
    """
    spellings: dict[sp.Expr, sp.Expr] = {}

    def respelled(part: sp.Expr) -> sp.Expr:
        if part.is_Atom:
            return part
        arguments = tuple(map(respelled, part.args))
        if arguments != part.args:
            part = part.func(*arguments)
        if part.is_Add or part.is_Mul or part.is_Atom:
            return part
        key = sp.Tuple(sp.Symbol(type(part).__name__), *map(sp.expand_mul, part.args))
        return spellings.setdefault(key, part)

    return [respelled(total) for total in sums]


def cancelled(terms: Terms) -> Terms:
    """The same sum, in which a·x/(a + b) + b·x/(a + b) has become x."""
    for denominator in sorted(denominators(terms), key=sp.default_sort_key):
        unit = multiplied(multiplied_out(denominator), {1 / denominator: sp.S.One})
        if len(unit) < 2:
            continue
        first = min(unit, key=sp.default_sort_key)
        for term in sorted(terms, key=sp.default_sort_key):
            if denominator not in denominators([term]):
                continue
            quotient = {term / first: sp.S.One}
            copy = multiplied(unit, quotient)
            times = [terms.get(part, 0) / number for part, number in copy.items()]
            if all(each > 0 for each in times) or all(each < 0 for each in times):
                terms = added(terms, added(quotient, copy, -1), min(times, key=abs))
    return terms


def denominators(terms: Iterable[sp.Expr]) -> set[sp.Expr]:
    """The sums that divide any of the terms."""
    return {base for term in terms for base, power in powers(term).items() if base.is_Add and power < 0}


@lru_cache(maxsize=4096)
def powers(term: sp.Expr) -> dict[sp.Expr, int]:
    """Each factor of a product, with its whole power."""
    found: dict[sp.Expr, int] = {}
    for factor in sp.Mul.make_args(term):
        if not factor.is_Number:
            base, power = decompose_power(factor)
            found[base] = found.get(base, 0) + power
    return found


def extra_factors(term: sp.Expr, divisor: sp.Expr) -> list[sp.Expr]:
    """What `term` has besides all the factors of `divisor`. Empty unless it is such a multiple."""
    own, needed = powers(term), powers(divisor)
    if any(own.get(base, 0) / power < 1 for base, power in needed.items() if power):
        return []
    return [base for base, power in own.items() if power != needed.get(base)]


def degree(term: sp.Expr) -> int:
    """How many factors a product has. A multiple of it has more."""
    return sum(map(abs, powers(term).values()))


def gathered(terms: Terms) -> sp.Expr:
    """The sum as a formula, with its common factors in front, as in (1 − p)·σ·E."""
    if len(terms) < 2:
        return sp.Add(*(number * term for term, number in terms.items()))
    common = _common_factors(terms)
    sizes = [abs(number) for number in terms.values()]
    if max(sizes) - min(sizes) <= ROUNDING * max(sizes):
        rest = sp.Add(*(sp.sign(number) * term / common for term, number in terms.items()))
        return _with_complements(rest, sizes[0] * common)
    return common * sp.Add(*(number * term / common for term, number in terms.items()))


def _common_factors(terms: Iterable[sp.Expr]) -> sp.Expr:
    first, *others = map(powers, terms)
    common = sp.S.One
    for base, power in first.items():
        each = [power, *(other.get(base, 0) for other in others)]
        if min(each) > 0 or max(each) < 0:
            common *= base ** min(each, key=abs)
    return common


def _with_complements(total: sp.Expr, front: sp.Expr) -> sp.Expr:
    """`front`·`total`, with 1 − p − q + pq as (1 − p)(1 − q), which rounding cannot turn negative."""
    parts = set(sp.Add.make_args(total))
    factors = {base for part in parts for base in powers(part)}
    for factor in sorted(factors, key=sp.default_sort_key) if len(parts) > 2 else ():
        without = {part for part in parts if factor not in powers(part)}
        if parts - without == {-factor * part for part in without}:
            return _with_complements(sp.Add(*without), sp.Mul(front, 1 - factor))
    # SymPy would multiply a bare number into the sum, which is harmless.
    return sp.Mul(front, total)
