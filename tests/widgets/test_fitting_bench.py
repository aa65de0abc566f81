import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.kit.dashboard import Dashboard
from epiwidgets.lessons.lesson6 import IN_BED, austria, first_wave, school
from epiwidgets.papers import starters
from epiwidgets.widgets.fitting_bench import FittingBench
from widget_driver import drive

EULER = "forward-euler"


def bench(model=None, counts=IN_BED, **options):
    return ew.fitting_bench(model or school(), counts, **{"observe": "I", "scheme": "nsfd", **options})


def table(widget):
    """The rows of the table of fits, oldest first."""
    (lines,) = (part.lines for part in widget.readouts if part.lines and "ΔAIC" in part.lines[0])
    return [line.split("; ") for line in lines[:0:-1]]


def test_the_first_wave_fails_and_is_mended_by_the_advice():
    widget = ew.fitting_bench(austria(), first_wave(), "beta", scheme=EULER)
    # The source's running totals are 9 on 29 February, and 15,452 on 30 April.
    assert first_wave().counts.sum() == 15_452 - 9
    widget.fit_button.click()
    first = widget.best
    assert "let transmission change" in widget.status
    assert widget.report.numbers["residual"] == pytest.approx(first_wave().counts - first.fitted)
    widget.set(change="beta")
    assert "Press Fit" in widget.status
    second = widget.fit()
    assert widget.report.tone == "good"
    assert [row[-1] for row in table(widget)] == [f"{first.aic - second.aic:.1f}", "0.0"]
    widget.set(view="beta_before beta_after")
    assert widget.error is None
    widget.set(change="")
    assert widget.best is first


def test_only_like_likelihoods_are_compared():
    widget = bench(loss="least-squares")
    widget.fit()
    widget.set(loss="poisson")
    widget.fit()
    assert "Set Noise to negative binomial" in widget.status
    assert [row[-1] for row in table(widget)] == ["not comparable", "0.0"]


@pytest.mark.parametrize(
    ("counts", "advice"),
    [
        (np.cumsum(IN_BED), "running totals"),
        (np.multiply(IN_BED, 100), "more cases than people"),
        (ew.Cases(IN_BED * 3, interval="week"), "more waves"),
    ],
)
def test_a_common_slip_is_named(counts, advice):
    widget = bench(counts=counts, free="beta", observe="S -> I", loss="least-squares")
    widget.fit()
    assert advice in widget.status


def test_a_weekly_rhythm_is_noticed():
    slow = ew.Model("I -> R : gamma*I", {"gamma": 0.02}, {"I": 1000})
    counts = np.round(1000 * 0.98 ** np.arange(42) * np.tile([1.2] * 5 + [0.5] * 2, 6))
    widget = bench(slow, counts, scheme=EULER)
    widget.fit()
    assert "day of the week" in widget.status


def test_fits_come_back_after_a_restart_and_outlive_a_change_of_model(kernel):
    first = kernel.run("a", bench)
    first.fit()
    first.set(free_gamma=False, gamma=0.5, lead=1)
    first.fit()
    rows, picture = table(first), first.picture.value
    assert "γ = 0.5, lead 1" in rows[1][1]
    kernel.restart()
    again = kernel.run("a", bench)
    assert (table(again), again.picture.value) == (rows, picture)
    again.recall_menu.index = 1
    assert list(again.best.parameters) == ["beta", "gamma"]
    again.set(h=-1)
    assert again.still().tables[0].rows[-1][2] == rows[0][2]

    other = kernel.run(
        "a", lambda: bench(ew.Model(school().text.replace("R", "Q"), school().parameters, {"S": 760, "I": 3}))
    )
    other.fit()
    assert [row[-1] for row in table(other)] == [rows[0][-1], rows[1][-1], rows[0][-1]]
    assert "before the cell changed" in table(other)[0][1]


def test_difference_equations_are_fitted_as_typed():
    typed = ew.fitting_bench(starters.sir_map().replace(S=760, I=3), IN_BED, observe="I", loss="poisson")
    typed.set(h=0.5, change="beta", free_change_at=False, free_gamma=False, gamma=0.45)
    flows = bench(school().replace(gamma=0.45), free="beta", h=0.5, loss="poisson")
    flows.set(change="beta", free_change_at=False)
    assert typed.fit().r_over_time == pytest.approx(flows.fit().r_over_time, rel=1e-4)


