"""The exercises and predictions of lesson 3: an SIRS population with immigration."""

import numpy as np

from ..analysis.lyapunov.candidate import Candidate
from ..core.errors import InputError
from ..core.run import Run
from ..course import Formula, Number, Prediction
from ..papers import rehim

_GAP = 0.1


def _share_to_vaccinate(beta: float = 0.012) -> float:
    """R₀ is linear in c."""
    nobody, half = (rehim.model(beta=beta, c=c).r0() for c in (0, 0.5))
    return 0.5 * (nobody - 1) / (nobody - half)


def _persists(start: float) -> bool:
    """Whether the orbit ends above the unstable equilibrium that parts the two fates."""
    model = rehim.with_repeated_exposure(I=start)
    return bool(model.simulate(400, scheme="backward-euler")["I"][-1] > model.equilibria()[1]["I"])


def _tipping_point() -> tuple[float, float]:
    low, high = 0.0, 2.0
    while high - low > _GAP:
        middle = (low + high) / 2
        if _persists(middle):
            high = middle
        else:
            low = middle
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


def _port(b: float) -> Run:
    return rehim.model(beta=0.008, b=b).simulate(80, scheme="backward-euler")


def _left_after_screening(beta: float) -> float:
    before, after = (rehim.model(beta=beta, b=b).equilibria()[-1]["I"] for b in (0.01, 0.001))
    return 100 * after / before


def _where_w_rises() -> int:
    """One step from E⁰ with a few cases added, and one with many."""
    model = rehim.model(beta=0.012)
    function = Candidate(model, rehim.W, model.stepping("backward-euler", 1))
    rest = model.equilibria()[0]
    rises = []
    for cases in (0.01, 20):
        run = model.replace(S=rest["S"], I=cases, R=rest["R"]).simulate(1, scheme="backward-euler")
        before, after = function.value(function.still(list(run.states))).value
        rises.append(bool(after > before))
    return [[True, False], [False, True], [True, True], [False, False]].index(rises)


def _fates_with_repeated_exposure() -> int:
    return sum(_persists(start) for start in (0.1, 10))


def _product_that_turns_positive() -> int:
    """0 for neither product, 1 for the first alone, 2 for the second alone, and 3 for both."""
    model = rehim.with_caution()
    level = model.equilibria()[-1]["I"]
    cases = np.geomspace(0.01, 1000, 200)
    force, at_rest = (x / (1 + model.numbers["omega"] * x**2) for x in (cases, level))
    falling = force / cases - at_rest / level
    first, second = (bool((rising * falling > 0).any()) for rising in (force - at_rest, cases - level))
    return first + 2 * second


