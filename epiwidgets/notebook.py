"""What a kernel can learn about the notebook that it serves.

JupyterLab names the notebook in ``JPY_SESSION_NAME`` when it starts the kernel, and sends the running cell's
id with each request. VS Code sends an id that changes with each opening, and a console may send none, so
their cells are known by their source. Scripts, nbval and nbconvert send no id and take no input, and that is
how they are told apart from a person.
"""

import hashlib
import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

#: What the notebook format allows as a cell's id.
CELL_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")


@dataclass(frozen=True)
class Execution:
    """One run of one cell. `code` is a digest of its source that ignores comment lines and spacing."""

    cell: str
    run: str
    code: str
    deleted_cells: tuple[str, ...] = ()


@dataclass
class CellRun:
    """The latest run of a cell in this kernel.

    Attributes
    ----------
    source : str
        Empty for a line typed in a console, which is no part of the notebook.
    opened : list of Path
        The files that the package read for it by name.
    """

    execution: Execution
    source: str
    started: float = field(default_factory=time.time)
    failed: bool = False
    opened: list[Path] = field(default_factory=list)


#: By the cell's id. These tell what is on the page when the saved notebook is older.
RUNS: dict[str, CellRun] = {}
DELETED: set[str] = set()
#: The files that were read by name outside any cell.
OPENED_BY_SCRIPT: list[Path] = []
# From a front end's passing name for a cell to the id under which its work is kept.
_ALIASES: dict[str, str] = {}


def shell() -> Any:
    ipython = sys.modules.get("IPython")
    return ipython and ipython.get_ipython()


def current_request() -> dict[str, Any]:
    """The message that the kernel is answering. Empty outside a kernel."""
    return shell().get_parent() if hasattr(shell(), "get_parent") else {}


def current_execution() -> Execution | None:
    """None unless a person is running a cell of a notebook, or a line in a console."""
    request = current_request()
    metadata = request.get("metadata") or {}
    content = request.get("content") or {}
    given = str(metadata.get("cellId") or "")
    if not given and not content.get("allow_stdin"):
        return None
    run = request["header"]["msg_id"]
    for known in list(RUNS.values()):
        if known.execution.run == run:
            return known.execution
    source = content.get("code", "")
    cell = given if CELL_ID.fullmatch(given) else _lasting_id(given, source)
    execution = Execution(cell, run, code_digest(source), tuple(metadata.get("deletedCells") or ()))
    RUNS[cell] = CellRun(execution, source if given else "")
    DELETED.update(execution.deleted_cells)
    # A deletion can be undone.
    DELETED.discard(cell)
    return execution


def _lasting_id(given: str, source: str) -> str:
    """An id that this cell will have again tomorrow: that of the saved cell with its source, if possible."""
    if not given:
        return id_from_source(source)
    code = code_digest(source)
    known = _ALIASES.get(given)
    if known in RUNS and RUNS[known].execution.code == code:
        return known
    saved = SavedNotebook(named_notebook())
    twins = [cell for cell, text in saved.code() if code_digest(text) == code]
    # Cells with the same source are taken to be run in their order.
    unclaimed = [cell for cell in twins if cell not in _ALIASES.values()]
    if known in twins:
        return known
    if twins:
        _ALIASES[given] = (unclaimed or twins)[0]
    elif known is None:
        _ALIASES[given] = id_from_source(source)
    return _ALIASES[given]


def note_opened(path: Path) -> None:
    """Remember a file that was read by name, so that a hand-in can carry it."""
    running = current_execution()
    opened = RUNS[running.cell].opened if running else OPENED_BY_SCRIPT
    if path.absolute() not in opened:
        opened.append(path.absolute())


def _note_outcome(result: Any) -> None:
    if running := current_execution():
        RUNS[running.cell].failed = result is not None and not result.success


def code_digest(source: str) -> str:
    return digest(re.sub(r"(?m)(^|\s)#[^'\"\n]*$|^\s*#.*|\s", "", source))


def id_from_source(source: str) -> str:
    return f"source-{code_digest(source)}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def on_binder() -> bool:
    return any(name in os.environ for name in ("BINDER_LAUNCH_HOST", "BINDER_REQUEST", "BINDER_SERVICE_HOST"))


class SavedNotebook:
    """A notebook as it was last saved. One that is missing or unreadable has no cells."""

    def __init__(self, path: Path | None) -> None:
        self.cells: list[dict[str, Any]] = []
        self.metadata: Any = {}
        self.modified = 0.0
        if path is not None:
            with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                if path.is_file():
                    self.modified = path.stat().st_mtime
                    document = json.loads(path.read_bytes())
                    self.cells = _objects(document["cells"])
                    self.metadata = document["metadata"]
        self.ids = [cell["id"] for cell in self.cells if isinstance(cell.get("id"), str)]

    def add_later_runs(self) -> None:
        """Take in the code that has been run since the last save. A new cell goes last."""
        saved = {id_of(cell): cell for cell in self.cells}
        for name, run in list(RUNS.items()):
            if run.started <= self.modified or not run.source.strip() or name in DELETED:
                continue
            cell = saved.get(name) or saved.get(id_from_source(run.source))
            if cell is None:
                self.cells.append({"id": name, "cell_type": "code", "source": run.source})
                self.ids.append(name)
            elif joined(cell.get("source")) != run.source:
                cell.update(cell_type="code", source=run.source, outputs=[])

    def code(self) -> Iterator[tuple[str, str]]:
        """The id and the source of each code cell."""
        for cell in self.cells:
            if cell.get("cell_type") == "code":
                yield id_of(cell), joined(cell.get("source"))

    def outputs(self) -> Iterator[dict[str, Any]]:
        for cell in self.cells:
            yield from _objects(cell.get("outputs"))


def id_of(cell: dict[str, Any]) -> str:
    """The id of a saved cell. Notebooks in formats before 4.5 have none."""
    given = cell.get("id")
    return given if isinstance(given, str) else id_from_source(joined(cell.get("source")))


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
    """Say what to do if another cell of the notebook defines the name that is missing."""
    running = current_execution()
    cell = running.cell if running else cell
    code = dict(SavedNotebook(named_notebook()).code())
    if not error.name or not any("epiwidgets" in source for source in code.values()):
        return
    # A cell that is not saved yet has no known place, so any other may be above it.
    above = list(code)[: list(code).index(cell)] if cell in code else list(code)
    name = re.escape(error.name)
    definition = rf"(?m)^(?:(?:import|from|def|class)\b.*\b{name}\b|[\w, ]*\b{name}\b[\w, ]*=(?!=))"
    makers = [other for other in above if re.search(definition, code[other])]
    runs = [RUNS[maker] for maker in makers if maker in RUNS]
    if any(run.failed for run in runs):
        advice = f"`{error.name}` comes from a cell above, which failed. Mend that cell and run it first."
    elif not makers or runs:
        return
    elif error.name == "ew" and "hand_in(" in code.get(cell, ""):
        advice = "To hand in, put `import epiwidgets as ew` at the top of this cell, and run it again."
    else:
        advice = (
            f"`{error.name}` comes from a cell above, which has not been run since the kernel started. "
            "Choose **Run ▸ Run All Above Selected Cell**, then run this cell again. Your work comes back."
        )
    from IPython.display import display

    display({"text/markdown": advice, "text/plain": advice}, raw=True)


# Cells that make no widget are part of a student's work too.
if hasattr(shell(), "get_parent"):
    shell().events.register("post_run_cell", _note_outcome)
