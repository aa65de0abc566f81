import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.lessons.lesson6 import EXERCISES, IN_BED, school
from widget_driver import drive


def test_the_error_is_that_of_the_sliders_model():
    widget = ew.fit_by_eye(school(), IN_BED, ["beta", "I", "reporting"], scheme="nsfd")
    widget.set(beta=3, I=5, reporting=0.5)
    mine = 0.5 * school().replace(beta=3, I=5).simulate(13)["I"]
    assert widget.misfit == pytest.approx(np.sqrt(np.mean((mine - IN_BED) ** 2)))


def test_a_fit_is_shown_only_under_its_own_scheme_and_step():
    widget = ew.fit_by_eye(school(), IN_BED, scheme="nsfd")
    widget.fit_button.click()
    assert widget.best.parameters == ew.fit(school(), IN_BED, scheme="nsfd").parameters
    assert widget.controls["beta"].value == 1
    widget.adopt_button.click()
    assert "as good as the best" in widget.status
    widget.set(h=0.5)
    assert widget.best is None
    assert widget.adopt_button.disabled
    widget.set(h=1)
    assert widget.best is not None
    widget.reset()
    assert widget.best is None


def test_a_fit_that_cannot_run_gives_a_message():
    widget = ew.fit_by_eye(school(), IN_BED, scheme="nsfd")
    widget.set(h=-1)
    widget.fit_button.click()
    assert "must be positive" in widget.status
    assert not widget.fit_button.disabled


def test_it_takes_the_builder_and_the_upload_widget():
    village = ew.builder(school().replace(S=1997))
    found = ew.fit_by_eye(village, ew.upload(), observe="S -> I", loss="poisson").fit()
    # The example's counts were drawn with β = 0.65 and γ = 0.25.
    assert found.r0_interval[0] < 2.6 < found.r0_interval[1]


@pytest.mark.parametrize(
    "options",
    [
        {"cases": IN_BED, "free": ["beta", "gamma", "reporting"]},
        {"cases": np.cumsum(IN_BED), "observe": "S -> I", "cumulative": True, "loss": "negative-binomial"},
    ],
)
def test_no_setting_breaks_it(options):
    pictures, _ = drive(ew.fit_by_eye(school(), scheme="forward-euler", **options), seed=1, moves=15)
    assert pictures > 12


def test_the_open_exercise_runs_a_real_fit():
    assert [EXERCISES["6.4"].mark(h).right for h in (0.05, 0.5)] == [True, False]
