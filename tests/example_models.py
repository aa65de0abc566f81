"""Models with known answers, and seeded random parameters for them."""

import numpy as np

import epiwidgets as ew

DEATHS = "S -> : mu*S\nI -> : mu*I\nR -> : mu*R"


def sirs(incidence="beta*S*I/N", **values):
    flows = f"-> S : Lambda\nS -> I : {incidence}\nI -> R : gamma*I\nR -> S : xi*R\n{DEATHS}"
    parameters = {"Lambda": 20, "beta": 0.3, "gamma": 0.1, "xi": 0.02, "mu": 0.01, "a": 0.01, "tau": 2}
    return ew.Model(flows, parameters, {"S": 1990, "I": 10}, ["I"]).replace(**values)


def seir(**values):
    flows = f"-> S : Lambda\nS -> E : beta*S*I/N\nE -> I : sigma*E\nI -> R : gamma*I\nE -> : mu*E\n{DEATHS}"
    parameters = {"Lambda": 20, "beta": 0.5, "sigma": 0.2, "gamma": 0.1, "mu": 0.01}
    return ew.Model(flows, parameters, {"S": 1990, "I": 10}, ["E", "I"]).replace(**values)


def host_vector(**values):
    flows = """
        H = Sh + Ih
        Sh -> Ih : a*b*Sh*Iv/H
        Ih -> Sh : r*Ih
           -> Sv : B
        Sv -> Iv : a*c*Sv*Ih/H
        Sv ->    : m*Sv
        Iv ->    : m*Iv
    """
    parameters = {"a": 0.3, "b": 0.5, "c": 0.4, "r": 0.05, "m": 0.1, "B": 500}
    return ew.Model(flows, parameters, {"Sh": 1000, "Sv": 4000, "Iv": 10}, ["Ih", "Iv"]).replace(**values)


def closed_sir(**values):
    flows = "S -> I : beta*S*I\nI -> R : gamma*I"
    return ew.Model(flows, {"beta": 0.002, "gamma": 0.45}, {"S": 762, "I": 1}).replace(**values)


def decades(rng, low, high):
    return float(10 ** rng.uniform(np.log10(low), np.log10(high)))


def scattered(model, rng, spread=10):
    """The model with each parameter moved by up to a factor of `spread`."""
    fixed = model.delay_parameters
    numbers = {k: v for k, v in model.parameters.items() if k not in fixed and not isinstance(v, str)}
    return model.replace(
        **{name: value * decades(rng, 1 / spread, spread) for name, value in numbers.items()}
    )


DEATHS_OF_S_AND_I = "S -> : mu*S; I -> : mu*I"


def typed(flows, parameters=None, **initial):
    return ew.Model(flows.replace(";", "\n"), parameters, initial)
