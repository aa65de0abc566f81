"""What a widget of your own is made of.

Extend `Dashboard`, declare the controls as attributes of the class, and draw in ``update``. Saved work,
gestures and alt text follow. Only the names in ``__all__`` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..drawing.canvas import Canvas
    from ..drawing.panel import Panel
    from .controls import dropdown, formula_box, toggle
    from .dashboard import Dashboard
    from .model_controls import ModelControls
    from .readouts import Table
    from .report import Report
    from .slider import Slider

__all__ = [
    "Canvas",
    "Dashboard",
    "ModelControls",
    "Panel",
    "Report",
    "Slider",
    "Table",
    "dropdown",
    "formula_box",
    "toggle",
]

# The command reads saved work through this package, and must not wait for matplotlib and SymPy.
_MODULES = {
    "Canvas": "..drawing.canvas",
    "Dashboard": ".dashboard",
    "ModelControls": ".model_controls",
    "Panel": "..drawing.panel",
    "Report": ".report",
    "Slider": ".slider",
    "Table": ".readouts",
    "dropdown": ".controls",
    "formula_box": ".controls",
    "toggle": ".controls",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"The kit has no {name!r}. It offers {', '.join(__all__)}.")
        return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
