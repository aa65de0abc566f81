import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.consistency import DiscreteGrowth
from epiwidgets.papers import mateus
from epiwidgets.papers.mateus.theorems import continuous_by_value, growth_by_steps

WAVE = "{0}*(1 + a_{0}*sin(2*pi*(k_{0}*t + s_{0})))"
MEANS = {"Lambda": 0.6, "mu": 0.6, "p": 0.7, "eta": 0.3, "beta": 1.5, "sigma": 0.5, "gamma": 0.4}
SEIR = """
      -> S : mu*(1 + births*cos(2*pi*t))
    S -> E : beta*S*I/N
    E -> I : kappa*E
    I -> R : gamma*I
    S -> : mu*S
    E -> : mu*E
    I -> : mu*I
    R -> : mu*R
"""


def random_forcing(seed, incidence):
    rng, values = np.random.default_rng(seed), {}
    for name, mean in MEANS.items():
        values[name] = WAVE.format(name).replace(name, f"m_{name}", 1)
        values[f"m_{name}"] = mean * rng.uniform(0.6, 1.6)
        values |= {f"a_{name}": rng.random(), f"k_{name}": int(rng.integers(1, 4)), f"s_{name}": rng.random()}
    return mateus.model(incidence, I=1e-100, **values)


def seir(**values):
    parameters = {"beta": "b*(1 + a*sin(2*pi*t))", "b": 4, "a": 0.8, "kappa": 3, "gamma": 2, "mu": 0.7}
    return ew.Model(SEIR, {**parameters, "births": 0.6}, {"S": 0.4, "I": 1e-100}).replace(**values)


def last_period_factor(model, steps, periods=45, **options):
    infected = model.simulate(steps * periods, 1 / steps, **options)["I"]
    return infected[-1] / infected[-1 - steps]


@pytest.mark.parametrize("seed", range(6))
def test_thresholds_are_the_growth_of_simulated_orbits(seed):
    model, steps = random_forcing(seed, ("mass action", "standard", "saturating")[seed % 3]), 3 + seed
    grid = {"denominator": "h + 0.2*h**2", "start": 0.03 * seed}
    result = ew.consistency(model, 1 / steps, period=1, **grid)
    measured = last_period_factor(model, steps, 70, **grid)
    assert ew.period_multiplier(model, 1, 1 / steps, **grid) == pytest.approx(measured, rel=1e-8)
    assert result.discrete.lower == result.discrete.upper == pytest.approx(measured, rel=1e-8)
    truth = math.log(last_period_factor(model, 1, scheme="continuous"))
    assert result.continuous.lower == pytest.approx(truth, abs=1e-6)
    assert result.continuous.verdict == ("permanent" if truth > 0 else "extinct")


def test_a_part_of_a_period_has_the_extremes_of_a_simulated_orbit():
    model = random_forcing(9, "mass action")
    result = ew.consistency(model, 0.1, period=1, window=1.3)
    steps = model.simulate(600, 0.1)["I"][-23:]
    ratios = steps[13:] / steps[:-13]
    assert (result.discrete.lower, result.discrete.upper) == pytest.approx((ratios.min(), ratios.max()))
    flow = np.log(model.simulate(40_000, 0.001, "continuous")["I"][-2300:])
    gains = flow[1300:] - flow[:-1300]
    assert result.continuous.log_range == pytest.approx((gains.min(), gains.max()), abs=1e-5)


def test_several_infected_compartments():
    model = seir()
    assert ew.period_multiplier(model, 1, 1 / 8) == pytest.approx(last_period_factor(model, 8), rel=1e-9)
    result = ew.consistency(model, 1 / 8, period=1)
    truth = last_period_factor(model, 1, scheme="continuous")
    assert result.continuous.lower == pytest.approx(math.log(truth), abs=1e-5)
    assert "proved for SIRVS" in repr(result)
    with pytest.raises(ew.InputError, match="one infected compartment"):
        ew.consistency(model, 1 / 8, period=1, window=0.5)


def test_constant_coefficients_cross_where_r0_does():
    model = seir(beta=1.0, births=0)
    critical = model.replace(beta=1 / ew.Model(SEIR.replace("cos(2*pi*t)", "0"), model.parameters).r0())
    assert ew.period_multiplier(critical, 3, 0.5) == pytest.approx(1, abs=1e-12)
    result = ew.consistency(critical, 0.5, period=1)
    assert result.continuous.verdict == result.discrete.verdict == "at the threshold"


