"""A question whose answer is a formula."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from ...core.errors import InputError, shorten, suggests_keywords
from ...core.formulas.answers import Sample, same_function, with_steps
from ...core.formulas.parser import Definition, Scope, names_in, new_names, symbols
from .question import Check, Mistakes, Question, Text


class Formula(Question):
    """A question whose answer is a formula. Any equivalent form passes, and β may be typed for ``beta``.

    Two formulas count as equivalent if they agree to nine digits at 200 seeded points. `check` gets the
    student's text. See `Question` for the other arguments.

    Parameters
    ----------
    names : list of str, or dict, optional
        The names that the student may use; by default, those in the answer and the mistakes. Each is tried
        from 0.1 to 10, or over the range that a dict gives it, as in ``{"p": (0, 1), "beta": None}``.
    where : dict, optional
        Shorthands that the student may use, as in ``{"N": "S + I + R"}``.
    steps : dict, optional
        Values at a step that the student may write in place of a name, as in ``{"I_{n-1}": "J"}``.
    without : list of str, optional
        Names that cancel in the answer. A formula that still has one is not simplified, and does not pass.

    Examples
    --------
    >>> from epiwidgets.course import Formula
    >>> step = Formula("Solve for the next I.", "I/(1 + h*gamma)", steps={"I_n": "I"})
    >>> step.mark("I_{n+1} = I_n/(1 + hγ)").right
    True
    >>> step.mark("(1 + hγ)/I").reply
    'That is the answer upside down.'
    """

    @suggests_keywords
    def __init__(
        self,
        prompt: Text,
        answer: Any,
        *,
        names: Sequence[str] | Mapping[str, tuple[float, float] | None] | None = None,
        where: Mapping[str, str] | None = None,
        steps: Mapping[str, str] | None = None,
        without: Sequence[str] = (),
        mistakes: Mistakes | None = None,
        hint: Text = "",
        solution: Text = "",
        check: Check | None = None,
        bound: str = "",
    ) -> None:
        super().__init__(
            prompt, answer, mistakes=mistakes, hint=hint, solution=solution, check=check, bound=bound
        )
        for what, listed in (("names", names), ("without", without)):
            if isinstance(listed, str):
                raise InputError(f"{what} must be a list, such as ['beta', 'gamma'], not {shorten(listed)}.")
        self._names = names
        self._where = dict(where or {})
        self._steps = dict(steps or {})
        self._without = tuple(without)

    @cached_property
    def advice(self) -> str:  # type: ignore[override]
        if not self.names:
            return "Type a formula, as you would on paper, and press Enter."
        names = ", ".join(f"`{name}`" for name in self.names)
        return f"Type a formula in {names}, as you would on paper, and press Enter."

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What the student is told may be used. An open question tells only what its author listed."""
        if self._names is None and self._check is not None:
            return ()
        return (*self._sample.points, *self._where)

    @cached_property
    def _sample(self) -> Sample:
        ranges = {name: ends for name, ends in self._ranges().items() if name not in self._where}
        shorthands = {name: Definition((), text) for name, text in self._where.items()}
        return Sample.at_random(with_steps(Scope(symbols(*ranges), shorthands), self._steps), ranges)

    def _ranges(self) -> Mapping[str, tuple[float, float] | None]:
        if isinstance(self._names, Mapping):
            return self._names
        if self._names is not None:
            return dict.fromkeys(self._names)
        found: set[str] = set()
        for text in (self.answer, *self.mistakes, *self._where.values()):
            found.update(new_names(str(text), Scope({})))
        found -= {"pi", "π"}
        # Sorted, since their order in the answer would give its shape away.
        return dict.fromkeys(sorted(found, key=str.swapcase))

    def reading(self, response: str) -> str:
        # Without a list of names, only an open question's own check knows how it reads a text.
        with suppress(InputError):
            if self.names:
                return self._sample.latex(self._right_side(response))
        return ""

    def _objection(self, given: str, key: str) -> str:
        left = [name for name in names_in(given, self._sample.scope) if name in self._without]
        return f"That is equal to the answer. Now simplify it until `{left[0]}` has gone." if left else ""

    def read(self, response: Any) -> str:
        text = self._right_side(str(response))
        if not text:
            raise InputError("Type a formula first.")
        # These two calls are made for the errors that they raise.
        if self._check is None:
            self._sample.values(text)
        elif not self.names:
            names_in(text)
        return text

    def same(self, given: str, other: str) -> bool:
        try:
            return same_function(self._sample.values(given), self._sample.values(other))
        except InputError:
            # An open question may take what only its own check can read, such as a model's shorthands.
            return given.replace(" ", "") == other.replace(" ", "")

    def nudge(self, given: str, key: str) -> str:
        if self.same(f"-({given})", key):
            return "That is the answer with its sign changed."
        if self.same(f"1/({given})", key):
            return "That is the answer upside down."
        return ""
