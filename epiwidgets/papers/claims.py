"""The numbers that a paper prints, each beside the code that recomputes it."""

import html
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property


@dataclass(frozen=True)
class Claim:
    """One printed number.

    Attributes
    ----------
    where : str
        Its place in the paper, such as ``"Example 1"``.
    quantity : str
        What it is, such as ``"R₀"``.
    printed : str
        The number with exactly the digits that the paper gives, such as ``"1.0714"`` or ``"3.02e8"``.
    compute : callable
        Works it out again.
    cause : str
        The likely reason for a difference. A claim has one exactly when it does not agree.

    Examples
    --------
    >>> from epiwidgets.papers.claims import Claim
    >>> claim = Claim("Example 1", "R₀", "1.0714", lambda: 15 / 14)
    >>> claim.agrees, claim.shown
    (True, '1.07143')
    """

    where: str
    quantity: str
    printed: str
    compute: Callable[[], float]
    cause: str = ""

    @cached_property
    def recomputed(self) -> float:
        return float(self.compute())

    @property
    def _last_digit(self) -> int:
        return int(Decimal(self.printed).as_tuple().exponent)

    @property
    def agrees(self) -> bool:
        """Whether the printed digits are those of the recomputed value, rounded or cut short."""
        printed = float(self.printed)
        unit = 10.0**self._last_digit
        # How much further from zero the true value is. Rounding allows ±½ unit, and cutting short up to 1.
        beyond = printed - self.recomputed if printed < 0 else self.recomputed - printed
        return -0.5000001 * unit <= beyond < 0.9999999 * unit

    @property
    def shown(self) -> str:
        """The recomputed value, to six digits or to the printed ones if they are more."""
        digits = max(6, len(Decimal(self.printed).as_tuple().digits))
        return f"{self.recomputed:.{digits}g}"


@dataclass(frozen=True, repr=False)
class Claims:
    """A paper's printed numbers. They show as a table in a notebook.

    Attributes
    ----------
    paper : str
        The name that leads the caption.
    records : sequence of Claim
        One for each row.

    Examples
    --------
    >>> from epiwidgets.papers.claims import Claim, Claims
    >>> Claims("Notes", [Claim("§2", "γ", "0.33", lambda: 1 / 3)])
    Notes: 1 of 1 printed numbers agree.
    Where | Quantity | Printed | Recomputed | Verdict
    §2 | γ | 0.33 | 0.333333 | ✓ agrees
    """

    paper: str
    records: Sequence[Claim]

    def __iter__(self) -> Iterator[Claim]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)

    def rows(self) -> list[tuple[str, ...]]:
        """The table as text, header first."""
        rows: list[tuple[str, ...]] = [("Where", "Quantity", "Printed", "Recomputed", "Verdict")]
        for claim in self:
            verdict = "✓ agrees" if claim.agrees else f"≠ {claim.cause}".strip()
            rows.append((claim.where, claim.quantity, claim.printed, claim.shown, verdict))
        return rows

    def summary(self) -> str:
        return f"{self.paper}: {sum(c.agrees for c in self)} of {len(self)} printed numbers agree."

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(" | ".join(row) for row in self.rows())])

    def _repr_html_(self) -> str:
        header, *body = self.rows()
        table = _html_row("th", header) + "".join(_html_row("td", row) for row in body)
        caption = f'<caption style="text-align:left;caption-side:top">{html.escape(self.summary())}</caption>'
        return (
            f'<table class="tex2jax_ignore mathjax_ignore" style="table-layout:auto">{caption}{table}</table>'
        )


def _html_row(tag: str, cells: Sequence[str]) -> str:
    text = ""
    for cell, side in zip(cells, ("left", "left", "right", "right", "left"), strict=True):
        text += f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
    return f"<tr>{text}</tr>"
