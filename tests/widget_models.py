"""Models of many shapes, for the tests of plots and widgets."""

import itertools

import epiwidgets as ew
from epiwidgets.papers import ma

DEATHS = "S -> : mu*S \n I -> : mu*I \n R -> : mu*R"


def sir(**options):
    return ew.Model(
        f"-> S : Lambda \n S -> I : beta*S*I/N \n I -> R : gamma*I \n {DEATHS}",
        {"Lambda": 20, "beta": 0.3, "gamma": 0.1, "mu": 0.01},
        {"S": 1990, "I": 10},
        **options,
    )


def seasonal_sirvs():
    return ew.Model(
        f"""-> S : Lambda \n S -> I : beta*S*I \n I -> R : gamma*I \n R -> S : eta*R \n S -> V : p*S
        V -> S : eta*V \n V -> I : sigma*beta*V*I \n V -> : mu*V \n I -> : alpha*I \n {DEATHS}""",
        {"Lambda": 0.1, "beta": "2*(1 + 0.5*cos(pi*t/10))", "gamma": 0.3, "eta": 0.05, "p": 0.1}
        | {"sigma": 0.2, "mu": 0.1, "alpha": 0},
        {"S": 0.9, "I": 0.1},
    )


def host_vector():
    return ew.Model(
        """S_h -> I_h : a*S_h*I_v/1000 \n I_h -> S_h : gamma*I_h \n -> S_v : Lambda
        S_v -> I_v : b*S_v*I_h/1000 \n S_v -> : mu*S_v \n I_v -> : mu*I_v""",
        {"a": 0.1, "b": 0.2, "gamma": 0.1, "Lambda": 200, "mu": 0.1},
        {"S_h": 990, "I_h": 10, "S_v": 2000},
    )


def delayed():
    return ew.Model(
        f"-> S : mu \n S -> I : beta*S*I(t - tau) \n I -> R : gamma*I \n {DEATHS}",
        {"mu": 0.05, "beta": 0.6, "gamma": 0.1, "tau": 3},
        {"S": 0.99, "I": 0.01},
    )


def logistic():
    return ew.Model("-> X : r*X \n X -> : r*X^2/K", {"r": 2.6, "K": 100}, {"X": 5})


def chain():
    names = [f"X{k}" for k in range(12)]
    return ew.Model(
        "\n".join(f"{a} -> {b} : k*{a}" for a, b in itertools.pairwise(names)), {"k": 0.2}, {"X0": 100}
    )


def immigration():
    return ew.Model(
        f"""-> S : (1 - a - b)*A \n -> E : a*A \n -> I : b*A \n S -> E : beta*S*I/(1 + a*S + b*I)
        E -> I : sigma*E \n I -> R : gamma*I \n R -> I : a*R \n R -> S : b*R \n E -> : mu*E \n {DEATHS}""",
        {"a": 0.1, "b": 0.1, "A": 1, "beta": 0.2, "sigma": 0.3, "gamma": 0.2, "mu": 0.1},
        {"S": 9, "I": 1},
    )


ALL = (sir, seasonal_sirvs, host_vector, delayed, logistic, chain, immigration)


def delayed_si():
    flows = "-> S : B \n S -> I : beta*S*I(t - tau) \n I -> : gamma*I \n S -> : mu*S"
    return ew.Model(flows, {"B": 100, "beta": 0.001, "tau": 3, "gamma": 0.3, "mu": 0.1}, {"S": 900, "I": 10})


def mumps_overlay(**options):
    return ew.overlay(ma.mumps(), ma.mumps_cases(), scheme="forward-euler", time_unit="day", **options)


VITAL_SIR = "-> S : 0.1\nS -> I : beta*S*I\nI -> R : gamma*I\nS -> : 0.1*S\nI -> : 0.1*I\nR -> : 0.1*R"


def vital_sir(beta=1.5):
    return ew.Model(VITAL_SIR, {"beta": beta, "gamma": 0.4}, {"S": 0.99, "I": 0.01})