def test_a_delay():
    flows = "-> S : 1 + sin(2*pi*t)\nS -> I : beta*S(t - 0.4)*I(t - 0.6)\nS -> : S\nI -> : 1.2*I"
    model = ew.Model(flows, {"beta": "1.5 + cos(2*pi*t)"}, {"S": 1, "I": 1e-100})
    assert ew.period_multiplier(model, 1, 0.2) == pytest.approx(last_period_factor(model, 5), rel=1e-9)


def test_a_closed_population_keeps_its_total():
    flows = "S -> I : 2*S*I\nI -> S : I\nS -> V : 1.5*(1 + sin(2*pi*t))*S\nV -> S : V"
    model = ew.Model(flows, {}, {"S": 3, "I": 1e-100})
    result = ew.consistency(model, 0.125, period=1)
    for clock in (result.continuous, result.discrete):
        assert clock.disease_free["S"] + clock.disease_free["V"] == pytest.approx(3)
        assert clock.verdict == "silent"
    assert result.discrete.lower == pytest.approx(last_period_factor(model, 8))


@pytest.mark.parametrize("mu", [0.5, 1e-4])
def test_the_disease_free_solution_has_its_closed_form(mu):
    result = ew.consistency(mateus.model(Lambda="1 + cos(2*pi*t)", mu=mu), 0.25, period=1)
    flow, steps, omega = result.continuous, result.discrete, 2 * np.pi
    exact = 1 / mu + (np.exp(1j * omega * flow.t) / (mu + 1j * omega)).real
    assert flow.disease_free["S"] + flow.disease_free["V"] == pytest.approx(exact, rel=1e-5)
    exact = 1 / mu + (0.25 * np.exp(1j * omega * steps.t) / ((1 + 0.25 * mu) * 1j - 1)).real
    assert steps.disease_free["S"] + steps.disease_free["V"] == pytest.approx(exact, rel=1e-9)


def test_a_jump_is_integrated_exactly():
    terms = mateus.model(beta="0.2 + step(0.4 - (t - floor(t)))")
    result = ew.consistency(terms, 0.25, period=1)
    assert result.continuous.verdict == "at the threshold"
    assert mateus.step_bound(terms.replace(gamma=0.2), period=1, most=2).h_max is None


def test_without_a_period_the_late_windows_stand_in():
    model = mateus.model(beta="0.7 + 0.3*sin(t) - 0.4*exp(-t)")
    result = ew.consistency(model, 0.5, horizon=100, window=3)
    swing = 0.6 * math.sin(1.5)
    assert result.continuous.log_range == pytest.approx((0.3 - swing, 0.3 + swing), abs=1e-6)
    assert (result.continuous.verdict, result.agreement) == ("silent", "can't be compared")
    assert "from t = 50 to 97" in repr(result)
    assert ew.consistency(model, 0.5, horizon=100, window=12).agreement == "agree"


def test_a_start_that_is_not_forgotten_is_pointed_out():
    slow = mateus.model(Lambda="0.01*(1 + sin(t))", mu=0.01)
    assert "raise the horizon" in repr(ew.consistency(slow, 0.5, horizon=40))
    assert "raise the horizon" not in repr(ew.consistency(slow.replace(mu=1), 0.5, horizon=40))


@pytest.mark.parametrize(
    ("change", "label"),
    [
        (("beta*S*I", "(beta + 2*sin(2*pi*t))*S*I"), "No rate is negative"),
        (("beta*S*I", "beta*S*I*(1 + 9*I)"), "H5"),
        (("beta*S*I", "beta*S*I*exp(-9*S)"), "H1"),
        (("beta*S*I", "beta*(S + 0.01)*I"), "H2"),
        (("beta*S*I", "beta*S*I*(1 + max(0, 1 - 50*abs(I - 0.15)))"), "H5"),
        (("mu*R", "0*R"), "H3"),
    ],
)
def test_a_failed_hypothesis_silences_the_theorems(change, label):
    sound = mateus.model()
    result = ew.consistency(
        ew.Model(sound.text.replace(*change), sound.parameters, sound.initial), 0.5, period=1
    )
    assert result.continuous.verdict == result.discrete.verdict == "silent"
    assert label in result.continuous.reason


