"""The exercises and predictions of lesson 2: the backward Euler SIRS model of Wang, Teng and Zhang."""

import numpy as np

from ..analysis.lyapunov.check import check_lyapunov
from ..analysis.lyapunov.ledger import EITHER, Ansatz
from ..analysis.lyapunov.section import typed_section
from ..core.model import Model
from ..course import Choice, Formula, Number, Prediction
from ..papers import zhang
from ..papers.zhang.theorems import limits_13, q_ceiling


def _critical_beta() -> float:
    return 1 / zhang.model(beta=1).r0()


def _limits_at_beta_1_2() -> tuple[float, float]:
    model = zhang.model(beta=1.2)
    most_r0, most_gamma = limits_13(model, 1.0, model.r0())
    return most_r0, float(most_gamma)


def _solver_root() -> float:
    """The I that fsolve returns for a step of h = 1, from the old state."""
    from scipy.optimize import fsolve

    model = zhang.model(F="S", G="beta*I", beta=0.25, I=0.3)
    Lambda, beta, k, gamma, mu, alpha = (
        model.numbers[name] for name in ("Lambda", "beta", "k", "gamma", "mu", "alpha")
    )
    old = np.array([model.initial[name] for name in "SIR"])

    def residual(new: np.ndarray) -> np.ndarray:
        S, I, R = new
        cases = beta * S * I
        rates = Lambda - cases - mu * S + gamma * R, cases - (k + mu + alpha) * I, k * I - (mu + gamma) * R
        return new - old - np.array(rates)

    return float(fsolve(residual, old)[1])


def _who_climbs() -> int:
    """0 for neither scheme, 1 for forward Euler alone, 2 for backward Euler alone, and 3 for both."""
    section = typed_section("1 - x", "g(x)")
    start = 0.3
    steps = np.geomspace(0.01, 100, 60)

    def climbs(landings: np.ndarray) -> bool:
        return bool((section.at(section.V, landings) > section.at(section.V, start)).any())

    forward = climbs(section.forward(start, steps))
    backward = climbs(section.backward(start, steps, np.linspace(0, 3, 301)))
    return forward + 2 * backward


def _after_the_third_term() -> int:
    """0 if the cross term stays, 1 if none is left, and 2 if another takes its place."""
    account = Ansatz(zhang.model(F="S", G="beta*I", beta=0.1), zhang.V, 1.0, {})

    def crossed(third: float | str) -> set[str]:
        weights = account.weights({"w1": 1, "w2": 1, "w3": third, "w4": 0})
        return {str(e.product) for e in account.entries(weights, "S, N, R") if e.sign(weights) == EITHER}

    before = crossed(0)
    after = crossed("gamma/(k*S_star)")
    if before & after:
        return 0
    return 2 if after else 1


def _rises(model: Model, scheme: str = "backward-euler", h: float = 1) -> bool:
    return bool(check_lyapunov(model, zhang.V, scheme=scheme, h=h).counterexample)


