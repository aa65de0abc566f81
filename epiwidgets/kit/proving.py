"""A proof inside a widget: it is asked for, shown, and marked out of date when the widget moves on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..analysis.lyapunov.function import LyapunovFunction
from ..analysis.proofs.proof import MORE_TIME, Proof, prove
from ..core.conditions import unmet
from ..core.equilibrium_choice import choose_equilibrium
from ..core.errors import InputError
from ..core.model import Model
from ..core.run import Run
from .controls import button, opener
from .parts import Box, Html, Prose, escape, row, styled
from .readouts import Code, badge

#: The seconds that a press allows, and those for a second try or for a proof that was finished before.
BRIEF = 9.0
PATIENT = 60.0


class ProofRequest(NamedTuple):
    """That the run's model is globally stable under a scheme, by this function or, if None, by any."""

    run: Run
    scheme: str
    function: LyapunovFunction | None = None

    @property
    def subject(self) -> tuple[object, ...]:
        return self.run.model.text, self.scheme, self.function and self.function.formula


class ProofView(Box):
    """The latest proof, or the reason why there is none. Its card calls `follow` after every change.

    A card has no room for both its picture and a proof. So a proof is either unfolded in the picture's place,
    or folded to its heading.

    Parameters
    ----------
    changed : callable
        Called when the proof is closed.
    buttons : sequence of widgets
        Further buttons for the heading.
    fold : str
        The label of the button that folds it.

    Attributes
    ----------
    proof : Proof or None
        None while there is none, and while it does not cover what the card shows.
    """

    def __init__(
        self, changed: Callable[[], object], buttons: Sequence[Any] = (), fold: str = "Back to the picture"
    ) -> None:
        super().__init__(_dom_classes=["widget-vbox", "epi-proof"], hidden=True)
        self.proof: Proof | None = None
        self._changed = changed
        self._out_of_time = False
        self._other = ""
        self._refusal = ""
        self._latest: tuple[ProofRequest, Proof] | None = None
        self._heading = Html()
        self.body = styled(Prose(), "epi-prose")
        self.source = Code(rows=6)
        self._latex_button = opener("LaTeX", self.source, tip="Show the proof's LaTeX, to copy")
        self.close_button = button("Close", self.clear, tip="Put the proof away")
        self._fold_label = fold
        self.fold_button = button(fold, lambda: self.unfold(not self.unfolded))
        self.fold_button.tooltip = "A proof and the picture take turns"
        top = row(
            [self._heading, *buttons, self._latex_button, self.fold_button, self.close_button], "epi-save"
        )
        self.children = [top, self.source, self.body]

    @property
    def unfolded(self) -> bool:
        return "epi-unfolded" in self._dom_classes

    def button(self, label: str, action: Callable[[], object], tip: str) -> Any:
        """A button that says that it is working."""

        def pressed() -> None:
            made.description = "Working…"
            made.disabled = True
            try:
                action()
            except InputError as error:
                self.clear()
                self._refuse(str(error))
            finally:
                made.description = label
                made.disabled = False

        made = button(label, pressed, tip=tip)
        return made

    def _refuse(self, why: str) -> None:
        """Say why a press could not be answered, or with no reason stop saying it."""
        self._refusal = why
        self._heading.value = f'<span role="alert">{escape(why)}</span>' if why else ""
        self.hidden = not why

    def ask(self, request: ProofRequest, seconds: float | None = None) -> Proof:
        """Seek a proof. It shows at the next `follow`."""
        seconds = seconds or (PATIENT if self._out_of_time else BRIEF)
        proof = prove(request.run.model, request.function, request.scheme, seconds=seconds)
        self._out_of_time = proof.out_of_time
        self._refusal = ""
        advice = "Press again to allow a minute." if seconds < PATIENT else "ew.prove can be given more."
        proof = replace(proof, reason=proof.reason.replace(MORE_TIME, advice))
        self._latest = (request, proof)
        self._other = ""
        # The status line sums up a proof. The keyboard can scroll its text only with the focus in it.
        text = replace(proof, reason="") if proof else proof
        self.body.value = f'<div tabindex="0">{text.html()}</div>'
        self.source.show(proof.latex() if proof else "", "LaTeX to copy")
        # After a failure, the picture is needed to mend the function.
        self.unfold(bool(proof))
        return proof

    def follow(self, shown: ProofRequest | None) -> None:
        """Set the proof against what the card shows, which is None while its input is bad."""
        if self._refusal:
            # While the input is still bad, the request to mend it stands, but the old mistake may be gone.
            self._refuse("" if shown else self._refusal.partition(". ")[0].removesuffix(".") + ".")
        if self._latest is None:
            return
        other = self._other_subject(shown, *self._latest) if shown else ""
        gap = other or (self._gap(shown, *self._latest) if shown else "Mend the input.")
        if other and other != self._other:
            # The student has turned to another question, and needs the picture for it.
            self.unfold(False)
        self._other = other if shown else self._other
        self.proof = None if gap else self._latest[1]
        self.hidden = False
        (self.add_class if gap else self.remove_class)("epi-dated")
        title = "<b>Proof</b>" if self.proof else "<b>No proof</b>"
        self._heading.value = f"{badge('Out of date', 'warn')} {escape(gap)}" if gap else title

    def clear(self) -> None:
        known = self._latest
        self._latest = None
        self.proof = None
        self.body.value = ""
        self._refuse("")
        self.unfold(False)
        if known:
            self._changed()

    def verdict(self) -> tuple[str, str, str]:
        """The badge, the tone and the words of a status line."""
        assert self.proof is not None
        if self.proof:
            return "Proved", "good", self.proof.reason.replace("Proved for", "The proof below holds for", 1)
        words = self.proof.reason.partition(". ")[2]
        return ("False", "bad", words) if self.proof.refuted else ("Not proved", "warn", words)

    def work(self) -> dict[str, Any]:
        """Only what was asked is saved. The proof is worked out again, and never read from a file."""
        if self._latest is None or self.proof is None or (self._out_of_time and not self.proof):
            return {}
        return {"proof": "given" if self._latest[0].function else "found"}

    def lines(self) -> list[str]:
        """The proof in plain text, for a still and a hand-in."""
        return [] if self.proof is None else repr(self.proof).splitlines()

    def unfold(self, unfolded: bool) -> None:
        (self.add_class if unfolded else self.remove_class)("epi-unfolded")
        proved = bool(self._latest and self._latest[1])
        self.fold_button.description = (
            self._fold_label if unfolded else "Read the proof" if proved else "Why not?"
        )
        self.fold_button.hidden = self._latest is None
        self._latex_button.value = False
        self._latex_button.hidden = not (proved and unfolded)

    def _other_subject(self, shown: ProofRequest, asked: ProofRequest, proof: Proof) -> str:
        """Which of the model, the scheme and the function is no longer the one that was asked about."""
        if asked.function is None:
            # A card that shows a function must show the one that was found, if one was.
            asked = asked._replace(function=shown.function and (proof.function or shown.function))
        for name, then, now in zip(
            ("model", "scheme", "function"), asked.subject, shown.subject, strict=True
        ):
            if then != now:
                return f"The {name} has changed."
        return ""

    def _gap(self, shown: ProofRequest, asked: ProofRequest, proof: Proof) -> str:
        """Why the result does not cover the numbers on show. Empty if it does."""
        if proof.function and proof.function.hypotheses:
            try:
                failed = unmet(proof.function.hypotheses(shown.run))
            except InputError as error:
                return str(error)
            return failed and f"A hypothesis of the theorem fails here: {failed}."
        return "" if _numbers(asked.run.model) == _numbers(shown.run.model) else "The numbers have changed."


def _numbers(model: Model) -> object:
    """The start matters only through a conserved total, and that shows in the equilibrium."""
    try:
        place = [f"{size:.6g}" for size in choose_equilibrium(model).values()]
    except InputError:
        place = []
    return dict(model.parameters), place
