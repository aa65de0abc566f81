"""The model builder: type flows, and get the diagram, the equations, R₀ and the explorer."""

import itertools
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..analysis.proofs.proof import Proof
from ..core.errors import InputError, one_of, suggests_keywords
from ..core.formulas.printing import pretty, resolve
from ..core.model import Model, require_model
from ..core.revision import Numbers, as_product, revise
from ..drawing.text import number
from ..kit import dropdown, formula_box
from ..kit.card import Card, header, nested
from ..kit.controls import Pages, button, name_list, opener
from ..kit.dashboard import Names
from ..kit.generation_view import GenerationView
from ..kit.parts import Html, column, escape, row, styled
from ..kit.proving import PATIENT, ProofRequest, ProofView
from ..kit.readouts import verdict_line
from ..kit.stills import Still
from ..notebook import current_execution
from ..registry import STARTERS
from .builder_views import DiagramView, FlowEditor, MathematicsView
from .drafts import Draft, draft_of, model_of, starter_draft, typed_new, typed_text
from .explore import Explorer, explore

# The controls that are typed in, and the field of a draft that holds each.
_BOXES = {"flows": "text", "infected": "infected", "new_infections": "new_infections"}


_NAME_INFECTED = "Name the infected compartments in the box Infected."
_HOW = (
    "Write each flow as source -> target : rate, with an empty end for births or deaths. Or write equations "
    "that start like dS/dt = or S[n+1] =. Then press Build, and open Explore."
)


@suggests_keywords
def builder(
    start: str | Model = "SIR",
    *,
    scheme: str | None = None,
    h: float | None = None,
    horizon: float | None = None,
    show: Names | None = None,
) -> "Builder":
    """Type a model's flows or equations, and see its diagram, equations, R₀ and explorer.

    Parameters
    ----------
    start : str or Model
        A starter's name, such as ``"SEIR"``; or flows or equations as text; or a model.
    scheme, h, horizon : optional
        As for `explore`, in place of the starter's own.
    show : str or sequence of str, optional
        The names of the explorer's controls on show, if not all. The others are folded under "More
        controls". A name that the student adds is always on show.

    Returns
    -------
    Builder
        ``.model`` is the model as the text and the sliders now have it, and ``.code`` is the same as Python.
        Any function that takes a model takes the builder too.

    Examples
    --------
    >>> widget = ew.builder("S -> I : beta*S*I/N \\n I -> S : gamma*I")
    >>> widget.model.compartments
    ('S', 'I')
    """
    if isinstance(start, str) and not {":", "="} & {*start}:
        plain = {label.replace("–", "-").casefold(): label for label in STARTERS}
        label = one_of(plain.get(start.casefold(), start), STARTERS, "starter")
        draft = starter_draft(label)
    else:
        model = revise(start, Numbers()) if isinstance(start, str) else require_model(start)
        label = model.name or "Given model"
        draft = draft_of(model)
    given = {
        key: value for key, value in (("scheme", scheme), ("h", h), ("horizon", horizon)) if value is not None
    }
    return Builder(label, replace(draft, options={**draft.options, **given}), show)


