"""The Lyapunov workbench: any function on any model."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..analysis.lyapunov.candidate import Candidate
from ..analysis.lyapunov.check import Counterexample, LyapunovCheck, examine
from ..analysis.lyapunov.function import REGION_EXAMPLE, LyapunovFunction, as_function, typeset
from ..analysis.lyapunov.portrait import Descent, Plane, Verdict, descent, hypotheses, judge, plane
from ..analysis.proofs.proof import Proof
from ..core.equilibrium_choice import NoEquilibriumError
from ..core.errors import InputError, shorten
from ..core.formulas.printing import pretty
from ..core.model import Model, require_model, resolve_stepping
from ..core.run import Run
from ..core.stepping import default
from ..kit import Canvas, Dashboard, ModelControls, Report, Slider, dropdown, formula_box, toggle
from ..kit.controls import ControlPanel, button
from ..kit.dashboard import Arrangement, Presets
from ..kit.declarations import derived, given
from ..kit.handles import start_handle
from ..kit.model_controls import LONG_STEPS, Ranges, SchemeControls, plane_controls, steps_slider
from ..kit.parts import Prose, read_as, row
from ..kit.proving import PATIENT, ProofRequest, ProofView
from ..kit.readouts import Checklist, Readout
from ..kit.stills import Still
from ..kit.widget_function import widget_function
from ..plots.lyapunov import draw_changes, draw_plane, draw_terms, draw_without_function
from ..plots.runs import failure_words

_MOST_STEPS = 2000
_WEIGHT_STOPS = [k / 10 for k in range(31)]
_TONES = {
    Verdict.APPLIES: "good",
    Verdict.LIKELY: "info",
    Verdict.SILENT: "warn",
    Verdict.UNPROVEN: "info",
    Verdict.UNDEFINED: "warn",
}
_SEARCH_TIP = "The map is one slice. The search looks in every direction."
_HELD = {"equilibrium": "at the equilibrium", "start": "at the start"}


@widget_function
def workbench(
    model: Model | LyapunovFunction,
    function: str | LyapunovFunction | None = None,
    *,
    scheme: str | None = None,
    h: float = default(1.0),
    steps: int = 40,
    plane: tuple[str, str] | None = None,
    log: bool = False,
    presets: Presets | None = None,
    ranges: Ranges | None = None,
    title: str | None = None,
    region: str | None = None,
) -> "Workbench":
    """Watch a Lyapunov function fall, and try to break it.

    Parameters
    ----------
    model : Model or LyapunovFunction
        A paper's function opens on its own model: ``workbench(zhang.V)``.
    function : str or LyapunovFunction, optional
        V. The default is the sum of the squared distances from the equilibrium.
    scheme : str, optional
        By default the scheme of the function's theorem, or backward Euler.
    h, steps
        The step size, and the length of the orbit (at most 2,000).
    plane : pair of str, optional
        The compartments on the map's axes.
    log : bool
        Start with logarithmic axes on the map.
    presets, ranges, title : optional
        As for `explore`.
    region : str, optional
        The states that count, on the map, along the orbit and in the search, as in ``"N <= Lambda/mu"``.

    Returns
    -------
    Workbench
        ``.controls`` has each parameter and compartment, the model's functions such as ``F``, and
        ``scheme``, ``h``, ``steps``, ``candidate``, ``weight 1`` and so on, ``across``, ``up``, ``held``,
        ``log`` and ``region``. ``.search()`` is `check_lyapunov` on what is shown; ``.jump()`` starts the
        orbit at a rise that it or **Prove** found. ``.prove()`` and ``.find()`` press **Prove** and
        **Find one for me**, and return the `Proof`.

    Examples
    --------
    >>> from epiwidgets.papers import zhang
    >>> ew.workbench(zhang.V).status
    'By Theorem 5, V never rises...'
    """
    if isinstance(model, LyapunovFunction) and model.model is not None and function is None:
        function = model
        model = model.model()
    if function is None:
        function = " + ".join(f"({name} - {name}_star)^2" for name in require_model(model).compartments)
    chosen = as_function(function)
    model, stepping = resolve_stepping(model, scheme or default(chosen.scheme), h)
    if not isinstance(region, str | None):
        raise InputError(f"The region must be text, not {shorten(region)}. {REGION_EXAMPLE}")
    if presets is None:
        presets = _fitting_presets(model, chosen, stepping.h)
    return Workbench(
        title=title or _title(model, chosen),
        function=chosen,
        parameters=ModelControls(model, ranges=ranges, presets=presets),
        stepper=SchemeControls(**stepping.keywords, steps=LONG_STEPS),
        steps=steps_slider(steps, 1, _MOST_STEPS),
        **plane_controls(model, plane, ("Map across", "Map up")),
        log_=toggle("Logarithmic map", log),
        region=formula_box(
            "Region", region or "", placeholder="such as N <= 1000", tip="Only these states count"
        ),
    )


def _title(model: Model, function: LyapunovFunction) -> str:
    if function.theorem and model.name:
        return f"{model.name}: {function.name} of {function.theorem}"
    return "Lyapunov workbench"


def _fitting_presets(model: Model, function: LyapunovFunction, h: float) -> Presets:
    """The model's presets, without those that take away the equilibrium that the function is built on."""
    fitting = {}
    for label, values in model.presets.items():
        own = {name: value for name, value in values.items() if name in model.parameters}
        with contextlib.suppress(InputError):
            trial = model.replace(**own)
            Candidate(trial, function, trial.stepping("backward-euler", values.get("h", h)))
            fitting[label] = values
    return fitting


