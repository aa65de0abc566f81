import pytest

import epiwidgets as ew
from example_models import DEATHS, sirs


def test_vaccination_lowers_r0():
    flows = f"-> S : 10\nS -> V : p*S\nV -> : mu*V\nS -> I : 0.001*S*I\nI -> R : 0.09*I\n{DEATHS}"
    model = ew.Model(flows, {"p": 0.03, "mu": 0.01}, {"S": 5, "I": 1})
    assert dict(model.equilibria()[0]) == pytest.approx({"S": 250, "V": 750, "I": 0, "R": 0})
    assert model.r0() == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sirs(beta="1 + sin(t)"), "vary in time"),
        (ew.Model("-> I : 1\nI -> : I"), "no disease-free"),
        (ew.Model("S -> I : S*I", initial={"S": 1}), "infinite"),
        (ew.Model("S -> I : S*sqrt(I)\nI -> : I", initial={"S": 1}), "no finite slope"),
        (ew.Model("A -> B : A"), "Name them"),
        (sirs(mu=0), "never settle"),
    ],
    ids=range(6),
)
def test_a_missing_r0_is_explained(model, message):
    with pytest.raises(ew.InputError, match=message):
        model.r0()
