"""The exercises and predictions of lesson 4: the delayed SIR model."""

import math

from ..analysis.lyapunov.ledger import POSITIVE, RATIOS, Ansatz
from ..core.model import Model
from ..core.run import Run
from ..course import Choice, Formula, Number, Prediction
from ..papers import delayed

_EBBING = [200, 162, 124, 86, 48]
_BEGINNING = [0, 2, 4, 6, 8]
_PRESENT = {"w1": "g(S/S_star)", "w2": "g(I/I_star)"}


def _orbit(steps: int, **values: float) -> Run:
    return delayed.model("beta*S*I", **values).simulate(steps, scheme="backward-euler")


def _tomorrow(village: Model, past: list[int]) -> float:
    return float(village.simulate(1, scheme="backward-euler", history={"I": past})["I"][1])


def _settles(account: Ansatz, **typed: str | float) -> bool:
    weights = account.weights({"w1": "S_star", **typed})
    return all(entry.sign(weights) != POSITIVE for entry in account.entries(weights, RATIOS))


def _present_suffices() -> bool:
    account = Ansatz(delayed.model(), _PRESENT)
    return any(_settles(account, w2=f"I_star*10^({k})") for k in range(-3, 4))


def _room_for_the_memory() -> int:
    account = Ansatz(delayed.model(), _PRESENT | {"w3": "h*past(g(I/I_star), tau)"})
    settled = [_settles(account, w2="I_star", w3=f"{k}*beta*S_star*I_star") for k in (0.99, 1, 1.01)]
    return [[False, True, True], [True, True, False], [False, True, False]].index(settled)


def _returns_after_a_long_delay() -> bool:
    run = _orbit(1000, beta=0.0005, tau=30)
    return bool(abs(run["I"][-100:] - run.model.equilibria()[-1]["I"]).max() < 0.01)


PREDICTIONS = {
    "4.a": Prediction(
        """
        In the first village the number ill has fallen from 200 to 10 in five days. In the second it has risen
        from 0 to 10. Which has more than 300 ill tomorrow?
        """,
        lambda: _tomorrow(delayed.model(), _BEGINNING) > _tomorrow(delayed.model(), _EBBING),
        """
        The mosquitoes are passing on what they picked up days ago, and those of the first village fed when
        many were ill. It has 339 ill tomorrow, and the second has 15. Look at the right panel: two orbits
        leave one point. That cannot happen if the point is the whole state, so **the past is part of the
        state**. After a month, though, both villages have all but forgotten their past.
        """,
        then="In the widget below, set **Past A** to 200 and **Past B** to 0. Each is the number ill five days ago.",
        options=["The first, where the fever is ebbing.", "The second, where it is spreading."],
    ),
    "4.b": Prediction(
        r"""
        Ten people have been ill for a long while. With $\tau = 5$, the number ill then peaks at about 580 on
        day 13, and settles at 433. Sketch it for a delay of $\tau = 20$ days.
        """,
        lambda: _orbit(120, tau=20),
        r"""
        For 20 days the mosquitoes carry only the old ten cases, so $I$ climbs to a shelf. Then the new cases
        come through. The peak is later and lower, 490 on day 27, but the end is the same. At an equilibrium the
        past equals the present, so neither $\tau$ nor $h$ is in its equations.
        """,
        x=("Day", 0, 120),
        y=("I", 0, 800),
        given={"τ = 5": lambda: _orbit(120)},
    ),
    "4.c": Prediction(
        """
        Give (H4) a good chance: start at $S = 60$ and $I = 440$, close to $S^* = 47.8$ and $I^* = 432.8$. It holds
        in the first step. In how many of the first 30 steps does it hold?
        """,
        lambda: int(delayed.h4_holds(_orbit(30, S=60, I=440)).sum()),
        """
        It holds in the first step, and in no other. Where a hypothesis fails, the theorem is silent: it
        promises nothing about this orbit, although the orbit goes to $E^*$.
        """,
        then="In the widget below, set **Steps** to 30, and read the row **(H4): both** under the curves.",
        unit="steps",
    ),
    "4.d": Prediction(
        r"""
        Try to do without a memory: $V = w_1\,g(S/S^*) + w_2\,g(I/I^*)$, with $w_1 = S^*$. Is there a weight $w_2$
        that leaves no positive entry in $V'$?
        """,
        _present_suffices,
        r"""
        The entry $g(xz)$ comes from the new cases, which leave $S$ and enter $I$. It cancels at
        $w_2 = I^* = 432.8$. But $w_2$ is not in the coefficient of $g(z)$, which stays positive. A large past can
        always push this $V$ up, because $V$ does not count the infection that is still on its way.
        """,
        then="In the ledger below, drag **w₂** until the entry g(xz) cancels. Then see what is left.",
        options=["No, whatever the weight.", "Yes, if the weight is chosen well."],
    ),
    "4.e": Prediction(
        r"Keep $w_1 = S^*$ and $w_2 = I^*$. Which weights $w_3$ of the memory leave no positive entry?",
        _room_for_the_memory,
        r"""
        Too little memory leaves $g(z)$ positive, and too much makes $g(y)$ positive. Both cancel at
        $w_3 = \beta S^* I^* = (\mu_2 + \gamma)\,I^* = 95.2$. That is $f^*$, the **delayed flow at the equilibrium**.
        One weight does both jobs, because at $E^*$ the flow into $I$ equals the flow out.
        """,
        then="In the ledger below, drag **w₃** up, and watch g(z) and g(y). When no entry is positive, press **Prove**.",
        options=["All that are large enough.", "All that are small enough.", "Exactly one."],
    ),
    "4.f": Prediction(
        """
        Bed nets bring $R_0$ down to 0.21. They arrive in the first village, where the number ill has fallen
        from 200 to 10 in five days. How many are ill tomorrow?
        """,
        lambda: _tomorrow(delayed.example_1(), _EBBING),
        """
        $I$ *rises*, from 10 to 13.7, although $R_0$ is far below 1. Tomorrow's cases come from the many who were ill
        days ago, and not from today's ten. The disease does die out, but $I$ alone is no Lyapunov function.
        """,
        then="In the widget below, set **Past A** to 200.",
        unit="people",
    ),
    "4.g": Prediction(
        r"Delays often make things oscillate. With $\beta = 0.0005$, what does a delay of 30 days do to $E^*$?",
        _returns_after_a_long_delay,
        r"""
        The branches stand still. But each further step of memory adds a number to the state, and so an
        eigenvalue. Those of $E^*$ stay inside the unit circle, but they crowd towards it. The largest $|\lambda|$
        does not show this at first: up to $\tau = 22$ it is $1/(1 + h\mu_3) = 0.971$, which belongs to $R$ alone.
        Watch the pair behind it, which belongs to $S$ and $I$. It grows from 0.89 at $\tau = 0$ to 0.97 at 20 and
        0.98 at 30, so the village forgets a disturbance more slowly.
        """,
        then="In the widget below, drag **τ** from end to end, and then type 30 for it. Watch the eigenvalues.",
        options=["It becomes unstable, and the fever cycles.", "It stays stable."],
    ),
}

