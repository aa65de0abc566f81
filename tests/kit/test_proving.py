"""The workbench and the builder prove what is on show, and never show a proof of something else."""

import pytest

import epiwidgets as ew
from epiwidgets.kit import proving
from epiwidgets.lessons.lesson7 import V, latent, reinfection
from epiwidgets.papers import delayed, zhang

GENERAL = "S_star*g(S/S_star) + E_star*g(E/E_star) + (sigma + mu)/sigma*I_star*g(I/I_star)"


@pytest.fixture(autouse=True)
def _no_hurry(monkeypatch):
    monkeypatch.setattr(proving, "BRIEF", 600)


def test_prove_takes_the_students_weights_and_goes_out_of_date_with_them():
    bench = ew.workbench(latent(), V)
    bench.prove_button.click()
    assert (bench.report.badge, bench.prove_button.description) == ("False", "Prove")
    bench.set(**{"weight 3": 2.0})
    assert (bench.report.badge, bench.proving.proof) == ("No rise seen", None)
    assert bench.prove(600).scope == "these parameters"
    assert r"\paragraph{Theorem.}" in bench.proving.source.value.replace("<span>\\</span>", "\\")
    for change, covered in [
        ({"h": 20.0, "S": 5.0}, True),
        ({"sigma": 0.03}, False),
        ({"scheme": "nsfd"}, False),
        ({"candidate": "S +"}, False),
    ]:
        before = {name: bench.controls[name].value for name in change}
        bench.set(**change)
        assert ("Proved" in bench.status_line.value) == ("LaSalle" in bench.still().body()) == covered
        assert ("proof" in bench.work()) == ("epi-dated" not in bench.proving._dom_classes) == covered
        bench.set(**before)
        assert bench.report.badge == "Proved"
    bench.proving.close_button.click()
    assert bench.report.badge == "No rise seen"


def test_a_found_function_leaves_the_students_own_on_offer_and_is_proved_again_on_restoring():
    bench, again = ew.workbench(latent(), V), ew.workbench(latent(), V)
    bench.set(candidate="(S - S_star)^2")
    bench.find_button.click()
    bench.find_button.click()
    assert bench.controls["candidate"].value == bench.proving.proof.function.formula
    bench.set(sigma=0.05)
    again.restore(bench.work())
    assert again.report.badge == bench.report.badge == "Proved"
    assert again.work() == bench.work()
    bench.set(beta=0.0001)
    assert bench.proving.proof is None
    again.back_button.click()
    assert (again.controls["candidate"].value, again.proving.proof) == ("(S - S_star)^2", None)


@pytest.mark.parametrize("kind", ["given", "found"])
def test_a_saved_file_cannot_claim_a_proof(kind):
    bench = ew.workbench(latent(), V)
    bench.restore({"settings": {"candidate": GENERAL.replace("+ mu", "")}, "proof": kind})
    assert bench.report.badge == "False"


def test_a_papers_function_is_held_to_the_hypotheses_of_its_checked_proof():
    bench = ew.workbench(zhang.U)
    assert bench.prove(600).scope == "all parameters"
    bench.set(gamma=2.0)
    assert bench.report.badge == "Proved"
    bench.set(G="beta*I^2/(1 + omega*I)")
    assert bench.proving.proof is None


def test_a_press_that_runs_out_of_time_is_not_saved_and_the_next_gets_longer(monkeypatch):
    monkeypatch.setattr(proving, "BRIEF", 1e-9)
    monkeypatch.setattr(proving, "PATIENT", 600)
    bench = ew.workbench(latent(), GENERAL)
    bench.prove_button.click()
    assert "Press again" in bench.status
    assert bench.work() == {}
    bench.prove_button.click()
    assert bench.report.badge == "Proved"


def test_the_builder_proves_under_the_explorers_scheme():
    mine, again = (ew.builder(latent(), scheme="nsfd") for _ in range(2))
    mine.prove_button.click()
    assert "Under NSFD" in mine.status
    again.restore(mine.work())
    assert again.status == mine.status
    assert "LaSalle" in again.still().body()
    for scheme in ("forward-euler", "chain-binomial"):
        mine.explorer.set(scheme=scheme)
        assert "Proved" not in mine.status_line.value
        assert not mine.prove(600)
    again.controls["flows"].value += "\nI -> :"
    assert again.proving.proof is None
    again.prove_button.click()
    assert "Mend the model" in again.proving.children[0].children[0].value


def test_a_refutation_outlives_a_new_start_but_not_new_parameters():
    mine = ew.builder(reinfection(), scheme="backward-euler")
    assert mine.prove(600).refuted
    mine.explorer.set(I=50)
    assert "not the only attractor" in mine.status
    mine.explorer.set(kappa=0.0001)
    assert "attractor" not in mine.status
    assert mine.prove(600).refuted is False


def test_a_proof_unfolds_and_gives_the_picture_back_when_the_student_moves_on():
    bench = ew.workbench(latent(), V)
    view = bench.proving
    bench.prove(600)
    assert (view.unfolded, view.fold_button.description) == (False, "Why not?")
    bench.set(**{"weight 3": 2.0})
    for move_on in (view.fold_button.click, bench.search, lambda: bench.set(scheme="nsfd")):
        assert bench.prove(600)
        bench.set(S=5.0)
        assert view.unfolded
        move_on()
        assert (view.unfolded, view.fold_button.description) == (False, "Read the proof")
    view.fold_button.click()
    bench.set(h=2.0)
    assert view.unfolded, "an outdated proof that the student opened stays open"


def test_a_request_to_mend_the_input_goes_with_its_cause():
    bench = ew.workbench(latent(), V)
    bench.set(candidate="Q^2")
    bench.prove_button.click()
    heading = bench.proving.children[0].children[0]
    assert "Q" in heading.value
    bench.set(candidate="S +")
    assert "Mend the input" in heading.value
    assert "Q" not in heading.value
    bench.set(candidate="")
    assert bench.proving.hidden

    mine = ew.builder(latent())
    text = mine.controls["flows"].value
    mine.controls["flows"].value += "\nI -> :"
    mine.prove_button.click()
    assert not mine.proving.hidden
    mine.controls["flows"].value = text
    mine.build_button.click()
    assert mine.proving.hidden


@pytest.mark.parametrize("region", ["", "S < 0.001"])
def test_one_press_goes_to_a_rise_that_prove_found_and_the_search_did_not(region):
    bench, again = ew.workbench(latent(), V), ew.workbench(latent(), V)
    bench.set(**{"weight 3": 2.2, "region": region})
    assert bench.search().counterexample is None
    rise = bench.prove(600).counterexample
    assert "No rise in" not in " ".join(bench.words())
    assert not bench.jump_button.disabled
    bench.jump_button.click()
    again.restore(bench.work())
    for card in (bench, again):
        assert card.descent.rises[0]
        assert card.descent.change[0] == pytest.approx(rise.rise, rel=1e-6)
    bench.set(**{"weight 3": 2.0})
    assert bench.jump_button.disabled


def test_the_jump_to_a_rise_that_prove_found_brings_its_past():
    bench = ew.workbench(delayed.printed, h=0.5)
    rise = bench.prove(600).counterexample
    bench.jump_button.click()
    assert rise.history
    assert bench.descent.change[0] == pytest.approx(rise.rise, rel=1e-6)
