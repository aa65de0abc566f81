"""The ledger: its entries add up to V′, their signs are true, and the lessons' weights can be found."""

import json

import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew
from epiwidgets.analysis.lyapunov.candidate import Candidate
from epiwidgets.analysis.lyapunov.ledger import Ansatz
from epiwidgets.core.formulas.functions import delayed as earlier
from epiwidgets.core.formulas.functions import volterra
from epiwidgets.papers import delayed, rehim, zhang
from widget_driver import drive, from_browser

VITAL = "-> S : Lambda \n S -> : mu*S \n I -> : (mu + gamma)*I \n"
NUMBERS = {"Lambda": 20, "beta": 0.0008, "gamma": 0.15, "mu": 0.02}


def sir(**values):
    return ew.Model(VITAL + "S -> I : beta*S*I", NUMBERS | values, {"S": 900, "I": 20})


def seir(**values):
    flows = VITAL + "S -> E : beta*S*I \n E -> I : sigma*E \n E -> : mu*E"
    return ew.Model(flows, NUMBERS | {"sigma": 0.25} | values, {"S": 900, "E": 20, "I": 20})


def closed_sis():
    return ew.Model("S -> I : beta*S*I/N \n I -> S : gamma*I", {"beta": 3, "gamma": 1}, {"S": 9, "I": 1})


SQUARES = {"w1": 1, "w2": "(d1 + d3)/delta", "w4": "(d2 + d3)/gamma"}
MEMORY = {"w1": 1, "w2": "I_star", "w3": "f(S_star, I_star)"}
# The model, the palette, and the weights of the papers and the textbooks.
CASES = {
    "SIR": (sir, None, {"w1": 1, "w2": 1}),
    "SEIR": (seir, None, {"w1": 1, "w2": "(sigma + mu)/sigma", "w3": 1}),
    "SEIR, disease-free": (lambda: seir(beta=1e-4), None, {"w1": 1, "w2": "(sigma + mu)/sigma", "w3": 1}),
    "zhang.V": (
        zhang.model,
        zhang.V,
        {"w1": 1, "w2": 1, "w3": "gamma*F(S_star)/(k*S_star^2)", "w4": "k^2*w3/(alpha*(2*mu + gamma))"},
    ),
    "zhang.U": (
        zhang.saturated,
        zhang.U,
        {"w1": "beta/alpha", "w2": "I_star", "w3": "omega", "w4": "beta/k"},
    ),
    "rehim.W": (rehim.below_threshold, rehim.W, SQUARES | {"w3": "w2*S_star + (d1 + d2)/beta"}),
    "rehim.V": (
        rehim.model,
        rehim.V,
        SQUARES | {"w3": "w2*S_star", "w5": "(d1 + d2)*I_star^2/(beta*G(I_star))"},
    ),
    "delayed": (delayed.model, delayed.weighted, MEMORY),
    "delayed, saturating": (lambda: delayed.model("beta*S*I/(1 + omega*I)"), delayed.weighted, MEMORY),
}


def values_at(account, entries, weights, form, now, then):
    place = {sp.Symbol(name): size for name, size in now.items()} | account.numbers
    past = {earlier(sp.Symbol("I"), sp.Symbol("tau")): then}
    letters = {x: e.xreplace(past).xreplace(place) for x, e in account.meanings(form).items()}
    lagged = place | {sp.Symbol("I(t - tau)"): then}
    products = (e.product.replace(volterra, lambda x: x - 1 - sp.log(x)).xreplace(letters) for e in entries)
    return [
        float(p * e.coefficient(weights).xreplace(lagged)) for p, e in zip(products, entries, strict=True)
    ]


def derivative_at(account, weights, now, then):
    """V′ from the compiled rates, and from differences of V's values."""
    model, x = account.model, np.array(list(now.values()))
    lagged = {name: w for name, w in weights.items() if "past" in account.terms[name]}
    formula = " + ".join(f"{w!r}*({account.terms[n]})" for n, w in weights.items() if n not in lagged)
    function = ew.LyapunovFunction("V", {"": formula}, account.where, about=account.about)
    candidate = Candidate(model, function, model.stepping("backward-euler", 1))
    system, rest = model.system, account.equilibrium
    slots = dict(zip((*system.x, *system.p), (*x, *model.parameter_vector), strict=True))
    rates = [r.xreplace(system.total).xreplace(slots | dict.fromkeys(system.d, then)) for r in system.rates]
    field = system.stoichiometry @ np.array(rates, dtype=float)
    dt = 1e-5 / max(abs(field / x))
    before, after = candidate.value(candidate.still(x[:, None] + np.outer(field, [-dt, dt]))).value
    memory = sum(w * ((now["I"] - then) / rest["I"] - np.log(now["I"] / then)) for w in lagged.values())
    return (after - before) / (2 * dt) + memory


