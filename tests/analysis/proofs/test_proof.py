"""`prove` on textbook, random and false models. Each proof is set against the numerics."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.proofs.checker import STEP
from epiwidgets.analysis.proofs.translation import translate
from epiwidgets.analysis.symbolic import exact_model
from epiwidgets.core.reading.flows import read_statement
from epiwidgets.core.schemes import SCHEMES
from epiwidgets.papers import delayed, rehim, starters, zhang
from proof_models import ALL, CASES, THESE, Case, sir

# No outcome below may depend on how busy the machine is.
prove = partial(ew.prove, seconds=3600)
EULER, NSFD = "backward-euler", "nsfd"
TEXTBOOK = "S_star*g(S/S_star) + I_star*g(I/I_star)"


def confirm(model, proof, scheme, h=1.0):
    """No search finds a rise of V, and a long run ends at the equilibrium."""
    assert proof.proved, proof.reason
    found = ew.check_lyapunov(model, proof.function, scheme, h)
    assert found.zero_at_equilibrium
    assert found.counterexample is None, found
    end = model.simulate(6000, 1.0 if model.delays else 5.0, scheme).states[:, -1]
    np.testing.assert_allclose(end, list(proof.equilibrium.values()), rtol=1e-4, atol=1e-6 * model.scale)


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        *((name, EULER) for name in ("SEIR", "SEIR, R0 < 1", "SIRS with deaths", "SEIRS, slow waning")),
        *(
            (name, EULER)
            for name in ("Beddington-DeAngelis", "standard incidence", "closed SIRS", "closed SEIS")
        ),
        *((name, EULER) for name in ("logistic births", "Ross-Macdonald", "virus with a delay")),
        *((name, NSFD) for name in ("SIR", "saturating with a delay", "constant SIR", "two groups")),
        ("SIS with deaths", "continuous"),
    ],
)
def test_a_textbook_model_is_proved(name, scheme):
    model = CASES[name].model()
    proof = prove(model, scheme=scheme)
    assert proof.scope == CASES[name].reach[scheme == NSFD]
    confirm(model, proof, scheme)


@pytest.mark.parametrize("make", [starters.sis, starters.vaccination, starters.host_vector])
def test_a_starter_with_an_endemic_state_is_proved(make):
    assert prove(make()).scope == ALL


def test_the_function_for_seir_is_korobeinikovs():
    model = CASES["SEIR"].model()
    proof, p = prove(model), model.parameters
    numbers = {**p, **{f"{name}_star": size for name, size in proof.equilibrium.items()}}
    at = {sp.Symbol(name): value for name, value in numbers.items()}
    weights = [float(term.weight.xreplace(at)) for term in proof.certificate.function]
    S, E, I, _ = proof.equilibrium.values()
    assert weights == pytest.approx([S, E, (p["sigma"] + p["mu"]) / p["sigma"] * I])


@pytest.mark.parametrize("scheme", [EULER, NSFD])
@pytest.mark.parametrize("name", ["standard incidence", "Beddington-DeAngelis", "delay", "Ross-Macdonald"])
def test_the_claim_is_about_the_steps_that_simulate_takes(name, scheme):
    model, h = CASES[name].model(), 0.5
    goal = translate(model, exact_model(model), model.equilibria()[-1], semi_implicit=scheme == "nsfd").goal
    states = model.simulate(12, h, scheme).states
    at = dict(goal.values) | dict(zip(goal.states, states[:, -1], strict=True))
    for lag, row in goal.earlier.items():
        steps = round(float(lag.xreplace({STEP: h, **goal.values})) / h)
        at |= dict(zip(row, states[:, -1 - steps], strict=True))
    change = [h * float(rate.xreplace(at)) for rate in goal.f]
    np.testing.assert_allclose(change, states[:, -1] - states[:, -2], rtol=1e-7)


def random_case(rng):
    """An SIR model with up to two more flows. Some can bring a second attractor or a cycle."""
    incidence = rng.choice(["beta*S*I", "beta*S*I/(1 + a*I)", "beta*S*I*(1 + a*I)", "beta*S*I(t - 2)"])
    extras = ["R -> S : k*R", "I -> S : p*I", "R -> I : q*R", "R -> I : r*R*I", "S -> R : u*S", "-> I : v"]
    flows = "; ".join([sir(incidence), *rng.choice(extras, rng.integers(3), replace=False)])
    names = sorted(read_statement(flows.replace(";", "\n")).free_names())
    values = {name: round(float(np.exp(rng.normal())), 2) for name in names}
    starts = dict(zip("SIR", np.exp(2 * rng.normal(size=3)).tolist(), strict=True))
    return Case(flows, values | {"mu": 0.5} | starts, infected="I R" if "q*R" in flows else "I")


def test_proofs_of_random_models_hold_here_and_at_other_parameters():
    rng, proved, elsewhere = np.random.default_rng(1), 0, 0
    for _ in range(12):
        model, scheme = random_case(rng).model(), str(rng.choice([EULER, EULER, NSFD]))
        if not (proof := prove(model, scheme=scheme)):
            assert proof.reason.startswith("False." if proof.refuted else "Not proved.")
            continue
        proved += 1
        confirm(model, proof, scheme, h=float(rng.choice([0.25, 2])))
        other = model.replace(**{name: v * np.exp(rng.normal()) for name, v in model.parameters.items()})
        if all(condition.holds for condition in proof.function.hypotheses(other.simulate(1, 1.0, scheme))):
            elsewhere += 1
            assert ew.check_lyapunov(other, proof.function, scheme).counterexample is None
    assert proved >= 5
    assert elsewhere >= 3


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("reinfection", "not the only attractor"),
        ("limit cycle", "unstable"),
        ("closed SIR", "Nobody leaves R"),
    ],
)
def test_a_false_claim_says_how_we_know(name, how):
    proof = prove(CASES[name].model())
    assert (proof.proved, proof.refuted, proof.scope, proof.function) == (False, True, None, None)
    assert how in proof.reason


@pytest.mark.parametrize("name", ["reinfection", "limit cycle"])
def test_the_checker_alone_stops_a_false_claim(name, monkeypatch):
    monkeypatch.setattr("epiwidgets.analysis.proofs.proof.refute_stability", lambda *_: None)
    assert not prove(CASES[name].model()).proved


def test_births_that_turn_negative_are_named_as_the_reason():
    proof = prove(Case(sir(births="r*N*(1 - N/K)"), {"r": 0.1, "K": 1000}).model())
    assert "S may turn negative" in proof.reason


def test_a_stable_model_beyond_the_method_is_not_called_false():
    proof = prove(CASES["SEIRS"].model())
    assert (proof.proved, proof.refuted) == (False, False)
    assert "does not mean unstable" in proof.reason
    with pytest.raises(ew.InputError, match="no proof to export"):
        proof.latex()


@pytest.mark.parametrize("scheme", sorted(SCHEMES.keys() - {EULER, NSFD, "continuous"}))
def test_another_scheme_is_not_proved(scheme):
    proof = prove(CASES["SIR"].model(), scheme=scheme)
    assert (proof.proved, proof.refuted) == (False, False)
    assert "Use scheme='backward-euler'" in proof.reason


@pytest.mark.parametrize(
    ("incidence", "why"), [("beta*S*I*(1 + sin(t)/2)", "depends on t"), ("beta*S*sqrt(I)", "polynomials")]
)
def test_a_model_outside_the_method_gets_the_reason(incidence, why):
    assert why in prove(Case(sir(incidence), {}).model()).reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "euler!"}, "scheme"),
        ({"function": 3}, "formula"),
        ({"function": "Q^2"}, "Q"),
        ({"seconds": 0}, "seconds"),
    ],
)
def test_bad_input_is_an_error(arguments, message):
    with pytest.raises(ew.InputError, match=message):
        prove(CASES["SIR"].model(), **arguments)


@pytest.mark.parametrize(
    ("function", "scheme"),
    [
        (TEXTBOOK, EULER),
        ("S - S_star - S_star*log(S/S_star) + I - I_star - I_star*log(I/I_star)", "continuous"),
        (TEXTBOOK + " + h*beta*S_star*I_star*g(I/I_star)", NSFD),
    ],
)
def test_a_given_function_is_proved(function, scheme):
    proof = prove(CASES["SIR"].model(), function, scheme)
    assert (proof.scope, proof.function.formula) == (ALL, function)


@pytest.mark.parametrize(
    ("function", "scheme"),
    [("S_star*g(S/S_star) + 1.2*I_star*g(I/I_star)", EULER), ("(S - S_star)^2", EULER)],
)
def test_a_function_that_rises_is_refuted(function, scheme):
    proof = prove(CASES["SIR"].model(), function, scheme)
    assert proof.refuted
    assert proof.counterexample.rise > 0


@pytest.mark.parametrize(
    "function",
    [
        "S_star*g(S/S_star) + 1.000000000001*I_star*g(I/I_star)",
        f"{TEXTBOOK} + 1",
        f"-({TEXTBOOK})",
        f"{TEXTBOOK} + 1e-12*R",
    ],
)
def test_a_function_that_is_nearly_right_is_not_proved(function):
    assert not prove(CASES["SIR"].model(), function).proved


@pytest.mark.parametrize(
    "function",
    [zhang.U, rehim.W, rehim.V, rehim.U, delayed.weighted],
    ids=["zhang.U", "rehim.W", "rehim.V", "rehim.U", "delayed.weighted"],
)
def test_a_ready_function_is_proved_for_all_parameters(function):
    proof = prove(function.model(), function)
    assert proof.scope == ALL
    assert proof.function is function


def test_zhangs_v_is_proved_where_deaths_outweigh_waning_and_refuted_at_a_state_where_it_rises():
    proof = prove(zhang.example_1(), zhang.V)
    assert proof.scope == THESE
    assert [formula.text for formula in proof.steps[0].formulas if ">" in formula.text] == ["μS* > γR*"]
    values = {"Lambda": 10.31, "beta": 10, "lambda": 9, "k": 0.49, "gamma": 0.97, "mu": 0.01, "alpha": 0.5}
    assert prove(zhang.model(**values), zhang.V).refuted


def test_the_printed_delayed_functional_is_refuted():
    proof = prove(delayed.printed.model(), delayed.printed)
    assert (proof.proved, proof.refuted) == (False, True)


def test_the_checklist_says_when_the_proof_stops_covering_a_model():
    def unmet(proof, model):
        return [c.label for c in proof.function.hypotheses(model.simulate(1, 1.0, EULER)) if not c.holds]

    model = CASES["SIR"].model()
    proof = prove(model)
    assert unmet(proof, model.replace(beta=0.01, gamma=2)) == []
    assert unmet(proof, model.replace(beta=1e-5)) == ["the endemic equilibrium exists"]
    assert unmet(proof, CASES["saturating"].model()) == ["the flows are those of the proof"]
    model = Case(sir() + "; R -> S : delta*R", {"delta": 0}).model()
    assert unmet(prove(model), model.replace(delta=0.1)) == ["δ = 0"]


@pytest.mark.parametrize("scheme", [EULER, NSFD, "continuous"])
def test_the_function_opens_in_the_workbench(scheme):
    proof = prove(CASES["SIR"].model(), scheme=scheme)
    bench = ew.workbench(proof.function)
    assert bench.report.badge == "The theorem applies"
    bench.set(beta=0.002)
    assert bench.report.badge == "The theorem applies"


def test_the_proof_is_typeset_and_exported():
    proof = prove(CASES["SIS with deaths"].model())
    assert r"V_{n+1} - V_n \le h\,V' \le 0" in proof.latex()
    assert proof.latex().isascii()
    assert proof.latex().count("{") == proof.latex().count("}")
    assert proof.html().count("$$") == proof._repr_markdown_().count("$$") == 2 * len(proof.steps)
    hostile = ew.Proof(False, "<b>$x$</b>")
    assert "<b>" not in hostile.html() + hostile._repr_markdown_()
    assert "$x$" not in hostile.html() + hostile._repr_markdown_()


@pytest.mark.parametrize("off_the_main_thread", [False, True])
def test_a_search_without_end_is_stopped_and_leaves_nothing_running(off_the_main_thread, monkeypatch):
    def endless(*_):
        while True:
            sp.expand((sp.Dummy() + sp.Dummy() + 1) ** 12)

    model = CASES["SIR"].model()
    with monkeypatch.context() as patch:
        patch.setattr("epiwidgets.analysis.proofs.proof.Finder", endless)
        with ThreadPoolExecutor(1) as pool:
            attempt = partial(ew.prove, model, seconds=0.3)
            proof = pool.submit(attempt).result() if off_the_main_thread else attempt()
    assert (proof.proved, proof.refuted) == (False, False)
    assert "stopped after 0.3 seconds" in proof.reason
    for thread in threading.enumerate():
        if thread.name == "epiwidgets proof":
            thread.join(600)
            assert not thread.is_alive()
    assert prove(model).scope == ALL


SI = "S -> : mu*S \n I -> : d*I \n S -> I : b*S*I \n"
SI_RATES = {"L": 10, "mu": 0.1, "d": 0.5, "b": 0.02}


def test_an_equilibrium_that_exists_by_chance_is_not_proved_for_all_parameters():
    flows = SI + "-> S : q*L \n -> I : (1 - q)*L"
    model = ew.Model(flows, SI_RATES | {"b": 0.001, "q": 1}, {"S": 9, "I": 1})
    assert all(equilibrium.endemic for equilibrium in model.replace(q=0.5).equilibria())
    assert prove(model).scope == THESE


@pytest.mark.parametrize(
    ("function", "refuted"),
    [
        ("25*g(S/25) + 15*g(I/15)", False),
        ("S - S_star*log(S) + I - I_star*log(I)", False),
        ("26*g(S/26) + 15*g(I/15)", True),
    ],
)
def test_a_function_with_plain_logarithms_gets_a_verdict(function, refuted):
    """E* is (25, 15). The first two fall along every orbit, and the last is centred elsewhere."""
    model = ew.Model(SI + "-> S : L", SI_RATES, {"S": 9, "I": 1})
    assert prove(model, function).refuted == refuted


def test_the_claim_is_about_the_winner_of_two_strains_whatever_its_name():
    flows = SI + "-> S : L \n S -> J : c*S*J \n J -> : d*J"
    proof = prove(ew.Model(flows, SI_RATES | {"c": 0.03}, {"S": 9, "I": 1, "J": 1}))
    assert not proof.refuted
    assert (proof.equilibrium["S"], proof.equilibrium["I"]) == (pytest.approx(0.5 / 0.03), 0)


def test_an_inflow_that_can_be_negative_empties_its_compartment():
    model = ew.Model("-> S : 1 \n S -> R : S \n -> R : R*log(5/R)", initial={"S": 1, "R": 1})
    assert not prove(model).refuted


@pytest.mark.parametrize(("infected", "covered"), [(1, True), (0, False)])
def test_a_proof_covers_only_an_orbit_that_becomes_positive(infected, covered):
    model = CASES["SIR"].model()
    run = model.replace(I=infected, R=0).simulate(5, scheme=EULER)
    assert all(condition.holds for condition in prove(model).function.hypotheses(run)) == covered
