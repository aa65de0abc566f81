"""The registry of papers. It is the only way in which the rest of the package reaches one."""

from typing import NamedTuple


class Paper(NamedTuple):
    """A paper's entry in the registry."""

    name: str
    lesson: int
    widgets: tuple[str, ...] = ()


PAPERS = (
    Paper("ma", lesson=1, widgets=("nested_bounds",)),
    Paper("zhang", lesson=2, widgets=("q_curve", "theorem_map")),
    Paper("rehim", lesson=3, widgets=("immigration",)),
    Paper("delayed", lesson=4, widgets=("h4_orbit", "histories")),
    Paper("mateus", lesson=5, widgets=("consistency_map", "counterexample", "threshold_window")),
)
