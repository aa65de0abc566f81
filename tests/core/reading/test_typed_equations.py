"""Models typed as differential or difference equations, against flows, closed forms and the papers."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import epiwidgets as ew
from epiwidgets.core.revision import Numbers, revise
from epiwidgets.papers import delayed, ma, mateus, rehim, starters, zhang


def lines(text):
    return text.replace("; ", "\n")


def guessed(text, infected=None):
    return revise(lines(text), Numbers(initial={"S": 1.0}), infected)


def field(model, x):
    system = model.system
    return system.stoichiometry @ system.evaluate(system.rates, x, model.parameter_vector)


@pytest.mark.parametrize(
    "left",
    [
        "dS/dt",
        "dS(t)/dt",
        "S'",
        "S′(t)",
        r"\frac{dS}{dt} &",
        r"\dot S",
        r"\dot{S}",
        r"\dfrac{\mathrm{d}S}{\mathrm{d}t}",
    ],
)
def test_each_way_to_write_a_derivative(left):
    model = ew.Model(rf"{left} = -\beta S(t) I(t), \\" + "\nI' = βSI\n - I.", {"beta": 2}, {"S": 1})
    assert model.flow_lines == ("S -> I : beta*S*I", "I -> : I")


@pytest.mark.parametrize(
    "text",
    [
        "I[n+1] = I[n] - h*a*I[n+1]",
        "I(t+1) - I(t) = -h*a*I(t+1)",
        r"\frac{I_{n+1} - I_n}{h} = -a I_{n+1}",
        "(Iₙ₊₁ − Iₙ)/ϕ(h) = −aIₙ₊₁",
        "(1 + h*a)*I[k+1] = I[k]",
        "I[n+1] = I[n]/(1 + phi*a)",
    ],
)
def test_each_way_to_write_a_step(text):
    model = ew.Model(text, {"a": 2}, {"I": 81})
    assert model.simulate(2)["I"] == pytest.approx([81, 27, 9])
    run = model.simulate(2, h=4)
    assert (*run["I"], *run["I ->"], run.t[-1]) == pytest.approx([81, 9, 1, 72, 8, 8])


SOUND = [
    (
        "S' = mu*N - b*S*I/N - mu*S; E' = b*S*I/N - (mu + k)*E; I' = p*k*E - (mu + a)*I; R' = (1 - "
        "p)*k*E + a*I - mu*R",
        "-> S, S -> E, E -> I, E -> R, I -> R, S ->, E ->, I ->, R ->",
    ),
    ("S' = mu*(S + I) - b*S*I - mu*S; I' = (b*S - mu)*I", "S -> I, I -> S"),
    (
        "S' = (1 - p)*L - b*S*I - mu*S; V' = p*L - mu*V; I' = b*S*I - a*I",
        "-> S, -> V, S -> I, S ->, V ->, I ->",
    ),
    (
        "S' = -b*S*(I + E); E' = b*S*(I + E) - k*E - a*E; I' = k*E - a*I; R' = a*(I + E)",
        "S -> E, S -> E, E -> I, E -> R, I -> R",
    ),
    (
        "S' = -b*S*Iv/H; I' = b*S*Iv/H - a*I; R' = a*I; Sv' = L - c*Sv*I/H - m*Sv; Iv' = c*Sv*I/H - "
        "m*Iv; H = S + I + R",
        "-> Sv, S -> I, I -> R, Sv -> Iv, Sv ->, Iv ->",
    ),
    (
        "S' = L - b*S*Iw/(K + Iw) - mu*S; I' = b*S*Iw/(K + Iw) - (a + mu)*I; Iw' = xi*I - d*Iw",
        "-> S, -> Iw, S -> I, S ->, I ->, Iw ->",
    ),
    (
        "S' = L - d*S - b*S*Iv; I' = b*S*Iv - a*I; Iv' = k*a*I - c*Iv",
        "-> S, -> Iv, S -> I, S ->, I ->, Iv ->",
    ),
    ("S' = (b - r*N/K)*N - c*S*I/N - d*S; I' = c*S*I/N - d*I", "-> S, S -> I, S ->, I ->"),
    ("S' = r*S*(1 - (S + I)/K) - b*S*I; I' = b*S*I - a*I", "-> S, S -> I, I ->"),
    (
        "S' = L - b*S*I - mu*S; I' = exp(-mu*tau)*b*S(t - tau)*I(t - tau) - a*I",
        "-> S, -> I, S ->, S ->, I ->",
    ),
    (
        "C' = 0.3*S*I; S' = -0.3*S*I; I' = 0.3*S*I - 0.3*I; R' = 0.1*I; D' = 0.2*I",
        "-> C, S -> I, I -> R, I -> D",
    ),
    ("S[n+1] = S[n]*exp(-b*I[n]); I[n+1] = S[n] - S[n+1]; R[n+1] = N[n] - S[n+1] - I[n+1]", "S -> I, I -> R"),
    ("S[n+1] = L + s*S[n]*exp(-b*I[n]); I[n+1] = s*S[n] - s*S[n]*exp(-b*I[n])", "-> S, S -> I, S ->, I ->"),
    (
        "S[n+1] = S[n]/(1 + b*I[n]); I[n+1] = (I[n] + b*S[n+1]*I[n])/(1 + a); R[n+1] = R[n] + a*I[n+1]",
        "S -> I, I -> R",
    ),
]


@pytest.mark.parametrize(("text", "expected"), SOUND)
def test_sound_equations_give_their_flows_and_no_note(text, expected):
    model = guessed(text)
    ends = [flow.name for flow in model.flows]
    assert model.notes == ()
    assert ", ".join(ends) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S' = -b*S*I/N; I' = b*S*I - a*I; R' = a*I", "S loses bSI/N but I gains bSI"),
        ("S' = b*S*I; I' = b*S*I - a*I; R' = a*I", "S and I both gain bSI"),
        ("S' = -b*S*I; I' = -b*S*I - a*I; R' = a*I", "S and I both lose bSI"),
        ("S' = L - b*S*I - mu*S; I' = b*S*I - mu*I; R' = a*I - mu*R", "R gains aI, which no equation loses"),
        ("S' = -b*S*I; I' = b*S*I - a*I; R' = c*I", "R gains cI, which no equation loses"),
        ("S' = -b*S*I/N; I' = b*S*I/N - a*I", "N is S + I, which falls"),
        ("S[n+1] = S[n] - b*S[n+1]*I[n]; I[n+1] = b*S[n]*I[n]", "S loses bSₙ₊₁Iₙ but I gains bSₙIₙ"),
        ("S[n+1] = S[n] - b*S[n]*I[n]; I[n+1] = I[n] + b*S[n]*I[n] - h*I[n]", "h is the length of a step"),
    ],
)
def test_a_likely_slip_is_named(text, words):
    assert words in guessed(text).notes[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_random_model_is_the_same_as_flows_and_as_equations(seed):
    rng = np.random.default_rng(seed)
    force = rng.choice(["b*S*I/N", "b*S*(I + c*A)", "b*S*I/(1 + c*I)", "S*(1 - exp(-b*I))"])
    flows = [("", "S", rng.choice(["L", "L*(2 - N/9)"])), ("S", "E", force)]
    flows += [("E", "I", "p*k*E"), ("E", "A", "(1 - p)*k*E"), ("I", "R", "a*I"), ("A", "R", "a*A")]
    extra = [("R", "S", "w*R"), ("S", "R", "v*S"), ("I", "", "d*I"), ("A", "I", "u*A"), ("R", "I", "q*R*I")]
    flows += [flow for flow in extra if rng.random() < 0.6] + [(x, "", f"mu*{x}") for x in "SEIAR"]
    equations = []
    for x in "SEIAR":
        gains = [f"+ {rate}" for _, target, rate in flows if target == x]
        per_head = [
            rate.replace(f"*{x}", "", 1) for source, _, rate in flows if source == x and rate != force
        ]
        terms = [*gains, f"- ({' + '.join(per_head)})*{x}", *[f"- {force}"] * (x == "S")]
        equations.append(f"d{x}/dt = {' '.join(rng.permutation(terms))}")
    numbers = {name: rng.uniform(0.1, 0.9) for name in ["L", "mu", *"bcpkawvduq"]}
    texts = "\n".join(f"{a} -> {b} : {rate}" for a, b, rate in flows), "\n".join(equations)
    typed, found = (ew.Model(text, numbers, {"S": 2, "I": 0.1}, ["E", "I", "A"]) for text in texts)
    x = rng.uniform(0.1, 3, (5, 20))
    assert field(found, x) == pytest.approx(field(typed, x), abs=1e-13)
    assert {flow.name for flow in found.flows} == {flow.name for flow in typed.flows}
    assert found.r0() == pytest.approx(typed.r0(), rel=1e-10)
    assert found.notes == ()


@pytest.mark.parametrize("seed", range(20))
def test_the_flows_of_any_equations_add_up_to_them(seed):
    rng = np.random.default_rng(seed)
    factors = [
        "a",
        "p",
        "(1 - p)",
        "(a + p)",
        "(a - p)",
        "0.3",
        "X",
        "Y",
        "Z",
        "(X + Y)",
        "(1 - Z/a)",
        "exp(-a*Y)",
    ]
    pool = ["*".join(rng.choice(factors, rng.integers(1, 4))) for _ in range(6)]
    sides = [
        " ".join(f"{rng.choice(['+', '-'])} {term}" for term in rng.choice(pool, 3, False)) for _ in "XYZ"
    ]
    state = dict(zip("XYZ", rng.uniform(0.1, 2, 3), strict=True))
    numbers = {"a": 0.7, "p": 0.2}
    expected = [eval(side, {"exp": np.exp, **numbers, **state}) for side in sides]
    for left, carried in (("{}'", 0), ("{}[n+1]", 1)):
        text = "\n".join(f"{left.format(x)} = {side}" for x, side in zip("XYZ", sides, strict=True))
        x = np.array([*state.values()])
        assert field(ew.Model(text, numbers), x) + carried * x == pytest.approx(expected, abs=1e-12)


PAPERS = {
    "ma": (
        r"""\begin{cases}
        S(t+1) = S(t) + \Lambda - \frac{\beta S(t)I(t)}{N(t)} - \mu S(t), \\
        I(t+1) = I(t) + \frac{\beta S(t)I(t)}{N(t)} - (\mu + \delta + \gamma)I(t), \\
        R(t+1) = R(t) + \gamma I(t) - \mu R(t), \end{cases}""",
        ma.model,
        {"scheme": "forward-euler"},
    ),
    "zhang": (
        """S(n+1)=S(n)+Λ−F(S(n+1))G(I(n+1))−μS(n+1)+γR(n+1),
        I(n+1)=I(n)+F(S(n+1))G(I(n+1))−(k+μ+α)I(n+1),
        R(n+1)=R(n)+kI(n+1)−(μ+γ)R(n+1).
        F(S) = S/(1 + λS)
        G(I) = βI""",
        zhang.model,
        {"scheme": "backward-euler"},
    ),
    "rehim": (
        r"""S_{n+1} - S_n = aA - \beta S_{n+1}g(I_{n+1}) - d_1S_{n+1} + \delta R_{n+1},
        I_{n+1} - I_n = bA + \beta S_{n+1}g(I_{n+1}) - (d_2 + \gamma)I_{n+1},
        R_{n+1} - R_n = cA + \gamma I_{n+1} - (d_3 + \delta)R_{n+1}.
        g(I) = I/(1 + \omega I)
        a = 1 - b - c""",
        rehim.model,
        {"scheme": "backward-euler"},
    ),
    "delayed": (
        """Sₙ₊₁ − Sₙ = h[B − μ₁Sₙ₊₁ − f(Sₙ₊₁, I[n+1−τ/h])]
        Iₙ₊₁ − Iₙ = h[f(Sₙ₊₁, I[n+1−τ/h]) − (μ₂ + γ)Iₙ₊₁]
        Rₙ₊₁ − Rₙ = h[γIₙ₊₁ − μ₃Rₙ₊₁]
        f(S, I) = βSI""",
        delayed.model,
        {"scheme": "backward-euler", "h": 0.5},
    ),
    "mateus": (
        r"""S_{n+1} - S_n &= \phi(h) [\Lambda_n - \beta_n f(S_{n+1}, I_n) - (\mu_n + p_n) S_{n+1} \\
        &\quad + \eta_n V_{n+1}]
        I_{n+1} - I_n &= \phi(h) [\beta_n f(S_{n+1}, I_n) + \sigma_n \psi(V_{n+1}, I_n) \\
        &\quad - (\mu_n + \alpha_n + \gamma_n) I_{n+1}] \\
        R_{n+1} - R_n &= \phi(h) [\gamma_n I_{n+1} - \mu_n R_{n+1}] \\
        V_{n+1} - V_n &= \phi(h) [p_n S_{n+1} - (\mu_n + \eta_n) V_{n+1} - \sigma_n \psi(V_{n+1}, I_n)]
        f(S, I) = SI
        \psi(V, I) = VI""",
        lambda: mateus.seasonal(0.9),
        {"scheme": "nsfd", "h": 0.5, "denominator": mateus.DENOMINATOR},
    ),
}


def printed(paper):
    text, make, options = PAPERS[paper]
    module = make()
    return ew.Model(text, module.parameters, module.initial), module, options


@pytest.mark.parametrize("paper", PAPERS)
def test_a_paper_as_printed_has_the_orbit_of_its_module(paper):
    model, module, options = printed(paper)
    stepping = {name: value for name, value in options.items() if name != "scheme"}
    run, expected = model.simulate(200, **stepping), module.simulate(200, **options)
    for name in (*module.compartments, "S -> I"):
        assert run[name] == pytest.approx(expected[name], rel=1e-10)
    assert model.notes == run.notes == ()
    if module.autonomous:
        assert model.r0() == pytest.approx(module.r0())
        ours, theirs = model.equilibria(**stepping)[-1], module.equilibria(**options)[-1]
        assert abs(ours.eigenvalues) == pytest.approx(abs(theirs.eigenvalues))
    else:
        assert ew.period_multiplier(model, 4, **stepping) == pytest.approx(10.282483)


def test_a_delay_counts_steps_and_may_be_zero():
    model, module, _ = printed("delayed")
    counted = ew.Model(model.text.replace("τ/h", "j"), {**model.parameters, "j": 0}, model.initial)
    for j in (0, 1, 3):
        expected = module.replace(tau=j / 4).simulate(30, 0.25, "backward-euler").states
        assert counted.replace(j=j).simulate(30, h=0.25).states == pytest.approx(expected, rel=1e-10)
    rabbits = ew.Model("X[n+1] = X[n] + X[n-1]", initial={"X": 1}, history={"X": [0]})
    assert rabbits.simulate(6)["X"].tolist() == [1, 1, 2, 3, 5, 8, 13]


def test_time_is_read_at_the_step_typed():
    for step, total in (("n", 0 + 2 + 4), ("n+1", 2 + 4 + 6)):
        model = ew.Model(f"X[n+1] = X[n] + b[{step}] - a*X[n+1]", {"b": "t", "a": 0, "h": 2})
        assert model.simulate(3)["X"][-1] == pytest.approx(total)
    assert ew.Model("X[n+1] = X[n] + n", {"h": 2}).simulate(4)["X"][-1] == 0 + 1 + 2 + 3


def allen():
    text = "S[n+1] = S[n]*(1 - a*h*I[n]/N) + gamma*h*I[n]; I[n+1] = I[n]*(1 - gamma*h + a*h*S[n]/N)"
    return ew.Model(lines(text), {"a": 3, "gamma": 1, "N": 100, "h": 0.5}, {"S": 99, "I": 1})


def test_allens_sis_is_the_logistic_map():
    """Its multiplier is r = 1 + h·(a − γ), so it doubles its period at r = 3 and at r = 1 + √6."""
    model = allen()
    assert model.r0() == pytest.approx(3)
    for h in (0.5, 0.99, 1.01):
        point = model.equilibria(h=h)[-1]
        assert (point["I"], *point.eigenvalues) == pytest.approx([200 / 3, 1 - 2 * h])
        assert point.stable == (h < 1)
    r = np.array([2.98, 3.02, 3.44, 3.46, 3.56])
    assert ew.bifurcation(model, "a", 1 + (r - 1) / 0.5).periods.tolist() == [1, 2, 2, 4, 8]
    assert ew.bifurcation(model, "h", (r - 1) / 2).periods.tolist() == [1, 2, 2, 4, 8]


def test_reed_frost_has_its_final_size_and_keeps_tiny_numbers():
    text = "S[n+1] = S[n]*(1 - p)^I[n]; I[n+1] = S[n]*(1 - (1 - p)^I[n]); R[n+1] = R[n] + I[n]"
    model, force = ew.Model(lines(text), {"p": 0.002}, {"S": 999, "I": 1}), -np.log(0.998)
    assert model.r0() == pytest.approx(999 * force)
    left = brentq(lambda s: s - 999 * np.exp(-force * (1000 - s)), 0, 900, xtol=1e-13)
    assert model.simulate(200)["S"][-1] == pytest.approx(left, rel=1e-10)
    assert model.replace(p=0.5, I=100).simulate(1)["S"][1] / 2.0**-100 == pytest.approx(999)


def castillo_chavez_yakubu(recruitment, **values):
    text = f"""S(t+1) = {recruitment} + s*G(t)*S(t) + s*(1 - sigma)*I(t)
    I(t+1) = s*(1 - G(t))*S(t) + s*sigma*I(t)
    G(t) = exp(-a*I(t)/N(t))"""
    return ew.Model(text, {"s": 0.6, "sigma": 0.5, "a": 3, **values}, {"S": 3, "I": 1})


def test_castillo_chavez_and_yakubus_sis():
    model, total = castillo_chavez_yakubu("L", L=8), 8 / 0.4
    assert model.r0() == pytest.approx(0.6 * 3 / (1 - 0.3))
    assert str(model.r0_formula()) == "R₀ = sa/(1 − sσ)"
    level = brentq(lambda i: 0.6 * (1 - np.exp(-3 * i / total)) * (total - i) - 0.7 * i, 1, total)
    free, endemic = model.equilibria()
    assert (free["S"], endemic["I"], free.stable, endemic.stable) == pytest.approx(
        [total, level, False, True]
    )
    assert model.notes == ()
    # With Ricker's recruitment, the total doubles its period where (1 − s)·(r − ln(1 − s)) = 2.
    ricker, flip = castillo_chavez_yakubu("N(t)*exp(r - N(t))", r=1), 2 / 0.4 + np.log(0.4)
    assert ew.bifurcation(ricker, "r", [flip - 0.05, flip + 0.05]).periods.tolist() == [1, 2]
    assert ricker.replace(r=flip - 0.05).r0() == pytest.approx(model.r0())
    # The force of infection does not depend on the total, so neither does R₀ on its cycle.
    cycling = ricker.replace(r=flip + 0.05).next_generation()
    assert (len(cycling.cycle), cycling.r0) == (2, pytest.approx(model.r0()))


@pytest.mark.parametrize(
    ("text", "r0"),
    [
        ("I[n+1] = (1 - exp(-b*I[n]))*(1 - I[n]) + a*I[n]", 3 / 0.6),
        ("I[n+1] = b*I[n]*(1 - I[n])", 3),
        ("I' = (b - a)*I - b*I^2", 3 / 0.4),
        ("S' = N - (a + (1 - a)*N)*S - b*S*I; I' = b*S*I - (a + (1 - a)*N)*I; N(t) = S(t) + I(t)", 3),
        ("S' = b*N - (a + (b - a)*N)*S - 6*S*I; I' = 6*S*I - (a + (b - a)*N)*I", 6 / 3),
    ],
)
def test_new_infections_are_told_from_survival_and_crowding(text, r0):
    model = ew.Model(lines(text), {"a": 0.4, "b": 3}, {"S": 1} if "S" in text else {"I": 0.1})
    assert model.r0() == pytest.approx(r0)


def test_an_implicit_step_takes_the_root_that_is_not_negative():
    text = "S[n+1] - S[n] = -5*S[n+1]*I[n+1]; I[n+1] - I[n] = 5*S[n+1]*I[n+1] - 0.5*I[n]"
    model = ew.Model(lines(text), initial={"S": 1, "I": 0.001})
    # With S = 1.0005 − I after the step, I solves 5I² − 4.0025·I − 0.0005 = 0.
    assert model.simulate(1)["I"][1] == pytest.approx(max(np.roots([5, -4.0025, -0.0005])), rel=1e-12)
    # The eigenvalue 0.5/(1 − 5) belongs to the other root.
    assert model.equilibria()[0].stability == "unstable"


def test_a_map_is_fitted_and_its_lyapunov_function_tested():
    model = allen()
    found = ew.fit(model.replace(a=2), model.simulate(24)["I"][::2], ["a"])
    assert found.model.parameters["a"] == pytest.approx(3, rel=1e-6)
    text = "(S[n+1] - S[n])/h = I[@] - 3*S[@]*I[@]; (I[n+1] - I[n])/h = 3*S[@]*I[@] - I[@]"
    for step, refuted in (("n+1", False), ("n", True)):
        sis = ew.Model(lines(text.replace("@", step)), initial={"S": 0.9, "I": 0.1})
        assert ew.check_lyapunov(sis, "I_star*g(I/I_star)", h=2.5).refuted == refuted


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.simulate(5, scheme="nsfd"),
        lambda m: m.simulate(5, 1.0, "continuous"),
        lambda m: m.equilibria("forward-euler"),
        lambda m: m.latex("continuous"),
        lambda m: ew.bifurcation(m, "beta", [1], scheme="nsfd"),
        lambda m: ew.consistency(m, h=1.0, period=4),
        lambda m: ew.explore(m, scheme="nsfd"),
        lambda m: ew.explore(m, overlay=True),
        lambda m: ew.builder(m, scheme="rk4"),
        ew.compare_schemes,
        ew.implicit_step,
    ],
)
def test_a_map_refuses_any_other_scheme(call):
    with pytest.raises(ew.InputError, match="their own scheme"):
        call(starters.sir_map())


def test_what_a_map_cannot_honour_is_refused():
    plain = ew.Model("I[n+1] = I[n]/2", initial={"I": 1})
    for options in ({"h": 0.5}, {"denominator": "2*h"}):
        with pytest.raises(ew.InputError, match="would change nothing"):
            plain.simulate(3, **options)
    with pytest.raises(ew.InputError, match="Only difference equations"):
        starters.sir().simulate(scheme="as-typed")
    assert "not a typed map" in ew.prove(starters.sir_map()).reason


@pytest.mark.parametrize("make", [starters.sir_equations, starters.sir_map])
def test_a_model_of_either_form_is_made_again(make):
    model = make().replace(beta=0.5)
    expected = starters.sir().replace(beta=0.5).simulate(20, h=0.5).states
    for twin in (model, pickle.loads(pickle.dumps(model)), eval(model.to_python(), {"ew": ew})):
        assert twin.simulate(20, h=0.5).states == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("I[n+1] = c*I[n]", "Unknown name 'c'.*give it a value"),
        ("I[n+1] = I[n+2]", "can be read at n \\+ 1"),
        ("I[n+1] = I[n-0.5]", "can be read at n \\+ 1"),
        ("I[n+1] = I[n+1] + S[n]", "cancels out"),
        ("I[n+1] = (I[n]", "brackets"),
        ("I[n+1] =", "empty"),
        ("I' = S", "counts time in another way"),
        ("S[n+1] = 1", "has an equation on line 1"),
        ("S -> I : S", "either equations or flows"),
        ("X[n] = X[n] + S[n]", "defined by itself"),
    ],
)
def test_a_mistake_names_its_line(second, words):
    with pytest.raises(ew.InputError, match=f"Line 2: .*{words}") as caught:
        ew.Model(f"S[n+1] = S[n]/2\n{second}")
    assert caught.value.line == 2