@pytest.mark.parametrize("name", ["b", "mu", "births"])
def test_many_settings_at_once_match_one_at_a_time(name):
    values = np.array([0.3, 0.6, 0.9])
    stepping = seir().stepping("nsfd", 0.2, "h + mu*h**2")
    together = DiscreteGrowth(seir(), stepping, 5, periodic=True, varied={name: values})
    alone = [ew.period_multiplier(seir(**{name: value}), 1, 0.2, "h + mu*h**2") for value in values]
    assert np.exp(together.over_span) == pytest.approx(alone)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: ew.period_multiplier(m, 1, 0.15), "nearest h that fits is 1/7 = 0.142857142857"),
        (lambda m: ew.period_multiplier(m, 1, 3), "1/1 = 1"),
        (lambda m: ew.period_multiplier(m, 0.5, 0.25), "do not repeat"),
        (lambda m: ew.period_multiplier(m, 1, 0), "positive"),
        (lambda m: ew.period_multiplier(m, 1, 1e-300), "million"),
        (lambda m: ew.period_multiplier(m, 1, 0.5, denominater="h"), "Did you mean 'denominator'"),
        (lambda m: ew.period_multiplier("m", 1, 0.5), "Expected a model"),
        (lambda m: ew.period_multiplier(m.replace(mu=0), 1, 0.5), "never settle"),
        (lambda m: ew.period_multiplier(m.replace(mu=0, Lambda="1 + sin(2*pi*t)"), 1, 0.5), "never settle"),
        (lambda m: ew.consistency(m, 0.5), "period=, or a horizon="),
        (lambda m: ew.consistency(m, 0.5, period=1, horizon=9), "not both"),
        (lambda m: ew.consistency(m, 0.5, horizon=9, window=5), "no room"),
    ],
)
def test_bad_input_names_the_cause(call, words):
    with pytest.raises(ew.InputError, match=words):
        call(mateus.example_10())


def test_infected_arrivals_and_root_incidence_have_no_threshold():
    for flows, words in (("-> I : 1 + sin(2*pi*t)", "keep arriving"), ("S -> I : S*sqrt(I)", "finite slope")):
        model = ew.Model(f"-> S : 1\nS -> : S\nI -> : I\n{flows}", {}, {"S": 1, "I": 1})
        with pytest.raises(ew.InputError, match=words):
            ew.period_multiplier(model, 1, 0.5)


def test_a_map_over_a_varying_disease_free_solution_matches_closed_forms():
    flows = "-> S : 1 + e*cos(2*pi*t)\nS -> : S\nS -> I : (1 + cos(2*pi*t))*S*I\nI -> : I"
    model, swings = ew.Model(flows, {"e": 0.5}, {"S": 3, "I": 1}), np.linspace(0, 0.9, 4)
    continuous = continuous_by_value(model, 1, "e", swings)[0]
    np.testing.assert_allclose(continuous, swings / (2 + 8 * np.pi**2), atol=1e-8)
    discrete = growth_by_steps(model, 1, [5], 0, None, {"e": swings})[:, 0]
    for swing, log_growth in zip(swings, discrete, strict=True):
        infected = model.replace(e=swing, I=1e-100).simulate(250, 0.2)["I"]
        assert log_growth == pytest.approx(np.log(infected[-1] / infected[-6]), abs=1e-9)


@pytest.mark.parametrize(
    "values",
    [
        {"beta": "0.5 + 50/(1 + t)"},
        {"beta": "0.7 - 0.6/(1 + t/400)"},
        {"beta": "0.55 + 1/log(2 + t)"},
        {"beta": "0.9 - 1e-5*t"},
        {"beta": "0.9 - 0.8*step(t - 5000)"},
        {"Lambda": "0.25*exp(-t/5000)"},
        {"sigma": 0, "p": "0.001*(1 + t/400)"},
        {"mu": 1e-3, "Lambda": "3e-4*(1 + cos(t))"},
    ],
)
def test_drifting_windows_give_no_verdict(values):
    """Each is on one side of the threshold up to t = 400, and ends on the other."""
    result = ew.consistency(mateus.model(**values), h=1, horizon=400)
    for clock in (result.continuous, result.discrete):
        assert clock.log_range[0] * clock.log_range[1] > 0
        assert (clock.verdict, clock.reason) == ("silent", "the windows are still drifting at t = 400")


@pytest.mark.parametrize(
    "beta", ["0.9 + 1/(1 + t)", "0.9 + 1e-3*t", "0.5 + 50*step(0.04 - t + 5*floor(t/5))"]
)
def test_a_verdict_on_a_horizon_says_so(beta):
    found = ew.consistency(mateus.model(beta=beta), h=1, horizon=400).continuous
    assert (found.verdict, found.reason) == ("permanent", "Theorem 1, on windows up to t = 400 only")


def test_h4_needs_vaccination_and_only_nsfd_needs_h4():
    result = ew.consistency(mateus.model(p=0, beta=0.9), h=1, period=1)
    assert [str(c) for c in result.hypotheses if not c.holds] == [
        "✗ (H4) births and vaccination: no vaccination"
    ]
    assert (result.continuous.verdict, result.discrete.verdict) == ("permanent", "silent")


