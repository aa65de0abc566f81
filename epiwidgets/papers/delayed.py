"""The delayed SIR paper (2018): backward Euler with incidence f(S(t), I(t − τ))."""

from .delayed_lyapunov import h4_holds, h4_ratios, printed, weighted
from .delayed_models import model

CITATION = (
    "A paper of 2018 on a discrete SIR model with delay and general incidence, cited by its subject because our "
    "copy has no title or authors."
)

__all__ = ["CITATION", "h4_holds", "h4_ratios", "model", "printed", "weighted"]
