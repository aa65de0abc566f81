"""Hand out the lessons that ship with the package, without touching a student's work."""

import hashlib
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Literal

from epiwidgets.core.errors import InputError
from epiwidgets.core.whole_files import create

Outcome = Literal["copied", "unchanged", "kept"]


def shipped_lessons() -> list[Path]:
    """The lessons in course order: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    for directory in (package / "notebooks", package.parent / "notebooks"):
        if lessons := sorted(directory.glob("[0-9][0-9]-*.ipynb")):
            return lessons
    raise InputError("This installation of epiwidgets holds no lessons. Install it again.")


def copy_lessons(directory: Path) -> dict[str, Outcome]:
    """Copy each lesson that ``directory`` lacks, and say what became of every one."""
    lessons = shipped_lessons()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        outcomes = {lesson.name: _copy(lesson.read_bytes(), directory / lesson.name) for lesson in lessons}
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot copy the lessons into {directory}: {cause}. Name another folder."
        ) from error
    _trust(lessons, again="copied" in outcomes.values())
    return outcomes


def _copy(content: bytes, target: Path) -> Outcome:
    if target.is_symlink() or target.exists():
        with suppress(OSError):
            if target.is_file() and target.read_bytes() == content:
                return "unchanged"
        return "kept"
    # Exclusive creation also protects a file that has appeared since the look above.
    create(target, content)
    return "copied"


def _trust(lessons: list[Path], again: bool) -> None:
    """Do as ``jupyter trust``, without which JupyterLab hides saved SVG and the styles of saved HTML.

    A signature belongs to the shipped content, so a changed copy gains no trust from it. Lessons that
    were signed before are passed over, unless `again` is true.
    """
    from jupyter_core.paths import jupyter_data_dir

    # Importing nbformat would be most of the cost of every login, so a stamp beside the signatures says which
    # lessons have been signed. Jupyter's key is part of it, since a new key voids every signature.
    folder = Path(jupyter_data_dir())
    stamp = folder / "epiwidgets-trusted"

    def signed_state() -> bytes:
        files = (folder / "notebook_secret", *lessons)
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest().encode()

    with suppress(OSError):
        if not again and (folder / "nbsignatures.db").exists() and stamp.read_bytes() == signed_state():
            return

    import nbformat
    from nbformat.sign import NotebookNotary

    # With a read-only home the lessons still open, and show their PNG pictures.
    with suppress(OSError, sqlite3.Error):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        notary = NotebookNotary()
        for lesson in lessons:
            notary.sign(nbformat.read(lesson, as_version=4))
        notary.store.close()
        stamp.write_bytes(signed_state())
