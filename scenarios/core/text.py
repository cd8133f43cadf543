"""Bytes from disk, as text in whichever encoding an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from scenarios.core.errors import InputError, Problem
from scenarios.core.limits import MEGABYTE

# UTF-32's marks come first, since one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))


def plain(text: str) -> str:
    """Without full-width forms, superscripts, invisible marks, odd spaces and odd minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).translate(_INVISIBLE)
        text = re.sub("[\u2010-\u2015\u2212]", "-", text).replace("’", "'")
    return " ".join(text.split())


def quoted(value: object) -> str:
    """A user's value as a message shows it: on one line, and short."""
    text = "".join(c if c.isprintable() else " " for c in str(value)[:81])
    return f'"{text[:80]}…"' if len(text) > 80 else f'"{text}"'


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes. Raises ValueError."""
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


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with every line ending as a line feed. Raises ValueError."""
    encoding = encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f'there is no encoding {quoted(encoding)}. Write one such as "cp1250".') from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(Problem(f"this is not {encoding} text. Save it as UTF-8.", line=line)) from None
    text = unicodedata.normalize("NFC", text.rstrip("\0\x1a").lstrip("\ufeff"))
    if "\0" in text:
        raise ValueError("this is not a text file. Save it as UTF-8 text.")
    return re.sub(r"\r+\n?", lambda end: "\n" * (1 if end[0][-1] == "\n" else len(end[0])), text)


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(data, "utf-8"):
        return "utf-8"
    lenient = data[:MEGABYTE].decode("utf-8", "replace")
    if len(re.findall("[\u4e00-\u9fff]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8"
    if _is_chinese(data):
        return "gb18030"
    # UTF-8 with a stray byte is to be reported at that byte, not read as another encoding.
    if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x82\xac", data):
        return "utf-8"
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _is_chinese(data: bytes) -> bool:
    """Common characters take two high bytes in GBK, while a Western accent mostly stands alone."""
    if not _decodes(data, "gb18030"):
        return False
    runs = re.findall(rb"[\x80-\xff]+", data[:MEGABYTE])
    paired = sum(len(run) for run in runs if len(run) > 1 and _decodes(run, "gb2312"))
    # "Größe" and "m³/°C" also have two in a row, but within a Latin word.
    inside_words = 2 * len(re.findall(rb"(?<=[A-Za-z])[\xc0-\xff][\x80-\xff](?=[a-z])", data[:MEGABYTE]))
    return paired - inside_words > sum(map(len, runs)) / 2
