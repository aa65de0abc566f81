"""Models as books and PDFs print them: each is read rightly, or gets a message that says how to write it."""

import pytest

import epiwidgets as ew

NUMBERS = {"beta": 0.5, "gamma": 0.2}
START = {"S": 0.9, "I": 0.1}
SIR = ("S -> I : beta*S*I", "I -> : gamma*I")
LOSS, GAIN = "-βS(t)I(t)", "βS(t)I(t) - γI(t)"


@pytest.mark.parametrize(
    "ending",
    [
        *(
            "     (@)",
            " (@)",
            "(@)",
            "\t(2.@)",
            " (2.@)",
            " (3-@)",
            "  (2.@ a)",
            "  (@)  (7)",
            "  {@}",
            "  (II)",
            ", (@a)",
            "  [@]",
            " [@]",
            ". (A.@)",
        ),
        *("   (S@)", "  (2-@)", "  (ii)", " ..... (@)", " --- (@)", " (Eq. @)", "\n(@)", " (@),", ",", ";"),
        *(r" \tag{2.@}", r" \tag*{(@)}", r" \qquad (@)", r" \eqno(@)", r", \label{eq:s-@} \\[2mm]"),
        *(r" \nonumber \\", ", t ≥ 0, (@)", " for t > 0", ", and"),
    ],
)
def test_what_follows_an_equation_is_no_factor(ending):
    text = f"dS/dt = {LOSS}{ending.replace('@', '1')}\ndI/dt = {GAIN}{ending.replace('@', '2')}"
    assert ew.Model(text, NUMBERS).flow_lines == SIR


@pytest.mark.parametrize(
    "text",
    [
        f"(1) S' = {LOSS}\n(2) I' = {GAIN}",
        f"S' = {LOSS} (3a)\nI' = {GAIN} (3b)",
        f"1. S' = {LOSS}\n2. I' = {GAIN}",
        f"S' = {LOSS}\nI' = {GAIN} (7)",
        f"S' = {LOSS}, I' = {GAIN}.   (1.1)",
        f"S' = {LOSS}; I' = {GAIN}",
        f"⎧ S' = {LOSS}\n⎨ (3)\n⎩ I' = {GAIN}",
        f"{{ S' = {LOSS}\nI' = {GAIN}",
        rf"\[ \left\{{ \begin{{array}}{{ll}} S' &=& {LOSS} \\ I' &=& {GAIN} \end{{array}} \right. \]",
        r"S' = -\beta \left\{ S I \right\}" + f"\nI' = {GAIN}",
        f"dS\ndt = {LOSS}\ndI\ndt\n= {GAIN}",
        f"dS dt = {LOSS}\n∂I/∂t = {GAIN}",
        f"Ṡ = {LOSS}\nİ(t) = {GAIN}",
        f"S\u0307 = {LOSS}\n˙I = {GAIN}",
        rf"S^{{\prime}}(t) = {LOSS}" + f"\n(d/dt)I(t) = {GAIN}",
        "𝑑𝑆/𝑑𝑡 = −𝛽𝑆𝐼\n𝑑𝐼/𝑑𝑡 = 𝛽𝑆𝐼 − 𝛾𝐼",
        "S' = -fS\nI' = fS -\nγI,\nwhere f = βI",
    ],
)
def test_each_layout_of_differential_equations(text):
    assert ew.Model(text, NUMBERS).flow_lines == SIR


@pytest.mark.parametrize(
    ("rate", "value"),
    [("I*(2)", 2), ("I / (2)", 0.5), ("I*sqrt(4)", 2), ("I*sqrt (4)", 2), ("I*(3)(0.5)", 1.5), ("I*f(2)", 4)],
)
def test_a_last_bracket_that_belongs_to_the_formula_stays(rate, value):
    for text in (f"X' = {rate}\nI' = 0", f"-> X : {rate}\nI -> : 0"):
        model = ew.Model(f"{text}\nf(x) = x^(2)", initial={"I": 1})
        assert model.simulate(1)["X"][1] == pytest.approx(value)


