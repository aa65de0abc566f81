"""The exercises of lesson 3: an SIRS population with immigration."""

from ...core.errors import InputError
from ...course.questions import Formula, Number
from .. import rehim

_GAP = 0.1


def _share_to_vaccinate() -> float:
    """R₀ is linear in c."""
    nobody, half = (rehim.model(beta=0.012, c=c).r0() for c in (0, 0.5))
    return 0.5 * (nobody - 1) / (nobody - half)


def _persists(start: float) -> bool:
    """Whether the orbit ends above the unstable equilibrium that parts the two fates."""
    model = rehim.with_repeated_exposure(I=start)
    return bool(model.simulate(400, scheme="backward-euler")["I"][-1] > model.equilibria()[1]["I"])


def _tipping_point() -> tuple[float, float]:
    low, high = 0.0, 2.0
    while high - low > _GAP:
        middle = (low + high) / 2
        low, high = (low, middle) if _persists(middle) else (middle, high)
    return low, high


def _straddles(starts: tuple[float, float]) -> tuple[bool, str]:
    low, high = sorted(starts)
    if low < 0 or high > 100:
        raise InputError("Choose two starts from 0 to 100.")
    if _persists(low):
        return False, "The disease persists from both. Look lower."
    if not _persists(high):
        return False, "The disease dies out from both. Look higher."
    if high - low > _GAP * (1 + 1e-9):
        return False, f"Their fates differ, but they are {high - low:.3g} apart. Try the value half-way."
    return True, f"From {low:g} the disease dies out, and from {high:g} it stays, with the same $R_0$."


EXERCISES = {
    "3.1": Number(
        r"""
        With $A = 2$, $d_1 = 0.05$, $d_2 = 0.1$ and $d_3 = 0.06$, what ceiling does Lemma 3 put on the
        population in the long run?
        """,
        2 / min(0.05, 0.1, 0.06),
        unit="people",
        bound="N <",
        mistakes={
            "2/0.1": "That is the floor: everybody dies at the fastest rate. A ceiling needs the slowest.",
            "2/0.07": "The mean death rate is no bound: the population need not be spread evenly.",
            "2/0.21": "Each person dies at one of the three rates, not at their sum.",
        },
        hint="The population is largest if everybody is in the safest class.",
        solution=r"""
            $d = \min(d_1, d_2, d_3) = 0.05$, so the ceiling is $A/d = 40$. The same argument with the
            largest rate gives a floor of $A/d_2 = 20$. Our endemic population, 30.2, lies between them.
        """,
    ),
    "3.2": Number(
        r"""
        Let $\beta = 0.012$ and $b = 0$, with $A = 2$, $\gamma = 0.3$, $\delta = 0.1$, $G'(0) = 1$ and the
        death rates of exercise 3.1. What share $c$ of the newcomers must arrive immune to bring $R_0$ to 1?
        """,
        _share_to_vaccinate,
        rtol=0.015,
        bound="c >",
        mistakes={
            "1 - 1/1.2": r"That is the classical $1 - 1/R_0$, for immunity that lasts. Here it wanes.",
            "5/9": "That is $a$, the share that arrives susceptible. The question asks for $c = 1 - a$.",
        },
        hint=r"Put $a = 1 - c$ in the formula for $R_0$. It becomes a straight line in $c$.",
        solution=r"""
            $R_0 = 1.2\,\dfrac{\delta + (1 - c)\,d_3}{\delta + d_3} = 1.2 - 0.45\,c$, which is 1 at
            $c = 4/9 \approx 0.444$. Lasting immunity would need only $1/6$. But a share
            $\delta/(\delta + d_3) = 5/8$ of the immune live long enough to become susceptible.
        """,
    ),
    "3.3": Formula(
        r"""
        Your turn. Add the term $\tfrac{k_4}{2} r^2$, where $r$ changes at the rate
        $\gamma i - (d_3 + \delta)\,r$. Which weight $k_4$ cancels the cross term $-(d_2 + d_3)\,i r$?
        """,
        "(d2 + d3)/gamma",
        names=["d1", "d2", "d3", "gamma", "delta"],
        mistakes={
            "(d1 + d3)/delta": "That is $k_1$, which cancels $s r$. Now look for the product $i r$.",
            "2*(d2 + d3)/gamma": r"The slope of $\tfrac12 r^2$ is $r$: the half has gone already.",
            "(d2 + d3)/(d3 + delta)": r"$d_3 + \delta$ multiplies $r^2$, a square that we keep.",
        },
        hint=r"The new term contributes $k_4\,r$ times the rate of $r$. Multiply out.",
        solution=r"""
            $k_4\,r\,[\gamma i - (d_3 + \delta) r] = k_4 \gamma\,i r - k_4 (d_3 + \delta)\,r^2$. The first
            part cancels $-(d_2 + d_3)\,i r$ when $$k_4 = \frac{d_2 + d_3}{\gamma},$$
            and the second is one more negative square.
        """,
    ),
    "3.4": Formula(
        r"""
        Below the threshold, and with a small $b$, there are so few infected that $S \approx S^0$ and
        $G(I) \approx G'(0)\,I$. Find $I^*$ in this approximation. Type `R0` for the $R_0$ at $b = 0$.
        """,
        "b*A/((d2 + gamma)*(1 - R0))",
        names={"A": None, "b": (0.01, 0.2), "d2": None, "gamma": None, "R0": (0.1, 0.9)},
        mistakes={
            "b*A/(d2 + gamma)": "That counts the immigrants alone. Each also starts a chain of cases.",
            "b*A/(1 - R0)": r"That many fall ill in a unit of time. Each stays ill for $1/(d_2 + \gamma)$.",
            "b*A*(1 + R0)/(d2 + gamma)": "That is two generations. The chain goes on: sum them all.",
        },
        hint=r"Balance the flows of $I$, and use $\beta S^0 G'(0) = R_0\,(d_2 + \gamma)$.",
        solution=r"""
            $0 = bA + R_0 (d_2 + \gamma) I^* - (d_2 + \gamma) I^*$, so
            $$I^* \approx \frac{bA}{(d_2 + \gamma)(1 - R_0)}.$$
            Each immigrant starts a chain of $1 + R_0 + R_0^2 + \dots = 1/(1 - R_0)$ cases. So $R_0$ still
            matters: at $R_0 = 0.9$ one imported case becomes ten.
        """,
    ),
    "3.5": Number(
        """
        Find the tipping point of the model with repeated exposure. Give two values of $I(0)$, at most 0.1
        apart and with a comma between them, such that the disease dies out from one and persists from the
        other. Both will be simulated, with $S(0) = 30$, $R(0) = 3$ and $h = 1$.
        """,
        _tipping_point,
        check=_straddles,
        hint="Find one start of each kind in the widget above. Then halve the gap, again and again.",
        solution=lambda: (
            "Halving the gap between 0 and 2 five times leaves {:g} and {:g}. ".format(*_tipping_point())
            + "The orbits from both linger near the unstable equilibrium before they part. "
            "No function can fall along every orbit to $E^0$, for some orbits do not go there."
        ),
    ),
}
