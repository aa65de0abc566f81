"""`prove`: from a model to a checked proof of global stability, or to the reason why there is none."""

import contextlib
import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.conservation import conservation_laws
from ...core.equilibrium_choice import About, choose_equilibrium, stability_of
from ...core.errors import InputError, positive, suggests_keywords
from ...core.formulas.printing import pretty
from ...core.model import Model, require_model
from ...core.problem import in_steps
from ...core.run import Equilibrium, State
from ...core.schemes import scheme_named
from ..lyapunov import LyapunovFunction, check_lyapunov
from ..lyapunov.function import as_function
from .checker import Certificate, Verified, check
from .clock import Clock, OutOfTimeError
from .exact import NotProvedError, require
from .finder import Finder
from .notation import Step
from .reading import Setting, Symbolic, drained_when_empty, never_emptied, setting_of, symbolic
from .theorem import ALL, Theorem
from .writing import Writer, as_html, as_latex, as_markdown, as_text

SCHEMES = ("backward-euler", "nsfd", "continuous")
"""The schemes that the theorem covers."""
_NARROWED = "The search for a wider theorem ran out of time, so it may hold for more parameters than these."
MORE_TIME = "Give more, as in seconds=60."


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
    out_of_time : bool
        Whether the search was stopped, so that more time may give a proof, or one for more parameters.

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
    out_of_time: bool = False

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

    The equilibrium is ``model.equilibrium()``, or the one that a given V is about. V and −V′ are written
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
        A proof holds for every step h that divides the delays.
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
        return Proof(
            False, "Not proved. A rate depends on t, which the theorem does not allow. Make it constant."
        )
    # An import must not be stopped halfway, and is no part of the search.
    importlib.import_module("scipy.optimize")
    return _decide(model, given, source, scheme, seconds)


class _NoAttractorError(NotProvedError):
    """The search for equilibria found none that could attract every orbit."""


def _decide(
    model: Model, given: LyapunovFunction | None, source: Symbolic, scheme: str, seconds: float
) -> Proof:
    """A refutation, or else a proof, or else a state from which the given V rises, or else the reason."""
    clock = Clock(seconds)
    about = given.about if given else None
    equilibrium = None
    out_of_time = False
    try:
        equilibrium = clock.run(partial(choose_equilibrium, model, about), 0.8)
        if refutation := clock.run(partial(_refutation, model, source, scheme, equilibrium, about), 0.8):
            reason, state = refutation
            return Proof(
                False, f"False. {reason}", refuted=True, counterexample=state, equilibrium=equilibrium
            )
        setting = clock.run(partial(setting_of, model, source, scheme, equilibrium), 0.8)
        return _search(setting, clock, partial(_written, model, setting, scheme, given, equilibrium))
    except _NoAttractorError as error:
        # V may be meant for the equilibrium that was missed, so a rise about this one would show nothing.
        return Proof(False, f"Not proved. {error}", equilibrium=equilibrium)
    except (NotProvedError, InputError) as error:
        reason = str(error)
    except (ArithmeticError, np.linalg.LinAlgError):
        reason = "The search left the range of floating point. Choose units that bring the numbers nearer 1."
    except OutOfTimeError:
        reason = f"The search was stopped after {seconds:g} seconds. {MORE_TIME}"
        out_of_time = True
    if given is not None and equilibrium is not None:
        with contextlib.suppress(OutOfTimeError):
            if (refuted := clock.run(partial(_refuted_function, model, given, scheme), 1.0)) is not None:
                return refuted
    reason = f"Not proved. {reason} That does not mean unstable."
    return Proof(False, reason, equilibrium=equilibrium, out_of_time=out_of_time)


