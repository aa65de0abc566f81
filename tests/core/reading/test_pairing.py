"""Every spelling of a model gives the same flows, and so the same NSFD orbit and right-hand side."""

import re

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew

NAMES = ("S", "V", "E", "I", "A", "R")
PARAMETERS = ("L", "mu", "b", "c", "e", "p", "q", "k", "a", "w", "v", "d", "u")
SYMBOLS = {name: sp.Symbol(name) for name in (*NAMES, *PARAMETERS, "N")}
START = {"S": 2, "V": 0.5, "E": 0.2, "I": 0.1, "A": 0.3, "R": 0.4}
FORCES = ["b*I/N", "b*(I + c*A)", "b*I/(1 + c*I)", "b*I*exp(-c*I)", "b*(1 - q)*I*(1 + c*cos(t))"]


def algebra(text):
    return sp.sympify(text, SYMBOLS)


def model_of(text, parameters=None, initial=None):
    return ew.Model(text.replace("; ", "\n"), parameters, initial)


def random_flows(rng):
    """(source, target, rate per head). An inflow's rate is the whole of it."""
    force = rng.choice(FORCES)
    flows = [("", "S", "(1 - v)*L"), ("", "V", "v*L"), ("V", "E", f"(1 - e)*{force}")]
    flows += [("E", "I", "p*k"), ("E", "A", "(1 - p)*k"), ("I", "R", "a"), ("A", "R", "a")]
    if rng.random() < 0.5:
        flows += [("S", "E", force)]
    else:
        flows += [("S", "E", f"(1 - u)*{force}"), ("S", "I", f"u*{force}")]
    extra = [("R", "S", "w"), ("V", "S", "w"), ("S", "V", "q"), ("I", "", "d"), ("R", "I", "d*A")]
    return flows + [flow for flow in extra if rng.random() < 0.5] + [(x, "", "mu") for x in NAMES]


def rate(flow):
    return algebra(flow[2]) * (SYMBOLS[flow[0]] if flow[0] else 1)


def shuffled(parts, rng):
    return [parts[i] for i in rng.permutation(len(parts))]


def spellings(gains, exits, x, rng):
    """One right-hand side: term by term, with its exits lumped, multiplied out, and factored."""
    terms = [*gains, *(-each * x for each in exits)]
    return [
        " + ".join(f"({term})" for term in shuffled(terms, rng)),
        " + ".join(f"({term})" for term in gains) + f" - ({sp.Add(*exits)})*{x}",
        " + ".join(f"({term})" for term in shuffled(sp.Add.make_args(sp.expand(sp.Add(*terms))), rng)),
        str(sp.factor_terms(sp.collect(sp.expand(sp.Add(*terms)), x))),
    ]


def renamed(text, names):
    return re.sub(r"[A-Za-z]+", lambda word: names.get(word[0], word[0]), text)