class Builder(Card):
    """The widget that `builder` returns.

    Editing a starter makes a draft with its own entry in the menu, so that choosing another loses nothing.

    Attributes
    ----------
    controls : dict
        ``starter``, ``flows``, ``infected`` and ``new_infections``. Setting a ``value`` builds.
    explorer : Explorer
        That of the last model that worked. Its ``controls`` hold the sliders.
    error : str or None
        The message, while the text has a mistake.
    pages : widget
        Its ``value`` is the page on show: "Model" or "Explore".
    """

    def __init__(self, label: str, first: Draft, show: Names | None = None) -> None:
        explorer = _explorer(first.model, first.options)
        try:
            shown = name_list(explorer.controls if show is None else show, "show")
            self._folded = set(explorer.controls) - {one_of(n, explorer.controls, "control") for n in shown}
        except InputError:
            explorer.close()
            raise
        super().__init__("Model builder")
        self.add_class("epi-builder")
        self._first = label, first
        self._starters: dict[str, Callable[[], Draft]] = {
            name: partial(starter_draft, name) for name in STARTERS
        }
        self._starters[label] = lambda: first
        self._drafts: dict[str, Draft] = {}
        self._editor = FlowEditor()
        self.diagram = DiagramView()
        self.mathematics = MathematicsView()
        self._stage = column([], "epi-stage")
        self.status_line = styled(Html(), "epi-status")
        self.controls = {
            "starter": dropdown("Start from", [label], tip="A starter, or one of your own drafts"),
            "flows": self._editor.box,
            "infected": formula_box("Infected", "", tip="The compartments that carry the infection"),
            "new_infections": formula_box(
                "New infections", "", tip="The terms or flows that R₀ counts as new, with commas between"
            ),
        }
        self.controls["new_infections"].placeholder = "from the rates"
        self.generation = GenerationView()
        self.generation_button = opener("R₀", self.generation, tip="Show how R₀ comes about")
        self.generation_button.observe(self._show_mathematics, "value")
        self._restored_mistake = False
        self._told: object = None
        self.build_button = button("Build", self.build, primary=True, tip="Build the model from the text")
        self.reset_button = button(
            "Reset", self.reset, tip="Return to the cell's model. Drafts stay in the menu."
        )
        self.proving = ProofView(self.changed, fold="Fold the proof")
        self.prove_button = self.proving.button("Prove", self.prove, "Seek a proof of global stability")
        self._proof_words = ""
        self.pages = styled(Pages(options=["Model", "Explore"]), "epi-pages")
        self.pages.observe(self._turned, "value")
        buttons = self.generation_button, self.prove_button, self.reset_button
        top = header(self.title, self.pages, self.controls["starter"], *buttons)
        source = row([column([self._editor]), self.diagram], "epi-source")
        stated = self.controls["infected"], self.controls["new_infections"]
        self._foot = row([*stated, self.build_button], "epi-build")
        self.show(
            [
                top,
                source,
                self._foot,
                self.status_line,
                self.proving,
                self.mathematics,
                self.generation,
                self._stage,
            ]
        )
        self._fill(label, first)
        self._present(explorer)
        self._say_ready()
        self.controls["starter"].observe(self._chosen, "value")
        for name in _BOXES:
            self.controls[name].observe(self._edited, "value")
        self.begin([self.controls[name] for name in _BOXES])

    @property
    def model(self) -> Model:
        """The model as the text and the sliders now have it. A mistake in either raises `InputError`.

        A mistake that came back with saved work must not stop Run All. Until the next edit, this is then the
        last model that worked, and the cell that asks is told so.
        """
        mistake = self.error or self.explorer.error
        if mistake and not self._restored_mistake:
            raise InputError(f"Mend the model in the builder first. {mistake}")
        running = current_execution()
        if mistake and (running is None or running != self._told):
            self._told = running
            print(
                "The builder's saved draft has a mistake, so this cell uses the last model that worked.",
                mistake,
                file=sys.stderr,
            )
        return self.explorer.model

    @property
    def code(self) -> str:
        """A call that makes the model again."""
        return self.model.to_python()

    def build(self) -> None:
        """Make the model from the text. After a mistake, the text and the last good model both stay."""
        self._build(self._current())
        self.changed(at_once=True)

    def prove(self, seconds: float | None = None) -> Proof:
        """Seek a proof that the model is globally stable under the explorer's scheme, and show it."""
        if mistake := self.error or self.explorer.error:
            raise InputError(f"Mend the model before asking for a proof. {mistake}")
        proof = self.proving.ask(self._request(), seconds)
        self.proving.follow(self._request())
        self._say_proof()
        self.changed(at_once=True)
        return proof

    def changed(self, *, at_once: bool = False) -> None:
        before = self.proving.proof
        self.proving.follow(None if self.error or self.explorer.error else self._request())
        if self.proving.proof is not before or self.status == self._proof_words:
            self._say_proof()
        super().changed(at_once=at_once)

    def _request(self) -> ProofRequest:
        return ProofRequest(self.explorer.run, self.explorer.stepping["scheme"])

    def _say_proof(self) -> None:
        if self.proving.proof is not None:
            self._say(*self.proving.verdict())
            self._proof_words = self.status
        elif self.status == self._proof_words:
            self._say_ready()

    def reset(self) -> None:
        """Return to the model that the cell gave. The drafts stay in the menu."""
        self.branch()
        self.restore({})
        self.changed(at_once=True)

    def slot_name(self) -> str:
        return "builder"

    def start(self) -> dict[str, Any]:
        model = self._first[1].model
        return {
            "flows": model.text,
            **{f"value {k}": v for k, v in {**model.parameters, **model.initial}.items()},
        }

    def work(self) -> dict[str, Any]:
        label = self._label
        drafts = dict(self._drafts)
        typed = {part: self.typed(self.controls[name]) for name, part in _BOXES.items()}
        if label in drafts or any(text != getattr(self._draft, part) for part, text in typed.items()):
            label = label if label in drafts else self._new_label()
            drafts[label] = replace(self._current(), **typed)
        state = {
            "chosen": label if label != self._first[0] else "",
            "drafts": {name: draft.stored() for name, draft in drafts.items()},
            "explorer": self.explorer.work() if self._showing_draft else {},
            **self.proving.work(),
        }
        return {key: value for key, value in state.items() if value}

    def inherit(self, state: dict[str, Any]) -> None:
        self._keep()
        self._add_drafts(state)
        self._offer(self._label)
        self._say_ready()

    def restore(self, state: dict[str, Any]) -> None:
        self.proving.clear()
        self._keep()
        labels = self._add_drafts(state)
        label = state.get("chosen", self._first[0])
        label = labels.get(label, label if label in self._starters else self._first[0])
        draft = self._drafts[label] if label in self._drafts else self._starters[label]()
        if label in self._drafts:
            # The text may hold a mistake, and then the last model that worked is the one to show.
            working = replace(
                draft,
                text=typed_text(draft.model),
                infected=", ".join(draft.model.infected),
                new_infections=typed_new(draft.model),
            )
            self._fill(label, working)
            self._build(working)
        self._fill(label, draft)
        self._build(draft)
        self.explorer.restore(state.get("explorer", {}))
        self._restored_mistake = bool(self.error or self.explorer.error)
        if state.get("proof") and not (self.error or self.explorer.error):
            self.prove(PATIENT)
        if not state:
            self._say_ready()

    def words(self) -> list[str]:
        text = self.typed(self.controls["flows"])
        return [
            f"{self._label}: {'; '.join(text.splitlines())}",
            *self.explorer.words()[1:],
            *self.proving.lines(),
        ]

    def still(self) -> Still:
        typed = f"<pre>{escape(self.typed(self.controls['flows']))}</pre>"
        mistake = f"<p>{escape(self.status)}</p>" if self.error else ""
        still = self.explorer.still()
        return replace(
            still, title=self.title, markup=typed + mistake, lines=[*still.lines, *self.proving.lines()]
        )

    def snapshot(self) -> bytes:
        return self.explorer.snapshot()

    def _add_drafts(self, state: dict[str, Any]) -> dict[str, str]:
        """Add stored drafts to the menu, without replacing any. Returns the label that each one got."""
        labels = {}
        for label, item in state.get("drafts", {}).items():
            draft = Draft.from_stored(item)
            same = (name for name, own in self._drafts.items() if own.stored() == draft.stored())
            labels[label] = next(same, None) or self._unused(label)
            self._drafts[labels[label]] = draft
        return labels

    def _unused(self, label: str) -> str:
        names = (f"{label}{f' {n}' if n > 1 else ''}" for n in itertools.count(1))
        return next(name for name in names if name not in self._drafts and name not in self._starters)

    def _new_label(self) -> str:
        return self._unused(f"My {self._label}")

    def _say_ready(self) -> None:
        kept = "Your drafts are in the menu. " if self._drafts else ""
        self._say("Ready", "info", kept + (_HOW if self.explorer.model.infected else _NAME_INFECTED))

    def _current(self) -> Draft:
        """The boxes and the sliders as they stand."""
        draft = replace(self._draft, **{part: self.controls[name].value for name, part in _BOXES.items()})
        if not self._showing_draft:
            return draft
        return replace(draft, model=self.explorer.model, options={**draft.options, **self.explorer.stepping})

    def _keep(self) -> None:
        if self._label in self._drafts:
            self._drafts[self._label] = self._current()

    def _chosen(self, change: Any) -> None:
        if not self._filling:
            self._keep()
            label = change.new
            draft = self._drafts[label] if label in self._drafts else self._starters[label]()
            self._fill(label, draft)
            self._build(draft)
            self.changed()

    def _turned(self, change: Any) -> None:
        (self.add_class if change.new == "Explore" else self.remove_class)("epi-exploring")
        self.proving.unfold(False)
        # The explorer has a button of its own for R₀.
        self._foot.hidden = self.generation_button.hidden = change.new == "Explore"

    def _edited(self, _: Any) -> None:
        if self._filling:
            return
        if self._label not in self._drafts:
            label = self._new_label()
            self._drafts[label] = self._current()
            self._offer(label)
        self.build()

    def _offer(self, label: str) -> None:
        self._label = label
        self._filling = True
        menu = self.controls["starter"]
        # Drafts go last, so that a menu which is open just now keeps its places.
        labels = tuple((name, name) for name in dict.fromkeys([*self._starters, *self._drafts]))
        if labels != menu.options:
            menu.options = labels
        menu.value = label
        self._filling = False

    def _fill(self, label: str, draft: Draft) -> None:
        self._offer(label)
        self._draft = draft
        self._showing_draft = False
        self._filling = True
        for name, part in _BOXES.items():
            self.controls[name].value = getattr(draft, part)
        self._filling = False

    def _build(self, draft: Draft) -> None:
        self._restored_mistake = False
        numbers = draft.numbers.updated(draft.model)
        try:
            model = model_of(draft, numbers)
            if self._showing_draft and model is self.explorer.model:
                explorer = self.explorer
                trouble = ""
            else:
                explorer, trouble = _any_explorer(model, draft)
        except InputError as error:
            self._fail(error)
            return
        except Exception as error:
            # JupyterLab hides an observer's exception, so say it here as well.
            self._fail(InputError(f"epiwidgets failed here, through no fault of yours: {error!r}"))
            raise
        self._draft = replace(draft, model=model, numbers=numbers)
        self._present(explorer)
        doubts = " ".join(filter(None, [trouble, *_doubts(model, numbers)]))
        # Leaving the box builds, so a press of Build often comes second and must not wipe the news.
        if model is not draft.model:
            self._news = " ".join(filter(None, [doubts, _changes(draft.model, model)])), bool(doubts)
        words, doubtful = self._news if self._news[0] else (doubts or _HOW, bool(doubts))
        self._say("✓ Built", "warn" if doubtful else "good", words)

    def _present(self, explorer: Explorer) -> None:
        self.error: str | None = None
        self._showing_draft = True
        self._editor.number_lines()
        self.remove_class("epi-stale")
        if (old := getattr(self, "explorer", None)) is explorer:
            return
        self.explorer: Explorer = explorer
        self._news = ("", False)
        explorer.owner = self
        explorer.fold([name for name in explorer.controls if name not in self._folded])
        self._stage.children = [explorer]
        if old is not None:
            old.close()
        self.diagram.show(explorer.model)
        self.controls["infected"].placeholder = ", ".join(explorer.model.infected) or "such as E, I"
        explorer.picture.observe(self._show_mathematics, "value")
        self._show_mathematics()

    def _show_mathematics(self, _: Any = None) -> None:
        if self.explorer.comm is not None:
            stepping = self.explorer.stepping
            self.mathematics.show(self.explorer.model, stepping["scheme"], stepping["denominator"])
            self.mathematics.hidden = not self.generation.hidden
            self.generation.show(self.explorer.model)

    def _fail(self, error: InputError) -> None:
        self.error = str(error)
        self._editor.number_lines(error.line)
        self.add_class("epi-stale")
        self._say("Check the text", "warn", f"{error} The last model that worked is still on show.")

    def _say(self, lead: str, tone: str, text: str) -> None:
        self.status = text
        self.status_line.value = verdict_line(lead, tone, text)


