"""An argument that several public functions take means the same in each."""

import inspect

import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.kit.card import Card
from epiwidgets.kit.dashboard import Dashboard
from epiwidgets.papers import delayed, ma, mateus, rehim, starters, zhang

FUNCTIONS = dict(inspect.getmembers(ew, inspect.isfunction))
TAKERS = [name for name, f in FUNCTIONS.items() if list(inspect.signature(f).parameters)[:1] == ["model"]]


def cases():
    counts = starters.sir().simulate(steps=20)["I"].round()
    return ew.read_cases(pd.DataFrame({"day": range(len(counts)), "cases": counts}))


def seasonal():
    return starters.vaccination().replace(beta="0.44*(1 + 0.5*cos(2*pi*t/4))")


# For a function that needs more than any model: the model, and the other arguments.
CALLS = {
    "bifurcation": (ma.model, lambda: {"parameter": "beta", "values": [0.03], "steps": 10, "keep": 2}),
    "bifurcation_points": (ma.model, lambda: {"parameter": "beta", "span": (0.01, 0.05)}),
    "check_lyapunov": (ma.model, lambda: {"function": "(I - I_star)^2"}),
    "consistency": (seasonal, lambda: {"h": 1, "period": 4}),
    "consistency_map": (seasonal, lambda: {"period": 4}),
    "counterexample": (mateus.example_10, dict),
    "fit": (starters.sir, lambda: {"cases": cases(), "free": ["beta"], "observe": "I", "scheme": "nsfd"}),
    "fit_by_eye": (starters.sir, lambda: {"cases": cases(), "free": ["beta"], "observe": "I"}),
    "fitting_bench": (starters.sir, lambda: {"cases": cases()}),
    "h4_orbit": (delayed.model, dict),
    "histories": (delayed.model, dict),
    "immigration": (rehim.model, dict),
    "orbit_diagram": (ma.model, lambda: {"parameter": "beta"}),
    "overlay": (starters.sir, lambda: {"cases": cases(), "observe": "I"}),
    "period_map": (ma.model, lambda: {"across": "h", "up": "beta", "resolution": (4, 4), "steps": 96}),
    "period_multiplier": (seasonal, lambda: {"period": 4, "h": 1}),
    "q_curve": (zhang.model, dict),
    "theorem_map": (zhang.model, dict),
    "threshold_window": (seasonal, lambda: {"period": 4}),
    "workbench": (ma.model, lambda: {"function": "g(I/I_star)"}),
}


@pytest.mark.parametrize("name", TAKERS)
def test_a_builder_does_for_a_model(name):
    make, arguments = CALLS.get(name, (ma.model, dict))
    builder = ew.builder(make())
    result = FUNCTIONS[name](builder, **arguments())
    if isinstance(result, Card):
        assert result.error is None
        result.close()
    assert isinstance(result, Dashboard) == ("show" in inspect.signature(FUNCTIONS[name]).parameters)
    held = getattr(result, "model", builder.model)
    assert isinstance(held, ew.Model)
    assert held.text == builder.model.text
    builder.close()


@pytest.mark.parametrize("name", [n for n in TAKERS if "only" in inspect.signature(FUNCTIONS[n]).parameters])
def test_only_takes_one_name_as_it_takes_a_list(name):
    make, arguments = CALLS.get(name, (ma.model, dict))
    model = make()
    chosen = next(key for key in model.parameters if key.startswith("gamma"))
    one, listed = (FUNCTIONS[name](model, only=only, **arguments()) for only in (chosen, [chosen]))
    assert chosen in one.controls
    assert list(one.controls) == list(listed.controls)
    one.close()
    listed.close()
    for bad in (3, [["beta"]]):
        with pytest.raises(ew.InputError, match=r"Write it as in only=\['beta'\]"):
            FUNCTIONS[name](model, only=bad, **arguments())


def on_show(part):
    if not getattr(part, "hidden", False):
        yield part
        for child in getattr(part, "children", ()):
            yield from on_show(child)


@pytest.mark.parametrize(
    ("make", "show", "shown"),
    [
        (lambda **k: ew.explore(starters.sir(), **k), ["h", "beta"], ["h", "beta"]),
        (lambda **k: ew.explore(starters.sir(), **k), [], []),
        (lambda **k: ew.movie(starters.sir(), **k), "beta", ["step", "beta"]),
        (lambda **k: ew.workbench(zhang.V, **k), ["S", "log"], ["S", "log", "candidate"]),
        (lambda **k: ew.upload(pd.DataFrame({"day": [1, 2], "cases": [3, 4]}), **k), "end", ["end"]),
    ],
)
def test_show_folds_the_other_controls_and_loses_none(make, show, shown):
    widget = make(show=show)
    widget.redraw()
    names = {id(control): name for name, control in widget.controls.items()}
    assert [names[id(part)] for part in on_show(widget) if id(part) in names] == shown
    (more,) = (part for part in on_show(widget) if getattr(part, "description", "") == "More controls")
    more.value = True
    found = [id(part) for part in on_show(widget) if id(part) in names]
    if "seed" in widget.controls:
        # The seed and its button appear with a random scheme only.
        widget.set(scheme="chain-binomial")
        found += [id(part) for part in on_show(widget) if names.get(id(part)) in ("seed", "again")]
    assert sorted(found) == sorted(names)
    widget.close()


@pytest.mark.parametrize(("show", "words"), [("betta", "beta"), (3, r"Write it as in show=")])
def test_a_mistake_in_show_is_explained(show, words):
    with pytest.raises(ew.InputError, match=words):
        ew.explore(starters.sir(), show=show)


@pytest.mark.parametrize("name", [*FUNCTIONS, "Cases", "Model"])
def test_a_misspelt_keyword_is_answered_with_the_right_one(name):
    function = getattr(ew, name)
    parameters = [p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD]
    required = [None for p in parameters if p.default is p.empty]
    longest = max((p.name for p in parameters), key=len)
    with pytest.raises(ValueError, match=f"Unknown keyword '{longest}x'. .*{longest}"):
        function(*required, **{f"{longest}x": 1})
