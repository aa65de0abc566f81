"""The exercises of lesson 5: continuous versus discrete."""

import math

from ...analysis.consistency import AT_THRESHOLD, EXTINCT, PERMANENT, consistency, period_multiplier, repeats
from ...course.questions import Choice, Formula, Number, Question
from .. import mateus
from .theorems import promised_step


def _critical_b() -> float:
    """R_C(4) is linear in b, so two values give its root."""
    at_0, at_1 = (consistency(mateus.seasonal(b), 1, period=4).continuous.lower for b in (0, 1))
    return at_0 / (at_0 - at_1)


def _fools_seven_steps(formula: str) -> tuple[bool, str]:
    model = mateus.model(beta=formula)
    if not repeats(model, 1):
        return False, r"Your $\beta$ does not have period 1. Build it from waves such as $\cos 2\pi k t$."
    result = consistency(model, 1 / 7, period=1)
    flow, steps = result.continuous, result.discrete
    found = f"Your $R_C(1)$ is {round(flow.lower, 9) + 0:.4g}, and your seven factors multiply to {steps.lower:.4g}."
    if any(condition.holds is False for condition in result.hypotheses):
        return False, r"Your $\beta$ is negative at times, and the theorems forbid that. Raise it."
    if (flow.verdict, steps.verdict) == (PERMANENT, EXTINCT):
        return True, f"{found} The disease lives in the gaps between the steps."
    if (flow.verdict, steps.verdict) == (EXTINCT, PERMANENT):
        return False, f"{found} That is a counterexample, but the reverse one. Now turn it upside down."
    if flow.verdict != PERMANENT:
        return False, rf"{found} The real disease must last, so the mean of $\beta$ must exceed 0.6."
    if steps.verdict == AT_THRESHOLD:
        return (
            False,
            f"{found} That is exactly on the threshold, like the printed example. Go a little lower.",
        )
    return False, rf"{found} The scheme still sees too much. Make $\beta$ small at every $t = n/7$."