def derivatives(model, state):
    system = model.system
    x = [state[name] for name in model.compartments]
    net = system.stoichiometry @ system.evaluate(system.rates, x, model.parameter_vector)
    return dict(zip(model.compartments, net, strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_each_spelling_of_equations_has_the_orbit_of_the_flows_behind_them(seed):
    rng = np.random.default_rng(seed)
    flows = random_flows(rng)
    numbers = {name: round(rng.uniform(0.1, 0.9), 2) for name in PARAMETERS}
    known = ew.Model("\n".join(f"{flow[0]} -> {flow[1]} : {rate(flow)}" for flow in flows), numbers, START)
    expected = known.simulate(12, h=2)
    sides = {}
    for x in NAMES:
        gains = [rate(flow) for flow in flows if flow[1] == x]
        exits = [algebra(flow[2]) for flow in flows if flow[0] == x]
        sides[x] = spellings(gains, exits, SYMBOLS[x], rng)
    # The last of the five mixes the spellings, and has numbers for its parameters.
    for style in range(5):
        lines = [f"{x}' = {sides[x][style if style < 4 else rng.integers(4)]}" for x in shuffled(NAMES, rng)]
        names = dict(zip(NAMES, shuffled(NAMES, rng), strict=True))
        values = {name: str(value) for name, value in numbers.items()} if style == 4 else {}
        start = {names[x]: size for x, size in START.items()}
        model = ew.Model(renamed("\n".join(lines), names | values), numbers, start)
        run, net = model.simulate(12, h=2), derivatives(model, start)
        for x, slope in derivatives(known, START).items():
            assert run[names[x]] == pytest.approx(expected[x], rel=1e-10), model.text
            assert net[names[x]] == pytest.approx(slope, abs=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_each_spelling_of_a_map_moves_the_people_that_it_was_made_to_move(seed):
    rng = np.random.default_rng(seed)
    survival = algebra(["v", "1 - d", "exp(-d)", "(1 - d)*(1 - u)"][seed % 4])
    escape = algebra(rng.choice(["exp(-b*I)", "exp(-b*(I + c*E)/N)", "(1 - q)**I", "1 - q*I/N"]))
    chances = {("S", "E"): 1 - escape, ("E", "I"): algebra("k"), ("I", "R"): algebra("a")}
    chances |= {("R", "S"): algebra("w")} if rng.random() < 0.5 else {}
    moved = {ends: survival * chance * SYMBOLS[ends[0]] for ends, chance in chances.items()}
    sides = {}
    for x in "SEIR":
        gains = [amount for ends, amount in moved.items() if ends[1] == x] + [
            algebra("L" if x == "S" else "0")
        ]
        staying = survival * (1 - sum(chance for ends, chance in chances.items() if ends[0] == x))
        sides[x] = spellings(gains, [-staying], SYMBOLS[x], rng)
    numbers = {name: round(rng.uniform(0.1, 0.9), 2) for name in PARAMETERS}
    start = {x: START[x] for x in "SEIR"}
    values = {SYMBOLS[name]: value for name, value in (numbers | start | {"N": sum(start.values())}).items()}
    expected = {f"{source} -> {target}": amount for (source, target), amount in moved.items()}
    expected |= {f"{x} ->": (1 - survival) * SYMBOLS[x] for x in "SEIR"} | {"-> S": algebra("L")}
    for style in range(4):
        text = "\n".join(f"{x}[n+1] = {sides[x][style]}" for x in shuffled("SEIR", rng))
        model = ew.Model(text, numbers, start)
        assert {flow.name for flow in model.flows} == set(expected), text
        run = model.simulate(1)
        for name, amount in expected.items():
            assert run[name][0] == pytest.approx(float(amount.xreplace(values)), rel=1e-12), text
        assert not any("gains" in note for note in model.notes)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("beta", "burst"), [("beta", "p"), ("0.002", "5")])
def test_the_cell_and_not_the_virus_becomes_the_infected_cell(order, beta, burst):
    lines = [f"T' = 10 - T/100 - {beta}*T*V", f"I' = {beta}*T*V - I/2", f"V' = {burst}*I - 3*V - {beta}*T*V"]
    model = ew.Model("\n".join(lines[::order]), {"beta": 0.002, "p": 5}, {"T": 1000, "V": 1})
    cells, infected, virus = 1000, 0, 1
    for _ in range(20):
        new_cells = (cells + 10) / (1.01 + 0.002 * virus)
        new_virus = (virus + 5 * infected) / (4 + 0.002 * cells)
        infected = (infected + 0.002 * new_cells * virus) / 1.5
        cells, virus = new_cells, new_virus
    assert model.simulate(20)["I"][-1] == pytest.approx(infected, rel=1e-12)


def test_partners_with_an_equal_claim_get_equal_parts():
    model = model_of("X' = -X*Y; Y' = -X*Y; Z' = X*Y")
    assert {"X -> Z : X*Y/2", "Y -> Z : X*Y/2"} <= set(model.flow_lines)
    twins = model_of("I' = -I; R' = I; C' = I", initial={"I": 1}).simulate(5)
    assert twins["R"] == pytest.approx(twins["C"])
    counted = model_of("C' = I; I' = -I; R' = I; N = I + R")
    assert counted.flow_lines == ("-> C : I", "I -> R : I")


@pytest.mark.parametrize(
    ("texts", "flows"),
    [
        (["I' = b*I*(K - I) - a*I", "I' = (b*K - a)*I - b*I^2"], ["-> I : b*I*(K - I)", "I -> : a*I"]),
        (["I' = 0.5*I*(1 - I) - 0.2*I", "I' = 0.3*I - 0.5*I^2"], ["-> I : 0.5*I*(1 - I)", "I -> : 0.2*I"]),
        (["I' = 0.1*I*(1 - I/K) - 0.2*I"], ["-> I : 0.1*I*(1 - I/K)", "I -> : 0.2*I"]),
        (["I' = I*(1000 - I - R)/500 - I; R' = I"], ["-> I : I*(2 - I/500 - R/500)", "I -> R : I"]),
        (["S' = a*(1 - S)", "S' = a - a*S"], ["-> S : a", "S -> : a*S"]),
        (
            ["E' = -0.21*E; I' = 0.2*E", "E' = -0.2*E - E*0.01; I' = 0.2*E"],
            ["E -> I : 0.2*E", "E -> : 0.01*E"],
        ),
        (
            [
                "S' = -a*S - b*S/(1 + K*S); I' = b*S/(1 + K*S)",
                "S' = -S*(a + a*K*S + b)/(1 + K*S); I' = b*S/(1 + K*S)",
            ],
            ["S -> I : b*S/(1 + K*S)", "S -> : a*S"],
        ),
        (
            ["E' = -K*E; I' = K*E*a/(a + b); A' = K*E*b/(b + a)"],
            ["E -> I : a*K*E/(a + b)", "E -> A : b*K*E/(a + b)"],
        ),
    ],
)
def test_terms_that_multiplying_out_tears_apart_are_joined_again(texts, flows):
    for text in texts:
        assert list(model_of(text, {"a": 1, "b": 2, "K": 3}).flow_lines) == flows


def test_a_mistyped_number_is_named_and_nothing_else():
    model = model_of("S' = -0.4*S*I/N; I' = 0.4*S*I/N - 0.1*I; R' = 0.3*I", initial={"S": 99, "I": 1})
    (note,) = model.notes
    assert note.startswith("R gains 0.3I but I loses only 0.1I")


@pytest.mark.parametrize("seed", range(12))
def test_even_equations_that_mean_nothing_have_the_same_flows_in_each_spelling(seed):
    rng = np.random.default_rng(seed)
    factors = [*"apSIRSIR2", "(1 - p)", "(a + p)", "(S + I)", "(1 - R/a)", "(1 - exp(-a*I))", "(1/(1 + p*S))"]
    pool = ["*".join(rng.choice(factors, rng.integers(1, 4))) for _ in range(4)]
    sides = {
        x: " ".join(f"{rng.choice([*'+-'])} {term}" for term in rng.choice(pool, 3, False)) for x in "SIR"
    }
    expanded = {x: sp.expand(algebra(side)) for x, side in sides.items()}
    found = []
    for spelling, letters in ((sides, "SIRap"), (expanded, "RSIpa")):
        names = dict(zip("SIRap", letters, strict=True))
        text = renamed("\n".join(f"{x}' = {spelling[x]}" for x in shuffled("SIR", rng)), names)
        model = ew.Model(text, {names["a"]: 0.7, names["p"]: 0.2}, {names[x]: START[x] for x in "SIR"})
        run = model.simulate(1, scheme="forward-euler")
        back = {new: old for old, new in names.items()}
        found.append({renamed(flow.name, back): run[flow.name][0] for flow in model.flows})
    assert found[0] == pytest.approx(found[1])
