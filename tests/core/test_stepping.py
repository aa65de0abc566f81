"""A call's scheme, step and denominator are resolved once, and difference equations supply their own."""

import pytest

import epiwidgets as ew
from epiwidgets.core.errors import InputError
from epiwidgets.core.model import resolve_stepping
from epiwidgets.core.stepping import default, left_out


def decay_map():
    return ew.Model("(I[n+1] - I[n])/phi = -g*I[n]", {"g": 1, "h": 0.25}, {"I": 8})


def test_a_default_is_known_by_its_mark_and_not_by_its_value():
    assert repr((default("nsfd"), default(1.0))) == "('nsfd', 1.0)"
    assert left_out(default(1.0))
    assert not left_out(1.0)


def test_flows_take_the_defaults_as_plain_values():
    run = ew.Model("I -> : I", initial={"I": 8}).simulate(1)
    assert run["I"].tolist() == [8, 4]
    assert not left_out(run.scheme)
    assert not left_out(run.h)


def test_a_map_keeps_its_step_unless_the_call_gives_one():
    assert decay_map().simulate(1)["I"].tolist() == [8, 6]
    assert decay_map().simulate(1, h=1.0)["I"].tolist() == [8, 0]


def test_a_map_refuses_a_scheme_that_equals_the_default():
    with pytest.raises(InputError, match="their own scheme"):
        decay_map().simulate(1, scheme="nsfd")


def test_a_map_takes_the_step_and_the_denominator_into_its_parameters():
    model, stepping = resolve_stepping(decay_map(), default("nsfd"), 0.5, "h/4")
    assert stepping.keywords == {"scheme": "as-typed", "h": 0.5, "denominator": None}
    assert model.simulate(1)["I"].tolist() == [8, 7]


def test_a_sweep_of_a_maps_step_runs_each_value_at_its_own():
    # A rate that reads t makes the values run one after another.
    model = ew.Model("I[n+1] = I[n] - h*I[n]*step(t + 1)", {"h": 0.25}, {"I": 8})
    assert ew.bifurcation(model, "h", [0.25, 0.5], steps=1, keep=1)["I"].tolist() == [[6], [4]]
