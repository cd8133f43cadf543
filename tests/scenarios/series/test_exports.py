"""Series as meters, exchanges and spreadsheets export them, through `cosim.load` and `cosim check`."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import demand, grid, scenario

import cosim
from cosim.cli.commands.studies import check
from scenarios.schema.document import dump

HOUR = pd.Timedelta("1h")
TIMES = pd.date_range("2024-03-13", periods=48, freq="h")
VALUES = 1000.25 + 11.5 * np.arange(48)


def table(header, row, times=TIMES, values=VALUES):
    return "\n".join([header, *(row(t, v) for t, v in zip(times, values, strict=True))]) + "\n"


def plain(header, more=""):
    return table(header, lambda t, v: f"{t},{v}{more}")


def case(folder, text, device=lambda series: demand(series), start="2024-03-13", **keys):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    series = {"file": str(folder / "a.csv"), "column": "load", "unit": "kW", **keys}
    written = scenario({"site": device(series)}, 48)
    written["time"] |= {"start": f"{start} 00:00", "zone": "Europe/Berlin"}
    return written


def read(*arguments, **keys):
    readings = cosim.load(case(*arguments, **keys)).readings.values()
    return next(reading.values for reading in readings if reading.file)


EXPORTS = {
    "time first": table("t;load", lambda t, v: f"{t:%H:%M %d.%m.%Y};{v}"),
    "ctime": table("t;load", lambda t, v: f"{t:%a %b %d %H:%M:%S %Y};{v}"),
    "offset and name": table("t;load", lambda t, v: f"{t} +0100 CET;{v}"),
    "dash before the minutes": table("t;load", lambda t, v: f"{t:%Y-%m-%d_%H-%M};{v}"),
    "ranges of hours": table(";Hours;load", lambda t, v: f"{t:%d-%m-%Y};{t:%H} - {t + HOUR:%H};{v}"),
    "H01": table("Date,Hour,load", lambda t, v: f"{t:%Y-%m-%d},H{t.hour + 1:02},{v}"),
    "hours in Polish": table("Data,Godzina,load", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1},{v}"),
    "merged dates": table("Date,Hour,load", lambda t, v: f"{'' if t.hour else t.date()},{t.hour + 1},{v}"),
    "dates once": table("Date,Time,load", lambda t, v: f"{'' if t.hour else t.date()},{t:%H:%M},{v}"),
    "Unix time last": table(
        "load,ts", lambda t, v: f"{v},{t.timestamp() - 3600:.0f}", TIMES[::-1], VALUES[::-1]
    ),
    "HourUTC": table("HourUTC,load", lambda t, v: f"{t - HOUR},{v}"),
    "a column of zones": table("t,timezone,load", lambda t, v: f"{t - HOUR},UTC,{v}"),
    "a note on other columns": "Unit: EUR/MWh\n" + plain("t,load"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_read_equal(tmp_path, name):
    np.testing.assert_array_equal(read(tmp_path, EXPORTS[name]), VALUES)


def test_dates_without_a_year_ask_for_one(tmp_path):
    """In "13.03. 07:00" the hour must not pass for the year 2007."""
    text = table("t,load", lambda t, v: f"{t:%d.%m. %H:%M},{v}")
    with pytest.raises(cosim.InputError, match="no year"):
        read(tmp_path, text, repeat=True)
    np.testing.assert_array_equal(read(tmp_path, text, year=2024), VALUES)


def test_the_autumn_hours_2a_and_2b(tmp_path):
    times = pd.date_range("2024-10-26", periods=48, freq="h", tz="Europe/Berlin")
    text = table("t,load", lambda t, v: f"{t:%d.%m.%Y %H:%M},{v}", times)
    text = text.replace("27.10.2024 02:", "27.10.2024 2A:", 1).replace("27.10.2024 02:", "27.10.2024 2B:")
    np.testing.assert_array_equal(read(tmp_path, text, start="2024-10-26"), VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "Unit: MW\n" + plain("t,load"),
        "单位：MW\n" + plain("t,load"),
        plain("t,load") + "All values in MW.\n",
        plain("t,load,unit", ",MW"),
        *(plain(f't,"{name}"') for name in ("LoadMW", "load_MW_actual", "MW load", "load (mean, MW)")),
    ],
    ids=range(8),
)
def test_a_contradicting_unit_is_found_wherever_it_stands(tmp_path, text):
    with pytest.raises(cosim.InputError, match="in MW, not in kW"):
        read(tmp_path, text, column=2)
    np.testing.assert_array_equal(read(tmp_path, text, column=2, unit="MW"), 1000 * VALUES)


def test_a_rating_in_a_name_is_no_unit(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, plain("t,turbine_2_MW_north"), column=2), VALUES)


def test_a_bare_currency_is_checked_and_leaves_the_rest_open(tmp_path):
    np.testing.assert_allclose(
        read(tmp_path, plain("t,price (EUR)"), grid, column=2, unit="€/MWh"), VALUES / 1e3
    )
    for name, unit in (("price (EUR)", "ct/kWh"), ("SpotPriceDKK", "€/MWh")):
        with pytest.raises(cosim.InputError, match="unit"):
            read(tmp_path, plain(f"t,{name}"), grid, column=2, unit=unit)


def test_an_empty_row_without_stamps_does_not_shift_the_rest(tmp_path):
    with pytest.raises(cosim.InputError, match=r"row 4: .*missing value"):
        read(tmp_path, "load,x\n1,1\n2,1\n,\n" + "3,1\n" * 50)


def test_check_shows_how_a_series_was_read(tmp_path):
    text = table("t,price", lambda t, v: f"{t},{'' if t.hour == 5 else v}")
    written = case(tmp_path, text, grid, column="price", unit="€/MWh", fill_gaps="linear")
    (tmp_path / "a.yaml").write_text(dump(written), encoding="utf-8")
    shown = CliRunner().invoke(check, [str(tmp_path / "a.yaml")]).output
    assert "site.price: min 1000.25, mean 1270.5, max 1540.75 €/MWh (mean 1.2705 EUR/kWh)" in shown
    assert "2024-03-13 00:00 to 2024-03-15 00:00, step 1 h, zone Europe/Berlin, 2 gaps filled" in shown