def check_sum_and_signs(account, right):
    rng = np.random.default_rng(1)
    entries = account.entries(right, account.form)
    assert {entry.sign(right) for entry in entries} == {"cancelled", "never positive"}
    for trial in range(4):
        weights = {name: w * float(np.exp(rng.normal())) if trial % 2 else w for name, w in right.items()}
        now = {name: (size or 5) * np.exp(1.5 * rng.normal()) for name, size in account.equilibrium.items()}
        then = now["I"] * np.exp(rng.normal())
        values = values_at(account, entries, weights, account.form, now, then)
        size = sum(map(abs, values))
        assert sum(values) == pytest.approx(derivative_at(account, weights, now, then), abs=1e-5 * size)
        for entry, value in zip(entries, values, strict=True):
            claims = {"never positive": value <= 0, "positive": value >= 0, "cancelled": value == 0}
            assert claims.get(entry.sign(weights), True)


@pytest.mark.parametrize("case", CASES)
def test_it_opens_unsolved_and_the_right_weights_give_true_entries_and_a_proof(case):
    make, terms, typed = CASES[case]
    widget = ew.ledger(make(), terms)
    assert "to settle" in widget.report.badge
    widget.set(**typed)
    assert widget.report.badge == "V′ ≤ 0"
    check_sum_and_signs(widget.ansatz, widget.weights)
    if "," not in case:
        assert widget.prove(60).proved
        assert widget.report.badge == "Proved"
        widget.set(w2=widget.weights["w2"] * 1.001)
        assert "to settle" in widget.report.badge
    widget.close()


def test_every_form_is_an_identity_for_the_whole_palette():
    account = Ansatz(sir())
    weights = {name: 1 / (k + 1) ** 3 for k, name in enumerate(account.terms)}
    now = {"S": 300.0, "I": 7.0}
    for form in account.forms:
        values = values_at(account, account.entries(weights, form), weights, form, now, 1.0)
        assert sum(values) == pytest.approx(derivative_at(account, weights, now, 1.0), rel=1e-6)


def test_a_slider_stops_at_the_exact_weight_which_is_proved_as_a_formula():
    widget = ew.ledger(seir(), weights={"w1": 1, "w3": 1})
    widget.add("w2")
    slider = widget.controls["w2"]
    from_browser(slider, min(slider.stops, key=lambda stop: abs(stop - 1.1)))
    assert slider.value == pytest.approx(0.27 / 0.25, rel=1e-11)
    assert widget.prove(60).scope == "all parameters"
    widget.close()


def test_a_closed_population_has_one_deviation_fewer():
    widget = ew.ledger(closed_sis(), ["g(I/I_star)"])
    assert widget.signs == {"i²": "never positive"}
    widget.close()


def test_a_slider_takes_over_from_a_formula_and_work_is_restored():
    widget, other = ew.ledger(rehim.W), ew.ledger(rehim.W)
    assert widget.work() == {}
    widget.set(w2="(d1 + d3)/delta", w4="w2")
    assert widget.controls["w4"].value == pytest.approx(1.1)
    from_browser(widget.controls["w4"], 2.0)
    assert (widget.controls["w4_formula"].value, widget.weights["w4"]) == ("", 2.0)
    other.restore(json.loads(json.dumps(widget.work())))
    assert (other.weights, other.work()) == (widget.weights, widget.work())
    for text, words in (("k1", "k1"), ("S", "must be a constant"), ("-1", "0 or more"), ("w2", "w")):
        widget.set(w2=text)
        assert words in widget.error
    drive(other, moves=4, skip=[name for name in other.controls if name[:2] != "w1"])
    widget.close()
    other.close()


def test_rounding_in_a_cancelled_entry_gives_no_slider_a_stop():
    account = Ansatz(rehim.below_threshold(), rehim.W)
    weights = {"w1": 1, "w2": 0, "w3": 18.75 * (1 + 1e-13), "w4": 0}
    assert account.cancelling("w2", weights, account.form) == pytest.approx([1.1])


def test_a_star_in_the_table_cannot_be_read_as_a_product():
    terms = {"w1": "S_star*g(S/S_star)", "w2": "I_star*g(I/I_star)"}
    widget = ew.ledger(zhang.model(F="S", G="beta*I", beta=0.1, gamma=0), terms)
    assert "I*·S*·βw₁ − I*·(k + μ + α)w₂" in widget._sheet_of_entries.value
    # The still and the hand-in have the table as text. No entry has R in it, so R gets no letter.
    (table,) = widget.still().tables
    assert table.header == ["V′ has", "times  (s = S/S*,  i = I/I*)", "now", "sign"]
    assert table.rows[0] == ["g(i)", "I*·S*·βw₁ − I*·(k + μ + α)w₂", "1.6", "≥ 0  positive"]
    widget.close()


def test_the_papers_s_zero_is_not_read_as_a_power():
    book = ew.ledger(rehim.W)
    book.set(w2="2*S^0")
    assert "For the equilibrium write S_star" in book.status


