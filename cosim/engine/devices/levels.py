"""Compare the level that an outside store reports with the energy that is recorded for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from scenarios.devices.storage import Storage
from simulators.devices.base import advance
from simulators.outside.stepping import Call

# A difference counts from this share of the capacity. Summed over a run, it must also be this share of all that flowed.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class _Account:
    """A difference is the reported level less the one that the description gives for the recorded flow."""

    difference_kwh: float = 0.0
    moved_kwh: float = 0.0
    largest_kwh: float = 0.0
    largest_step: int = 0
    # Where the simulator seems to start, if that is not the described level.
    start_kwh: float | None = None


class LevelCheck:
    """`see` takes each attempt at a step, and `close` accepts the last one."""

    def __init__(self, name: str, store: Storage) -> None:
        self.name, self.store = name, store
        self._closed = self._attempted = _Account()

    def see(self, call: Call, flow_kw: float, level_kwh: float, initial_kwh: float | None) -> None:
        """`initial_kwh` is the level that the simulator reported before its first step, if it can."""
        store, hours, account = self.store, call.now.hours, self._closed
        before_kwh, given_kwh, slack_kwh = (
            call.state["level_kwh"],
            flow_kw * hours,
            _TOLERANCE * store.capacity_kwh,
        )
        if not call.now.step and (initial_kwh is None or abs(initial_kwh - before_kwh) > slack_kwh):
            # Losses may explain a lower level, up to all that flowed.
            beyond_kwh = level_kwh + given_kwh - before_kwh
            if beyond_kwh > slack_kwh or (beyond_kwh < -abs(given_kwh) - slack_kwh and not store.use_kw):
                self._attempted = replace(account, start_kwh=level_kwh + given_kwh)
                return
        setpoint = {**call.setpoint, "discharge_kw": flow_kw}
        described = advance(store, call.state, setpoint, replace(call.now, availability=1.0))
        # What the description could not follow is counted without losses.
        expected_kwh = described.state["level_kwh"] - (flow_kw - described.flows_kw[store.carrier]) * hours
        if abs(difference_kwh := level_kwh - expected_kwh) > abs(account.largest_kwh):
            account = replace(account, largest_kwh=difference_kwh, largest_step=call.now.step)
        self._attempted = replace(
            account,
            difference_kwh=account.difference_kwh + difference_kwh,
            moved_kwh=account.moved_kwh + abs(given_kwh),
        )

    def close(self) -> None:
        self._closed = self._attempted

    def save(self) -> dict[str, Any]:
        return asdict(self._closed)

    def load(self, saved: dict[str, Any]) -> None:
        self._closed = self._attempted = _Account(**saved)

    def notices(self) -> Iterator[str]:
        account, capacity_kwh = self._closed, self.store.capacity_kwh
        if account.start_kwh is not None:
            yield (
                f"The simulator of {self.name} seems to start near {account.start_kwh:,.1f} kWh, but the change of "
                f"stock and the terminal value count from {self.store.initial_level * capacity_kwh:,.1f} kWh. "
                "Make initial_level agree."
            )
        drifts = abs(account.difference_kwh) > _TOLERANCE * max(capacity_kwh, account.moved_kwh)
        if drifts or abs(account.largest_kwh) > _TOLERANCE * capacity_kwh:
            yield (
                f"The level that the simulator of {self.name} reports disagrees with its recorded energy and its "
                f"described losses: by {account.largest_kwh:+,.1f} kWh in step {account.largest_step}, and by "
                f"{account.difference_kwh:+,.1f} kWh in all. Either its losses are other than described, or its flow "
                "changes within its step and is recorded wrongly. In that case, give it a shorter step."
            )
