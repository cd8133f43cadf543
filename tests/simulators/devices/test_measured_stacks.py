"""The named parameter sets against their measurements, and users' own polarisation points."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stacks import drive, electrolyser, trader
from support import scenario

import cosim
from scenarios.devices.cells import NrelPemCell, PemCell
from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.fuel_cell import FuelCell

FIT = Path(__file__).parents[3] / "scripts" / "fit_stacks.py"
POINTS = {"0.2 A/cm2": "1.55 V", "2 A/cm2": "1.9 V", "1000 mA/cm2": "1700 mV"}


@pytest.mark.parametrize("kind", ["pem", "alkaline"])
def test_a_set_meets_the_part_of_its_measurement_that_it_was_not_fitted_on(kind, reference_data):
    stack = runpy.run_path(str(FIT))[kind](reference_data)
    assert np.abs(stack.voltage_errors(stack.voltage_rows[1])).max() < 0.03
    assert np.abs(stack.temperature_errors_k(stack.warm_up_rows[1])).max() < 3


@pytest.mark.parametrize(
    "cell", ["pem", {"type": "pem", "membrane_thickness": "0.178 mm", "pressure": "34 bar"}]
)
def test_the_default_pem_cell_needs_the_measured_voltage(cell):
    """Espinosa-López et al. measured 1.77 V at 1.38 A/cm² and 55 °C. NREL's values give 59 kW."""
    hot = {"initial_temperature": "55 °C", "max_temperature": "55 °C"}
    (step,) = drive([100], rated_input="100 kW", cell=cell, **hot)
    assert step.flows_kw["hydrogen"] == pytest.approx(100 * 0.996 * 1.2535 / 1.77, rel=0.01)


def test_the_default_pem_stack_warms_as_measured():
    """From 25 °C, at about 44.5 kW, they measured 39.6 °C after 390 s."""
    (step,) = drive([44.5], 390 / 3600, rated_input="46 kW", cell="pem", initial_temperature="25 °C")
    assert step.state["temperature_c"] == pytest.approx(39.6, abs=3)


def test_electrodes_of_ones_own_are_not_changed_by_the_measured_set():
    own = {
        "anode_exchange_current": "2e-3 A/m2",
        "cathode_exchange_current": "20 A/m2",
        "anode_transfer": 2,
        "membrane_thickness": "0.3 mm",
        "resistance": 5e-6,
        "pressure": "0 bar",
    }
    assert PemCell(**own).voltage_v(10_000, 80) == NrelPemCell().voltage_v(10_000, 80)
    mixed = trader(electrolyser(cell={"type": "pem", "anode_transfer": 2}), "50 EUR/MWh")
    assert "pem_nrel" in " ".join(cosim.load(scenario(mixed, 1)).notices)


@pytest.mark.parametrize("kind", ["pem", "alkaline"])
def test_own_points_are_met_at_their_temperature(kind):
    curve = {"points": POINTS, "temperature": "60 °C"}
    keys = {"type": kind, "rated_current_density": "2 A/cm2", "polarisation": curve}
    cell = Electrolyser.model_validate(electrolyser(cell=keys)).cell
    assert [cell.voltage_v(j, 60) for j in (2000, 15_000, 20_000)] == pytest.approx([1.55, 1.8, 1.9])
    assert cell.voltage_v(0, 60) < cell.voltage_v(500, 60) < 1.55 < 1.8 < cell.voltage_v(15_000, 30)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"1 A/cm2": "1.8 V", "2 A/cm2": "1.7 V"}, "must rise"),
        ({"1 A/cm2": "108 V", "2 A/cm2": "120 V"}, "at most 3"),
        ({"0.5 A/cm2": "1.6 V", "1 A/cm2": "1.7 V"}, "beyond the last point"),
    ],
)
def test_points_that_cannot_be_are_refused(points, message):
    with pytest.raises(ValueError, match=message):
        PemCell(polarisation={"points": points, "temperature": "60 °C"})


def test_a_fuel_cell_on_its_own_points():
    points = {"0.25 A/cm2": "0.8 V", "1 A/cm2": "0.62 V"}
    cell = FuelCell(rated_input="100 kW", polarisation={"points": points, "fuel_utilisation": 0.95})
    assert cell.outputs_kw(50)[0] == pytest.approx(50 * 0.95 * 0.74 / 1.2535, rel=1e-4)


def test_the_default_fuel_cell_against_measured_cells(reference_data):
    """Each of the measured curves is rated at its greatest power. The default, a system, lies among them."""
    rows = pd.read_csv(reference_data / "hydrogen" / "pemfc_nafion112_polarisation.csv")
    loads, measured = np.array([0.25, 0.5, 0.75, 1]), []
    for _, curve in rows.groupby(list(rows.columns[3:])):
        curve = curve.sort_values("current_density")
        rated = curve.current_density[curve.power_density.idxmax()]
        measured.append(np.interp(loads * rated, curve.current_density, curve.cell_voltage) / 1.2535)
    cell = FuelCell(rated_input="1 kW")
    ours = np.array([cell.outputs_kw(load)[0] / load for load in loads])
    assert ours == pytest.approx(np.median(measured, axis=0), rel=0.1)
