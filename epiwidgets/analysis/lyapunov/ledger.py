"""V = Σ wₖTₖ with weights to be chosen, and V′ as entries that are linear in the weights."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import chain, product
from typing import Any

import numpy as np
import sympy as sp

from ...core.decimals import as_fraction, in_fractions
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
from .palette import by_weight, usual_terms, without_weight
from .section import require_rates

RATIOS = "ratios"

# What can be said of an entry's sign over all positive states.
NEVER_POSITIVE = "never positive"
CANCELLED = "cancelled"
POSITIVE = "positive"
EITHER = "either sign"
UNKNOWN = "sign unknown"
ABSENT = "absent"

_STEP = sp.Symbol("h")
_POWER = re.compile(r"\^|\*\*|²")

Terms = Mapping[str, str] | Sequence[str] | LyapunovFunction | None


@dataclass(frozen=True)
class Entry:
    """One product in V′, with what each term of V adds to its coefficient.

    The coefficient is Σ wₖ·`parts`[k]·`monomials`/`denominator`, and `sizes` bounds what cancelled within
    each part. If the coefficient is constant, `formula` gives it in the weights and parameters.
    `signed` says that the product is never negative, and `names` are those of the weights.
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
        """The coefficient of each monomial. One that is within the rounding of its parts is 0."""
        w = self.vector(weights)
        sums = w @ self.parts
        return np.where(agree(sums, 0, abs(w) @ self.sizes), 0.0, sums)

    def coefficient(self, weights: Mapping[str, float]) -> sp.Expr:
        pairs = zip(self._sums(weights), self.monomials, strict=True)
        top = sp.Add(*(float(c) * monomial for c, monomial in pairs if c))
        # A top that is a multiple of the denominator is shown as that number.
        above = top.as_coefficients_dict()
        below = self.denominator.as_coefficients_dict()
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
    """V = Σ wₖTₖ for one model, with its weights left open, and the entries of V′ for any of its terms.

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
        # A step that does not divide the delays is refused here.
        _ = model.problem_under(model.stepping("backward-euler", h)).lags
        function = terms if isinstance(terms, LyapunovFunction) else None
        self.model = model
        self.about = function.about if function else None
        self.where = dict(function.where) if function else {}
        self.equilibrium = choose_equilibrium(model, self.about)
        self.states = [sp.Symbol(name) for name in model.compartments]
        self._case = Case(model, self.equilibrium, h)

        source = exact_model(model)
        self.numbers = {_STEP: as_fraction(h), **source.numbers}
        self._zeros: dict[sp.Symbol, sp.Expr] = {}
        for name, size in self.equilibrium.items():
            star = sp.Symbol(name + STAR)
            self.numbers[star] = as_fraction(size)
            if not size:
                self._zeros[star] = sp.S.Zero
        self._rates = model.system.net([rate.xreplace(source.totals) for rate in source.rates])
        drift = sp.Add(*chain(*self._rates))
        self._closed = sp.expand(drift.xreplace(source.numbers)) == 0
        self._taken = source.names

        self.terms = by_weight(self._texts(terms), self._taken)
        # A symbol for each delayed value in V′, which `_change` adds as it meets them.
        self._past: dict[sp.Expr, sp.Symbol] = {}
        self._changes = {name: self._change(text) for name, text in self.terms.items()}
        self._letters = self._checked_letters(letters or {})

        self._weights = lru_cache(maxsize=8)(self._checked_weights)
        self._expansions: dict[str, Expansion] = {}
        self._pieces: dict[tuple[str, str], list[Piece]] = {}
        self._entries: dict[tuple[str, tuple[str, ...]], list[Entry]] = {}
        self.forms = self._possible_forms()
        self.form = self._best_form(terms)

    def _texts(self, terms: Terms) -> Mapping[str, str] | Sequence[str]:
        if terms is None:
            return usual_terms(self.model.system, self.equilibrium, self._closed)
        if isinstance(terms, LyapunovFunction):
            return [without_weight(text, self._reads_state) for text in terms.terms.values()]
        return terms

    def _checked_letters(self, letters: Mapping[str, str]) -> dict[str, str]:
        variables = [x.name for x in (*self.states, *self._past.values())]
        for name in letters:
            one_of(name, [*variables, "N"], "name in letters")
        return dict(letters)

    def _possible_forms(self) -> list[str]:
        """Ratios, unless a star is 0; the compartments' deviations; and those with N in place of one."""
        names = self.model.compartments
        forms = [] if self._zeros else [RATIOS]
        forms.append(", ".join(names))
        if self.model.system.has_total and len(names) > 1:
            for replaced in reversed(names):
                forms.append(", ".join("N" if name == replaced else name for name in names))
        return forms

    def _best_form(self, terms: Terms) -> str:
        # With N among the variables, a constant total drops out.
        if self._closed and self.model.system.has_total:
            return self.forms[-1]
        # Ratios suit g, and deviations suit squares.
        if terms is None or not any(map(_POWER.search, self.terms.values())):
            return self.forms[0]
        deviations = [form for form in self.forms if form != RATIOS]
        if isinstance(terms, LyapunovFunction) and not self._past:
            return self._with_fewest_cross_terms(deviations, terms)
        return deviations[0]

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
        count = len(points["h"])
        plain = {name: np.full(count, value) for name, value in typed.items() if name not in formulas}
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
        names = tuple(names)
        if (form, names) not in self._entries:
            by_product: dict[sp.Expr, list[tuple[str, Piece]]] = {}
            for name in names:
                for piece in self._expanded(name, form):
                    by_product.setdefault(piece.product, []).append((name, piece))
            entries = [self._entry(names, pieces, form) for pieces in by_product.values()]
            entries = [entry for entry in entries if entry.parts.any()]
            entries.sort(key=lambda entry: (entry.signed, entry.formula is None, not entry.contested))
            self._entries[form, names] = entries
        return self._entries[form, names]

    def meanings(self, form: str) -> dict[sp.Symbol, sp.Expr]:
        """What the letters in the entries stand for, in compartments and their delayed values."""
        back = {symbol: value for value, symbol in self._past.items()} | self._total(form)
        expansion = self._expansion(form)
        letters = dict.fromkeys([*expansion.letters.values(), *expansion.meanings])
        return {x: expansion.meanings[x].xreplace(back) for x in letters if x in expansion.meanings}

    def key(self, form: str, entries: Iterable[Entry]) -> str:
        """The same in words, as in "s = S − S*", for the letters that these entries use."""
        write = Unicode(self.model.system.order)
        expansion = self._expansion(form)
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
        roots = []
        others = {**weights, name: 0}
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

        exact = self._as_formulas(typed, weights)
        free = [sp.Symbol(name) for name in used if not isinstance(typed[name], str)]
        here = self.numbers | {w: as_fraction(weights[w.name]) for w in free}
        for entry in self.entries(used, form):
            if entry.formula is None or entry.sign(weights) != CANCELLED:
                continue
            size = float(entry.vector(weights) @ entry.sizes[:, 0])
            if solution := _solved_for_one(entry.formula.xreplace(exact), free, here, size):
                w, root = solution
                exact = {other: formula.xreplace({w: root}) for other, formula in exact.items()}
                exact[w] = root
                free.remove(w)

        rounded = {w: as_fraction(weights[w.name], digits=12) for w in free}
        summands = []
        for name in used:
            weight = sp.Symbol(name).xreplace(exact).xreplace(rounded)
            summands.append(f"({Typed()(weight)})*({self.terms[name]})")
        return LyapunovFunction("V", {"": " + ".join(summands)}, self.where, about=self.about)

    def _as_formulas(
        self, typed: Mapping[str, str | float], weights: Mapping[str, float]
    ) -> dict[sp.Symbol, sp.Expr]:
        """The weights that are typed as formulas or are 0, with the latter put into the former."""
        formulas = _formulas(typed)
        scope = self._scope(formulas, typed)
        exact = {sp.Symbol(name): in_fractions(parse(name, scope)) for name in formulas}
        zeros = {sp.Symbol(name): sp.S.Zero for name in typed if not weights[name]}
        return {w: formula.xreplace(zeros) for w, formula in exact.items()} | zeros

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
        reading = read(self.model.system, (("T", text),), tuple(self.where.items()), None)
        return in_fractions(reading.terms["T"])

    def _reads_state(self, text: str) -> bool:
        """A constant is refused as a term of V."""
        try:
            self._read(text)
        except InputError:
            return False
        return True

    def _with_fewest_cross_terms(self, forms: list[str], function: LyapunovFunction) -> str:
        """The deviations in which the Hessian of the function's own V′ is most nearly diagonal."""
        change = sp.Add(*chain(*map(self._change, function.terms.values())))
        change_at = function_of(tuple(self.states), (change.xreplace(self.numbers),))
        star = np.array(list(self.equilibrium.values()))
        nudge = 1e-4 * star[star > 0].min(initial=1.0)

        def off_diagonal_share(form: str) -> float:
            # Row k moves variable k alone: the compartment that N has replaced makes up the difference.
            directions = np.eye(len(star))
            if self._total(form):
                replaced = form.split(", ").index("N")
                directions[:, replaced] = -1
                directions[replaced, replaced] = 1
            moves = nudge * directions
            with np.errstate(all="ignore"):
                # Central differences, for all pairs of variables at once.
                hessian = np.zeros_like(moves)
                for i, j in product((1, -1), repeat=2):
                    corners = star + i * moves[:, None] + j * moves
                    hessian += i * j * change_at(*corners.T)[0]
                share = np.triu(abs(hessian), 1).sum() / abs(hessian).sum()
            # Rounded, so that noise does not decide between forms that are equally good.
            return round(float(np.nan_to_num(share, nan=1)), 3)

        return min(forms, key=off_diagonal_share)

    def _change(self, text: str) -> list[sp.Expr]:
        """The summands of a term's derivative: a slope times a flow, or a memory's gain or loss."""
        term = self._read(text).xreplace(self._zeros)
        if term.has(sp.zoo, sp.nan):
            raise InputError(f"The term {shorten(text)} divides by an equilibrium value that is 0.")
        factor, memory = term.as_independent(*self.states, as_Add=False)
        if isinstance(memory, past):
            summands = self._change_of_memory(factor, *memory.args)
        elif term.has(past, delayed):
            raise InputError("Give a memory as a term of its own, as in h*past(g(I/I_star), tau).")
        else:
            summands = []
            for x, rates in zip(self.states, self._rates, strict=True):
                slope = derivative(term, x)
                if slope != 0:
                    summands += [slope * rate for rate in rates]

        for value in sorted(sp.Tuple(*summands).atoms(delayed), key=str):
            compartment, delay = value.args
            self._past.setdefault(value, sp.Symbol(f"{compartment}(t - {Typed()(delay)})"))
        return [summand.xreplace(self._past) for summand in summands]

    def _change_of_memory(self, factor: sp.Expr, kernel: sp.Expr, lag: sp.Expr) -> list[sp.Expr]:
        """In each step the sum gains its kernel now, and loses the kernel of one lag ago."""
        then = kernel
        if lag.xreplace(self.numbers):
            then = kernel.xreplace({x: delayed(x, lag) for x in self.states})
        return [factor / _STEP * kernel, -factor / _STEP * then]

    def _total(self, form: str) -> dict[sp.Symbol, sp.Expr]:
        """N and what it stands for, if it is one of the form's variables."""
        used = self.model.system.has_total and "N" in form.split(", ")
        return {sp.Symbol("N"): sp.Add(*self.states)} if used else {}

    def _expansion(self, form: str) -> Expansion:
        if form not in self._expansions:
            stars = self._stars(form)
            letters = self._letters_for(stars)
            if form == RATIOS:
                self._expansions[form] = Ratios(stars, letters, self.numbers)
            else:
                self._expansions[form] = Deviations(stars, letters, self.numbers, states=self.states)
        return self._expansions[form]

    def _stars(self, form: str) -> dict[sp.Symbol, sp.Expr]:
        """The form's variables and then the delayed values, each with its value at the equilibrium."""
        known = {x: sp.Symbol(x.name + STAR).xreplace(self._zeros) for x in self.states}
        for n, total in self._total(form).items():
            known[n] = total.xreplace(known)
        variables = self.states if form == RATIOS else map(sp.Symbol, form.split(", "))
        stars = {x: known[x] for x in variables}
        for value, symbol in self._past.items():
            stars[symbol] = known[value.args[0]]
        return stars

    def _letters_for(self, variables: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
        """The user's letter for each variable, or else s for S and i(τ) for I(t − τ)."""
        taken = {*self._taken, *self.terms, "g", "h"}
        letters = {}
        for x in variables:
            name = re.sub(r"\(t - (.*)\)", lambda lag: f"({pretty(lag[1])})", x.name).lower()
            while name in taken:
                name += "\N{COMBINING CIRCUMFLEX ACCENT}"
            letters[x] = sp.Dummy(str(self._letters.get(x.name, name)))
            taken.add(letters[x].name)
        return letters

    def _expanded(self, name: str, form: str) -> list[Piece]:
        """The pieces of one term's derivative."""
        if (name, form) not in self._pieces:
            expansion = self._expansion(form)
            # The compartment that N has replaced is N minus the others.
            eliminated = {}
            for n, total in self._total(form).items():
                (x,) = (x for x in self.states if x not in expansion.stars)
                size = expansion.stars[n] if self._closed else n
                eliminated[x] = size - (total - x)
            pieces: list[Piece] = []
            for summand in self._changes[name]:
                pieces += expansion.pieces(summand.xreplace(eliminated))
            self._pieces[name, form] = pieces
        return self._pieces[name, form]

    def _entry(self, names: tuple[str, ...], named: list[tuple[str, Piece]], form: str) -> Entry:
        """Gather the pieces of one product. Each comes with the name of its weight."""
        owners = [names.index(name) for name, _ in named]
        pieces = [piece for _, piece in named]
        if isinstance(pieces[0].coefficient, sp.Expr):
            return self._constant_entry(names, owners, pieces)
        return self._varying_entry(names, owners, pieces, form)

    def _constant_entry(self, names: tuple[str, ...], owners: list[int], pieces: list[Piece]) -> Entry:
        values = [[float(piece.coefficient.xreplace(self.numbers))] for piece in pieces]
        parts, sizes = _sums_by_weight(len(names), owners, values)
        at_rest = parts[:, 0]
        formula = sp.S.Zero
        for k in np.flatnonzero(at_rest):
            own = [piece.coefficient for owner, piece in zip(owners, pieces, strict=True) if owner == k]
            formula += sp.Mul(sp.Symbol(names[k]), sp.factor(sp.Add(*own)))
        return Entry(pieces[0].product, pieces[0].signed, names, parts, sizes, at_rest, formula)

    def _varying_entry(
        self, names: tuple[str, ...], owners: list[int], pieces: list[Piece], form: str
    ) -> Entry:
        """The coefficient is a ratio of polynomials in the state, whose monomials show its sign."""
        tops, bottom = _over_one_denominator([piece.coefficient for piece in pieces], self._total(form))
        powers = sorted(set(chain(*tops)))
        values = [[float(top.get(power, 0)) for power in powers] for top in tops]
        parts, sizes = _sums_by_weight(len(names), owners, values)

        monomials = tuple(bottom.ring({power: 1}).as_expr() for power in powers)
        denominator = bottom.as_expr()
        stars = {x: sp.Symbol(x.name + STAR) for x in self.states} | self._expansion(form).stars
        resting = []
        for monomial in monomials:
            value = (monomial / denominator).xreplace(stars).xreplace(self.numbers)
            resting.append(float(value) if value.is_real else 0.0)
        return Entry(
            pieces[0].product,
            pieces[0].signed,
            names,
            parts,
            sizes,
            at_rest=parts @ resting,
            monomials=monomials,
            denominator=denominator,
            denominator_is_positive=min(bottom.values()) > 0,
        )


def _over_one_denominator(ratios: list[Any], total: Mapping[sp.Symbol, sp.Expr]) -> tuple[list[Any], Any]:
    """The numerators and their common denominator. N is written out, as only compartments are all free."""
    bottom = reduce(lambda a, b: a.lcm(b), (ratio.denom for ratio in ratios))
    tops = [ratio.numer * (bottom // ratio.denom) for ratio in ratios]
    for n, parts in total.items():
        written_out = [(bottom.ring(n), bottom.ring(parts))]
        tops = [top.compose(written_out) for top in tops]
        bottom = bottom.compose(written_out)
    # The denominator's lowest term gets the coefficient 1, as in 1 + aI.
    unit = bottom[min(bottom)]
    return [top.quo_ground(unit) for top in tops], bottom.quo_ground(unit)


def _sums_by_weight(count: int, owners: list[int], rows: list[list[float]]) -> tuple[Array, Array]:
    """For each of `count` weights, the sum of the rows that it owns, and that of their absolute values."""
    parts, sizes = np.zeros((2, count, len(rows[0])))
    for owner, row in zip(owners, rows, strict=True):
        parts[owner] += row
        sizes[owner] += np.abs(row)
    # The equilibrium is known only in floats, so what its balances cancel leaves a rounding error.
    parts[agree(parts, 0, sizes)] = 0
    return parts, sizes


def _solved_for_one(
    equation: sp.Expr, weights: list[sp.Symbol], here: Mapping[sp.Symbol, sp.Rational], size: float
) -> tuple[sp.Symbol, sp.Expr] | None:
    """The last of the `weights` in which the equation is linear, and its root.

    One whose part is lost in the rounding of `size` is passed over, since that part may really be 0.
    """
    for w in reversed(weights):
        slope = equation.diff(w)
        matters = abs(float((w * slope).xreplace(here))) > 1e3 * TOLERANCE * size
        if matters and not slope.has(w):
            return w, sp.factor(-equation.xreplace({w: sp.S.Zero}) / slope)
    return None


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
