"""Writing a file whole or not at all."""

import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

#: Seconds to wait before each new try of a rename.
_RENAME_WAITS = (0.02, 0.1, 0.3)


def create(path: Path, data: bytes) -> None:
    """Write a file that does not exist yet, whole or not at all. Raises `OSError`."""
    file = path.open("xb")
    try:
        with file:
            file.write(data)
    except BaseException:
        # Half a file would keep the name from the whole one, and pass for a student's work.
        path.unlink()
        raise


def write_atomically(path: Path, data: bytes) -> None:
    """After a crash or on a full disk, the file has its old content or its new, never a part."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _rename(partial, path)
    finally:
        # Whatever held the file may hold it still. The next write clears it.
        with suppress(OSError):
            partial.unlink()


def _rename(source: Path, target: Path) -> None:
    """Windows refuses a rename for a moment while a scanner or a sync client holds either file."""
    for wait in _RENAME_WAITS:
        with suppress(OSError):
            source.replace(target)
            return
        time.sleep(wait)
    source.replace(target)


def clear_partial_files(folder: Path) -> None:
    """Remove what interrupted writes left. The caller must know that no other process is writing there."""
    for partial in folder.rglob(".*.partial"):
        with suppress(OSError):
            partial.unlink()
