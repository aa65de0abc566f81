"""Textbook models for the prover's tests and benchmark, with what is known of each.

The labels are model-labelled, from theorems in the literature. `reach` gives the least that must be proved
under backward Euler and under NSFD: for ALL parameters, for THESE, or nothing.
"""

from dataclasses import dataclass

import epiwidgets as ew
from epiwidgets.core.reading.flows import read_statement

ALL, THESE = "all parameters", "these parameters"
USUAL = {"Lambda": 20, "mu": 0.02, "beta": 0.0008, "gamma": 0.15, "sigma": 0.25, "alpha": 0.03, "delta": 0.06}


@dataclass(frozen=True)
class Case:
    flows: str
    values: dict
    reach: tuple = (None, None)
    infected: str = ""
    stable: bool = True

    def model(self):
        text = self.flows.replace(";", "\n")
        statement = read_statement(text)
        names = statement.compartments
        parameters = {name: (USUAL | self.values)[name] for name in statement.free_names()}
        parameters |= {name: value for name, value in self.values.items() if name not in names}
        initial = {name: self.values.get(name, 900 if name[0] in "ST" else 25) for name in names}
        return ew.Model(text, parameters, initial, self.infected.split() or None)


def deaths(names, rate="mu"):
    return "".join(f"; {name} -> : {rate}*{name}" for name in names.split())


def sir(incidence="beta*S*I", births="Lambda"):
    return f"-> S : {births}; S -> I : {incidence}; I -> R : gamma*I" + deaths("S I R")


def seir(incidence="beta*S*I", births="Lambda"):
    return f"-> S : {births}; S -> E : {incidence}; E -> I : sigma*E; I -> R : gamma*I" + deaths("S E I R")


STANDARD, WANING, FATAL = "beta*S*I/N", "; R -> S : delta*R", "; I -> : alpha*I"
FAST, SLOW = {"beta": 0.6}, {"beta": 0.1}
BOTH, EULER = (ALL, ALL), (ALL, None)
SIS = "-> S : Lambda; S -> I : beta*S*I; I -> S : gamma*I" + deaths("S I")
CLOSED_SIS = f"S -> I : {STANDARD}; I -> S : gamma*I"
CLOSED_SIRS = f"S -> I : {STANDARD}; I -> R : gamma*I" + WANING
LOGISTIC = "-> S : r*S*(1 - S/K); S -> I : beta*S*I; I -> R : gamma*I" + deaths("I R")
ROSS = "Sh -> Ih : a*b*Sh*Iv/H; Ih -> Sh : gamma*Ih; Sv -> Iv : a*c*Sv*Ih/H; Iv -> Sv : nu*Iv; H = Sh + Ih"
BITES = {"a": 0.3, "b": 0.4, "c": 0.5, "nu": 0.1}
VIRUS = "-> T : s; T -> : d*T; T -> I : k*T*V; I -> : delta*I; -> V : p*I; V -> : c*V"
CELLS = {"s": 10, "d": 0.02, "k": 0.001, "delta": 0.6, "p": 30, "c": 4}
REINFECTION = sir() + "; R -> I : kappa*R*I"

