import pytest

from example_models import closed_sir, host_vector, seir, sirs


@pytest.mark.parametrize(
    "model", [sirs(), sirs("beta*S*I(t - tau)/(1 + a*S)"), seir(), host_vector(), closed_sir()], ids=range(5)
)
def test_the_formula_of_r0_gives_its_value(model):
    levels = {f"{name}⁰": size for name, size in model.equilibria()[0].items()}
    expression, values = model.r0_formula().expression, {**model.parameters, **levels}
    assert float(expression.subs({s: values[s.name] for s in expression.free_symbols})) == pytest.approx(
        model.r0()
    )


def test_the_formula_of_r0_reads_well():
    assert repr(seir().r0_formula()) == "R₀ = βσ/((γ + μ)(σ + μ))"
