"""The Lyapunov functions V (48) and U (77) of Wang, Teng and Zhang."""

from ...analysis.lyapunov import LyapunovFunction
from . import models as zhang_models
from .theorems import theorem_5, theorem_15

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
