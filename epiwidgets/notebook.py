"""What a kernel can learn about the notebook that it serves.

JupyterLab names the notebook in ``JPY_SESSION_NAME`` when it starts the kernel, and sends the running cell's
id with each request. Scripts, nbval and nbconvert send no id, and that is how they are told apart.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Execution:
    """One run of one cell. `code` is a digest of its source that ignores comment lines and spacing."""

    cell: str
    run: str
    code: str
    deleted_cells: tuple[str, ...] = ()


def shell() -> Any:
    ipython = sys.modules.get("IPython")
    return ipython and ipython.get_ipython()


def current_execution() -> Execution | None:
    """None unless a person is running a cell of a notebook."""
    request = shell().get_parent() if hasattr(shell(), "get_parent") else {}
    metadata = request.get("metadata", {})
    if not metadata.get("cellId"):
        return None
    source = re.sub(r"(?m)(^|\s)#[^'\"\n]*$|^\s*#.*|\s", "", request.get("content", {}).get("code", ""))
    deleted = tuple(metadata.get("deletedCells") or ())
    return Execution(metadata["cellId"], request["header"]["msg_id"], digest(source), deleted)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def on_binder() -> bool:
    return any(name in os.environ for name in ("BINDER_LAUNCH_HOST", "BINDER_REQUEST", "BINDER_SERVICE_HOST"))


class SavedNotebook:
    """A notebook as it was last saved. One that is missing or unreadable has no cells."""

    def __init__(self, path: Path | None) -> None:
        self.cells: list[dict[str, Any]] = []
        if path is not None:
            with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                if path.is_file():
                    self.cells = _objects(json.loads(path.read_bytes())["cells"])
        self.ids = [cell["id"] for cell in self.cells if isinstance(cell.get("id"), str)]

    def code(self) -> Iterator[tuple[str, str]]:
        """The id and the source of each code cell."""
        for cell in self.cells:
            if cell.get("cell_type") == "code":
                yield str(cell.get("id")), joined(cell.get("source"))

    def outputs(self) -> Iterator[dict[str, Any]]:
        for cell in self.cells:
            yield from _objects(cell.get("outputs"))


def joined(text: object) -> str:
    """A notebook stores text either whole or as a list of lines."""
    return "".join(map(str, text)) if isinstance(text, list) else str(text or "")


def _objects(items: object) -> list[dict[str, Any]]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def named_notebook() -> Path | None:
    """The notebook's path when the kernel started."""
    name = os.environ.get("JPY_SESSION_NAME") or getattr(shell(), "user_ns", {}).get("__vsc_ipynb_file__")
    return Path(name).absolute() if isinstance(name, str) and name.endswith(".ipynb") else None


def notebook_with(cell: str, expected: Path) -> Path:
    """The notebook that holds a cell: the expected one, unless only a neighbour has it.

    A kernel is not told when its notebook is renamed, or when a second notebook borrows it.
    """
    if _holds(expected, cell):
        return expected
    with suppress(OSError):
        if holders := [path for path in expected.parent.glob("*.ipynb") if _holds(path, cell)]:
            # Of several copies, renaming has touched this one last.
            return max(holders, key=lambda path: path.stat().st_ctime_ns)
    return expected


def _holds(path: Path, cell: str) -> bool:
    with suppress(OSError):
        return path.is_file() and cell.encode() in path.read_bytes() and cell in SavedNotebook(path).ids
    return False


def advise_on_run_order(error: NameError, cell: str) -> None:
    """Say what to do if a cell above this one defines the name that is missing."""
    if not error.name or (named := named_notebook()) is None:
        return
    code = dict(SavedNotebook(notebook_with(cell, named)).code())
    above = "\n".join(list(code.values())[: list(code).index(cell)] if cell in code else code.values())
    name = re.escape(error.name)
    definition = rf"(?m)^(?:(?:import|from|def|class)\b.*\b{name}\b|[\w, ]*\b{name}\b[\w, ]*=(?!=))"
    if "epiwidgets" in above and re.search(definition, above):
        from IPython.display import display

        advice = (
            f"`{error.name}` comes from a cell above, which has not been run since the kernel started. "
            "Choose **Run ▸ Run All Above Selected Cell**, then run this cell again. Your work comes back."
        )
        display({"text/markdown": advice, "text/plain": advice}, raw=True)