def test_nothing_free_gives_a_message():
    widget = bench()
    widget.set(free_beta=False, free_gamma=False)
    widget.fit_button.click()
    assert "Nothing is free" in widget.status


def test_no_setting_breaks_it():
    pictures, _ = drive(bench(), seed=1, moves=4)
    assert pictures > 20


def test_a_mended_fit_shows_r_before_and_after_with_intervals():
    widget = ew.fitting_bench(austria(), first_wave(), "beta", scheme=EULER)
    widget.set(change="beta")
    found = widget.fit()
    rows = {line.split("; ")[0]: line.split("; ")[1:] for part in widget.readouts for line in part.lines}
    for label, name in (
        ("R₀ before", "beta_before"),
        ("R₀ after", "beta_after"),
        ("R at the end", "beta_after"),
    ):
        estimate, interval = rows[label]
        shown = [float(text) for text in (estimate, *interval.split(" to "))]
        # R = β/γ, as nearly everyone is still susceptible.
        assert shown == pytest.approx(
            np.array([found.parameters[name], *found.intervals[name]]) / 0.2, rel=0.02
        )


def town(name, end):
    lines = [f"2024-01-{day:02},{place},{n}" for day, n in enumerate(IN_BED, 1) for place in ("Ash", "Elm")]
    file = "\n".join(["date,town,ill", *lines]).encode()
    return ew.read_cases(file, where={"town": name}).between(end=end)


SET_UP = {"S": 2000, "loss": "poisson", "free_gamma": False}


def settings(widget):
    return {name: widget.controls[name].value for name in SET_UP}


def test_a_set_up_outlives_a_change_of_dates_and_each_row_names_its_series(kernel):
    first = kernel.run("a", lambda: bench(counts=town("Ash", "2024-01-14")))
    first.set(**SET_UP)
    first.fit()
    second = kernel.run("a", lambda: bench(counts=town("Elm", "2024-01-06")))
    assert settings(second) == SET_UP
    assert second.best is None
    assert len(second.fit().fitted) == 6
    assert [row[1].partition(":")[0] for row in table(second)] == [
        "ill (Ash), 2024-01-01 to 2024-01-14",
        "ill (Elm), 2024-01-01 to 2024-01-06",
    ]


def test_a_set_up_stored_with_a_digest_of_its_counts_outlives_them_too(kernel, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(
            FittingBench, "start", lambda self: Dashboard.start(self) | {"model and counts": "0123abcd"}
        )
        kernel.run("a", lambda: bench(counts=town("Ash", "2024-01-14"))).set(**SET_UP)
        kernel.restart()
    assert settings(kernel.run("a", lambda: bench(counts=town("Ash", "2024-01-06")))) == SET_UP


def test_a_set_up_outlives_dates_edited_in_its_cell_but_not_a_new_start(kernel):
    kernel.run("a", lambda: bench(counts=town("Ash", "2024-01-14")), code="to the 14th").set(**SET_UP)
    assert settings(kernel.run("a", lambda: bench(counts=town("Ash", "2024-01-06")), code="6th")) == SET_UP
    larger = kernel.run("a", lambda: bench(school().replace(S=900)), code="a larger school")
    assert larger.controls["S"].value == 900


def test_the_sliders_of_a_fit_by_eye_outlive_a_change_of_dates(kernel):
    kernel.run("a", lambda: ew.fit_by_eye(school(), town("Ash", "2024-01-14"))).set(beta=1.5)
    again = kernel.run("a", lambda: ew.fit_by_eye(school(), town("Ash", "2024-01-06")))
    assert again.model.parameters["beta"] == 1.5


def test_leading_zeros_get_the_date_to_start_from():
    widget = bench(counts=ew.Cases([0] * 20 + list(IN_BED), start="2024-01-01"))
    widget.fit()
    assert "Start them from 2024-01-21" in widget.status
