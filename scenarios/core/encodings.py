"""Tell a file's encoding from its bytes.

A table may hold no more text than two names. Statistical detectors need far more, so this goes by which byte values
each script's common letters take.
"""

from __future__ import annotations

import codecs
import re

from scenarios.core.limits import MEGABYTE

# UTF-32's marks come first, since one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Those in which to look for a name that is not found.
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1254", "koi8-r")
# Time, date, power, load, demand, price, temperature, generation, use.
_KOREAN_WORDS = "시간|시각|일시|일자|날짜|전력|부하|수요|가격|기온|온도|발전|사용"


def detect_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > len(data[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(data, "utf-8"):
        return "utf-8"
    head = data[:MEGABYTE]
    lenient = head.decode("utf-8", "replace")
    if len(re.findall("[\u0400-\u04ff\u3040-\u9fff\uac00-\ud7a3]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8"
    for encoding, fits in (
        ("cp1251", _cyrillic),
        ("cp932", _japanese),
        ("cp949", _korean),
        ("gb18030", _chinese),
    ):
        if _decodes(data, encoding) and fits(head):
            return encoding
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


def _cyrillic(head: bytes) -> bool:
    """Words of small letters, whose bytes start only rare characters in the East Asian encodings."""
    runs = re.findall(rb"[\x80-\xff]+", head)
    words = [run for run in runs if re.fullmatch(rb"[\xa8\xc0-\xdf]?[\xb3\xb8\xba\xbf\xe0-\xff]{3,}", run)]
    small = sum(byte >= 0xE0 for run in words for byte in run)
    return small > sum(map(len, runs)) / 3


def _japanese(head: bytes) -> bool:
    """Kana and common kanji start below 0x99, where the others have next to nothing."""
    text = head.decode("cp932", "ignore")
    foreign = re.findall(r"[^\x00-\x7f]", text)
    common = [letter for letter in foreign if b"\x81" <= letter.encode("cp932", "ignore")[:1] <= b"\x98"]
    return len(common) > 0.7 * len(foreign) and bool(re.search("[\u3040-\u9fff]{2}", text))


def _korean(head: bytes) -> bool:
    """Every Hangul syllable is also a common Chinese character, but only half of those are syllables."""
    text = head.decode("euc-kr", "replace")
    syllables = set(re.findall("[\uac00-\ud7a3]", text))
    only_hangul = not re.search("[\u4e00-\u9fff\uf900-\ufaff\ufffd]", text)
    return bool(re.search(_KOREAN_WORDS, text) if only_hangul and len(syllables) < 12 else only_hangul)


def _chinese(head: bytes) -> bool:
    """Common characters take two high bytes in GBK, while a Western accent mostly stands alone."""
    runs = re.findall(rb"[\x80-\xff]+", head)
    paired = sum(len(run) for run in runs if len(run) > 1 and _decodes(run, "gb2312"))
    # "Größe" and "m³/°C" also have two in a row, but within a Latin word.
    inside_words = 2 * len(re.findall(rb"(?<=[A-Za-z])[\xc0-\xff][\x80-\xff](?=[a-z])", head))
    return paired - inside_words > sum(map(len, runs)) / 2
