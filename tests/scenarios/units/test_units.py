import numpy as np
import pytest

from scenarios.units import measures as m
from scenarios.units.measures import Measure
from scenarios.units.parsing import convert, parse_quantity


def of(unit):
    return Measure("a thing", unit, f"1 {unit}")


@pytest.mark.parametrize(
    ("written", "measure", "value"),
    [
        ("2 MW", m.POWER, 2000), ("2mw", m.POWER, 2000), ("450 KW", m.POWER, 450), ("4 kWp", m.POWER, 4),
        ("1,5 MW", m.POWER, 1500), ("0,125 MW", m.POWER, 125), ("1,234.5 kW", m.POWER, 1234.5),
        ("1.234,5 kW", m.POWER, 1234.5), ("1\u202f200\u00a0kW", m.POWER, 1200), ("1.234 MW", m.POWER, 1234),
        ("3万kW", m.POWER, 30_000), ("5 千瓦", m.POWER, 5), ("1e3 W", m.POWER, 1), ("２ ＭＷ", m.POWER, 2000),
        ("1 kWh/15min", m.POWER, 4), (0, m.POWER, 0),
        ("2 mwh", m.ENERGY, 2000), ("1 MWh_th", m.ENERGY, 1000), ("3.6 GJ", m.ENERGY, 1000), ("2 kW·h", m.ENERGY, 2),
        ("2 kW h", m.ENERGY, 2), ("15min", m.DURATION, 0.25), ("2 d", m.DURATION, 48), ("1 year", m.DURATION, 8760),
        ("1 week", m.DURATION, 168), ("10 kW/min", m.RAMP, 600), ("2 t", m.MASS, 2000), ("2 kt", m.MASS, 2e6),
        ("80 €/MWh", m.ENERGY_PRICE, 0.08), ("€80/MWh", m.ENERGY_PRICE, 0.08), ("−5 eur / mwh", m.ENERGY_PRICE, -0.005),
        ("8 ct/kWh", m.ENERGY_PRICE, 0.08), ("80 EUR per MWh", m.ENERGY_PRICE, 0.08), ("2 k€", m.MONEY, 2000),
        ("80 EUR/tCO2", m.MASS_PRICE, 0.08), ("6 €/kg H2", m.MASS_PRICE, 6), ("400 gCO₂eq/kWh", m.EMISSION_FACTOR, 0.4),
        ("80 °C", m.TEMPERATURE, 80), ("80℃", m.TEMPERATURE, 80), ("80 ºC", m.TEMPERATURE, 80),
        ("80 degC", m.TEMPERATURE, 80),
        ("300 K", m.TEMPERATURE, 26.85), ("212 °F", m.TEMPERATURE, 100), ("5 °C", m.TEMPERATURE_DIFFERENCE, 5),
        ("9 °F", m.TEMPERATURE_DIFFERENCE, 5), ("2 kWh/°C", m.HEAT_CAPACITY, 2), ("3 barg", m.PRESSURE, 3),
        ("3 bar(a)", m.PRESSURE, 1.98675), ("50 mbar", m.PRESSURE, 0.05), ("1 MPa", m.PRESSURE, 10),
        ("20%", m.NUMBER, 0.2), ("0,9", m.NUMBER, 0.9), ("1.05 p.u.", m.NUMBER, 1.05), (0.9, m.NUMBER, 0.9),
        ("2 EUR/m3", of("money/m**3"), 2), ("1 kW/m²", of("W/m**2"), 1000), ("1 W/m²K", of("W/m**2/K"), 1),
        ("4.2 kJ/(kg K)", of("J/kg/K"), 4200), ("-0.4 %/K", of("1/K"), -0.004), ("0.004 1/K", of("1/K"), 0.004),
        ("1 EUR/MW^2/h", of("money/kW**2/h"), 1e-6), ("200 mA/cm2", of("A/m**2"), 2000),
    ],
)  # fmt: skip
def test_units_as_people_type_them(written, measure, value):
    assert parse_quantity(written, measure, "EUR") == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("written", "measure", "message"),
    [
        ("450 kW", m.ENERGY, '"450 kW" is a power, but this is an energy. Work out the amount in a unit such as kWh.'),
        (450, m.POWER, "has no unit"), (0, m.TEMPERATURE, "has no unit"), (True, m.NUMBER, "is not a bare number"),
        (None, m.POWER, "an empty value"), (float("nan"), m.NUMBER, "finite"), ("1e999 kW", m.POWER, "finite"),
        ("1e299 TWh/s", m.POWER, "too large"), ("2 mW", m.POWER, "milli"), ("1,234 kW", m.POWER, "1234 or 1.234"),
        ("2 ton", m.MASS, "several tons"), ("1 month", m.DURATION, "months differ"),
        ("15 m", m.DURATION, "is a length"),
        ("80 USD/MWh", m.ENERGY_PRICE, "not the scenario's currency"), ("1 元/kWh", m.ENERGY_PRICE, "EUR"),
        ("2 kWw", m.POWER, 'Did you mean "kW"'), ("9**9**9 kW", m.POWER, "cannot be read"),
        ("2 5 kW", m.POWER, "cannot be read"),
        ("1 h 30 min", m.DURATION, "cannot be read"), ("2-3 kW", m.POWER, "cannot be read"),
        ("5 kW", m.NUMBER, "is a power"),
        ("2 pi", m.NUMBER, "no unit"), ("5 kW2", m.POWER, "something else"),
    ],
)  # fmt: skip
def test_refusals_name_the_cause(written, measure, message):
    with pytest.raises(ValueError, match=message):
        parse_quantity(written, measure, "EUR")


def test_currencies():
    assert parse_quantity("0.45 元/kWh", m.ENERGY_PRICE, "CNY") == 0.45
    assert parse_quantity("2 万元", m.MONEY, "CNY") == 20_000
    assert parse_quantity("12 p/kWh", m.ENERGY_PRICE, "GBP") == 0.12
    assert parse_quantity("5 XOF", m.MONEY, "XOF") == parse_quantity("5 XOF", m.MONEY, None) == 5


def test_common_conversions_are_exact():
    """With 0.25000000000000006 h, a step would not divide a day."""
    assert parse_quantity("15 min", m.DURATION, None) == 0.25
    assert convert(np.array([3.0, 7.0]), "MW", m.POWER, None).tolist() == [3000, 7000]


def test_energy_for_a_power_series_is_told_how_to_add_its_period():
    with pytest.raises(ValueError, match="kWh/15min"):
        convert(np.ones(2), "kWh", m.POWER, None)