@pytest.mark.parametrize(
    "change", [("S -> V : p*S\n", ""), ("beta*S*I", "beta*S*I/N"), ("mu*V", "2*mu*V"), ("mu*S", "mu*S^2")]
)
def test_a_model_outside_the_paper_gets_an_analogy(change):
    sound = mateus.model()
    model = ew.Model(sound.text.replace(*change), sound.parameters, sound.initial)
    assert (
        ew.consistency(model, 0.5, period=1).discrete.reason
        == "a small outbreak, by analogy with Corollary 8"
    )


def test_permanence_needs_someone_infected():
    assert "once someone is infected" in ew.consistency(mateus.model(I=0), 1, period=1).discrete.reason


@pytest.mark.parametrize("w", [1e-2, 1e-7])
@pytest.mark.parametrize(
    "pulse",
    ["step(w/2 - abs(u))", "max(0, 1 - abs(u)/w)", "exp(-pi*(u/w)^2)"],
    ids=["jump", "corner", "peak"],
)
def test_thresholds_feel_a_pulse_however_short(pulse, w):
    pulse = pulse.replace("u", "(t - floor(t) - 0.3137)") + "/w"
    found = ew.consistency(mateus.model(beta=f"0.5 + 0.3*{pulse}", w=w), 0.25, period=1)
    assert found.continuous.lower == pytest.approx(0.2, abs=1e-6)
    assert found.agreement == "disagree"
    # Pulse vaccination halves S once a period. S then recovers towards 1, and has the mean below.
    flows = f"-> S : 1\nS -> : S\nS -> V : log(2)*S*{pulse}\nV -> : V\nS -> I : 2*S*I\nI -> : I"
    found = ew.consistency(ew.Model(flows, {"w": w}, {"S": 1, "I": 1}), 0.25, period=1)
    mean = 1 - (1 - 1 / math.e) / (2 - 1 / math.e)
    assert found.continuous.lower == pytest.approx(2 * mean - 1, abs=max(w, 1e-6))


@pytest.mark.parametrize("beta", ["0.9 + step(1e-5 - abs(t - 30.3))", "0.9 - 0.8*step(t - 500)"])
def test_a_single_switch_has_no_period(beta):
    with pytest.raises(ew.InputError, match="do not repeat"):
        ew.consistency(mateus.model(beta=beta), 1, period=1)


def test_verdicts_agree_with_long_runs():
    """Seasons, pulses and slow trends. A run starts with many infected, and goes far beyond the horizon."""
    rng, judged = np.random.default_rng(0), []
    shapes = {
        "wave": "b*(1 + a*sin(2*pi*t/4))",
        "pulse": "b*(1 - a + 400*a*step(0.01 - t + 4*floor(t/4)))",
        "trend": "b*(1 + a*sin(t)) + c/(1 + (t/60)^2)",
    }
    for shape, beta in shapes.items():
        family = mateus.model(
            "saturating", beta=beta, sigma="0.5*beta", b=1, **{"c": 0} if shape == "trend" else {}
        )
        for _ in range(16 if shape == "trend" else 6):
            values = {
                "b": rng.uniform(0.2, 1.3),
                "a": rng.random(),
                "p": rng.uniform(0.05, 1),
                "I": rng.random(),
            }
            model = family.replace(**values, **{"c": rng.uniform(0, 1)} if shape == "trend" else {})
            h, stretch = rng.choice([0.5, 1, 2]), {"horizon": 80} if shape == "trend" else {"period": 4}
            result = ew.consistency(model, h, **stretch)
            for scheme, clock in (("continuous", result.continuous), ("nsfd", result.discrete)):
                judged.append(clock.verdict)
                if clock.verdict != "silent":
                    infected = model.simulate(round(480 / h), h, scheme)["I"]
                    third, fourth = (part.max() for part in np.array_split(infected, 4)[2:])
                    assert clock.verdict == ("extinct" if fourth <= 0.5 * third else "permanent"), (
                        shape,
                        values,
                    )
    assert min(judged.count(verdict) for verdict in ("permanent", "extinct", "silent")) >= 4, judged


def test_the_infected_of_a_closed_sis_model_come_back():
    model = ew.Model("S -> I : beta*S*I\nI -> S : 0.1*I", {"beta": 1.5e-4}, {"S": 600, "I": 400})
    assert ew.period_multiplier(model, 1, 1) == pytest.approx(1.15 / 1.1)
    assert ew.consistency(model, 1, period=1).continuous.lower == pytest.approx(0.05)
