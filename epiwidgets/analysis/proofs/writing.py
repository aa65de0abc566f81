"""A verified certificate written out: as a `LyapunovFunction`, and as a proof in text, Markdown and LaTeX."""

import contextlib
import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ...core.conditions import Condition
from ...core.errors import InputError
from ...core.formulas import functions
from ...core.formulas.printing import Latex, Typed, Typeset, Unicode, pretty
from ...core.model import Model
from ...core.run import Run
from ..lyapunov import LyapunovFunction
from .checker import STEP, Term, Verified
from .exact import NotProvedError, require
from .reading import Setting, symbolic

_H = sp.Symbol("h")
_MOST_TERMS = 8
_SHORT = 10**6
_WIDTH = 60
_SCHEMES = {
    "backward-euler": "Under backward Euler with any step h",
    "nsfd": "Under NSFD with any step h",
    "continuous": "For the differential equation",
}
_REASONS = {
    "term": "a term above is 0",
    "derivative": "an earlier line holds at all times",
    "conserved": "the total is constant",
    "decay": "the difference decays, and is bounded in the past",
    "shift": "an earlier line holds at all times",
}


@dataclass(frozen=True)
class Step:
    """One part of a proof. `title` and `words` are plain ASCII, and hold nothing that the user typed."""

    title: str
    words: str
    formulas: tuple[Typeset, ...] = ()


class _Unicode(Unicode):
    def number(self, number: sp.Expr) -> str:
        return str(number) if number.is_Integer else super().number(number)

    def function(self, e: sp.Expr) -> str:
        if isinstance(e, functions.integral):
            integrand, variable, start, end = map(self, e.args)
            return f"∫({integrand}) d{variable} from {start} to {end}"
        return f"|{self(e.args[0])}|" if isinstance(e, functions.fabs) else super().function(e)


class _Latex(Latex):
    def number(self, number: sp.Expr) -> str:
        return str(number) if number.is_Integer else super().number(number)

    def function(self, e: sp.Expr) -> str:
        return rf"\left|{self(e.args[0])}\right|" if isinstance(e, functions.fabs) else super().function(e)