PREDICTIONS = {
    "3.a": Prediction(
        """
        The town has $R_0 = 0.77$ and starts with $I = 2$. If every newcomer is healthy, $I$ fades to 0.
        Now the ships bring 0.2 cases in each unit of time, and a case lasts for 2.5 units. Sketch $I$.
        """,
        lambda: _port(0.1),
        r"""
        The disease stays, at $I = 1.31$. The ill passengers alone would make $0.2 \times 2.5 = 0.5$, so most
        cases are caught in the town. With $R_0 < 1$ every chain of infection ends, but the ships keep
        starting new ones. A disease that stays at a steady level is called **endemic**.
        """,
        x=("Time", 0, 80),
        y=("I", 0, 4),
        given={"No ill passengers": lambda: _port(0)},
    ),
    "3.b": Prediction(
        """
        With no immune newcomers, a town has $R_0 = 1.5$. Lasting immunity for a third of its people would
        bring that to 1. But here immunity wanes. What percentage of the newcomers must arrive immune?
        """,
        lambda: 100 * _share_to_vaccinate(0.015),
        """
        It takes nearly nine in ten, because five in eight of the immune live long enough to become
        susceptible. At that share the two equilibria meet, and $E^*$ hands its stability to $E^0$.
        """,
        then="In the widget below, drag **c** up until $R_0$ falls to 1.",
        unit="%",
    ),
    "3.c": Prediction(
        r"Raise $\beta$ to 0.012, so that $R_0$ is just above 1. Where does $W$ now rise?",
        _where_w_rises,
        """
        Beside $E^0$ the squares are tiny, so the entry that is linear in $i$ wins, and it now has the sign
        $+$. That is an outbreak starting. Far away the negative squares still win.
        """,
        then="In the widget below, type 0.012 for **β**. Then click where the map shows a rise.",
        options=["Where few are ill", "Where many are ill", "In both places", "In neither place"],
    ),
    "3.d": Prediction(
        """
        The harbour screens its passengers, and cuts the imported cases to a tenth. At $R_0 = 0.77$ the
        town's cases fall to 11% of what they were. To what percentage do they fall at $R_0 = 2.9$?
        """,
        lambda: _left_after_screening(0.03),
        """
        At $R_0 = 0.77$ the screening takes the infected from 0.197 to 0.021: the disease lives on the ships.
        At $R_0 = 2.9$ it takes them from 5.15 to 5.12: the disease lives on the town. Any $b > 0$ rounds off
        the corner at $R_0 = 1$, and the curve never touches zero. Yet the old threshold still parts two
        worlds.
        """,
        then="In the widget below, drag the dot to $R_0 = 2.9$. Then type 0.001 for **b**.",
        unit="%",
    ),
    "3.e": Prediction(
        r"""
        With $\kappa = 1$ the town still has $R_0 = 0.77$, and nobody arrives ill. One outbreak starts from
        $I = 0.1$, and another from $I = 10$. How many of the two stay for good?
        """,
        _fates_with_repeated_exposure,
        """
        The small outbreak dies out, but the large one settles at $I = 4.36$. Although $R_0 < 1$, there are
        two endemic equilibria, and the upper one is stable. $R_0$ measures the first case, and here the later
        ones are more dangerous. So the condition on $G/I$ cannot simply be dropped from Theorem 6.
        """,
        then="In the widget below, drag **κ** up to 1. Then drag **I(0)** down to 0.1.",
        options=["Neither", "One", "Both"],
    ),
    "3.f": Prediction(
        r"""
        With $G = I/(1 + \omega I^2)$, which of the two products left over in section 4 can be positive? The
        first has the bracket $G - G^*$, and the second has $I - I^*$.
        """,
        _product_that_turns_positive,
        """
        $G/I$ still falls, but at a large $I$ the bracket $G - G^*$ is now negative as well. So $V$ rises at
        the top of the map. Only the proof fails, as far as the orbits below can tell.
        """,
        then="In the widget below, type `I/(1 + omega*I^2)` for **G(I)**, and look for a rise on the map.",
        options=["Neither", "The first", "The second", "Both"],
    ),
}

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
            $d_{\min} = 0.05$, so the ceiling is $A/d_{\min} = 40$. The same argument with the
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
        Now find it for any rates. Add the term $\tfrac{k_4}{2} r^2$, where $r$ changes at the rate
        $\gamma i - (d_3 + \delta)\,r$. Which weight $k_4$ cancels the cross term $-(d_2 + d_3)\,i r$?
        """,
        "(d2 + d3)/gamma",
        names=["d1", "d2", "d3", "gamma", "delta"],
        mistakes={
            "(d1 + d3)/delta": "Those rates belong to $s r$. Look for the product $i r$.",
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
        hint="Find one start of each kind in the widget above, with κ at 1. Then keep halving the gap.",
        solution=lambda: (
            "Halving the gap between 0 and 2 five times leaves {:g} and {:g}. ".format(*_tipping_point())
            + "The orbits from both linger near the unstable equilibrium before they part. "
            "No function can fall along every orbit to $E^0$, for some orbits do not go there."
        ),
    ),
    "3.6": Formula(
        r"""
        A new disease gives no immunity, and kills at the rate $\alpha$. With $N = S + I$,
        $$N' = A - \mu N - \alpha I, \qquad I' = I\,[\beta (N - I) - (\mu + \alpha + \gamma)].$$
        It has an endemic equilibrium. Which weight $k$ cancels the cross term $(N - N^*)(I - I^*)$ in the
        rate of $\tfrac12 (N - N^*)^2 + k\,g(I/I^*)$? Type `I_star` for $I^*$.
        """,
        "alpha*I_star/beta",
        names=["alpha", "beta", "gamma", "mu", "I_star"],
        where={"N_star": "I_star + (mu + alpha + gamma)/beta", "A": "mu*N_star + alpha*I_star"},
        mistakes={
            "alpha/beta": r"That is the weight of $I^* g(I/I^*)$. The slope of $g(I/I^*)$ is $i/(I^* I)$.",
            "beta/(alpha*I_star)": r"That is upside down. Solve $k\beta/I^* = \alpha$ for $k$.",
            "(2*mu + alpha)*I_star/beta": (
                r"That cancels $s i$. Here the variables are $N$ and $I$, so cancel $(N - N^*)\,i$."
            ),
            "mu*I_star/beta": r"$\mu$ multiplies $(N - N^*)^2$, a square that we keep.",
        },
        hint=r"""
            Put $u = N - N^*$ and $i = I - I^*$. Both rates vanish at the equilibrium, so
            $u' = -\mu u - \alpha i$ and $i' = \beta I\,(u - i)$. Multiply each by the slope of its term.
        """,
        solution=r"""
            With $u = N - N^*$, the square contributes $-\mu u^2 - \alpha\,u i$. The slope of $g(I/I^*)$ is
            $i/(I^* I)$, so the second term contributes $(k\beta/I^*)(u i - i^2)$. The cross term goes when
            $$k = \frac{\alpha I^*}{\beta},$$ and the rate is then $-\mu u^2 - \alpha i^2$.
        """,
    ),
    "3.7": Formula(
        r"""
        A camp takes in $A$ susceptible people in a unit of time, and everybody leaves at the rate $\mu$. The
        susceptible are vaccinated, for life, at the rate $\nu$. The incidence is $\beta S I$, and the ill
        recover at the rate $\gamma$. Find $R_0$. Type `nu` for $\nu$.
        """,
        "beta*A/((mu + nu)*(mu + gamma))",
        mistakes={
            "beta*A/(mu*(mu + gamma))": r"$A/\mu$ is the whole camp. Only the unvaccinated are susceptible.",
            "beta*A/((mu + nu)*gamma)": "A case also ends when the patient leaves the camp.",
            "beta*A/(nu*(mu + gamma))": "The susceptible also leave the camp.",
            "beta/(mu + gamma)": r"The incidence is $\beta S I$, so one case infects at the rate $\beta S^0$.",
        },
        hint="First balance the flows of $S$ when nobody is ill. Then ask how long one case lasts.",
        solution=r"""
            Without the disease $A = (\mu + \nu)\,S^0$. One case infects at the rate $\beta S^0$ for a time
            $1/(\mu + \gamma)$, so $$R_0 = \frac{\beta A}{(\mu + \nu)(\mu + \gamma)}.$$
        """,
    ),
    "3.8": Formula(
        r"""
        Another disease has a latent stage, in which people are infected but not yet infectious. They move on
        to $I$ at the rate $\sigma$, and then recover at the rate $\gamma$. Everybody dies at the rate $\mu$.
        A small number $m$ of latent people slip past the screening in a unit of time, and $R_0 < 1$. About
        how large is $I^*$? Type `R0` for $R_0$.
        """,
        "m*sigma/((sigma + mu)*(mu + gamma)*(1 - R0))",
        names={"m": None, "sigma": None, "mu": None, "gamma": None, "R0": (0.1, 0.9)},
        mistakes={
            "m/((mu + gamma)*(1 - R0))": "Some of the latent die before they become infectious.",
            "m*sigma/((sigma + mu)*(mu + gamma))": "That counts the arrivals alone. Each starts a chain.",
            "m/((sigma + mu)*(1 - R0))": "That is the number who are latent. Go on to $I$.",
        },
        hint="How many infections does one arrival lead to? What share of them reach $I$, and for how long?",
        solution=r"""
            Each arrival starts a chain of $1/(1 - R_0)$ infections. A share $\sigma/(\sigma + \mu)$ of them
            reach $I$, and stay for $1/(\mu + \gamma)$. So
            $$I^* \approx \frac{m\,\sigma}{(\sigma + \mu)(\mu + \gamma)(1 - R_0)}.$$
        """,
    ),
}
