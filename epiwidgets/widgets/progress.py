"""How a long search shows that it is alive, to someone who is watching."""

import sys
from typing import Any

from IPython import get_ipython
from IPython.display import DisplayHandle

from ..analysis.fitting.progress import Progress
from ..core.display import show_result


@show_result.register
def _show_progress(progress: Progress) -> None:
    words = f"Fitting… {progress.share:.0%}" if progress.share < 1 else ""
    if _in_live_notebook():
        bar = f'<progress value="{progress.share:.2f}"></progress> {words}'
        data = {"text/plain": words, "text/html": bar if words else ""}
        if progress.view is None:
            progress.view = DisplayHandle()
            progress.view.display(data, raw=True)
        else:
            progress.view.update(data, raw=True)
    elif sys.stderr is not None and sys.stderr.isatty():
        progress.view = sys.stderr
        print(f"\r{words:<14}\r", end="", file=sys.stderr, flush=True)


def _in_live_notebook() -> bool:
    """A notebook run in a batch takes no input. Its saved output must not depend on the machine's speed."""
    shell: Any = get_ipython()
    return hasattr(shell, "kernel") and bool(shell.get_parent().get("content", {}).get("allow_stdin"))
