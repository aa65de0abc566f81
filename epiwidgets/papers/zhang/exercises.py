"""The exercises of lesson 2: the backward Euler SIRS model of Wang, Teng and Zhang."""

from ...course.questions import Choice, Formula, Number
from .. import zhang
from .theorems import limits_13


def _critical_beta() -> float:
    return 1 / zhang.model(beta=1).r0()


def _limits_at_beta_1_2() -> tuple[float, float]:
    model = zhang.model(beta=1.2)
    most_r0, most_gamma = limits_13(model, 1.0, model.r0())
    return most_r0, float(most_gamma)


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
}
