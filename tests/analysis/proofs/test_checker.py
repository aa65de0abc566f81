"""The checker accepts certificates written by hand, and refuses each way in which one can be wrong."""

import ast
from dataclasses import fields, replace

import numpy as np
import pytest
import sympy as sp

from epiwidgets.analysis.proofs import checker, exact
from epiwidgets.analysis.proofs.checker import STEP, Certificate, Goal, Term, check
from epiwidgets.analysis.proofs.exact import Domain, NotProvedError
from epiwidgets.analysis.proofs.finder import Finder
from epiwidgets.analysis.proofs.translation import translate
from epiwidgets.analysis.symbolic import exact_model
from proof_models import CASES

x, y, X, Y, a, b, c = sp.symbols("x y x_star y_star a b c")
ONE = sp.S.One
TINY = sp.Rational(1, 10**30)


def goal_of(flows, stars=(X, Y), values=(), **more):
    """A system in x and y whose equilibrium values are all 1 or 0."""
    states, stars = (x, y)[: len(flows)], tuple(map(sp.sympify, stars[: len(flows)]))
    flows = tuple(tuple(map(sp.sympify, rates)) for rates in flows)
    centre = {star: ONE for star in stars if star != 0}
    values = {name: sp.Rational(value) for name, value in dict(values).items()}
    return replace(Goal(states, {}, flows, stars, values, centre, (), {}), **more)


def verify(goal, function, decrease):
    return check(goal, Certificate(tuple(function), tuple(decrease), fixed=(*goal.values, *goal.centre)))


def g(argument, weight=1, **more):
    return Term("g", argument, weight=sp.sympify(weight), **more)


def square(argument, factor=1, weight=1):
    return Term("square", argument, sp.sympify(factor), sp.sympify(weight))


def test_the_textbook_certificate_for_si_with_births_passes():
    goal = goal_of([(a, -b * x * y, -x), (b * x * y, -c * y)], values={a: 2, b: 1, c: 1})
    function = g(x / X, X), g(y / Y, Y)
    certificate = Certificate(function, (square(x - X, 1 / x, a / X),), solve=((0, a), (1, c)))
    verified = check(goal, certificate)
    assert verified.conditions == ()
    assert verified.deductions == (("term", x, X), ("derivative", y, Y))


# Each of these breaks a hypothesis of the theorem. In most of them the identity for V′ is true.
BROKEN = {
    "Lotka and Volterra's cycles": (goal_of([(x, -x * y), (x * y, -y)]), [g(x), g(y)], [], "LaSalle"),
    "a compartment that stands still": (
        goal_of([(1, -x), (0,)]),
        [g(x), g(y)],
        [square(x - 1, 1 / x)],
        "y must settle",
    ),
    "a line of equilibria": (
        goal_of([(y, -x), (x, -y)]),
        [square(x - 1), square(y - 1)],
        [square(x - y, 2)],
        "LaSalle",
    ),
    "a second equilibrium inside": (
        goal_of([(4, -8 * x, 5 * x**2, -(x**3))]),
        [square(x - 1)],
        [square((x - 1) * (x - 2), 2)],
        "LaSalle",
    ),
    "a decrease that is 0 on the boundary": (
        goal_of([(x, -(x**2))]),
        [square(x - 1)],
        [square(x - 1, 2 * x)],
        "LaSalle",
    ),
    "an ignored compartment that is bistable": (
        goal_of([(1, -x), (3 * y**2 / (2 + y**2), -y)], stars=(X, 0)),
        [g(x)],
        [square(x - 1, 1 / x)],
        "y must settle",
    ),
    "an ignored compartment that grows": (
        goal_of([(1, -x), (y,)], stars=(X, 0)),
        [g(x)],
        [square(x - 1, 1 / x)],
        "bounded",
    ),
    "orbits that turn negative": (
        goal_of([(2, -x, -y), (x, -y)]),
        [square(x - 1), square(y - 1)],
        [square(x - 1, 2), square(y - 1, 2)],
        "x may turn negative",
    ),
    "a denominator that tends to 0": (
        goal_of([(x, -(x**2)), (-y, -(y**2) / (x + y))], stars=(X, 0)),
        [square(x - 1)],
        [square(x - 1, 2 * x)],
        "tend to zero",
    ),
    "a pole": (goal_of([((1 - x) / (x - 2) ** 2,)]), [g(x)], [], "denominator may be zero"),
    "a V that is not convex": (goal_of([(1, -x)]), [g(1 / x)], [square(x - 1, 1 / x**2)], "convex"),
    "a concave factor": (
        goal_of([(-x,)], stars=(0,)),
        [square(x, 1 / (1 + x**2))],
        [square(x, 2 / (1 + x**2) ** 2)],
        "convex",
    ),
    "a falling integrand": (
        goal_of([(x, -(x**2))]),
        [Term("integral", (x - 1) / (1 + x**2))],
        [square(x - 1, x / (1 + x**2))],
        "increasing",
    ),
    "a negative V": (goal_of([(x,)], stars=(0,)), [Term("plain", -x)], [Term("plain", x)], "negative"),
    "a negative weight": (goal_of([(x, -1)]), [square(x - 1)], [square(x - 1, 1, -2)], "weight"),
    "a negative factor": (goal_of([(x, -1)]), [square(x - 1)], [square(x - 1, -2)], "factor"),
    "a weight that varies": (goal_of([(1, -x)]), [g(x, x)], [square(x - 1)], "weight"),
    "a V that is not 0 at rest": (goal_of([(1, -x)]), [square(x - 2)], [], "not 0 at rest"),
    "a point that is no equilibrium": (goal_of([(2, -x)]), [g(x)], [], "enclosed"),
    "a total that is not conserved": (
        goal_of([(y, -x), (1, -y)], conserved={(0, 1): sp.S(2)}),
        [g(y)],
        [square(y - 1, 1 / y)],
        "not conserved",
    ),
    "an assumption that is false": (
        goal_of([(a * x, -x)], stars=(0,), values={a: 2}, assumptions=(1 - a,)),
        [Term("plain", x)],
        [Term("plain", x, weight=1 - a)],
        "assumption",
    ),
}


