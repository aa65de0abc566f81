"""Which result of Wang, Teng and Zhang settles each pair of R₀ and γ, for F(S) = S/(1 + λS)."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.shapes import value_of
from ..core.conditions import unmet
from ..core.errors import InputError
from ..core.model import Model
from ..core.reproduction import AT_THRESHOLD
from .zhang_theorems import limits_13, saturation, standing


class Region(IntEnum):
    DIES_OUT = 0
    SMALL_R0 = 1
    SMALL_GAMMA = 2
    COROLLARY_ONLY = 3
    SILENT = 4


def regions(model: Model, r0: Any, gamma: Any) -> NDArray[np.intp]:
    """The `Region` of each pair. R₀ is moved by scaling G, as β does.

    No equilibrium is needed. At E*, γR* − μS* = (k + μ + α)I* − Λ, so (68) says that I* ≤ Ī = Λ/(k + μ + α).
    Under (H1) that holds exactly when F(S̄)G(Ī) ≤ Λ, where S̄ = γkĪ/(μ(μ + γ)).
    """
    for condition in standing(model):
        if not condition.holds:
            raise InputError(f"The map needs {unmet([condition])}. Change the model so that it holds.")
    if (rate := saturation(model)) is None:
        raise InputError("Corollary 12 and Theorem 13 are about F(S) = S/(1 + λS) with λ ≥ 0. Choose that F.")
    r0, gamma = np.broadcast_arrays(r0, gamma)
    most_r0, most_gamma = limits_13(model, rate, r0)
    level = "Lambda/(k + mu + alpha)"
    share = value_of(model, f"F(gamma*k*{level}/(mu*(mu + gamma)))*G({level})/Lambda", gamma=gamma)
    with np.errstate(all="ignore"):
        cases = [r0 <= 1 + AT_THRESHOLD, r0 <= most_r0, gamma <= most_gamma, share * r0 <= model.r0()]
    return np.select(cases, list(Region)[:-1], Region.SILENT)