PREDICTIONS = {
    "2.a": Prediction(
        """
        In one town the number ill starts at $I = 1$, and settles at 3.3. A second town is just the
        same, but starts with a mere trace of the disease, $I = 10^{-9}$. Sketch its $I$ for 600 steps.
        """,
        lambda: zhang.model(I=1e-9).simulate(600, 1, "backward-euler"),
        """
        After 100 steps $I$ is still below a millionth, and looks extinct. But it climbs all the while, and it
        ends at the very same level. So a small number at the end of a run tells you little. To know where
        *every* run ends, you need a proof.
        """,
        x=("Step", 0, 600),
        y=("I", 0, 5),
        given={"From I = 1": lambda: zhang.example_1().simulate(600, 1, "backward-euler")},
    ),
    "2.b": Prediction(
        """
        Early in an outbreak, $I_n = 0.3$. You hand a step of $h = 1$ to a standard solver, with the old state
        as its first guess. What does it return for $I_{n+1}$?
        """,
        lambda: int(np.digitize(_solver_root(), [0, 0.3])),
        """
        Newton's method and SciPy's `fsolve` both return $I_{n+1} = -0.168$, with no warning. It does solve the
        equations. The old value lies on the *falling* side of the parabola, and the tangent there points to
        the wrong root. Now type 8 for **I(0)**, and the tangent points the right way. So the danger is
        greatest early in an outbreak.
        """,
        then="In the widget below, raise **Step h** to 1. Watch the middle panel and the table.",
        options=["A negative number", "A number from 0 to 0.3", "A number above 0.3"],
    ),
    "2.c": Prediction(
        """
        Both Euler schemes take one step from $x = 0.3$, and both set off downhill. If the step may be as long
        as you like, which can land *higher* in the bowl than it started?
        """,
        _who_climbs,
        """
        Forward Euler keeps the rate of its starting point. So it crosses the valley, and from about $h = 3$
        it lands higher up the other side. Backward Euler reads the rate where it lands. Beyond the bottom
        that rate would point back, so it never gets there, even at $h = 100$.
        """,
        then="In the widget below, drag **Step h** slowly up to 100, and watch where the two steps land.",
        options=["Neither", "Only forward Euler", "Only backward Euler", "Both"],
    ),
    "2.d": Prediction(
        r"""
        You add the bowl $\frac12\varrho^2$ to $V$, and choose its weight $w_3$ as well as you can. What becomes
        of the cross term $s\varrho$?
        """,
        _after_the_third_term,
        r"""
        The equation of $R$ gives $\varrho' = k\,i - (\mu + \gamma)\varrho$, and $i = p - s - \varrho$. So the new term
        brings $-k\,w_3\,s\varrho$, which is the opponent that we wanted, and $w_3 = \gamma/(kS^*)$ cancels
        $s\varrho$. But it brings $k\,w_3\,p\varrho$ along, which has no fixed sign either.
        """,
        then="In the ledger below, choose (R - R\\*)²/2 under **Add a term** and press **Add**. Drag **w₃**, and watch each sign.",
        options=[
            "It stays, whatever the weight.",
            "It cancels, and nothing is left to settle.",
            "It cancels, but another appears.",
        ],
    ),
    "2.e": Prediction(
        "(H2) and (H3) keep $Q$ in a band. What does a more infectious disease do to that band?",
        lambda: q_ceiling(zhang.model(beta=1.2)) < q_ceiling(zhang.example_1()),
        r"""
        A larger $\beta$ lowers $S^*$ and raises $R^*$, so the ceiling comes down, and just past
        $\beta = 0.85$ (H3) fails.
        """,
        then="In the widget below, raise **β** from 0.8 to 1.2.",
        options=["It widens the band.", "It narrows the band."],
    ),
    "2.f": Prediction(
        """
        Forward Euler has the same equilibria. With the short step $h = 0.1$, does the same $V$ fall from every
        positive state of Example 1?
        """,
        lambda: _rises(zhang.example_1(), "forward-euler", 0.1),
        r"""
        The map is clean, yet the search finds a rise, in a population above $\Lambda/\mu$. As in the bowl, a
        step can set off downhill, cross the valley, and land higher up the other side. The orbits may well
        converge, but this $V$ no longer proves it for every start.
        """,
        then="Above, set **Scheme** to forward Euler and **Step h** to 0.1. Then press **Search for a rise**.",
        options=["Yes, from every state.", "No, from some it rises."],
    ),
    "2.g": Prediction(
        r"""
        With $\beta = 1.2$, Theorem 5 is silent both for a small town, $\Lambda = 3$, and for a large one,
        $\Lambda = 30$. In which will the search find a backward Euler step that makes $V$ rise?
        """,
        lambda: _rises(zhang.model(beta=1.2)) + 2 * _rises(zhang.model(beta=1.2, Lambda=30)),
        """
        In the small town the search finds nothing, which is evidence and no more. In the large town the very
        first step of the orbit goes uphill, and that model meets (H1) with $R_0 > 1$. So *this* $V$ does not
        always fall. The orbit reaches $E^*$ all the same: we have ruled out one way to a proof, but not
        global stability itself.
        """,
        then="Below, press **Search for a rise**. Then type 30 for **Λ**, and search again.",
        options=["In neither", "Only in the small town", "Only in the large town", "In both"],
    ),
}

