"""The statement of what the checker verified: in full, in brief, and as a checklist for another run.

It is written from the `Goal` that was checked, and not from the model's text, so it can say no more.
"""

import math

import sympy as sp

from ...core.conditions import Condition
from ...core.equilibrium_choice import NoEquilibriumError, choose_equilibrium
from ...core.formulas import functions
from ...core.formulas.printing import STAR, Typeset, pretty
from ...core.model import Model
from ...core.run import Run
from ...core.schemes import Scheme
from ..symbolic import exact_model
from .checker import Verified
from .notation import Notation, Step, as_decimals, in_rows, subtracted
from .translation import Translation

ALL = "all parameters"
THESE = "these parameters"
_LONGEST_LABEL = 60


class Theorem:
    """What one verified certificate proves."""

    def __init__(self, model: Model, translation: Translation, verified: Verified, scheme: Scheme) -> None:
        self.model = model
        self.translation = translation
        self.goal = translation.goal
        self.verified = verified
        self.scheme = scheme
        self.notation = Notation(translation)
        self.in_numbers = bool(verified.certificate.fixed)
        self.remembers = any(term.lag is not None for term in verified.certificate.function)
        # With every number fixed, the conditions say nothing more.
        self.inequalities = self.goal.assumptions
        if not self.in_numbers:
            self.inequalities += verified.conditions

        # A parameter that stays 0 is allowed in a theorem for all parameters, but no other fixed one is.
        self._pinned = any(value != 0 for value in translation.settled.values())
        special = self.in_numbers or self._pinned or verified.conditions or self._empty_by_chance()
        self.scope = THESE if special else ALL

    def _empty_by_chance(self) -> bool:
        """An inflow such as (1 − q)Λ can leave a compartment empty at these numbers only."""
        balances = zip(self.goal.f, self.goal.stars, strict=True)
        return any(sp.cancel(self.goal.at_rest(rate)) != 0 for rate, star in balances if star == 0)

    @property
    def kind(self) -> str | None:
        if not self.model.infected:
            return None
        return "endemic" if self.translation.endemic else "disease-free"

    @property
    def _equilibrium(self) -> str:
        return f"the {self.kind} equilibrium" if self.kind else "the equilibrium"

    @property
    def _scheme_in_words(self) -> str:
        return "NSFD" if self.scheme.semi_implicit else "backward Euler"

    @property
    def _under_scheme(self) -> str:
        if not self.scheme.discrete:
            return "For the differential equation"
        words = f"Under {self._scheme_in_words} with any step {self.notation.step}"
        return f"{words} that divides each delay" if self.model.delays else words

    def summary(self) -> str:
        """What was proved, in a few sentences."""
        extent = self._for_these() if self.scope == THESE else self._for_all()
        among = " among states with its totals" if self.goal.conserved else ""
        return f"Proved {extent}. {self._under_scheme}, {self._equilibrium} is globally stable{among}."

    def _for_these(self) -> str:
        extent = "for these parameters"
        if self.in_numbers and self.goal.conserved:
            extent += " and totals"
        if constants := self.translation.constants.values():
            extent += f", with {', '.join(map(self.notation.text, constants))} rounded"
        if not (self._pinned or self.in_numbers):
            extent += ", and for all others that satisfy the theorem's balances and inequalities"
        return extent

    def _for_all(self) -> str:
        translation, notation = self.translation, self.notation
        needs = ["the equilibrium exists"]
        if translation.thresholds:
            needs.insert(0, "the absent infection cannot invade" if translation.endemic else "R₀ < 1")
        needs += [
            notation.inequality(e).text for e in self.goal.assumptions if e not in translation.thresholds
        ]
        extent = f"for all positive parameters at which {' and '.join(needs)}"
        kept = [f"{notation.text(name)} = 0" for name in translation.settled]
        # A parameter that is a formula has been written out in the rates, and so is not free.
        kept += [f"{pretty(name)} as given" for name in self.model.system.constant_formulas]
        return f"{extent}, with {', '.join(kept)}" if kept else extent

    def statement(self) -> Step:
        formulas = [
            *self._numbers(),
            *self._equations(),
            *self._totals(),
            *self._equilibrium_values(),
            *self._balances(),
            *map(self.notation.inequality, self.inequalities),
        ]
        return Step("Theorem", self._words(), tuple(dict.fromkeys(formulas)))

    def _words(self) -> str:
        if not self.scheme.discrete:
            sentences = ["Consider the differential equations below."]
        else:
            sentences = [
                f"Consider the model below, stepped by {self._scheme_in_words}.",
                "A compartment's name alone is its size at step n + 1, which is at time t.",
            ]
        if self.in_numbers:
            sentences.append("The parameters have the values below.")
        else:
            sentences.append("The parameters are positive, unless stated.")
        if self.in_numbers and self.translation.constants:
            sentences.append("Each constant that is not rational is replaced by the decimal beside it.")
        conditions = "balances and inequalities" if self.inequalities else "balances"
        sentences.append(
            f"Let {self._equilibrium}, marked by stars, be positive unless stated, and satisfy the "
            f"{conditions} below."
        )
        starts = "starts with all compartments positive"
        if self.model.delays:
            starts += " (in its history too)"
        if self.goal.conserved:
            starts += " and has the totals below"
        sentences.append(f"{self._under_scheme}, it is stable, and it attracts every orbit that {starts}.")
        return " ".join(sentences)

    def _numbers(self) -> list[Typeset]:
        translation = self.translation
        display = self.notation.display
        stated = translation.source.numbers if self.in_numbers else translation.settled
        rows = in_rows([display(name, "=", value) for name, value in stated.items()])
        if self.in_numbers:
            rows += [display(e, "≈", self.goal.values[symbol]) for symbol, e in translation.constants.items()]
        return rows

    def _equations(self) -> list[Typeset]:
        """The model under the scheme. Under NSFD its rates show which values are read a step earlier."""
        notation = self.notation
        equations = []
        for x, rate in zip(self.goal.states, self.goal.f, strict=True):
            if not self.scheme.discrete:
                left = Typeset(f"d{notation.text(x)}/dt", rf"\frac{{d{notation.latex(x)}}}{{dt}}")
            else:
                change = (x - functions.delayed(x, notation.step)) / notation.step
                left = Typeset(notation.text(change), notation.latex(change))
            right = as_decimals(notation.named(rate))
            equations.append(
                Typeset(f"{left.text} = {notation.text(right)}", f"{left.latex} = {notation.latex(right)}")
            )
        return equations

    def _totals(self) -> list[Typeset]:
        """What N means, if the proof uses it, and the size of each conserved total."""
        goal, notation = self.goal, self.notation
        lines = []
        for parts, name in notation.totals.items():
            if any(notation.named(e).has(name) for e in self._printed()):
                lines.append(notation.verbatim(name, "=", parts))
        for group, size in goal.conserved.items():
            total = goal.total(group)
            level = as_decimals(size) if self.in_numbers else goal.at_rest(total)
            lines.append(notation.verbatim(total, "=", level))
        return lines

    def _printed(self) -> list[sp.Expr]:
        """The expressions that appear anywhere in the proof."""
        certificate = self.verified.certificate
        found = [*self.goal.f, *map(self.goal.at_rest, self.goal.f), *self.inequalities]
        for term in (*certificate.function, *certificate.decrease):
            found += [term.argument, term.factor, term.weight]
        return found + [deduction.value for deduction in self.verified.deductions]

    def _equilibrium_values(self) -> list[Typeset]:
        """The empty compartments. In numbers the others too, since the balances may have several roots."""
        goal = self.goal
        values = []
        for x, star in zip(goal.states, goal.stars, strict=True):
            if star == 0:
                values.append(self.notation.display(sp.Symbol(x.name + STAR), "=", sp.S.Zero))
            elif self.in_numbers:
                values.append(self.notation.shortened(star, goal.centre[star]))
        return in_rows(values)

    def _balances(self) -> list[Typeset]:
        # Two compartments that only trade with each other have the same balance, and it is printed once.
        balances: dict[frozenset[sp.Expr], Typeset] = {}
        for rates in self.goal.flows:
            resting = [self.goal.at_rest(rate) for rate in rates]
            losses = subtracted(resting)
            gains = sp.Add(*resting) + losses
            if gains != losses:
                balances.setdefault(frozenset((gains, losses)), self.notation.display(gains, "=", losses))
        return list(balances.values())

    def checklist(self, run: Run) -> list[Condition]:
        """Whether the proof covers the model of this run."""
        if _structure(run.model) != _structure(self.model):
            return [Condition("the flows are those of the proof", False)]
        values = exact_model(run.model).numbers
        found = self._parameter_conditions(run.model, values)
        # The theorem speaks of positive orbits, so it covers a run from its first positive state on.
        found.append(Condition("the orbit becomes positive", bool((run.states > 0).all(axis=0).any())))
        found += self._equilibrium_conditions(run.model, values)
        if self.scheme.semi_implicit and self.remembers:
            found.append(Condition("ϕ(h) = h", run.denominator in (None, "h")))
        return found

    def _parameter_conditions(self, model: Model, values: dict[sp.Symbol, sp.Rational]) -> list[Condition]:
        settled = self.translation.settled
        positive = all(value > 0 for name, value in values.items() if name not in settled)
        found = [Condition("the parameters are positive", positive)]
        if not self.in_numbers:
            for name, value in settled.items():
                label = self.notation.display(name, "=", value).text
                found.append(Condition(label, values[name] == value.xreplace(values)))
            return found
        same = values == self.translation.source.numbers
        for group, size in self.goal.conserved.items():
            total = sum(model.initial[self.goal.states[i].name] for i in group)
            same &= bool(abs(total / size - 1) < 1e-14)
        return [*found, Condition("the parameters and totals have the stated values", same)]

    def _equilibrium_conditions(self, model: Model, values: dict[sp.Symbol, sp.Rational]) -> list[Condition]:
        """That the equilibrium which V is built on there is of the theorem's kind, with its inequalities."""
        exists = f"{self._equilibrium} exists"
        try:
            point = choose_equilibrium(model, self.kind)
        except NoEquilibriumError:
            return [Condition(exists, False)]
        sizes = [point[x.name] for x in self.goal.states]
        if [size > 0 for size in sizes] != [star != 0 for star in self.goal.stars]:
            return [Condition("the same compartments are empty at the equilibrium", False)]

        for group in self.goal.conserved:
            start = sum(model.initial[self.goal.states[i].name] for i in group)
            if not math.isclose(sum(sizes[i] for i in group), start, rel_tol=1e-6):
                return [Condition("the equilibrium has the totals of the start", False)]

        return [Condition(exists, True), *self._inequality_conditions(values, sizes)]

    def _inequality_conditions(
        self, values: dict[sp.Symbol, sp.Rational], sizes: list[float]
    ) -> list[Condition]:
        found = []
        stars = {star: sp.Float(size) for star, size in zip(self.goal.stars, sizes, strict=True) if size}
        for e in self.inequalities:
            value = e.xreplace(self.translation.constants).xreplace(values | stars)
            label = self.notation.inequality(e).text
            if len(label) >= _LONGEST_LABEL:
                label = "a weight is positive"
            found.append(Condition(label, value.is_positive is True))
        return found


def _structure(model: Model) -> tuple[object, ...]:
    """All of a model but its numbers."""
    formulas = {name: value if isinstance(value, str) else None for name, value in model.parameters.items()}
    return [(flow.source, flow.target, flow.rate) for flow in model.flows], formulas