@pytest.mark.parametrize("name", BROKEN)
def test_each_hypothesis_is_checked(name):
    goal, function, decrease, reason = BROKEN[name]
    with pytest.raises(NotProvedError, match=reason):
        verify(goal, function, decrease)


def test_a_barrier_in_v_is_what_keeps_an_orbit_off_the_boundary():
    verified = verify(goal_of([(x, -(x**2))]), [g(x)], [square(x - 1)])
    assert verified.deductions == (("term", x, X),)


def test_a_sign_that_holds_only_here_is_not_claimed_for_all_parameters():
    goal = goal_of([(a * x, -x)], stars=(0,), values={a: sp.Rational(1, 2)})
    certificate = Certificate((Term("plain", x),), (Term("plain", x, weight=1 - a),))
    with pytest.raises(NotProvedError, match="weight"):
        check(goal, certificate)
    assert check(goal, certificate, at_given_numbers=True).conditions == (1 - a,)
    with pytest.raises(NotProvedError, match="weight"):
        check(replace(goal, values={a: 1 + TINY}), certificate, at_given_numbers=True)


def found(name, scheme):
    model = CASES[name].model()
    translation = translate(model, exact_model(model), model.equilibria()[-1], semi_implicit=scheme == "nsfd")
    return translation.goal, next(Finder(translation).for_all_parameters())


def damaged_terms(term, goal):
    """The term with each field wrong in turn."""
    first, last = goal.states[0], goal.states[-1]
    other = first if not term.argument.has(first) else last
    damage = {
        "weight": [term.weight * (1 + TINY), -term.weight, sp.S.Zero, term.weight * 1.0000001],
        "kind": sorted({"g", "square", "plain", "abs", "integral", "cube"} - {term.kind}),
        "argument": [term.argument + TINY, term.argument * other, term.argument**2],
        "factor": [term.factor * (1 + TINY), -term.factor, term.factor * first],
        "tilt": [1, 2],
        "lag": [lag for lag in (None, STEP, *goal.earlier, a) if lag != term.lag],
    }
    assert damage.keys() == {field.name for field in fields(Term)}
    return [replace(term, **{name: value}) for name, values in damage.items() for value in values]


@pytest.mark.parametrize(
    ("name", "scheme"),
    [("SIS with deaths", "backward-euler"), ("SEIR, R0 < 1", "continuous"), ("delay", "nsfd")],
)
def test_every_damaged_certificate_is_refused(name, scheme):
    goal, certificate = found(name, scheme)
    check(goal, certificate)
    damaged = [replace(certificate, fixed=(next(iter(goal.values)), *(s for _, s in certificate.solve)))]
    for k, (i, unknown) in enumerate(solve := certificate.solve):
        damaged.append(replace(certificate, solve=solve[:k] + solve[k + 1 :]))
        damaged.append(replace(certificate, solve=(*solve[:k], (i, goal.states[0]), *solve[k + 1 :])))
        damaged.append(replace(certificate, solve=(*solve, (i, unknown))))
    for part in ("function", "decrease"):
        for k, term in enumerate(terms := getattr(certificate, part)):
            for middle in ((), (term, term), *((wrong,) for wrong in damaged_terms(term, goal))):
                damaged.append(replace(certificate, **{part: (*terms[:k], *middle, *terms[k + 1 :])}))
    assert len(damaged) > 50
    for wrong in damaged:
        with pytest.raises(NotProvedError):
            check(goal, wrong)


