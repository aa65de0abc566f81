"""A verified certificate written out: as a `LyapunovFunction`, and as a proof in text, Markdown and LaTeX."""

import contextlib
import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from ...core.errors import InputError
from ...core.formulas import functions
from ...core.formulas.printing import Typed, Typeset, pretty
from ..lyapunov import LyapunovFunction
from .checker import STEP, Term
from .exact import NotProvedError, require
from .given import exact_function
from .notation import SHOWN_DIGITS, Step, rounded
from .theorem import Theorem

# A `LyapunovFunction` has no more terms than this.
_MOST_TERMS = 8
_FLOAT_DIGITS = 17
_WIDTH = 60
_REASONS = {
    "term": "a term above is 0",
    "derivative": "an earlier line holds at all times",
    "conserved": "the total is constant",
    "decay": "the difference decays, and is bounded in the past",
}


class Writer:
    """The function and the steps that prove one theorem."""

    def __init__(self, theorem: Theorem) -> None:
        self.theorem = theorem
        self.goal = theorem.goal
        self.certificate = theorem.verified.certificate
        self.notation = theorem.notation
        self.taken = theorem.translation.source.names

    def unweighted(self, term: Term) -> sp.Expr:
        """A term without its weight or its memory."""
        a, b = self.notation.named(term.argument), self.notation.named(term.factor)
        if term.kind == "integral":
            (x,) = term.argument.free_symbols & set(self.goal.states)
            s = sp.Symbol(self.notation.free("s"))
            return functions.integral(a.xreplace({x: s}), s, self.goal.at_rest(x), x)
        if term.kind == "abs":
            return (functions.fabs(a) + term.tilt * a) * b
        return {"g": functions.volterra(a), "square": a**2 * b, "plain": a}[term.kind]

    def weight(self, term: Term, digits: int) -> sp.Expr:
        """The weight, with a long fraction rounded."""
        weight = term.weight
        if self.theorem.in_numbers and not weight.is_Rational:
            weight = weight.xreplace({**self.goal.values, **self.goal.centre})
        return self.notation.named(rounded(weight, digits))

    def typed(self, term: Term) -> str:
        """A term as a user would type it."""
        unweighted = self.unweighted(term)
        weight = self.weight(term, _FLOAT_DIGITS)
        if "g" in self.taken:
            unweighted = unweighted.replace(functions.volterra, lambda a: a - 1 - sp.log(a))
        write = Typed(self.notation.order)
        text = f"({write(unweighted)})" if unweighted.is_Add else write(unweighted)
        if term.lag is not None:
            weight *= self.notation.step
            if term.lag != STEP:
                text = f"past({write(unweighted)}, {write(self.notation.named(term.lag))})"
        if weight == 1:
            return text
        return f"({write(weight)})*{text}" if weight.is_Add else f"{write(weight)}*{text}"

    def function(self, given: LyapunovFunction | None) -> LyapunovFunction:
        """V for the workbench. A given one keeps its formulas, and its own theorem if it has one."""
        theorem = self.theorem
        scheme = theorem.scheme.name
        if not theorem.scheme.discrete and self.goal.earlier:
            # The workbench cannot follow a memory term in continuous time.
            scheme = "backward-euler"
        proved: dict[str, Any] = {
            "about": theorem.kind,
            "scheme": scheme,
            "theorem": "the checked proof",
            "hypotheses": theorem.checklist,
            "model": lambda: theorem.model,
        }
        if given is not None:
            return given if given.hypotheses and given.scheme == scheme else replace(given, **proved)
        named_h = "h" in self.taken
        require(
            not (named_h and theorem.remembers), "V needs the step h, but the model has an h. Rename that."
        )
        function = LyapunovFunction(self.notation.lyapunov, self._labelled_terms(), **proved)
        falls = " + ".join(map(self.typed, self.certificate.decrease))
        # The bound needs the step's name, and may be too long for the parser. V is of use without it.
        bounds = [None] if named_h else [f"-h*({falls})", None]
        for bound in bounds:
            bounded = replace(function, bound=bound)
            with contextlib.suppress(InputError):
                exact_function(theorem.model, bounded)
                return bounded
        raise NotProvedError("The function that was found is too long to write down.")

    def _labelled_terms(self) -> dict[str, str]:
        """The terms of V, gathered by the compartments that they read."""
        terms: dict[str, str] = {}
        for term in self.certificate.function:
            label = ", ".join(pretty(x.name) for x in self.goal.states if term.argument.has(x))
            if term.lag is not None:
                label = "past"
            if label not in terms and len(terms) >= _MOST_TERMS - 1:
                label = "others"
            terms[label] = f"{terms[label]} + {self.typed(term)}" if label in terms else self.typed(term)
        return terms

    def summand(self, term: Term) -> Typeset:
        """A term with its weight and its memory."""
        weight = self.weight(term, SHOWN_DIGITS)
        if term.lag is not None and self.theorem.scheme.discrete:
            # An integral over the past is h times a sum over steps.
            weight *= self.notation.step
        body = self._with_memory(term)
        if weight == 1:
            return body
        before = self._as_factor(weight)
        return Typeset(f"{before.text}·{body.text}", rf"{before.latex}\,{body.latex}")

    def _as_factor(self, e: sp.Expr) -> Typeset:
        text, latex = self.notation.text, self.notation.latex
        if e.is_Add:
            return Typeset(text.brackets(text(e)), latex.brackets(latex(e)))
        return Typeset(text(e), latex(e))

    def _with_memory(self, term: Term) -> Typeset:
        notation = self.notation
        unweighted = self.unweighted(term)
        body = self._as_factor(unweighted)
        # A memory of one step is a sum of one value.
        if term.lag is None or term.lag == STEP:
            return body
        lag = notation.named(term.lag)
        if not self.theorem.scheme.discrete:
            return Typeset(
                f"∫{body.text} dt over the last {notation.text(lag)}",
                rf"\int_{{t - {notation.latex(lag)}}}^{{t}} {body.latex}\,dt",
            )
        earlier_steps = notation.text(sp.expand(lag / notation.step - 1))
        return Typeset(
            f"Σ {body.text} over this step and the {earlier_steps} before",
            notation.latex(functions.past(unweighted, lag)),
        )

    def sum_of(self, head: Typeset, terms: Sequence[Term], sign: str) -> Typeset:
        """A sum over as many lines as it needs."""
        texts: list[str] = []
        lines: list[str] = []
        for summand in map(self.summand, terms):
            if texts and len(texts[-1] + summand.text) <= _WIDTH:
                texts[-1] += f" {sign} {summand.text}"
                lines[-1] += f" {sign} {summand.latex}"
            else:
                texts.append(summand.text)
                lines.append(summand.latex)
        first = "" if sign == "+" else "-"
        if not terms:
            first = "0"
        plain = f"{head.text} = {first}" + f"\n{' ' * len(head.text)} {sign} ".join(texts)
        typeset = rf"{head.latex} ={{}}& {first}" + rf" \\ &{sign} ".join(lines)
        return Typeset(plain.replace("-", "−"), rf"\begin{{aligned}} {typeset} \end{{aligned}}")

    def steps(self) -> tuple[Step, ...]:
        lasalle = (
            "Orbits stay positive and bounded, so each tends to a set of whole orbits on which every term of "
            f"{self.notation.lyapunov}' is 0. The following lines hold there in turn, so that set is the "
            "equilibrium alone."
        )
        return (
            self.theorem.statement(),
            self._the_function(),
            self._its_change(),
            Step("LaSalle's step", lasalle, tuple(self._deductions())),
        )

    def _the_function(self) -> Step:
        name = self.notation.lyapunov
        g = self.notation.volterra
        terms = (*self.certificate.function, *self.certificate.decrease)
        formulas = [self.sum_of(Typeset(name, name), self.certificate.function, "+")]
        if any(term.kind == "g" for term in terms):
            formulas.append(Typeset(f"{g}(x) = x − 1 − ln x ≥ 0", rf"{g}(x) = x - 1 - \ln x \ge 0"))
        words = f"{name} is 0 at the equilibrium and is never negative."
        if self.theorem.scheme.discrete:
            words += (
                " Apart from its memory terms, it is convex." if self.theorem.remembers else " It is convex."
            )
        if any(self.weight(term, SHOWN_DIGITS).has(sp.Float) for term in terms):
            words += " Long fractions in the weights are rounded here. The checker used them exactly."
        return Step("The function", words, tuple(formulas))

    def _its_change(self) -> Step:
        name = self.notation.lyapunov
        h = self.notation.step
        formulas = [self.sum_of(Typeset(f"{name}′", f"{name}'"), self.certificate.decrease, "-")]
        words = "Put in the model, and use the balance of each compartment at the equilibrium."
        if self.goal.conserved:
            words += " Each total is constant."
        words += " Every weight is positive, so no term below is positive."
        if self.theorem.scheme.discrete:
            words += (
                f" {name}' is read at the new state. A convex function lies above its tangents, so {name} "
                "never rises."
            )
            formulas.append(
                Typeset(
                    f"{name}(n + 1) − {name}(n) ≤ {h}·{name}′ ≤ 0",
                    rf"{name}_{{n+1}} - {name}_n \le {h}\,{name}' \le 0",
                )
            )
        return Step("Its change", words, tuple(formulas))

    def _deductions(self) -> Iterable[Typeset]:
        for kind, x, value in self.theorem.verified.deductions:
            # A line that is only moved in time would repeat an earlier one.
            if kind != "shift":
                line = self.notation.shortened(x, value)
                reason = _REASONS[kind]
                yield Typeset(f"{line.text}, as {reason}", rf"{line.latex} \quad \text{{as {reason}}}")


