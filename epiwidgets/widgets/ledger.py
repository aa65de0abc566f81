"""A Lyapunov function built by hand: the student weights its terms, and sees the cross terms of V′ cancel."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import sympy as sp

from ..analysis.lyapunov.function import LyapunovFunction, typeset
from ..analysis.lyapunov.ledger import (
    ABSENT,
    CANCELLED,
    EITHER,
    NEVER_POSITIVE,
    POSITIVE,
    RATIOS,
    UNKNOWN,
    Ansatz,
    Entry,
    Terms,
)
from ..analysis.lyapunov.weights import MeantWeights, fits_by_chance, near_miss, read_weights
from ..analysis.proofs.proof import Proof
from ..core.errors import InputError, finite, one_of
from ..core.formulas.printing import Unicode, pretty
from ..core.model import Model, mapping, require_model
from ..core.run import Run
from ..drawing.style import ALARM, AMBER, FAINT, GREEN, INK, MUTED
from ..drawing.text import TextTable, number
from ..kit import Canvas, Dashboard, Panel, Report, Slider, Table, dropdown, formula_box
from ..kit.controls import button, name_list, set_options
from ..kit.dashboard import Arrangement
from ..kit.declarations import derived, given
from ..kit.parts import Prose, column, row, styled, with_subscripts
from ..kit.proving import PATIENT, ProofRequest, ProofView
from ..kit.widget_function import widget_function

# The mark, the tone and the colour of each sign.
_LOOKS = {
    NEVER_POSITIVE: ("≤ 0", "good", GREEN),
    CANCELLED: ("= 0", "neutral", MUTED),
    ABSENT: ("·", "neutral", MUTED),
    EITHER: ("±", "warn", AMBER),
    UNKNOWN: ("?", "warn", AMBER),
    POSITIVE: ("≥ 0", "bad", ALARM),
}
_SETTLED = (NEVER_POSITIVE, CANCELLED, ABSENT)
_READY = "No entry is ever positive. Press Prove to check that V is a bowl, and that no orbit stalls."
_BY_CHANCE = (
    "No entry is positive here, but a formula of yours fits by chance: with another h or other parameters, "
    "an entry no longer cancels. Compare it with the table."
)
_DECADE = (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.3, 8)
_NO_TERMS = {"": "None left"}
_MOST_OPEN = 5
_SCHEME = "backward-euler"


@widget_function
def ledger(
    model: Model | LyapunovFunction,
    terms: Terms = None,
    *,
    weights: Mapping[str, float | str] | None = None,
    variables: str | Sequence[str] | None = None,
    letters: Mapping[str, str] | None = None,
    h: float = 1.0,
) -> "Ledger":
    """Build a Lyapunov function term by term, see the signs in its derivative V′, and then prove it.

    Parameters
    ----------
    model : Model or LyapunovFunction
        A paper's function brings its own model.
    terms : mapping, list or LyapunovFunction, optional
        The palette, as in ``{"w1": "(S - S_star)^2/2"}``, where w1 names the weight. A function gives its
        terms without their weights. By default the palette is made from the model.
    weights : mapping, optional
        The weights at the start, as numbers or formulas. By default the first is 1, and the others are 0.
    variables : "ratios" or sequence of str, optional
        V′ is written in the ratios x/x*, or in the deviations of these variables, as in ``["S", "N", "R"]``.
    letters : mapping, optional
        Letters for the ratios or deviations, as in ``{"S": "x", "I(t - tau)": "z"}``.
    h : float
        A step that divides the delays. The proof holds for every step of backward Euler.

    Returns
    -------
    Ledger
        ``.signs`` has the sign of each entry, ``.function`` is V, and ``.prove()`` presses **Prove**.

    Examples
    --------
    >>> from epiwidgets.papers import rehim
    >>> widget = ew.ledger(rehim.W)
    >>> widget.signs["sr"]
    'either sign'
    >>> widget.set(w2="(d1 + d3)/delta")
    >>> widget.signs["sr"]
    'cancelled'
    """
    if isinstance(model, LyapunovFunction):
        if model.model is None:
            raise InputError("This function has no model of its own. Write ew.ledger(model, function).")
        terms = model if terms is None else terms
        model = model.model()
    ansatz = Ansatz(require_model(model), terms, h, mapping(letters or {}, "letters"))
    form = _form(ansatz, variables)
    start = _first_weights(ansatz, weights)
    forms = {each: each if each == RATIOS else f"deviations of {each}" for each in ansatz.forms}
    values = ansatz.weights(start)
    all_open = terms is not None and len(start) <= _MOST_OPEN
    return Ledger(
        ansatz=ansatz,
        model=ansatz.model,
        # A proof covers a run from its first positive state on, and an empty R needs a step to fill.
        run=ansatz.model.simulate(2, h, _SCHEME),
        first_weights=start,
        opening=[name for name in start if values[name] or all_open],
        variables=dropdown("Write V′ in", forms, form, tip="The variables of the ledger"),
    )


def _form(ansatz: Ansatz, variables: str | Sequence[str] | None) -> str:
    """The form of V′ that has these variables, in whatever order they are given."""
    if variables is None:
        return ansatz.form
    asked = sorted(name_list(variables, "variables"))
    for form in ansatz.forms:
        if sorted(form.split(", ")) == asked:
            return form
    return one_of(", ".join(asked), ansatz.forms, "choice of variables")


def _first_weights(ansatz: Ansatz, weights: Mapping[str, float | str] | None) -> dict[str, float | str]:
    start: dict[str, float | str] = dict.fromkeys(ansatz.terms, 0.0)
    if weights is None:
        weights = {next(iter(start)): 1}
    for name, value in mapping(weights, "weights").items():
        start[one_of(name, start, "weight")] = value if isinstance(value, str) else finite(value, name)
    return start


class Ledger(Dashboard):
    """The widget that `ledger` returns. The weight w1 has the controls ``w1`` and ``w1_formula``."""

    title = "The ledger of V′"
    canvas = Canvas([1], height=140)
    ansatz: Ansatz = given()
    model: Model = given()
    run: Run = given()
    first_weights: Mapping[str, float | str] = given()
    #: The weights whose rows are on show at first.
    opening: list[str] = given()

    @derived
    def weight_controls(self) -> dict[str, Any]:
        values = self.ansatz.weights(self.first_weights)
        controls = {}
        for name, first in self.first_weights.items():
            slider = Slider(pretty(name), values[name], values=_stops([]), least=0, most=1e100)
            text = first if isinstance(first, str) else ""
            box = formula_box(f"Formula for {pretty(name)}", text, placeholder="or type a formula")
            slider.observe(partial(self._slid, box), "value")
            controls[name] = slider
            controls[f"{name}_formula"] = box
        return controls

    variables: Any = given()
    _sheet_of_entries = styled(Table(rows=8), "epi-entries")
    #: Whether the sliders are being moved to the values of their formulas.
    _following = False

    @cached_property
    def _added(self) -> set[str]:
        """The weights whose rows are on show."""
        return set(self.opening)

    @cached_property
    def _rows(self) -> dict[str, Any]:
        rows = {}
        for name, term in self.ansatz.terms.items():
            latex = typeset(self.model.system, term, tuple(self.ansatz.where.items()))
            shown = styled(Prose(f"× ${html.escape(latex)}$"), "epi-term")
            rows[name] = row([self.controls[name], self.controls[f"{name}_formula"], shown], "epi-weight")
        return rows

    def arrange(self) -> Arrangement:
        self.palette = dropdown("Add a term", _NO_TERMS, tip="Choose a term, and press Add")
        # The arrow keys change a closed menu's value, so choosing a term must not add it.
        self.add_button = button("Add", self._add_chosen, tip="Add this term to V, with the weight 0")
        self.proving = ProofView(self.redraw)
        self.prove_button = self.proving.button("Prove", self.prove, "Check V in exact arithmetic")
        asking = row(
            [self.palette, self.add_button, self.variables, self.prove_button], "epi-asking", "epi-ledger"
        )
        return Arrangement(
            above=[column(list(self._rows.values()), "epi-weights"), asking],
            below=[self._sheet_of_entries, self.proving],
        )

    @property
    def function(self) -> LyapunovFunction:
        """V with the present weights."""
        form = self.variables.value
        return self.ansatz.function(read_weights(self.ansatz, self._typed(), form).weights, form)

    def add(self, name: str) -> None:
        """Put the term that this weight multiplies on show."""
        self._added.add(one_of(name, self._rows, "weight"))
        self.redraw()

    def set(self, /, **values: Any) -> None:
        """Set several controls by name, and draw once. A weight may be given as a formula."""
        typed = {name for name, value in values.items() if name in self._rows and isinstance(value, str)}
        super().set(**{f"{name}_formula" if name in typed else name: v for name, v in values.items()})

    def fold(self, show: Any) -> None:
        """Show the named weights alone. The others wait under "Add a term"."""
        names = [one_of(name, [*self._rows, "variables"], "weight") for name in name_list(show, "show")]
        self.opening = [name for name in names if name in self._rows]
        self._added = set(self.opening)
        self.variables.hidden = "variables" not in names
        self.redraw()

    def prove(self, seconds: float | None = None) -> Proof:
        """Check V in exact arithmetic, and show the proof or the reason why there is none."""
        if self.error:
            raise InputError(f"Mend the input before asking for a proof. {self.error}")
        proof = self.proving.ask(ProofRequest(self.run, _SCHEME, self.function), seconds)
        self.redraw()
        return proof

    def work(self) -> dict[str, Any]:
        return super().work() | self.proving.work()

    def restore(self, state: dict[str, Any]) -> None:
        self.proving.clear()
        self._added = set(self.opening)
        super().restore(state)
        if state.get("proof") and not self.error and any(self.weights.values()):
            self.prove(PATIENT)

    def update(self) -> Report:
        self.proving.follow(None)
        form = self.variables.value
        reading = read_weights(self.ansatz, self._typed(), form)
        values = self.ansatz.weights(reading.weights)
        self._added |= {name for name in values if values[name] or self.controls[f"{name}_formula"].value}
        weights = {name: values[name] for name in self._rows if name in self._added}
        self._show_rows(values)
        entries = self.ansatz.entries(weights, form)
        for name in weights:
            self.controls[name].set_stops(_stops(self.ansatz.cancelling(name, weights, form)))
        write = Unicode([*self.model.system.order, *self.ansatz.meanings(form), *map(sp.Symbol, self._rows)])
        named = {write(entry.product): entry for entry in entries}
        self.weights = weights
        self.signs = {label: entry.sign(weights) for label, entry in named.items()}
        levels = [_level(entry, weights) for entry in named.values()]
        distinct = _distinct_letters(self.ansatz.meanings(form))
        shown = {label.translate(distinct): entry for label, entry in named.items()}
        draw_entries(self.panel, shown, weights)
        self._tabulate(shown, levels, write, self.ansatz.key(form, entries).translate(distinct))
        lead, tone, words = self._verdict(shown, reading, form)
        numbers = {
            "entry": list(self.signs),
            "coefficient at the equilibrium": levels,
            "sign": list(self.signs.values()),
        }
        return Report(words, f"The balance of each entry of V′. {words}", numbers, lead, tone)

    def _verdict(self, named: Mapping[str, Entry], reading: MeantWeights, form: str) -> tuple[str, str, str]:
        """The badge, the tone and the words of the status line."""
        begun = any(self.weights.values())
        if not self.proving.body.value:
            # The input is sound, so a complaint about it from an earlier press of Prove must go.
            self.proving.clear()
        elif begun:
            self.proving.follow(ProofRequest(self.run, _SCHEME, self.function))
        if not begun:
            return "V = 0", "neutral", "Give a term a weight above 0."
        proof = self.proving.proof
        if proof:
            return self.proving.verdict()

        rounded = "".join(
            f"{pretty(name)} is taken as {number(self.weights[name], 8)}…, which cancels an entry. "
            for name in reading.rounded
        )
        left = [label for label, entry in named.items() if entry.sign(self.weights) not in _SETTLED]
        if left:
            # A failed proof says less than the entries do about which weight to mend.
            failed = "" if proof is None else f"{self.proving.verdict()[0]}. "
            return f"{len(left)} to settle", "warn", failed + rounded + self._advice(left, reading, form)
        if fits_by_chance(self.ansatz, reading.weights, form):
            return "These numbers only", "warn", _BY_CHANCE
        if proof is not None:
            return self.proving.verdict()
        return "V′ ≤ 0", "good", rounded + _READY

    def _advice(self, left: Sequence[str], reading: MeantWeights, form: str) -> str:
        listed = ", ".join(left[:6]) + (", …" if len(left) > 6 else "")
        advice = "Cancel each ±, and turn each ≥ 0 to ≤ 0."
        if miss := near_miss(self.ansatz, reading.weights, form):
            name, exact = miss
            advice = f"{pretty(name)} is close to {number(exact, 6)}, which cancels an entry."
        return f"These could make V rise: {listed}. {advice}"

    def _typed(self) -> dict[str, float | str]:
        return {
            name: self.controls[f"{name}_formula"].value.strip() or float(self.controls[name].value)
            for name in self._rows
        }

    def _slid(self, box: Any, _: object) -> None:
        """A slider takes over from the formula beside it."""
        if not self._following:
            with self.holding(redraw=False):
                box.value = ""

    def _show_rows(self, values: Mapping[str, float]) -> None:
        self._following = True
        for name, each in self._rows.items():
            self.controls[name].value = values[name]
            each.hidden = name not in self._added
        self._following = False
        left = {name: term for name, term in self.ansatz.terms.items() if name not in self._added}
        plain = {
            name: term.replace("*", "·").replace("_star", "*").replace("^2", "²")
            for name, term in left.items()
        }
        self.palette.hidden = self.add_button.hidden = not left
        set_options(self.palette, plain or _NO_TERMS)

    def _add_chosen(self) -> None:
        if self.palette.value:
            self.add(self.palette.value)

    def _tabulate(
        self, named: Mapping[str, Entry], levels: Sequence[float], write: Unicode, key: str
    ) -> None:
        header = ["V′ has", f"times  ({key})" if key else "times", "now", "sign"]
        rows = []
        markup = (
            "<tr>" + "".join(f'<th scope="col">{with_subscripts(name)}</th>' for name in header) + "</tr>"
        )
        for (label, entry), level in zip(named.items(), levels, strict=True):
            sign = entry.sign(self.weights)
            mark, tone, _ = _LOOKS[sign]
            formula = _rounded(entry.coefficient(self.weights)) if entry.formula is None else entry.formula
            varies = entry.formula is None and not formula.is_number
            # Without a dot, the star in S*β reads as a product of S and β.
            times = re.sub(r"\*(?![²³])(?=[\w(√])", "*·", write(formula))
            cells = [label, times, "varies" if varies else number(level), f"{mark}  {sign}"]
            rows.append(cells)
            line = "".join(f"<td>{with_subscripts(cell)}</td>" for cell in cells)
            markup += f'<tr class="epi-{tone}">{line}</tr>'
        idle = ", ".join(pretty(name) for name, weight in self.weights.items() if not weight)
        notes = (
            [f"At 0, and so not in V: {idle}. A weight's row stays, so that you can raise it."]
            if idle
            else []
        )
        below = "".join(f"<div>{with_subscripts(note)}</div>" for note in notes)
        self._sheet_of_entries.show_html(f"<table>{markup}</table>{below}", notes, TextTable(header, rows))


def _level(entry: Entry, weights: Mapping[str, float]) -> float:
    """An entry's coefficient at the equilibrium. One that is cancelled must not show its rounding error."""
    return 0.0 if entry.sign(weights) == CANCELLED else float(entry.vector(weights) @ entry.at_rest)