def test_a_memory_term_may_hold_a_product_of_ratios():
    """An incubation period, with the weights 1, 1 and βS*I* that are known for it."""
    flows = "-> S : L \n S -> : mu*S + b*S*I \n -> I : b*S(t - tau)*I(t - tau) \n I -> : d*I"
    model = ew.Model(flows, {"L": 10, "mu": 0.1, "b": 0.02, "d": 0.5, "tau": 2}, {"S": 50, "I": 1})
    terms = {
        "w1": "S_star*g(S/S_star)",
        "w2": "I_star*g(I/I_star)",
        "w3": "h*past(g(S*I/(S_star*I_star)), tau)",
    }
    book = ew.ledger(model, terms, weights={"w1": 1, "w2": 1, "w3": 0})
    assert "positive" in book.signs.values()
    book.set(w3="b*S_star*I_star")
    assert set(book.signs.values()) <= {"never positive", "cancelled"}


@pytest.fixture
def village():
    """Lesson 4's ledger, whose last weight is f* = βS*I* = 95.217…"""
    terms = {"w1": "g(S/S_star)", "w2": "g(I/I_star)", "w3": "h*past(g(I/I_star), tau)"}
    book = ew.ledger(delayed.model("beta*S*I", tau=5), terms, weights={"w1": "S_star", "w2": "I_star"})
    yield book
    book.close()


def test_a_weight_settles_as_the_page_prints_it(village):
    rest = village.ansatz.equilibrium
    exact = village.model.parameters["beta"] * rest["S"] * rest["I"]
    for typed in (95.2, 95.22, "95.2", "w₃ = 9.522×10¹", "f_star", "f*", "βS* I*"):
        village.set(w3=typed)
        assert village.report.badge == "V′ ≤ 0", typed
        assert village.controls["w3"].value == pytest.approx(exact, rel=1e-11)
    village.set(w2="432.8", w3="95.2")
    assert "w₃ is taken as 95.21" in village.status
    assert village.prove(60).scope == "all parameters"


def test_a_weight_that_is_only_close_is_offered_the_exact_value(village):
    for typed in (95, 95.3, "95.20"):
        village.set(w3=typed)
        assert village.report.badge == "1 to settle"
        assert "w₃ is close to 95.21" in village.status


def test_a_rounded_fraction_settles_and_a_slope_may_be_typed():
    book = ew.ledger(rehim.W)
    book.set(w4=0.5333, w2="(d1 + d3)/delta", w3="w2*S_star + (d1 + d2)/(beta*slope(G(s), s, 0))")
    assert book.weights["w4"] == pytest.approx(8 / 15, rel=1e-12)
    assert book.report.badge == "V′ ≤ 0"
    book.close()


def test_a_rounded_weight_settles_when_a_formula_depends_on_it():
    terms = ["S_star*g(S/S_star)", "I_star*g(I/I_star)", "(R - R_star)^2/2"]
    terms.append("(N - N_star + alpha/k*(R - R_star))^2/2")
    model = zhang.model(F="S", G="beta*I", beta=0.1, gamma=0.5)
    book = ew.ledger(model, terms, weights={"w1": 1, "w2": 1}, variables=["S", "N", "R"])
    book.set(w3=0.238, w4="k^2*w3/(alpha*(2*mu + gamma))")
    # γ/(kS*), with S* = 7.
    assert book.weights["w3"] == pytest.approx(0.5 / 2.1, rel=1e-12)
    assert book.report.badge == "V′ ≤ 0"
    # In this model α happens to equal μ.
    book.set(w4="k^2*w3/(alpha*(2*alpha + gamma))")
    assert book.report.badge == "These numbers only"
    book.close()


def test_a_formula_that_cancels_only_at_this_h_is_not_passed(village):
    village.set(w3="h*f_star")
    assert village.report.badge == "These numbers only"


def test_a_failed_proof_keeps_the_verdict_and_a_complaint_goes_with_its_cause(village):
    village.set(w3="x")
    village.prove_button.click()
    assert not village.proving.hidden
    village.set(w3=50)
    assert village.proving.hidden
    before = village.status
    assert not village.prove(60)
    assert "to settle" in village.report.badge
    assert village.status.endswith(before)


def test_a_term_is_added_by_its_button_and_a_row_at_zero_says_why_it_stays():
    book = ew.ledger(sir())
    for name in ("w2", "w3"):
        book.palette.value = name
    assert list(book.weights) == ["w1"]
    book.add_button.click()
    assert list(book.weights) == ["w1", "w3"]
    assert book.palette.value == "w2"
    assert "not in V: w₃" in book.readouts[0].lines[-1]
    book.set(w3=1)
    assert "not in V" not in book.readouts[0].value
    book.close()


def test_rho_is_told_from_p():
    book = ew.ledger(rehim.W, variables=["S", "N", "R"], letters={"R": "rho", "N": "p"})
    assert "sρ" in book.signs
    assert "sϱ" in book.readouts[0].value
    assert "ρ" not in book.readouts[0].value + book.status
    book.close()
