"""What a widget of your own is made of.

Extend `Dashboard`, declare the controls as attributes of the class, and draw in ``update``. Saved work,
gestures and alt text follow. Only the names in ``__all__`` are public.
"""

from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from .public import (
        Canvas,
        Dashboard,
        ModelControls,
        Panel,
        Report,
        Slider,
        Table,
        dropdown,
        formula_box,
        toggle,
    )
else:
    # The command reads saved work through this package, and must not wait for matplotlib and SymPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"The kit has no {name!r}. It offers {', '.join(__all__)}.")
        from . import public

        return getattr(public, name)


def __dir__() -> list[str]:
    return list(__all__)
