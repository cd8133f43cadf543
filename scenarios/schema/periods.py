"""The field type of a period that repeats: a duration, or a word of the calendar."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Annotated, Any

from scenarios.core.periods import DAY, MONTH, Calendar
from scenarios.schema.quantities import Quantity
from scenarios.units.measures import DURATION, Measure

_WORDS = {
    "day": DAY,
    "week": Calendar(7, "day"),
    "month": MONTH,
    "quarter": Calendar(3, "month"),
    "year": Calendar(12, "month"),
}
_MOST_MONTHS = 1200


@dataclass(frozen=True)
class _DurationOrCalendar(Quantity):
    def read(self, written: Any) -> Any:
        text = str(written).strip().lower()
        if text in _WORDS:
            return _WORDS[text]
        if (months := re.fullmatch(r"(\d{1,4}) ?months?", text)) and 0 < int(months[1]) <= _MOST_MONTHS:
            return Calendar(int(months[1]), "month")
        try:
            return Quantity(DURATION, low=0, above=True).read(written)
        except ValueError as error:
            raise ValueError(f"{error} Or follow the calendar: write one of {', '.join(_WORDS)}.") from None


_PERIOD = Measure("a duration, or `day`, `week`, `month`, `quarter` or `year`", "h", "month")
Recurring = Annotated[float | Calendar, _DurationOrCalendar(_PERIOD)]
