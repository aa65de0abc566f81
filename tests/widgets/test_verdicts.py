"""What a widget says of R₀, stability and periods, set against what a long run does."""

import math
from collections import Counter

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis.bifurcation import periods
from epiwidgets.analysis.consistency import season
from epiwidgets.papers import ma, starters, zhang
from epiwidgets.plots.stability import threshold_words
from example_models import decades, scattered

SCHEMES = ("forward-euler", "backward-euler", "nsfd", "continuous")
DEATHS = "S -> : mu*S; I -> : mu*I"
SHAPES = [
    "S -> I : b*S*I; I -> S : gamma*I",
    "S -> I : b*S*I; I -> R : gamma*I; R -> S : w*R",
    "S -> I : b*S*I/N; I -> R : gamma*I",
    "S -> I : b*S*I; I -> R : gamma*I; S -> V : w*S/100",
    "S -> I : b*S*I*(1 + 9*I); I -> S : gamma*I",
    "S -> I : b*S*Iv; I -> S : gamma*I; Sv -> Iv : b*Sv*I; Iv -> Sv : w*Iv",
    f"-> S : mu; S -> E : b*S*I/N; E -> I : w*E; E -> : mu*E; I -> S : gamma*I; {DEATHS}",
    f"-> S : mu; S -> I : b*S*I; S -> V : w*S; V -> : mu*V; I -> : gamma*I; {DEATHS}",
    f"-> S : mu; S -> I : b*S*I(t - 4); I -> : gamma*I; {DEATHS}",
    f"-> S : 30*mu*N*exp(-3*N); S -> I : b*S*I; I -> S : gamma*I; {DEATHS}",
    "-> S : w*S; S -> : w*S*N; S -> I : b*S*I; I -> : gamma*I",
]


# Nobody comes back from R, so the disease-free states form a family, whose members are all marginal.
IMMUNE = SHAPES[2:4]


def typed(flows, parameters=None, **initial):
    return ew.Model(flows.replace(";", "\n"), parameters, initial)


def random_cases(flows, count):
    """Models with up to half of the people ill at the start, each with a scheme and a step."""
    rng = np.random.default_rng(SHAPES.index(flows))
    base = typed(flows, {"b": 0.5, "gamma": 0.3, "w": 0.3, "mu": 0.2})
    for k in range(count):
        ill = decades(rng, 1e-3, 0.5)
        start = {name: 1 - ill if name[0] == "S" else ill for name in base.compartments if name[0] in "SI"}
        h = float(rng.choice([0.25, 0.5, 1, 2, 4]))
        yield scattered(base, rng, 4).replace(**start), {"scheme": SCHEMES[k % 4], "h": h}, rng


def run_from(model, x, steps, options):
    return model.replace(**dict(zip(model.compartments, x, strict=True))).simulate(steps, **options)


