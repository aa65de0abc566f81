"""The working behind R₀, laid out for a reader, and a note where it rests on a convention."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from .elasticities import Elasticities
from .errors import InputError
from .formulas.printing import Latex, Typeset, Unicode, latex_name, pretty
from .run import State
from .system import Array
from .threshold.new_infections import Split
from .threshold.reproduction import Matrices, radius

if TYPE_CHECKING:
    from .model import Model
    from .steady_states import SteadyStates


class NextGeneration:
    """What `Model.next_generation` returns.

    Attributes
    ----------
    infected : tuple of str
        The rows and columns of F and V.
    disease_free : State
    cycle : tuple of State
        The disease-free states, if a map goes round several. F and V then have a block for each.
    F, V : array
        The new infections, and all other traffic, per infected head. A map counts them per step.
    r0 : float
    growth_rate : float
        Of a rare infection, per unit time. In a map it is the logarithm of a step's factor, divided by h.
    elasticities : mapping
        The percentage by which R₀ changes for each 1% added to a parameter, by name. It shows as a table
        with bars, and has ``.plot()`` and ``.notes``. An entry is NaN where R₀ has no slope.
    """

    def __init__(self, model: "Model") -> None:
        steady = model.steady_states
        self._model = model
        self._steady = steady
        self.r0 = steady.r0
        self.growth_rate = steady.growth_rate
        names = steady.system.compartments
        self.infected = tuple(name for name, flag in zip(names, steady.infected, strict=True) if flag)
        columns = steady.threshold_state[:, None] if steady.cycle is None else steady.cycle
        self.cycle = tuple(State(dict(zip(names, column, strict=True))) for column in columns.T)
        self.disease_free = self.cycle[0]
        self.F, self.V = steady.generation(steady.matrices)

    @cached_property
    def elasticities(self) -> Elasticities:
        """Found on first use, since each parameter costs four more values of R₀."""
        return Elasticities(self._model)

    def lines(self) -> list[tuple[str, Typeset]]:
        """Each step of the working, with its heading."""
        steady = self._steady
        place = "At the start" if steady.susceptibles_run_out else "Disease-free state"
        states = [(place if len(self.cycle) == 1 else "On the cycle", _state(each)) for each in self.cycle]
        infected = Typeset(", ".join(map(pretty, self.infected)), r",\ ".join(map(latex_name, self.infected)))
        new, transfers, r0 = _numbers(self.F), _numbers(self.V), _number(self.r0)
        symbolic: list[list[Typeset]] = [[], [], []]
        with contextlib.suppress(InputError):
            formulas = steady.formulas()
            symbolic = [[formulas.typeset(formulas.F)], [formulas.typeset(formulas.V)], [formulas.radius]]
        return [
            ("Infected", infected),
            *states,
            ("New infections", _equal(Typeset("F", "F"), *symbolic[0], new)),
            ("Other gains and losses", _equal(Typeset("V", "V"), *symbolic[1], transfers)),
            (
                "Reproduction number",
                _equal(Typeset("R₀ = ρ(FV⁻¹)", r"R_0 = \rho(FV^{-1})"), *symbolic[2], r0),
            ),
            ("Growth rate when rare", _equal(Typeset("r", "r"), _number(self.growth_rate))),
        ]

    def __repr__(self) -> str:
        lines = [f"{heading}: {value.text}" for heading, value in self.lines()]
        return "\n".join([*lines, *convention_notes(self._steady)])

    def _repr_latex_(self) -> str:
        rows = r" \\[4pt] ".join(rf"&\text{{{heading}}} && {value.latex}" for heading, value in self.lines())
        return rf"$\displaystyle \begin{{aligned}} {rows} \end{{aligned}}$"


def _equal(*sides: Typeset) -> Typeset:
    """An equation, without a side that only repeats another."""
    distinct = list({side.text: side for side in sides}.values())
    return Typeset(" = ".join(side.text for side in distinct), " = ".join(side.latex for side in distinct))


def _number(value: float) -> Typeset:
    if np.isinf(value):
        return Typeset("∞", r"\infty") if value > 0 else Typeset("−∞", r"-\infty")
    rounded = sp.Float(f"{value:.4g}") if value else sp.S.Zero
    return Typeset(Unicode()(rounded), Latex()(rounded))


def _numbers(matrix: Array) -> Typeset:
    rows = [[_number(value) for value in row] for row in matrix]
    text = "; ".join(", ".join(entry.text for entry in row) for row in rows)
    latex = r" \\ ".join(" & ".join(entry.latex for entry in row) for row in rows)
    return Typeset(f"[{text}]", rf"\begin{{pmatrix}} {latex} \end{{pmatrix}}")


def _state(state: State) -> Typeset:
    levels = [_equal(Typeset(pretty(name), latex_name(name)), _number(size)) for name, size in state.items()]
    return Typeset(", ".join(level.text for level in levels), r",\ ".join(level.latex for level in levels))


def convention_notes(steady: "SteadyStates") -> Iterator[str]:
    """Where the rates leave open what is a new infection, and the choice matters at these numbers."""
    with contextlib.suppress(InputError):
        if not steady.infected.any() or not (split := steady.matrices.split).doubtful:
            return
        r0 = steady.r0
        other = steady.system.built((split, "otherwise"), lambda: Matrices(split.otherwise()))
        if not np.array_equal(steady.generation(other)[0], steady.generation(steady.matrices)[0]):
            yield _convention_note(split, r0, _other_r0(steady, other))


def _other_r0(steady: "SteadyStates", other: Matrices) -> float:
    """R₀ with the doubtful terms counted the other way, or 0 if that gives none."""
    try:
        return radius(*steady.generation(other))
    except InputError:
        return 0.0


def _convention_note(split: Split, r0: float, other_r0: float) -> str:
    doubtful = " and ".join(dict.fromkeys(f"'{split.spelled(head)}'" for head in split.doubtful))
    otherwise = f", and the other way it is {other_r0:.4g}" if other_r0 else ""
    return (
        f"The rates do not tell how much of {doubtful} is new infections. With "
        f"new_infections={split.as_stated()} R₀ is {r0:.4g}{otherwise}. "
        "State that list, or your own. The threshold is the same either way."
    )
