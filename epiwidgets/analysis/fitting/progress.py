"""Word of a search that is taking a while."""

import time
from dataclasses import dataclass, field
from typing import Any

from ...core.display import show_result

PATIENCE = 1.0


@dataclass
class Progress:
    """Called with the share of the work done. It shows itself once `PATIENCE` seconds have passed."""

    share: float = 0.0
    view: Any = None
    """Whatever shows it, kept here by the layer that draws."""
    began: float = field(default_factory=time.monotonic)

    def __call__(self, share: float) -> None:
        self.share = share
        if self.view is not None or (share < 1 and time.monotonic() - self.began > PATIENCE):
            show_result(self)
