"""Makes widgets believe that JupyterLab is running their cell. The browser tests use the real thing."""

import html
import re
import uuid
from types import SimpleNamespace

import nbformat
from nbformat.v4 import new_code_cell, new_notebook, new_output

from epiwidgets import notebook
from epiwidgets.kit import keeping, work


def write_notebook(path, cells):
    """`cells` maps each id to its source."""
    nbformat.write(new_notebook(cells=[new_code_cell(text, id=id) for id, text in cells.items()]), path)


def foot(card):
    """What a card says about its saved work."""
    markup = re.sub(r'<style>.*</style>|<div class="epi-outdated.*', "", card.keeper.line.children[0].value)
    return html.unescape(re.sub("<[^>]*>", "", markup))


def earlier_work(card):
    """The menu of earlier work, or None."""
    return next((part for part in card.keeper.line.children if hasattr(part, "options")), None)


class FakeKernel:
    def __init__(self, path, monkeypatch):
        self.path, self.monkeypatch, self.request = path, monkeypatch, {}
        write_notebook(path, dict.fromkeys("abcd", "pass"))
        shell = SimpleNamespace(get_parent=lambda: self.request, user_ns={})
        monkeypatch.setattr(notebook, "shell", lambda: shell)
        monkeypatch.setenv("JPY_SESSION_NAME", str(path))
        monkeypatch.delenv("EPIWIDGETS_KEEP_WORK", raising=False)

    def __enter__(self):
        self._others = list(keeping.KEEPERS)
        keeping.KEEPERS.clear()
        self.restart()
        return self

    def __exit__(self, *error):
        self.restart()
        keeping.KEEPERS.extend(self._others)

    @property
    def work_file(self):
        return self.path.parent / work.FOLDER / f"{self.path.stem}.json"

    def run(self, cell, make, code=""):
        """With None for the cell, the request is a console's."""
        self.request = {
            "metadata": {"cellId": cell} if cell else {},
            "header": {"msg_id": uuid.uuid4().hex},
            "content": {"code": code, "allow_stdin": True},
        }
        try:
            return make()
        finally:
            self.request = {}

    def save(self):
        """Save the notebook with the stills of its open widgets."""
        saved = nbformat.read(self.path, as_version=4)
        for keeper in keeping.KEEPERS:
            data, metadata = keeper.card.still().bundle()
            metadata |= work.output_metadata(keeper.record())
            (cell,) = (cell for cell in saved.cells if cell.id == keeper.execution.cell)
            cell.outputs = [new_output("display_data", data, metadata=metadata)]
        nbformat.write(saved, self.path)

    def restart(self, path=None):
        """Forget all that is in memory, and start on this notebook or on another."""
        for keeper in list(keeping.KEEPERS):
            keeper.card.close()
        for memory in (
            work._STORES,
            notebook.RUNS,
            notebook.DELETED,
            notebook.OPENED_BY_SCRIPT,
            notebook._ALIASES,
        ):
            memory.clear()
        self.path = path or self.path
        self.monkeypatch.setenv("JPY_SESSION_NAME", str(self.path))


def press_download(card, saved=True):
    """The file that the page receives. `saved` says whether the page could save the notebook first."""
    card.download_button.notebook_saved = saved
    _, (content,) = card.download_button.answer({}, [])
    return bytes(content)


def choose_file(card, content):
    """Load a hand-in on a page that can take in cells, and return a list that receives them."""
    placed = []
    card.picker.notebook_saved = True
    card.picker.place_cells = placed.extend
    card.picker.value = ({"name": "in.html", "content": content},)
    return placed
