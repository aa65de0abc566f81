"""The hand-in file: one HTML page for a reader, with the work inside it as JSON for a program.

docs/formats.md describes the format. The page holds no script and loads nothing.
"""

import base64
import hashlib
import html
import json
import re
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from ..cases import SIZE_LIMIT
from ..core.errors import InputError
from ..kit.work import Record, listed, read_document, read_record
from .own_cells import OwnCell, read_cell

FORMAT, VERSION = "epiwidgets-hand-in", 2
#: The most bytes of compressed uploads that one file carries, and the most that a file may have in all.
MOST_ATTACHED, LARGEST = 25_000_000, 100_000_000
SELF_REPORTED = (
    "A hand-in is self-reported. The solutions are one press away and the file can be edited, so it shows "
    "practice, and does not prove who did the work."
)
_OPENING = b'<script type="application/json" id="epiwidgets-hand-in">'
_ATTACHED = re.compile(rb'<script type="text/plain" id="upload-([0-9a-f]{64})">([A-Za-z0-9+/=]*)</script>')
_STYLE = """
body { max-width: 880px; margin: 24px auto; padding: 0 16px; font: 15px/1.5 system-ui, sans-serif; }
section { margin: 14px 0; padding: 4px 16px; border: 1px solid #ddd; border-radius: 10px; }
h2 { margin: 8px 0; font-size: 17px; } p { margin: 6px 0; } img { max-width: 100%; } small { color: #595959; }
section.epi-cell { border-color: #9bbbd8; }
pre, code { padding: 1px 4px; background: #f2f2f2; white-space: pre-wrap; overflow-wrap: anywhere; }
pre { padding: 8px; } table { border-collapse: collapse; }
td, th { padding: 3px 14px 3px 0; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top; }
.epi-progress { display: flex; flex-wrap: wrap; gap: 5px; margin: 6px 0; }
.epi-badge { padding: 2px 10px; border-radius: 12px; font-weight: 600; background: #eee; }
.epi-good { color: #00664c; background: #dff2ec; }
.epi-bad, .epi-warn { color: #9c3f00; background: #fbe9dd; }
"""


@dataclass(frozen=True)
class Answer:
    """How one exercise stands.

    Attributes
    ----------
    exercise : str
        Its number in the course, or "" for a lecturer's own.
    question : str
        The fingerprint of a lecturer's own question.
    state : dict
        As in the exercise's record.
    """

    exercise: str
    question: str
    title: str
    state: dict[str, Any]


@dataclass(frozen=True)
class Submission:
    """The data in a hand-in file.

    Attributes
    ----------
    origin : str
        The same in all hand-ins of one piece of work.
    cells : list of str
        The ids of all the notebook's cells, in order.
    own_cells : list of OwnCell
        Those that are not as the course gave them.
    files : dict
        The digest of each file that was opened by name. The names are untrusted.
    missing : list of str
        The names of the files that the work needs and the hand-in does not hold.
    """

    name: str
    notebook: str
    origin: str
    saved: str
    cells: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    own_cells: list[OwnCell] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)


def page(title: str, body: str, head: str = "") -> bytes:
    """A self-contained HTML page. `body` is markup whose text is already escaped."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"{head}<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{html.escape(title)}</h1>\n{body}\n</body></html>\n"
    ).encode(errors="replace")


def write(submission: Submission, body: str, uploads: Mapping[str, bytes]) -> bytes:
    """The file. `uploads` are from `packed`."""
    # With no "<" in it, nothing that a student typed can end the script element.
    data = json.dumps({"format": FORMAT, "version": VERSION, **asdict(submission)}).replace("<", "\\u003c")
    attached = "".join(
        f'\n<script type="text/plain" id="upload-{digest}">{base64.b64encode(content).decode()}</script>'
        for digest, content in uploads.items()
    )
    title = " · ".join(filter(None, [submission.name, submission.notebook])) or "Hand-in"
    return page(title, body + attached, f"{_OPENING.decode()}{data}</script>\n")


def packed(uploads: Iterable[tuple[str, bytes]]) -> dict[str, bytes]:
    """Compress the uploads by digest, in order, leaving out any that would make the file too large."""
    found: dict[str, bytes] = {}
    for digest, content in uploads:
        if digest in found:
            continue
        small = zlib.compress(content, 3)
        if sum(map(len, found.values())) + len(small) <= MOST_ATTACHED:
            found[digest] = small
    return found


def read(data: bytes) -> Submission:
    """Raises `InputError` with a clause that says what is wrong with the file."""
    before, opening, rest = data.partition(_OPENING)
    # An archive that is not compressed holds its members' text as it is, after a binary header.
    if not opening or b"\0" in before:
        raise InputError("it is not a hand-in file of epiwidgets")
    if _OPENING in rest:
        raise InputError("it holds several hand-ins")
    document = read_document(rest.partition(b"</script>")[0], FORMAT, VERSION)
    if document["version"] == 1:
        document |= {"own_cells": [], "files": {}, "missing": []}
    files = document.get("files")
    if not isinstance(files, dict):
        raise InputError("it is damaged")
    return Submission(
        name=_text(document.get("name")),
        notebook=_text(document.get("notebook")),
        origin=_text(document.get("origin")),
        saved=_text(document.get("saved")),
        cells=[_text(cell) for cell in listed(document, "cells")],
        answers=[_answer(item) for item in listed(document, "answers")],
        records=[_record(item) for item in listed(document, "records")],
        own_cells=[read_cell(item) for item in listed(document, "own_cells")],
        files={name: _text(digest) for name, digest in files.items()},
        missing=[_text(name) for name in listed(document, "missing")],
    )


def _text(item: object) -> str:
    if not isinstance(item, str):
        raise InputError("it is damaged")
    return item


def _record(item: object) -> Record:
    if (record := read_record(item)) is None:
        raise InputError("it is damaged")
    return record


def _answer(item: object) -> Answer:
    kinds = {"exercise": str, "question": str, "title": str, "state": dict}
    if not isinstance(item, dict) or not all(isinstance(item.get(key), kind) for key, kind in kinds.items()):
        raise InputError("it is damaged")
    if not isinstance(item["state"].get("answer", ""), str):
        raise InputError("it is damaged")
    return Answer(**{key: item[key] for key in kinds})


def uploads_in(data: bytes) -> dict[str, bytes]:
    """The uploads that a file carries whole, by digest."""
    found = {}
    # A small file can unpack to a huge one, so each upload is limited, and so is their sum.
    room = 2 * SIZE_LIMIT
    for digest, text in _ATTACHED.findall(data):
        with suppress(ValueError, zlib.error):
            # To zlib, a limit of 0 means none.
            limit = max(min(room, SIZE_LIMIT), 1)
            content = zlib.decompressobj().decompress(base64.b64decode(text), limit)
            room -= len(content)
            if hashlib.sha256(content).hexdigest() == digest.decode():
                found[digest.decode()] = content
    return found
