"""`prove`: from a model to a checked proof of global stability, or to the reason why there is none."""

import contextlib
import ctypes
import importlib
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...core.equilibrium_choice import choose_equilibrium, stability_of
from ...core.errors import InputError, positive, suggests_keywords
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model
from ...core.problem import in_steps
from ...core.run import Equilibrium, State
from ...core.schemes import scheme_named
from ..lyapunov import LyapunovFunction, check_lyapunov
from ..lyapunov.function import as_function
from .checker import Certificate, Verified, check, check_positivity
from .exact import NotProvedError
from .finder import Finder
from .reading import Setting, Symbolic, never_emptied, setting_of, symbolic
from .writing import Step, Writer, as_html, as_latex, as_markdown, as_text

SCHEMES = ("backward-euler", "nsfd", "continuous")
"""The schemes that the theorem covers."""
T = TypeVar("T")


@dataclass(frozen=True, repr=False, eq=False)
class Proof:
    """What `prove` found. In a notebook it shows as a typeset proof.

    Attributes
    ----------
    proved : bool
        Whether the exact checker has verified that the equilibrium is globally stable.
    reason : str
        What was proved, or why nothing was. "Not proved" does not mean unstable.
    scope : {"all parameters", "these parameters"} or None
        "All parameters" means all positive values at which the equilibrium exists, and for a disease-free
        one at which R₀ < 1. A parameter that is 0 stays 0.
    function : LyapunovFunction or None
        V, for `workbench` and `check_lyapunov`. Its checklist says whether the proof covers other values.
    refuted : bool
        Whether a computation has shown the claim to be false. `reason` says how.
    counterexample : State or None
        If refuted: another equilibrium, the unstable equilibrium itself, or a state from which V rises.
    equilibrium : State or None
        The one that the claim is about.
    steps : tuple of Step
        The proof: for each part a `title`, its `words`, and `formulas` that each have a `text` and a `latex`.
    certificate : Certificate or None
        The exact terms and weights that the checker verified.

    Examples
    --------
    >>> import epiwidgets as ew
    >>> sis = ew.Model("S -> I : beta*S*I/N \\n I -> S : gamma*I", {"beta": 3, "gamma": 1}, {"S": 9, "I": 1})
    >>> [step.title for step in ew.prove(sis).steps]
    ['Theorem', 'The function', 'Its change', "LaSalle's step"]
    """

    proved: bool
    reason: str
    scope: str | None = None
    function: LyapunovFunction | None = None
    refuted: bool = False
    counterexample: State | None = None
    equilibrium: State | None = None
    steps: tuple[Step, ...] = ()
    certificate: Certificate | None = None

    def latex(self) -> str:
        """The proof as the body of a LaTeX document, which needs ``amsmath``.

        Examples
        --------
        >>> import epiwidgets as ew
        >>> sis = ew.Model("S -> I : 3*S*I/N \\n I -> S : I", initial={"S": 9, "I": 1})
        >>> ew.prove(sis).latex().startswith(r"\\paragraph{Theorem.}")
        True
        """
        if not self.proved:
            raise InputError(f"There is no proof to export. {self.reason}")
        return as_latex(self.steps)

    def html(self) -> str:
        """The reason and the proof as HTML with LaTeX in it, for an ``ipywidgets.HTMLMath``."""
        return as_html(self.steps, self.reason)

    def __bool__(self) -> bool:
        return self.proved

    def __repr__(self) -> str:
        return f"{self.reason}\n{as_text(self.steps)}".strip()

    def _repr_markdown_(self) -> str:
        return as_markdown(self.steps, self.reason)


