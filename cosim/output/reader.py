"""A run's tables, read from its folder."""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.output.folder import read_versioned
from cosim.output.reasons import reasons
from scenarios.columns import (
    COST_PART,
    flow_column,
)
from scenarios.core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd


class ResultTables:
    """The results in a folder. Tables are indexed by the start of each step, in the scenario's zone."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not (self.folder / "summary.json").is_file():
            raise InputError(f"{folder}: there are no results here. Name the output folder of a run.")
        self.summary: dict[str, Any] = read_versioned(self.folder / "summary.json")

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Results of {summary['name']} in {self.folder}: {summary['status']}, {summary['steps']} steps, "
            f"{summary['total_cost']:,.2f} {summary['currency']}>"
        )

    @cached_property
    def steps(self) -> pd.DataFrame:
        """steps.csv: a row for each step that the summary counts."""
        return self._table("steps.csv", self.summary["steps"]).rename(
            columns=lambda name: name.removeprefix("'")
        )

    @cached_property
    def violations(self) -> pd.DataFrame:
        """violations.csv: a row for each broken limit."""
        count = int(self.steps["violations"].sum()) if "violations" in self.steps else 0
        table = self._table("violations.csv", count)
        return table.assign(element=table["element"].astype(str).str.removeprefix("'"))

    @cached_property
    def violation_reasons(self) -> pd.DataFrame:
        """The table `violations` with one more column, `reason`, which says in words why each violation remains."""
        return self.violations.assign(reason=reasons(self.violations, self.folder))

    @cached_property
    def true_series(self) -> pd.DataFrame:
        """true_series.csv: the value that each input series really had, by key. `attrs["units"]` has their units.

        Results of release 0.1 have no columns here.
        """
        known = (self.folder / "true_series.csv").is_file() and self.summary["steps"]
        table = self._table("true_series.csv", self.summary["steps"]) if known else self.steps[[]]
        heads = [head.removeprefix("'").removesuffix("]").rpartition(" [") for head in table]
        table = table.set_axis([key for key, _, _ in heads], axis="columns")
        table.attrs["units"] = {key: unit for key, _, unit in heads}
        return table

    @property
    def has_plans(self) -> bool:
        """Whether the run recorded its `plans`."""
        return (self.folder / "plans.csv").is_file()

    @cached_property
    def plans(self) -> pd.DataFrame:
        """plans.csv: every window's forecast and plan, indexed by `planned_at` and `time`.

        It raises `InputError` unless the scenario had `record: {plans: true}`.
        """
        import pandas as pd

        if not self.has_plans:
            raise InputError(f"{self.folder} holds no plans. Run again with --set record.plans=true.")
        times = ["planned_at", "time"]
        table = (
            pd.read_csv(self.folder / "plans.csv") if self.summary["steps"] else pd.DataFrame(columns=times)
        )
        for name in times:
            stamps = pd.to_datetime(table[name], utc=True, format="ISO8601", errors="coerce")
            table[name] = stamps.dt.tz_convert(self.steps.index.tz)
        # A killed run may have written more than its summary counts.
        table = table[table["planned_at"].isin(self.steps.index)].set_index(times)
        return table.rename(columns=lambda name: name.removeprefix("'"))

    @cached_property
    def limit_prices(self) -> pd.DataFrame:
        """limit_prices.csv: a row for each step and network limit that cost the plan money."""
        import pandas as pd

        file, names = self.folder / "limit_prices.csv", ["network", "element", "quantity", "side"]
        if not (file.is_file() and file.stat().st_size):
            return pd.DataFrame(
                columns=[*names, "price_per_kwh", "price_per_unit_hour"], index=self.steps.index[:0]
            )
        table = pd.read_csv(file, dtype=dict.fromkeys(names, str))
        stamps = pd.to_datetime(table.pop("time"), utc=True, format="ISO8601", errors="coerce")
        table = table.set_index(pd.DatetimeIndex(stamps).tz_convert(self.steps.index.tz))
        table = table[table.index.isin(self.steps.index)]
        return table.assign(element=table["element"].str.removeprefix("'"))

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The cost of each step, with a column for each part. `costs.sum()` gives the parts of the total."""
        parts = list(self.summary["costs"])
        return self.steps[[COST_PART + part for part in parts]].set_axis(parts, axis="columns")

    @cached_property
    def devices(self) -> pd.DataFrame:
        """A row of totals for each device. `CARRIER_kwh` is net, and positive into the carrier."""
        import pandas as pd

        rows = {}
        for name, device in self.summary["devices"].items():
            rows[name] = (
                {key: value for key, value in device.items() if not isinstance(value, dict)}
                | {f"{carrier}_kwh": kwh for carrier, kwh in device["energy_kwh"].items()}
                | {f"{carrier}_kg": kg for carrier, kg in device.get("mass_kg", {}).items()}
                | {f"plan_error_{carrier}_kwh": kwh for carrier, kwh in device["plan_error_kwh"].items()}
            )
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="device"))
        first = ["type", "cost", *(f"{carrier}_kwh" for carrier in sorted(self.summary["unserved_kwh"]))]
        return table[[*(c for c in first if c in table), *sorted(set(table) - set(first))]]

    @cached_property
    def networks(self) -> dict[str, Any]:
        """By carrier: the recorded quantities (`gauges`) with their elements and limits, and the `layout`."""
        file = self.folder / "networks" / "networks.json"
        return dict(json.loads(file.read_text(encoding="utf-8"))) if file.is_file() else {}

    def network(self, carrier: str, quantity: str) -> pd.DataFrame:
        """One monitored quantity of a network.

        Args:
            carrier: The network's carrier, such as `electricity`.
            quantity: Its name, which ends in its unit, such as `bus_voltage_pu`. `networks` lists them.

        Returns:
            A row for each step, and a column for each element.

        Raises:
            InputError: If there is no such network or quantity.
        """
        import numpy as np
        import pandas as pd

        if carrier not in self.networks:
            raise InputError(f'there is no network for "{carrier}". {suggest(carrier, self.networks)}')
        if quantity not in (monitored := self.networks[carrier]["gauges"]):
            raise InputError(f'the {carrier} network has no "{quantity}". {suggest(quantity, monitored)}')
        elements, index = monitored[quantity]["elements"], self.steps.index
        part = self.folder / "networks" / f"{carrier}_{quantity}.part"
        if part.is_file():  # the run has not ended
            values = np.fromfile(part, "<f8", len(index) * len(elements)).reshape(len(index), len(elements))
            return pd.DataFrame(values, index, elements)
        return pd.read_parquet(part.with_suffix(".parquet")).drop(columns="time").set_index(index)

    def _table(self, name: str, rows: int) -> pd.DataFrame:
        """A killed run may have written more than its summary counts."""
        import pandas as pd

        file = self.folder / name
        empty = not file.stat().st_size
        table = (
            pd.DataFrame({"time": []})
            if empty
            else pd.read_csv(file, nrows=rows, float_precision="round_trip")
        )
        stamps = pd.to_datetime(table.pop("time"), utc=True)
        return table.set_index(pd.DatetimeIndex(stamps).tz_convert(self.summary["zone"]))


def missed_kw(results: ResultTables, part: str, carrier: str) -> pd.Series:
    """What was `unserved` or `dumped` in each step. The first includes the use that empty stores could not give."""
    steps, summary = results.steps, results.summary
    uses = [
        f"{name}.unserved_use_kwh"
        for name, device in summary["devices"].items()
        if part == "unserved" and "unserved_use_kwh" in device and next(iter(device["energy_kwh"])) == carrier
    ]
    return steps[flow_column(part, carrier)].abs() + steps[uses].sum(axis=1) / summary["step_h"]


def own_loads_kwh(results: ResultTables, carrier: str) -> float:
    """What the loads that a net already had took over the run, less what its own generators gave."""
    kw = results.steps.get(flow_column("own_loads", carrier))
    return 0.0 if kw is None else -float(kw.sum()) * float(results.summary["step_h"])
