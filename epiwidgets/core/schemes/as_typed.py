"""The scheme of a model that is typed as difference equations: those equations themselves."""

import sympy as sp

from ..formulas.codegen import slots
from ..formulas.functions import without_cancellation
from ..reading.written import following
from ..system import CLOCK, TOTAL, System
from .kernel import Kernel
from .one_stage import OneStageScheme


class AsTyped(OneStageScheme):
    """Each factor is read at the step that is typed. `fully_implicit` follows `Written.ahead`."""

    name, title = "as-typed", "Typed map"
    is_the_model = True
    order = None

    def __init__(self, *, fully_implicit: bool = False) -> None:
        self.fully_implicit = fully_implicit

    def reads_new(self, compartment: int, source: int | None) -> bool:
        return self.fully_implicit

    def chooses_root(self, system: System) -> bool:
        return not self.kernel(system).direct

    def kernel(self, system: System) -> Kernel:
        return system.built(self.name, lambda: self._kernel(system))

    def _kernel(self, system: System) -> Kernel:
        written = system.written
        assert written is not None
        new = slots("y", len(system.x))
        later = dict(zip(system.x, new, strict=True))
        named = dict(zip(map(following, system.compartments), new, strict=True))
        if system.has_total:
            named[following("N")] = system.total[TOTAL].xreplace(later)
        if self.fully_implicit:
            # The kernel is then given the time of step n + 1, where a delay of 0 ends too.
            named |= {term: later[system.slots[term.args[0]]] for term in system.instant}
            named[CLOCK] = CLOCK - system.step.xreplace(system.slots)

        def in_slots(expression: sp.Expr) -> sp.Expr:
            whole = system.written_out(written.whole(expression)).xreplace(system.in_slots | named)
            return without_cancellation(whole.xreplace(system.total | named))

        moves = [*map(in_slots, written.amounts)]
        # S − S·(1 − e⁻ˣ) would lose the digits of a tiny S·e⁻ˣ, so a closed formula is computed as typed.
        kernel = Kernel(system, moves, self.fully_implicit, residuals=[*map(in_slots, written.residuals)])
        return kernel if kernel.direct else Kernel(system, moves, self.fully_implicit)
