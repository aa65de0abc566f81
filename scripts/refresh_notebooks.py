"""Re-execute notebooks and save them so that they read well without a kernel."""

import argparse
import re
import sys
import uuid
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

LESSONS = Path(__file__).parents[1] / "notebooks"
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
AUTHORS_CELL_METADATA = ("tags", "jupyter", "slideshow")
MOST_BYTES = 1_500_000


def execute(notebook: NotebookNode, directory: Path) -> None:
    # With no kernel directories the only kernel is this interpreter, whatever the user has installed.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, manager, timeout=600, record_timing=False, extra_arguments=["--IPKernelApp.log_level=ERROR"]
    )
    client.execute(cwd=str(directory), cleanup_kc=True)


def join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join neighbouring pieces of printed text, which the kernel splits by the clock."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def clean(notebook: NotebookNode) -> None:
    """Remove whatever belongs to one run or one machine."""
    notebook.metadata = nbformat.from_dict(METADATA)
    notebook.nbformat_minor = 5
    for cell in notebook.cells:
        # Students' saved work is tied to the ids, so a cell keeps its id when its text changes.
        cell.id = cell.get("id") or uuid.uuid4().hex[:8]
        cell.metadata = {key: cell.metadata[key] for key in AUTHORS_CELL_METADATA if cell.metadata.get(key)}
        if cell.cell_type == "code":
            cell.outputs = join_streams(cell.outputs)
            for output in cell.outputs:
                output.get("data", {}).pop(WIDGET_VIEW, None)


def faults(notebook: NotebookNode) -> list[str]:
    """What makes a saved notebook unfit to be a lesson."""
    text = nbformat.writes(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    outputs = [output for cell in code for output in cell.outputs]
    checks = {
        "holds a widget view or state": "application/vnd.jupyter.widget" in text,
        "has no saved picture": not any("image/png" in output.get("data", {}) for output in outputs),
        "has a saved error or warning": any(
            output.output_type == "error" or output.get("name") == "stderr" for output in outputs
        ),
        # nbval compares no output of a cell that was saved without being run.
        "has a cell that was not run": any(cell.execution_count is None for cell in code),
        "exempts a cell from nbval": re.search(r"(nbval|validate)[-_](ignore|skip)", text, re.IGNORECASE),
        "shows a memory address": re.search(r" at 0x[0-9a-fA-F]+", text),
        "names a local path": re.search(r"""[ "'(]/(home|Users|root|tmp|work)/""", text),
        "is over 1.5 MB": len(text) > MOST_BYTES,
    }
    return [fault for fault, found in checks.items() if found]


def refresh(path: Path) -> list[str]:
    """Execute, clean and save one notebook, and return its faults. If a cell fails, the file is kept."""
    notebook = nbformat.read(path, as_version=4)
    try:
        execute(notebook, path.parent)
    except CellExecutionError as error:
        return ["was not saved. " + re.sub(r"\x1b\[[0-9;]*m", "", str(error))]
    clean(notebook)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    return faults(notebook)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: every lesson")
    failed = False
    for path in parser.parse_args().notebooks or sorted(LESSONS.glob("*.ipynb")):
        found = refresh(path)
        for line in found or [f"saved, {path.stat().st_size // 1000} kB"]:
            print(path.name, line, flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
