"""The exercises and predictions of lesson 1: the forward Euler SIR model of Ma, Zhou and Cao."""

import numpy as np

from ..analysis.lyapunov import check_lyapunov
from ..analysis.lyapunov.function import scope_of
from ..core.formulas.answers import require_simple
from ..core.model import Model
from ..core.run import Run
from ..course import Choice, Formula, Number, Prediction
from ..papers import ma
from ..papers.ma.theorems import bounds_by_round, rates_of
from .limits import require_plain_integral

_EULER = "forward-euler"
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
    model = ma.model(beta=0.02, delta=0)
    scope = scope_of(model.system, ())
    require_simple(function, scope)
    require_plain_integral(function, scope, (*model.compartments, "N"))
    found = check_lyapunov(model, function, scheme=_EULER, h=1)
    return not found.refuted and not found.ignores, " ".join(found.sentences())


def _eigenvalues_with_carriers() -> tuple[float, ...]:
    flows = "S -> C : 0.7*S*I/N \n C -> I : 0.4*C \n I -> S : 0.1*I"
    model = Model(flows, initial={"S": 990, "C": 0, "I": 10})
    free = next(point for point in model.equilibria(_EULER) if not point.endemic)
    return tuple(sorted(free.eigenvalues.real.tolist(), reverse=True))


def _fast_epidemic(steps: int) -> Run:
    return ma.model(beta=2).simulate(steps, scheme=_EULER)


def _what_a_new_start_changes() -> int:
    """0 if the map stays the same, 1 if even the guaranteed region fails, and 2 if only the rest changes."""
    rates = [(beta, gamma) for beta in (0.5, 0.95, 1.5, 2.5) for gamma in (0.1, 0.95, 1.6)]
    models = [ma.model(beta=beta, gamma=gamma) for beta, gamma in rates]
    guaranteed = np.array([all(each.holds for each in ma.standing_assumptions(model)) for model in models])
    from_few = np.array([_turns_negative(model.replace(I=10)) for model in models])
    from_many = np.array([_turns_negative(model.replace(I=2000)) for model in models])
    if (from_few == from_many).all():
        return 0
    return 1 if from_many[guaranteed].any() else 2


def _turns_negative(model: Model) -> bool:
    return bool((model.simulate(60, scheme=_EULER).states < 0).any())


def _waves(steps: int) -> Run:
    return ma.model(beta=0.3, gamma=0.05, delta=0, mu=0.001, Lambda=2).simulate(steps, scheme=_EULER)


def _way_out_of_the_circle() -> int:
    """0 if the eigenvalues stay inside, 1 if one leaves through 1, 2 through −1, and 3 as a complex pair."""
    leading = ma.model(beta=3.5).equilibria(_EULER)[-1].eigenvalues[0]
    if abs(leading) < 1:
        return 0
    if leading.imag:
        return 3
    return 1 if leading.real > 0 else 2


def _late_cases(model: Model, h: float) -> list[float]:
    """The different values, to a hundredth of a person, that I takes at the end of a long run."""
    return np.unique(model.simulate(3000, h, _EULER)["I"][-100:].round(2)).tolist()


def _fate_without_the_squeeze() -> int:
    """0 if the disease dies out, 1 if it settles, and 2 if it keeps moving."""
    late = _late_cases(ma.model(delta=0, gamma=0.012), 1)
    if max(late) == 0:
        return 0
    return 1 if len(late) == 1 else 2


def _fate_with_half_the_step() -> int:
    """0 for chaos, 1 for a cycle, and 2 for an equilibrium."""
    period = len(_late_cases(ma.figure_2(beta=2.94), 0.5))
    if period == 1:
        return 2
    return 1 if period <= 32 else 0


def _mumps_in_2011(**values: float) -> float:
    return float(ma.mumps(**values).simulate(7 * 365, scheme=_EULER)["S -> I"][-365:].sum())