@suggests_keywords
def prove(
    model: Model,
    function: str | LyapunovFunction | None = None,
    scheme: str = "backward-euler",
    *,
    seconds: float = 9.0,
) -> Proof:
    """Prove that an equilibrium is globally stable, by finding a Lyapunov function or checking a given one.

    The equilibrium is the endemic one, or the disease-free one if there is no other. V and −V′ are written
    as sums of terms that are never negative, such as g(x) = x − 1 − ln x. V is convex, so a backward Euler
    step has V(xₙ₊₁) − V(xₙ) ≤ h·V′(xₙ₊₁) for every h. LaSalle's invariance principle does the rest.
    docs/proofs.md proves the theorem behind this. A checker in exact arithmetic verifies its hypotheses, and
    nothing is called proved without it.

    Parameters
    ----------
    model : Model
        Its rates must be ratios of polynomials in the compartments. They may have delays.
    function : str or LyapunovFunction, optional
        V, as for `check_lyapunov`. By default one is sought.
    scheme : {"backward-euler", "nsfd", "continuous"}
        A proof holds for every step h.
    seconds : float
        The search stops after this long.

    Examples
    --------
    >>> import epiwidgets as ew
    >>> flows = "-> S : Lambda \\n S -> I : beta*S*I \\n S -> : mu*S \\n I -> : delta*I"
    >>> model = ew.Model(flows, {"Lambda": 10, "beta": 0.001, "mu": 0.01, "delta": 0.1}, {"S": 900, "I": 1})
    >>> proof = ew.prove(model)
    >>> proof.scope, proof.function.formula
    ('all parameters', 'S_star*g(S/S_star) + I_star*g(I/I_star)')
    >>> ew.prove(model, "S_star*g(S/S_star) + 2*I_star*g(I/I_star)").refuted
    True
    """
    model, title = require_model(model), scheme_named(scheme).title
    seconds = positive(seconds, "seconds")
    if model.is_map:
        return Proof(
            False,
            "Not proved. The theorem covers three schemes, and not a typed map. Type the model as "
            "differential equations, or test a function on this map with check_lyapunov.",
        )
    given = None if function is None else as_function(function)
    source = symbolic(model, given)
    if scheme not in SCHEMES:
        return Proof(
            False,
            f"Not proved. The theorem does not cover the scheme “{title}”, since a long explicit step "
            "can make a compartment negative, and a random one can raise V. "
            "Use scheme='backward-euler', 'nsfd' or 'continuous'.",
        )
    if not model.autonomous:
        return Proof(False, "Not proved. A rate depends on t, so there is no equilibrium. Make it constant.")
    # An import must not be stopped halfway, and is no part of the search.
    importlib.import_module("scipy.optimize")
    clock, equilibrium = _Clock(seconds), None
    try:
        equilibria = clock.run(model.equilibria, 0.8)
        equilibrium = choose_equilibrium(model, given.about if given else None)
        if refutation := clock.run(partial(_refutation, model, source, scheme, equilibrium, equilibria), 0.8):
            reason, state = refutation
            return Proof(
                False, f"False. {reason}", refuted=True, counterexample=state, equilibrium=equilibrium
            )
        setting = clock.run(partial(setting_of, model, source, scheme, equilibrium), 0.8)
        return _search(model, given, scheme, equilibrium, setting, clock)
    except (NotProvedError, InputError) as error:
        reason = str(error)
    except (ArithmeticError, np.linalg.LinAlgError):
        reason = "The search left the range of floating point. Choose units that bring the numbers nearer 1."
    except _OutOfTimeError:
        reason = f"The search was stopped after {seconds:g} seconds. Give more, as in seconds=60."
    if given is not None and equilibrium is not None:
        with contextlib.suppress(_OutOfTimeError):
            if (refuted := clock.run(partial(_refuted_function, model, given, scheme), 1.0)) is not None:
                return refuted
    return Proof(False, f"Not proved. {reason} That does not mean unstable.", equilibrium=equilibrium)


def _search(
    model: Model,
    given: LyapunovFunction | None,
    scheme: str,
    equilibrium: State,
    setting: Setting,
    clock: "_Clock",
) -> Proof:
    """A proof for all parameters if one is found in half of the time, and otherwise one for these."""
    finder, failures = clock.run(partial(Finder, setting), 0.8), []

    def first(certificates: Iterable[Certificate], at_given_numbers: bool) -> Proof | None:
        for certificate in certificates:
            try:
                return written(check(setting.claim, certificate, at_given_numbers=at_given_numbers))
            except NotProvedError as error:
                failures.append(str(error))
        return None

    def written(verified: Verified) -> Proof:
        writer = Writer(model, setting, verified, scheme)
        function, steps = writer.function(given), writer.steps()
        proof = Proof(True, writer.summary(), writer.scope, function, equilibrium=equilibrium)
        return replace(proof, steps=steps, certificate=verified.certificate)

    def for_these() -> tuple[Proof, Iterable[Certificate]] | None:
        for in_numbers, in_formulas in finder.for_these_parameters():
            if proof := first(in_numbers, True) or first(in_formulas, True):
                return proof, in_formulas
        return None

    with contextlib.suppress(_OutOfTimeError):
        if proof := clock.run(partial(first, finder.for_all_parameters(), False), 0.5):
            return proof
    found = clock.run(for_these, 1.0 if given is None else 0.7)
    if found is None:
        clock.run(partial(check_positivity, setting.claim), 0.5)
        what = "No Lyapunov function was found among" if given is None else "−V′ could not be written with"
        raise NotProvedError(failures[-1] if failures else f"{what} the terms that the method knows.")
    proof, in_formulas = found
    with contextlib.suppress(_OutOfTimeError):
        return clock.run(partial(first, in_formulas, True), 0.4) or proof
    return proof