@pytest.mark.parametrize("flows", SHAPES)
def test_a_verdict_on_a_small_outbreak_is_what_a_long_run_does(flows):
    """The model runs on by itself, from its own start, with its infected made very rare."""
    seen = Counter()
    for model, options, _ in random_cases(flows, 32):
        words = threshold_words(model, options)[2]
        if abs(math.log(model.r0())) < 0.1:
            continue
        x, ill = np.array(list(model.initial.values())), model.infected_mask
        # Each ill person joins the susceptibles just before it in the list, so that every total is kept.
        for i in np.flatnonzero(ill):
            x[max(k for k in range(i) if model.compartments[k][0] == "S")] += x[i]
        x[ill] = 1e-30
        if flows in IMMUNE:
            x[0] = model.initial["S"]
        sizes = np.abs(run_from(model, x, round(300 / options["h"]), options).states[ill]).sum(axis=0)
        if "dies out" in words or "fades" in words:
            assert sizes[-1] < sizes[len(sizes) // 2] or sizes[-1] < 1e-100, (model, options)
        elif "invade at the start" in words:
            assert sizes[1] > sizes[0], (model, options)
        elif "can invade" in words:
            assert sizes[-1] > sizes[len(sizes) // 2] or np.nanmax(sizes) > 1e-6, (model, options)
        elif "Yet" in words:
            assert not np.nanmax(sizes) < 2 * sizes[0], (model, options)
        seen[words] += 1
    assert len(seen) > 1


@pytest.mark.parametrize("flows", [flows for flows in SHAPES if flows not in IMMUNE])
def test_a_stable_state_holds_a_nudged_orbit_and_an_unstable_one_loses_it(flows):
    judged = 0
    for model, options, rng in random_cases(flows, 12):
        start, closed = (
            np.array(list(model.initial.values())),
            all(f.source and f.target for f in model.flows),
        )
        for point in model.equilibria(**options):
            x, leading = np.array(list(point.values())), point.eigenvalues[0]
            if closed:
                assert x.sum() == pytest.approx(start.sum())
            continuous = options["scheme"] == "continuous"
            rate = leading.real * options["h"] if continuous else math.log(abs(leading) + 1e-9)
            if point.stability == "marginal" or abs(rate) < 0.005:
                continue
            # Part of the way to the start keeps the totals, and so does a share of each flow.
            nudged = x + 1e-7 * (start - x + 1e-4 * model.system.stoichiometry @ rng.random(len(model.flows)))
            run = run_from(model, nudged.clip(0), round(15 / abs(rate)) + 60, options)
            gaps = np.nan_to_num(np.abs(run.states - x[:, None]).max(axis=0), nan=np.inf)
            assert gaps[-1] < 1e-8 if point.stable else gaps.max() > 1e-5, (model, options, point)
            judged += 1
    assert judged >= 8


def test_r0_below_one_is_no_all_clear_where_forward_euler_overshoots():
    widget = ew.explore(ma.model(beta=0.5, gamma=3), scheme="forward-euler")
    assert "E⁰ is unstable under Forward Euler with h = 1." in widget.status
    assert "dies out" not in widget.status
    widget.set(h=0.25)
    assert "dies out" in widget.status


def test_r0_gives_no_verdict_where_the_uninfected_cycle():
    flows = """-> S : r*N*exp(-N/100); S -> I : S*(1 - exp(-0.0026*I))/2; S -> : S/2; I -> S : 0.15*I
        I -> : I/2"""
    widget = ew.explore(typed(flows, {"r": math.exp(4)}, S=300, I=0.001), scheme="forward-euler")
    assert widget.model.r0() < 1 < widget.run["I"][-1] / widget.run["I"][-3]
    assert "decides nothing" in widget.status
    assert "peaks" not in widget.status
    assert "do not settle" in widget.run.notes[0]
    widget.set(h=0.25)
    assert "dies out" in widget.status
    assert widget.run.notes == ()


def test_a_large_outbreak_that_shrinks_above_the_threshold_is_explained():
    # R₀ is 3 × 300/640, but at the start each case causes 3 × 300/1000 others.
    flows = "S -> I : 0.6*S*I/N; I -> R : 0.2*I"
    widget = ew.explore(typed(flows, S=300, I=360, R=340))
    assert widget.model.r0() == pytest.approx(3 * 300 / 640)
    assert "R₀ is taken at N = 640, without the 360 infected. This outbreak only shrinks." in widget.status
    widget.set(S=990, I=10, R=0)
    assert "is taken at" not in widget.status
    for same_total in (f"{flows}; R -> S : R/9", flows.replace("/N", "/1000")):
        assert "is taken at" not in ew.explore(typed(same_total, S=300, I=360, R=340)).status


def test_an_outbreak_that_grows_below_the_threshold_is_owned_up_to():
    widget = ew.explore(typed("S -> I : S*I^2/1e4; I -> R : I/2", S=980, I=20))
    assert "dies out. This one grows first. I peaks" in widget.status
    assert widget.report.tone == "warn"
    assert "Nobody is infected" in ew.explore(starters.sir().replace(I=0)).status


def test_threshold_explains_an_unstable_state_whose_eigenvalues_are_inside_the_circle():
    widget = ew.threshold(ma.model(beta=5), scheme="backward-euler")
    assert np.abs(widget.equilibria[0].eigenvalues).max() < 1
    assert "unstable, though every |λ| < 1" in widget.status
    assert widget.model.replace(I=1e-20).simulate(1, 1, "backward-euler")["I"][1] > 1


@pytest.mark.parametrize(
    ("extra", "cause"), [("S -> V : S/100", "run out"), ("-> S : 1; S -> D : S/100", "D fills up")]
)
def test_threshold_says_why_a_model_with_an_r0_has_no_branches(extra, cause):
    with pytest.raises(ew.InputError, match=cause):
        ew.threshold(typed(f"S -> I : b*S*I; I -> : I; {extra}", {"b": 0.02}, S=100, I=1))


def test_positivity_blames_the_step_only_when_a_shorter_one_would_help():
    model = typed("S -> I : b*S*I/N; I -> R : I/5; S -> R : v", {"b": 0.5, "v": 50}, S=990, I=10)
    assert "a shorter step will not stop it" in ew.positivity(model).status


def test_the_movie_names_its_scheme_and_mixes_its_crowd():
    widget = ew.movie(starters.sir(), scheme="forward-euler", h=0.5)
    assert "Forward Euler, h = 0.5" in widget.status
    dots = {line.get_label(): line.get_xydata() for line in widget.figure.axes[1].lines}
    centre = np.vstack([dots[name] for name in "SIR"]).mean(axis=0)
    distances = [np.hypot(*(dots[name] - centre).T).mean() for name in "SIR"]
    assert max(distances) < 1.15 * min(distances)


@pytest.mark.parametrize(
    ("coefficient", "length"),
    [
        ("1 + cos(2*pi*t/365)/2", 365),
        ("sin(pi*t)^2", 1),
        ("2 + sin(pi*t) + cos(2*pi*t/3)", 6),
        ("step(t - 7*floor(t/7) - 2)", 7),
        ("2 + sin(t) + sin(pi*t)", None),
        ("1 + exp(-t)*cos(t)", None),
        ("1 + a*cos(t)", None),
    ],
)
def test_the_season_is_read_from_the_coefficients(coefficient, length):
    assert season(typed("X -> : k*X", {"k": coefficient, "a": 0}, X=1)) == length


def test_a_seasonal_orbit_is_sampled_once_a_season():
    """Measles, in weeks: an annual cycle gives way to a biennial one as the seasons strengthen."""
    flows = f"""-> S : mu; S -> E : 18*(1 + a*cos(2*pi*t/52))*S*I; E -> I : 0.9*E; I -> : I
        E -> : mu*E; {DEATHS}"""
    model = typed(flows, {"a": 0.15, "mu": 0.02 / 52}, S=0.06, E=5e-4, I=3e-4)
    widget = ew.orbit_diagram(model, "a", (0, 0.2))
    tail = model.simulate(52 * 300, 1, "forward-euler")["I"][-208:].reshape(4, 52)
    assert np.allclose(tail[:2], tail[2:], rtol=1e-4, atol=0)
    assert not np.allclose(tail[0], tail[1], rtol=0.1, atol=0)
    assert (widget.period, widget.report.badge) == (0, "Nearing 2 seasons")
    assert np.array_equal(np.diff(widget.sweep.t), [52] * 49)
    assert widget.sweep["I"][-1] == pytest.approx(
        model.replace(a=0.2).simulate(10400, 1, "forward-euler")["I"][-2549::52]
    )
    widget.set(steps=52 * 400)
    for amplitude, badge in ((0.15, "Period: 2 seasons"), (0.005, "Period: 1 season"), (0, "At rest")):
        widget.set(a=amplitude)
        assert widget.report.badge == badge
    widget.set(a=0.15, steps=200, h=0.7)
    assert "chaos" not in widget.status
    assert "divides the season of 52" in widget.status


def test_states_kept_apart_are_those_of_single_runs():
    sweep = ew.bifurcation(ma.figure_2(), "beta", [2.0, 2.5], "forward-euler", steps=50, keep=4, every=7)
    assert sweep.t.tolist() == [29, 36, 43, 50]
    assert sweep["I"][1] == pytest.approx(ma.figure_2(beta=2.5).simulate(50, 1, "forward-euler")["I"][29::7])


def test_a_rare_infection_on_its_way_back_is_not_at_rest():
    rising = typed("S -> I : 1.1*S*I; I -> S : I", S=1, I=1e-30).simulate(96).states[:, None]
    assert periods(rising)[0] == 0
    assert periods(rising[..., ::-1])[0] == 1


def test_a_broken_run_says_how_negative_it_is_and_keeps_its_start_in_view():
    town = starters.sir().replace(beta=0.6, gamma=0.2)
    widget = ew.explore(town, scheme="forward-euler", h=10, horizon=200)
    # By hand, (S, I) goes from (990, 10) to (930.6, 49.4), (654.8, 226.4), and then S = −234.8.
    assert widget.report.badge == "S turns negative"
    assert widget.canvas.panels[0].marks["depth"].content[0] == "S = −235"
    assert all(200 < ax.get_ylim()[1] < 2000 for ax in widget.figure.axes)


def test_compared_schemes_give_the_heights_of_their_peaks():
    widget = ew.compare_schemes(starters.sir().replace(beta=0.6, gamma=0.2), h=1, horizon=60)
    peak = 1000 - 1000 / 3 * (1 + np.log(3 * 0.99))
    assert f"Continuous: {peak:.0f}" in widget.canvas.panels[0].entries


def test_a_rise_points_up_and_a_fall_points_down():
    widget = ew.workbench(zhang.model(beta=1.2, Lambda=30, S=72, I=3, R=20), zhang.V, steps=15)
    marks = widget.canvas.panels[2].marks
    assert np.nanmax(marks["falls"].y) < 0 < np.nanmin(marks["rises"].y)