def test_a_certificate_does_not_pass_for_another_scheme():
    goal, certificate = found("SIR", "backward-euler")
    with pytest.raises(NotProvedError, match="identity"):
        check(found("SIR", "nsfd")[0], certificate)
    with pytest.raises(NotProvedError):
        check(goal, found("SIR", "nsfd")[1])


def test_lasalle_needs_every_one_of_its_steps(monkeypatch):
    goal, certificate = found("SEIR", "backward-euler")
    steps = check(goal, certificate).deductions
    assert {compartment for _, compartment, _ in steps} == set(goal.states)
    for k, (reason, compartment, value) in enumerate(steps):
        for middle in ((), ((reason, compartment, 2 * value),), ((reason, compartment, sp.S.Zero),)):
            replayed = iter((*steps[:k], *middle, *steps[k + 1 :]))
            monkeypatch.setattr(checker._Checker, "next_equation", lambda *_, left=replayed: next(left, None))
            with pytest.raises(NotProvedError, match="LaSalle"):
                check(goal, certificate)


def test_a_sign_that_is_claimed_holds_at_random_points():
    rng, symbols = np.random.default_rng(0), (a, b, c)
    points = np.exp(2 * rng.normal(size=(3, 4000)))

    def polynomial(terms):
        return sum(
            int(rng.choice([-2, -1, 1, 2, 3]))
            * a ** rng.integers(2)
            * b ** rng.integers(2)
            * c ** rng.integers(3)
            for _ in range(terms)
        )

    def values(e):
        return sp.lambdify(symbols, e)(*points) + np.zeros(points.shape[1])

    decided_by_facts = 0
    for _ in range(60):
        domain = Domain([], symbols)
        domain.facts = [polynomial(2), polynomial(3)]
        inside = (values(domain.facts[0]) > 0) & (values(domain.facts[1]) > 0)
        for e in (polynomial(3), domain.facts[0] * polynomial(2), domain.facts[1] + polynomial(1)):
            if inside.any() and (sign := domain.sign(sp.expand(e))):
                assert (sign * values(e)[inside] > 0).all(), (domain.facts, e)
                decided_by_facts += (sign * values(e) < 0).any()
    assert decided_by_facts > 15


def test_bounds_take_the_right_end_of_each_interval():
    domain = Domain([], [a, b, c])
    domain.box = {a: (sp.QQ(1), sp.QQ(2)), b: (sp.QQ(3), sp.QQ(5)), c: (sp.QQ(1, 2), sp.QQ(1))}
    assert domain.bounds(domain.ring(a * b**2)) == (9, 50)
    assert domain.bounds(domain.ring(-a)) == (-2, -1)
    assert domain.bounds(domain.ring(a**2 - 2 * b * c + 7)) == (1 - 10 + 7, 4 - 3 + 7)


@pytest.mark.parametrize("side", [1, -1])
def test_a_sign_that_changes_inside_the_enclosure_is_not_read_off_it(side):
    """x* = √2, and the level is nearer to it than the enclosure is wide. Its side is then unknown."""
    root = sp.Rational(str(sp.sqrt(2).evalf(40)))
    goal = goal_of([(2, -(x**2))], centre={X: root})
    near, far = (side * (X - root + side * gap) for gap in (-TINY, sp.Rational(1, 10**10)))
    domain = checker.domain_of(goal, (), (), True)
    assert (domain.sign(near), domain.sign(far)) == (0, 1)
    checker.domain_of(replace(goal, assumptions=(far,)), (), (), True)
    with pytest.raises(NotProvedError, match="assumption"):
        checker.domain_of(replace(goal, assumptions=(near,)), (), (), True)


def test_an_irrational_equilibrium_is_enclosed_and_a_near_miss_is_not():
    domain, root = Domain([], [X]), sp.Rational(str(sp.sqrt(2).evalf(40)))
    domain.enclose([X**2 - 2], {}, {X: root})
    low, high = domain.box[X]
    assert low**2 < 2 < high**2
    with pytest.raises(NotProvedError, match="enclosed"):
        domain.enclose([X**2 - 2], {}, {X: root + sp.Rational(1, 10**19)})


@pytest.mark.parametrize("module", [checker, exact])
def test_the_checker_has_no_floats_and_imports_nothing_of_the_finder(module):
    with open(module.__file__, encoding="utf-8") as source:
        nodes = list(ast.walk(ast.parse(source.read())))
    assert {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.level} <= {"exact"}
    assert {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names} == {"sympy"}
    assert not [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, float)]
