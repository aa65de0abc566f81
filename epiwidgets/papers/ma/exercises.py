"""The exercises of lesson 1: the forward Euler SIR model of Ma, Zhou and Cao."""

from ...analysis.lyapunov import check_lyapunov
from ...course.questions import Choice, Formula, Number
from .. import ma
from .theorems import bounds_by_round, rates_of

_MENDED = "I_star*g(I/I_star) + (beta/(2*gamma)*(R - R_star)^2 + (N - N_star)^2)/N_star"


def _first_narrow_round() -> int:
    low, high = bounds_by_round(rates_of(ma.model(delta=0)), 40)
    return int((high - low < 1).argmax()) + 1


def _logistic_flip() -> float:
    return rates_of(ma.model(gamma=0, delta=0)).window[1]


def _new_cases_per_case() -> float:
    mumps = ma.mumps()
    return mumps.r0() * mumps.initial["S"] / sum(mumps.initial.values())


def _survives_the_search(function: str) -> tuple[bool, str]:
    found = check_lyapunov(ma.model(beta=0.02, delta=0), function, scheme="forward-euler", h=1)
    return not found.refuted and not found.ignores, " ".join(found.sentences())


EXERCISES = {
    "1.1": Formula(
        r"Add vaccination: a flow $pS$ from $S$ to $R$. Forward Euler takes steps of length $h$. Below which value of $\beta$ is $S$ sure to stay non-negative, from every start?",
        "1/h - mu - p",
        names=["h", "mu", "p", "gamma"],
        bound="beta <",
        mistakes={
            "1 - mu - p": r"Right for $h = 1$. A step of length $h$ moves $h$ times each rate.",
            "1/h - mu": "The vaccinated leave $S$ too.",
            "(1 - mu - p)/h": "$h$ multiplies all three rates, and not only $\\beta$.",
            "1/h - mu - p - gamma": r"Recovery takes people out of $I$. It does not touch $S$.",
        },
        hint=r"Write $S_{n+1}$ as $h\Lambda$ plus $S_n$ times a bracket. How small can the bracket be?",
        solution=r"$S_{n+1} = h\Lambda + S_n\,[1 - h(\beta I_n/N_n + \mu + p)]$. Since $I_n/N_n \le 1$, the bracket is positive if $h(\beta + \mu + p) < 1$, that is, if $\beta < 1/h - \mu - p$. A shorter step allows a faster disease.",
    ),
    "1.2": Formula(
        r"What share $S^*/N^*$ of the population is susceptible at the endemic equilibrium?",
        "(mu + delta + gamma)/beta",
        names=["beta", "gamma", "delta", "mu", "Lambda"],
        where={"R0": "beta/(mu + delta + gamma)"},
        mistakes={
            "1 - (mu + delta + gamma)/beta": "That is everyone else: the infected and the recovered.",
            "(mu + gamma)/beta": r"The infected also die of the disease, at the rate $\delta$.",
            "gamma/beta": "That holds when nobody dies. Count every way out of $I$.",
        },
        hint=r"Put $I_{n+1} = I_n$ in the second equation, and divide by $I^*$.",
        solution=r"$\beta S^*/N^* = \mu + \delta + \gamma$, so $S^*/N^* = 1/R_0$. The disease uses up susceptible people until each case causes exactly one more.",
    ),
    "1.3": Number(
        r"In Fig. 1(a), $\delta = 0$, $\gamma = 0.006$, $\mu = 0.01$, and the bounds of round 1 are 750 apart. In which round are they first less than one person apart? Work it out, then check it in the widget.",
        _first_narrow_round,
        mistakes={
            lambda: (
                _first_narrow_round() - 1
            ): "That is how many times the gap must shrink. Round 1 comes before the first of them."
        },
        hint="Subtract the two recurrences. What does one round multiply the gap by?",
        solution=r"The gap of round $k$ is $750\,(\gamma/\mu)^{k-1} = 750 \times 0.6^{k-1}$. It is below 1 when $k - 1 > \ln 750/\ln(1/0.6) = 12.96$, so first in round 14.",
    ),
    "1.4": Choice(
        r"In Fig. 1(b), $R_0 = 1.25$ is below the bound 1.6 of Theorem 4, and both orbits settle on $E^*$. What do you know?",
        [
            "$E^*$ is not globally stable, because one of the hypotheses of Theorem 4 fails here.",
            "$E^*$ is locally stable. Whether it attracts every orbit is not settled by this.",
            "$E^*$ is globally stable, because both orbits reach it and neither leaves it again.",
            "Theorem 4 is false, because the orbits settle although its bound is not met.",
        ],
        1,
        mistakes={
            0: "The hypotheses are sufficient. When one fails, the theorem says nothing either way.",
            2: "Two orbits are evidence. Global stability is a claim about infinitely many.",
            3: "The theorem makes no claim about this case, so this case cannot refute it.",
        },
        hint="Which theorem needs only $R_0 > 1$ and the standing assumptions?",
        solution="Theorem 3 gives local stability. Theorems 4 and 5 are silent, and a simulation tests only the starts that you try. The paper leaves this case open.",
    ),
    "1.5": Number(
        r"Take $\gamma = \delta = 0$ and $\mu = 0.01$, with $N = \Lambda/\mu$ and $R = 0$. Then $I$ follows a logistic map $x_{n+1} = r x_n(1 - x_n)$, whose equilibrium flips at $r = 3$. At which $R_0$ is that?",
        _logistic_flip,
        atol=0.4,
        mistakes={
            2.01: r"That is $\beta$. Now divide by the rate of leaving $I$.",
            300: r"$r$ is not $\beta$ alone: the infected who stay infected count too.",
            200: r"Nearly. Keep the $\mu$ in $r$.",
        },
        hint=r"Put $S = N - I$ in the equation for $I$. Then $r$ is the factor by which a very small $I$ grows in one step.",
        solution=r"$I_{n+1} = I_n(1 + \beta - \mu - \beta I_n/N)$, so $r = 1 + \beta - \mu$. It is 3 at $\beta = 2 + \mu$, where $R_0 = 1 + 2/\mu = 201$. That is the upper bound of Theorem 5 for $\gamma = \delta = 0$, and now you know where it comes from.",
    ),
    "1.6": Formula(
        r"**A challenge.** Find a function $V$ for Fig. 1(b) that is 0 at $E^*$, positive elsewhere, and that the search cannot make rise under forward Euler. Write it as in the workbench, with `S`, `I`, `R`, `N`, `I_star` and so on, `g(x)` and the parameters.",
        _MENDED,
        names=[
            *(name + star for star in ("", "_star") for name in "SIRN"),
            *("beta", "gamma", "delta", "mu", "Lambda"),
        ],
        check=_survives_the_search,
        hint=r"Use $I$, $R$ and $N$ in place of $S$, $I$ and $R$. Keep $I^* g(I/I^*)$, and add small multiples of $(R - R^*)^2$ and $(N - N^*)^2$. Try weights near $1/N^*$.",
        solution=(
            r"One answer is $V = I^* g(I/I^*) + \frac{\beta}{2\gamma N^*}(R - R^*)^2 + \frac{1}{N^*}(N - N^*)^2$. "
            r"With $\delta = 0$, each step shrinks $N - N^*$ by the factor $1 - \mu$, so the last term falls. "
            r"At $N = N^*$ the first term changes by about $-\frac{\beta}{N^*}[(I - I^*)^2 + (I - I^*)(R - R^*)]$, and the weight of the second is chosen to cancel that mixed product. "
            "What is left is negative, apart from terms of second order in the rates. A proof would have to bound those, and the effect of $N \\ne N^*$. The search is only evidence that it can be done."
        ),
    ),
    "1.7": Number(
        r"On 1 January 2005, 353,117,392 of the 359,125,900 people in the mumps model are susceptible. How many new cases does one case cause then? Give four decimals.",
        _new_cases_per_case,
        atol=0.00015,
        mistakes={
            lambda: ma.mumps().r0(): "That is $R_0$, which assumes that everyone is susceptible.",
            lambda: (
                _new_cases_per_case() / ma.mumps().r0()
            ): "That is the susceptible share. What does it multiply?",
        },
        hint=r"A case infects $\beta S/N$ people a day, for $1/(\mu + \delta + \gamma)$ days.",
        solution=r"$R_0\,S/N = 1.02065 \times 0.98327 = 1.0036$. The whole rise in the forecast comes from that last 0.0036, compounded over thirty generations of cases a year. So a change in the fourth digit of $\beta$ or $\gamma$ matters.",
    ),
}
