"""A prediction as its author writes it. Its arguments choose the kind of guess."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from ...core.errors import InputError, shorten, suggests_keywords
from ...notebook import digest
from ..collecting import collect
from ..options import checked_options, one_line
from ..questions.question import Text
from .choice import ChoiceGuess
from .kind import Guess, GuessKind
from .number import NumberGuess
from .sketch import SketchGuess, read_axis


class Prediction:
    r"""A question that takes a guess, and only then shows what happens. Show it with ``ew.predict``.

    It asks for a choice if it has `options`, for a sketch if it has `x` and `y`, and otherwise for a number.
    Text is Markdown with ``$LaTeX$``.

    Parameters
    ----------
    prompt : str
    result : function
        Takes no arguments, and is called when the result is first shown. It returns the number; the option
        or its place, counted from 0; or the curve, as ``(x, y)`` or as a `Run` whose compartment `y` names.
    explain : str or function, optional
        Shown with the result. A function is called as the widget opens, since its saved copy needs the text.
    then : str, optional
        Something to try after the guess. The result and the explanation then wait until they are asked for.
    options : sequence of str, optional
    unit : str, optional
        The unit of a number.
    x, y : tuple, optional
        The axes of a sketch, each as ``(label, low, high)`` or ``(label, low, high, "log")``.
    given : dict, optional
        Curves that the student sees while sketching. Each label has a function like `result`.

    Examples
    --------
    >>> from epiwidgets.course import Prediction
    >>> town = ew.Model("S -> I : 0.6*S*I/N \n I -> R : 0.2*I", initial={"S": 990, "I": 10})
    >>> peak = Prediction("How many are ill at the peak?", lambda: town.simulate(60)["I"].max())
    >>> peak.kind, round(peak.result)
    ('number', 240)
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: str,
        result: Callable[[], Any],
        explain: Text = "",
        *,
        then: str = "",
        options: Sequence[str] = (),
        unit: str = "",
        x: Sequence[Any] | None = None,
        y: Sequence[Any] | None = None,
        given: Mapping[str, Callable[[], Any]] | None = None,
    ) -> None:
        _require_text(prompt=prompt, explain="" if callable(explain) else explain, then=then, unit=unit)
        if not callable(result):
            raise InputError(f"The result must be a function that computes it, not {shorten(result)}.")
        if not isinstance(given, Mapping | None) or not all(map(callable, (given or {}).values())):
            raise InputError("given must be a dict from each label to a function that returns a curve.")
        has_no_options = isinstance(options, list | tuple) and not options
        self.options = () if has_no_options else checked_options(options)
        self.guess_kind = _kind_of_guess(self.options, unit, x, y, given)
        self.kind = self.guess_kind.name
        self.prompt = prompt
        self.then = then
        self.unit = unit
        self._result = result
        self._explain = explain
        collect(self)

    @cached_property
    def fingerprint(self) -> str:
        """Names the prediction by what the student reads."""
        texts = [self.kind, self.prompt, *sorted(self.options)]
        return digest("\n".join(map(one_line, texts)))

    @cached_property
    def explanation(self) -> str:
        return self._explain() if callable(self._explain) else self._explain

    @cached_property
    def result(self) -> Any:
        """The option, the number, or the curve's x and y."""
        found = self._result()
        try:
            return self.guess_kind.read_result(found)
        except InputError as error:
            raise InputError(f"The prediction's own result cannot be read. {error}") from None

    def read(self, guess: Any) -> Guess:
        """A guess in the form in which it is kept. Raises `InputError` if it is not one of this kind."""
        return self.guess_kind.read(guess)

    def __repr__(self) -> str:
        return "<Prediction: show it with ew.predict>"


def _require_text(**arguments: object) -> None:
    for name, value in arguments.items():
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {shorten(value)}.")


def _kind_of_guess(
    options: tuple[str, ...], unit: str, x: Any, y: Any, given: Mapping[str, Callable[[], Any]] | None
) -> GuessKind:
    is_sketch = x is not None or y is not None or bool(given)
    if [bool(options), bool(unit), is_sketch].count(True) > 1:
        raise InputError("Give options for a choice, unit for a number, or x and y for a sketch, but no two.")
    if options:
        return ChoiceGuess(options)
    if is_sketch:
        return SketchGuess((read_axis(x, "x"), read_axis(y, "y")), given)
    return NumberGuess(unit)
