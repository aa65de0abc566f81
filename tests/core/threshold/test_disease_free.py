import pytest

from example_models import sirs


def test_the_disease_free_state_follows_every_parameter_that_it_depends_on():
    model = sirs("beta*S*I^a/N", a=1)
    for change, level in (({}, 2000), ({"beta": 3}, 2000), ({"mu": 0.02}, 1000), ({"Lambda": 5}, 500)):
        assert model.replace(**change).equilibria()[0]["S"] == pytest.approx(level)
