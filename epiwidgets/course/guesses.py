"""Guesses beside the result, in words and in a picture, for one student or for a whole class."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..drawing.canvas import Canvas
from ..drawing.panel import Panel
from ..drawing.style import BLUE, DASHED, DOTTED, MUTED, PINK
from ..drawing.text import number
from ..kit.parts import escape
from ..kit.stills import Still
from .exercise import to_html, with_mathml
from .predictions import Prediction, is_settled, stored_guess

RESULT = "What happens"


def in_words(prediction: Prediction, value: Any) -> str:
    """A guess or a result as plain text. A curve is given as its x and y."""
    if prediction.options:
        return f"option {prediction.letter(value)}"
    if not prediction.axes:
        return f"{number(value, 3)} {prediction.unit}".strip()
    x, y = np.array(value)[:, np.isfinite(value).all(axis=0)]
    across, up = (axis.label for axis in prediction.axes)
    turns = [
        f" is {word} at {number(y[k], 3)} ({across} = {number(x[k], 3)}),"
        for word, k in (("highest", y.argmax()), ("lowest", y.argmin()))
        if not np.isclose(y[k], y[[0, -1]], rtol=1e-3, atol=0).any()
    ]
    # A sketch need not begin where the axis does.
    axis = prediction.axes[0]
    start = f" ({across} = {number(x[0], 3)})" if x[0] - axis.low > 0.02 * (axis.high - axis.low) else ""
    return f"{up} starts at {number(y[0], 3)}{start},{''.join(turns)} and ends at {number(y[-1], 3)}"


def draw_scale(panel: Panel, guesses: Sequence[float], result: float | None, unit: str, label: str) -> None:
    """Numbers as dots on a scale, piled up where they would overlap."""
    values = np.array([*guesses, *([] if result is None else [result])])
    log = bool(values.min() > 0 and values.max() / 50 > values.min())
    places = np.log10(values) if log else values
    low, high = (places.min(), places.max()) if log else (min(places.min(), 0), max(places.max(), 0))
    span = high - low or 1.0
    piles: Counter[int] = Counter()
    heights = []
    for place in places[: len(guesses)]:
        heights.append(piles[pile := round(80 * (place - low) / span)])
        piles[pile] += 1
    ends = np.array([low - 0.04 * span, high + 0.12 * span])
    left, right = 10**ends if log else ends
    panel.limits((left, right), (-1, max(piles.values(), default=1)), logx=log, yticks={})
    panel.labels(x=unit)
    if guesses:
        panel.points(
            "guesses", guesses, heights, color=PINK, size=13 if len(guesses) == 1 else 8, label=label
        )
    if result is not None:
        panel.vline("result", result, color=BLUE, width=3, dash="-", label=RESULT)


def draw_curves(panel: Panel, prediction: Prediction, result: Any) -> None:
    """The axes of a sketch, the curves that are given, and the `result` unless it is None."""
    x, y = prediction.axes
    for k, (label, curve) in enumerate(prediction.given.items()):
        dash = ("-", DOTTED, DASHED)[k % 3]
        panel.line(k, *curve, color=MUTED, width=1.5, dash=dash, label=label, fit=False)
    ends: Any = y.low, y.high
    if result is not None:
        panel.line("result", *result, color=BLUE, width=2.6, label=RESULT, z=2.5)
        # The surprise may be that the curve leaves the axes, and then they follow it.
        ends = None if (result[1] < y.low).any() else y.low, None if (result[1] > y.high).any() else y.high
    panel.labels(x=x.label, y=y.label)
    panel.limits((x.low, x.high), ends, logx=x.log, logy=y.log, include_y=(y.low, y.high))


def tally(prediction: Prediction | None, result: Any, states: Sequence[Mapping[str, Any]]) -> str:
    """HTML for the guesses of a class. Without the prediction, they are shown with no result beside them."""
    guesses: list[Any] = []
    states = [state for state in states if is_settled(state)]
    skipped = sum(state.get("guess") is None for state in states)
    for state in states:
        with suppress(InputError):
            guesses += [guess] if (guess := stored_guess(prediction, state)) is not None else []
    kind = Counter(map(type, guesses)).most_common(1)[0][0] if guesses else None
    guesses = [guess for guess in guesses if type(guess) is kind]
    lost = len(states) - skipped - len(guesses)
    counts = f"<p><b>{len(guesses)} guessed, {skipped} skipped{f', {lost} unreadable' * bool(lost)}.</b></p>"
    if prediction:
        lead = with_mathml(to_html(prediction.prompt)) + counts
    else:
        prompts = Counter(str(state.get("prompt", ""))[:2000] for state in states).most_common(1)
        lead = "".join(f"<p>{escape(prompt)}</p>" for prompt, _ in prompts) + counts
    if kind is None:
        return lead
    if kind is str:
        return lead + _votes(prediction, result, Counter(guesses))
    canvas, lines = Canvas(height=300 if kind is list else 200), []
    (panel,) = canvas.panels
    if kind is list:
        if prediction:
            draw_curves(panel, prediction, result)
        for k, sketch in enumerate(guesses):
            alpha = max(len(guesses) ** -0.4, 0.15)
            panel.line(("guess", k), *np.transpose(sketch), color=PINK, alpha=alpha, fit=not prediction)
        panel.legend("The sketches", color=PINK, dash="-")
    else:
        # One wild guess would squeeze all the others into a point.
        core = np.array(
            [*np.percentile(guesses, [25, 75], method="nearest"), *([] if result is None else [result])]
        )
        near = [guess for guess in guesses if abs(guess - core.mean()) <= 20 * (np.ptp(core) or np.inf)]
        label = "The guesses" + f" ({len(guesses) - len(near)} off the scale)" * (near != guesses)
        draw_scale(panel, near, result, prediction.unit if prediction else "", label)
        low, first, median, third, high = (number(q, 3) for q in np.percentile(guesses, [0, 25, 50, 75, 100]))
        lines.append(
            f"The median is {median}. The middle half run from {first} to {third}, "
            f"and all from {low} to {high}."
        )
    if prediction and result is not None:
        lines.append(f"{RESULT}: {in_words(prediction, result)}.")
    canvas.commit()
    return Still("The guesses of the class", lead, canvas.png(), lines=lines).body()


def _votes(prediction: Prediction | None, result: Any, votes: Counter[str]) -> str:
    rows = []
    for option in prediction.options if prediction else [text for text, _ in votes.most_common(26)]:
        text = with_mathml(to_html(option)) if prediction else escape(option[:200])
        bar = f'<meter value="{votes[option]}" max="{votes.total()}"></meter>'
        rows.append(
            f"<tr><td>{votes[option]} {bar}</td><td>{text}</td><td>{RESULT * (option == result)}</td></tr>"
        )
    return f"<table><tr><th>Students</th><th>Option</th><th></th></tr>{''.join(rows)}</table>"