CASES = {
    "SIR": Case(sir(), {}, BOTH),
    "SIR, R0 < 1": Case(sir(), {"beta": 0.0001}, BOTH),
    "SEIR": Case(seir(), {}, BOTH),
    "SEIR, R0 < 1": Case(seir(), {"beta": 0.0001}, BOTH),
    "SIS with deaths": Case(SIS + FATAL, {}, EULER),
    "SIRS with deaths": Case(sir() + WANING + FATAL, {}, EULER),
    "SEIS": Case(
        "-> S : Lambda; S -> E : beta*S*I; E -> I : sigma*E; I -> S : gamma*I" + deaths("S E I"), {}, EULER
    ),
    "SEIRS": Case(seir() + WANING, {}),
    "SEIRS, slow waning": Case(seir() + WANING, {"delta": 0.002}, (THESE, THESE)),
    "saturating": Case(sir("beta*S*I/(1 + a*I)"), {"a": 0.02}, BOTH),
    "Beddington-DeAngelis": Case(sir("beta*S*I/(1 + a*S + b*I)"), {"a": 0.001, "b": 0.02}, EULER),
    "standard incidence": Case(sir(STANDARD), FAST, BOTH),
    "standard incidence with deaths": Case(sir(STANDARD) + FATAL, FAST, (THESE, None)),
    "staged progression": Case(
        "-> S : Lambda; S -> I1 : S*(b1*I1 + b2*I2 + b3*I3); I1 -> I2 : k1*I1; I2 -> I3 : k2*I2;"
        "I3 -> : k3*I3" + deaths("S I1 I2 I3"),
        {"b1": 0.0005, "b2": 0.0001, "b3": 0.0003, "k1": 0.4, "k2": 0.05, "k3": 0.25},
        BOTH,
    ),
    "two groups": Case(
        "-> S1 : A1; S1 -> I1 : S1*(b11*I1 + b12*I2); I1 -> : k1*I1;"
        "-> S2 : A2; S2 -> I2 : S2*(b21*I1 + b22*I2); I2 -> : k2*I2" + deaths("S1 I1 S2 I2"),
        {
            "A1": 20,
            "A2": 8,
            "b11": 0.0005,
            "b12": 0.0002,
            "b21": 0.0001,
            "b22": 0.0004,
            "k1": 0.15,
            "k2": 0.25,
        },
        BOTH,
    ),
    "host and vector": Case(
        "-> Sh : Lambda; Sh -> Ih : bh*Sh*Iv; Ih -> Rh : gamma*Ih; -> Sv : M; Sv -> Iv : bv*Sv*Ih"
        + deaths("Sh Ih Rh")
        + deaths("Sv Iv", "nu"),
        {"M": 400, "bh": 0.0002, "bv": 0.0003, "nu": 0.12},
        BOTH,
    ),
    "waterborne": Case(
        sir("beta*S*I + bw*S*W") + "; -> W : xi*I; W -> : nu*W",
        {"bw": 0.0003, "xi": 0.4, "nu": 0.25},
        BOTH,
        "I W",
    ),
    "relapse": Case(sir() + "; R -> I : delta*R", {}, BOTH, "I R"),
    "virus": Case(VIRUS, CELLS, BOTH, "I V"),
    "leaky vaccine": Case(
        sir() + "; S -> V : p*S; V -> I : b*V*I; V -> R : k*V; V -> : mu*V",
        {"p": 0.01, "b": 0.0002, "k": 0.03},
        BOTH,
    ),
    "infected immigrants": Case(sir() + "; -> I : q", {"q": 2}, BOTH),
    "delay": Case(sir("beta*S*I(t - tau)"), {"tau": 2}, BOTH),
    "closed SI": Case(f"S -> I : {STANDARD}", FAST, BOTH),
    "closed SIS": Case(CLOSED_SIS, FAST, EULER),
    "closed SIS, R0 < 1": Case(CLOSED_SIS, SLOW, BOTH),
    "closed SIRS": Case(CLOSED_SIRS, FAST, EULER),
    "closed SIRS, R0 < 1": Case(CLOSED_SIRS, SLOW, BOTH),
    "closed SEIS": Case(f"S -> E : {STANDARD}; E -> I : sigma*E; I -> S : gamma*I", FAST, EULER),
    "closed SEIRS": Case(f"S -> E : {STANDARD}; E -> I : sigma*E; I -> R : gamma*I" + WANING, FAST),
    "constant SIR": Case(sir(STANDARD, "mu*N"), FAST, BOTH),
    "constant SIR, b = mu": Case(sir(STANDARD, "b*N"), FAST | {"b": 0.02}, (THESE, THESE)),
    "constant SIR in shares": Case(sir(births="mu"), FAST | {"S": 0.9, "I": 0.1, "R": 0}, BOTH),
    "constant SIR, N given": Case(sir(STANDARD, "mu*N"), FAST | {"N": 1000}, BOTH),
    "constant SEIR": Case(seir(STANDARD, "mu*N"), FAST, BOTH),
    "constant SEIR, R0 < 1": Case(seir(STANDARD, "mu*N"), SLOW, BOTH),
    "constant SIRS": Case(sir(STANDARD, "mu*N") + WANING, FAST, EULER),
    "constant SIR, vaccinated births": Case(
        sir(STANDARD, "(1 - p)*mu*N") + "; -> R : p*mu*N", FAST | {"p": 0.3}, BOTH
    ),
    "vertical transmission": Case(
        sir(STANDARD, "mu*(N - q*I)") + "; -> I : q*mu*I", FAST | {"q": 0.3}, EULER
    ),
    "measles": Case(
        seir(STANDARD, "mu*N"),
        {"mu": "1/(70*365)", "beta": 1.5, "sigma": 1 / 8, "gamma": 1 / 7, "S": 5e6, "R": 5.5e7},
        BOTH,
    ),
    "logistic births": Case(LOGISTIC, {"r": 0.1, "K": 1000}, EULER),
    "logistic births, R0 < 1": Case(LOGISTIC, {"r": 0.1, "K": 100}, EULER),
    "logistic births, shared capacity": Case(
        "-> S : r*S*(1 - N/K); S -> I : beta*S*I" + FATAL, {"r": 0.1, "K": 1000}, EULER
    ),
    "crowding deaths": Case(
        "-> S : b*N; S -> I : beta*S*I; I -> S : gamma*I" + deaths("S I", "(mu + c*N)"),
        {"b": 0.1, "c": 0.0001},
        EULER,
    ),
    "SEIR, standard incidence": Case(seir(STANDARD), FAST, EULER),
    "SEIR, standard incidence, R0 < 1": Case(seir(STANDARD) + FATAL, SLOW, EULER),
    "SIRS, standard incidence": Case(sir(STANDARD) + WANING, FAST, EULER),
    "SIS, standard incidence": Case(SIS.replace("beta*S*I", STANDARD) + FATAL, FAST, EULER),
    "vaccinated births": Case(
        sir(STANDARD, "(1 - p)*Lambda") + "; -> V : p*Lambda; V -> : mu*V", FAST | {"p": 0.3}, EULER
    ),
    "herd immunity": Case(
        sir(STANDARD, "(1 - p)*Lambda") + "; -> V : p*Lambda; V -> : mu*V", FAST | {"p": 0.9}, EULER
    ),
    "SEIRS, R0 < 1": Case(seir() + WANING, {"beta": 0.0001}, EULER),
    "SIRS, R0 < 1": Case(sir() + WANING + FATAL, {"beta": 0.0001}, EULER),
    "waning vaccine": Case(sir() + "; S -> V : p*S; V -> S : delta*V; V -> : mu*V", {"p": 0.05}, EULER),
    "waning vaccine, R0 < 1": Case(
        sir() + "; S -> V : p*S; V -> S : delta*V; V -> : mu*V", {"p": 0.5}, EULER
    ),
    "quarantine": Case(
        sir() + "; I -> Q : k*I; Q -> R : eps*Q; Q -> : (mu + alpha)*Q", {"k": 0.1, "eps": 0.2}, BOTH, "I Q"
    ),
    "SIQS": Case(
        SIS + "; I -> Q : k*I; Q -> S : eps*Q; Q -> : (mu + alpha)*Q", {"k": 0.1, "eps": 0.2}, EULER, "I Q"
    ),
    "asymptomatic": Case(
        "-> S : Lambda; S -> E : beta*S*(I + q*A); E -> I : p*sigma*E; E -> A : (1 - p)*sigma*E;"
        "I -> R : gamma*I; A -> R : k*A" + deaths("S E I A R"),
        {"p": 0.6, "q": 0.5, "k": 0.2},
        BOTH,
        "E I A",
    ),
    "tuberculosis": Case(
        "-> S : Lambda; S -> L : (1 - p)*beta*S*I; S -> I : p*beta*S*I; L -> I : k*L; I -> L : r*I"
        + FATAL
        + deaths("S L I"),
        {"p": 0.1, "k": 0.01, "r": 0.1},
        BOTH,
        "L I",
    ),
    "maternal immunity": Case("-> M : Lambda; M -> S : delta*M; M -> : mu*M" + seir()[13:], {}, BOTH),
    "cholera": Case(
        sir("a*S*B/(K + B)") + "; -> B : xi*I; B -> : nu*B",
        {"a": 0.5, "K": 1e4, "xi": 10, "nu": 0.3},
        BOTH,
        "I B",
    ),
    "Crowley-Martin": Case(sir("beta*S*I/((1 + a*S)*(1 + b*I))"), {"a": 0.001, "b": 0.02}, BOTH),
    "quadratic in S": Case(sir("beta*S^2*I"), {"beta": 2e-6}, BOTH),
    "saturating SIRS": Case(sir("beta*S*I/(1 + a*I)") + WANING, {"a": 0.02}, EULER),
    "saturating SEIR": Case(seir("beta*S*I/(1 + a*I)"), {"a": 0.02}, BOTH),
    "vaccination and waning, constant": Case(
        sir(STANDARD, "mu*N") + "; S -> V : p*S; V -> S : delta*V; V -> : mu*V", FAST | {"p": 0.01}, EULER
    ),
    "dengue": Case(
        "H = Sh + Ih + Rh; -> Sh : mu*H; Sh -> Ih : bh*Sh*Iv/H; Ih -> Rh : gamma*Ih; -> Sv : M;"
        "Sv -> Iv : bv*Sv*Ih/H" + deaths("Sh Ih Rh") + deaths("Sv Iv", "nu"),
        {"bh": 0.4, "bv": 0.5, "M": 400, "nu": 0.1},
        EULER,
    ),
    "SEIS, standard incidence": Case(
        f"-> S : Lambda; S -> E : {STANDARD}; E -> I : sigma*E; I -> S : gamma*I" + deaths("S E I"), FAST
    ),
    "caution": Case(sir("beta*S*I/(1 + a*I^2)"), {"a": 0.001}),
    "Ross-Macdonald": Case(ROSS, BITES, EULER),
    "Ross-Macdonald, R0 < 1": Case(ROSS, BITES | {"a": 0.1}, BOTH),
    "competing strains": Case(
        "-> S : Lambda; S -> I1 : b1*S*I1; S -> I2 : b2*S*I2; I1 -> : k1*I1; I2 -> : k2*I2; S -> : mu*S",
        {"b1": 0.0008, "b2": 0.0005, "k1": 0.1, "k2": 0.12},
        BOTH,
    ),
    "virus with a delay": Case(
        VIRUS.replace("T -> I : k*T*V", "T -> : k*T*V; -> I : k*exp(-m*tau)*T(t - tau)*V(t - tau)"),
        CELLS | {"m": 0.1, "tau": 2},
        EULER,
        "I V",
    ),
    "virus and immune cells": Case(
        VIRUS + "; I -> : q*I*Z; -> Z : a*I*Z; Z -> : b*Z",
        CELLS | {"q": 0.05, "a": 0.1, "b": 0.3},
        EULER,
        "I V",
    ),
    "saturating with a delay": Case(sir("beta*S*I(t - tau)/(1 + a*I(t - tau))"), {"a": 0.02, "tau": 2}, BOTH),
    "delay, R0 < 1": Case(sir("beta*S*I(t - tau)"), {"tau": 2, "beta": 0.0001}, BOTH),
    "reinfection": Case(
        REINFECTION, {"Lambda": 1, "mu": 1, "gamma": 5, "beta": 5, "kappa": 30}, stable=False
    ),
    "limit cycle": Case(
        "-> S : Lambda; S -> I : S*I^2; I -> : I; -> I : q; S -> : mu*S",
        {"Lambda": 0.5, "q": 0.04, "mu": 0.01, "S": 1, "I": 1},
        stable=False,
    ),
    "closed SIR": Case(f"S -> I : {STANDARD}; I -> R : gamma*I", FAST, stable=False),
}