def _words(state: State) -> str:
    return ", ".join(f"{pretty(name)} = {size:.4g}" for name, size in state.items())


def _refutation(
    model: Model, source: Symbolic, scheme: str, equilibrium: Equilibrium, equilibria: Sequence[Equilibrium]
) -> tuple[str, State | None] | None:
    """How we know that the equilibrium is not globally stable, if we do. This is worked in floats."""
    this = f"The equilibrium at {_words(equilibrium)}"
    if sinks := never_emptied(model, source, equilibrium):
        return (
            f"Nobody leaves {sinks}, so where an orbit ends depends on where it starts. Add deaths or "
            "waning immunity, or leave out a compartment that only counts."
        ), None
    if stability_of(equilibrium) == "unstable":
        return f"{this} is unstable: a small disturbance grows, at least when h is small.", equilibrium
    others = [e for e in equilibria if e != equilibrium]
    for other in others:
        if stability_of(other) == "stable":
            return f"{this} is not the only attractor: the one at {_words(other)} is stable too.", other
    for other in others:
        if min(other.values()) > 0:
            return f"{this} is not the only one: an orbit that starts at {_words(other)} stays there.", other
    place = equilibria.index(equilibrium)
    for h in (1.0, 30.0, 1000.0) if scheme == "nsfd" and not model.delays else ():
        if stability_of(model.equilibria(scheme, h)[place]) == "unstable":
            return f"{this} is unstable under NSFD with h = {h:g}.", equilibrium
    return None


def _refuted_function(model: Model, function: LyapunovFunction, scheme: str) -> Proof | None:
    """A state at which V fails. Several steps are tried, since a rise may show at one only."""
    fitting = all(in_steps(delay, 1.0) for delay in model.delays)
    longest = 1.0 if fitting else min(model.delays)
    for h in (
        (longest,) if scheme == "continuous" else (longest, longest / 10, *([] if model.delays else [30.0]))
    ):
        with contextlib.suppress(InputError):
            found = check_lyapunov(model, function, scheme, h)
            # The theorem allows a V that is 0 at other states, so only one that rises is refuted.
            if state := found.counterexample:
                rise = next(sentence for sentence in found.sentences() if sentence.startswith("V rises"))
                step = "" if scheme == "continuous" else f"With h = {h:g}, "
                rise += f" No rise was found where {found.outside}." * bool(found.outside)
                reason = f"False. {step}{rise} The equilibrium may be globally stable all the same."
                return Proof(False, reason, refuted=True, counterexample=state, equilibrium=found.equilibrium)
    return None


class _OutOfTimeError(Exception):
    pass


class _Stop(BaseException):
    """Ends a worker. It is no `Exception`, so that no library catches it."""


class _Clock:
    """Runs work against a deadline.

    Signals exist neither on Windows nor outside the main thread, and a new process takes seconds to start.
    So the work runs in a thread, which CPython's ``PyThreadState_SetAsyncExc`` stops. All the slow algebra
    is pure Python, where that takes effect at once.
    """

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def run(self, work: Callable[[], T], share: float) -> T:
        """The result of `work`, if it takes no more than this share of the time that is left."""
        until = time.monotonic() + share * (self.deadline - time.monotonic())
        outcome: dict[str, Any] = {}

        def target() -> None:
            with contextlib.suppress(_Stop):
                try:
                    outcome["result"] = work()
                except Exception as error:
                    outcome["error"] = error

        worker = threading.Thread(target=target, name="epiwidgets proof", daemon=True)
        try:
            worker.start()
            # Short waits, since on Windows a long one cannot be interrupted.
            while worker.is_alive() and (left := until - time.monotonic()) > 0:
                worker.join(min(left, 0.1))
        finally:
            # Python drops an exception that lands in a finaliser, so one may not be enough.
            for _ in range(10):
                if outcome or not worker.is_alive():
                    break
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Stop)
                )
                worker.join(0.03)
        if "error" in outcome:
            raise outcome["error"]
        if "result" not in outcome:
            raise _OutOfTimeError
        return outcome["result"]