EXERCISES = {
    "2.1": Choice(
        "Take $F(S) = S$. Which one of these choices of $G$ meets (H1)? You may try each in the widget.",
        [
            r"$\beta I^2$",
            r"$\beta I e^{-I}$",
            r"$\beta \sqrt{I}$",
            r"$\beta\,(1 - e^{-I})$",
            r"$\beta\,(1 - e^{-I^2})$",
        ],
        3,
        mistakes={
            0: r"It rises, but so does $G(I)/I = \beta I$: each case would grow more infectious in a crowd.",
            1: "Here $G(I)/I$ falls, as it should. But $G$ itself falls once $I > 1$.",
            2: r"Nearly. But $G(I)/I = \beta/\sqrt{I}$ has no limit at $0$, so there is no $G'(0)$, and no $R_0$.",
            4: r"It rises and levels off. But near $0$ it is close to $\beta I^2$, so there $G(I)/I$ rises too.",
        },
        hint="Ask three things. Does $G$ rise? Does $G(I)/I$ never rise? Is the slope at $0$ finite?",
        solution=r"""
            $G(I) = \beta(1 - e^{-I})$ starts at $0$ with slope $\beta$, rises, and is concave. For a concave
            curve through the origin the slope of the chord, $G(I)/I$, never rises.
        """,
    ),
    "2.2": Formula(
        r"""
        The paper has $h = 1$. Do the elimination for any $h$: add the three backward Euler equations, and
        solve for $N_{n+1}$. Type `N` for $N_n$ and `x` for $I_{n+1}$.
        """,
        "(N + h*Lambda - h*alpha*x)/(1 + h*mu)",
        steps={"N_n": "N", "I_{n+1}": "x"},
        mistakes={
            "(N + Lambda - alpha*x)/(1 + mu)": "That is right for $h = 1$. Every flow is multiplied by $h$.",
            "(N + h*Lambda)/(1 + h*mu)": r"That is the upper bound. The disease also kills $h\alpha x$.",
            "N + h*(Lambda - mu*N - alpha*x)": "Backward Euler reads the deaths at step $n + 1$, too.",
        },
        hint="Infection, recovery and loss of immunity each leave one class and enter another, so they cancel.",
        solution=r"""
            The sum is $N_{n+1} = N_n + h(\Lambda - \mu N_{n+1} - \alpha x)$, so
            $$N_{n+1} = \frac{N_n + h\Lambda - h\alpha x}{1 + h\mu}.$$
            The incidence has gone. That is why one proof serves every $F$ and $G$.
        """,
    ),
    "2.3": Number(
        r"""
        Example 1 has $F(S)G(I) = \beta SI/(1 + \lambda S)$ with $\Lambda = 3$, $\lambda = 1$, $k = 0.3$ and
        $\mu = \alpha = 0.2$. What is the largest $\beta$ at which the disease dies out?
        """,
        _critical_beta,
        bound="beta <",
        mistakes={
            "0.7/15": r"That is for mass action. Here $F(\Lambda/\mu)$ is $15/16$, not $15$.",
            "0.5*16/15": r"The infected leave in three ways. Add the deaths from the disease, $\alpha$.",
            "0.7": r"That takes $F(\Lambda/\mu)$ to be $1$. It is a little less.",
        },
        hint=r"Set $R_0 = 1$. With no disease there are $\Lambda/\mu = 15$ susceptibles.",
        solution=r"""
            $R_0 = \frac{15}{16}\cdot\frac{\beta}{0.7}$, which is $1$ at $\beta = 0.7 \cdot 16/15 = 0.7467$.
            Theorem 4 includes $R_0 = 1$, so the disease dies out at this value too.
        """,
    ),
    "2.4": Formula(
        r"""
        For $F(S) = S/(1 + \lambda S)$ the plot of $Q$ is a level line. Simplify $Q$ to find its height.
        Type `S_star` for $S^*$.
        """,
        "1 + lambda*S_star",
        names=["lambda", "S", "S_star"],
        without=["S"],
        mistakes={
            "1": r"That is right for $\lambda = 0$. In Example 1 the line is at $8$, and $S^* = 7$.",
            "1 + S_star": r"That is right for $\lambda = 1$. Keep $\lambda$ in your formula.",
            "1 + lambda*S": "That would not be level. The factor with $S$ in it cancels.",
        },
        hint=r"First show that $F(S) - F(S^*) = \dfrac{S - S^*}{(1 + \lambda S)(1 + \lambda S^*)}$.",
        solution=r"""
            $$Q = \frac{S(1 + \lambda S^*)}{S - S^*} - \frac{S^*(1 + \lambda S^*)}{S - S^*} = 1 + \lambda S^*.$$
            This is positive, so (H2) holds. (H3) reads $\gamma R^*(1 + \lambda S^*) \le \mu S^*(1 + \lambda S^*)$,
            which is $\gamma R^* \le \mu S^*$.
        """,
    ),
    "2.5": Number(
        r"""
        Take Example 1 with $\beta = 1.2$, so that $R_0 = 1.607$. What is the largest $\gamma$ at which
        Theorem 13 applies? Give three significant digits.
        """,
        lambda: _limits_at_beta_1_2()[1],
        bound="gamma <",
        mistakes=lambda: {
            _limits_at_beta_1_2()[0]: r"That is the bound on $R_0$ in case (1), which fails. Use case (2).",
            0.2 / _limits_at_beta_1_2()[1]: r"That is $L$. The bound is $\mu/L$.",
        },
        hint=r"Here $d = 0.7$ and $\mu + \lambda\Lambda = 3.2$. Find $\bar R$, then $L$.",
        solution=r"""
            $\bar R = (0.14 + 0.9)/0.96 = 1.083$, so case (1) fails. Then
            $L = 0.96\,(1.607 - 1.083)/0.14 = 3.59$, and $\gamma \le 0.2/3.59 = 0.0557$. Immunity must last
            about $18$ time units, against the $2$ of Example 1.
        """,
    ),
    "2.6": Formula(
        r"""
        The frightened population has the incidence $\beta SI/(1 + \omega I^2)$, which breaks (H1). Mend $U$
        for it. The term $I^*g(I/I^*)$ has the slope $(I - I^*)/I$. What slope must the term that replaces
        $\frac{\omega}{2}i^2$ have, so that the two clear the new denominator? Type `I_star` for $I^*$.
        """,
        "omega*I*(I - I_star)",
        mistakes={
            "omega*(I - I_star)": r"That is the old slope, which clears $1 + \omega I$.",
            "(I - I_star)*(1 + omega*I^2)/I": "That is the slope of both terms. Take away the first.",
            "omega*I^2*(I - I_star)": "Nearly. The sum of the two slopes has $I$ in its denominator.",
        },
        hint=r"The two slopes must add up to $i\,(1 + \omega I^2)/I$.",
        solution=r"""
            $i\,(1 + \omega I^2)/I - i/I = \omega I\,i$, which is the slope of
            $\frac{\omega}{6}\,i^2\,(2I + I^*)$. The mixed products are as before, and the first row of the
            table keeps a negative multiple of $i^2$. The two terms together are convex if
            $\omega I^{*2} \le 27$. Then $E^*$ is globally stable when $R_0 > 1$, in a case that the paper does
            not cover. To test it, change **G(I)** on the **Formulas** tab, and type this in **Your U**:

            `beta/(2*alpha)*(N - N_star)^2 + I_star*g(I/I_star) + omega/6*(I - I_star)^2*(2*I + I_star) +
            beta/(2*k)*(R - R_star)^2`
        """,
    ),
    "2.7": Formula(
        r"""
        The poles of $Q$ cancel when $F'(S^*) = \left(F(S^*)/S^*\right)^2$. Which constant $c$ makes that true
        for $F(S) = cS^2$? Type `S_star` for $S^*$.
        """,
        "2/S_star",
        mistakes={
            "S_star/2": "That is $1/c$, which goes into $G$.",
            "1/S_star": "The slope of $cS^2$ is $2cS$.",
        },
        hint=r"The left side is $2cS^*$, and the right side has $c^2$ in it.",
        solution=r"""
            $2cS^* = c^2S^{*2}$ gives $c = 2/S^*$. Then
            $$Q = \frac{S^2}{S^2 - S^{*2}} - \frac{S^*}{2(S - S^*)} = \frac{2S + S^*}{2(S + S^*)},$$
            which lies between $\tfrac12$ and $1$. So (H2) holds, and (H3) follows from
            $\gamma R^* \le \mu S^*/2$. In Example 2 that reads $0.0014 \le 1.99$. So Theorem 5 proves that its
            $E^*$ is globally stable.
        """,
    ),
    "2.8": Number(
        r"""
        A model has $I^* = 40$. A friend proposes the term $\big(\ln(I/I^*)\big)^2$, which is 0 at $I^*$ and
        positive elsewhere. But the tangent inequality needs a convex term. Up to which $I$ is this one convex?
        """,
        40 * np.e,
        bound="I <",
        mistakes={
            "40": "There the *first* derivative is 0. Convexity is about the second.",
            "exp(1)": "That is the ratio $I/I^*$. Multiply it by $I^*$.",
            "40/exp(1)": "Check the sign: the derivative of $1/I$ is $-1/I^2$.",
        },
        hint=r"The slope is $2\ln(I/I^*)/I$. Differentiate once more, and find where the result turns negative.",
        solution=r"""
            The second derivative is $2\,\big(1 - \ln(I/I^*)\big)/I^2$, which is negative beyond
            $I = e\,I^* = 108.7$. There the curve drops below its tangents, so the tangent inequality is lost.
            One lowest point does not make a function convex. To see it, type `log(x)^2` for **V(x)** under
            **More controls** in the bowl, and read the line under the picture.
        """,
    ),
    "2.9": Formula(
        r"""
        A cold gives no immunity, and the town's size $N$ is fixed, so $I' = \beta I(N - I)/N - kI$. Write its
        backward Euler step, for any $h$, as $r(x) = x - I_n - \dots = 0$ with $x = I_{n+1}$. To show that
        only one root is positive, find the slope of $r(x)/x$. Type `I` for $I_n$.
        """,
        "I/x^2 + h*beta/N",
        steps={"I_n": "I"},
        mistakes={
            "1 + h*k - h*beta + 2*h*beta*x/N": "That is the slope of $r$, which can be negative. Divide first.",
            "1 + h*k - I/x - h*beta*(N - x)/N": "That is $r(x)/x$ itself. Now differentiate it.",
            "-I/x^2 + h*beta/N": "Check the sign: $-I_n/x$ rises as $x$ grows.",
            "I/x^2 + beta/N": "That is right for $h = 1$. Every flow is multiplied by $h$.",
        },
        hint=r"$r(x) = x - I_n - h\,\big(\beta x(N - x)/N - kx\big)$. Divide each part by $x$.",
        solution=r"""
            $r(x)/x = 1 + hk - I_n/x - h\beta(N - x)/N$ has the slope $I_n/x^2 + h\beta/N$, which is positive.
            So it is zero at most once for $x > 0$. Since $r(0) = -I_n < 0$ and $r(N) = (1 + hk)N - I_n > 0$,
            there is exactly one positive root, and it lies below $N$.
        """,
    ),
    "2.10": Choice(
        "Which third term, with the right weight, leaves nothing to settle in the ledger of cholera?",
        [r"$\frac12(B - B^*)^2$", r"$B^*g(B/B^*)$", r"$\frac12(I - I^*)^2$, a second term in $I$"],
        1,
        mistakes={
            0: "Try it. The square only adds to $g(b)$, and it brings a positive $g(vb)$ as well.",
            2: "The entry to settle comes from the bacteria. Only a term in $B$ brings in their death.",
        },
        hint="Add one term, drag its weight, and read the signs. Press **Reset** before you try the next.",
        solution=r"""
            The entry $g(b)$ is positive, because more bacteria infect more people. The term $B^*g(B/B^*)$
            brings $-g(b)$ from the death of the bacteria. Terms with $g$ suit entries with $g$, as squares
            suit cross terms.
        """,
    ),
    "2.11": Formula(
        r"""
        With $w_1 = w_2 = 1$, which weight must that term have, whatever the parameters? Give a formula, and
        type `S_star` for $S^*$.
        """,
        "beta*S_star/delta",
        names=["beta", "delta", "xi", "k", "mu", "I_star"],
        where={"S_star": "delta*(k + mu)/(beta*xi)", "B_star": "xi*I_star/delta"},
        mistakes={
            "1": "That suited $I$. Here set the coefficient of $g(b)$ to 0, and solve for the weight.",
            "beta*S_star*B_star/delta": "That is the weight of $g(B/B^*)$. The term already holds $B^*$.",
            "beta*S_star": r"The term brings $-\delta B^*g(b)$, so $\delta$ belongs in the weight.",
        },
        hint="Read the coefficient of $g(b)$ in the ledger, and set it to 0.",
        solution=r"""
            The coefficient of $g(b)$ is $\beta S^*B^* - \delta B^*w$, so $w = \beta S^*/\delta$. This is the
            number of people that one unit of bacteria infects before it dies. At $E^*$ it equals
            $(k + \mu)/\xi$, so the same weight cancels $g(v)$. Type it beside the slider, and press **Prove**.
        """,
    ),
    "2.12": Formula(
        r"""
        A new disease has $F(S) = S^2$ and $G(I) = \beta\ln(1 + \omega I)$, which meet (H1). It is permanent
        exactly when $\beta$ is above which value? You may type `d` for $k + \mu + \alpha$.
        """,
        "d*mu^2/(omega*Lambda^2)",
        names=["k", "mu", "alpha", "omega", "Lambda"],
        where={"d": "k + mu + alpha"},
        bound="beta >",
        mistakes={
            "d*mu^2/Lambda^2": r"By the chain rule, $G'(0)$ is $\beta\omega$.",
            "d*mu/(omega*Lambda)": r"That is for $F(S) = S$. Here $F(\Lambda/\mu)$ is a square.",
            "k*mu^2/(omega*Lambda^2)": "The infected leave in three ways, and recovery is only one.",
        },
        hint="Find $G'(0)$, and set $R_0 = 1$.",
        solution=r"""
            $R_0 = (\Lambda/\mu)^2\,\beta\omega/d$. By Theorem 10 the disease is permanent exactly when that is
            above 1, which is when $\beta > d\mu^2/(\omega\Lambda^2)$.
        """,
    ),
    "2.13": Choice(
        """
        You try an incidence of your own, with $R_0 = 2$. (H1) and (H2) hold, (H3) fails, and the search finds
        no rise of $V$. What do Theorems 5 and 10 and the search establish?
        """,
        [
            "$E^*$ is unstable, because a hypothesis of Theorem 5 fails.",
            "$E^*$ is globally stable, because $V$ fell from every state that was tried.",
            "The disease stays, but they leave open whether it settles.",
            "$V$ rises from some state, which the search has missed.",
        ],
        2,
        mistakes={
            0: "A theorem whose hypothesis fails is silent. It does not say the opposite.",
            1: "The search tried finitely many states. It can refute $V$, but it cannot prove it.",
            3: "It may, or it may not. (H3) is enough to make $V$ fall, but nobody said that it is needed.",
        },
        hint="Which hypotheses does each theorem need?",
        solution="""
            Theorem 10 needs only (H1) and $R_0 > 1$, so the disease is permanent. Theorem 5 is silent, and a
            search that finds nothing is only evidence. To go further you need another proof, such as that of
            the answer to Remark 8.
        """,
    ),
}