class Workbench(Dashboard):
    """The widget that `workbench` returns. `check` is the latest search, until a change outdates it.

    `plane` and `descent` are None while the function has no equilibrium to be built on.
    """

    canvas = Canvas([1], [1], height=296, lead=0.53)
    #: The function that the call gave. The student may weight its terms, or type another.
    function: LyapunovFunction = given()
    parameters: ModelControls = given()

    @derived
    def shorthands(self) -> dict[str, Any]:
        """A box for each of the model's own functions, such as F."""
        boxes = {}
        for name, body in self.parameters.model().system.statement.definitions.items():
            if body.arguments:
                boxes[name] = formula_box(f"{name}({', '.join(body.arguments)})", body.text, wide=True)
        return boxes

    stepper: SchemeControls = given()
    steps: Slider = given()
    across: Any = given()
    up: Any = given()
    held = dropdown("Others held", _HELD, tip="Where the map holds the compartments that it does not show")
    log_: Any = given()
    region: Any = given()

    @derived
    def candidate(self) -> Any:
        infected = "I" if self.function.about == "disease-free" else "I_star*g(I/I_star)"
        return formula_box(
            f"Your {self.function.name}",
            self.function.formula if self._was_typed else "",
            wide=True,
            placeholder=f"such as (S - S_star)^2 + {infected}",
            tip="Type a candidate and press Enter",
        )

    @derived
    def weights(self) -> dict[str, Slider]:
        terms = {} if self._was_typed else self.function.terms
        sliders = {}
        for number, (label, text) in enumerate(terms.items(), 1):
            tip = f"Multiplies the term {text}"
            sliders[f"weight {number}"] = Slider(f"× {label}", 1.0, values=_WEIGHT_STOPS, tip=tip)
        return sliders

    model: Model
    run: Run
    plane: Plane | None
    descent: Descent | None
    verdict: Verdict
    check: LyapunovCheck | None = None
    #: The question that `check` answers.
    _searched: object = None
    #: The question and the state of the last jump, and the past that goes with that state.
    _found_history: tuple[object, Mapping[str, Any] | None] = (None, None)
    #: What "Find one for me" put in the box, and the text that it replaced.
    _found: LyapunovFunction | None = None
    _mine: str | None = None

    @property
    def _was_typed(self) -> bool:
        """A function that came as text has one term, with no label."""
        return "" in self.function.terms

    def arrange(self) -> Arrangement:
        function = self.function
        self.search_button = button("Search for a rise", self._search_pressed, primary=True, tip=_SEARCH_TIP)
        self.jump_button = button("Jump there", self.jump, tip="Start the orbit where a rise was found")
        self.back_button = button(f"Back to my {function.name}", self._back, tip="Bring back what you had")
        self.back_button.hidden = True
        self.proving = ProofView(self.redraw, [self.back_button])
        self.prove_button = self.proving.button("Prove", self.prove, "Prove the function on show")
        self.find_button = self.proving.button("Find one for me", self.find, "Find a function and prove it")
        buttons = self.search_button, self.jump_button, self.prove_button, self.find_button
        asking = row([self.candidate, *buttons], "epi-asking")
        self.reading = Prose()
        self._checklist = Checklist(f"Hypotheses of {function.theorem or 'the theorem'}", rows=7)
        self._findings = Readout(rows=0 if function.hypotheses else 7)
        if function.hypotheses is None:
            below = [asking, self.reading, row([self._tabs(), self._findings], "epi-lower")]
        else:
            below = [row([self._tabs(), self._checklist], "epi-lower"), asking, self.reading, self._findings]
        return Arrangement(below=[*below, self.proving])

    def _tabs(self) -> ControlPanel:
        start = [self.parameters.controls[name] for name in self.parameters.model().compartments]
        first = [*start, self.steps, *self.stepper.controls.values()]
        return ControlPanel(
            {
                "Start and step": first,
                "Weights": list(self.weights.values()),
                "Model": [control for control in self.parameters.controls.values() if control not in first],
                "Formulas": list(self.shorthands.values()),
                "Map": [self.across, self.up, self.held, self.log_, self.region],
            }
        )

    def update(self) -> Report:
        try:
            report = self._frame()
        except InputError:
            self.proving.follow(None)
            raise
        self.proving.follow(self._request())
        self._show_findings()
        proof = self.proving.proof
        # A rise that can be seen is never talked over, except by one that was confirmed.
        if proof is None or (report.tone == "bad" and not proof.refuted):
            return report
        badge, tone, words = self.proving.verdict()
        if self.verdict is Verdict.APPLIES and badge == "Not proved":
            words += f" {report.status}"
        return replace(report, status=words, badge=badge, tone=tone)

    def _frame(self) -> Report:
        self.jump_button.disabled = True
        self.stepper.fit_delays(self.parameters)
        typed = {name: box.value for name, box in self.shorthands.items()}
        model = self.parameters.model().with_shorthands(typed)
        options = self.stepper.options()
        function, factors = self._chosen_function()
        self.reading.value = read_as(
            typeset(model.system, self.candidate.value, tuple(function.where.items()))
        )
        self.reading.hidden = not self.reading.value
        # The theorem speaks only of its own function, with every weight at 1.
        as_stated = function is self.function and set(factors or [1]) == {1}
        try:
            candidate = Candidate(model, function, model.stepping(**options), factors, self.region.value)
        except NoEquilibriumError as error:
            # With no theorem to be silent, a call that cannot draw V even once is a mistake in the call.
            if not self.frames and function.hypotheses is None:
                raise
            run = model.simulate(self.steps.value, **options)
            return self._without_function(run, as_stated, str(error))
        # A search, and the past that it found, hold only for as long as all of this stays the same.
        question = (
            model.text,
            dict(model.parameters),
            options,
            function.formula,
            factors,
            candidate.star.tolist(),
            candidate.region,
        )
        run = model.simulate(self.steps.value, history=self._past_for(question, model), **options)
        if self._searched != question:
            self.check = None
        report = self._with_function(model, run, candidate, function, as_stated)
        self._examined = candidate
        self._question = question
        return report

    def _with_function(
        self, model: Model, run: Run, candidate: Candidate, function: LyapunovFunction, as_stated: bool
    ) -> Report:
        names = self.across.value, self.up.value
        conditions = hypotheses(self.function, run, as_stated)
        promised = as_stated and run.scheme == function.scheme and all(each.holds for each in conditions)
        along = descent(candidate, run, with_bound=promised)
        left, top, bottom = self.panels
        at_start = self.held.value == "start"
        log = self.log_.value
        over = plane(
            candidate, run, names, at_start=at_start, log=log, limits=left.held, covering=left.released
        )
        verdict, words = judge(candidate, conditions, over, along, self.check)

        draw_plane(left, over, run, along, candidate.equilibrium, function.name)
        self.handles[left] = start_handle(self.parameters, *names, over.held)
        draw_terms(top, along, function.name, model.compartments)
        draw_changes(bottom, along, function.name)
        self._checklist.show(conditions)
        self.model = model
        self.run = run
        self.plane = over
        self.descent = along
        self.verdict = verdict
        past = (
            " The map's states have a constant past." if candidate.depths and not run.problem.history else ""
        )
        return Report(
            f"{words} {failure_words(run)}".strip() + past,
            f"Level sets of {function.name} in the plane of {' and '.join(map(pretty, over.names))}, with "
            f"the orbit; {function.name} along the orbit; and its change in each step. {words}",
            lambda: {"t": run.t, **dict(zip(model.compartments, run.states, strict=True)), **along.columns()},
            self.verdict.value.replace("V ", f"{function.name} "),
            _TONES.get(self.verdict, "bad"),
        )

    def _past_for(self, question: object, model: Model) -> Mapping[str, Any] | None:
        """The past that came with a jump, for as long as nothing has moved since."""
        place, history = self._found_history
        return history if place == (question, dict(model.initial)) else None

    def _without_function(self, run: Run, as_stated: bool, why: str) -> Report:
        names = self.across.value, self.up.value
        name = self.function.name
        conditions = hypotheses(self.function, run, as_stated)
        draw_without_function(list(self.panels), run, names, name)
        self.handles[self.panels[0]] = start_handle(self.parameters, *names)
        self._checklist.show(conditions)
        self.model = run.model
        self.run = run
        self.plane = self.descent = self.check = None
        self.verdict = Verdict.SILENT if conditions else Verdict.UNDEFINED
        return Report(
            f"{why} {failure_words(run)}".strip(),
            f"The orbit in the plane of {' and '.join(map(pretty, names))}, and over time. {why}",
            {"t": run.t, **dict(zip(run.model.compartments, run.states, strict=True))},
            self.verdict.value.replace("V ", f"{name} "),
            _TONES[self.verdict],
        )

    def search(self) -> LyapunovCheck:
        """Test the function on show with `check_lyapunov`, and say what was found."""
        if self.error:
            raise InputError(f"Mend the input before searching. {self.error}")
        if self.plane is None:
            raise InputError(f"There is nothing to search. {self.status}")
        self.proving.unfold(False)
        self._findings.show_text("Searching…")
        self.check = found = examine(self._examined)
        self._searched = self._question
        self.redraw()
        return found

    def _rise(self) -> Counterexample | None:
        """A state from which the function on show rises: the search's, or else the one that Prove found."""
        if self.check and self.check.counterexample:
            return self.check.counterexample
        found = self.proving.proof.counterexample if self.proving.proof is not None else None
        return found if isinstance(found, Counterexample) else None

    def jump(self) -> None:
        """Start the orbit at the rise that was found, and hold the map's other coordinates there."""
        if self.plane is None or (found := self._rise()) is None:
            return
        self.proving.unfold(False)
        with self.holding():
            # Prove tries several steps and every positive state, whatever the card shows.
            self.stepper.controls["h"].value = found.h
            if not self._examined.inside(list(found.values())):
                self.region.value = ""
            for name, size in found.items():
                self.parameters.controls[name].value = size
            self.held.value = "start"
        self._follow_past(found)

    def _follow_past(self, found: Counterexample) -> None:
        """With a delay, the orbit rises only if it also has the past that goes with the state."""
        self._found_history = (self._question, dict(found)), found.history
        if found.history:
            self.redraw()

    def prove(self, seconds: float | None = None) -> Proof:
        """Prove the function on show, with its weights, under the scheme on show."""
        self._require_input()
        proof = self.proving.ask(self._request(), seconds)
        self.redraw()
        return proof

    def find(self, seconds: float | None = None) -> Proof:
        """Find a function with a proof, and put it in the box. A button brings back what was there."""
        self._require_input()
        proof = self.proving.ask(ProofRequest(self.run, self.run.scheme), seconds)
        with self.holding():
            if found := proof.function:
                self.branch()
                if self.candidate.value not in (found.formula, self._found and self._found.formula):
                    self._keep_mine(self.candidate.value)
                self._found = found
                self.candidate.value = found.formula
        return proof

    def _require_input(self) -> None:
        if self.error:
            raise InputError(f"Mend the input before asking for a proof. {self.error}")

    def _keep_mine(self, text: str | None) -> None:
        self._mine = text
        self.back_button.hidden = text is None

    def _back(self) -> None:
        self.branch()
        with self.holding():
            self.candidate.value = self._mine or ""
            self._keep_mine(None)

    def _request(self) -> ProofRequest:
        function, factors = self._chosen_function()
        weighted = zip(function.terms.items(), factors or [1] * len(function.terms), strict=True)
        terms = {label: text if c == 1 else f"{c}*({text})" for (label, text), c in weighted if c}
        # Without the paper's hypotheses, the function comes back with those of the proof.
        return ProofRequest(
            self.run,
            self.run.scheme,
            replace(function, terms=terms or {"": "0"}, bound=None, hypotheses=None),
        )

    def words(self) -> list[str]:
        return [*super().words(), *self.proving.lines()[1:]]

    def still(self) -> Still:
        still = super().still()
        return replace(still, lines=[*still.lines, *self.proving.lines()[1:]])

    def work(self) -> dict[str, Any]:
        state = super().work() | self.proving.work() | ({} if self._mine is None else {"mine": self._mine})
        followed = self._rise() and self._found_history[0] == (self._question, dict(self.model.initial))
        if followed:
            return state | {"search": "followed"}
        return state | {"search": "shown"} if self.check else state

    def restore(self, state: dict[str, Any]) -> None:
        self._searched = None
        self._found_history = None, None
        self.proving.clear()
        self._found = None
        self._keep_mine(str(state["mine"]) if "mine" in state else None)
        super().restore(state)
        if state.get("proof") and not self.error:
            if state["proof"] == "found":
                self._found = self.proving.ask(ProofRequest(self.run, self.run.scheme), PATIENT).function
                self.redraw()
            if self.proving.proof is None:
                self.prove(PATIENT)
        # The search is seeded, so it finds again what it found, with the past that goes with that state.
        if state.get("search") and not self.error:
            self.search()
            if state["search"] == "followed" and (found := self._rise()):
                self._follow_past(found)

    def _search_pressed(self) -> None:
        if not self.error and self.plane is not None:
            try:
                self.search()
            except InputError as error:
                self._findings.show_text(str(error))

    def _chosen_function(self) -> tuple[LyapunovFunction, list[float] | None]:
        text = self.candidate.value.strip()
        for slider in self.weights.values():
            slider.disabled = bool(text)
        if self._found and text == self._found.formula:
            return replace(self._found, name=self.function.name), None
        if text or not self.weights:
            return replace(self.function, terms={"": text}, bound=None), None
        return self.function, [slider.value for slider in self.weights.values()]

    def _show_findings(self) -> None:
        rise = self._rise()
        self.search_button.disabled = self.plane is None
        self.jump_button.disabled = self.plane is None or rise is None
        if self.plane is None:
            self._findings.clear()
        elif rise and not (self.check and self.check.counterexample):
            self._findings.show_text(
                f"Prove found a state from which {self.function.name} rises by {rise.rise:.3g} in a step of "
                f"h = {rise.h:g}. Jump there takes that step, and starts the orbit at that state."
            )
        elif self.check:
            sentences = self.check.sentences(rise_seen=self.verdict is Verdict.RISES)
            named = (re.sub(r"^V\b", lambda _: self.function.name, each) for each in sentences)
            self._findings.show_text(" ".join(named))
        elif self.function.hypotheses:
            self._findings.clear()
        else:
            self._findings.show_html(f'<div class="epi-hint">{_SEARCH_TIP}</div>', [])
