import numpy as np
import pytest

import epiwidgets as ew

# About (1, 1), the linear part is r times a matrix, and the other terms are of second and third order.
TERMS = ["u*u", "u*v", "v*v", "u*u*u", "u*v*v"]
NAMES = [f"{letter}{k}" for letter in "ab" for k in range(len(TERMS))]


def nonlinear(letter):
    return " + ".join(f"{letter}{k}*{term}" for k, term in enumerate(TERMS))


def about_one(text):
    return text.replace("u", "(x[n] - 1)").replace("v", "(y[n] - 1)")


PLANAR = ew.Model(
    about_one(
        f"x[n+1] = 1 + r*(A*u + B*v) + {nonlinear('a')} \n y[n+1] = 1 + r*(C*u + D*v) + {nonlinear('b')}"
    ),
    dict.fromkeys(["r", *"ABCD", *NAMES], 0.1),
    {"x": 1, "y": 1},
)


def planar_point(matrix, coefficients):
    numbers = dict(zip([*"ABCD", *NAMES], [*np.ravel(matrix), *np.ravel(coefficients)], strict=True))
    points = ew.bifurcation_points(PLANAR.replace(**numbers), "r", (0.98, 1.03), max_period=1)
    [point] = [point for point in points if np.allclose([*point.state.values()], 1)]
    assert point.value == pytest.approx(1, rel=1e-7 if point.doubt else 1e-9)
    return point


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def grows_in_long_runs(matrices, coefficients, settings):
    """For each (r, distance of the start) and each map. It shares no code with the package."""
    r, start = np.array(settings).T[:, :, None]
    state = np.zeros((len(settings), len(matrices), 2))
    state[:, :, 0] = start
    sizes = np.empty((10_000, *state.shape[:2]))
    for size in sizes:
        u, v = state[:, :, 0], state[:, :, 1]
        size[:] = u * u + v * v
        powers = np.array([u * u, u * v, v * v, u * u * u, u * v * v])
        new = r[:, :, None] * np.einsum("kij,skj->ski", matrices, state)
        new += np.einsum("kij,jsk->ski", coefficients, powers)
        # A run that has left the neighbourhood stops there.
        state = np.where(size[:, :, None] < 0.1, new, state)
    return (sizes[-1000:].mean(axis=0) > sizes[100:1100].mean(axis=0)) | (sizes[-1] >= 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["flip", "neimark-sacker"])
def test_verdicts_on_random_maps_agree_with_long_runs_on_both_sides(kind):
    rng = np.random.default_rng(0)
    count = 30
    skews = np.eye(2) + rng.uniform(-0.3, 0.3, (count, 2, 2))
    if kind == "flip":
        cores = [np.diag([-1, other]) for other in rng.uniform(-0.6, 0.6, count)]
    else:
        cores = [
            rotation(angle) for angle in rng.choice([0.7, 1.1, 1.85, 2.6], count) + rng.random(count) / 20
        ]
    matrices = skews @ cores @ np.linalg.inv(skews)
    coefficients = rng.normal(size=(count, 2, len(TERMS)))
    points = [*map(planar_point, matrices, coefficients)]
    assert {point.kind for point in points} == {kind}
    verdicts = [point.supercritical for point in points]
    assert min(verdicts.count(True), verdicts.count(False)) >= 4

    # A tiny start follows the eigenvalue. A larger one is outside the orbit that is born, whichever side
    # that is on, so it comes back to a stable one, and is driven away by an unstable one.
    before, past = 1 - 1e-6, 1 + 1e-6
    settings = [(before, 1e-5), (past, 1e-5), (before, 0.02), (past, 0.02)]
    tiny_before, tiny_past, *larger = grows_in_long_runs(matrices, coefficients, settings)
    assert not tiny_before.any()
    assert tiny_past.all()
    assert [(~grows).tolist() for grows in larger] == [verdicts, verdicts]


@pytest.mark.parametrize(("turns", "doubt"), [(1 / 3, "1:3"), (1 / 4, "1:4"), (1 / 2, "another eigenvalue")])
def test_a_strong_resonance_is_undecided(turns, doubt):
    point = planar_point(rotation(2 * np.pi * turns), np.full(10, 0.3))
    assert point.supercritical is None
    assert doubt in point.doubt


@pytest.mark.parametrize(("cubic", "verdict"), [(-0.999, True), (-1, None), (-1.001, False)])
def test_a_flip_follows_the_schwarzian_derivative(cubic, verdict):
    text = about_one("x[n+1] = 1 - r*u + u^2 + c*u^3 + u^5")
    model = ew.Model(text, {"r": 0.9, "c": cubic}, {"x": 1.01})
    [point] = [p for p in ew.bifurcation_points(model, "r", (0.9, 1.1), max_period=1) if p.kind == "flip"]
    assert point.supercritical is verdict


@pytest.mark.parametrize(("cubic", "verdict"), [(-0.34, True), (-1 / 3, None), (-0.33, False)])
def test_a_hopf_point_follows_the_planar_formula(cubic, verdict):
    # Guckenheimer and Holmes (1983), equation 3.4.11, gives 16a = 6c + 2.
    model = ew.Model(
        "x' = r*(x - 5) - (y - 5) + (x - 5)^2 + (x - 5)*(y - 5) + c*(x - 5)^3 \n y' = x - 5",
        {"r": 0.1, "c": cubic},
        {"x": 5, "y": 5},
    )
    [point] = ew.bifurcation_points(model, "r", (-0.5, 0.7), "continuous")
    assert (point.kind, point.supercritical) == ("hopf", verdict)
    assert point.value == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(("boost", "verdict"), [(0.999, True), (1, None), (1.001, False)])
def test_an_invasion_turns_backward_where_the_branch_stands_upright(boost, verdict):
    model = ew.Model("S -> I : b*S*I*(1 + a*I) \n I -> S : I", {"b": 2, "a": boost}, {"S": 0.9, "I": 0.1})
    point = ew.bifurcation_points(model, "b", (0.5, 2), "continuous")[-1]
    assert (point.kind, point.supercritical) == ("transcritical", verdict)


@pytest.mark.parametrize(("cubic", "verdict"), [(-1, True), (1, False)])
@pytest.mark.parametrize("scheme", ["backward-euler", "rk4", "forward-euler"])
def test_a_short_step_keeps_the_direction_of_a_hopf_point(scheme, cubic, verdict):
    model = ew.Model(
        "x' = r*(x - 5) - (y - 5) + c*(x - 5)^3 \n y' = x - 5", {"r": 0.1, "c": cubic}, {"x": 5, "y": 5}
    )
    [point] = ew.bifurcation_points(model, "r", (-0.5, 0.7), scheme, h=0.05, max_period=1)
    assert (point.kind, point.supercritical) == ("neimark-sacker", verdict)
    assert point.value == pytest.approx(
        {"backward-euler": 0.05, "rk4": 0, "forward-euler": -0.05}[scheme], abs=1e-7
    )