def as_text(steps: Sequence[Step]) -> str:
    lines = []
    for step in steps:
        lines.append(f"{step.title}. {step.words}")
        for formula in step.formulas:
            lines += ["    " + line for line in formula.text.split("\n")]
    return "\n".join(lines)


def _gathered(step: Step) -> str:
    return r"\begin{gathered} " + " \\\\[0.5ex] ".join(f.latex for f in step.formulas) + r" \end{gathered}"


def as_html(steps: Sequence[Step], reason: str) -> str:
    """The reason and the steps. A $ or a backslash in the reason is set apart, so that MathJax skips it."""
    verdict = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(reason))
    parts = [f"<p>{verdict}</p>"] if verdict else []
    for step in steps:
        formulas = html.escape(_gathered(step), quote=False)
        parts.append(f"<p><b>{step.title}.</b> {step.words}</p><div>$${formulas}$$</div>")
    return "".join(parts)


def as_markdown(steps: Sequence[Step], reason: str) -> str:
    """The reason, whose names must not be read as markup, and the steps."""
    verdict = re.sub(r"[\\`*_\[\]<>&$#|~]", lambda match: f"&#{ord(match[0])};", reason)
    return "\n\n".join([verdict, *(f"**{s.title}.** {s.words}\n\n$${_gathered(s)}$$" for s in steps)])


def as_latex(steps: Sequence[Step]) -> str:
    return "\n\n".join(f"\\paragraph{{{s.title}.}} {s.words}\n\\[ {_gathered(s)} \\]" for s in steps) + "\n"
