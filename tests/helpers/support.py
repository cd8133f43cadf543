"""Shorthands that many tests use."""

from pathlib import Path

import numpy as np
from click.testing import CliRunner

import cosim
from cosim.cli.main import main
from scenarios.schema.document import dump

REFERENCE = Path(__file__).parents[1] / "reference"


def hourly(values, unit="kW", **more):
    return {"values": [float(value) for value in values], "unit": unit, **more}


def scenario(devices, hours, step="1 h", **more):
    """A scenario in EUR that starts on a winter midnight and is planned to its end."""
    return {
        "currency": "EUR",
        "time": {"start": "2025-01-15 00:00", "zone": "UTC", "step": step, "duration": f"{hours} h"},
        "devices": devices,
        "controller": {"type": "milp", "horizon": f"{hours} h"},
        **more,
    }


def grid(price="100 EUR/MWh", carrier="electricity", **more):
    return {"type": "supply", "carrier": carrier, "max_import": "100 MW", "price": price, **more}


def demand(power, carrier="electricity", **more):
    return {"type": "demand", "carrier": carrier, "power": power, **more}


def run(source, folder, **options):
    """Run without a report, and check the books from the written files."""
    results = cosim.run(source, folder, report=False, **options)
    assert_books_close(results)
    return results


def assert_books_close(results):
    steps, summary = results.steps, results.summary
    for carrier in summary["unserved_kwh"]:
        flows = steps[[column for column in steps if column.endswith(f".{carrier}_kw")]]
        assert (flows.sum(axis=1).abs() <= 1e-6 * np.maximum(flows.abs().max(axis=1), 1)).all(), carrier
    parts = steps[[column for column in steps if column.startswith("cost.")]]
    np.testing.assert_allclose(parts.sum(axis=1), steps["total_cost"], rtol=1e-9, atol=1e-6)
    np.testing.assert_allclose(steps["total_cost"].sum(), summary["total_cost"], rtol=1e-9, atol=1e-6)
    np.testing.assert_allclose(sum(summary["costs"].values()), summary["total_cost"], rtol=1e-9, atol=1e-6)


def store(capacity="100 kWh", power="100 kW", carrier="electricity", **more):
    limits = {"max_charge": power, "max_discharge": power}
    return {"type": "storage", "carrier": carrier, "capacity": capacity, **limits, **more}


def unit(rated_input, outputs, source="gas", **more):
    return {"type": "converter", "input": source, "rated_input": rated_input, "outputs": outputs, **more}


def command(*arguments):
    """The `cosim` command, in this process."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def saved(data, path):
    path.write_text(dump(data), encoding="utf-8")
    return path
