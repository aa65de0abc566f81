import csv
import math

import numpy as np
import pytest

import epiwidgets as ew
import widget_models
from epiwidgets.kit.controls import option_values
from epiwidgets.lessons.lesson0 import town
from epiwidgets.papers import delayed as delayed_paper
from epiwidgets.papers import ma, starters
from epiwidgets.widgets.movie import DOTS, shares
from example_models import typed
from widget_driver import drive, from_browser
from widget_models import delayed, seasonal_sirvs, sir


def curve(widget, label):
    return next(line for line in widget.figure.axes[0].lines if line.get_label() == label)


def test_a_move_draws_the_run_of_that_value_and_leaves_other_widgets_alone():
    model = sir()
    widget, other = ew.explore(model, scheme="forward-euler", h=0.5, steps=40), ew.explore(model)
    widget.controls["beta"].value = 0.4
    assert widget.run["I"][1] == pytest.approx(10 + 0.5 * (0.4 * 1990 * 10 / 2000 - 0.11 * 10))
    assert np.array_equal(curve(widget, "I").get_xydata(), np.c_[widget.run.t, widget.run["I"]])
    assert widget.report.badge == f"R₀ = {0.4 / 0.11:.4g} > 1"
    assert other.model.parameters["beta"] == model.parameters["beta"] == other.controls["beta"].value == 0.3


def test_the_verdict_follows_the_threshold():
    widget = ew.explore(sir())
    assert f"I* = {20 / 0.11 * (1 - 0.11 / 0.3):.3g}) is stable" in widget.status
    for beta, words in ((0.11, "at the threshold"), (0.05, "dies out")):
        widget.controls["beta"].value = beta
        assert words in widget.status
    assert "no single R₀" in ew.explore(seasonal_sirvs()).status


def test_negative_states_and_overflow_are_shown_with_their_steps():
    model = ew.Model("X -> : k*X", {"k": 1e100}, {"X": 1})
    widget = ew.explore(model, scheme="forward-euler", steps=10)
    assert "X turns negative at step 1 (t = 1), and the numbers overflow at step 4" in widget.status
    assert curve(widget, "X < 0 at step 1").get_ydata()[0] == -1e100
    widget.controls["log"].value = True
    assert curve(widget, "X < 0 at step 1").get_xdata()[0] == 1


def test_the_python_on_show_repeats_the_run():
    widget = ew.explore(seasonal_sirvs(), h=0.25, horizon=5, denominator="h + 0.2*h**2")
    widget.drawers["Python"].value = True
    widget.set(beta="1 + sin(t)^2", I=0.123456789)
    namespace = {"ew": ew}
    exec(widget.code, namespace)
    assert np.array_equal(namespace["run"].states, widget.run.states)
    assert "0.123456789" in widget.readouts[0].value


def test_the_overlay_is_the_continuous_solution_and_is_not_solved_again_for_a_new_scheme(monkeypatch):
    widget = ew.explore(ew.Model("X -> : k*X", {"k": 0.5}, {"X": 1}), steps=10, overlay=True)
    t, x = max(widget.figure.axes[0].lines, key=lambda line: len(line.get_xdata())).get_data()
    assert x == pytest.approx(np.exp(-0.5 * t), rel=1e-5)
    solved, simulate = [], ew.Model.simulate
    monkeypatch.setattr(
        ew.Model, "simulate", lambda self, **k: solved.append(k["scheme"]) or simulate(self, **k)
    )
    widget.set(scheme="backward-euler", h=0.3)
    assert solved == ["backward-euler"]


def test_sliders_stop_only_where_the_delay_fits_the_step():
    widget = ew.explore(delayed(), h=0.5, horizon=6)
    for name in ("h", "tau", "h", "tau"):
        slider = widget.controls[name]
        for share in (0.13, 0.71, 0.37):
            slider.value = slider.stops[int(share * len(slider.stops))]
            assert widget.error is None
    widget.set(h=0.5, tau=1.2)
    assert "multiple" in widget.error


def test_presets_come_from_the_model_and_may_hold_formulas():
    presets = {"Seasons": {"beta": "0.3*(1 + sin(t))", "h": 0.5, "horizon": 10}, "Mild": {"beta": 0.05}}
    widget = ew.explore(sir(presets=presets))
    widget.apply_preset("Seasons")
    assert (widget.model.autonomous, len(widget.run.t)) == (False, 21)
    widget.apply_preset("Mild")
    assert (widget.model.parameters["beta"], len(widget.run.t)) == (0.05, 201)


