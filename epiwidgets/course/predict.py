"""The widget that takes a guess, and only then shows what happens."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError, shorten, suggests_keywords
from ..drawing.canvas import Canvas
from ..kit.card import Card
from ..kit.controls import button, formula_box
from ..kit.handles import Sketch
from ..kit.parts import CHANGING, Html, Prose, column, escape, row, styled
from ..kit.picture import Picture
from ..kit.readouts import badge
from ..kit.stills import Still
from .catalogue import look_up_prediction
from .exercise import lettered, on_paper, option_rows, tidy, to_html
from .guesses import RESULT, draw_curves, draw_scale, in_words
from .predictions import Guess, Prediction, is_settled, read_sketch, stored_guess
from .questions import counts_things

_ADVICE = {
    "choice": "Choose one, and press Commit.",
    "number": "Type a number, and press Enter or Commit.",
    "sketch": "Draw your curve from left to right, and press Commit.",
}
_FOLD = "<details><summary>Make your guess, and then open this</summary>\n\n{}\n\n</details>"


@suggests_keywords
def predict(prediction: str | Prediction, title: str | None = None) -> "Predict":
    """Take a guess, and only then show it beside what happens. A guess is kept, but never marked.

    Parameters
    ----------
    prediction : str or Prediction
        The label of one of the course's predictions, such as ``"0.a"``, or one of your own.
    title : str, optional

    Examples
    --------
    >>> widget = ew.predict("0.b")
    >>> widget.commit(30)
    >>> widget.reveal()
    >>> widget.words()
    ['Your guess: 30 people.', 'What happens: 88 people.']
    """
    if not isinstance(title, str | None):
        raise InputError(f"The title must be text, not {shorten(title)}.")
    if isinstance(prediction, Prediction):
        return Predict(prediction, title or "Predict")
    return Predict(look_up_prediction(prediction), title or f"Predict {prediction}", prediction)


class Predict(Card):
    """See `predict`. It has no Reset, since a guess made after the result would be no guess.

    Attributes
    ----------
    guess : str, float, list or None
        What was committed.
    settled, seen : bool
        Whether the student has committed or skipped, and whether the result is on show.
    error : str or None
        Why the result could not be computed.
    """

    def __init__(self, prediction: Prediction, title: str, label: str = "") -> None:
        # An author's function may fail, and must do so before there is a card to close.
        self._explanation, _ = to_html(prediction.explanation), prediction.given
        super().__init__(title)
        styled(self, "epi-exercise", "epi-predict")
        self.prediction, self.label, self._prompt = prediction, label, to_html(prediction.prompt)
        self.guess: Guess | None = None
        self.error: str | None = None
        self.settled = self.seen = self._filling = False
        self._chosen: str | None = None
        self._queried: float | None = None
        self.picture: Any = None
        self.box: Any = formula_box("Your guess", "") if prediction.kind == "number" else None
        self.sketch: Any = Sketch() if prediction.axes else None
        self._rows = option_rows(prediction.options, self._choose)
        self._tags = {option: styled(Html(), "epi-tags") for option in self._rows}
        for option, line in self._rows.items():
            line.children = [*line.children, self._tags[option]]
        self.option_buttons = [line.children[0] for line in self._rows.values()]
        self.commit_button = button("Commit", self._pressed, primary=True, tip="A committed guess is final")
        self.skip_button = button("Skip", self.skip, tip="Go on without a guess")
        self.reveal_button = button("Show what happens", self.reveal)
        self.reply, self.aside = styled(Html(), "epi-reply"), styled(Prose(), "epi-prose", "epi-aside")
        self._frame, entry = column([]), self.box or self.sketch
        unit = [Html(escape(prediction.unit))] if prediction.unit else []
        self._entry = row([*filter(None, [entry]), *unit, self.commit_button, self.skip_button], "epi-answer")
        heading = f'<div class="epi-kicker" role="heading" aria-level="4">{escape(title)}</div>'
        asked = styled(Prose(heading + self._prompt), "epi-prose")
        self._asking = row([self.reveal_button], "epi-answer")
        self.show(
            [asked, *self._rows.values(), self._frame, self._entry, self.reply, self.aside, self._asking]
        )
        if entry:
            entry.observe(lambda _: None if self._filling else self._update(), "value")
        if self.box:
            # Leaving the box must not commit, for a student may only be going to look something up.
            self.box.on_enter(self._pressed)
        self._show()
        self.begin([self.box] if self.box else [])

    def commit(self, guess: Any) -> None:
        """Commit to an option or its place, a number, or (x, y) pairs. The first guess or skip stands."""
        if not self.settled:
            self._settle(self.prediction.read(guess))

    def skip(self) -> None:
        """Go on without a guess."""
        if not self.settled:
            self._settle(None)

    def reveal(self) -> None:
        """Show the result and the explanation. With no guess so far, this skips."""
        self.settled = self.seen = True
        self._update()

    def slot_name(self) -> str:
        return f"prediction {self.label or self.title}"

    def identity(self) -> str:
        return f"prediction {self.label}" if self.label else self.prediction.fingerprint

    def work(self) -> dict[str, Any]:
        if not self.settled:
            return {"draft": draft} if (draft := self._draft()) else {}
        state: dict[str, Any] = {"skipped": True} if self.guess is None else {"guess": self.guess}
        if isinstance(self.guess, str):
            state["option"] = self.prediction.options.index(self.guess)
        return state | {"seen": self.seen} | ({} if self.label else {"prompt": self.prediction.prompt})

    def restore(self, state: dict[str, Any]) -> None:
        if is_settled(state):
            self.guess, self.settled = stored_guess(self.prediction, state), True
            self.seen |= state.get("seen") is True or not self.prediction.then
        elif not self.settled:
            self._fill(state.get("draft"))
        self._show()

    def words(self) -> list[str]:
        if not self.settled:
            return []
        guess = np.transpose(self.guess) if isinstance(self.guess, list) else self.guess
        lines = [
            "You skipped the guess." if guess is None else f"Your guess: {in_words(self.prediction, guess)}."
        ]
        result = self._result()
        return lines if result is None else [*lines, f"{RESULT}: {in_words(self.prediction, result)}."]

    def still(self) -> Still:
        then = to_html(self.prediction.then)
        said = "".join(f"<p>{escape(line)}</p>" for line in self.words())
        folded = _FOLD.format(self._explanation) if self._explanation else ""
        markup = self._prompt + lettered(self.prediction.options) + said
        markup += self._explanation if self.seen else then + folded
        picture = self.picture.standard_png() if self.picture and self.work() else b""
        return Still(self.title, markup, picture, self.picture.alt if picture else "")

    def close(self) -> None:
        super().close()
        if getattr(self, "picture", None):
            self._canvas.release()

    def _draft(self) -> Any:
        if self.sketch:
            return read_sketch(self.sketch.value, least=0)
        return self.typed(self.box).strip() if self.box else self._chosen

    def _fill(self, draft: Any) -> None:
        self._filling = True
        try:
            if self.sketch:
                self.sketch.value = read_sketch(draft or (), least=0)
            elif self.box:
                self.box.value = draft or ""
            else:
                self._chosen = draft if draft in self.prediction.options else None
        finally:
            self._filling = False

    def _choose(self, option: str) -> None:
        if not self.settled:
            self._chosen = option
            self._update()

    def _sketched(self, values: Mapping[Any, Any], _: bool) -> None:
        if not self.settled:
            self.sketch.value = values[self.sketch]

    def _pressed(self) -> None:
        if self.settled:
            return
        try:
            guess = self.prediction.read(self._draft())
        except InputError as error:
            self._say(str(error), "warn")
            return
        unit = self.prediction.unit
        if isinstance(guess, float) and 0 < guess < 1 and counts_things(unit) and guess != self._queried:
            self._queried = guess
            asked = f"That is {in_words(self.prediction, guess)}. Did you mean a share?"
            self._say(f"{asked} Type a number of {unit}, or press Commit again to keep it.", "warn")
        else:
            self._settle(guess)

    def _settle(self, guess: Guess | None) -> None:
        self.guess, self.settled, self.seen = guess, True, not self.prediction.then
        self._update()

    def _update(self) -> None:
        self._show()
        self.changed(at_once=self.settled)

    def _result(self) -> Any:
        """None until it may be seen. A fault in it must not cost the student the guess."""
        if self.seen and not self.error:
            try:
                return self.prediction.result
            except Exception as error:
                cause = error if isinstance(error, InputError) else repr(error)
                self.error = f"The result could not be computed, through no fault of yours: {cause}"
        return None

    def _show(self) -> None:
        prediction, result = self.prediction, self._result()
        chosen = self.guess if self.settled else self._chosen
        for option, line in self._rows.items():
            line.children[0].disabled = self.settled
            for name in ("epi-chosen", "epi-info"):
                (line.add_class if option == chosen else line.remove_class)(name)
            mine = badge("Your guess", "neutral") * (option == chosen)
            self._tags[option].value = mine + badge(RESULT, "info") * (option == result)
        if self.sketch or (self.box and result is not None):
            self._draw(result)
        self._entry.hidden, self._asking.hidden = self.settled, self.seen or not self.settled
        kicker, text = ("Why", self._explanation) if self.seen else ("Try", to_html(prediction.then))
        self.aside.hidden = not (self.settled and text)
        self.aside.value = "" if self.aside.hidden else f'<div class="epi-kicker">{kicker}</div>{text}'
        if self.settled:
            self._say(" ".join([*self.words(), self.error or ""]).strip(), "warn" if self.error else "info")
        else:
            lead = f"You chose {prediction.letter(self._chosen)}. Press Commit." if self._chosen else ""
            advice = f"{lead or _ADVICE[prediction.kind]} A guess is never marked."
            self._say(advice, "neutral epi-waiting")

    def _draw(self, result: Any) -> None:
        if self.picture is None:
            self._canvas = Canvas(height=270 if self.sketch else 126)
            self.picture = Picture(self._canvas, self._sketched)
        with CHANGING:
            (panel,), handle = self._canvas.begin(), None
            if self.sketch:
                if self.settled:
                    self._fill(self.guess)
                draw_curves(panel, self.prediction, result)
                if self.guess or not self.settled:
                    handle = self.sketch.on(panel)
            else:
                guesses = [self.guess] if isinstance(self.guess, float) else []
                draw_scale(panel, guesses, result, self.prediction.unit, "Your guess")
            self._canvas.commit()
            blank = " against ".join(axis.label for axis in reversed(self.prediction.axes))
            alt = " ".join(self.words()) or f"Axes for your sketch of {blank}."
            self.picture.show(alt, [None if self.settled else handle])
        self._frame.children = [self.picture]

    def _say(self, text: str, tone: str) -> None:
        self.reply.value = f'<div class="epi-mark epi-{tone}" role="status"><div>{escape(text)}</div></div>'

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            asked = self.prediction
            then = f"**Try.** {tidy(asked.then)}" if asked.then else ""
            question = on_paper(self.title, asked.prompt, asked.options, then, "*Run this cell to guess.*")
            answer = f"**{RESULT}:** {escape(in_words(asked, asked.result))}.\n\n{tidy(asked.explanation)}"
            data["text/markdown"] = f"{question}\n\n{_FOLD.format(answer)}"
        return data, metadata
