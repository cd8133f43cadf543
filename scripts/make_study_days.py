"""Write the made-up days of the studies whose papers only plot their curves: `python scripts/make_study_days.py`.

Each column is 1 + swing·cos(2π·(hour − peak)/24), a share of the day's mean. The shapes follow what the papers' texts
say: wind and heat peak at night, and the other loads in the afternoon.
"""

from __future__ import annotations

import math
from pathlib import Path

STUDIES = Path(__file__).parents[1] / "scenarios" / "studies"
# By study: its date, and each column's swing and hour of peak.
DAYS = {
    # Power goes with the cube of the speed, so it swings by about a half.
    "flexible-loads": ("2021-05-10", {"wind_speed": (0.17, 2), "electricity": (0.2, 15)}),
    "green-certificates": (
        "2021-05-10",
        {"wind": (0.8, 2), "electricity": (0.3, 15), "heat": (0.25, 3), "gas": (0.15, 14)},
    ),
    "heat-recovery": ("2021-03-01", {"wind": (0.5, 2), "electricity": (0.2, 15), "gas": (0.15, 14)}),
    # The paper's valley lies 35% below its peak.
    "robust-dispatch": (
        "2021-11-08",
        {"electricity": (0.21, 14), "heat": (0.25, 3), "gas": (0.1, 14)},
    ),
}


def main() -> None:
    for study, (date, columns) in DAYS.items():
        lines = [",".join(["time (Europe/Berlin)", *columns])]
        for hour in range(24):
            shares = (1 + swing * math.cos((hour - peak) * math.pi / 12) for swing, peak in columns.values())
            lines.append(",".join([f"{date} {hour:02}:00", *(f"{share:.4f}" for share in shares)]))
        (STUDIES / study / "day.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
