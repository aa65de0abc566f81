"""The files that a notebook opens by name: which a hand-in may carry, and where they may be put back."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ..cases import SIZE_LIMIT
from ..core.errors import InputError
from ..kit.work import FOLDER
from .own_cells import OwnCell

# Only data and pictures. A module or a file of settings that was put beside a notebook might be run.
_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".xlsx", ".png", ".jpg", ".jpeg", ".gif"}
# What Windows would read as a drive, a stream, a second separator or a device.
_UNSAFE_PART = re.compile(r'(?i)^\.|[\\:*?"<>|\x00-\x1f]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)')
_QUOTED_NAME = re.compile(r"""["']([^"'\n]{1,250}\.[A-Za-z]\w{0,7})["']""")
_IMPORT = re.compile(r"(?m)^\s*(?:import|from)\s+(\w+)")
_LINKED_PICTURE = re.compile(r"!\[[^\]\n]{0,250}\]\(([^)\s:]{1,250})\)")


def mentioned_files(cells: Iterable[OwnCell], folder: Path) -> Iterator[Path]:
    """The files that these cells name. This finds those that pandas reads, or that no run has opened."""
    for cell in cells:
        if cell.cell_type == "code":
            modules = [f"{module}.py" for module in _IMPORT.findall(cell.source)]
            names = _QUOTED_NAME.findall(cell.source) + modules
        else:
            names = _LINKED_PICTURE.findall(cell.source)
        for name in names:
            path = folder / os.path.expanduser(name)
            # A page is an earlier hand-in, or some other product of the notebook.
            if os.path.isfile(path) and path.suffix not in (".html", ".htm"):
                yield path


def name_in(folder: Path, path: Path) -> str:
    """A path from the notebook's folder, with forward slashes. One outside the folder is given whole."""
    whole = Path(os.path.normpath(folder / path))
    for base in (folder, folder.resolve()):
        if whole.is_relative_to(base):
            return whole.relative_to(base).as_posix()
    return whole.as_posix()


def place_of(name: str, folder: Path) -> Path:
    """Where the file of this name belongs. Raises `InputError`, with a clause, if no hand-in may hold it."""
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts or re.match(r"\w:", name):
        raise InputError("it is outside the notebook's folder")
    if relative.suffix.lower() not in _SUFFIXES:
        raise InputError("it is not a table or a picture")
    if relative.parts[0].lower() == FOLDER or any(map(_UNSAFE_PART.search, relative.parts)):
        raise InputError("its name is hidden, or is not allowed on every system")
    path = folder / relative
    with suppress(OSError, RuntimeError):
        if path.resolve().is_relative_to(folder.resolve()):
            return path
    raise InputError("it is linked to a place outside the notebook's folder")


def read_file(name: str, folder: Path) -> bytes:
    """The content of a file that is to be carried. Raises `InputError` with a clause."""
    path = place_of(name, folder)
    try:
        if not path.is_file():
            raise InputError("it is no longer there")
        if path.stat().st_size > SIZE_LIMIT:
            raise InputError("it is too large")
        return path.read_bytes()
    except OSError:
        raise InputError("it cannot be read") from None
