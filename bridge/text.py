"""Decodes text files as editors and spreadsheets save them."""

import codecs
import re
import unicodedata
from pathlib import Path

from bridge.errors import InputError
from bridge.files import read_bytes
from bridge.findings import Findings, Line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, declaration: bytes | None = None) -> str:
    """The file's text with `\\n` line ends, and no byte-order mark or DOS end-of-file mark.

    `declaration` is a pattern whose group is an encoding that the file may state at its start.
    """
    content = read_bytes(path)
    encoding = _evident_encoding(content) or _declared_encoding(content, declaration)
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise
            text = content.decode("cp1252")
            line = content.count(b"\n", 0, error.start) + 1
            Findings(str(path)).notice(
                Line(line),
                f"this is not UTF-8, so it was read as Windows-1252, which gives {text[error.start]!r} "
                "here. If that is wrong, save the file as UTF-8.",
            )
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not text in a known encoding. Save the file as UTF-8 text."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file. Save it as UTF-8 text (a workbook as CSV).")
    text = unicodedata.normalize("NFC", text)  # An accent may be saved as a character of its own.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 4 > head[1 - offset :: 2].count(0):
            return encoding
    return None


def _declared_encoding(content: bytes, declaration: bytes | None) -> str | None:
    stated = re.search(declaration, content[:200]) if declaration else None
    try:
        name = codecs.lookup(stated[1].decode()).name if stated else "utf-8"
        # A declaration that could be read as ASCII is not UTF-16, whatever it says.
        return None if name.startswith("utf") or b"a".decode(name) != "a" else name
    except (LookupError, UnicodeError):
        return None
