"""Money decides: no default price, target or tie may. Each value is worked out by hand."""

from pathlib import Path

import pytest
from support import command, demand, grid, hourly, run, scenario, store, unit

import cosim

FAULTS = Path(__file__).parent / "faults"


def fault(name, folder, variant=None, **overrides):
    return run(cosim.load(FAULTS / f"{name}.yaml", overrides, variant), folder).summary


@pytest.mark.parametrize("controller", ["milp", "cvar", "robust"])
@pytest.mark.parametrize(
    ("name", "variant", "total"),
    [
        ("default-dump-hides-curtailment", None, 600 * 1.2),
        ("default-penalty-misses-prices", None, 300 * 15),
        ("gap-counts-steering", None, 1700 * 0.15),
        ("no-free-end-level", None, -50 - 60),
        ("no-free-end-level", "target-zero", -50),
        ("pays-to-empty-store", None, 0),
        ("plant-overrules-stated-price", None, 10 + 50 + 10),
        ("plant-overrules-stated-price", "default-price", 10 + 80 + 10),
        ("stated-price-drains-store", None, 270 * 0.4),
        ("target-dumps-heat", None, 0),
        ("target-sheds-demand", None, 400 * 0.2),
        ("target-sheds-demand", "stated-prices", 400 * 0.2),
    ],
)
def test_totals(tmp_path, controller, name, variant, total):
    summary = fault(name, tmp_path, variant, **{"controller.type": controller})
    assert summary["total_cost"] == pytest.approx(total, abs=1e-4)
    assert not [notice for notice in summary["notices"] if "default price" in notice or "Time-out" in notice]


def test_of_equal_plans_the_one_that_stores_first_is_taken(tmp_path):
    assert fault("curtails-before-charging", tmp_path)["total_cost"] == pytest.approx(0, abs=1e-6)


def test_a_free_end_has_no_value(tmp_path):
    devices = {"grid": grid(), "load": demand("50 kW"), "battery": store(end="free")}
    assert run(scenario(devices, 2), tmp_path).summary["total_cost"] == pytest.approx(5)


def test_an_exact_end_is_met_at_any_price_and_from_above(tmp_path):
    """Getting rid of 30 kWh costs 50 EUR/MWh."""
    mains = grid(max_export="1 MW", export_price="-50 EUR/MWh")
    for end, total in (("exact", 1.5), ("at_least", 0)):
        devices = {"grid": mains, "battery": store(final_level=0.2, end=end)}
        assert run(scenario(devices, 2), tmp_path / end).summary["total_cost"] == pytest.approx(
            total, abs=1e-6
        )


@pytest.mark.parametrize("nodes", [80, 0])
def test_a_huge_rating_changes_nothing(tmp_path, monkeypatch, nodes):
    """With no nodes of our own, HiGHS's tolerance on a binary is what counts."""
    monkeypatch.setattr("controllers.solver.branch_and_bound._MOST_NODES", nodes)
    summary = fault("huge-rating-false-optimum", tmp_path, "unlimited")
    assert summary["total_cost"] == pytest.approx(127.76, abs=0.02)
    assert summary["largest_gap"] <= 1e-4


def test_a_stated_price_is_kept_for_the_hour_that_needs_the_store(tmp_path):
    """Heat is worth 100 EUR/MWh and power 1,000. The battery's 50 kWh go to the second hour's load."""
    devices = {
        "heater": unit("50 kW", {"heat": 1}, "electricity"),
        "rooms": demand(hourly([50, 0]), "heat"),
        "load": demand(hourly([0, 50])),
        "battery": store(end="free"),
    }
    prices = {"heat": {"unserved_price": "100 EUR/MWh"}, "electricity": {"unserved_price": "1 EUR/kWh"}}
    summary = run(scenario(devices, 2, carriers=prices), tmp_path).summary
    assert summary["unserved_kwh"] == pytest.approx({"heat": 50, "electricity": 0})
    assert summary["total_cost"] == pytest.approx(5)


class Idle(cosim.Controller):
    def act(self, observation):
        return {}


def test_the_plant_takes_a_stated_offer_by_itself(tmp_path):
    """It sheds 100 kWh at 0.5 and not at 3 EUR, and dumps 40 kWh at 0.01 rather than export them at -0.2 EUR."""
    mains = grid(hourly([3, 3], "EUR/kWh"), max_export="1 MW", export_price="-0.2 EUR/kWh")
    devices = {
        "grid": mains,
        "load": demand(hourly([100, 0])),
        "pv": {"type": "renewable", "available": hourly([0, 40])},
    }
    prices = {"electricity": {"unserved_price": "0.5 EUR/kWh", "dump_price": "0.01 EUR/kWh"}}
    summary = run(scenario(devices, 2, carriers=prices), tmp_path, controller=Idle).summary
    assert summary["total_cost"] == pytest.approx(50.4)


def test_shedding_never_feeds_a_converter(tmp_path):
    """The load's 10 kW are shed at 0.5 EUR; the heater's 20 kW must still be bought at 3 EUR."""
    devices = {"grid": grid("3 EUR/kWh"), "load": demand("10 kW"), "rooms": demand("20 kW", "heat")}
    devices["heater"] = unit("50 kW", {"heat": 1}, "electricity")
    prices = {"electricity": {"unserved_price": "0.5 EUR/kWh"}}
    for controller in (Idle, "milp"):
        results = run(scenario(devices, 1, carriers=prices), tmp_path, controller=controller, overwrite=True)
        assert results.summary["total_cost"] == pytest.approx(65)


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("two-supplies-resell", {}, "95.0 kWh of electricity were bought from one supply and resold"),
        ("store-frozen-at-coarse-step", {}, "default horizon of 24 h keeps the plan"),
        ("default-penalty-misses-prices", {"devices.wind.available": "90 kW"}, "30,000.00 KRW for 30.00 kWh"),
    ],
)
def test_a_default_that_shaped_the_result_is_named_everywhere(tmp_path, name, overrides, words):
    sets = [part for key, value in overrides.items() for part in ("--set", f"{key}={value}")]
    printed = command("run", FAULTS / f"{name}.yaml", "--out", tmp_path, *sets).output
    assert words in printed and words in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert any(words in notice for notice in cosim.Results(tmp_path).summary["notices"])


def test_a_window_that_holds_the_store_s_cycle_has_no_notice(tmp_path):
    summary = fault("store-frozen-at-coarse-step", tmp_path, "long")
    assert summary["total_cost"] == pytest.approx(480 * 50) and not summary["notices"]