def _distinct_letters(letters: Iterable[sp.Symbol]) -> dict[int, str]:
    """A table for `str.translate`. In small type ρ passes for p, so beside p it takes its other form."""
    both = {"p", "ρ"} <= {pretty(letter.name) for letter in letters}
    return {ord("ρ"): "ϱ"} if both else {}


def draw_entries(panel: Panel, named: Mapping[str, Entry], weights: Mapping[str, float]) -> None:
    """For each entry, what the terms add and take away, and the balance, scaled to the larger side."""
    for k, entry in enumerate(named.values()):
        parts = entry.vector(weights) * entry.at_rest
        gain = parts[parts > 0].sum()
        loss = parts[parts < 0].sum()
        size = max(gain, -loss) or 1.0
        mark, _, color = _LOOKS[entry.sign(weights)]
        panel.bars(("sides", k), k, gain / size, loss / size, color=FAINT, alpha=0.35, width=0.6)
        panel.bars(("balance", k), k, (gain + loss) / size, color=color, width=0.36, z=2)
        above = gain + loss <= 0
        panel.text(k, k, 0, mark, ha="center", bold=True, offset=(0, 9 if above else -9))
    panel.hline("zero", 0, color=INK, dash="-")
    panel.labels("What the terms add and take away (grey), and what is left")
    ticks = {float(k): label for k, label in enumerate(named)}
    panel.limits(
        x=(-0.6, max(len(named), 1) - 0.4), y=(-1.1, 1.1), xticks=ticks, yticks={-1: "−", 0: "0", 1: "+"}
    )


def _rounded(e: sp.Expr) -> sp.Expr:
    return e.xreplace({c: sp.Float(f"{float(c):.3g}") for c in e.atoms(sp.Number) if not c.is_Integer})


def _stops(exact: Sequence[float]) -> list[float]:
    """Ten stops to a decade. Each weight that cancels an entry takes the place of those beside it."""
    low, high = math.log10(min([0.1, *exact])) - 0.5, math.log10(max([10, *exact])) + 0.5
    plain = (float(f"{m}e{k}") for k in range(math.floor(low), math.ceil(high)) for m in _DECADE)
    kept = [stop for stop in plain if all(abs(math.log(stop / root)) > 0.12 for root in exact)]
    return [0.0, *kept, *(float(f"{root:.13g}") for root in exact)]
