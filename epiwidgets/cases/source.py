"""Getting the content of a path, a file object or an upload, within the size limit."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError, shorten

SIZE_LIMIT = 250_000_000
"""The largest file that is read, in bytes. For a workbook it also bounds the unpacked size."""


def check_size(size: int, what: str = "The file") -> None:
    if size > SIZE_LIMIT:
        raise InputError(
            f"{what} is larger than the limit of {SIZE_LIMIT / 1e6:g} MB. "
            "Download a smaller extract, or cut it down with pandas and pass the DataFrame."
        )


def content_of(source: Any) -> bytes | str:
    """The file's bytes, or its text if the caller's file object has decoded it already."""
    if isinstance(source, str | os.PathLike):
        return _from_path(os.fsdecode(source))
    if isinstance(source, bytes | bytearray | memoryview):
        check_size(memoryview(source).nbytes)
        return bytes(source)
    if hasattr(source, "read"):
        return _from_file(source)
    if isinstance(source, Mapping) and "content" in source:  # one entry of FileUpload.value
        return content_of(memoryview(source["content"]))
    if isinstance(uploads := getattr(source, "value", None), tuple | list | Mapping):
        files = list(uploads.values() if isinstance(uploads, Mapping) else uploads)
        if not files:
            raise InputError("No file has been uploaded yet. Upload one, then run this again.")
        if len(files) > 1:
            raise InputError(f"{len(files)} files were uploaded. Pass one of them, as in upload.value[0].")
        return content_of(files[0])
    raise InputError(
        f"Cannot read cases from {shorten(source)}. Give a path, a file object, bytes, a DataFrame or an "
        "upload widget. For counts typed in a cell, use Cases([3, 8, 26])."
    )


def _from_path(name: str) -> bytes | str:
    if re.match(r"[a-zA-Z][a-zA-Z0-9+]+://", name):
        raise InputError("Web addresses are not fetched. Download the file, then give its path or upload it.")
    if "\n" in name or "\0" in name:
        raise InputError("This text is not a path. To read a table held in a string, pass io.StringIO(text).")
    path = Path(os.path.expanduser(name))
    try:
        if path.is_dir():
            raise InputError(f"{shorten(name, 200)} is a folder. Give the path of a file in it.")
        with path.open("rb") as file:
            return _from_file(file)
    except FileNotFoundError:
        raise InputError(
            f"There is no file {shorten(name, 200)}. Check its name; "
            f"a relative path starts from {Path.cwd()}."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot open {shorten(name, 200)}: {error.strerror}. Check the path.") from error


def _from_file(file: Any) -> bytes | str:
    try:
        # From the start, so that running a cell again reads the same table and not an empty one.
        if hasattr(file, "seekable") and file.seekable():
            file.seek(0, os.SEEK_END)
            check_size(file.tell())
            file.seek(0)
        pieces, size = [], 0
        while piece := file.read(1 << 22):
            size += len(piece)
            check_size(size)
            pieces.append(piece)
    except UnicodeError as error:
        # open(path) assumes an encoding, but the bytes beneath it can still tell the real one.
        if hasattr(file, "buffer") and file.seekable():
            return _from_file(file.buffer)
        raise InputError(
            "The file was opened with the wrong encoding. Give its path, or open it with mode 'rb'."
        ) from error
    except InputError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"Cannot read the file object ({error}). Open it for reading, or give its path."
        ) from error
    return "".join(pieces) if pieces and isinstance(pieces[0], str) else b"".join(pieces)
