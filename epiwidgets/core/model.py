"""A compartmental model: flows, parameters and initial values."""

import copy
import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from .display import show_result
from .equations import equations, model_source
from .equilibrium_choice import choose_equilibrium
from .errors import InputError, finite, one_of, positive, shorten, suggest, suggests_keywords, whole
from .formulas.parser import names_in
from .formulas.printing import Typeset, pretty, resolve
from .next_generation import NextGeneration, convention_notes
from .notes.model_notes import model_notes
from .problem import MAX_STEPS, MAX_VALUES, Given, Problem, checked_history, denominator_value, population
from .reading.flows import check_name, flow_name, read_statement
from .run import Equilibrium, Run
from .schemes import SCHEMES, AsTyped, Scheme, scheme_named
from .steady_states import SteadyStates, Verdict
from .stepping import Stepping, default, left_out
from .system import Array, Flow, Mask, System, compiled
from .threshold.infected import Infected, derived_infected
from .threshold.new_infections import Stated, split_of

MAX_PARAMETERS = 200
MAX_SEED = 2**32 - 1


class Model:
    r"""An epidemic model, stated once as flows between compartments. Immutable.

    Parameters
    ----------
    flows : str
        One ``source -> target : rate`` on each line; an empty end is outside the population. In a rate,
        ``N`` is the total, ``t`` is time and ``I(t - tau)`` is a delayed compartment. A line such as
        ``F(S) = S/(1 + a*S)`` defines a shorthand, and ``#`` starts a comment. In place of flows, the
        lines may be differential equations, ``dS/dt = …``, or difference equations, ``S[n+1] = …``.
    parameters : dict
        A number for each parameter, or a formula in ``t`` and the other parameters.
    initial : dict
        The size of each compartment at the start. One that is left out is 0.
    infected : list of str, optional
        The compartments that carry the infection. By default they are read from the rates.
    new_infections : list of str, optional
        The terms, such as ``"beta*S*I/N"``, or the flows, such as ``"S -> E"``, that R₀ counts as new
        infections. By default they are read from the rates, and a note says where that is a convention.
    history : dict, optional
        A delayed compartment before the start: a number, a formula in ``t`` (negative there), or one value
        for each earlier step, oldest first. By default it stays at its initial value.
    name : str, optional
    presets : dict, optional
        Named settings for the widgets' menus, as in ``{"No epidemic": {"beta": 0.05}}``.

    Examples
    --------
    >>> flows = "S -> I : beta*S*I/N \n I -> R : gamma*I"
    >>> sir = ew.Model(flows, {"beta": 0.3, "gamma": 0.1}, {"S": 99, "I": 1})
    >>> sir.compartments, sir.infected, [flow.name for flow in sir.flows]
    (('S', 'I', 'R'), ('I',), ['S -> I', 'I -> R'])
    >>> sir.parameters["beta"], sir.initial["R"], sir.autonomous, sir.delays, sir.notes
    (0.3, 0.0, True, (), ())
    """

    @suggests_keywords
    def __init__(
        self,
        flows: str,
        parameters: Mapping[str, float | str] | None = None,
        initial: Mapping[str, float] | None = None,
        infected: Iterable[str] | None = None,
        *,
        new_infections: Iterable[str] | None = None,
        history: Mapping[str, Given] | None = None,
        name: str = "",
        presets: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        if not isinstance(flows, str):
            raise InputError(f"The flows must be text, such as 'S -> I : beta*S*I', not {shorten(flows)}.")
        self._text = flows
        self._name = str(name)
        named = {check_name(key, "parameter"): v for key, v in mapping(parameters, "parameters").items()}
        step_defaults = read_statement(flows).step_defaults(checked_parameters(named))
        self._set_parameters(named | step_defaults)
        given = checked_initial(mapping(initial, "initial"), self.compartments)
        self._initial = dict.fromkeys(self.compartments, 0.0) | given
        self.stated_infected = checked_infected(infected, self.compartments)
        self._new_infections = checked_new_infections(new_infections)
        if self._new_infections:
            # A slip in them is reported now, and not when R₀ is first asked for.
            split_of(self.system, self.parameter_vector, self.infected_mask, self._new_infections)
        self._history = checked_history(history, self.compartments, self._constants)
        self._presets = {
            str(label): dict(mapping(values, "A preset"))
            for label, values in mapping(presets, "presets").items()
        }

    def _set_parameters(self, parameters: Mapping[str, object]) -> None:
        self._parameters = checked_parameters(parameters)
        self.numbers = {key: value for key, value in self._parameters.items() if not isinstance(value, str)}
        formulas = tuple((key, value) for key, value in self._parameters.items() if isinstance(value, str))
        self.parameter_vector = tuple(self.numbers.values())
        self.system_with_delays = compiled(self._text, tuple(self.numbers), formulas)
        if self.system_with_delays.step.is_Symbol:
            positive(self.numbers["h"], "The step h")
        self.system, self._delays = without_zero_delays(self.system_with_delays, self.parameter_vector)

    @property
    def _constants(self) -> dict[str, float | str]:
        return {**self.numbers, **self.system.constant_formulas}

    @property
    def name(self) -> str:
        """The name that titles and legends show, or an empty string."""
        return self._name

    @property
    def text(self) -> str:
        """The flows as they were typed."""
        return self._text

    @property
    def compartments(self) -> tuple[str, ...]:
        """In the order in which the flows first name them."""
        return self.system.compartments

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The flows in the order typed, each with its source, target and rate."""
        return self.system.flows

    @property
    def flow_lines(self) -> tuple[str, ...]:
        r"""Each flow as a line of text. For equations, these are the flows that were found in them.

        Examples
        --------
        >>> ew.Model("I' = -(mu + gamma)*I \n R' = gamma*I", {"mu": 0.1, "gamma": 0.5}).flow_lines
        ('I -> R : gamma*I', 'I -> : mu*I')
        """
        return tuple(f"{flow_name(line.source, line.target)} : {line.rate}" for line in self.system.lines)

    @property
    def is_map(self) -> bool:
        """Whether the model is typed as difference equations, and so is its own scheme."""
        return bool(self.system.statement.index)

    @property
    def parameters(self) -> Mapping[str, float | str]:
        """The number or formula of each parameter. Use `replace` to change one."""
        return MappingProxyType(self._parameters)

    @property
    def initial(self) -> Mapping[str, float]:
        """The size of each compartment at the start."""
        return MappingProxyType(self._initial)

    @property
    def infected(self) -> tuple[str, ...]:
        """The compartments that carry the infection, as stated or as read from the rates."""
        return self._infected.names

    @cached_property
    def _infected(self) -> Infected:
        if self.stated_infected is not None:
            return Infected(self.stated_infected)
        return derived_infected(self.system, self.parameter_vector)

    @property
    def new_infections(self) -> Stated:
        """The terms and flows that were stated to be the new infections, or None."""
        return self._new_infections

    @property
    def history(self) -> Mapping[str, Given]:
        """What the delayed compartments were before the start, where that was given."""
        return MappingProxyType(self._history)

    @property
    def presets(self) -> dict[str, dict[str, Any]]:
        """The named settings that the widgets offer."""
        return copy.deepcopy(self._presets)

    @property
    def autonomous(self) -> bool:
        """Whether no rate depends on t."""
        return self.system.autonomous

    @property
    def delays(self) -> tuple[float, ...]:
        """The length of each delay that is not zero."""
        return self._delays

    @property
    def delay_parameters(self) -> tuple[str, ...]:
        """The parameters that set a delay."""
        used = set()
        for term in self.system_with_delays.delay_terms:
            used |= {symbol.name for symbol in term.args[1].free_symbols}
        # A map's delay is held as a number of steps times h, which does not make h a delay.
        used.discard(str(self.system.step))
        return tuple(name for name in self.numbers if name in used)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences on likely slips in the model, each with its remedy. A sound model has none."""
        choice = [self._infected.note] if self._infected.note else []
        return (*model_notes(self), *choice, *convention_notes(self.steady_states))

    def replace(self, /, **values: float | str) -> "Model":
        """A new model with these parameters or initial values. New numbers need no recompiling.

        Examples
        --------
        >>> decay = ew.Model("I -> R : gamma*I", {"gamma": 0.5}, {"I": 80})
        >>> decay.replace(gamma=2, I=10)
        Model (I, R) with γ = 2
        """
        known = [*self._parameters, *self._initial]
        named = {}
        for typed, value in values.items():
            name = resolve(typed, known)
            if name is None:
                raise InputError(
                    f"The model has no parameter or compartment {shorten(typed)}. {suggest(typed, known)}"
                )
            named[name] = value
        model = copy.copy(self)
        for cached in ("steady_states", "notes", "_infected"):
            vars(model).pop(cached, None)
        model._set_parameters({name: named.get(name, value) for name, value in self._parameters.items()})
        people = {name: value for name, value in named.items() if name in self._initial}
        model._initial = self._initial | checked_initial(people, self.compartments)
        return model

    @suggests_keywords
    def simulate(
        self,
        steps: int = 100,
        h: float = default(1.0),
        scheme: str = default("nsfd"),
        denominator: str | None = None,
        *,
        start: float = 0.0,
        history: Mapping[str, Given] | None = None,
        seed: int | None = None,
    ) -> Run:
        """Step the model from its initial values.

        Parameters
        ----------
        steps : int
            At most a million.
        h : float
            The step size.
        scheme : {"forward-euler", "backward-euler", "nsfd", "rk4", "continuous", "chain-binomial"}
            The first three take xₙ₊₁ = xₙ + ϕ(h)·(inflows − outflows). Forward Euler reads the rates at step
            n, and backward Euler at n + 1. NSFD reads a flow's source at n + 1 and all else at n. ``"rk4"``
            is the classical Runge–Kutta method, and takes no delays. ``"continuous"`` solves the
            differential equation and samples it. ``"chain-binomial"`` moves whole people at random.
            Difference equations take only ``"as-typed"``, their default, with the `h` of their parameters.
        denominator : str, optional
            NSFD's ϕ, as a formula in ``h`` and the parameters. By default ϕ(h) = h.
        start : float
            The time of the initial values.
        history : dict, optional
            In place of the model's own.
        seed : int, optional
            For a random scheme: the same seed gives the same run. Without one, each run is new, and
            ``run.seed`` repeats it.

        Raises
        ------
        SolveError
            If a step has no solution. A negative state or an overflow is no error: the run reports it.

        Examples
        --------
        >>> decay = ew.Model("I -> R : gamma*I", {"gamma": 0.5}, {"I": 80})
        >>> decay.simulate(3, h=1, scheme="forward-euler")["I"].tolist()
        [80.0, 40.0, 20.0, 10.0]
        """
        model, stepping = resolve_stepping(self, scheme, h, denominator)
        problem = model.problem_under(stepping, steps, start=start, history=history, random=True, seed=seed)
        return Run(model, stepping.denominator, problem)

    def r0(self) -> float:
        r"""The basic reproduction number: the spectral radius of the next-generation matrix F·V⁻¹.

        F holds the slopes of the new infections, and V those of all other traffic of the infected, shedding
        into a reservoir among it. Both are taken at the disease-free state, and `next_generation` shows
        them. If the growth rate of a rare infection contradicts the result, an `InputError` says so.

        A closed population has many disease-free states. If the infected become susceptible again, as in an
        SIS model, the one with the initial total is used. Otherwise the initial state is used, with its
        infected left out. That state is also used whenever the susceptibles run out for good.

        Examples
        --------
        >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
        >>> round(sis.r0(), 6)
        3.0
        """
        return self.steady_states.r0

    def next_generation(self) -> NextGeneration:
        r"""How R₀ comes about. It shows as mathematics in a notebook.

        Returns
        -------
        NextGeneration
            ``.infected`` names the rows and columns of the arrays ``.F`` and ``.V``, which are taken at the
            state ``.disease_free``. ``.r0`` is the spectral radius of F·V⁻¹. ``.growth_rate`` is that of a
            rare infection per unit time, which is found without F and V, and is positive when R₀ > 1.
            ``.elasticities`` maps each parameter p to (p/R₀)·∂R₀/∂p. It shows as a table with bars.

        Examples
        --------
        >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.75, "I": 0.25})
        >>> working = sis.next_generation()
        >>> working.infected, working.F.round(6).tolist(), working.V.tolist(), round(working.growth_rate, 6)
        (('I',), [[3.0]], [[1.0]], 2.0)
        >>> working.elasticities["b"]
        1.0
        """
        return NextGeneration(self)

    def r0_formula(self) -> Typeset:
        r"""R₀ in symbols. It shows as mathematics in a notebook.

        Examples
        --------
        >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
        >>> sis.r0_formula()
        R₀ = bS⁰
        """
        return self.steady_states.r0_formula()

    def threshold_verdict(
        self, scheme: str = default("continuous"), h: float = default(1.0), denominator: str | None = None
    ) -> str:
        r"""What R₀ says about a small outbreak under a scheme, or why it says nothing, as one sentence.

        Examples
        --------
        >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
        >>> sis.threshold_verdict()
        'R₀ = 3 > 1: the infection can invade.'
        """
        return str(self.verdict(scheme, h, denominator))

    @suggests_keywords
    def equilibria(
        self, scheme: str = default("continuous"), h: float = default(1.0), denominator: str | None = None
    ) -> list[Equilibrium]:
        r"""The non-negative equilibria, in order of the number infected, so the disease-free one is first.

        They are fixed points of every scheme, so `scheme` and `h` decide only their stability. The spurious
        fixed points that Runge–Kutta can add at a long step are not listed. Endemic equilibria are found by
        Newton's method from many starts, which cannot prove that it has found them all. A conserved total
        keeps the value that the initial state gives it.

        Examples
        --------
        >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
        >>> sis.equilibria()[-1]
        Endemic (stable): S = 0.333333, I = 0.666667
        >>> sis.equilibria("forward-euler", h=1.5)[-1].stable
        False
        """
        model, stepping = resolve_stepping(self, scheme, h, denominator)
        return model.equilibria_under(stepping)

    def equilibrium(self, about: str | int | None = None) -> Equilibrium:
        r"""The equilibrium that every analysis means: a stable one if there is any, with the most infected.

        `about` narrows the choice to ``"endemic"`` or ``"disease-free"``, or gives a position in
        `equilibria`. If the search finds none, an `InputError` gives the likely cause.

        Examples
        --------
        >>> sis = ew.Model("S -> I : b*S*I \n I -> S : I", {"b": 3}, {"S": 0.9, "I": 0.1})
        >>> sis.equilibrium()
        Endemic (stable): S = 0.333333, I = 0.666667
        """
        return choose_equilibrium(self, about)

    def latex(self, scheme: str = default("continuous"), denominator: str | None = None) -> str:
        r"""The equations under a scheme, as LaTeX.

        Examples
        --------
        >>> print(ew.Model("I -> : I").latex("backward-euler"))
        \begin{aligned}
        \frac{I_{n+1} - I_{n}}{h} &= - I_{n+1}
        \end{aligned}
        """
        model, stepping = resolve_stepping(self, scheme, default(1.0), denominator)
        model.problem_under(stepping, random=True)  # Equations that could not be run are not shown.
        return equations(model.system, stepping.scheme, stepping.denominator)

    def equations(self, scheme: str = default("continuous"), denominator: str | None = None) -> Typeset:
        """The equations under a scheme. They show as mathematics in a notebook.

        Examples
        --------
        >>> ew.Model("I -> : I").equations("nsfd")
        NSFD equations of Model (I)
        """
        model, stepping = resolve_stepping(self, scheme, default(1.0), denominator)
        latex = model.latex(stepping.scheme.name, stepping.denominator)
        return Typeset(f"{stepping.scheme.title} equations of {model!r}", latex)

    def to_python(self) -> str:
        """A call that makes this model again.

        Examples
        --------
        >>> print(ew.Model("I -> : I").to_python())
        ew.Model(...I -> : I...)
        """
        return model_source(self)

    # The interface for analyses. They work on arrays, in the order of `compartments` and of `numbers`.

    system: System
    """The rates in symbols and as generated code. Models that differ only in their numbers share it."""
    system_with_delays: System
    """`system` as it is when no delay is zero."""
    numbers: dict[str, float]
    """The parameters that are numbers, and not formulas."""
    stated_infected: tuple[str, ...] | None
    """The infected as they were given, or None if they are read from the rates."""
    parameter_vector: tuple[float, ...]
    """The values of `numbers`, as the functions of `system` take them."""

    def stepping(self, scheme: str | None, h: float | None, denominator: str | None = None) -> Stepping:
        """These arguments, checked. Difference equations supply the scheme and the h that are `left_out`."""
        if self.is_map:
            scheme = AsTyped.name if left_out(scheme) else scheme
            h = self.own_step if left_out(h) else h
        return Stepping(self.require_scheme(scheme), positive(h, "The step h"), denominator)

    @property
    def own_stepping(self) -> Stepping:
        """The model as it is typed: difference equations at their h, and any other in continuous time."""
        return self.stepping(default("continuous"), default(1.0))

    @property
    def own_scheme(self) -> str:
        """The name ``"as-typed"`` for difference equations, and ``"continuous"`` for any other model."""
        return self.own_stepping.scheme.name

    def problem(
        self,
        steps: int,
        h: float,
        scheme: str,
        denominator: str | None = None,
        *,
        start: float = 0.0,
        history: Mapping[str, Given] | None = None,
        varied: Mapping[str, Array] | None = None,
        random: bool = False,
        seed: int | None = None,
    ) -> Problem:
        """`problem_under`, for a caller that names its scheme and holds no `Stepping`."""
        stepping = self.stepping(scheme, h, denominator)
        return self.problem_under(
            stepping, steps, start=start, history=history, varied=varied, random=random, seed=seed
        )

    def problem_under(
        self,
        stepping: Stepping,
        steps: int = 0,
        *,
        start: float = 0.0,
        history: Mapping[str, Given] | None = None,
        varied: Mapping[str, Array] | None = None,
        random: bool = False,
        seed: int | None = None,
    ) -> Problem:
        """The scheme and the checked arguments of a run. Every run and every analysis starts here.

        `varied` gives arrays in place of some parameters. Only a caller that passes `random` gets a scheme
        that is not deterministic.
        """
        scheme, h = stepping.scheme, stepping.h
        model = self.at_step(h, stepping.denominator)
        if model is not self:
            # Difference equations hold h and ϕ as parameters, so another step makes another model.
            return model.problem_under(
                model.own_stepping, steps, start=start, history=history, varied=varied, seed=seed
            )
        stepping.require_abilities(delays=bool(self._delays), allow_random=random)
        seed = _checked_seed(seed, scheme)
        steps = whole(steps, "The number of steps", 0, min(MAX_STEPS, MAX_VALUES // len(self.compartments)))
        start = finite(start, "start")
        finite(start + h * steps, "The last time, h × steps,")
        numbers = {**self.numbers, **(varied or {})}
        past = self._history | checked_history(history, self.compartments, self._constants)
        phi = denominator_value(stepping.denominator, h, self.system.constant_formulas | numbers)
        p = tuple(numbers.values())
        initial = tuple(self._initial.values())
        return Problem(scheme, self.system, p, initial, self._delays, past, h, phi, steps, start, seed)

    def require_scheme(self, name: object) -> Scheme:
        """The scheme of that name, if it can step this model."""
        scheme = scheme_named(name)
        if not self.is_map:
            if isinstance(scheme, AsTyped):
                advice = suggest(scheme.name, SCHEMES)
                raise InputError(f"Only difference equations are stepped as typed. {advice}")
            return scheme
        written = self.system.written
        if written is None or not isinstance(scheme, AsTyped):
            raise InputError(
                f"Difference equations are their own scheme, but this call needs the scheme {name!r}. Leave "
                "out scheme= if you gave it. For other schemes, type the model as differential equations."
            )
        return AsTyped(fully_implicit=written.ahead)

    @property
    def own_step(self) -> float:
        """The h of difference equations, and otherwise 1."""
        return self.numbers["h"] if self.system.step_parameter else 1.0

    def per_step(self, delay_parameter: str, h: float) -> float:
        """How much a delay's parameter must grow to lengthen the delay by one step.

        That is h if the parameter is a time, and 1 if it counts steps, as j does in I[n − j].
        """
        in_steps = self.system.step * sp.Symbol(delay_parameter)
        is_counted = any(term.args[1].has(in_steps) for term in self.system_with_delays.delay_terms)
        return 1.0 if self.is_map and is_counted else h

    def at_step(self, h: float | None, denominator: str | None = None) -> "Model":
        """Set the parameters h and ϕ of difference equations. Any other model is returned unchanged."""
        if not self.is_map:
            return self
        changes: dict[str, float | str] = {}
        if h is not None and positive(h, "The step h") != self.own_step:
            changes["h"] = h
        if denominator is not None:
            changes["phi"] = denominator
        for name, argument in (("h", "h"), ("phi", "denominator")):
            if name in changes and not resolve(name, self._parameters):
                raise InputError(
                    f"These difference equations have no parameter {name}, so {argument}= would change "
                    f"nothing. Leave it out, or write them as in (S[n+1] - S[n])/{name} = …."
                )
        return self.replace(**changes) if changes else self

    @property
    def infected_mask(self) -> Mask:
        """Whether each compartment is infected."""
        return np.array([name in self.infected for name in self.compartments])

    @cached_property
    def steady_states(self) -> SteadyStates:
        """The equilibria and R₀ as arrays, each found once."""
        initial = tuple(self._initial.values())
        own_problem = partial(self.problem_under, self.own_stepping)
        return SteadyStates(
            self.system, self.parameter_vector, initial, self.infected_mask, self._new_infections, own_problem
        )

    @property
    def scale(self) -> float:
        """The order of magnitude of the population."""
        return self.steady_states.scale

    def threshold_state(self) -> Array:
        """The disease-free state from which a parameter is swept."""
        self.steady_states.require_constant("single R₀", for_any_numbers=True)
        return self.steady_states.threshold_state

    def verdict(self, scheme: str, h: float, denominator: str | None = None) -> Verdict:
        """`threshold_verdict` in its parts, with the sign of a small outbreak's growth."""
        model, stepping = resolve_stepping(self, scheme, h, denominator)
        return model.steady_states.verdict(model.problem_under(stepping))

    def equilibria_under(self, stepping: Stepping) -> list[Equilibrium]:
        """`equilibria`, for a stepping that is already resolved."""
        self.steady_states.require_constant("equilibrium")
        problem = self.problem_under(stepping)
        if stepping.scheme.discrete:
            problem.lags  # noqa: B018 - a delay that does not fit h is refused now, and not on first use
        points = []
        for state in self.steady_states.equilibria:
            # Without infected compartments, a state is neither endemic nor disease-free.
            endemic = bool(state[self.infected_mask].any()) if self.infected else None
            points.append(Equilibrium(state, endemic, problem))
        return points

    def with_shorthands(self, bodies: Mapping[str, str]) -> "Model":
        """This model with new right-hand sides for some of its shorthands, such as F and G."""
        statement = self.system.statement
        changed = {name: body for name, body in bodies.items() if body != statement.definitions[name].text}
        if not changed:
            return self
        lines = self._text.splitlines()
        for name, body in changed.items():
            names_in(body)  # Refuses a body that is no formula, before it is put among the lines.
            row = statement.definition_lines[name] - 1
            lines[row] = f"{lines[row].partition('=')[0]}= {' '.join(body.split())}"
        arguments = ("\n".join(lines), self._parameters, self._initial, self.stated_infected)
        return _rebuild(arguments, self._options)

    @property
    def _options(self) -> dict[str, Any]:
        """The keyword arguments that make this model again."""
        return {
            "new_infections": self._new_infections,
            "history": self._history,
            "name": self._name,
            "presets": self._presets,
        }

    def __repr__(self) -> str:
        values = ", ".join(
            f"{pretty(name)} = {value if isinstance(value, str) else format(value, '.6g')}"
            for name, value in self._parameters.items()
        )
        title = f"{self._name or 'Model'} ({', '.join(self.compartments)})"
        return f"{title} with {values}" if values else title

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, ((self._text, self._parameters, self._initial, self.stated_infected), self._options)

    def __copy__(self) -> "Model":
        # Without this, `copy` would go through `__reduce__`, and read and check the whole model again.
        twin = object.__new__(Model)
        vars(twin).update(vars(self))
        return twin

    def _ipython_display_(self) -> None:
        show_result(self)


def _rebuild(arguments: Sequence[Any], options: Mapping[str, Any]) -> Model:
    return Model(*arguments, **options)


def require_model(model: object) -> Model:
    """The model itself, or the one that a widget such as the builder holds. Use what this returns."""
    held = getattr(model, "model", None)
    if isinstance(held, Model):
        return held
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model made by ew.Model, not {shorten(model)}. Run the cell that makes it."
        )
    return model


def resolve_stepping(
    model: object, scheme: str | None, h: float | None, denominator: str | None = None
) -> tuple[Model, Stepping]:
    """The model and the stepping that a public call means. It includes `require_model`.

    Difference equations take a given `h` or `denominator` into their parameters, so use the model that this
    returns. Their stepping then has no denominator.
    """
    given = require_model(model)
    stepping = given.stepping(scheme, h, denominator)
    if not given.is_map:
        return given, stepping
    stepped = given.at_step(stepping.h, denominator)
    return stepped, stepped.own_stepping


def _checked_seed(seed: int | None, scheme: Scheme) -> int | None:
    """A random scheme always gets a seed, so that its run can be repeated."""
    if scheme.deterministic:
        if seed is not None:
            raise InputError(f"{scheme.title} is not random. Leave out the seed, or use 'chain-binomial'.")
        return None
    if seed is None:
        return secrets.randbelow(MAX_SEED)
    return whole(seed, "The seed", 0, MAX_SEED)


def mapping(value: object, what: str) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} must be a dict of names and values, not {shorten(value)}.")
    return value or {}


def checked_parameters(parameters: Mapping[str, object]) -> dict[str, float | str]:
    if len(parameters) > MAX_PARAMETERS:
        raise InputError(f"The model has {len(parameters):,} parameters. Keep it to {MAX_PARAMETERS}.")
    return {
        key: value if isinstance(value, str) else finite(value, f"The parameter {key}")
        for key, value in parameters.items()
    }


def checked_initial(values: Mapping[Any, object], compartments: Sequence[str]) -> dict[str, float]:
    return {
        one_of(key, compartments, "compartment"): population(value, f"The initial value of {key}")
        for key, value in values.items()
    }


def checked_new_infections(terms: Iterable[str] | None) -> Stated:
    if terms is None:
        return None
    listed = tuple(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else (terms,)
    if not listed or not all(isinstance(term, str) for term in listed):
        raise InputError(
            f"new_infections must list terms or flows, as in ['beta*S*I', 'S -> E'], not {shorten(terms)}."
        )
    return listed


def checked_infected(infected: Iterable[str] | None, compartments: Sequence[str]) -> tuple[str, ...] | None:
    if infected is None:
        return None
    if not isinstance(infected, Iterable):
        raise InputError(f"infected must be a list of compartments such as ['I'], not {shorten(infected)}.")
    listed = [infected] if isinstance(infected, str) else infected
    chosen = {one_of(name, compartments, "infected compartment") for name in listed}
    return tuple(name for name in compartments if name in chosen)


def without_zero_delays(system: System, p: Sequence[float]) -> tuple[System, tuple[float, ...]]:
    """The system in which each delay of 0 reads the present, and the lengths of its other delays."""
    delays = dict(zip(system.delay_terms, system.delays(p), strict=True))
    for term, delay in delays.items():
        if not 0 <= delay < math.inf:
            raise InputError(
                f"The delay of {term.args[0]} is {delay:g}. Write I(t - tau) with tau 0 or more."
            )
    instant = frozenset(term for term, delay in delays.items() if not delay)
    if instant:
        system = compiled(*system.key, instant)
    return system, tuple(delay for delay in delays.values() if delay)
