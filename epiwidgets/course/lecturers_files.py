"""Runs a lecturer's own files, so that the marks know the questions in them."""

import importlib
import importlib.util
import io
import runpy
import sys
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ..core.errors import InputError
from ..kit.keeping import KEEPERS
from ..notebook import SavedNotebook
from .catalogue import register
from .collecting import collecting
from .exercise import Exercise
from .inbox import Complain
from .predictions import Prediction
from .questions import Question


@dataclass(frozen=True)
class OwnQuestion:
    """A lecturer's question or prediction, with its title if it was shown under one."""

    question: Question | Prediction
    title: str = ""


def register_lesson(name: str) -> None:
    """Import and register a lecturer's lesson, which is given as a ``.py`` file or as a module's name."""
    is_module_name = not name.endswith((".py", ".ipynb")) and all(map(str.isidentifier, name.split(".")))
    path = Path(name).expanduser().absolute()
    missing = f"There is no .py file or module {name}. Check what follows --lesson."
    if not is_module_name and not (path.is_file() and path.suffix == ".py"):
        raise InputError(missing)
    try:
        with _running_in(path.parent):
            module = importlib.import_module(name) if is_module_name else _import_file(path)
    except Exception as error:
        # The lesson may be there, and lack a module that it imports itself.
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(missing) from None
        raise _failure(name, error) from error
    register(module)


def own_questions(paths: Iterable[Path], complain: Complain) -> list[OwnQuestion]:
    """Run the lecturer's own files, and gather the questions that they make."""
    open_before = list(KEEPERS)
    with collecting() as made:
        for path in map(Path.absolute, paths):
            if not path.is_file() or path.suffix not in (".py", ".ipynb"):
                raise InputError(
                    f"There is no .py file or notebook {path}. Check the path after --questions."
                )
            with _running_in(path.parent):
                if path.suffix == ".py":
                    _run_script(path)
                else:
                    _run_notebook(path, complain)
    # Only a card knows a question's title, which tells two questions with the same words apart.
    shown = []
    for keeper in KEEPERS:
        if keeper not in open_before and isinstance(keeper.card, Exercise):
            shown.append(OwnQuestion(keeper.card.question, keeper.card.title))
    return [*shown, *map(OwnQuestion, made)]


@contextmanager
def _running_in(folder: Path) -> Iterator[None]:
    """Let a file find its neighbours, and keep what it prints out of the table on standard output."""
    # The folder stays on the path, because a question's check may import from it later.
    sys.path.insert(0, str(folder))
    with chdir(folder), redirect_stdout(io.StringIO()):
        yield


def _import_file(path: Path) -> ModuleType:
    """Import a file under its usual name, so that a notebook which imports it gets the same module."""
    name = path.stem
    if name in sys.modules:
        if Path(getattr(sys.modules[name], "__file__", None) or "").resolve() == path.resolve():
            return sys.modules[name]
        # Another module has that name, and must keep it.
        name = str(path)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    spec.loader.exec_module(module)
    return module


def _run_script(path: Path) -> None:
    try:
        runpy.run_path(str(path))
    except Exception as error:
        raise _failure(path.name, error) from error


def _run_notebook(path: Path, complain: Complain) -> None:
    """A cell that fails does not stop the rest, since it may have nothing to do with the questions."""
    from IPython.core.interactiveshell import InteractiveShell

    for number, (_, source) in enumerate(SavedNotebook(path).code(), 1):
        result = InteractiveShell.instance().run_cell(source, silent=True)
        if not result.success:
            cause = result.error_in_exec or "bad syntax"
            complain(f"Code cell {number} of {path.name} failed with {cause!r}.")


def _failure(name: str, error: Exception) -> InputError:
    return InputError(f"{name} failed with {error!r}. Mend it, and mark again.")