def test_a_flow_may_have_a_number_too():
    text = "S -> I : βS(t)I(t)   (1)\nI -> : γI(t)   (2)"
    assert ew.Model(text, NUMBERS, {"S": 1}).r0() == pytest.approx(2.5)


@pytest.mark.parametrize(
    "text",
    [
        "S_{n+1} = S_n - βS_n I_n     (1)\nI_{n+1} = I_n + βS_n I_n - γI_n,  n = 0, 1, 2, ...   (2)",
        "S(t+h) = S(t) - hβS(t)I(t)\n(I(t + h) - I(t))/h = βS(t)I(t) - γI(t)",
        "S_t = S_{t-1} - βS_{t-1}I_{t-1}\nI_t = I_{t-1} + βS_{t-1}I_{t-1} - γI_{t-1}",
        "Sₙ = Sₙ₋₁ − βSₙ₋₁Iₙ₋₁\nIₙ = Iₙ₋₁ + Sₙ₋₁ − Sₙ − γIₙ₋₁\nNₙ = Sₙ + Iₙ",
        "S(t) - S(t-1) = -βS(t-1)I(t-1)\nI(t) = (1 - γ)I(t-1) + βS(t-1)I(t-1)",
        "S_{t+h} = S_t - hβS_t I_t\nI_{t+h} = I_t + hβS_t I_t - hγI_t",
        "ΔS = -βSI\nΔI = βSI - γI",
        r"\Delta S_t = -βS_t I_t" + "\n∆I(t) = βS(t)I(t) - γI(t)",
        "ΔS/h = -βSI\nΔI/h = βSI - γI",
        "S^{n+1} = S^n - βS^n I^n\nI^{(n+1)} = I^{(n)} + βS^{n}I^{n} - γI^n",
        "Sⁿ⁺¹ = Sⁿ − βSⁿIⁿ\nIⁿ⁺¹ = Iⁿ + βSⁿIⁿ − γIⁿ",
        "ΔI = βSI\nS[n+1] = S - ΔI\nI[n+1] = I + ΔI - γI",
    ],
)
def test_each_way_to_count_steps(text):
    s, i = 0.9, 0.1
    for _ in range(5):
        s, i = s - 0.5 * s * i, i + 0.5 * s * i - 0.2 * i
    assert ew.Model(text, NUMBERS, START).simulate(5)["I"][-1] == pytest.approx(i)


def test_a_step_of_length_h_moves_time_by_h():
    run = ew.Model("X(t+h) = X(t) + h*t", {"h": 0.5}).simulate(3)
    assert (run.t[-1], run["X"][-1]) == pytest.approx((1.5, 0.5 * (0 + 0.5 + 1)))


def test_counting_back_keeps_the_time_of_a_coefficient():
    assert ew.Model("X_t = X_{t-1} + b_t", {"b": "t"}).simulate(3)["X"][-1] == 1 + 2 + 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I' = -γI(t) (1.5)", "number of the equation"),
        ("I' = -γI(t)(2)", "number of the equation"),
        ("I' = -γI(t)   (0.5)", "number of the equation"),
        ("I' = -γI, I(0) = 5", "in initial"),
        ("I(t+Δt) = I(t) - γI(t)Δt", "Call the length of a step h"),
        ("I_{t+Δt} = I_t/2", "Call the length of a step h"),
        ("f_t = βI_{t-1}\nI_t = f_t", "a shorthand or a compartment"),
        ("ΔI/Δt = -γI", "Call the length of a step h"),
        ("I(t+h) = I(t) - hγI(t - 2)", "Count a delay in steps"),
        ("ΔI_t = -γI_{t-1}", "forwards or backwards"),
        ("I_t = γI_{t-1}cos(2t)", r"I\[t\+1\] = I\[t\]"),
        ("I_{j+1} = γI_j", "with n, k or t"),
        ("In+1 = γIn", "step in brackets"),
        ("dI/dτ = -γI", "Call time t"),
        ("I'' = -γI", "first derivatives"),
        ("dI/dt ¼ βI þ γ", "The PDF"),
    ],
)
def test_what_cannot_be_read_safely_gets_its_remedy(text, words):
    with pytest.raises(ew.InputError, match=f"Line 1: .*{words}"):
        ew.Model(text, NUMBERS)
