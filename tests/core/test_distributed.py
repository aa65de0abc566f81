"""Distributed delays, against loops written by hand."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.papers import rehim

WEIGHTS = [0.5, 0.0, 0.3, 0.2]


def test_equation_58_step_by_step():
    model = rehim.with_distributed_delay(WEIGHTS, b=0.05)
    A, b, c, beta, omega, gamma, delta, d1, d2, d3 = model.parameters.values()
    infected, orbit = [7.0, 0.5, 4.0, 2.0], [np.array([30.0, 2.0, 3.0])]
    for _ in range(40):
        force = beta * sum(w * i / (1 + omega * i) for w, i in zip(WEIGHTS, infected[::-1], strict=False))
        matrix = [[1 + force + d1, 0, -delta], [-force, 1 + d2 + gamma, 0], [0, -gamma, 1 + d3 + delta]]
        orbit.append(np.linalg.solve(matrix, orbit[-1] + A * np.array([1 - b - c, b, c])))
        infected.append(orbit[-1][1])
    run = model.simulate(40, scheme="backward-euler", history={"I": [99, *infected[:3]]})
    np.testing.assert_allclose(run.states.T, orbit, rtol=1e-11)


def growing(**options):
    rate = ew.distributed_delay("I", WEIGHTS, spacing=0.5, **options)
    return ew.Model(f"-> I : {rate} \n I -> : 0.4*I", initial={"I": 1}, history={"I": "1 + t/4"})


@pytest.mark.parametrize("first", [0, 1, 3])
@pytest.mark.parametrize("scheme", ["forward-euler", "backward-euler", "nsfd"])
def test_each_discrete_scheme_reads_the_right_steps(scheme, first):
    h, values = 0.25, [1 + k / 16 for k in range(-16, 1)]
    for _ in range(30):
        known = [*values, 0.0] if scheme == "backward-euler" else values
        gain = sum(w * known[-1 - 2 * (first + j)] for j, w in enumerate(WEIGHTS))
        unknown = WEIGHTS[0] if scheme == "backward-euler" and not first else 0
        if scheme == "forward-euler":
            values.append(values[-1] + h * (gain - 0.4 * values[-1]))
        else:
            values.append((values[-1] + h * gain) / (1 + h * (0.4 - unknown)))
    np.testing.assert_allclose(growing(first=first).simulate(30, h, scheme)["I"], values[16:], rtol=1e-11)


def test_the_continuous_solution_is_the_exponential_of_the_characteristic_equation():
    rate, lags = 0.3, 0.5 * np.arange(1, 5)
    loss = float(np.dot(WEIGHTS, np.exp(-rate * lags))) - rate
    model = ew.Model(
        growing().text.replace("0.4*I", f"{loss}*I"), initial={"I": 1}, history={"I": "exp(0.3*t)"}
    )
    run = model.simulate(20, 0.3, "continuous")
    np.testing.assert_allclose(run["I"], np.exp(rate * run.t), rtol=1e-6)


def test_the_sum_of_the_weights_multiplies_r0():
    assert rehim.with_distributed_delay([0.5, 1.5]).r0() == pytest.approx(2 * rehim.model().r0())


def test_only_whole_names_are_delayed_and_parameters_may_weigh_and_space():
    text = ew.distributed_delay(
        "I²/(I2 + k_I + E) + 1E3", ["p", "1 - p"], of=["I", "E"], spacing="tau", first=0
    )
    assert text == (
        "((p)*(I²/(I2 + k_I + E) + 1E3) + (1 - p)*(I(t - 1*tau)²/(I2 + k_I + E(t - 1*tau)) + 1E3))"
    )


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("G(I)", []), {}, "No weight"),
        (("G(I)", [0, 0]), {}, "No weight"),
        (("G(I)", [1, -1]), {}, "negative"),
        (("G(I)", 3), {}, "must be a list"),
        (("G(I)", [float("nan")]), {}, "NaN"),
        (("G(I)", [1] * 61), {}, "over 60 weights"),
        (("G(I)", [1 / 59] * 59), {}, "characters"),
        (("G(S)", [1]), {}, "does not use"),
        (("I(t - 1)", [1]), {}, "delay already"),
        ((None, [1]), {}, "must be text"),
        (("I +", [1]), {}, "Cannot read"),
        (("I", [1]), {"spacing": 0}, "positive"),
        (("I", [1]), {"first": -1}, "whole number"),
        (("I", [1]), {"of": 3}, "cannot name"),
        (("I", [1]), {"spaceing": 1}, "Did you mean 'spacing'"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.distributed_delay(*arguments, **options)