def _search(setting: Setting, clock: Clock, write: Callable[[Verified], Proof]) -> Proof:
    """A proof for all parameters if one is found in half of the time, and otherwise one for these."""
    finder = clock.run(partial(Finder, setting), 0.8)
    failures = []

    def first(certificates: Iterable[Certificate], at_given_numbers: bool) -> Proof | None:
        for certificate in certificates:
            try:
                # The finder is not trusted to have kept the given function.
                require(finder.given in (None, certificate.function), "The certificate is for another V.")
                return write(check(setting.claim, certificate, at_given_numbers=at_given_numbers))
            except NotProvedError as error:
                failures.append(str(error))
        return None

    def for_these() -> tuple[Proof, Iterable[Certificate]] | None:
        for in_numbers, in_formulas in finder.for_these_parameters():
            if proof := first(in_numbers, True) or first(in_formulas, True):
                return proof, in_formulas
        return None

    cut_short = False
    try:
        if proof := clock.run(partial(first, finder.for_all_parameters(), False), 0.5):
            return proof
    except OutOfTimeError:
        cut_short = True
    # A given function that is not proved needs some time for the search for a rise.
    found = clock.run(for_these, 1.0 if finder.given is None else 0.7)
    if found is None:
        if name := clock.run(partial(drained_when_empty, setting.claim), 0.5):
            raise NotProvedError(f"{name} may turn negative: at some states it goes on falling when it is 0.")
        what = (
            "No Lyapunov function was found among"
            if finder.given is None
            else "−V′ could not be written with"
        )
        raise NotProvedError(failures[-1] if failures else f"{what} the terms that the method knows.")
    proof, in_formulas = found
    try:
        proof = clock.run(partial(first, in_formulas, True), 0.4) or proof
    except OutOfTimeError:
        cut_short = True
    return _narrowed(proof) if cut_short and proof.scope != ALL else proof


def _narrowed(proof: Proof) -> Proof:
    """The proof, saying that its scope is owed to the clock and not to the mathematics."""
    theorem, *others = proof.steps
    theorem = replace(theorem, words=f"{theorem.words} {_NARROWED}")
    reason = f"{proof.reason} {_NARROWED} {MORE_TIME}"
    return replace(proof, reason=reason, steps=(theorem, *others), out_of_time=True)


def _written(
    model: Model,
    setting: Setting,
    scheme: str,
    given: LyapunovFunction | None,
    chosen: Equilibrium,
    verified: Verified,
) -> Proof:
    theorem = Theorem(model, setting, verified, scheme)
    writer, claim = Writer(theorem), setting.claim
    # The search for equilibria only gave the checker a start. This is the one that the checker enclosed.
    sizes = np.array([float(star.xreplace(claim.centre)) for star in claim.stars])
    return Proof(
        True,
        theorem.summary(),
        theorem.scope,
        writer.function(given),
        equilibrium=Equilibrium(sizes, chosen.endemic if theorem.kind else None, chosen.problem),
        steps=writer.steps(),
        certificate=verified.certificate,
    )


def _words(state: State) -> str:
    return ", ".join(f"{pretty(name)} = {size:.4g}" for name, size in state.items())


def _has_the_totals(model: Model, state: State) -> bool:
    """A closed population's disease-free state may leave the infected out, and so have another total."""
    start = np.array(list(model.initial.values()))
    laws = conservation_laws(model.system, model.parameter_vector)
    return bool((np.abs(laws @ (list(state.values()) - start)) <= 1e-9 * start.sum()).all())


def _refutation(
    model: Model, source: Symbolic, scheme: str, equilibrium: Equilibrium, about: About
) -> tuple[str, State | None] | None:
    """How we know that the equilibrium is not globally stable, if we do. This is worked in floats.

    Each reason rests on something that was found, and none on the absence of another equilibrium.
    """
    this = f"The equilibrium at {_words(equilibrium)}"
    if sinks := never_emptied(model, source, equilibrium):
        return (
            f"Nobody leaves {sinks}, so an orbit that starts with more there cannot tend to the equilibrium "
            f"at {_words(equilibrium)}. Add deaths or waning immunity, or leave out a compartment that only "
            "counts."
        ), None
    unstable = stability_of(equilibrium) == "unstable"
    # An orbit can stay at a positive equilibrium, and then no other attracts every orbit either.
    if unstable and (min(equilibrium.values()) > 0 or about not in (None, "endemic")):
        return f"{this} is unstable: a small disturbance grows, at least when h is small.", equilibrium
    equilibria = model.equilibria()
    others = [point for point in equilibria if point != equilibrium and _has_the_totals(model, point)]
    for other in others:
        if stability_of(other) == "stable":
            how = "does not attract every orbit" if unstable else "is not the only attractor"
            too = "" if unstable else " too"
            return f"{this} {how}: the one at {_words(other)} is stable{too}.", other
    for other in others:
        if min(other.values()) > 0:
            return f"{this} is not the only one: an orbit that starts at {_words(other)} stays there.", other
    if unstable:
        raise _NoAttractorError(
            f"No stable equilibrium was found. {this} is unstable, but the search may have missed another. "
            "Run the model to see whether it settles, cycles or grows."
        )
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
