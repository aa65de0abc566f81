"""Reads the hand-ins that a lecturer has collected. Whatever is wrong with one file, the rest are read."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import NamedTuple

from ..core.errors import InputError
from . import hand_in_file
from .hand_in_file import LARGEST, Submission

Complain = Callable[[str], None]
# No notebook comes near this, and each would be a column in everybody's table.
_MOST_ANSWERS = 500
# A small archive can unpack to any size.
_MOST_UNPACKED = 2_000_000_000


class HandIn(NamedTuple):
    """A file's path inside the lecturer's folder, and what it holds."""

    path: PurePath
    submission: Submission


def hand_ins_under(directory: Path, complain: Complain) -> Iterator[HandIn]:
    """Those in the folder, its subfolders and its zip archives. `complain` hears of every other file."""
    if not directory.is_dir():
        raise InputError(f"There is no folder {directory}. Name the folder that holds the hand-ins.")
    for path in sorted(directory.rglob("*")):
        inside = path.relative_to(directory)
        with _passing_over(inside, complain):
            if _is_hidden(inside) or path.is_dir():
                continue
            if path.is_file() and path.suffix.lower() == ".zip":
                yield from _unpacked(path, inside, complain)
            elif path.is_file() and path.stat().st_size <= LARGEST:
                yield _read(inside, path.read_bytes())
            else:
                raise InputError("it is not a hand-in file of epiwidgets")


def _unpacked(path: Path, inside: PurePath, complain: Complain) -> Iterator[HandIn]:
    """Members are read in memory, so their names are never used as paths on the disk."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if sum(member.file_size for member in members) > _MOST_UNPACKED:
            raise InputError("it is too large an archive. Unpack it yourself")
        for member in members:
            name = inside / member.filename.lstrip("/")
            if _is_hidden(name):
                continue
            with _passing_over(name, complain):
                if member.file_size > LARGEST:
                    raise InputError("it is not a hand-in file of epiwidgets")
                with archive.open(member) as file:
                    content = file.read(LARGEST)
                yield _read(name, content)


def _read(path: PurePath, content: bytes) -> HandIn:
    submission = hand_in_file.read(content)
    if max(len(submission.answers), len(submission.records) // 10) > _MOST_ANSWERS:
        raise InputError("it holds far more answers than a notebook does")
    return HandIn(path, submission)


def _is_hidden(path: PurePath) -> bool:
    return any(part.startswith(".") and part != ".." for part in path.parts)


@contextmanager
def _passing_over(path: PurePath, complain: Complain) -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        complain(f"{path} was not marked, because {getattr(error, 'strerror', None) or error}.")
    except Exception as error:
        # A file can be damaged in more ways than can be listed, and so can an archive.
        complain(f"{path} was not marked, because it cannot be read: {error!r:.200}")
