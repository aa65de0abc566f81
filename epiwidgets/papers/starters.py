"""Textbook models to start from. Time is in days, and the numbers are illustrations and not estimates."""

from ..core.model import Model


def sis() -> Model:
    """Recovery gives no immunity. R₀ = β/γ, and a share 1 − 1/R₀ stays infected.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> round(starters.sis().r0(), 3)
    3.0
    """
    return Model(
        """
        S -> I : beta*S*I/N   # infection
        I -> S : gamma*I      # recovery
        """,
        {"beta": 0.3, "gamma": 0.1},
        {"S": 990, "I": 10},
        name="SIS",
    )


def sir() -> Model:
    """Recovery gives immunity for life. R₀ = βS₀/(γN), which is β/γ if nobody starts immune.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> round(starters.sir().r0(), 3)
    3.0
    """
    return Model(
        """
        S -> I : beta*S*I/N   # infection
        I -> R : gamma*I      # recovery
        """,
        {"beta": 0.3, "gamma": 0.1},
        {"S": 990, "I": 10},
        name="SIR",
    )


def sir_equations() -> Model:
    """`sir`, typed as differential equations.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> [flow.name for flow in starters.sir_equations().flows]
    ['S -> I', 'I -> R']
    """
    return Model(
        """
        dS/dt = -beta*S*I/N
        dI/dt = beta*S*I/N - gamma*I
        dR/dt = gamma*I
        """,
        {"beta": 0.3, "gamma": 0.1},
        {"S": 990, "I": 10},
        name="SIR",
    )


def sir_map() -> Model:
    """`sir` as difference equations, in which each factor is read at step n or at step n + 1.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> [flow.name for flow in starters.sir_map().flows]
    ['S -> I', 'I -> R']
    """
    return Model(
        """
        (S[n+1] - S[n])/h = -βS[n+1]I[n]/N[n]
        (I[n+1] - I[n])/h = βS[n+1]I[n]/N[n] - γI[n+1]
        (R[n+1] - R[n])/h = γI[n+1]
        """,
        {"beta": 0.3, "gamma": 0.1},
        {"S": 990, "I": 10},
        name="SIR",
    )


def seir() -> Model:
    """The exposed wait 1/σ days on average before they are infectious. R₀ is that of `sir`.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> round(starters.seir().r0(), 3)
    4.0
    """
    return Model(
        """
        S -> E : beta*S*I/N   # infection
        E -> I : sigma*E      # becoming infectious
        I -> R : gamma*I      # recovery
        """,
        {"beta": 0.4, "sigma": 0.2, "gamma": 0.1},
        {"S": 990, "I": 10},
        name="SEIR",
    )


def vaccination() -> Model:
    """An SIR with births and deaths, in which a share p is vaccinated at birth. R₀ = (1 − p)β/(γ + μ).

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> round(starters.vaccination().r0(), 3)
    2.4
    """
    return Model(
        """
          -> S : (1 - p)*Lambda # births
          -> V : p*Lambda       # vaccinated at birth
        S -> I : beta*S*I/N     # infection
        I -> R : gamma*I        # recovery
        S ->   : mu*S           # deaths
        I ->   : mu*I
        R ->   : mu*R
        V ->   : mu*V
        """,
        {"p": 0.4, "Lambda": 10, "mu": 0.01, "beta": 0.44, "gamma": 0.1},
        {"S": 590, "V": 400, "I": 10},
        name="Vaccination",
        presets={"No vaccine": {"p": 0, "S": 990, "V": 0}, "Herd immunity": {"p": 0.8, "S": 190, "V": 800}},
    )


def host_vector() -> Model:
    """People and the mosquitoes that bite them, each a times a day.

    R₀ = √(a²bcm/(γμ)) with m mosquitoes a person: the root, because each passage counts as a generation.

    Examples
    --------
    >>> from epiwidgets.papers import starters
    >>> round(starters.host_vector().r0(), 3)
    1.897
    """
    return Model(
        """
        H = S_h + I_h   # people
        S_h -> I_h : a*b*S_h*I_v/H
        I_h -> S_h : gamma*I_h
            -> S_v : Lambda   # mosquitoes
        S_v -> I_v : a*c*S_v*I_h/H
        S_v ->     : mu*S_v
        I_v ->     : mu*I_v
        """,
        {"a": 0.3, "b": 0.4, "gamma": 0.1, "Lambda": 200, "c": 0.5, "mu": 0.1},
        {"S_h": 1000, "S_v": 1980, "I_v": 20},
        name="Host–vector",
    )
