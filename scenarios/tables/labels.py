"""Find the unit that a column's name or the text around a table states."""

from __future__ import annotations

import re

from scenarios.core.text import plain
from scenarios.units.parsing import is_unit

UNIT_TITLE = r"(?i:units?|einheit|unité|unidad|单位)"
_PER = r"eur|usd|cny|gbp|chf|dkk|nok|sek|pln|ct|kg|g|t"
# L1 is a phase and W2 a turbine, but m2 is an area. WP is a heat pump.
_NUMBERED = re.compile(r"(?![ckm]?m\^?[23]$)[^\W\d]+[ -]?\d")
_PLAIN_WORD = r"(?i:[a-z]{4,}|day|hrs?|sec|pu|va|wk|yr|kr|rp|ct|pa)|WP|wp"
# These are units at any position in a name.
_SYMBOL = re.compile(r"(?:(?<![^\W_])|(?<=[a-z]{2}))(?<![\d/] )(?<![/-])(?<!per[ _])([kMG]Wh?)(?![^\W_]|/)")
_NUMERAL = re.compile(r"[-+]?[\d.]*\d")
_CURRENCY = re.compile(r"(?<![A-Z])(EUR|USD|CNY|GBP|CHF|DKK|NOK|SEK|PLN)$")


def unit_in(name: str) -> str | None:
    """Return the unit in a name such as "price [€/MWh]", "load (kW)", "load in kW", "load_kw" or "LoadMW"."""
    text = plain(name)[:200].replace("【", "[").replace("】", "]")
    bracketed = re.findall(r"\[([^\[\]]+)\]", text) + re.findall(r"\(((?:[^()]|\([^()]*\))+)\)", text)
    for candidate in bracketed:
        if is_unit(candidate := candidate.strip().removeprefix("in ")) and not _NUMBERED.fullmatch(candidate):
            return candidate
    if unit := _closing_unit(re.sub(r"(?i)_per_", "/", text)):
        return unit
    # In "turbine_2_MW_north" it belongs to a rating, and in "EUR MWh spot" to a price.
    if re.search(rf"(?i)\d[ _]?[kmg]w|(?<![a-z])({_PER})[ _][kmg]w|price|preis|cost|tarif", text):
        symbols = []
    else:
        symbols = _SYMBOL.findall(text)
    found = symbols or _CURRENCY.findall(text)
    return found[0] if len(found) == 1 else None


def _closing_unit(words: str) -> str | None:
    for mark in re.finditer(r"^|[ _/,]", words):
        # Without brackets, only symbols count: "day", "hour" and "max" are mostly plain words.
        tail = words[mark.end() :]
        # In "turbine 2 MW" it belongs to a rating, and in "T1 kWh" it begins after the label.
        if re.search(r"(?<![^\W_])\d+ $", words[: mark.end()]) or re.match(r"[^\W\d]\d+[ _]", tail):
            continue
        if (
            is_unit(tail)
            and not re.fullmatch(_PLAIN_WORD, tail)
            and not _NUMBERED.fullmatch(tail.strip("()"))
        ):
            # In "eur_mwh" a "per" is left out.
            money = re.search(rf"(?i)(?:^|[ _])({_PER})[ _]$", words[: mark.end()])
            joined = f"{money[1]}/{tail}" if money else re.sub(rf"(?i)^({_PER}) ", r"\1/", tail)
            return joined if is_unit(joined) else None
    return None


def unit_in_notes(notes: str, column: str) -> str | None:
    """Return the unit that a note states for this column, if any."""
    name = re.escape(column)
    patterns = (
        rf"(?:^|[:,#] ){name} in ([^,\n]+)",
        rf"^[# ]*{name}(?: units?)? ?[:=,] ?([^,\n]+)$",
        rf"^[# ]*(?:{name}\b|\d+[.)] {name}[.:]).*[\[(]([^()\[\]\n]+)[\])]$",
    )
    found = (unit_in(f"({unit})") for pattern in patterns for unit in re.findall(f"(?im){pattern}", notes))
    return next(filter(None, found), None)


def units_stated_in(notes: str) -> list[str]:
    """Return the units in notes such as "Unit: MW" or "All values in MW", or else in a title such as "Load [MW]"."""
    lines = "\n".join(map(plain, notes.split("\n")))
    found = re.findall(
        rf"(?m)(?:(?<!\w){UNIT_TITLE} ?[:=,]|(?i:values|werte)(?: are)? in)[ ,]*([^\s,;()]+)", lines
    )
    found = found or re.findall(r"(?m)^[^\d\n]*(?: in |[\[(])([^\s,;()\[\]]+?)[\])]?\.?$", lines)
    return list(filter(is_unit, dict.fromkeys(unit.rstrip(".。") for unit in found)))


def units_in(text: str) -> list[str]:
    """Return all units that a text mentions, as in "All values in MW". Quantities such as "5 MW" are skipped."""
    found = []
    for line in text.split("\n"):
        words = ["", *re.findall(r"[^\s,;:=()\[\]]+", plain(line)), ""]
        for before, word, after in zip(words, words[1:], words[2:], strict=False):
            if not (_NUMERAL.fullmatch(before) or _NUMERAL.fullmatch(after)):
                found.append(word.rstrip(".。"))
    return [word for word in dict.fromkeys(found) if is_unit(word) and not _NUMBERED.fullmatch(word)]
