"""Telling text from other files, and finding its encoding."""

import codecs
import re

from ..core.errors import InputError, shorten
from .errors import AmbiguityError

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


def not_a_table(what: str) -> InputError:
    return InputError(
        f"The file is not a table: it is {what}. Save or download the data as CSV, TSV or xlsx."
    )


def as_utf8(content: bytes | str, encoding: str | None, notes: list[str]) -> bytes:
    """The text in UTF-8, which takes a quarter of the memory that a Python string may."""
    text = content if isinstance(content, str) else _decode(content, encoding, notes)
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    head = text[:65536].lstrip()
    if "\0" in head or len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
        raise not_a_table("binary data, or text in another encoding than the one it was read with")
    if re.match(r"<(!doctype|\?xml|html|head|body|table|div|!--)", head, re.IGNORECASE):
        raise not_a_table("a web page or XML")
    if re.match(r"""\{\s*["'}]|\[\s*[\[{\]]""", head):
        raise not_a_table("JSON")
    if head.startswith("version https://git-lfs"):
        raise not_a_table("a Git LFS pointer to the data")
    return text.encode("utf-8", "replace")


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    for signature, what in _OTHER_FILES.items():
        if data.startswith(signature):
            raise not_a_table(what)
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
    as_windows = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(as_windows)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
