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
from .notation import SHOWN_DIGITS, Step, rounded
from .reading import symbolic
from .theorem import Theorem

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
        self.claim = theorem.claim
        self.certificate = theorem.verified.certificate
        self.notation = theorem.notation
        self.taken = theorem.setting.source.names

    def shape(self, term: Term) -> sp.Expr:
        """A term without its weight or its memory."""
        a, b = self.notation.named(term.argument), self.notation.named(term.factor)
        if term.kind == "integral":
            (x,) = term.argument.free_symbols & set(self.claim.states)
            s = sp.Symbol(self.notation.free("s"))
            return functions.integral(a.xreplace({x: s}), s, self.claim.at_rest(x), x)
        if term.kind == "abs":
            return (functions.fabs(a) + term.tilt * a) * b
        return {"g": functions.volterra(a), "square": a**2 * b, "plain": a}[term.kind]

    def weight(self, term: Term, digits: int) -> sp.Expr:
        """The weight, with a long fraction rounded."""
        weight = term.weight
        if self.theorem.in_numbers and not weight.is_Rational:
            weight = weight.xreplace({**self.claim.values, **self.claim.centre})
        return self.notation.named(rounded(weight, digits))

    def typed(self, term: Term) -> str:
        """A term as a user would type it."""
        shape, weight = self.shape(term), self.weight(term, _FLOAT_DIGITS)
        if "g" in self.taken:
            shape = shape.replace(functions.volterra, lambda a: a - 1 - sp.log(a))
        write = Typed(self.notation.order)
        text = f"({write(shape)})" if shape.is_Add else write(shape)
        if term.lag is not None:
            weight *= self.notation.step
            if term.lag != STEP:
                text = f"past({write(shape)}, {write(self.notation.named(term.lag))})"
        if weight == 1:
            return text
        return f"({write(weight)})*{text}" if weight.is_Add else f"{write(weight)}*{text}"

    def function(self, given: LyapunovFunction | None) -> LyapunovFunction:
        """V for the workbench. A given one keeps its formulas, and its own theorem if it has one."""
        theorem = self.theorem
        # The workbench cannot follow a memory term in continuous time.
        scheme = "backward-euler" if theorem.scheme == "continuous" and self.claim.earlier else theorem.scheme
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
        for bound in (None,) if named_h else (f"-h*({falls})", None):
            with contextlib.suppress(InputError):
                symbolic(theorem.model, function := replace(function, bound=bound))
                return function
        raise NotProvedError("The function that was found is too long to write down.")

    def _labelled_terms(self) -> dict[str, str]:
        """The terms of V, gathered by the compartments that they read."""
        terms: dict[str, str] = {}
        for term in self.certificate.function:
            label = ", ".join(pretty(x.name) for x in self.claim.states if term.argument.has(x))
            if term.lag is not None:
                label = "past"
            if label not in terms and len(terms) >= _MOST_TERMS - 1:
                label = "others"
            terms[label] = f"{terms[label]} + {self.typed(term)}" if label in terms else self.typed(term)
        return terms

    def summand(self, term: Term) -> Typeset:
        """A term with its weight and its memory."""
        notation = self.notation
        writers = notation.text, notation.latex
        weight, shape = self.weight(term, SHOWN_DIGITS), self.shape(term)
        text, line = (write.brackets(write(shape)) if shape.is_Add else write(shape) for write in writers)
        if term.lag == STEP:
            weight *= notation.step
        elif term.lag is not None and self.theorem.scheme == "continuous":
            lag = notation.named(term.lag)
            text = f"∫{text} dt over the last {notation.text(lag)}"
            line = rf"\int_{{t - {notation.latex(lag)}}}^{{t}} {line}\,dt"
        elif term.lag is not None:
            lag = notation.named(term.lag)
            text = (
                f"Σ {text} over this step and the {notation.text(sp.expand(lag / notation.step - 1))} before"
            )
            line = notation.latex(functions.past(shape, lag))
            weight *= notation.step
        if weight == 1:
            return Typeset(text, line)
        before = [write.brackets(write(weight)) if weight.is_Add else write(weight) for write in writers]
        return Typeset(f"{before[0]}·{text}", rf"{before[1]}\,{line}")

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
        name, g = self.notation.lyapunov, self.notation.volterra
        terms = (*self.certificate.function, *self.certificate.decrease)
        formulas = [self.sum_of(Typeset(name, name), self.certificate.function, "+")]
        if any(term.kind == "g" for term in terms):
            formulas.append(Typeset(f"{g}(x) = x − 1 − ln x ≥ 0", rf"{g}(x) = x - 1 - \ln x \ge 0"))
        words = f"{name} is 0 at the equilibrium and is never negative."
        if self.theorem.scheme != "continuous":
            words += (
                " Apart from its memory terms, it is convex." if self.theorem.remembers else " It is convex."
            )
        if any(self.weight(term, SHOWN_DIGITS).has(sp.Float) for term in terms):
            words += " Long fractions in the weights are rounded here. The checker used them exactly."
        return Step("The function", words, tuple(formulas))

    def _its_change(self) -> Step:
        name, h = self.notation.lyapunov, self.notation.step
        formulas = [self.sum_of(Typeset(f"{name}′", f"{name}'"), self.certificate.decrease, "-")]
        words = "Put in the model, and use the balance of each compartment at the equilibrium."
        if self.claim.conserved:
            words += " Each total is constant."
        words += " Every weight is positive, so no term below is positive."
        if self.theorem.scheme != "continuous":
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
                line, reason = self.notation.shortened(x, value), _REASONS[kind]
                yield Typeset(f"{line.text}, as {reason}", rf"{line.latex} \quad \text{{as {reason}}}")


def as_text(steps: Sequence[Step]) -> str:
    lines = (
        "\n".join([f"{s.title}. {s.words}", *("    " + f.text.replace("\n", "\n    ") for f in s.formulas)])
        for s in steps
    )
    return "\n".join(lines)


def _gathered(step: Step) -> str:
    return r"\begin{gathered} " + " \\\\[0.5ex] ".join(f.latex for f in step.formulas) + r" \end{gathered}"


def as_html(steps: Sequence[Step], reason: str) -> str:
    """The reason and the steps. A $ or a backslash in the reason is set apart, so that MathJax skips it."""
    verdict = re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(reason))
    parts = (
        f"<p><b>{s.title}.</b> {s.words}</p><div>$${html.escape(_gathered(s), False)}$$</div>" for s in steps
    )
    return (verdict and f"<p>{verdict}</p>") + "".join(parts)


def as_markdown(steps: Sequence[Step], reason: str) -> str:
    """The reason, whose names must not be read as markup, and the steps."""
    verdict = re.sub(r"[\\`*_\[\]<>&$#|~]", lambda match: f"&#{ord(match[0])};", reason)
    return "\n\n".join([verdict, *(f"**{s.title}.** {s.words}\n\n$${_gathered(s)}$$" for s in steps)])


def as_latex(steps: Sequence[Step]) -> str:
    return "\n\n".join(f"\\paragraph{{{s.title}.}} {s.words}\n\\[ {_gathered(s)} \\]" for s in steps) + "\n"