EXERCISES = {
    "4.1": Number(
        r"""
        Let $\tau = 5$ and $h = 0.5$. How many numbers must you know at step $n$ to compute the whole future
        of $S$, $I$ and $R$? Count no number that the steps never read.
        """,
        12,
        mistakes={
            3: r"That is enough without a delay. But the next step also reads $I_{n+1-j}$.",
            7: r"That is right for $h = 1$. Here the delay is $j = \tau/h = 10$ steps.",
            4: r"That takes you one step. The step after it reads $I_{n+2-j}$, and so on.",
            13: r"One too many. The oldest value that backward Euler reads is $I_{n+1-j}$, not $I_{n-j}$.",
        },
        hint=r"Find $j$. Which is the oldest value of $I$ that the step from $n$ to $n + 1$ reads?",
        solution=r"""
            $j = 10$, and the next step reads $I_{n-9}$. So the state is $S_n$, $R_n$ and the ten values
            $I_{n-9}, \dots, I_n$: twelve numbers. As $h \to 0$ the list grows without end, and in continuous
            time the state is a whole function on $[-\tau, 0]$.
        """,
    ),
    "4.2": Formula(
        r"""
        Take $f = \beta S I$ and $j \ge 1$. Solve the first equation for $S_{n+1}$. Type `S` for $S_n$, and
        `J` for the delayed value $I_{n+1-j}$.
        """,
        "(S + h*B)/(1 + h*mu1 + h*beta*J)",
        steps={"S_n": "S", "I_{n+1-j}": "J"},
        mistakes={
            "S + h*(B - mu1*S - beta*S*J)": "That is forward Euler. Here the flows have $S_{n+1}$ in them.",
            "(S + B)/(1 + mu1 + beta*J)": "That is right for $h = 1$. Keep $h$ in your formula.",
            "(S + h*B - h*beta*S*J)/(1 + h*mu1)": "The incidence has $S_{n+1}$ in it too. Bring it over.",
        },
        hint="Bring every term with $S_{n+1}$ to the left.",
        solution=r"""
            $$S_{n+1} = \frac{S_n + hB}{1 + h\mu_1 + h\beta J}.$$
            It is positive for every $h$, and there is no second root. The delay has made the step easier.
        """,
    ),
    "4.3": Number(
        r"""
        With $f = \beta S I$, $B = 100$, $\mu_1 = 0.1$, $\mu_2 = 0.02$, $\gamma = 0.2$ and $\tau = 5$, which
        $\beta$ puts the model exactly at the threshold?
        """,
        lambda: 1 / delayed.model(beta=1).r0(),
        mistakes={
            "0.22/100": r"The disease-free population is $B/\mu_1$, not $B$.",
            "0.2/1000": r"The infected also leave by dying: the rate is $\mu_2 + \gamma$.",
            "0.22/1000/0.2": r"That is the threshold for $f = c\beta SI$. Here there is no $c$.",
        },
        hint=r"$R_0 = \beta S^0/(\mu_2 + \gamma)$. Does $\tau$ come into it?",
        solution=r"""
            $\beta = \mu_1(\mu_2 + \gamma)/B = 0.00022$, for every $\tau$. The paper's first example has
            $\beta = 0.00023$, just above it. That is why it matters whether $f$ has the factor $c$.
        """,
    ),
    "4.4": Choice(
        r"""
        Leave out the middle of (H4): $I_{n+1}/I^* \le f(S_{n+1}, I_{n+1-j})/f^*$. What does this say about
        the step from $n$ to $n + 1$?
        """,
        ["$S$ does not fall.", "$I$ does not fall.", "$I$ does not rise.", "$I$ stays below $I^*$."],
        1,
        mistakes={
            0: r"The inequality compares the incidence with $I$. Look at the equation for $I$.",
            2: "Look at its direction: the incidence is on the larger side.",
            3: r"That would need $f \le f^*$ as well, which (H4) does not say.",
        },
        hint=r"At the equilibrium, $f^* = (\mu_2 + \gamma)\,I^*$. Multiply both sides by it.",
        solution=r"""
            It becomes $(\mu_2 + \gamma)\,I_{n+1} \le f(S_{n+1}, I_{n+1-j})$: the inflow of $I$ is at least
            its outflow, so $I_{n+1} \ge I_n$. An epidemic that has a peak breaks (H4) on the way down.
        """,
    ),
    "4.5": Formula(
        r"""
        Now mend the other half. For $f = \beta S I$ and $R_0 \le 1$, try
        $$W_n = S^0 g(S_n/S^0) + I_n + w \sum_{l=0}^{j-1} I_{n-l}.$$
        Which weight $w$ makes the delayed value $I_{n+1-j}$ drop out of the bound on $\Delta W$?
        Type `S0` for $S^0$.
        """,
        "h*beta*S0",
        names=["h", "beta", "B", "mu1", "mu2", "gamma"],
        where={"S0": "B/mu1", "R0": "beta*S0/(mu2 + gamma)"},
        mistakes={
            "beta*S0": "The first two terms change by $h$ times a rate, and the sum does not. Supply the $h$.",
            "h*(mu2 + gamma)": (
                r"That cancels $I_{n+1}$ and leaves the delayed value. It gives a proof too! Now find the other."
            ),
            "h*beta": r"The first term leaves $h\beta S^0 I_{n+1-j}$ behind, with its factor $S^0$.",
        },
        hint=r"""
            Write $J = I_{n+1-j}$. The sum changes by $I_{n+1} - J$. The first two terms change by at most
            $h(1 - S^0/S)(B - \mu_1 S - \beta S J) + h(\beta S J - (\mu_2 + \gamma) I)$, read at $n + 1$.
        """,
        solution=r"""
            With $J = I_{n+1-j}$, and $S$ and $I$ read at $n + 1$, the products $\beta S J$ cancel:
            $$\Delta W \le -h\mu_1 \frac{(S - S^0)^2}{S} + h\beta S^0 J - h(\mu_2 + \gamma) I + w\,(I - J).$$
            With $w = h\beta S^0$ the last three terms are $h(\mu_2 + \gamma)(R_0 - 1)\,I \le 0$. So for this
            incidence $E^0$ attracts every orbit, with no need of (H3).
        """,
    ),
    "4.6": Number(
        r"""
        In a herd, calves are born six months after they are conceived, and flies pass on an infection after two:
        $$S' = b\,S(t - 6) - \beta S\,I(t - 2) - \mu S, \qquad I' = \beta S\,I(t - 2) - \mu I.$$
        Backward Euler takes steps of half a month. How many numbers make up the state?
        """,
        round(6 / 0.5) + round(2 / 0.5),
        mistakes={
            2: "That is enough without delays. The next steps also read old values of $S$ and of $I$.",
            8: "That is right for $h = 1$. Count each delay in steps of half a month.",
            13: "Both compartments are read in the past, so each needs a list of its own.",
            18: "The oldest value read is that of step $n + 1 - j$, so a list of $j$ values includes the present.",
            24: "Only $S$ is read six months back. The list for $I$ can be shorter.",
        },
        hint="Find $j$ for each delay. Which are the oldest $S$ and the oldest $I$ that the next step reads?",
        solution=r"""
            The delays are 12 and 4 steps. So the state is $S_{n-11}, \dots, S_n$ and $I_{n-3}, \dots, I_n$, which
            is 16 numbers. Each compartment is remembered for as long as some rate looks back at it.
        """,
    ),
    "4.7": Number(
        r"""
        In another disease the delay is an incubation, and only the share $e^{-\mu\tau}$ live through it:
        $$I' = e^{-\mu\tau}\beta\,S(t - \tau)\,I(t - \tau) - (\mu + \gamma)\,I.$$
        Take $S^0 = 1000$, $\beta = 0.0005$, $\mu = 0.05$ and $\gamma = 0.2$. At which delay $\tau$ is $R_0 = 1$?
        """,
        math.log(0.0005 * 1000 / (0.05 + 0.2)) / 0.05,
        mistakes={
            "log(2.5)/0.05": r"The ill also leave by dying: the rate is $\mu + \gamma$.",
            "log(2)/0.25": r"Nobody recovers during the incubation. The exponent has $\mu$ alone.",
            "log(2)": r"That is $\mu\tau$. Divide by $\mu$.",
            10: r"That takes $1 - \mu\tau$ for the share who survive. Keep the exponential.",
        },
        hint=r"Set the past equal to the present, and $S = S^0$. Which $\tau$ disappear, and which one stays?",
        solution=r"""
            $R_0 = e^{-\mu\tau}\beta S^0/(\mu + \gamma) = 2e^{-0.05\tau}$, which is 1 at $\tau = 20\ln 2 = 13.86$.
            A delay that only says *when* a rate is read cannot move the threshold. One that also changes
            *how large* the rate is can.
        """,
    ),
    "4.8": Number(
        r"""
        Test (H3) on a saturating incidence, $f = \beta S I/(1 + 0.05\,I)$. In some step $S_{n+1} = S^0$ and
        $I_{n+1} = 10$. What is the largest delayed value $I_{n+1-j}$ for which (H3) holds in that step?
        """,
        10 / (1 - 0.05 * 10),
        mistakes={
            10: r"That is right for $f = \beta SI$. Saturation makes $f$ smaller, so it allows a larger past.",
            15: "The denominator of $f$ has the delayed value in it too, and not the present one.",
            "10/1.5": "The left side of (H3) is $f$ at the delayed value. The right side is linear in the present.",
        },
        hint=r"Here $R_0\,(\mu_2 + \gamma) = \beta S^0$, which cancels from both sides.",
        solution=r"""
            With $J = I_{n+1-j}$, (H3) says $J/(1 + 0.05J) \le 10$, that is, $J \le 20$. So it fails in this step if
            $I$ has fallen to less than half of the delayed value. The faster the disease fades, the less (H3) holds.
        """,
    ),
    "4.9": Formula(
        r"""
        A new fever spreads in two ways: at once by touch, and with a delay by mosquitoes. The incidence is
        $aSI + bS\,I(t - \tau)$, and all else is as in the village. For $R_0 > 1$, try
        $$V_n = S^* g(S_n/S^*) + I^* g(I_n/I^*) + w\,h \sum_{l=0}^{j-1} g(I_{n-l}/I^*).$$
        Which weight $w$ cancels $g(z)$? Type `S_star` for $S^*$ and `I_star` for $I^*$.
        """,
        "b*S_star*I_star",
        names=["a", "b", "h", "tau", "mu2", "gamma", "I_star"],
        where={"S_star": "(mu2 + gamma)/(a + b)"},
        mistakes={
            "(a + b)*S_star*I_star": "That equals the whole incidence. Only the part that is delayed brings $g(z)$.",
            "a*S_star*I_star": "Touch acts at once, so it needs no memory.",
            "h*b*S_star*I_star": "The $h$ already stands in front of the sum.",
            "b*S_star": r"The ratio $z$ is the delayed $I$ divided by $I^*$, so a factor $I^*$ comes out.",
        },
        hint=r"""
            Write the incidence as $aS^*I^*\,xy + bS^*I^*\,xz$. The first term of $V$ multiplies it by $-(1 - 1/x)$.
            What is then the coefficient of $z$ alone?
        """,
        solution=r"""
            The first term leaves $aS^*I^*\,g(y) + bS^*I^*\,g(z)$, and the second $-(a + b)\,S^*I^*\,g(y)$. The memory
            adds $w\,[g(y) - g(z)]$. So $w = bS^*I^*$ cancels $g(z)$, and $g(y)$ with it. Each delayed flow gets a
            memory term, whose weight is that flow at the equilibrium.
        """,
    ),
}
