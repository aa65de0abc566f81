"""The exercises and predictions of lesson 5: continuous versus discrete."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.consistency import AT_THRESHOLD, EXTINCT, PERMANENT, consistency, period_multiplier, repeats
from ..core.formulas.answers import require_simple
from ..core.formulas.values import evaluate
from ..core.model import Model
from ..core.system import Array
from ..course import Choice, Formula, Number, Prediction, Question
from ..papers import mateus
from ..papers.mateus.theorems import promised_step
from .limits import require_few_corners

if TYPE_CHECKING:
    from ..course.exercise import Exercise
    from ..papers.mateus.widgets import Counterexample


_NEGATIVE = r"Your $\beta$ is negative at times, and the theorems forbid that. Raise it."


def _critical_b() -> float:
    """R_C(4) is linear in b, so two values give its root."""
    at_0, at_1 = (consistency(mateus.seasonal(b), 1, period=4).continuous.lower for b in (0, 1))
    return at_0 / (at_0 - at_1)


def _fools_seven_steps(formula: str) -> tuple[bool, str]:
    scope = mateus.model().system.scope
    require_simple(formula, scope)
    require_few_corners(formula, scope)
    model = mateus.model(beta=formula)
    if not repeats(model, 1):
        return False, r"Your $\beta$ does not have period 1. Build it from waves such as $\cos 2\pi k t$."
    # The threshold is an integral, which takes seconds to refine round the poles of a wild function.
    one_period = {**model.numbers, "t": np.linspace(0, 1, 5003)}
    beta = evaluate(formula, model.system.scope, one_period)
    if np.any(beta < -1e-6):
        return False, _NEGATIVE
    if not np.all(beta < 1e5):
        return False, r"Your $\beta$ is huge at times, or has no value. The theorems need a bounded one."
    result = consistency(model, 1 / 7, period=1)
    flow = result.continuous
    steps = result.discrete
    # Adding 0 turns a rounded −0 into 0.
    found = f"Your $R_C(1)$ is {round(flow.lower, 9) + 0:.4g}, and your seven factors multiply to {steps.lower:.4g}."
    if any(condition.holds is False for condition in result.hypotheses):
        return False, _NEGATIVE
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


def draw_trap(exercise: "Exercise") -> "Counterexample":
    """A picture for exercise 5.4, which draws each β(t) that the student checks there, with its samples."""
    from ..papers.mateus.widgets import counterexample

    gentle = mateus.model(beta="0.8 + 0.3*cos(2*pi*t)")
    picture = counterexample(gentle, steps=7, only=["beta"], show=["steps"])

    def follow(_change: object = None) -> None:
        marked = exercise.feedback is not None and exercise.feedback.verdict != "unreadable"
        if marked and picture.comm is not None:
            # An answer may begin with "β(t) =", which the picture's box does not take.
            picture.set(beta=exercise.work()["answer"].rpartition("=")[2].strip())

    exercise.reply.observe(follow, "value")
    follow()
    return picture


def _worst_half_year() -> float:
    beta = "0.6 + 0.4*cos(2*pi*t) - 0.2*exp(-t)"
    herd = Model("S -> I : beta*S*I \n I -> S : 0.5*I", {"beta": beta}, {"S": 0.99, "I": 0.01})
    return consistency(herd, 0.125, horizon=40, window=0.5).continuous.lower


def _steps_promised() -> int:
    result = consistency(mateus.model(beta="0.9 + 0.4*sin(6*pi*t)"), 1 / 12, period=1)
    h_max = promised_step(result)[0]
    assert h_max is not None
    return math.floor(1 / h_max) + 1


def _forty_years(scheme: str, steps: int) -> tuple[Array, Array]:
    run = mateus.example_10(d=0.5).simulate(40 * steps, 1 / steps, scheme)
    return run.t, run["I"]


def _loses(steps: int, scheme: str = "nsfd", L: int = 6) -> bool:
    return period_multiplier(mateus.example_10(d=0.5, L=L), 1, 1 / steps, scheme=scheme) < 1


def _shortest_window() -> float:
    model = mateus.seasonal(b=0.42)
    lengths = (tenths / 10 for tenths in range(1, 41))
    return next(w for w in lengths if consistency(model, 0.5, period=4, window=w).continuous.lower > 0)


def _measles(years: int) -> tuple[Array, Array]:
    run = mateus.measles(floored=True).simulate(12 * years, h=1)
    return run.t / 12, run["I"]


def _days_of_shift() -> float:
    model = mateus.example_10(d=0.7, c=-0.4)
    starts = (hundredths / 600 for hundredths in range(101))
    return 365 * next(start for start in starts if period_multiplier(model, 1, 1 / 6, start=start) < 1)


_STEPS_TO_CHOOSE = (6, 10, 12, 15)

PREDICTIONS = {
    "5.a": Prediction(
        """
        The grey curve is the first modeller's $I$. The second takes five steps a year, and gets nearly the
        same. To be safe, she tries six steps a year. Sketch her new curve.
        """,
        lambda: _forty_years("nsfd", 6),
        r"""
        **The computer has cured the disease by mistake.** The real one is here to stay, near 0.13. Hers is
        down to 0.001 after 40 years, and still falling. Neither modeller has made a slip. Every state is
        positive, the curve is perfectly smooth, and nothing warns her.

        The culprit is in the top panel. With six steps a year, NSFD reads $\beta$ only at the bottom of its
        valleys. The disease lives in the gaps between the steps.
        """,
        then="In the widget below, move **Steps/period** from 5 to 6, and watch the dots in the top panel.",
        x=("Year", 0, 40),
        y=("I", 0, 0.2),
        given={"Continuous": lambda: _forty_years("continuous", 5)},
    ),
    "5.b": Prediction(
        """
        She tries both tests. First she takes twelve steps a year with NSFD. Then she goes back to six, with
        the classical Runge–Kutta scheme, which is of fourth order and also looks at the middle of each step.
        Which test brings the disease back?
        """,
        lambda: (not _loses(12)) + 2 * (not _loses(6, "rk4")),
        r"""
        She gets the same wrong answer three times. $\sin^2(2\pi L t)$ has $2L = 12$ valleys a year, one at
        each $t = n/12$. Twelve steps land in them all, and so do the ends and the middles of six steps. In a
        year a rare infection is multiplied by 0.909 in the first test and by 0.905 in the second. The truth
        is 1.317.

        Forward and backward Euler are fooled in the same way. The authors make this point themselves: the
        fault lies with the instants, and not with Mickens' rules. Only both changes at once would have warned
        her, since Runge–Kutta with twelve steps does look at the peaks.
        """,
        options=["Neither", "Only the halved step", "Only Runge–Kutta", "Each of them"],
    ),
    "5.c": Prediction(
        "The map has $L = 6$. If $L$ is 5, which of these numbers of steps a year loses the disease?",
        lambda: [_loses(steps, L=5) for steps in _STEPS_TO_CHOOSE].index(True),
        """
        With $L = 5$ there are ten valleys a year, and any number of steps that divides 10 lands in valleys
        only. With $L = 6$ the traps are the divisors of 12: five steps are right, six are wrong, seven are
        right, and twelve are wrong again. At 11 and 13 the samples drift through the waves just once a year,
        in time with the slow season, and get the mean wrong too. From 14 steps on, they have the right mean.

        What protects you is a step that is short *compared with the fastest change in the coefficients*.
        """,
        then="In the map below, set **L** to 5, and watch the purple towers move.",
        options=[f"{steps} steps" for steps in _STEPS_TO_CHOOSE],
    ),
    "5.d": Prediction(
        """
        With $b = 0.42$ the disease loses ground for part of each period of 4. How long must a window be, for
        the disease to gain over it wherever it opens?
        """,
        _shortest_window,
        r"""
        A short window sees good times or bad times, depending on where it opens. The widget then says that
        the theorems are **silent**. That is not a third fate: it means that you should try another window.
        At $\lambda = 3.2$ every window gains on the continuous clock, and one such length is enough. At
        $\lambda = 4$ each window holds one whole period, so the curve is flat, at the one number $R_C(4)$.
        """,
        then="In the widget below, drag the shaded window along the upper panel. Then widen **Window λ** until "
        "the whole black curve in the lower panel is above zero, and go on to 4.",
    ),
    "5.e": Prediction(
        r"""
        $A$ cancels out of $f$. So for $q = 0.35$ and every $A$, $R_C(1) = 0.05$ and $h_{\max} = 0.0159$: the
        theorem asks for 63 steps a year. When $A = 100$, from how many steps a year do the clocks agree?
        """,
        lambda: max(mateus.step_bound(mateus.fast_recovery(A=100), period=1, most=256).differing) + 1,
        r"""
        Every hypothesis holds, and yet from 63 to 160 steps a year NSFD loses a permanent disease. Exactly,
        $$r_n = 1 + \frac{h\,f(nh)}{1 + h\,(\mu + \alpha + \gamma_n)}.$$
        The scheme does not just add up $f$. It *discounts* each step by that denominator. Here the disease
        makes its gains in the season when $\gamma$ is large, so the gains are discounted and the losses are
        not.

        Be fair to the theorem. Its proof shows that the clocks agree once $h$ is *small enough*, and the map
        bears that out. It is the explicit value of $h_{\max}$ that is not enough when the rates are large. A
        safe step must be short against the rates themselves, as well as against their changes.
        """,
        then="In the map below, drag **A** up to 100, and watch the purple region. Then drag **Steps/period** up "
        "from 64 until the clocks agree.",
        unit="steps",
    ),
    "5.f": Prediction(
        """
        After five years the floored model has less than a hundredth of one case. Sketch the next 55 years.
        The axis is logarithmic.
        """,
        lambda: _measles(60),
        r"""
        Measles sinks to a billionth of a case, and then comes back. After 39 years $I$ is above 100 again,
        and it peaks at over 900,000. The threshold could have told you: it says *permanent* on both clocks,
        though strictly the theorems do not cover an incidence with $N$ in it.

        The model starts with 11% of the people susceptible. But it vaccinates so slowly that this share
        drifts up towards 63%, and a rare infection grows again once it passes about 35%. The first run was
        too short to show it. This says more about the chosen $p$ and $\eta$ than about France, where a
        billionth of a case would be none.
        """,
        x=("Years since January 2012", 0, 60),
        y=("I", 1e-10, 1e8, "log"),
        given={"The first five years": lambda: _measles(5)},
    ),
    "5.g": Prediction(
        "The samples are two months apart. By how many days must you move them to get the right verdict?",
        _days_of_shift,
        """
        With $c < 0$ the peaks become dips, and the samples all sit on top. The scheme reads 0.7 where the
        mean is 0.56, and reports a permanent disease that does not exist. A shift of 0.11 of a step, about a
        week, is enough to cure it. The paper mentions this case; the numbers here are ours.
        """,
        then="In the widget below, find the smallest **Shift** that makes the clocks agree. A whole step is 61 days.",
        unit="days",
    ),
}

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
    "5.7": Formula(
        r"Cholera spreads through water. If $W$ measures the bacteria in it, then "
        r"$S' = \Lambda - \beta S W - \mu S$. Apply Mickens' rules with $\phi = h$, and solve for $S_{n+1}$. "
        "Type `S` and `W` for $S_n$ and $W_n$.",
        "(S + h*Lambda)/(1 + h*(beta*W + mu))",
        steps={"S_n": "S", "W_n": "W"},
        mistakes={
            "S + h*(Lambda - beta*S*W - mu*S)": "That is forward Euler. Both losses should have $S_{n+1}$.",
            "(S + h*Lambda - h*mu*S)/(1 + h*beta*W)": "Deaths leave $S$ too, so they also take $S_{n+1}$.",
            "(S + h*Lambda - h*beta*S*W)/(1 + h*mu)": "Infections leave $S$ too, so they also take $S_{n+1}$.",
            "(S + Lambda)/(1 + h*(beta*W + mu))": r"The births of one step are $h\Lambda$.",
        },
        hint=r"Start from $S_{n+1} - S_n = h\,(\Lambda - \beta S_{n+1} W_n - \mu S_{n+1})$.",
        solution=r"Collect the terms in $S_{n+1}$: $$S_{n+1} = \frac{S_n + h\Lambda}{1 + h\,(\beta W_n + \mu)}.$$ "
        "No minus sign is left, so this is positive for every $h$.",
    ),
    "5.8": Number(
        r"In a herd of size 1, an infection gives no immunity: $I' = \beta(t)\,S I - 0.5\,I$ and $S = 1 - I$. "
        r"Transmission is $\beta(t) = 0.6 + 0.4\cos 2\pi t - 0.2\,e^{-t}$. What is the lower threshold "
        r"$R_C^\ell(\lambda)$ for a window of $\lambda = 1/2$?",
        _worst_half_year,
        mistakes={
            0.05 + 0.4 / math.pi: "That is the best window, which gives the lim sup. Take the worst.",
            0.05: "That is the average window. Over half a period the cosine need not integrate to 0.",
            -0.3: "That is the lim inf of $f$ itself. Integrate $f$ over the window first.",
            -0.15: "That holds $f$ at its lowest for the whole window. Integrate the cosine.",
            0.3 - 0.4 / math.pi: r"That integrates $\beta$. Take away the recoveries too.",
        },
        hint=r"While the infection is rare, $S = 1$. Which term does a lim inf forget? Then centre the window "
        "on the bottom of the cosine.",
        solution=r"In the long run $e^{-t}$ is gone, and $f = 0.1 + 0.4\cos 2\pi t$. The worst windows run from "
        r"a quarter to three quarters of a period, and give $0.05 - 0.4/\pi = -0.0773$. The best give 0.177, "
        r"so this length decides nothing. With $\lambda = 1$ every late window gives 0.1, and a rare "
        "infection grows.",
    ),
    "5.9": Number(
        r"Another disease has three seasons a year: $\beta = \sigma = 0.9 + 0.4\sin 6\pi t$, with $x + y = 1$ "
        r"and $\mu + \alpha + \gamma = 0.6$. Take $\lambda = 1$. What is the least whole number of steps a "
        "year for which Theorem 9 promises the right verdict?",
        _steps_promised,
        unit="steps",
        mistakes={
            50: r"Then $h$ is just above $h_{\max}$. Round up.",
            26: r"The bound divides by $\lambda + 1$, not by $\lambda$.",
            3: r"The chain rule brings a factor $6\pi$ into $f'$.",
            17: r"$R_C(1)$ is the integral of $f$, not of $\beta$. Take away the 0.6.",
        },
        hint=r"Write down $f$. Then find its integral over a year, and its steepest slope.",
        solution=r"$f = 0.3 + 0.4\sin 6\pi t$, so $R_C(1) = 0.3$ and $\sup|f'| = 2.4\pi$. Then "
        r"$1/h_{\max} = 2 \times 2.4\pi/0.3 = 50.3$, so the theorem asks for 51 steps.",
    ),
}
