"""The exercises of lesson 4: the delayed SIR model."""

from ...course.questions import Choice, Formula, Number
from .. import delayed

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
        where={"S0": "B/mu1"},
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
}
