import pytest

from epiwidgets.papers import rehim


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        (rehim.model, []),
        (rehim.with_general_incidence, ["the incidence"]),
        (rehim.with_distributed_delay, ["the incidence"]),
        (rehim.with_caution, ["(H)"]),
        (rehim.with_repeated_exposure, ["(H)", "R₀"]),
        (lambda: rehim.model(c=1), ["A, a"]),
        (lambda: rehim.model("sqrt(I)"), ["(H)", "R₀"]),
    ],
)
def test_theorem_7_does_not_cover_the_open_problems(model, failing):
    labels = [c.label for c in rehim.theorem_7(model()) if not c.holds]
    assert len(labels) == len(failing)
    assert all(map(str.startswith, labels, failing))
