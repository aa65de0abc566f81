"""`prove`: from a model to a checked proof of global stability, or to the reason why there is none."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...core.equilibrium_choice import choose_equilibrium
from ...core.errors import InputError, positive, suggests_keywords
from ...core.model import Model, require_model
from ...core.run import Equilibrium, State
from ...core.schemes import Scheme, scheme_named
from ..lyapunov.function import LyapunovFunction, as_function
from ..symbolic import exact_model
from .checker import Certificate, Verified, check
from .clock import Clock, OutOfTimeError
from .exact import NotProvedError, require
from .finder import Finder
from .given import exact_function
from .notation import Step
from .refutation import NoAttractorError, Refutation, falls_below_zero, refute_function, refute_stability
from .theorem import ALL, Theorem
from .translation import Translation, translate
from .writing import Writer, as_html, as_latex, as_markdown, as_text

SCHEMES = ("backward-euler", "nsfd", "continuous")
"""The schemes that the theorem covers. They are named, as no property would bring a new one under it."""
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
    model = require_model(model)
    method = scheme_named(scheme)
    seconds = positive(seconds, "seconds")
    if model.own_stepping.scheme.discrete:
        return Proof(
            False,
            "Not proved. The theorem covers three schemes, and not a typed map. Type the model as "
            "differential equations, or test a function on this map with check_lyapunov.",
        )
    given = None if function is None else as_function(function)
    formula = None if given is None else exact_function(model, given)
    if scheme not in SCHEMES:
        return Proof(
            False,
            f"Not proved. The theorem does not cover the scheme “{method.title}”, since a long explicit step "
            "can make a compartment negative, and a random one can raise V. "
            "Use scheme='backward-euler', 'nsfd' or 'continuous'.",
        )
    if not model.autonomous:
        return Proof(
            False, "Not proved. A rate depends on t, which the theorem does not allow. Make it constant."
        )
    # An import must not be stopped halfway, and is no part of the search.
    import scipy.optimize  # noqa: F401

    return _Attempt(model, method, given, formula, seconds).decide()


class _Attempt:
    """One call of `prove`. Each stage gets a share of the time that is left, so that the next has some."""

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        given: LyapunovFunction | None,
        formula: sp.Expr | None,
        seconds: float,
    ) -> None:
        self.model = model
        self.scheme = scheme
        self.given = given
        self.formula = formula
        self.seconds = seconds
        self.source = exact_model(model)
        self.clock = Clock(seconds)
        self.equilibrium: Equilibrium | None = None

    def decide(self) -> Proof:
        """A refutation, or else a proof, or else a state from which the given V rises, or else the reason."""
        out_of_time = False
        try:
            return self.refute_or_prove()
        except NoAttractorError as error:
            # V may be meant for the equilibrium that was missed, so a rise about this one would show nothing.
            return Proof(False, f"Not proved. {error}", equilibrium=self.equilibrium)
        except (NotProvedError, InputError) as error:
            reason = str(error)
        except (ArithmeticError, np.linalg.LinAlgError):
            reason = (
                "The search left the range of floating point. Choose units that bring the numbers nearer 1."
            )
        except OutOfTimeError:
            reason = f"The search was stopped after {self.seconds:g} seconds. {MORE_TIME}"
            out_of_time = True

        if self.given is not None and self.equilibrium is not None:
            with contextlib.suppress(OutOfTimeError):
                if rise := self.clock.run(partial(refute_function, self.model, self.given, self.scheme), 1.0):
                    return _refuted(rise)
        reason = f"Not proved. {reason} That does not mean unstable."
        return Proof(False, reason, equilibrium=self.equilibrium, out_of_time=out_of_time)

    def refute_or_prove(self) -> Proof:
        model, source, clock = self.model, self.source, self.clock
        about = self.given.about if self.given else None
        equilibrium = clock.run(partial(choose_equilibrium, model, about), 0.8)
        self.equilibrium = equilibrium

        refute = partial(refute_stability, model, source, self.scheme, equilibrium, about)
        if refutation := clock.run(refute, 0.8):
            return _refuted(refutation)

        state_goal = partial(translate, model, source, equilibrium, semi_implicit=self.scheme.semi_implicit)
        translation = clock.run(state_goal, 0.8)
        finder = clock.run(partial(Finder, translation, self.formula), 0.8)
        return _Search(finder, clock, partial(self.written, translation, equilibrium)).best_proof()

    def written(self, translation: Translation, chosen: Equilibrium, verified: Verified) -> Proof:
        theorem = Theorem(self.model, translation, verified, self.scheme)
        writer = Writer(theorem)
        # The search for equilibria only gave the checker a start. This is the one that the checker enclosed.
        goal = translation.goal
        sizes = np.array([float(star.xreplace(goal.centre)) for star in goal.stars])
        return Proof(
            proved=True,
            reason=theorem.summary(),
            scope=theorem.scope,
            function=writer.function(self.given),
            equilibrium=Equilibrium(sizes, chosen.endemic if theorem.kind else None, chosen.problem),
            steps=writer.steps(),
            certificate=verified.certificate,
        )


class _Search:
    """Hands the finder's certificates to the checker, and has the first that passes written out."""

    def __init__(self, finder: Finder, clock: Clock, write: Callable[[Verified], Proof]) -> None:
        self.finder = finder
        self.clock = clock
        self.write = write
        self.last_refusal = ""

    def best_proof(self) -> Proof:
        """A proof for all parameters if one is found in half of the time, and otherwise one for these."""
        cut_short = False
        try:
            general = self.finder.for_all_parameters()
            if proof := self.clock.run(partial(self.first_proof, general, at_given_numbers=False), 0.5):
                return proof
        except OutOfTimeError:
            cut_short = True

        # A given function that is not proved needs some time for the search for a rise.
        found = self.clock.run(self.for_these_parameters, 1.0 if self.finder.given is None else 0.7)
        if found is None:
            raise NotProvedError(self.why_none())

        # Weights that are formulas make a wider theorem, but may take much longer.
        proof, in_formulas = found
        try:
            proof = self.clock.run(partial(self.first_proof, in_formulas), 0.4) or proof
        except OutOfTimeError:
            cut_short = True
        return _narrowed(proof) if cut_short and proof.scope != ALL else proof

    def first_proof(self, certificates: Iterable[Certificate], at_given_numbers: bool = True) -> Proof | None:
        for certificate in certificates:
            try:
                # The finder is not trusted to have kept the given function.
                require(
                    self.finder.given in (None, certificate.function), "The certificate is for another V."
                )
                return self.write(check(self.finder.goal, certificate, at_given_numbers=at_given_numbers))
            except NotProvedError as error:
                self.last_refusal = str(error)
        return None

    def for_these_parameters(self) -> tuple[Proof, Iterable[Certificate]] | None:
        """A proof, and what is left to try of the same terms with formulas for weights."""
        for in_numbers, in_formulas in self.finder.for_these_parameters():
            if proof := self.first_proof(in_numbers) or self.first_proof(in_formulas):
                return proof, in_formulas
        return None

    def why_none(self) -> str:
        if name := self.clock.run(partial(falls_below_zero, self.finder.goal), 0.5):
            return f"{name} may turn negative: at some states it goes on falling when it is 0."
        if self.last_refusal:
            return self.last_refusal
        if self.finder.given is None:
            return "No Lyapunov function was found among the terms that the method knows."
        return "−V′ could not be written with the terms that the method knows."


def _refuted(refutation: Refutation) -> Proof:
    return Proof(
        proved=False,
        reason=f"False. {refutation.reason}",
        refuted=True,
        counterexample=refutation.counterexample,
        equilibrium=refutation.equilibrium,
    )


def _narrowed(proof: Proof) -> Proof:
    """The proof, saying that its scope is owed to the clock and not to the mathematics."""
    theorem, *others = proof.steps
    theorem = replace(theorem, words=f"{theorem.words} {_NARROWED}")
    reason = f"{proof.reason} {_NARROWED} {MORE_TIME}"
    return replace(proof, reason=reason, steps=(theorem, *others), out_of_time=True)
