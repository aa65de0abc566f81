"""The Lyapunov functions V (48) and U (77) of Wang, Teng and Zhang, and one that answers their Remark 8."""

from ...analysis.lyapunov import LyapunovFunction
from . import models as zhang_models
from .theorems import answer_to_remark_8, theorem_5, theorem_15

V = LyapunovFunction(
    "V",
    {
        "∫S": "integral(1 - F(S_star)/F(s), s, S_star, S)",
        "∫I": "integral(1 - G(I_star)/G(s), s, I_star, I)",
        "R²": "omega1/2*(R - R_star)^2",
        "N²": "omega2/2*(N - N_star + alpha/k*(R - R_star))^2",
    },
    where={
        "omega1": "gamma*F(S_star)/(k*S_star^2)",
        "omega2": "k*gamma*F(S_star)/(alpha*(2*mu + gamma)*S_star^2)",
    },
    bound="""h*(
        -mu*omega2*(N - N_star)^2
        - (omega2*alpha^2*(mu + gamma)/k^2 + omega1*(k + mu + gamma))*(R - R_star)^2
        - mu*(1 - F(S_star)/F(S))*(S - S_star)
        + gamma*(R_star - R)*(F(S_star)/S_star^2*(S - S_star) - (1 - F(S_star)/F(S)))
    )""",
    about="endemic",
    theorem="Theorem 5",
    hypotheses=lambda run: theorem_5(run.model),
    model=zhang_models.model,
)

U = LyapunovFunction(
    "U",
    {
        "N²": "beta/(2*alpha)*(N - N_star)^2",
        "g(I)": "I_star*g(I/I_star)",
        "I²": "omega/2*(I - I_star)^2",
        "R²": "beta/(2*k)*(R - R_star)^2",
    },
    bound="""-h*beta*(
        mu/alpha*(N - N_star)^2
        + (mu + gamma)/k*(R - R_star)^2
        + (1 + S_star*omega/(1 + omega*I_star))*(I - I_star)^2
    )""",
    about="endemic",
    theorem="Theorem 15",
    hypotheses=lambda run: theorem_15(run.model),
    model=zhang_models.saturated,
)


def _fading(j: int) -> str:
    """(wⱼ/dⱼ) times the integral of F(S* + z) − F(S*) from 0 to zⱼ, with F = 0 on the negatives."""
    inside = f"integral(F(s) - F(S_star), s, S_star, max(S_star + z{j}, 0))"
    return f"w{j}/(mu + e{j})*({inside} - F(S_star)*min(S_star + z{j}, 0))"


remark_8 = LyapunovFunction(
    "W",
    {"∫I": "integral((s - I_star)/G(s), s, I_star, I)", "∫z₁": _fading(1), "∫z₂": _fading(2)},
    # eⱼ = dⱼ − μ. The smaller root comes from the product of the two, which avoids a cancellation.
    where={
        "e1": "alpha*gamma/e2",
        "e2": "(alpha + k + gamma + sqrt((alpha + k - gamma)^2 + 4*k*gamma))/2",
        "z1": "(mu + e1)*((N - N_star)/e1 - (R - R_star)/(e1 - gamma))",
        "z2": "(mu + e2)*((N - N_star)/e2 - (R - R_star)/(e2 - gamma))",
        "w0": "mu*(mu + gamma)/((mu + e1)*(mu + e2))",
        "w1": "e1*(e1 - gamma)/((mu + e1)*(e1 - e2))",
        "w2": "e2*(e2 - gamma)/((mu + e2)*(e2 - e1))",
    },
    bound="""-h*(
        w0*(S - S_star)*(F(S) - F(S_star))
        + w1*(S - S_star - z1)*(F(S) - F(max(S_star + z1, 0)))
        + w2*(S - S_star - z2)*(F(S) - F(max(S_star + z2, 0)))
        + (I - I_star)*((k + mu + alpha)*I/G(I) - F(S_star))
    )""",
    about="endemic",
    theorem="Remark 8's answer",
    hypotheses=lambda run: answer_to_remark_8(run.model),
    model=zhang_models.beyond_theorem_5,
)