PREDICTIONS = {
    "1.a": Prediction(
        """
        A fast disease reaches a town of 2,000. The grey curve counts the susceptible people, $S$, by that
        rule. At step 6 there are −223 of them. Sketch what the rule does next.
        """,
        lambda: _fast_epidemic(14),
        """
        $S$ bounces. At step 5 there are 407 susceptible people, and the rule infects 645 of them. In real
        life the infections would slow down as $S$ runs out, but the rule does not look again until the step
        is over. Then a negative $S$ makes −491 infections, and the ill turn back into susceptibles.
        """,
        x=("Step", 0, 14),
        y=("S", -1000, 2000),
        given={"The first six steps": lambda: _fast_epidemic(6)},
    ),
    "1.b": Prediction(
        "The map is drawn for a start with ten cases. What happens to it if you start with 2,000?",
        _what_a_new_start_changes,
        """
        The green region is safe even in the worst state, in which almost everyone is infected ($S$ fails) or
        almost nobody is susceptible ($I$ fails). In the region marked “≥ 0 anyway”, this orbit never comes
        close enough to either. Another start may, so that region changes with $I(0)$. Being in the green is
        **sufficient** for positivity, and not **necessary**.
        """,
        then="In the widget above, drag **I(0)** to its right end.",
        options=["Nothing changes.", "The green region shrinks.", "Only the other two regions change."],
    ),
    "1.c": Prediction(
        r"""
        In a town with slow births ($\Lambda = 2$, $\mu = 0.001$), a disease has $\beta = 0.3$,
        $\gamma = 0.05$ and $\delta = 0$. Its epidemic infects nearly everybody, and fades. Sketch the number
        of infected from there on. The axis is logarithmic.
        """,
        lambda: _waves(1500),
        """
        $I$ falls to fewer than 2 people. Meanwhile births refill $S$, until each case again causes more than
        one. The disease returns in smaller and smaller waves, and settles at about 33 cases.
        """,
        x=("Step", 0, 1500),
        y=("I", 0.1, 2000, "log"),
        given={"The first 150 steps": lambda: _waves(150)},
    ),
    "1.d": Prediction(
        r"Raise $\beta$ to 3.5, far past the standing assumptions. What do the eigenvalues of $E^*$ do?",
        _way_out_of_the_circle,
        r"""
        One eigenvalue runs to the left, and leaves at $-1$ when $\beta$ is about 3.23. There Jury's condition
        $p(-1) > 0$ fails. This is called a **flip**: each step now overshoots the equilibrium by more than the
        last one did. To see that, keep $\beta = 3.5$, and type 3 in the box of **Nudge S**.
        """,
        then="In the widget below, drag **β** slowly up to 3.5, and watch the middle panel.",
        options=[
            "They all stay inside the circle.",
            "One leaves at +1.",
            "One leaves at −1.",
            "Two leave together, as a complex pair.",
        ],
    ),
    "1.e": Prediction(
        r"With $\gamma = 0.012$ the bounds move apart, and never close. What do the orbits do then?",
        _fate_without_the_squeeze,
        r"""
        The orbits settle on $E^*$ all the same. What fails is the proof, which needs $\gamma < \mu$. That
        matters, because $\gamma < \mu$ says that recovery takes longer than a lifetime. For mumps, $\gamma$
        is over 500 times $\mu$.
        """,
        then="In the widget above, type 0.012 in the box of **γ**, and watch the right panel.",
        options=["The disease dies out.", "They settle on an endemic level.", "They swing for ever."],
    ),
    "1.f": Prediction(
        r"At $\beta = 2.94$ the orbit is chaotic. What is it with the same rates, and half the step?",
        _fate_with_half_the_step,
        """
        Halving the step removes the whole cascade from this range. So it belongs to forward Euler, and not to
        the disease. An eigenvalue's distance from 1 is proportional to $h$, so a shorter step pulls it back
        from $-1$.
        """,
        then="In the widget above, type 2.94 in the box of **β**, and 0.5 in that of **Step h**.",
        options=["It is still chaotic.", "It is a cycle.", "It settles on an equilibrium."],
    ),
    "1.g": Prediction(
        r"""
        The paper rounds $\gamma = 1/12$ to 0.0833, a change of 0.04%. The model has about 473,000 cases in
        2011. How many of them hang on that rounding?
        """,
        lambda: round(_mumps_in_2011() - _mumps_in_2011(gamma=1 / 12)),
        """
        Merely writing $1/12$ for 0.0833 takes about 29,000 cases off 2011, which is 6%. The model is on a
        knife edge: each case causes very nearly one more, and the small excess is compounded for seven years.
        """,
        then="In the widget above, set **Preset** to **γ = 1/12 exactly**.",
        unit="cases",
    ),
}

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
    "1.8": Number(
        r"""
        In another disease, the newly infected are carriers, $C$, for a while before they can infect anybody.
        The recovered are susceptible again, and $N = S + C + I$ is constant. One step is
        $$C_{n+1} = C_n + 0.7\,\frac{(N - C_n - I_n)\,I_n}{N} - 0.4\,C_n, \qquad I_{n+1} = I_n + 0.4\,C_n - 0.1\,I_n.$$
        Write down its Jacobian at $C = I = 0$. What are the two eigenvalues? Give the larger one first, with
        a comma between them.
        """,
        _eigenvalues_with_carriers,
        mistakes={
            (
                0.3,
                -0.8,
            ): "Those belong to the rates. A step keeps the old state too, so add 1 on the diagonal.",
            (0.9, 0.6): "Those are the diagonal entries. They are the eigenvalues only if a corner is 0.",
            (0.2, 1.3): "Those are the right numbers. Give the larger one first.",
            (-0.2, -1.3): r"Check the sign of the middle term of $p(\lambda)$: it is minus the trace.",
        },
        hint=r"""
            The first row is $\partial C_{n+1}/\partial C$ and $\partial C_{n+1}/\partial I$, at $C = I = 0$.
            For a $2 \times 2$ matrix, $p(\lambda) = \lambda^2 - (\text{trace})\,\lambda + \text{determinant}$,
            and the trace is the sum of the diagonal.
        """,
        solution=r"""
            The first row is $(0.6, 0.7)$, and the second is $(0.4, 0.9)$. So
            $p(\lambda) = \lambda^2 - 1.5\lambda + 0.26 = (\lambda - 1.3)(\lambda - 0.2)$. The disease-free
            equilibrium is unstable: a rare infection grows by 30% a step. Jury's test says so without the
            roots, since $p(1) = -0.24$ is negative.
        """,
    ),
    "1.9": Formula(
        r"""
        In an SIS model the recovered are susceptible again, and $N$ is constant. Forward Euler gives
        $$I_{n+1} = I_n + h\big(\beta I_n(1 - I_n/N) - \gamma I_n\big).$$
        Take $\beta > \gamma$. Above which step $h$ has the endemic equilibrium flipped?
        """,
        "2/(beta - gamma)",
        names=["beta", "gamma", "N"],
        where={"R0": "beta/gamma", "I_star": "N*(1 - gamma/beta)"},
        bound="h >",
        mistakes={
            "1/(beta - gamma)": "There the eigenvalue is 0. A nudge then starts to change sides, but still shrinks.",
            "2/(gamma - beta)": "That is negative. Did you take the derivative at $I = 0$, and not at $I^*$?",
            "2/beta": r"Recovery counts too. Put $I^* = N(1 - \gamma/\beta)$ into the derivative.",
            "2/gamma": "New infections change with $I$ too. Differentiate both flows.",
        },
        hint=r"Find $I^*$ first. With one equation, the Jacobian is the one number $dI_{n+1}/dI_n$. When is it $-1$?",
        solution=r"""
            $I^* = N(1 - \gamma/\beta)$, where the derivative is
            $1 + h(\beta - \gamma - 2\beta I^*/N) = 1 - h(\beta - \gamma)$. It passes $-1$ at
            $h = 2/(\beta - \gamma)$. Whatever the rates, a short enough step has no flip, so the flip belongs
            to the scheme.
        """,
    ),
    "1.10": Formula(
        r"""
        Let immunity wane: add a flow $\omega R$ from $R$ to $S$. Keep $\delta = 0$, $h = 1$ and $N = N^*$.
        By what factor does one round of the squeeze now multiply the gap between the bounds on $I$?
        """,
        "gamma/(mu + omega)",
        names=["beta", "gamma", "mu", "omega"],
        mistakes={
            "gamma/mu": r"That is without waning. The new flow adds $\omega(N^* - L)$ to $L$.",
            "(gamma + omega)/mu": r"The new flow is $\omega R$, and $R = N^* - L$. It changes the coefficient of $L$, and not that of $I$.",
            "gamma/(mu - omega)": r"Check the sign: $\omega(N^* - L)$ falls as $L$ rises, just as $-\mu L$ does.",
        },
        hint=r"The equation for $I$ is unchanged. Add $\omega(N^* - L_n)$ to that for $L$. If $I$ stood still, where would $L$ settle?",
        solution=r"""
            $L$ would settle at $N^* - \gamma I/(\mu + \omega)$, and $I$ still settles at $L - N^*/R_0$. So a
            gap in $I$ comes back multiplied by $\gamma/(\mu + \omega)$. The bounds close if
            $\gamma < \mu + \omega$, that is, if recovery is slower than the loss of immune people.
        """,
    ),
}
