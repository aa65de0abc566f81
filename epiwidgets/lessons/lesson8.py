"""The models, predictions and exercises of lesson 8: flips, chaos and an invariant circle, made by the step."""

import math

import numpy as np

from ..analysis.bifurcation import bifurcation
from ..core.model import Model
from ..course import Choice, Formula, Number, Prediction
from ..papers import delayed

_EULER = "forward-euler"
# An orbit on a circle neither gains nor loses on its neighbours, but a finite run leaves this much.
_NEUTRAL = 0.005


def cold() -> Model:
    """Allen's SIS model, with S = N − I."""
    equation = "I[n+1] = I[n] + h*beta*(N - I[n])*I[n]/N - h*gamma*I[n]"
    return Model(equation, {"beta": 2, "gamma": 0.8, "N": 1000, "h": 1}, {"I": 10}, name="A cold")


def village() -> Model:
    """Lesson 4's village with no delay, close to its endemic equilibrium."""
    return delayed.model(tau=0, S=50, I=420, R=2900)


def village_with_nets() -> Model:
    """The same village with R₀ = 2, where the eigenvalues of the endemic equilibrium are complex."""
    return delayed.model(tau=0, beta=0.00044, S=550, I=200, R=1500)


def _weeks_until_towns_differ() -> int:
    town = cold().replace(beta=3.5)
    gap = np.abs(town.simulate(60)["I"] - town.replace(I=10.001).simulate(60)["I"])
    return int(np.argmax(gap > 100))


def _delays_that_keep_stability() -> int:
    stable = [tau for tau in (1, 2, 3, 4) if village().replace(tau=tau).equilibria(_EULER, h=1)[-1].stable]
    return [[1, 2, 3, 4], [1, 2], [2, 4], []].index(stable)


_FATES = [
    "It settles at the equilibrium.",
    "It hops between a few points.",
    "It goes round a closed curve.",
    "It fills a patch, in chaos.",
]


def _fate_with_nets(scheme: str) -> str:
    sweep = bifurcation(village_with_nets(), "h", [9.2], scheme=scheme, steps=4000)
    if sweep.periods[0] == 1:
        return _FATES[0]
    if sweep.periods[0] > 1:
        return _FATES[1]
    return _FATES[2] if abs(sweep.exponents[0]) < _NEUTRAL else _FATES[3]


PREDICTIONS = {
    "8.a": Prediction(
        r"""
        With $\beta = 2$ contacts a week, the number ill settles at 600. Now people meet more, and
        $\beta = 3$. Wait for a year. How many are ill in the *healthiest* week of the second year?
        """,
        lambda: round(cold().replace(beta=3).simulate(104)["I"][53:].min()),
        """
        With more contact, every other week has *fewer* people ill than before. The count never settles: it
        goes 547, 853, 547, 853, for ever. The model has no seasons and no chance to blame for that.
        """,
        then="In the widget below, type 3 for **β**, and see where the path ends up.",
        unit="people",
    ),
    "8.b": Prediction(
        r"""
        Two towns have $\beta = 3.5$. One starts with 10 cases, and the other with 10.001. After how many
        weeks do their counts first differ by more than 100 people?
        """,
        _weeks_until_towns_differ,
        """
        In half a year, a thousandth of a person has become a tenth of the town. On the logarithmic axis the
        gap climbs along a rough line, so it grows exponentially, until it is as large as the swings
        themselves. The rule is known exactly, and still next year cannot be forecast.
        """,
        then="In the cell below, change `beta=2` to `beta=3.5`, and run it.",
        unit="weeks",
    ),
    "8.c": Prediction(
        r"""
        At $h = 1$ and with no delay, the village's $E^*$ is stable under forward Euler. Try delays $\tau$ of
        1, 2, 3 and 4 days. Which of them leave it stable?
        """,
        _delays_that_keep_stability,
        """
        The nudge that is nearest to growing changes its sign at every step. After an even number of steps it
        has its old sign again, so the delayed term acts much as it does with no delay. After an odd number,
        that term has the opposite sign, and adds to the overshoot.
        """,
        then="In the widget below, type each of the four for **τ**, and watch $S$.",
        options=["All four", "Only 1 and 2", "Only 2 and 4", "None of them"],
    ),
    "8.d": Prediction(
        "At $h = 8$ the orbit spirals in. What does it do in the long run at $h = 9.2$?",
        lambda: _fate_with_nets(_EULER),
        """
        The orbit spirals out, and is caught on a closed curve. Each step takes it nearly a quarter of the way
        round, and its points slowly fill the curve in. The village seems to have an epidemic every 40 days or
        so, and no compartment ever turns negative to warn you.
        """,
        then="In the widget below, type 9.2 for **Step h**, and look at the phase plane.",
        options=_FATES,
    ),
    "8.e": Prediction(
        "Keep the long step $h = 9.2$, but take it by NSFD. What does the orbit do in the long run?",
        lambda: _fate_with_nets("nsfd"),
        r"""
        The waves are gone. They die away in the differential equations too, because the real part of $z$ is
        negative. For the same reason, backward Euler's $\lambda = 1/(1 - hz)$ is inside the unit circle for every
        $h$. The lasting waves belong to forward Euler's long step, and not to the disease.
        """,
        then="""
        In the widget above, keep **Step h** at 9.2. Change **Scheme** to NSFD. Then try backward Euler, and the
        continuous solution.
        """,
        options=_FATES,
    ),
}