class Writer:
    """The words for one verified certificate."""

    def __init__(self, model: Model, setting: Setting, verified: Verified, scheme: str) -> None:
        self.model, self.setting, self.verified, self.scheme = model, setting, verified, scheme
        self.claim, self.certificate = claim, certificate = setting.claim, verified.certificate
        self.pinned = {s: v for s, v in setting.settled.items() if v != 0}
        self.pinned |= {s: claim.values[s] for s in certificate.fixed if s in setting.source.numbers}
        # An inflow such as (1 − q)Λ can leave a compartment empty at these numbers only.
        empty_by_chance = any(
            sp.cancel(claim.at_rest(change)) != 0
            for change, star in zip(claim.f, claim.stars, strict=True)
            if star == 0
        )
        special = self.pinned or certificate.fixed or verified.conditions or empty_by_chance
        self.scope = "these parameters" if special else "all parameters"
        # With every number fixed, the conditions say nothing more.
        self.inequalities = (*claim.assumptions, *(() if certificate.fixed else verified.conditions))
        self.remembers = any(term.lag is not None for term in certificate.function)
        self.names: dict[sp.Expr, sp.Expr] = {STEP: _H, **setting.constants}
        for lag, row in claim.earlier.items():
            self.names |= {
                y: functions.delayed(x, lag.xreplace({STEP: _H}))
                for x, y in zip(claim.states, row, strict=True)
            }
        self.order = [
            _H,
            *setting.source.numbers,
            *claim.states,
            *sp.symbols("N,"),
            *claim.centre,
            sp.Symbol("N_star"),
        ]
        self.text, self.latex = _Unicode(self.order), _Latex(self.order)
        self.totals: dict[sp.Expr, sp.Expr] = {}
        whole = sp.Add(*claim.states)
        if "N" not in setting.source.names and len(claim.states) > 1:
            self.totals[whole] = sp.Symbol("N")
            if claim.at_rest(whole).is_Add:
                self.totals[claim.at_rest(whole)] = sp.Symbol("N_star")
                self.totals[whole - claim.at_rest(whole)] = sp.Symbol("N") - sp.Symbol("N_star")

    def named(self, e: sp.Expr) -> sp.Expr:
        """`e` in the model's own names."""
        return e.xreplace(self.totals).xreplace(self.names)

    def shape(self, term: Term) -> sp.Expr:
        """A term without its weight or its memory."""
        a, b = self.named(term.argument), self.named(term.factor)
        if term.kind == "integral":
            (x,) = term.argument.free_symbols & set(self.claim.states)
            s = sp.Symbol(self.unused("s"))
            return functions.integral(a.xreplace({x: s}), s, self.claim.at_rest(x), x)
        if term.kind == "abs":
            return (functions.fabs(a) + term.tilt * a) * b
        return {"g": functions.volterra(a), "square": a**2 * b, "plain": a}[term.kind]

    def unused(self, name: str) -> str:
        while name in self.setting.source.names:
            name += name[0]
        return name

    def typed(self, term: Term, weight: sp.Expr) -> str:
        shape = self.shape(term)
        if "g" in self.setting.source.names:
            shape = shape.replace(functions.volterra, lambda a: a - 1 - sp.log(a))
        write = Typed(self.order)
        text = f"({write(shape)})" if shape.is_Add else write(shape)
        if term.lag is not None:
            weight *= _H
            text = text if term.lag == STEP else f"past({write(shape)}, {write(self.named(term.lag))})"
        if weight == 1:
            return text
        return f"({write(weight)})*{text}" if weight.is_Add else f"{write(weight)}*{text}"

    def weight(self, term: Term, digits: int) -> sp.Expr:
        """The weight, with a long fraction rounded."""
        weight = term.weight
        if self.certificate.fixed and not weight.is_Rational:
            return self.named(weight.xreplace({**self.claim.values, **self.claim.centre}).evalf(17))
        numbers = weight.atoms(sp.Rational)
        long = {n: sp.Float(n, 17) for n in numbers if max(abs(n.p), n.q) >= 10**digits}
        return self.named(weight.xreplace(long))

    def function(self, given: LyapunovFunction | None) -> LyapunovFunction:
        """V for the workbench. A given one keeps its formulas, and its own theorem if it has one."""
        about = ("endemic" if self.setting.endemic else "disease-free") if self.model.infected else None
        scheme = "backward-euler" if self.scheme == "continuous" and self.claim.earlier else self.scheme
        proved: dict[str, Any] = {"about": about, "scheme": scheme, "theorem": "the checked proof"}
        proved |= {"hypotheses": self.checklist, "model": lambda: self.model}
        if given is not None:
            return given if given.hypotheses and given.scheme == scheme else replace(given, **proved)
        named_h = "h" in self.setting.source.names
        require(not (named_h and self.remembers), "V needs the step h, but the model has an h. Rename that.")
        terms: dict[str, str] = {}
        for term in self.certificate.function:
            about_whom = ", ".join(pretty(x.name) for x in self.claim.states if term.argument.has(x))
            label = "past" if term.lag is not None else about_whom
            label = label if label in terms or len(terms) < _MOST_TERMS - 1 else "others"
            text = self.typed(term, self.weight(term, 15))
            terms[label] = f"{terms[label]} + {text}" if label in terms else text
        function = LyapunovFunction("V", terms, **proved)
        falls = " + ".join(self.typed(term, self.weight(term, 15)) for term in self.certificate.decrease)
        for bound in (None,) if named_h else (f"-h*({falls})", None):
            with contextlib.suppress(InputError):
                symbolic(self.model, function := replace(function, bound=bound))
                return function
        raise NotProvedError("The function that was found is too long to write down.")

    def checklist(self, run: Run) -> list[Condition]:
        """Whether the proof covers the model of this run."""
        model, setting, claim = run.model, self.setting, self.claim

        def structure(m: Model) -> tuple[object, ...]:
            formulas = {
                name: value if isinstance(value, str) else None for name, value in m.parameters.items()
            }
            return [(flow.source, flow.target, flow.rate) for flow in m.flows], formulas

        if structure(model) != structure(self.model):
            return [Condition("the flows are those of the proof", False)]
        values: dict[sp.Expr, sp.Expr] = dict(symbolic(model).numbers)
        settled = {**setting.settled, **self.pinned}
        found = [
            Condition(
                "the parameters are positive", all(v > 0 for s, v in values.items() if s not in settled)
            )
        ]
        if self.certificate.fixed:
            totals = (
                abs(sum(model.initial[claim.states[i].name] for i in g) / size - 1) < 1e-14
                for g, size in claim.conserved.items()
            )
            found.append(
                Condition(
                    "the parameters and totals have the stated values",
                    values == setting.source.numbers and all(totals),
                )
            )
        else:
            found += [
                Condition(f"{self.text(s)} = {self.text(e)}", values[s] == e.xreplace(values))
                for s, e in settled.items()
            ]
        # The theorem speaks of positive orbits, so it covers a run from its first positive state on.
        found.append(Condition("the orbit becomes positive", bool((run.states > 0).all(axis=0).any())))
        occupied = [star != 0 for star in claim.stars]
        matching = [e for e in model.equilibria() if [size > 0 for size in e.values()] == occupied]
        found.append(Condition(f"the {self.kind()}equilibrium exists", bool(matching)))
        if matching:
            values |= {
                star: sp.Float(size)
                for star, size in zip(claim.stars, matching[-1].values(), strict=True)
                if size
            }
            for e in self.inequalities:
                value = e.xreplace(setting.constants).xreplace(values)
                label = self.inequality(e).text
                found.append(
                    Condition(label if len(label) < 60 else "a weight is positive", value.is_positive is True)
                )
        if self.scheme == "nsfd" and self.remembers:
            found.append(Condition("ϕ(h) = h", run.denominator in (None, "h")))
        return found

    def kind(self) -> str:
        return ("endemic " if self.setting.endemic else "disease-free ") if self.model.infected else ""

    def summary(self) -> str:
        """What was proved, in two sentences."""
        zeros = [f"{self.text(s)} = 0" for s, value in self.setting.settled.items() if value == 0]
        if self.scope == "these parameters":
            extent = "for these parameters"
            if not (self.pinned or self.certificate.fixed):
                extent += ", and for all others that satisfy the theorem's balances and inequalities"
        else:
            needs = [
                self.inequality(e).text for e in self.claim.assumptions if e not in self.setting.thresholds
            ]
            needs.insert(0, "the equilibrium exists")
            if self.setting.thresholds:
                needs.insert(0, "the absent infection cannot invade" if self.setting.endemic else "R₀ < 1")
            extent = f"for all positive parameters at which {' and '.join(needs)}"
            extent += f", with {', '.join(zeros)}" if zeros else ""
        return f"Proved {extent}. {_SCHEMES[self.scheme]}, the {self.kind()}equilibrium is globally stable."

    def display(self, left: sp.Expr, sign: str, right: sp.Expr) -> Typeset:
        sides = self.named(left), self.named(right)
        return Typeset(f" {sign} ".join(map(self.text, sides)), f" {sign} ".join(map(self.latex, sides)))

    def inequality(self, e: sp.Expr) -> Typeset:
        """e > 0, with what is subtracted moved to the other side."""
        parts = sp.Add.make_args(e)
        below = sp.Add(*(-part for part in parts if part.could_extract_minus_sign()))
        return self.display(e + below, ">", below)

    def sum_of(self, head: tuple[str, str], terms: Sequence[Term], sign: str) -> Typeset:
        """A sum over as many lines as it needs."""
        texts: list[str] = []
        lines: list[str] = []
        for term in terms:
            weight, shape = self.weight(term, 6), self.shape(term)
            text, line = (w.brackets(w(shape)) if shape.is_Add else w(shape) for w in (self.text, self.latex))
            if term.lag == STEP:
                weight *= _H
            elif term.lag is not None and self.scheme == "continuous":
                lag = self.named(term.lag)
                text = f"∫{text} dt over the last {self.text(lag)}"
                line = rf"\int_{{t - {self.latex(lag)}}}^{{t}} {line}\,dt"
            elif term.lag is not None:
                steps = sp.expand(self.named(term.lag) / _H - 1)
                text = f"Σ {text} over this step and the {self.text(steps)} before"
                line, weight = self.latex(functions.past(shape, self.named(term.lag))), weight * _H
            if weight != 1:
                before = [
                    w.brackets(w(weight)) if weight.is_Add else w(weight) for w in (self.text, self.latex)
                ]
                text, line = f"{before[0]}·{text}", rf"{before[1]}\,{line}"
            if texts and len(texts[-1] + text) <= _WIDTH:
                text, line = f"{texts.pop()} {sign} {text}", f"{lines.pop()} {sign} {line}"
            texts.append(text)
            lines.append(line)
        first = "" if sign == "+" else "-"
        plain = f"{head[0]} = {first}" + f"\n{' ' * len(head[0])} {sign} ".join(texts)
        typeset = rf"{head[1]} ={{}}& {first}" + rf" \\ &{sign} ".join(lines)
        return Typeset(plain.replace("-", "−"), rf"\begin{{aligned}} {typeset} \end{{aligned}}")

    def steps(self) -> tuple[Step, ...]:
        certificate, claim = self.certificate, self.claim
        terms = (*certificate.function, *certificate.decrease)
        function = [self.sum_of(("V", "V"), certificate.function, "+")]
        if any(term.kind == "g" for term in terms):
            function.append(Typeset("g(x) = x − 1 − ln x ≥ 0", r"g(x) = x - 1 - \ln x \ge 0"))
        words = "V is 0 at the equilibrium and is never negative."
        if self.scheme != "continuous":
            words += " Apart from its memory terms, it is convex." if self.remembers else " It is convex."
        if any(self.weight(term, 6).has(sp.Float) for term in terms):
            words += " Long fractions are rounded here. The checker used them exactly."
        change = "Put in the model, and use the balance of each compartment at the equilibrium."
        change += " Each total is constant." * bool(claim.conserved)
        change += " Every weight is positive, so no term below is positive."
        falls = [self.sum_of(("V′", "V'"), certificate.decrease, "-")]
        if self.scheme != "continuous":
            change += (
                " V' is read at the new state. A convex function lies above its tangents, so V never rises."
            )
            falls.append(Typeset("V(n + 1) − V(n) ≤ h·V′ ≤ 0", r"V_{n+1} - V_n \le h\,V' \le 0"))
        lasalle = (
            "Orbits stay positive and bounded, so each tends to a set of whole orbits on which every term of "
            "V' is 0. The following lines hold there in turn, so that set is the equilibrium alone."
        )
        return (
            self.theorem(),
            Step("The function", words, tuple(function)),
            Step("Its change", change, tuple(falls)),
            Step("LaSalle's step", lasalle, tuple(self.deductions())),
        )

    def theorem(self) -> Step:
        claim, setting = self.claim, self.setting
        formulas = [self.display(s, "=", e) for s, e in {**setting.settled, **self.pinned}.items()]
        if self.certificate.fixed:
            formulas = [
                self.display(s, "=", sp.Float(v) if v.q > 1 else v) for s, v in setting.source.numbers.items()
            ]
            formulas = [_joined(formulas[k : k + 5]) for k in range(0, len(formulas), 5)]
        empty = [
            sp.Symbol(x.name + "_star")
            for x, star in zip(claim.states, claim.stars, strict=True)
            if star == 0
        ]
        formulas += [_joined([self.display(star, "=", sp.S.Zero) for star in empty])] if empty else []
        balances: dict[frozenset[sp.Expr], Typeset] = {}
        for rates in claim.flows:
            resting = [claim.at_rest(rate) for rate in rates]
            losses = sp.Add(*(-rate for rate in resting if rate.could_extract_minus_sign()))
            if (gains := sp.Add(*resting) + losses) != losses:
                balances.setdefault(frozenset((gains, losses)), self.display(gains, "=", losses))
        formulas += balances.values()
        formulas += map(self.inequality, self.inequalities)
        if self.certificate.fixed:
            formulas += [
                self.display(e, "=", sp.Float(claim.values[c])) for c, e in setting.constants.items()
            ]
        words = "Let the parameters be positive, unless stated below, and let the "
        words += f"{self.kind()}equilibrium satisfy the following balances" + " and inequalities" * bool(
            self.inequalities
        )
        words += f". {_SCHEMES[self.scheme]}, it is stable, and it attracts every orbit that starts with all"
        words += " compartments positive" + " (in its history too)" * bool(self.model.delays)
        words += " and with the same conserved totals" * bool(claim.conserved) + "."
        return Step("Theorem", words, tuple(dict.fromkeys(formulas)))

    def deductions(self) -> Iterable[Typeset]:
        for reason, x, value in self.verified.deductions:
            if reason != "shift":
                line = self.display(
                    x,
                    "=",
                    value.xreplace(
                        {n: sp.Float(n) for n in value.atoms(sp.Rational) if max(abs(n.p), n.q) >= _SHORT}
                    ),
                )
                yield Typeset(
                    f"{line.text}, as {_REASONS[reason]}",
                    rf"{line.latex} \quad \text{{as {_REASONS[reason]}}}",
                )


def _joined(formulas: Sequence[Typeset]) -> Typeset:
    return Typeset(", ".join(f.text for f in formulas), r",\quad ".join(f.latex for f in formulas))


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