def _explorer(model: Model, options: Any) -> Explorer:
    ranges = {name: ends for name, ends in options.get("ranges", {}).items() if name in model.parameters}
    with nested():
        return explore(model, **{**options, "ranges": ranges, "title": "Explore it"})


def _any_explorer(model: Model, draft: Draft) -> tuple[Explorer, str]:
    """If the last model's steps fail on this one, open it unstepped: its sliders are the remedy."""
    if model.is_map or draft.model.is_map:
        # A scheme does not carry over between flows and difference equations, and the menu shows that.
        dropped = ["scheme", "denominator"]
        if model.is_map and "h" not in model.numbers:
            dropped.append("h")
        draft = replace(draft, options={k: v for k, v in draft.options.items() if k not in dropped})
    try:
        return _explorer(model, draft.options), ""
    except InputError as error:
        unstepped = {**draft.options, "scheme": "continuous", "denominator": None}
        try:
            return _explorer(model, unstepped), f"Showing the continuous solution. {error}"
        except InputError:
            raise error from None


def _doubts(model: Model, numbers: Numbers) -> list[str]:
    known = [*model.compartments, *numbers.parameters, *map(pretty, numbers.parameters), "N"]
    products = [
        f"{name} is read as one new parameter. For a product write {product}."
        for name in model.parameters
        if name not in numbers.parameters and (product := as_product(name, known))
    ]
    # The explorer lists every note, but a term without a partner is best mended beside the text.
    products += model.notes[:1] if model.system.written else ()
    # So is a question that one of the boxes answers.
    products += [note for note in model.notes if re.search("infect(ed|ions)=", note) and note not in products]
    return products if model.infected else [*products, _NAME_INFECTED]


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else number(value)


def _changes(old: Model, new: Model) -> str:
    before = {**old.parameters, **old.initial}
    after = {**new.parameters, **new.initial}
    added = []
    for name, value in after.items():
        if resolve(name, before) is None:
            label = f"{pretty(name)}(0)" if name in new.initial else pretty(name)
            added.append(f"{label} = {_shown(value)}")
    dropped = [pretty(name) for name in before if resolve(name, after) is None]
    news = (("New sliders", added), ("No longer used", dropped))
    return " ".join(f"{lead}: {', '.join(names)}." for lead, names in news if names)
