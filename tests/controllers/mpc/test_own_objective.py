"""A controller that gives `compile` an objective of its own, as 0.1 allowed."""

import pytest
from support import demand, grid, run, scenario

import cosim


class Shunning(cosim.MilpController):
    def build(self, horizon):
        model, windows = self.build_windows(1, horizon)
        return self.compile(model, windows, sum(windows[0].flows["electricity"]["cheap"]), self.settings.gap)


def test_it_is_minimised_in_place_of_money(tmp_path):
    """1 MWh at 300 EUR/MWh."""
    devices = {"cheap": grid("100 EUR/MWh"), "dear": grid("300 EUR/MWh"), "load": demand("1 MW")}
    summary = run(scenario(devices, 1), tmp_path, controller=Shunning).summary
    assert summary["total_cost"] == pytest.approx(300)
