import pytest

from epiwidgets.papers import delayed


def test_the_delayed_examples_need_the_factor_c():
    assert [claim.recomputed for claim in delayed.claims] == pytest.approx([0.23 / 0.22, 23 / 0.22])
    assert not any(claim.agrees for claim in delayed.claims)
    with_c = [f"{example().r0():.2f}" for example in (delayed.example_1, delayed.example_2)]
    assert with_c == [claim.printed for claim in delayed.claims]
