"""From a path or an upload to decoded text, and from a workbook or a DataFrame to a grid of cells."""

import codecs
import io
import os
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, shorten, suggest
from ..notebook import note_opened
from .cells import is_number_or_time
from .errors import AmbiguityError, listed
from .grid import BLANK, Grid, TextPool, cell_text

SIZE_LIMIT = 250_000_000
"""The largest file that is read, in bytes. For a workbook it also bounds the unpacked size."""
# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FILES = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a gzip archive, which must be unpacked first",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Office file",
    b"PAR1": "a Parquet file",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac-roman", "gb18030", "cp932", "cp949", "utf-8")
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


def _check_size(size: int, what: str = "The file") -> None:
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
        _check_size(memoryview(source).nbytes)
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
            note_opened(path)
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
            _check_size(file.tell())
            file.seek(0)
        pieces = []
        size = 0
        while piece := file.read(1 << 22):
            size += len(piece)
            _check_size(size)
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


def _not_a_table(what: str) -> InputError:
    return InputError(
        f"The file is not a table: it is {what}. Save or download the data as CSV, TSV or xlsx."
    )


def as_utf8(content: bytes | str, encoding: str | None, notes: list[str]) -> bytes:
    """The text in UTF-8, which takes a quarter of the memory that a Python string may."""
    text = content if isinstance(content, str) else _decode(content, encoding, notes)
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    # Fixed-width exports pad their names with NULs. Anywhere else a NUL shows that the file is no text.
    if "\0" in text:
        text = re.sub(r'(?<=[^\W\d])\x00+(?=[,;|"\t\r\n])', "", text)
    head = text[:65536].lstrip()
    if "\0" in head or len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
        raise _not_a_table("binary data, or text in another encoding than the one it was read with")
    if re.match(r"<(!doctype|\?xml|html|head|body|table|div|!--)", head, re.IGNORECASE):
        raise _not_a_table("a web page or XML")
    if re.match(r"""\{\s*["'}]|\[\s*[\[{\]]""", head):
        raise _not_a_table("JSON")
    if head.startswith("version https://git-lfs"):
        raise _not_a_table("a Git LFS pointer to the data")
    return text.encode("utf-8", "replace")


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    for signature, what in _OTHER_FILES.items():
        if data.startswith(signature):
            raise _not_a_table(what)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data[:4096])
    try:
        return data.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {shorten(encoding)}. Give one such as 'cp1252'.") from None
    except UnicodeError as error:
        if known in (None, "utf-8") and (mended := _utf8_with_stray_bytes(data)):
            notes.append("The file mixes UTF-8 with Western European Windows text. Check its accented names.")
            return mended
        if marked:
            raise InputError(f"The file is marked as {marked} but is damaged. Download it again.") from error
        if known:
            message = f"The file is not {known} text. Give its encoding, as in encoding='cp1252'."
            raise AmbiguityError(message, "encoding", _CODE_PAGES) from error
    # Digits and separators are the same in every code page, so a wrong guess garbles names, not counts.
    notes.append(
        "The file is not UTF-8 and was read as Western European Windows text. "
        "If names look wrong, give its code page, as in encoding='cp1250'."
    )
    return data.decode("cp1252", "replace")


def _utf8_with_stray_bytes(data: bytes) -> str | None:
    """The text of a UTF-8 file that was edited in a Windows program, or None if it is no such file."""
    valid = data.decode("utf-8", "ignore")
    strays = len(data) - len(valid.encode())
    # Other code pages form some UTF-8 letters by chance, but more bytes that are none.
    if len(valid) - len(valid.encode("ascii", "ignore")) < 2 * strays:
        return None
    # "surrogateescape" decodes a stray byte as the character U+DC00 plus its value.
    as_windows = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(as_windows)


def _unmarked_utf16(head: bytes) -> str | None:
    # In UTF-16 every other byte of Latin text is zero.
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_workbook(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than the size declared here.
            _check_size(sum(member.file_size for member in archive.infolist()), "Unpacked, the file")
            if "xl/workbook.xml" not in archive.namelist():
                raise _not_a_table("a zip archive or a document, and not an xlsx workbook")
            if _STRICT.search(archive.read("xl/workbook.xml")):
                data = _without_strict_names(archive)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips. None of them holds a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            try:
                return Grid.from_rows(_rows(_choose_sheet(book, sheet, notes)), TextPool())
            finally:
                book.close()
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook fails in zip, zlib, XML or openpyxl code, each in its own way.
        raise InputError(
            f"The workbook is damaged, or in a form that cannot be read ({shorten(error)}). "
            "Download it again, or save it as CSV."
        ) from error


def _without_strict_names(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook in the usual namespaces, which are the only ones that openpyxl knows."""
    usual = io.BytesIO()
    with zipfile.ZipFile(usual, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            )
    return usual.getvalue()


def _choose_sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        for title, sheet in sheets.items():
            if title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise InputError(f"The workbook has no sheet {shorten(wanted)}. {suggest(wanted, sheets)}")
    tables = [title for title, sheet in sheets.items() if _holds_figures(sheet)]
    if len(tables) > 1:
        message = f"Several sheets hold a table: {listed(tables)}. Choose one, as in sheet={tables[0]!r}."
        raise AmbiguityError(message, "sheet", tables)
    if tables and len(sheets) > 1:
        notes.append(f"Read the sheet {tables[0]!r}, the only one with a table.")
    return sheets[tables[0]] if tables else book.worksheets[0]


def _holds_figures(sheet: Any) -> bool:
    return any(sum(map(is_number_or_time, row)) >= 2 for row in islice(_rows(sheet), 300))


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    size = 0
    for row in sheet.iter_rows(values_only=True):
        # A far-off cell takes a few bytes in the file, but brings every blank before it.
        size += 4 * len(row) + 16
        _check_size(size, "With its empty cells, the sheet")
        yield [cell_text(value) for value in row]


def is_frame(source: object) -> bool:
    # Whoever holds a DataFrame has imported pandas, so there is no need to import it to ask.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def _index_columns(frame: Any) -> list[tuple[Any, Any]]:
    """The name and values of each level of the index that says something which the columns do not."""
    columns = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        # An unnamed index of whole numbers only numbers the rows.
        row_numbers = name is None and values.dtype.kind in "iu"
        if not row_numbers and name not in list(frame.columns):
            columns.append((name or "index", values))
    return columns


def read_frame(frame: Any) -> Grid:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("cases" if frame.name is None else frame.name)
    columns = _index_columns(frame)
    columns += [(name, frame.iloc[:, position]) for position, name in enumerate(frame.columns)]
    pool = TextPool()
    matrix = np.zeros((len(frame) + 1, len(columns)), dtype=np.int32)
    for position, (name, values) in enumerate(columns):
        parts = name if isinstance(name, tuple) else (name,)
        matrix[0, position] = pool[" ".join(map(cell_text, parts))]
        try:
            which, distinct = pd.factorize(values)
        except TypeError:  # cells that hold lists
            which, distinct = pd.factorize(values.astype(str))
        if isinstance(distinct, pd.PeriodIndex):
            distinct = distinct.start_time
        # factorize numbers a missing value -1, which picks the blank at the end.
        matrix[1:, position] = np.array([*(pool[cell_text(value)] for value in distinct), BLANK])[which]
    return Grid.from_matrix(matrix, pool.texts)