EXERCISES = {
    "8.1": Formula(
        r"""
        Do the same in letters. The endemic equilibrium is $I^* = N(1 - \gamma/\beta)$. What is its multiplier
        $\lambda = f'(I^*)$?
        """,
        "1 - h*(beta - gamma)",
        mistakes={
            "1 + h*(beta - gamma)": "That is the slope at $I = 0$. Take it at $I^*$.",
            "-h*(beta - gamma)": "That leaves out the first term of $f$, which is $I$ and has the slope 1.",
            "1 - (beta - gamma)": "That is right for $h = 1$. Keep $h$ in your formula.",
        },
        hint=r"$f'(I) = 1 + h(\beta - \gamma) - 2h\beta I/N$.",
        solution=r"""
            At $I^*$ we have $2h\beta I^*/N = 2h(\beta - \gamma)$, so $$\lambda = 1 - h(\beta - \gamma).$$
            With $h = 1$ and $\gamma = 0.8$, it passes $-1$ at $\beta = 2.8$.
        """,
    ),
    "8.2": Number(
        r"""
        Go back to the calm town, with $\beta = 2$ and $\gamma = 0.8$. Change nothing but the step. At which
        $h$ does its equilibrium flip?
        """,
        2 / 1.2,
        unit="weeks",
        mistakes={
            "1/1.2": r"There $\lambda = 0$. The orbit begins to overshoot, but it still settles.",
            "2/0.8": r"The multiplier has $\beta - \gamma$, and not $\gamma$ alone.",
        },
        hint="Set your multiplier equal to $-1$.",
        solution=r"""
            $1 - 1.2h = -1$ gives $h = 5/3$ weeks. Only the product $h(\beta - \gamma)$ matters, so a longer
            step does just what more contact does. Whatever $\beta$ is, a short enough step ends the cycle.
        """,
    ),
    "8.3": Formula(
        r"""
        Another SIS map uses probabilities, which cannot exceed 1:
        $$I_{n+1} = (N - I_n)\big(1 - e^{-h\beta I_n/N}\big) + e^{-h\gamma} I_n.$$ What is its $R_0$?
        """,
        "h*beta/(1 - exp(-h*gamma))",
        mistakes={
            "beta/gamma": r"That is its limit as $h \to 0$. Here the share who stay ill is $e^{-h\gamma}$.",
            "h*beta + exp(-h*gamma)": "That is $F + T$, the growth in one step. Count a whole illness.",
            "h*beta/exp(-h*gamma)": "An illness lasts $1/(1 - T)$ steps, and not $1/T$.",
        },
        hint=r"While $I_n$ is small, the first term is close to $h\beta I_n$. Read off $F$ and $T$.",
        solution=r"""
            $F = h\beta$ and $T = e^{-h\gamma}$, so $$R_0 = \frac{h\beta}{1 - e^{-h\gamma}}.$$
            This one does depend on $h$. Every illness lasts at least one step, so a long step raises it.
        """,
    ),
    "8.4": Number(
        r"""
        At $\beta = 3.5$, take $L = 0.35$ a week. A better survey makes your error in today's count 1,000 times
        smaller. About how many more weeks does your forecast stay good?
        """,
        math.log(1000) / 0.35,
        rtol=0.03,
        unit="weeks",
        mistakes={
            "3/0.35": "That uses the logarithm to base 10. The exponent is a natural logarithm.",
            "1000/0.35": "The error grows by a factor each week, and not by a fixed amount.",
        },
        hint="You gain the number of weeks $n$ in which an error grows 1,000 times.",
        solution=r"""
            $e^{0.35n} = 1000$ gives $n = \ln(1000)/0.35 \approx 20$ weeks. A thousand times the precision buys
            less than five months.
        """,
    ),
    "8.5": Number(
        r"""
        Let $j$ be odd, and put $\lambda = -1$ in that equation. It becomes a quadratic in $z$. What is the
        shortest step $h$ at which $-1$ is an eigenvalue?
        """,
        2 / 2.3235,
        unit="days",
        mistakes={
            "2/1.8548": r"That is for an even $j$. For an odd one, $\lambda^{-j} = -1$.",
            "2/0.2074": "That is the other root. The more negative $z$ gives the shorter step.",
            "2.3235": r"That is $-z$. Now solve $1 + hz = -1$.",
        },
        hint=r"With $\lambda^{-j} = -1$ the equation is $(z + 2.091)(z + 0.22) + 0.22\,(z + 0.1) = 0$.",
        solution=r"""
            $z^2 + 2.531z + 0.482 = 0$ has the roots $-2.323$ and $-0.207$. Then $1 + hz = -1$ gives
            $h = 2/2.323 = 0.861$ days, whichever odd number $j$ is.
        """,
    ),
    "8.6": Number(
        r"At which step $h > 0$ do the two eigenvalues reach the unit circle?",
        0.2 / 0.022,
        unit="days",
        mistakes={
            "20": "There the real part is $-1$. A complex eigenvalue has left the circle long before that.",
            "10": r"There the real part is 0. Set the whole of $|\lambda|^2$ equal to 1.",
            "0.1/0.022": r"There $|\lambda|$ is smallest. Set $|\lambda|^2$ equal to 1.",
        },
        hint=r"For any $h$, $|\lambda|^2 = (1 - 0.1h)^2 + 0.012h^2$.",
        solution=r"""
            $|\lambda|^2 = 1 - 0.2h + 0.022h^2$, which is 1 at $h = 0.2/0.022 = 9.09$ days. There the angle of
            $\lambda$ is $85°$, which is why a step goes nearly a quarter of the way round.
        """,
    ),
    "8.7": Choice(
        """
        A paper steps a new model by forward Euler, finds a Neimark–Sacker bifurcation, and offers it as the
        cause of a disease's waves. Which check best tells whether the waves belong to the disease?
        """,
        [
            "Run it for much longer, to be sure that the waves do not slowly die away.",
            "Shorten the step with the same rates, and see whether the waves survive.",
            "Confirm that every compartment stays positive all the way round the circle.",
            "Confirm that the Lyapunov exponent is 0, so that the waves are not chaos.",
        ],
        1,
        mistakes={
            0: "Our village's waves last for ever, and yet they belong to the step.",
            2: "Our village stays positive all the way round, and yet its waves belong to the step.",
            3: "That shows that the map has a circle. It does not show where the circle comes from.",
        },
        hint="Which of these checks would our village's waves pass?",
        solution=r"""
            Waves that belong to the differential equations survive as $h \to 0$, and keep their length in days.
            If the step is a fact of life, such as one generation a year, the map is the model and its waves
            may be real. Then it is that fact which the paper must defend.
        """,
    ),
}