def test_a_parameter_may_share_a_name_with_a_control():
    widget = ew.explore(ew.Model("X -> : h*up*X", {"h": 0.5, "up": 1}, {"X": 1}), scheme="forward-euler")
    widget.set(h=0.25, h_=2)
    assert widget.run["X"][1] == 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shceme": "nsfd"}, "Did you mean 'scheme'"),
        ({"scheme": "nfsd"}, "Did you mean 'nsfd'"),
        ({"h": 0}, "positive"),
        ({"steps": 10, "horizon": 10}, "only one"),
        ({"horizon": 1e12}, "Shorten the horizon"),
        ({"plane": ("S", "Q")}, "Unknown compartment"),
        ({"presets": {"a": {"btea": 1}}}, "Did you mean 'beta'"),
        ({"ranges": {"beta": (2, 1)}}, "low below high"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(ew.InputError, match=words):
        ew.explore(sir(), **options)


@pytest.mark.parametrize("make", widget_models.ALL)
def test_nothing_breaks_explore(make):
    widget = ew.explore(make(), steps=20, denominator="h")
    pictures, messages = drive(widget, seed=len(make.__name__), moves=20)
    assert pictures > 3 * messages
    widget.close()


def test_the_movie_plays_to_its_last_step():
    widget = ew.movie(sir(), steps=250, only=["beta"])
    assert widget.player.autoplay
    from_browser(widget.player, 3, playing=True)
    assert (widget.player.autoplay, widget.work()) == (False, {})
    from_browser(widget.player, 250)
    assert len(curve(widget, "I").get_xdata()) == 251
    widget.controls["beta"].value = 0.5
    assert widget.run.model.parameters["beta"] == 0.5


def test_nothing_breaks_the_movie():
    pictures, _ = drive(ew.movie(sir(), scheme="forward-euler", steps=40), seed=1, moves=30)
    assert pictures > 20


def test_the_crowd_is_shared_out_in_proportion():
    for sizes in np.random.default_rng(0).dirichlet(np.ones(5), 20):
        dots = shares(sizes, 1.0)
        assert dots.sum() == DOTS
        assert np.abs(dots - DOTS * sizes).max() < 1


def test_r0_below_one_is_no_all_clear_beside_a_stable_endemic_state():
    allee = ew.Model("S -> I : S*I^2/1000 \n I -> S : 1.6*I", initial={"S": 70, "I": 30})
    widget = ew.explore(allee)
    assert widget.report.tone == "warn"
    assert "A large one can stay" in widget.status


def test_a_long_delay_keeps_its_equilibria_and_says_that_they_are_not_tested():
    widget = ew.explore(delayed_paper.model(tau=5), scheme="backward-euler", horizon=50)
    assert "(I* = 433) is stable" in widget.status
    widget.set(h=0.01)
    assert "(I* = 433) is not tested" in widget.status


def test_only_the_chosen_numbers_get_sliders():
    controls = ew.explore(sir(), only=["beta", "I"]).controls
    assert {"beta", "I"} <= set(controls)
    assert not {"gamma", "S"} & set(controls)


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


def test_a_broken_run_says_how_negative_it_is_and_keeps_its_start_in_view():
    town = starters.sir().replace(beta=0.6, gamma=0.2)
    widget = ew.explore(town, scheme="forward-euler", h=10, horizon=200)
    # By hand, (S, I) goes from (990, 10) to (930.6, 49.4), (654.8, 226.4), and then S = −234.8.
    assert widget.report.badge == "S turns negative"
    assert widget.canvas.panels[0].marks["depth"].content[0] == "S = −235"
    assert all(200 < ax.get_ylim()[1] < 2000 for ax in widget.figure.axes)


CHAIN = "chain-binomial"


def explorer():
    return ew.explore(town().replace(S=999, I=1), scheme=CHAIN, h=0.5, horizon=30)


def test_the_picture_the_verdict_the_python_and_the_file_are_of_the_same_runs(tmp_path):
    widget = explorer()
    widget.controls["again"].click()
    ill = widget.runs["I"]
    died = (ill[:, -1] == 0) & (widget.runs["S"][:, -1] > 899)
    assert widget.status.startswith(f"{died.sum()} of 300 runs")
    crosses = next(line for line in widget.figure.axes[0].lines if line.get_label() == "died out")
    assert crosses.get_xdata() == pytest.approx(0.5 * (ill[:20][died[:20]] > 0).sum(axis=1))
    namespace = {"ew": ew}
    exec(widget.code, namespace)
    assert np.array_equal(namespace["runs"].states, widget.runs.states)
    names, *rows = csv.reader(widget.save(tmp_path / "runs.csv").read_text("utf-8-sig").splitlines())
    assert names[:3] == ["t", "I continuous", "I run 1"]
    assert np.array_equal(np.array(rows, dtype=float)[:, 2:].T, ill)


def test_run_again_draws_new_runs_that_come_back_with_the_saved_work():
    widget, later = explorer(), explorer()
    widget.controls["again"].click()
    assert not np.array_equal(widget.runs.states, later.runs.states)
    later.restore(widget.work())
    assert np.array_equal(widget.runs.states, later.runs.states)


def test_only_explore_offers_the_scheme_and_the_seed_shows_only_with_it():
    assert CHAIN not in option_values(ew.threshold(town()).controls["scheme"])
    widget = ew.explore(town(), steps=20)
    for scheme in (CHAIN, "nsfd"):
        widget.set(scheme=scheme)
        assert widget.controls["seed"].hidden == (widget.runs is None) == (scheme == "nsfd")
        assert ("Seed" in widget.words()[-1]) == ("ensemble" in widget.code) == (scheme == CHAIN)


def test_a_slider_is_rounded_with_a_note_and_proportions_are_refused():
    widget = explorer()
    widget.set(I=2.7)
    assert widget.runs["I"][0, 0] == widget.run["I"][0] == 3
    assert "People are whole, so I starts at 3." in widget.notes
    shares = ew.explore(town().replace(S=0.99, I=0.01))
    shares.set(scheme=CHAIN)
    assert "in proportions" in shares.error


@pytest.mark.parametrize("flows", ["S -> I : b*S*I/N \n I -> S : I", "-> S : b \n S -> : S"])
def test_a_careless_student_gets_a_picture_or_a_message(flows):
    drive(ew.explore(ew.Model(flows, {"b": 2}, {"S": 50}), scheme=CHAIN, steps=5), moves=8, skip=["scheme"])


def test_the_builder_keeps_the_scheme_and_the_seed_through_an_edit_and_a_reopening():
    widget, later = ew.builder(), ew.builder()
    widget.explorer.set(scheme=CHAIN, h=0.5, horizon=10, seed=7)
    widget.controls["flows"].value += "\nR -> S : 0.1*R"
    later.restore(widget.work())
    for each in (widget, later):
        assert (each.explorer.runs.seed, each.explorer.runs.h, len(each.explorer.runs.t)) == (7, 0.5, 21)
        assert "Binomial" in each.mathematics.equations.value
