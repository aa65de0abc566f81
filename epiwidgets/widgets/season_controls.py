"""What the widgets on coefficients that vary in time have in common."""

from collections.abc import Iterable

from ..analysis.consistency import AGREE, DISAGREE, EXTINCT, PERMANENT, SILENT, Consistency
from ..analysis.seasons import counts_waves, is_free, usual_numbers
from ..core.model import Model
from ..core.notation import pretty
from .controls import Knob
from .model_controls import ModelControls, Ranges


class SeasonControls(ModelControls):
    """Linear knobs for the numbers that shape the seasons, which stop only where the period survives."""

    def __init__(
        self, model: Model, period: float | None, only: Iterable[str] | None, ranges: Ranges | None
    ) -> None:
        self._period = period
        super().__init__(model, only=usual_numbers(model, period) if only is None else only, ranges=ranges)

    @property
    def free(self) -> list[str]:
        """The parameters with a knob that may take any value."""
        knobs = [name for name, control in self.controls.items() if isinstance(control, Knob)]
        return [
            name
            for name in knobs
            if name in self._base.parameters and is_free(self._base, self._period, name)
        ]

    def _control(self, name: str, value: float | str) -> object:
        model, tip = self._base, f"The parameter {name}"
        if isinstance(value, str) or name in self._formulas or name in model.initial or name in self._ranges:
            return super()._control(name, value)
        if counts_waves(model, self._period, name):
            return Knob(pretty(name), int(value), 1, 2 * value, integer=True, tip=tip)
        seen = [value, *(preset[name] for preset in model.presets.values() if name in preset)]
        low, high = min(0, 2 * value, *seen), max(0, 2 * value, *seen)
        return Knob(pretty(name), value, low, high if high > low else 1.0, tip=tip)


def shift_knob() -> Knob:
    stops = [k / 100 for k in range(101)]
    return Knob(
        "Shift", 0.0, values=stops, least=-1, most=1, tip="Moves the sampling grid, by this share of a step"
    )


def verdict_badge(result: Consistency) -> tuple[str, str]:
    """The agreement of the two clocks, and its tone."""
    finite = " so far" * (result.agreement in (AGREE, DISAGREE) and not result.windows.flow.periodic)
    return f"The clocks {result.agreement}{finite}", {AGREE: "good", DISAGREE: "bad"}.get(
        result.agreement, "warn"
    )


def verdict_words(result: Consistency) -> str:
    clocks = {"Continuous": result.continuous, "NSFD": result.discrete}
    if result.continuous.verdict == SILENT and result.continuous.reason == result.discrete.reason:
        values = " ".join(f"{name}: {t.values(4)}." for name, t in clocks.items())
        return f"{values} Both are silent, as {result.continuous.reason}."
    words = " ".join(f"{name}: {t.values(4)}, {t.verdict} ({t.reason})." for name, t in clocks.items())
    cited = any(t.verdict in (PERMANENT, EXTINCT) for t in clocks.values())
    return words + " Hypotheses were checked on a grid." * cited
