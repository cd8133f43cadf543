"""A written unit, split into its words and their powers."""

from __future__ import annotations

import re

from scenarios.core.text import plain, quoted

LONGEST = 100
# Nm³ as one word, without a power.
NM3 = "标方"
_FACTOR = re.compile(
    r"(?P<count>\d+(?:\.\d+)?)? ?(?P<word>p\.u\.?|[^\d\s*/()^.+-]+)?"
    r"(?:(?: ?\^ ?)?(?P<power>-?[1-5])(?!\d))?"
)
# Labels that say what is measured, and leave the unit as it is: kWh_th, t CO2, kg H2, bar(g).
_LABEL = re.compile(
    r"(?i)[ _-]?CO_?2(?:[ _-]?(?:eq|e))?|[ _]H2\b|(?<=kg)H2\b|(?<=\bt)H2\b|(?<=Wh)H2\b"
    r"|[ _,](?:th|el|e|p|peak|gas|heat|lhv|ac|dc)\b|(?<=[a-z]) ?\((?:th|el|lhv)\)|(?<=bar) ?\(g\)"
)


def split_factors(written: str) -> list[tuple[float, str, int]]:
    """Split a unit into factors of count, word and power. All after a slash divides: W/m2 K is W/(m2·K)."""
    unreadable = ValueError(f'the unit {quoted(written)} cannot be read. Write it like "kW" or "EUR/MWh".')
    if len(written) > LONGEST or written.count("(") != written.count(")"):
        raise unreadable
    text = _LABEL.sub("", plain(written)).replace("**", "^")
    for pattern, replacement in (
        (r"(?i)(?:°|\bdeg(?:rees?)?)[ _]?(?=[CFK])", "°"),
        (r"(?i)bar ?\((?:a|abs)\)|bar abs\b", "bara"),
        (r"(?i)(?:^| )per |每", "/"),
        (r"(?i)(?<![a-z])Nm\^?3", NM3),
        (r"^([^/()]*)/ ?\(([^/()]+)/([^/()]+)\)$", r"\1*\3/\2"),
        (r"(?i)(?<=W)[.-](?=h)|[·⋅×•]", "*"),
        (r"(?<=[m\d])(?=K\b)|(?<=kg)(?=K\b)", "*"),
        (r"万(?=[kK千])", "10000 "),
    ):
        text = re.sub(pattern, replacement, text)
    if text == "-":
        return []
    factors = []
    for position, part in enumerate(text.split("/")):
        # In (kW/K)*h the h would not divide.
        if (position and re.search(r"\)\s*[^\s)]", part)) or (part.count("(") > part.count(")") and position):
            raise unreadable
        sign, rest = -1 if position else 1, part.strip(" *()")
        if position and not rest:
            raise unreadable
        while rest:
            match = _FACTOR.match(rest)
            if not match or not (match["word"] or match[0].strip() == "1"):
                raise unreadable
            count = float(match["count"] or 1)
            # A count is valid only as a period (kWh/15min). Elsewhere it is a typing error, as in "2 5 kW".
            if count == 0 or (match["count"] and match["word"] and not position and "万" not in written):
                raise unreadable
            factors.append((count**sign, match["word"] or "", sign * int(match["power"] or 1)))
            rest = rest[match.end() :].lstrip(" *()")
    return factors