EXERCISES: dict[str, Question] = {
    "5.1": Formula(
        r"Without disease the total obeys $N' = \Lambda - \mu N$, and NSFD steps it by "
        r"$N_{n+1} - N_n = \phi\,(\Lambda - \mu N_{n+1})$. Which $\phi$, in terms of `h` and `mu`, makes "
        "this step **exact**?",
        "(exp(mu*h) - 1)/mu",
        names={"h": (0.1, 3), "mu": (0.1, 3)},
        where={"e": "exp(1)"},
        mistakes={
            "(1 - exp(-mu*h))/mu": r"That is exact when the deaths are $\mu N_n$. Here they are $\mu N_{n+1}$.",
            "h": r"With $\phi = h$ the gap shrinks by $1/(1 + \mu h)$, which is only close to $e^{-\mu h}$.",
            "exp(mu*h) - 1": r"Nearly: that is $\mu\phi$. For small $h$, $\phi$ must be close to $h$.",
        },
        hint=r"Follow the gap $N - \Lambda/\mu$. By what factor does it shrink in a time $h$, on each clock?",
        solution=r"The true gap shrinks by $e^{-\mu h}$, and the scheme's by $1/(1 + \mu\phi)$. They are "
        r"equal when $\phi = (e^{\mu h} - 1)/\mu$, which is $h + \mu h^2/2 + \dots$",
    ),
    "5.2": Number(
        r"In the seasonal model $\beta = \sigma = b\,(1 + 0.3\cos(\pi t/2))$, $\Lambda = 0.5$, "
        r"$\mu = \gamma = 0.3$ and $\alpha = 0.05$. Above which $b$ is the disease permanent?",
        _critical_b,
        bound="b >",
        mistakes={
            0.65: r"That takes $x + y = 1$. The disease-free population is $\Lambda/\mu$.",
            0.3: "There the disease breaks even at the top of the season, and loses ground at all other times.",
            0.39 / 0.7: "There it grows even in the low season. It needs only to gain over a whole period.",
            0.36: r"The disease kills too: the infected leave at the rate $\mu + \alpha + \gamma$.",
        },
        hint=r"Take $\lambda = 4$. The cosine integrates to 0, and $x + y = \Lambda/\mu$.",
        solution=r"$R_C(4) = 4\,(b\,\Lambda/\mu - \mu - \alpha - \gamma) = 4\,(5b/3 - 0.65)$, which is "
        r"positive when $b > 0.39$.",
    ),
    "5.3": Number(
        r"Take Example 10 with $d = 0.4$, $c = 100$ and $h = 1/6$. By what factor does NSFD multiply a rare "
        "infection in one period?",
        lambda: period_multiplier(mateus.example_10(d=0.4, c=100), 1, 1 / 6),
        mistakes={
            (1 + 0.4 / 6) / 1.1: "That is one step. A period has six.",
            (1 + 0.4 / 6)
            / 1.6: r"That is (64) in our copy. The losses need their $h$ too, and there are six steps.",
            math.exp(-0.2): r"That is $e^{d - 0.6}$, the limit of many steps that all read $\beta = d$.",
        },
        hint=r"At every $t = n/6$ the sine is 0. Also $x + y = 1$, and $\mu + \alpha + \gamma = 0.6$.",
        solution=r"Each step reads $\beta = d$, so the factor is $\left(\frac{1 + 0.4/6}{1 + 0.6/6}\right)^6 "
        r"= 0.8314$, whatever $c$ is. The real factor is $e^{R_C(1)} = e^{19.8}$, about 400 million.",
    ),
    "5.4": Formula(
        r"**Your turn to fool the scheme.** A colleague has moved to $h = 1/7$ and feels safe. Keep the "
        r"constants of Example 10, and type a $\beta(t) = \sigma(t) \ge 0$ of period 1 for which the disease "
        "is permanent in continuous time and goes extinct on their computer.",
        "0.5 + sin(7*pi*t)^2",
        names=["t"],
        check=_fools_seven_steps,
        hint=r"You need a mean above 0.6, and values below 0.6 at $t = 0, 1/7, 2/7, \dots$ Which sine is 0 there?",
        solution=r"One of many is $\beta = 0.5 + \sin^2 7\pi t$. Its mean is 1, so $R_C(1) = 0.4$. Each step "
        r"reads 0.5, so the product is $\left(\frac{1 + 0.5/7}{1 + 0.6/7}\right)^7 = 0.9115$. The same trick "
        "works against any step that is chosen before the model.",
    ),
    "5.5": Number(
        r"The seasonal model with $b = 0.9$ has $R_C(4) = 3.4$ and $f(t) = 1.5\,(1 + 0.3\cos(\pi t/2)) - 0.65$. "
        r"What is Theorem 9's $h_{\max}$ for $\lambda = 4$?",
        lambda: promised_step(consistency(mateus.seasonal(0.9), 1, period=4))[0],
        bound="h <",
        mistakes={
            3.4 / (4 * 0.45 * math.pi / 2): r"The bound divides by $\lambda + 1$, not by $\lambda$.",
            3.4 / (5 * 0.45): r"The chain rule brings a factor $\pi/2$ into $f'$.",
            3.4 / (5 * 1.3): "That uses the largest $f$. The bound needs the largest slope.",
        },
        hint=r"$|f'|$ is largest where $\sin(\pi t/2) = \pm 1$.",
        solution=r"$\sup|f'| = 1.5 \times 0.3 \times \pi/2 = 0.7069$, so $h_{\max} = 3.4/(5 \times 0.7069) = 0.962$.",
    ),
    "5.6": Choice(
        "A simulation with seasonal coefficients stays positive and ends with $I = 10^{-12}$. Halving the "
        "step gives the same. What may you conclude about the differential equation?",
        [
            "The disease goes extinct: two steps agree.",
            "The disease goes extinct: a positive scheme keeps the threshold.",
            "The disease is permanent: $I$ is still positive.",
            "Nothing yet: compute the threshold in continuous time.",
        ],
        3,
        mistakes={
            0: r"In Example 10, $h = 1/3$, $1/6$ and $1/12$ all agree, and all are wrong.",
            1: "Example 10 is positive at every step, and still loses the threshold.",
            2: "NSFD keeps $I$ positive for ever, also on the way to extinction.",
        },
        hint="Think of the steps 1/6 and 1/12 on the map, and of measles after 2016.",
        solution="Both grids may miss the same peaks. And even the true $I$ can be tiny for years and then "
        "return. A threshold speaks about all time, and a run does not.",
    ),
}
