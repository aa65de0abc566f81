"""The exercises and predictions of lesson 0: an SIR epidemic in a town of 1,000, stepped three ways."""

from ..analysis.ensemble import ensemble
from ..core.errors import InputError
from ..core.model import Model
from ..core.run import Run
from ..course import Choice, Formula, Number, Prediction


def town() -> Model:
    flows = "S -> I : beta*S*I/N \n I -> R : gamma*I"
    return Model(flows, {"beta": 0.6, "gamma": 0.2}, {"S": 990, "I": 10})


def _with_hidden_stage() -> Model:
    flows = "S -> E : beta*S*I/N \n E -> I : sigma*E \n I -> R : gamma*I"
    return Model(flows, {"beta": 0.6, "sigma": 0.5, "gamma": 0.2}, {"S": 900, "E": 50, "I": 50})


def _breaks_forward_euler(h: float) -> tuple[bool, str]:
    if not 0.01 <= h <= 5:
        raise InputError("Choose a step from 0.01 to 5 days.")
    run = town().simulate(steps=round(100 / h), h=h, scheme="forward-euler")
    for n, susceptible in enumerate(run["S"]):
        if susceptible < 0:
            return True, (
                f"At step {n}, on day {run.t[n]:.3g}, the town has ${susceptible:.3g}$ susceptible people. "
                "Lesson 1 finds out when this can happen."
            )
    return False, f"With $h = {h:g}$ the lowest value of $S$ is {run['S'].min():.3g}. Be bolder."


def _sixty_days(scheme: str, h: float) -> Run:
    return town().simulate(steps=round(60 / h), h=h, scheme=scheme)


def _spread_of_peaks() -> float:
    peaks = [_sixty_days(scheme, 1)["I"].max() for scheme in ("forward-euler", "backward-euler", "nsfd")]
    return max(peaks) - min(peaks)


def _first_to_break() -> int:
    return next(k for k, h in enumerate((1, 2, 4, 10)) if _sixty_days("forward-euler", h)["S"].min() < 0)


PREDICTIONS = {
    "0.a": Prediction(
        r"""
        With $\beta = 0.6$, the number $R$ who have had the disease and recovered climbs to about 940. Now
        everybody halves their contacts, so that $\beta = 0.3$. Sketch the new curve of $R$.
        """,
        lambda: town().replace(beta=0.3).simulate(steps=600, h=0.25),
        """
        Half the contacts do not give half the cases. The epidemic comes later, and about 590 still fall
        ill. Halve the contacts again and fewer than 40 do: then $R_0 = 0.75$, and each generation of cases is
        smaller than the last. An epidemic has a **threshold**, at $R_0 = 1$.
        """,
        then="""
        In the film below, type 0.3 in the box beside **β**, and press Enter. Drag **Step** to its right end,
        and read $R$. Then try 0.15.
        """,
        x=("Day", 0, 150),
        y=("R", 0, 1000),
        given={"β = 0.6": lambda: town().simulate(steps=600, h=0.25)},
    ),
    "0.b": Prediction(
        """
        With four steps a day, the three schemes nearly agree that about 300 people are ill at the peak. With
        one step a day, how far apart are the highest peak and the lowest?
        """,
        _spread_of_peaks,
        """
        The true peak is about 304 people. At $h = 1$ forward Euler says about 330, backward Euler 280 and
        NSFD 240, and their peaks are five days apart. As $h$ shrinks, all three close in on the continuous
        solution. Half the step gives about half the error,
        so they are called **first-order** schemes.
        """,
        then="In the widget below, set **Step h** to 1 and compare the peaks.",
        unit="people",
    ),
    "0.c": Prediction(
        "With a long enough step, forward Euler gives this town $S < 0$. Which is the shortest that does?",
        _first_to_break,
        """
        Forward Euler *subtracts* the new cases, and with a long step it subtracts more people than there are.
        NSFD *divides* by a number that is known and positive, so it stays positive for every $h$.
        """,
        then="In the widget below, drag **Step h** slowly to the right, and watch $S$.",
        options=["One day", "Two days", "Four days", "Ten days"],
    ),
    "0.d": Prediction(
        """
        Now just one traveller comes home ill. $R_0$ is still 3, and the differential equations promise about 940
        cases. Of 300 such towns, how many escape with hardly any?
        """,
        lambda: round(300 * ensemble(town().replace(S=999, I=1), 1500, 400, 0.1, seed=0).died_out.mean()),
        """
        About a third of the outbreaks never take off, and there is almost nothing between a handful of cases
        and a full epidemic. The first case may recover before infecting anybody, and so may the next few.
        The result is an average, so your own 300 towns will differ a little.
        """,
        then="""
        In the widget below, type 1 in the box beside **I(0)**. Press **Run again** a few times, and watch the
        share that die out.
        """,
        unit="towns",
    ),
}

