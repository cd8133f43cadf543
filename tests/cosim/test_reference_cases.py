"""Cases whose values come from PyPSA, from bisection on the network simulators, or from a hand calculation."""

import json

import pandas as pd
import pytest
from support import REFERENCE, run

CASES = json.loads((REFERENCE / "expected.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_reference_case(name, tmp_path, request):
    case = CASES[name]
    overrides = list(case["set"])
    if name == "smard_week":
        prices = request.getfixturevalue("reference_data") / "downloads" / "smard_prices_2024_autumn_dst.csv"
        overrides.append(f"devices.grid.price.file={prices}")
    options = {"variant": case.get("variant"), "trust": bool(case.get("trust"))}
    file = REFERENCE / case["scenario"]
    if file.name == "nordic_reserves.yaml":
        data = request.getfixturevalue("reference_data").as_posix()
        text = file.read_text(encoding="utf-8").replace("../data", data)
        (file := tmp_path / file.name).write_text(text, encoding="utf-8")
    summary = run(file, tmp_path / "out", overrides=overrides, **options).summary
    assert (summary["status"], summary["fallback_steps"]) == ("complete", 0)
    for key, expected in case["expect"].items():
        assert summary[key] == pytest.approx(expected, rel=case["tolerance"], abs=0), key


def test_a_leap_year_of_the_hub_on_real_prices(tmp_path, reference_data):
    """Both clock changes, and 457 hours with a negative price."""
    (tmp_path / "day.csv").write_bytes((REFERENCE / "day.csv").read_bytes())
    hub = (REFERENCE / "hub.yaml").read_text(encoding="utf-8").replace("CNY", "EUR")
    (tmp_path / "hub.yaml").write_text(hub, encoding="utf-8")
    file = reference_data / "downloads" / "smard_DE-LU_2024_full_year_3cols.csv"
    column = "Deutschland/Luxemburg [€/MWh] Originalauflösungen"
    overrides = {
        "time": {"start": "2024-01-01 00:00", "zone": "Europe/Berlin", "step": "1 h", "duration": "8784 h"},
        "devices.grid.price": {"file": str(file), "column": column, "unit": "EUR/MWh"},
        "controller.replan": "12 h",
    }
    results = run(tmp_path / "hub.yaml", tmp_path / "year", overrides=overrides)
    summary, steps = results.summary, results.steps
    assert (summary["status"], summary["steps"], summary["fallback_steps"]) == ("complete", 8784, 0)
    assert str(steps.index[-1]) == "2024-12-31 23:00:00+01:00"
    prices = pd.read_csv(file, sep=";", decimal=",")[column].to_numpy() / 1000
    assert summary["devices"]["grid"]["cost"] == pytest.approx(prices @ steps["grid.electricity_kw"])


@pytest.mark.parametrize(
    ("overrides", "published", "tolerance"),
    [
        (["controller=rules", "forecast=perfect"], 16.8992, 1e-4),
        (["forecast=perfect", "controller={type: milp, horizon: 30 d, replan: 30 d}"], 10.612, 1e-4),
        (["devices.battery.end=free"], 15.258, 3e-3),
    ],
    ids=["rules", "foresight", "mpc"],
)
def test_the_solar_home_gives_its_published_scores(tmp_path, reference_data, overrides, published, tolerance):
    text = (REFERENCE / "solar_home.yaml").read_text(encoding="utf-8")
    (file := tmp_path / "home.yaml").write_text(
        text.replace("../data", reference_data.as_posix()), encoding="utf-8"
    )
    total = run(file, tmp_path / "out", overrides=overrides).summary["total_cost"]
    assert total == pytest.approx(published, rel=tolerance)
