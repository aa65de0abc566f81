"""The widget that takes a guess, and only then shows what happens."""

from typing import Any

from ..core.errors import InputError, shorten, suggests_keywords
from ..kit.card import Card
from ..kit.controls import button
from ..kit.parts import Html, Prose, escape, row, styled
from ..kit.stills import Still
from .catalogue import is_the_courses, look_up_prediction
from .markup import heading, lettered, on_paper, tidy, to_html
from .predictions import RESULT, Guess, Prediction, is_settled

_FOLD = "<details><summary>Make your guess, and then open this</summary>\n\n{}\n\n</details>"


@suggests_keywords
def predict(prediction: str | Prediction, title: str | None = None) -> "Predict":
    """Take a guess, and only then show it beside what happens. A guess is kept, but never marked.

    Parameters
    ----------
    prediction : str or Prediction
        The label of a prediction, such as ``"0.a"``, or one of your own.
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
        # An author's functions may fail, and must do so before there is a card to close.
        self._explanation = to_html(prediction.explanation)
        self._prompt = to_html(prediction.prompt)
        self._kind = prediction.guess_kind
        self._input = self._kind.make_input(self)
        super().__init__(title)
        styled(self, "epi-exercise", "epi-predict")
        self.prediction = prediction
        self.label = label
        self.guess: Guess | None = None
        self.error: str | None = None
        self.settled = False
        self.seen = False

        self.box = self._input.box
        self.sketch = self._input.sketch
        self.option_buttons = self._input.option_buttons
        self.commit_button = button(
            "Commit", self.commit_draft, primary=True, tip="A committed guess is final"
        )
        self.skip_button = button("Skip", self.skip, tip="Go on without a guess")
        self.reveal_button = button("Show what happens", self.reveal)
        self.reply = styled(Html(), "epi-reply")
        self.aside = styled(Prose(), "epi-prose", "epi-aside")
        self._entry = row([*self._input.beside_buttons, self.commit_button, self.skip_button], "epi-answer")
        self._asking = row([self.reveal_button], "epi-answer")
        asked = styled(Prose(heading(title) + self._prompt), "epi-prose")
        self.show(
            [asked, *self._input.rows, self._input.frame, self._entry, self.reply, self.aside, self._asking]
        )
        self._show()
        self.begin([] if self.box is None else [self.box])

    @property
    def picture(self) -> Any:
        """None until there is something to draw."""
        return self._input.picture

    def commit(self, guess: Any) -> None:
        """Commit to an option or its place, a number, or (x, y) pairs. The first guess or skip stands."""
        if not self.settled:
            self._settle(self.prediction.read(guess))

    def commit_draft(self) -> None:
        """Commit to what is entered, unless it cannot be read or looks like a slip."""
        if self.settled:
            return
        try:
            guess = self.prediction.read(self._input.draft())
        except InputError as error:
            self._say(str(error), "warn")
            return
        if query := self._input.query(guess):
            self._say(query, "warn")
        else:
            self._settle(guess)

    def draft_changed(self) -> None:
        self._update()

    def skip(self) -> None:
        """Go on without a guess."""
        if not self.settled:
            self._settle(None)

    def reveal(self) -> None:
        """Show the result and the explanation. With no guess so far, this skips."""
        self.settled = True
        self.seen = True
        self._update()

    def slot_name(self) -> str:
        return f"prediction {self.label or self.title}"

    def identity(self) -> str:
        return f"prediction {self.label}" if self.label else self.prediction.fingerprint

    def work(self) -> dict[str, Any]:
        if not self.settled:
            draft = self._input.draft()
            return {"draft": draft} if draft else {}
        state: dict[str, Any] = {}
        if self.guess is None:
            state["skipped"] = True
        else:
            state["guess"] = self.guess
            state.update(self._kind.stored_beside(self.guess))
        state["seen"] = self.seen
        # A hand-in may be made in a kernel that has never seen a lecturer's prediction.
        if not is_the_courses(self.label):
            state["prompt"] = self.prediction.prompt
        return state

    def restore(self, state: dict[str, Any]) -> None:
        if is_settled(state):
            self.guess = None if state.get("guess") is None else self._kind.restored(state)
            self.settled = True
            # A result that has been seen is never hidden again.
            if state.get("seen") is True or not self.prediction.then:
                self.seen = True
        elif not self.settled:
            self._input.fill(state.get("draft"))
        self._show()

    def words(self) -> list[str]:
        if not self.settled:
            return []
        if self.guess is None:
            lines = ["You skipped the guess."]
        else:
            lines = [f"Your guess: {self._kind.guess_in_words(self.guess)}."]
        result = self._result()
        if result is not None:
            lines.append(f"{RESULT}: {self._kind.result_in_words(result)}.")
        return lines

    def still(self) -> Still:
        markup = self._prompt + lettered(self.prediction.options)
        for line in self.words():
            markup += f"<p>{escape(line)}</p>"
        if self.seen:
            markup += self._explanation
        else:
            markup += to_html(self.prediction.then)
            if self._explanation:
                markup += _FOLD.format(self._explanation)
        if self.picture is None or not self.work():
            return Still(self.title, markup)
        return Still(self.title, markup, self.picture.standard_png(), self.picture.alt)

    def close(self) -> None:
        super().close()
        self._input.release()

    def _settle(self, guess: Guess | None) -> None:
        self.guess = guess
        self.settled = True
        # If there is something to try first, the result waits until it is asked for.
        self.seen = not self.prediction.then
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
        self._input.show(self._result())
        self._entry.hidden = self.settled
        self._asking.hidden = self.seen or not self.settled
        self._show_aside()
        if not self.settled:
            self._say(f"{self._input.advice()} A guess is never marked.", "neutral epi-waiting")
        elif self.error:
            self._say(" ".join([*self.words(), self.error]), "warn")
        else:
            self._say(" ".join(self.words()), "info")

    def _show_aside(self) -> None:
        """After the guess comes what to try, and with the result comes its explanation."""
        kicker = "Why" if self.seen else "Try"
        text = self._explanation if self.seen else to_html(self.prediction.then)
        self.aside.hidden = not (self.settled and text)
        self.aside.value = "" if self.aside.hidden else f'<div class="epi-kicker">{kicker}</div>{text}'

    def _say(self, text: str, tone: str) -> None:
        self.reply.value = f'<div class="epi-mark epi-{tone}" role="status"><div>{escape(text)}</div></div>'

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = super()._repr_mimebundle_(**options)
        if self.comm is not None:
            asked = self.prediction
            then = f"**Try.** {tidy(asked.then)}" if asked.then else ""
            question = on_paper(self.title, asked.prompt, asked.options, then, "*Run this cell to guess.*")
            result = self._kind.result_in_words(asked.result)
            answer = f"**{RESULT}:** {escape(result)}.\n\n{tidy(asked.explanation)}"
            data["text/markdown"] = f"{question}\n\n{_FOLD.format(answer)}"
        return data, metadata
