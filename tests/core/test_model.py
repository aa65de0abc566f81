import copy
import pickle

import pytest

import epiwidgets as ew
from example_models import host_vector, sirs


def test_replace_makes_a_new_model_on_the_same_compiled_code():
    model = sirs()
    assert model.r0() == pytest.approx(0.3 / 0.11)
    other = model.replace(beta=0.44, I=5)
    assert (other.r0(), other.initial["I"]) == (pytest.approx(4), 5)
    assert (model.parameters["beta"], model.initial["I"]) == (0.3, 10)
    assert other.system is model.system
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1


def test_a_parameter_can_become_a_formula_and_a_number_again():
    seasonal = sirs(beta="3*gamma*(1 + cos(t))")
    assert not seasonal.autonomous
    assert seasonal.simulate(1, 1, "forward-euler")["S -> I"][0] == pytest.approx(0.6 * 1990 * 10 / 2000)
    assert seasonal.replace(beta=0.22).r0() == pytest.approx(2)


def test_the_equations_show_which_step_each_rate_reads():
    rates = {
        scheme: sirs("beta*S*I(t - tau)/N").latex(scheme)
        for scheme in ("forward-euler", "backward-euler", "nsfd")
    }
    assert r"\frac{\beta\,S_{n}\,I_{n-\tau/h}}{N_{n}}" in rates["forward-euler"]
    assert r"\frac{\beta\,S_{n+1}\,I_{n+1-\tau/h}}{N_{n+1}}" in rates["backward-euler"]
    assert r"\frac{\beta\,S_{n+1}\,I_{n-\tau/h}}{N_{n}}" in rates["nsfd"]
    assert r"\frac{dR}{dt} &= \gamma\,I - \xi\,R - \mu\,R" in sirs().latex()
    assert r"\phi(h) &= h + 0.2\,h^{2}" in sirs().latex("nsfd", "h + 0.2*h**2")


def test_underscores_stay_text_in_latex():
    assert r"\mathrm{rate\_of\_loss}" in ew.Model("I -> : rate_of_loss*I", {"rate_of_loss": 1}).latex()


@pytest.mark.parametrize(
    "model",
    [
        host_vector(),
        sirs(beta="1 + sin(t)"),
        ew.Model('-> X : X(t - 1)  # """ \\ \'', history={"X": [2]}, name='a "b"\n'),
    ],
    ids=range(3),
)
def test_a_model_comes_back_from_python_text_and_from_a_pickle(model):
    for twin in (
        eval(model.to_python(), {"ew": ew}),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
    ):
        assert (twin.name, twin.parameters, twin.infected) == (model.name, model.parameters, model.infected)
        assert (twin.simulate(5).states == model.simulate(5).states).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ew.Model("S -> I : S*I\nI -> R : gama*I", {"gamma": 1}), "Line 2.*Did you mean 'gamma'"),
        (lambda: ew.Model("F(x) = x*b\nS -> I : F(S)"), "Line 1.*Unknown name 'b'"),
        (lambda: ew.Model("S I : 1"), "source -> target : rate"),
        (lambda: ew.Model("S -> S : 1"), "two different ends"),
        (lambda: ew.Model("S -> <b> : 1"), "cannot name a compartment"),
        (lambda: ew.Model("# nothing"), "no flow"),
        (lambda: ew.Model("S -> : S", {"S": 1}), "both a parameter and a compartment"),
        (lambda: ew.Model("S -> : S", {"t": 1}), "t is time"),
        (lambda: ew.Model("S -> : S_star"), "only a Lyapunov function"),
        (lambda: ew.Model("S -> : a", {"a": "S"}), "In the formula for a"),
        (lambda: ew.Model("S -> : S", paramters={}), "Did you mean 'parameters'"),
        (lambda: ew.Model("S -> : S", initial={"s": 1}), "Did you mean 'S'"),
        (lambda: ew.Model("S -> : S", infected=["I"]), "Unknown infected compartment"),
        (lambda: ew.Model("\n".join(f"X{k} -> : 1" for k in range(31))), "Keep it to 30"),
        (lambda: sirs(I=-1), "negative"),
        (lambda: sirs(beta=float("nan")), "NaN"),
        (lambda: sirs(beta=None), "must be a number"),
        (lambda: sirs(betta=1), "Did you mean 'beta'"),
        (lambda: sirs().simulate(step=5), "Did you mean 'steps'"),
        (lambda: sirs().simulate(scheme="backward_euler"), "Did you mean 'backward-euler'"),
        (lambda: sirs().simulate(h=0), "must be positive"),
        (lambda: sirs().simulate(steps=10**12), "1,000,000"),
        (lambda: sirs().simulate(steps=2.5), "whole number"),
        (lambda: sirs().simulate(denominator="h - 2"), "must be positive"),
        (lambda: sirs().simulate(scheme="forward-euler", denominator="2*h"), "no denominator"),
        (lambda: sirs().simulate()["S -> R"], "has no"),
        (lambda: sirs().equilibria()[0]["X"], "no compartment"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()
