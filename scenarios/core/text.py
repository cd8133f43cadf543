"""Bytes from disk, as text in whichever encoding an editor or a spreadsheet saved them."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

import chardet

from scenarios.core.errors import InputError, Problem
from scenarios.core.limits import MEGABYTE

_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp1251", "gb18030", "cp932", "cp949"),
)
# More NUL bytes than the last character of any encoding has.
_PADDING = bytes(4)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))


def plain(text: str) -> str:
    """Normalise full-width characters, superscripts, spaces and minus signs, and remove invisible characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).translate(_INVISIBLE)
        text = re.sub("[\u2010-\u2015\u2212]", "-", text).replace("’", "'")
    return " ".join(text.split())


def quoted(value: object) -> str:
    """Quote a user's value for a message, on one line and cut to 80 characters."""
    text = "".join(c if c.isprintable() else " " for c in str(value)[:81])
    return f'"{text[:80]}…"' if len(text) > 80 else f'"{text}"'


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a regular file of at most `limit` bytes. Raises ValueError."""
    try:
        if not path.is_file():
            raise ValueError("this is not a file." if path.exists() else "there is no such file.")
        if (size := path.stat().st_size) > limit:
            raise ValueError(
                f"the file has {size / MEGABYTE:.1f} MB, and the limit is {limit // MEGABYTE} MB. "
                "Cut it to what the study needs."
            )
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"the file cannot be read: {error.strerror}.") from None


def encoding_of(data: bytes) -> str:
    """Detect the encoding with chardet, among the supported ones. Raises ValueError."""
    data = data.rstrip(b"\0") if data.endswith(_PADDING) else data
    # Only lines that are not ASCII are used, since rows of numbers would hide the few letters. That includes all lines
    # of UTF-16 and UTF-32, which contain NULs.
    non_ascii = b"".join(line for line in data.splitlines(True) if not line.isascii() or b"\0" in line)
    found = chardet.detect(non_ascii or data, include_encodings=_ENCODINGS)["encoding"]
    if found is None:
        raise _not_text(data)
    return found.lower()


def _not_text(data: bytes) -> ValueError:
    if not re.search(b"[\x01-\x08]", data) and 0 < data.count(0) < len(data) / 10:
        line = data.count(b"\n", 0, data.index(0)) + 1
        return InputError(
            Problem("this line holds a NUL character, as padding or damage. Remove it.", line=line)
        )
    return ValueError("this is not a text file. Save it as UTF-8 text.")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode the bytes, and convert every line ending to a line feed. Raises ValueError."""
    encoding = encoding or encoding_of(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f'there is no encoding {quoted(encoding)}. Write one such as "cp1250".') from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(Problem(f"this is not {encoding} text. Save it as UTF-8.", line=line)) from None
    text = unicodedata.normalize("NFC", text.rstrip("\0\x1a").lstrip("\ufeff"))
    if "\0" in text:
        raise _not_text(text.encode())
    if text.count("\r") == text.count("\r\n"):
        return text.replace("\r\n", "\n")
    return re.sub(r"\r+\n?", lambda end: "\n" * (1 if end[0][-1] == "\n" else len(end[0])), text)
