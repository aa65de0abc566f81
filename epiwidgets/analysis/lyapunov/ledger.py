"""V = Σ wₖTₖ with weights to be chosen, and V′ as entries that are linear in the weights."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from ...core.equilibrium_choice import choose_equilibrium
from ...core.errors import InputError, one_of, shorten
from ...core.formulas.answers import TOLERANCE, Sample, agree, read_value
from ...core.formulas.codegen import function_of
from ...core.formulas.functions import delayed, derivative, past
from ...core.formulas.parser import Scope, names_in, parse
from ...core.formulas.printing import STAR, Typed, Unicode, pretty
from ...core.formulas.words import scan
from ...core.model import Model
from ...core.system import Array
from ..nearby import Case, nearby, points_of
from ..symbolic import exact_model
from .expansion import Deviations, Expansion, Piece, Ratios
from .function import LyapunovFunction, read, scope_of
from .section import require_rates

RATIOS = "ratios"
NEVER_POSITIVE, CANCELLED, POSITIVE = "never positive", "cancelled", "positive"
EITHER, UNKNOWN, ABSENT = "either sign", "sign unknown", "absent"

Terms = Mapping[str, str] | Sequence[str] | LyapunovFunction | None


@dataclass(frozen=True)
class Entry:
    """One product in V′, with what each term of V adds to its coefficient.

    The coefficient is Σ wₖ·`parts`[k]·`monomials`/`denominator`, and `sizes` bounds what cancelled within
    each part. If the coefficient is constant, `formula` gives it in the weights and parameters.
    """

    product: sp.Expr
    signed: bool
    names: tuple[str, ...]
    parts: Array
    sizes: Array
    at_rest: Array
    """What a unit of each weight adds to the coefficient at the equilibrium."""
    formula: sp.Expr | None = None
    monomials: tuple[sp.Expr, ...] = (sp.S.One,)
    denominator: sp.Expr = sp.S.One
    denominator_is_positive: bool = True

    def vector(self, weights: Mapping[str, float]) -> Array:
        return np.array([weights.get(name, 0.0) for name in self.names])

    def _sums(self, weights: Mapping[str, float]) -> Array:
        w = self.vector(weights)
        sums = w @ self.parts
        return np.where(agree(sums, 0, abs(w) @ self.sizes), 0.0, sums)

    def coefficient(self, weights: Mapping[str, float]) -> sp.Expr:
        pairs = zip(self._sums(weights), self.monomials, strict=True)
        top = sp.Add(*(float(c) * monomial for c, monomial in pairs if c))
        above, below = top.as_coefficients_dict(), self.denominator.as_coefficients_dict()
        if above.keys() == below.keys():
            shares = [float(above[monomial] / c) for monomial, c in below.items()]
            if np.ptp(shares) <= TOLERANCE * abs(shares[0]):
                return sp.Float(shares[0])
        return top / self.denominator

    def sign(self, weights: Mapping[str, float]) -> str:
        """The sign of the entry over all positive states."""
        sums = self._sums(weights)
        if not sums.any():
            return CANCELLED if self.parts[self.vector(weights) != 0].any() else ABSENT
        if not self.signed:
            return EITHER
        if not self.denominator_is_positive or sums.min() < 0 < sums.max():
            return UNKNOWN
        return POSITIVE if sums.max() > 0 else NEVER_POSITIVE

    @property
    def contested(self) -> bool:
        """Whether some weights would give it the wrong sign."""
        return not self.signed or bool((self.parts > 0).any())


class Ansatz:
    """A palette of terms for one model, and the entries of V′ for any of them.

    Attributes
    ----------
    terms : dict
        The name of each weight, and the term that it multiplies.
    forms : list of str
        The ways of writing V′: ``"ratios"``, or the variables whose deviations are used, as in ``"S, N, R"``.
    form : str
        The one that suits the terms best.
    """

    def __init__(
        self, model: Model, terms: Terms = None, h: float = 1.0, letters: Mapping[str, str] | None = None
    ) -> None:
        require_rates(model)
        self.model, system = model, model.system
        given = terms if isinstance(terms, LyapunovFunction) else None
        self.about, self.where = (given.about, dict(given.where)) if given else (None, {})
        # A step that does not divide the delays is refused here.
        _ = model.problem(0, h, "backward-euler").lags
        self.equilibrium = choose_equilibrium(model, self.about)
        self._case = Case(model, self.equilibrium, h)
        self._weights = lru_cache(maxsize=8)(self._checked_weights)
        self.states = [sp.Symbol(name) for name in model.compartments]
        source = exact_model(model)
        self.numbers = {sp.Symbol("h"): _fraction(h), **source.numbers}
        self.numbers |= {sp.Symbol(name + STAR): _fraction(size) for name, size in self.equilibrium.items()}
        self._zeros = {
            star: sp.S.Zero for x in self.states if not self.numbers[star := sp.Symbol(x.name + STAR)]
        }
        self._rates = system.net([rate.xreplace(source.totals) for rate in source.rates])
        drift = sp.Add(*(rate for rates in self._rates for rate in rates))
        self._closed = sp.expand(drift.xreplace(source.numbers)) == 0
        self._taken, self._letters = source.names, dict(letters or {})
        self.terms = self._named(terms)
        self._past: dict[sp.Expr, sp.Symbol] = {}
        self._changes = {name: self._change(text) for name, text in self.terms.items()}
        for name in self._letters:
            one_of(name, [x.name for x in (*self.states, *self._past.values())] + ["N"], "name in letters")
        names = list(model.compartments)
        self.forms = [RATIOS] * (not self._zeros) + [", ".join(names)]
        if system.has_total and len(names) > 1:
            self.forms += [", ".join("N" if x == out else x for x in names) for out in names[::-1]]
        self._expansions: dict[str, Expansion] = {}
        self._pieces: dict[tuple[str, str], list[Piece]] = {}
        self._entries: dict[tuple[str, tuple[str, ...]], list[Entry]] = {}
        squares = terms is not None and any(re.search(r"\^|\*\*|²", text) for text in self.terms.values())
        self.form = self.forms[squares and not self._zeros]
        if self._closed and system.has_total:
            self.form = self.forms[-1]
        elif given and squares and not self._past:
            self.form = self._fitting(given)

    def weights(self, typed: Mapping[str, str | float]) -> dict[str, float]:
        """The values of weights that are numbers, or formulas in the parameters, stars and other weights."""
        # A slider's move asks for these several times.
        return dict(self._weights(tuple(typed.items())))

    def _checked_weights(self, pairs: tuple[tuple[str, str | float], ...]) -> dict[str, float]:
        typed = dict(pairs)
        found = self.weights_at(typed, points_of([self._case]))
        values = {name: float(value[0]) for name, value in found.items()}
        for name, value in values.items():
            if isinstance(typed[name], str) and not 0 <= value < 1e100:
                raise InputError(
                    f"{pretty(name)} must be a constant of 0 or more. Use numbers, parameters, other "
                    f"weights, and equilibrium values such as {self.states[0]}{STAR}."
                )
        return values

    def weights_at(self, typed: Mapping[str, Any], points: Mapping[str, Array]) -> dict[str, Array]:
        """Their values at each of the `points`. A weight may also be an array, with a number for each."""
        formulas = _formulas(typed)
        plain = {
            name: np.full(len(points["h"]), value) for name, value in typed.items() if name not in formulas
        }
        sample = Sample(self._scope(formulas, plain), {**points, **plain})
        values = {}
        for name in typed:
            with _naming(name):
                values[name] = plain[name] if name in plain else sample.values(name)
        return values

    def has_names(self, weight: str | float, typed: Mapping[str, str | float]) -> bool:
        """Whether one of the `typed` weights is a formula, and not just a number or arithmetic."""
        return isinstance(weight, str) and bool(names_in(read_value(weight), self._scope({}, typed)))

    @cached_property
    def nearby_points(self) -> dict[str, Array]:
        """Values at other parameters and steps. A parameter that is 0 stays so, as it does in a proof."""
        kind = "endemic" if self.equilibrium.endemic else "disease-free"
        return points_of(nearby(self._case, kind if self.about is None else self.about, keep_zeros=True))

    def entries(self, names: Iterable[str], form: str) -> list[Entry]:
        """V′ for these terms. The entries that can have the wrong sign come first."""
        key = form, tuple(names)
        if key not in self._entries:
            grouped: dict[sp.Expr, list[tuple[str, Piece]]] = {}
            for name in key[1]:
                for piece in self._expanded(name, form):
                    grouped.setdefault(piece.product, []).append((name, piece))
            made = [self._entry(key[1], pieces, form) for pieces in grouped.values()]
            self._entries[key] = sorted(
                (entry for entry in made if entry.parts.any()),
                key=lambda entry: (entry.signed, entry.formula is None, not entry.contested),
            )
        return self._entries[key]

    def meanings(self, form: str) -> dict[sp.Symbol, sp.Expr]:
        """What the letters in the entries stand for, in compartments and their delayed values."""
        back = {symbol: value for value, symbol in self._past.items()} | self._total(form)
        expansion = self._expansion(form)
        letters = dict.fromkeys([*expansion.letters.values(), *expansion.meanings])
        return {x: expansion.meanings[x].xreplace(back) for x in letters if x in expansion.meanings}

    def key(self, form: str, entries: Iterable[Entry]) -> str:
        """The same in words, as in "s = S − S*", for the letters that these entries use."""
        write, expansion = Unicode(self.model.system.order), self._expansion(form)
        words = {letter: write(meaning) for letter, meaning in self.meanings(form).items()}
        for n in self._total(form):
            words[expansion.letters[n]] = "0" if self._closed else "N − N*"
        used = sp.Tuple(*((each.product, each.denominator, *each.monomials) for each in entries)).free_symbols
        return ",  ".join(f"{pretty(x.name)} = {meaning}" for x, meaning in words.items() if x in used)

    def cancelling(
        self, name: str, weights: Mapping[str, float], form: str, without: Iterable[str] = ()
    ) -> list[float]:
        """The values of one of the `weights` at which an entry cancels, while the others stay.

        Entries to which a weight in `without` adds something are passed over.
        """
        roots, others = [], {**weights, name: 0}
        for entry in self.entries(weights, form):
            # Where the others cancel already, the root is 0, however it is rounded.
            if entry.formula is None or entry.sign(others) == CANCELLED:
                continue
            if any(entry.at_rest[entry.names.index(other)] for other in without):
                continue
            if own := entry.at_rest[entry.names.index(name)]:
                roots.append(float(-(entry.vector(others) @ entry.at_rest) / own))
        return [root for root in roots if 1e-30 < root < 1e30]

    def function(self, typed: Mapping[str, str | float], form: str) -> LyapunovFunction:
        """V. A weight that is a number, and cancels an entry, becomes the formula that does so exactly."""
        weights = self.weights(typed)
        used = [name for name in typed if weights[name]]
        if not used:
            raise InputError("V has no term yet. Give one a weight above 0.")
        free = [sp.Symbol(name) for name in used if not isinstance(typed[name], str)]
        formulas = _formulas(typed)
        scope = self._scope(formulas, typed)
        exact = {sp.Symbol(name): _exact(parse(name, scope)) for name in formulas}
        exact |= {sp.Symbol(name): sp.S.Zero for name in typed if not weights[name]}
        exact = {w: e.xreplace({v: 0 for v in exact if exact[v] == 0}) for w, e in exact.items()}
        here = self.numbers | {w: _fraction(weights[w.name]) for w in free}
        for entry in self.entries(used, form):
            if entry.formula is not None and entry.sign(weights) == CANCELLED:
                equation, size = entry.formula.xreplace(exact), entry.vector(weights) @ entry.sizes[:, 0]
                for w in reversed(free):
                    slope = equation.diff(w)
                    rest = equation.xreplace({w: sp.S.Zero})
                    matters = abs(float((w * slope).xreplace(here))) > 1e3 * TOLERANCE * size
                    if matters and not slope.has(w):
                        root = sp.factor(-rest / slope)
                        exact = {v: e.xreplace({w: root}) for v, e in exact.items()} | {w: root}
                        free.remove(w)
                        break
        rounded = {w: _fraction(float(f"{weights[w.name]:.12g}")) for w in free}
        texts = {name: Typed()(sp.Symbol(name).xreplace(exact).xreplace(rounded)) for name in used}
        formula = " + ".join(f"({texts[name]})*({self.terms[name]})" for name in used)
        return LyapunovFunction("V", {"": formula}, self.where, about=self.about)

    def _scope(self, formulas: Mapping[str, str], others: Iterable[str]) -> Scope:
        """The names in a weight. The paper's own weights are left out, for they are the answers."""
        scope = scope_of(self.model.system, (*self._at_equilibrium.items(), *formulas.items()))
        left = {name: sp.Symbol(name) for name in others if name not in formulas}
        return replace(scope, names={**scope.names, **left})

    @cached_property
    def _at_equilibrium(self) -> dict[str, str]:
        """f_star for each shorthand of the state, such as f(S, I)."""
        found = {}
        for name, definition in self.model.system.statement.definitions.items():
            arguments = definition.arguments
            is_free = name + STAR not in {*self._taken, *self.terms}
            if is_free and arguments and set(arguments) <= set(self.model.compartments):
                found[name + STAR] = f"{name}({', '.join(x + STAR for x in arguments)})"
        return found

    def _read(self, text: str) -> sp.Expr:
        return _exact(read(self.model.system, (("T", text),), tuple(self.where.items()), None).terms["T"])

    def _named(self, terms: Terms) -> dict[str, str]:
        if isinstance(terms, LyapunovFunction):
            terms = [self._unweighted(text) for text in terms.terms.values()]
        terms = self._palette() if terms is None else terms
        if isinstance(terms, list | tuple):
            free = (stem for stem in "wcuvq" if not any(f"{stem}{k}" in self._taken for k in range(30)))
            stem = next(free, "weight")
            terms = {f"{stem}{k}": text for k, text in enumerate(terms, 1)}
        if not isinstance(terms, Mapping) or not terms or not all(isinstance(t, str) for t in terms.values()):
            raise InputError(f"terms is {shorten(terms)}. Write it as in terms={{'w1': '(S - S_star)^2/2'}}.")
        for name in terms:
            if not str(name).isidentifier() or name in {*self._taken, "h", "t", "N", "g"}:
                raise InputError(f"A weight cannot be called {shorten(name)}. Use a new name, such as w1.")
        return dict(terms)

    def _palette(self) -> list[str]:
        system, rest = self.model.system, self.equilibrium

        def bowl(x: str) -> str:
            return f"{x}{STAR}*g({x}/{x}{STAR})" if rest[x] else x

        terms = [bowl(x) for x in rest]
        terms += [f"({x} - {x}{STAR})^2/2" if rest[x] else f"{x}^2/2" for x in rest]
        terms += [f"(N - N{STAR})^2/2"] * (system.has_total and not self._closed)
        for name, definition in system.statement.definitions.items():
            if len(definition.arguments) == 1 and rest.get(x := definition.arguments[0]):
                terms.append(f"integral(1 - {name}({x}{STAR})/{name}(u), u, {x}{STAR}, {x})")
        return terms + [f"h*past({bowl(d.args[0].name)}, {Typed()(d.args[1])})" for d in system.delay_terms]

    def _unweighted(self, text: str) -> str:
        """A product without its constant factors. A half stays, and so does the h of a memory term."""
        depth, factors = 0, ["*"]
        for letter in text.replace("**", "^"):
            depth += (letter == "(") - (letter == ")")
            if not depth and letter in "+-":
                return text
            if not depth and letter in "*/":
                factors.append("")
            factors[-1] += letter
        kept = []
        for factor in factors:
            with contextlib.suppress(InputError):
                if factor.strip() != "*h" and not re.match(r"/\s*\(?2\b", factor):
                    self._read(factor[1:])
                kept.append("/2" if re.match(r"/\s*\(?2\b", factor) else factor)
        return ("1" + "".join(sorted(kept, key=lambda factor: factor[0] == "/"))).removeprefix("1*")

    def _fitting(self, function: LyapunovFunction) -> str:
        """The deviations in which the function's own V′ has the least cross terms near the equilibrium."""
        change = sp.Add(*(e for text in function.terms.values() for e in self._change(text)))
        at = function_of(tuple(self.states), (change.xreplace(self.numbers),))
        rest, unit = np.array(list(self.equilibrium.values())), np.eye(len(self.states))

        def crossing(form: str) -> float:
            # Each variable moves alone: the compartment that N has replaced makes up the difference.
            out = np.array([name == "N" for name in form.split(", ")]) * bool(self._total(form))
            moves = 1e-4 * (rest[rest > 0].min(initial=1.0)) * (unit - np.outer(1 - out, out))
            corners = ((i * j, rest + i * moves[:, None] + j * moves) for i in (1, -1) for j in (1, -1))
            with np.errstate(all="ignore"):
                curvature = abs(sum(sign * at(*x.T)[0] for sign, x in corners))
                share = np.triu(curvature * unit.any(axis=0), 1).sum() / np.sum(curvature)
            return round(float(np.nan_to_num(share, nan=1)), 3)

        return min((form for form in self.forms if form != RATIOS), key=crossing)

    def _change(self, text: str) -> list[sp.Expr]:
        """The summands of a term's derivative: a slope times a flow, or a memory's gain or loss."""
        term = self._read(text).xreplace(self._zeros)
        if term.has(sp.zoo, sp.nan):
            raise InputError(f"The term {shorten(text)} divides by an equilibrium value that is 0.")
        factor, memory = term.as_independent(*self.states, as_Add=False)
        if isinstance(memory, past):
            now, lag = memory.args
            then = (
                now.xreplace({x: delayed(x, lag) for x in self.states}) if lag.xreplace(self.numbers) else now
            )
            summands = [factor / sp.Symbol("h") * now, -factor / sp.Symbol("h") * then]
        elif term.has(past, delayed):
            raise InputError("Give a memory as a term of its own, as in h*past(g(I/I_star), tau).")
        else:
            slopes = zip((derivative(term, x) for x in self.states), self._rates, strict=True)
            summands = [slope * rate for slope, rates in slopes for rate in rates if slope != 0]
        for value in sorted(set().union(*(e.atoms(delayed) for e in summands)), key=str):
            self._past.setdefault(value, sp.Symbol(f"{value.args[0]}(t - {Typed()(value.args[1])})"))
        return [e.xreplace(self._past) for e in summands]

    def _total(self, form: str) -> dict[sp.Symbol, sp.Expr]:
        used = self.model.system.has_total and "N" in form.split(", ")
        return {sp.Symbol("N"): sp.Add(*self.states)} if used else {}

    def _expansion(self, form: str) -> Expansion:
        if form not in self._expansions:
            stars = {x: sp.Symbol(x.name + STAR).xreplace(self._zeros) for x in self.states}
            rest = {**stars, **{n: total.xreplace(stars) for n, total in self._total(form).items()}}
            chosen = stars if form == RATIOS else {x: rest[x] for x in map(sp.Symbol, form.split(", "))}
            chosen = chosen | {symbol: stars[value.args[0]] for value, symbol in self._past.items()}
            letters: dict[sp.Symbol, sp.Symbol] = {}
            for x in chosen:
                name = re.sub(r"\(t - (.*)\)", lambda lag: f"({pretty(lag[1])})", x.name).lower()
                while name in {*self._taken, *self.terms, "g", "h", *(y.name for y in letters.values())}:
                    name += "\u0302"
                letters[x] = sp.Dummy(str(self._letters.get(x.name, name)))
            arguments = chosen, letters, self.numbers
            made = Ratios(*arguments) if form == RATIOS else Deviations(*arguments, states=self.states)
            self._expansions[form] = made
        return self._expansions[form]

    def _expanded(self, name: str, form: str) -> list[Piece]:
        if (name, form) not in self._pieces:
            expansion, out = self._expansion(form), {}
            for n, total in self._total(form).items():
                (x,) = (x for x in self.states if x not in expansion.stars)
                out[x] = (expansion.stars[n] if self._closed else n) - (total - x)
            summands = (e.xreplace(out) for e in self._changes[name])
            self._pieces[name, form] = [piece for e in summands for piece in expansion.pieces(e)]
        return self._pieces[name, form]

    def _entry(self, names: tuple[str, ...], pieces: list[tuple[str, Piece]], form: str) -> Entry:
        first, constant = pieces[0][1], isinstance(pieces[0][1].coefficient, sp.Expr)
        tops: list[Any]
        if constant:
            tops = [{(): piece.coefficient.xreplace(self.numbers)} for _, piece in pieces]
        else:
            ring = first.coefficient.field.ring
            total = [(ring(n), ring(parts)) for n, parts in self._total(form).items()]
            bottom = reduce(lambda a, b: a.lcm(b), (piece.coefficient.denom for _, piece in pieces))
            tops = [piece.coefficient.numer * (bottom // piece.coefficient.denom) for _, piece in pieces]
            bottom, *tops = (p.compose(total) if total else p for p in (bottom, *tops))
            unit = bottom[min(bottom)]
            bottom, *tops = (p.quo_ground(unit) for p in (bottom, *tops))
        powers = sorted({power for top in tops for power in top})
        parts, sizes = np.zeros((2, len(names), len(powers)))
        for (name, _), top in zip(pieces, tops, strict=True):
            values = np.array([float(top.get(power, 0)) for power in powers])
            parts[names.index(name)] += values
            sizes[names.index(name)] += abs(values)
        parts[agree(parts, 0, sizes)] = 0
        shared = first.product, first.signed, names, parts, sizes
        if constant:
            sums = [sp.Add(*(p.coefficient for n, p in pieces if n == name)) for name in names]
            given = zip(names, sums, parts[:, 0], strict=True)
            formula = sp.Add(*(sp.Mul(sp.Symbol(name), sp.factor(e)) for name, e, value in given if value))
            return Entry(*shared, parts[:, 0], formula)
        monomials = tuple(ring({power: 1}).as_expr() for power in powers)
        stars = {x: sp.Symbol(x.name + STAR) for x in self.states} | self._expansion(form).stars
        rest = [(m / bottom.as_expr()).xreplace(stars).xreplace(self.numbers) for m in monomials]
        at_rest = parts @ [float(value) if value.is_real else 0.0 for value in rest]
        return Entry(*shared, at_rest, None, monomials, bottom.as_expr(), min(bottom.values()) > 0)


@contextlib.contextmanager
def _naming(weight: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In {pretty(weight)}: {error}") from None


def _formulas(typed: Mapping[str, str | float]) -> dict[str, str]:
    """The weights that are text, each with no left side and with its numbers tidied."""
    formulas = {}
    for name, text in typed.items():
        if isinstance(text, str):
            with _naming(name):
                formulas[name] = read_value(text)
                # A scope reads all of its shorthands at once, and could not say which is at fault.
                scan(formulas[name])
    return formulas


def _fraction(number: float) -> sp.Rational:
    return sp.Rational(repr(float(number)))


def _exact(e: sp.Expr) -> sp.Expr:
    return e.xreplace({number: _fraction(number) for number in e.atoms(sp.Float)})