EXERCISES = {
    "0.1": Choice(
        r"With $\beta = 0.6$ the epidemic ends while about 60 people have never been ill. Why does it end?",
        [
            "The virus grows weaker as it spreads, until it can no longer make anybody ill.",
            "Every susceptible person has been infected, so nobody is left to infect.",
            "So few are still susceptible that each case causes less than one new case.",
            "People recover faster late in the epidemic, so they pass it on less.",
        ],
        2,
        mistakes={
            0: r"A real one might. Here $\beta$ never changes, and the epidemic ends all the same.",
            1: "Look at the end of the film: about 60 people are still susceptible.",
            3: r"More people recover each day when more are ill, but each does so at the same rate $\gamma$.",
        },
        hint=r"Compare the flow into $I$, which is $\beta S I/N$, with the flow out, $\gamma I$.",
        solution=r"""
            $I$ grows while $\beta S I/N > \gamma I$, that is, while $S > \gamma N/\beta \approx 333$.
            Once $S$ is below that, each case is replaced by less than one, and the chains of infection
            peter out before they reach everybody. This is *herd immunity*.
        """,
    ),
    "0.2": Number(
        r"""
        Take one forward Euler step of $h = 2$ days from $S_0 = 990$ and $I_0 = 10$, with $\beta = 0.6$,
        $\gamma = 0.2$ and $N = 1000$. What is $I_1$?
        """,
        lambda: town().simulate(steps=1, h=2, scheme="forward-euler")["I"][1],
        unit="people",
        mistakes={
            "10 + 5.94 - 2": "That is a step of one day. Multiply both flows by $h$.",
            "10 + 2*5.94": r"That adds the new cases. People also recover: take away $h\gamma I_0$.",
            "2*(5.94 - 2)": "That is the change in $I$. Add it to $I_0$.",
            "13.94*(1 + 0.6*984.06/1000 - 0.2)": "That is two steps of one day. Take one step of two days.",
        },
        hint="Each day 5.94 people fall ill and 2 recover. Forward Euler keeps those rates all step long.",
        solution=r"""
            $$I_1 = I_0 + h\left(\frac{\beta S_0 I_0}{N} - \gamma I_0\right) = 10 + 2\,(5.94 - 2) = 17.88.$$
            Two steps of one day give 19.38 instead. The step size is part of the answer.
        """,
    ),
    "0.3": Formula(
        r"""
        Suppose that nobody new falls ill, so that $dI/dt = -\gamma I$. Backward Euler then says
        $I_{n+1} = I_n - h\gamma I_{n+1}$. Solve this for $I_{n+1}$. Type `I` for $I_n$.
        """,
        "I/(1 + h*gamma)",
        steps={"I_n": "I"},
        mistakes={
            "I*(1 - h*gamma)": r"That is forward Euler, with $I_n$ in the flow. Here it has $I_{n+1}$.",
            "I/(1 - h*gamma)": r"Check the sign: $-h\gamma I_{n+1}$ becomes $+h\gamma I_{n+1}$ on the left.",
            "I*exp(-h*gamma)": "That is the exact solution. Backward Euler only comes close to it.",
            "I/(1 + gamma)": "That is right for $h = 1$. Keep $h$ in your formula.",
        },
        hint="Bring both terms with $I_{n+1}$ to the left, and take $I_{n+1}$ out as a factor.",
        solution=r"""
            $(1 + h\gamma)\,I_{n+1} = I_n$, so $$I_{n+1} = \frac{I_n}{1 + h\gamma}.$$
            This is positive for every $h$. Forward Euler gives $(1 - h\gamma)\,I_n$, which is negative as
            soon as $h > 1/\gamma$. With new infections the divisor holds an unknown too, and then positivity
            needs a proof.
        """,
    ),
    "0.4": Number(
        """
        Break it. Find a step $h$, of at most 5 days, at which forward Euler gives our town a *negative*
        number of susceptible people. Many answers are right: yours will be simulated.
        """,
        4.0,
        unit="days",
        check=_breaks_forward_euler,
        hint=r"$S_{n+1} = S_n\,(1 - h\beta I_n/N)$. When is the bracket negative, and how high does $I$ go?",
        solution=r"""
            $S$ turns negative when $h\beta I_n/N > 1$: in one step the scheme infects more people than there
            are to infect. A larger $h$ does harm twice, for it also makes forward Euler's peak higher.
            With $h = 4$ the bracket is negative once $I_n > 417$, and its peak is 426.
        """,
    ),
    "0.5": Number(
        r"""
        The town halves its contacts, so that $\beta = 0.3$ and $\gamma = 0.2$. Then *two* travellers come home
        ill. What is the probability that the outbreak dies out early? Work it out first, and then compare
        it with the widget.
        """,
        (0.2 / 0.3) ** 2,
        # The widget gives its share as a whole percentage, so 44% must pass.
        atol=0.005,
        mistakes={
            "2/3": "That is the probability for one case. Here both chains must die out.",
            "1/9": r"That is for $\beta = 0.6$. Solve the equation for $q$ again with $\beta = 0.3$.",
            "4/3": "A probability is at most 1. The two chains are independent, so multiply.",
            "5/9": "That is the probability that the outbreak takes off.",
            "0.16": "That is the probability that neither infects anybody. Longer chains can die out too.",
        },
        hint="One case now recovers first with probability $0.2/0.5$. Write the equation for $q$, and solve it.",
        solution=r"""
            For one case, $q = \frac25 + \frac35 q^2$, whose roots are $2/3$ and 1. In general the roots are
            $\gamma/\beta = 1/R_0$ and 1. Two independent chains both die out with probability
            $q^2 = 4/9 \approx 0.444$. The widget's share is a sample, so it lands a few points to either side.
            These outbreaks are slow, so it needs a longer Horizon, under More controls, to decide them all.
        """,
    ),
    "0.6": Number(
        r"""
        The town with a hidden stage has $\beta = 0.6$, $\sigma = 0.5$ and $N = 1000$. Take one NSFD step of
        $h = 1$ from $S_0 = 900$, $E_0 = 50$ and $I_0 = 50$. What is $E_1$?
        """,
        lambda: _with_hidden_stage().simulate(steps=1, h=1, scheme="nsfd")["E"][1],
        # Tight enough to tell the usual mistakes apart.
        rtol=0.001,
        unit="people",
        mistakes={
            "50 + 27 - 25": "That is forward Euler. NSFD reads the compartment that a flow leaves at the end.",
            "(50 + 27)/1.5": "The new cases leave $S$, so their flow has $S_1$. Find $S_1$ first.",
            "50 + 27/1.03 - 25": r"The flow $\sigma E$ leaves $E$, so it has $E_1$. Solve for $E_1$.",
            "900/1.03": "That is $S_1$. Now put it in the equation for $E_1$.",
        },
        hint=r"The two flows are $\beta S_1 I_0/N$ and $\sigma E_1$. Solve for $S_1$, and then for $E_1$.",
        solution=r"""
            $S_1 = 900/(1 + 0.6 \times 50/1000) = 873.79$, so 26.21 people are infected. Then
            $E_1 = 50 + 26.21 - 0.5\,E_1$, which gives $E_1 = 76.21/1.5 = 50.81$.
        """,
    ),
}
