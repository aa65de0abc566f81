"""Sums up a class's guesses for one prediction."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..core.errors import InputError
from ..kit.parts import escape
from .markup import to_page
from .predictions import Guess, Prediction, is_settled
from .predictions.choice import ChoiceGuess
from .predictions.kind import GuessKind
from .predictions.number import NumberGuess
from .predictions.sketch import SketchGuess

State = Mapping[str, Any]
#: Without its prediction, a guess's kind can be told only by the type that it has in JSON.
_KIND_BY_TYPE: dict[type, GuessKind] = {str: ChoiceGuess(), list: SketchGuess(), float: NumberGuess()}
_LONGEST_PROMPT = 2000


def tally(prediction: Prediction | None, result: Any, states: Sequence[State]) -> str:
    """HTML for the guesses of a class. Without the prediction, they are shown with no result beside them."""
    settled = [state for state in states if is_settled(state)]
    guessed = [state for state in settled if state.get("guess") is not None]
    kind, guesses = _readable_guesses(prediction, guessed)

    counts = f"{len(guesses)} guessed, {len(settled) - len(guessed)} skipped"
    if len(guesses) < len(guessed):
        counts += f", {len(guessed) - len(guesses)} unreadable"
    prompt = to_page(prediction.prompt) if prediction else _commonest_prompt(settled)
    lead = f"{prompt}<p><b>{counts}.</b></p>"
    return lead if kind is None else kind.tally(lead, guesses, result)


def _readable_guesses(
    prediction: Prediction | None, states: Sequence[State]
) -> tuple[GuessKind | None, list[Guess]]:
    """The commonest kind of guess and its guesses, since an edited file may hold one of another kind."""
    by_kind = defaultdict(list)
    for state in states:
        if prediction:
            kind = prediction.guess_kind
        else:
            kind = _KIND_BY_TYPE.get(type(state["guess"]), _KIND_BY_TYPE[float])
        with suppress(InputError):
            guess = kind.restored(state)
            by_kind[kind].append(guess)
    if not by_kind:
        return None, []
    commonest = max(by_kind, key=lambda kind: len(by_kind[kind]))
    return commonest, by_kind[commonest]


def _commonest_prompt(states: Sequence[State]) -> str:
    """It comes from students' files, so it stays plain text."""
    prompts = Counter(str(state.get("prompt", ""))[:_LONGEST_PROMPT] for state in states)
    if not prompts:
        return ""
    prompt, _ = prompts.most_common(1)[0]
    return f"<p>{escape(prompt)}</p>"
