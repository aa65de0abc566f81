"""V′ of each ready function for an arbitrary incidence, as terms whose signs its theorem's hypotheses give.

Each V is convex when the incidence grows, so the same terms bound a backward Euler step. The incidence is
typed as a sinh, and each of its values is then replaced by a free symbol, so nothing is used about it.
"""

import pytest
import sympy as sp

from epiwidgets.analysis.lyapunov.function import read
from epiwidgets.analysis.proofs.exact import Domain
from epiwidgets.analysis.proofs.given import exact_function
from epiwidgets.analysis.symbolic import exact_model
from epiwidgets.core.formulas import functions
from epiwidgets.papers import delayed, rehim, zhang


def is_identity(model, function, rest, solve_for, empty=()):
    """Whether V′ is the function's stated bound plus `rest`. Each balance eliminates one of `solve_for`."""
    source, V, h = exact_model(model), exact_function(model, function), sp.Symbol("h")
    reading = read(model.system, (("rest", rest),), tuple(function.where.items()), function.bound)
    states = [sp.Symbol(name) for name in model.compartments]
    stars = {x: sp.Symbol(f"{x}_star") for x in states}
    flows = list(zip(model.flows, source.rates, strict=True))
    field = [
        sum(((flow.target == x.name) - (flow.source == x.name)) * rate for flow, rate in flows)
        for x in states
    ]
    memories = V.atoms(functions.past)
    present = V.xreplace(dict.fromkeys(memories, 0))
    change = sum(functions.derivative(present, x) * rate for x, rate in zip(states, field, strict=True))
    for memory in memories:
        kernel, lag = memory.args
        then = kernel.xreplace({x: functions.delayed(x, lag) for x in states})
        change += V.coeff(memory) / h * (kernel - then)
    balances = [rate.replace(functions.delayed, lambda x, _: x).xreplace(stars) for rate in field]
    difference = (change - reading.bound / h - reading.terms["rest"]).replace(
        functions.volterra, lambda u: u - 1 - sp.log(u)
    )
    whole = sp.Tuple(difference, *balances).xreplace({sp.Symbol(name): sp.S.Zero for name in empty})
    whole = whole.xreplace({e: sp.Dummy() for e in whole.atoms(sp.sinh)})
    whole = whole.xreplace({e: sp.Dummy() for e in whole.atoms(functions.delayed)})
    difference = sp.expand_log(whole[0], force=True)
    difference = difference.xreplace({e: sp.Dummy() for e in difference.atoms(sp.log)})
    domain = Domain([], sorted(whole.free_symbols | difference.free_symbols, key=str))
    for balance, unknown in zip(whole[1:], solve_for.split(), strict=True):
        if balance != 0:
            domain.solve(balance, sp.Symbol(unknown))
    return domain.is_zero(difference)


def test_zhangs_v():
    # By (H1), F and G grow and G/I does not, so neither term is positive.
    rest = """F(S_star)*G(I_star)*(
        -(F(S) - F(S_star))^2/(F(S)*F(S_star)) + (1 - G(I_star)/G(I))*(G(I)/G(I_star) - I/I_star)
    )"""
    model = zhang.model("sinh(S)", "sinh(I)")
    assert is_identity(model, zhang.V, rest, "Lambda alpha R_star")
    assert not is_identity(model, zhang.V, f"2*{rest}", "Lambda alpha R_star")


def test_the_bound_of_zhangs_v_is_not_positive_where_q_lies_in_its_band():
    # This q is the paper's Q times F*/S*². So (H2) and (H3) say that 0 ≤ q ≤ μ/(γR*).
    q = "(F(S_star)*F(S)/(S_star^2*(F(S) - F(S_star))) - 1/(S - S_star))"
    terms = f"""-h*(
        mu*omega2*(N - N_star)^2 + (omega2*alpha^2*(mu + gamma)/k^2 + omega1*(k + mu + gamma))*(R - R_star)^2
        + (1 - F(S_star)/F(S))*(S - S_star)*((mu - gamma*R_star*{q}) + gamma*R*{q})
    )"""
    system = zhang.model("sinh(S)", "sinh(I)").system
    reading = read(system, (("terms", terms),), tuple(zhang.V.where.items()), zhang.V.bound)
    assert sp.expand((reading.bound - reading.terms["terms"]).as_numer_denom()[0]) == 0


def test_rehims_w():
    # By (H), G(I) ≤ G′(0)·I, and the last bracket is negative when R₀ < 1.
    rest = "beta*(k2*S_star + k3*S)*(G(I) - q*I) + (k2 + k3)*(beta*S_star*q - d2 - gamma)*I"
    assert is_identity(rehim.model("q*sinh(I)", q=1), rehim.W, rest, "d1 d2 d3", empty=("b", "I_star"))


@pytest.mark.parametrize("function", [rehim.V, rehim.U], ids=["V", "U"])
def test_rehims_v_and_u(function):
    # By (H), G grows and G/I does not. V is the case b = 0.
    rest = """
        - k2*b*A*(G(I) - G(I_star))*(I - I_star)/(G(I)*I_star)
        - k4*b*A*(I - I_star)^2/(I*I_star^2)
        + (G(I)/I - G(I_star)/I_star)*beta*(k2*S_star*(G(I) - G(I_star))*I/G(I) + k4*S*(I - I_star)/I_star)
    """
    assert is_identity(rehim.model("sinh(I)"), function, rest, "d1 d2 d3")


def test_the_weighted_delayed_functional():
    # As f grows with I and f/I does not, the ratio lies between 1 and the share.
    ratio, share = "(f(S, I(t - tau))/f(S, I_star))", "(I(t - tau)/I_star)"
    rest = f"""-f_star*(
        g(f_star/f(S, I_star)) + g(f(S, I(t - tau))*I_star/(f_star*I)) + g({share}/{ratio})
        + ({share} - {ratio})*(1 - 1/{ratio})
    )"""
    assert is_identity(delayed.model("sinh(S*I)"), delayed.weighted, rest, "B mu2 mu3")
