"""Published weather formats, in small made-up files whose sun shines from 08:00 to 16:00 UTC+1."""

import json
from datetime import datetime, timedelta
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from support import grid, scenario

import cosim
from scenarios.forecasts.file import read_issues
from scenarios.forecasts.series import SeriesBook
from scenarios.settings.forecast import FileForecast

YEARS = [2018, 2007, 2009, 2013, 2011, 2006, 2011, 2010, 2019, 2006, 2007, 2016]
DAYS = [datetime(2001, 7, 1) + timedelta(hours=hour) for hour in range(72)]
YEAR = [datetime(2001, 1, 1) + timedelta(hours=hour) for hour in range(8760)]
HOUR = timedelta(hours=1)


def sun(start):
    """In the hour from this time, in UTC+1."""
    return (100 * start.day + start.hour) * (8 <= start.hour < 16)


def epw(location="Town,-,XXX,Made up,0,50,10,1.0,100", ahead=0 * HOUR, minutes=(60,)):
    head = [f"LOCATION,{location}", "DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0"]
    head += ["GROUND TEMPERATURES,1,.5,,,," + "5.1," * 12, "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0"]
    head += ["COMMENTS 1,a", "COMMENTS 2,b", f"DATA PERIODS,1,{len(minutes)},Data,Sunday, 7/ 1, 7/ 3"]
    return head + [
        f"1995,7,{t.day},{t.hour + 1},{minute},?9,5.0,1,80,100000,0,1400,290,{sun(t + ahead)}" + ",0" * 21
        for t in DAYS
        for minute in minutes
    ]


def pvgis_stamp(t, year=2023):
    return f"{year}{t:%m%d:%H}11"


def open_meteo(offset_h, name):
    head = ["latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"]
    head += [
        f"48.1,11.6,520.0,{3600 * offset_h},{name},X",
        "",
        "time,shortwave_radiation (W/m²),temperature_2m (°C)",
    ]
    return head + [f"2023-{t:%m-%dT%H:%M},{sun(t - offset_h * HOUR)},{t.hour}" for t in DAYS]


FORMATS = {
    "EPW": epw(),
    "EPW in half hours": epw(minutes=(30, 60)),
    "EPW from PVGIS": epw("unknown,-,unknown,ECMWF/ERA,unknown,45,8,1,250", HOUR),
    "TMY3": ['1,"TOWN",NC,1.0,50.0,10.0,273', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)"]
    + [f"{t:%m/%d}/1988,{t.hour + 1:02}:00,{sun(t)}" for t in DAYS],
    "NSRDB": ["Source,Latitude,Longitude,Time Zone,Local Time Zone,GHI Units", "NSRDB,50,10,0,1,w/m2"]
    + ["Year,Month,Day,Hour,Minute,GHI"]
    + [f"2023,7,{t.day},{t.hour},30,{sun(t + HOUR)}" for t in DAYS],
    "SAM": ["Source,lat,lon,tz", "TMY2,50,10,1", "Year,Month,Day,Hour,GHI"]
    + [f"2023,7,{t.day},{t.hour},{sun(t)}" for t in DAYS],
    "DWD": ["Art des TRY : mittleres Jahr", "", "RW HW MM DD HH t B D", "***"]
    + [f"37 26 7 {t.day} {t.hour + 1} 5.0 {sun(t) - 10 * bool(sun(t))} {10 * bool(sun(t))}" for t in DAYS],
    "Open-Meteo in GMT": open_meteo(0, "GMT"),
    "Open-Meteo fetched in winter": open_meteo(1, "Europe/Berlin"),
    "PVGIS": ["Latitude (decimal degrees):\t50", "Longitude (decimal degrees):\t10", "", "time,G(h),Int"]
    + [f"{pvgis_stamp(t)},{sun(t + HOUR)},0" for t in DAYS],
    "PVGIS JSON": [
        json.dumps(
            {
                "inputs": {"location": {"latitude": 50, "longitude": 10}},
                "outputs": {
                    "hourly": [{"time": pvgis_stamp(t), "G(h)": sun(t + HOUR), "Int": 0} for t in DAYS]
                },
                "meta": {"inputs": {}},
            }
        )
    ],
}


def load(irradiance, start="2023-07-02 00:00", hours=24, zone="Europe/Berlin", step="1 h", more=None, **pv):
    pv = {"type": "pv", "rated_power": "1 kW", "irradiance": irradiance, **pv}
    time = {"start": start, "zone": zone, "step": step, "duration": f"{hours} h"}
    return cosim.load(scenario({"pv": pv, "grid": grid()}, hours, time=time) | (more or {}))


def values(*arguments, key="pv.irradiance", **keys):
    return load(*arguments, **keys).readings[key].values


def series(folder, lines, column="ghi", **keys):
    (folder / "weather.txt").write_text("\n".join(lines), encoding="utf-8")
    return {"file": str(folder / "weather.txt"), "column": column, **keys}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_shines_from_nine_in_berlin_summer_time(tmp_path, name):
    expected = [0] * 9 + list(range(208, 216)) + [0] * 7
    study = load(series(tmp_path, FORMATS[name]))
    assert study.readings["pv.irradiance"].values.tolist() == expected
    assert name.split()[0] in study.notices[0]
    assert "time from" in study.notices[0]
    with pytest.raises(cosim.InputError, match="not in kW/m2"):
        load(series(tmp_path, FORMATS[name], unit="kW/m2"))
    if name not in ("DWD", "PVGIS JSON", "PVGIS"):
        in_spreadsheet = [line.replace(",", ";").replace(".", ",") + ";;" for line in FORMATS[name]]
        assert values(series(tmp_path, in_spreadsheet)).tolist() == expected


def test_open_meteo_shifts_its_radiation_but_not_its_temperature(tmp_path):
    air = series(tmp_path, FORMATS["Open-Meteo in GMT"], "temperature_2m")
    assert values(0, hours=3, air_temperature=air, key="pv.air_temperature").tolist() == [22, 23, 0]


def test_a_format_knows_its_mark_for_a_missing_value(tmp_path):
    lines = [line.replace(",290,210,", ",290,9999,") for line in epw()]
    with pytest.raises(cosim.InputError, match=r"row 43: .*no value"):
        load(series(tmp_path, lines, 14))
    assert values(series(tmp_path, lines, 14, fill_gaps="linear"))[11] == 210


def test_a_few_days_of_weather_are_not_advised_for_another_season(tmp_path):
    with pytest.raises(cosim.InputError, match="of a typical year") as error:
        load(series(tmp_path, epw()), "2023-01-02 00:00")
    assert "repeat" not in str(error.value)


@pytest.mark.parametrize("stamp", ["{y}{t:%m%d:%H%M}", "{y}-{t:%m-%dT%H:%M}Z"])
def test_a_typical_year_goes_by_month_day_and_hour(tmp_path, stamp):
    lines = [
        "time(UTC),G(h)",
        *(f"{stamp.format(y=YEARS[t.month - 1], t=t)},{t.month}{t:%d}.{t:%H}" for t in YEAR),
    ]
    written = series(tmp_path, lines, "G(h)", unit="W/m2")
    assert values(written, "2023-07-01 01:00", 2).tolist() == [630.23, 701]
    assert values(written, "2030-12-31 23:00", 2, "UTC").tolist() == [1231.23, 101]
    assert values(written, "2024-02-28 12:00", 72, "UTC")[::24].tolist() == [228.12, 228.12, 301.12]


TMY3 = str(files("pvlib") / "data" / "723170TYA.CSV")


def test_a_tilt_agrees_with_pvlib_at_the_middle_of_each_hour():
    from pvlib import iotools, irradiance, solarposition

    data, about = iotools.read_tmy3(TMY3, coerce_year=2023)
    data = data.iloc[2400:2568]
    middles = data.index - pd.Timedelta("30min")
    position = solarposition.get_solarposition(middles, about["latitude"], about["longitude"])
    sky = [position[angle].to_numpy() for angle in ("apparent_zenith", "azimuth")]
    sky += [data[name].to_numpy() for name in ("dni", "ghi", "dhi")]
    sky.append(irradiance.get_extra_radiation(middles).to_numpy())
    expected = irradiance.get_total_irradiance(35, 120, *sky, albedo=0.2, model="haydavies")["poa_global"]
    arguments = ({"file": TMY3, "column": "ghi"}, "2023-04-11 00:00", 168, "UTC-5")
    found = values(*arguments, tilt="35 deg", azimuth="120 deg")
    high = sky[0] < 80
    np.testing.assert_allclose(found[high], expected[high], rtol=0.005)
    daily = values(*arguments, "24 h", tilt="35 deg", azimuth="120 deg")
    np.testing.assert_allclose(daily, found.reshape(7, 24).mean(axis=1))
    assert "lie flat" in load(*arguments).notices[-1]


def test_a_tilt_on_any_series():
    """Flat panels get the horizontal irradiance. At noon in June in Sydney, a north wall gets more than the ground."""
    ghi = {"daily": {"00:00": 0, "08:00": 100, "11:00": 500, "13:00": 0}, "unit": "W/m2"}
    run = (ghi, "2023-06-21 00:00", 24, "Australia/Sydney", "15 min")
    site = {"latitude": "-33.9 deg", "longitude": "151.2 deg"}
    np.testing.assert_allclose(values(*run, tilt="0 deg", **site), values(*run))
    assert values(*run, tilt="90 deg", **site)[48] > 700
    assert values(*run, tilt="90 deg", azimuth="180 deg", **site)[48] < 100
    with pytest.raises(cosim.InputError, match="Add latitude and longitude"):
        load(*run, tilt="30 deg")
    with pytest.raises(cosim.InputError, match="only with a tilt"):
        load(*run, azimuth="30 deg")
    with pytest.raises(cosim.InputError, match="must be the global horizontal"):
        load({"file": TMY3, "column": "dni"}, tilt="30 deg")
    with pytest.raises(cosim.InputError, match="each part must be"):
        load({"sum": [{"file": TMY3, "column": name} for name in ("dni", "dhi")]}, tilt="30 deg")


def test_the_history_of_a_forecast_is_turned_too():
    written = {"file": TMY3, "column": "ghi"}
    study = load(written, tilt="60 deg")
    before = SeriesBook(study.scenario, study, study.folder).at_other_time("pv.irradiance", -24, 24)
    np.testing.assert_allclose(before, values(written, "2023-07-01 00:00", tilt="60 deg"))


def test_an_issued_forecast_is_turned_too(tmp_path):
    stamps = pd.date_range("2023-07-02", periods=24, freq="h", tz="UTC")
    ghi = [500 * (8 <= hour < 14) for hour in range(24)]
    pd.DataFrame({"issued": stamps[0], "time": stamps, "pv (W/m2)": ghi}).to_csv(
        tmp_path / "f.csv", index=False
    )
    panels = {"tilt": "60 deg", "azimuth": "90 deg", "latitude": "50 deg", "longitude": "10 deg"}
    study = load({"values": ghi, "unit": "W/m2"}, zone="UTC", **panels)
    book = SeriesBook(study.scenario, study, tmp_path)
    (issue,) = read_issues(FileForecast(file="f.csv"), "pv.irradiance", book)
    np.testing.assert_allclose(issue.values, study.readings["pv.irradiance"].values)
    assert issue.values[8] > 500 > issue.values[13]


def test_a_typical_year_from_pvgis_as_json(tmp_path):
    hours = [{"time(UTC)": pvgis_stamp(t, 2011), "G(h)": sun(t + HOUR)} for t in DAYS]
    inputs, outputs = (
        {"location": {"latitude": 50, "longitude": 10}},
        {"months_selected": [], "tmy_hourly": hours},
    )
    text = json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})
    assert values(series(tmp_path, [text]))[8:10].tolist() == [0, 208]


@pytest.mark.parametrize(
    ("file", "column", "start", "hours", "zone", "mean"),
    [
        ("iwec_amsterdam.epw", "ghi", "2023-01-01", 8760, "Europe/Amsterdam", 112.155),
        ("iwec_amsterdam.epw", "temp_air", "2023-01-01", 8760, "UTC", 10.026),
        ("pvgis_tmy_45N_8E.csv", "G(h)", "2023-01-01", 8760, "Europe/Rome", 163.911),
        ("pvgis_tmy_45N_8E.csv", "G(h)", "2024-07-01", 744, "UTC", 275.790),
        ("open_meteo_berlin_gmt.csv", "temp_air", "2025-12-01T01", 360, "Europe/Berlin", 5.2311),
    ],
)
def test_downloads(reference_data, file, column, start, hours, zone, mean):
    written = {"file": str(reference_data / "downloads" / file), "column": column}
    key = "air_temperature" if column == "temp_air" else "irradiance"
    found = values(**{"irradiance": 0, key: written}, start=start, hours=hours, zone=zone, key=f"pv.{key}")
    assert found.mean() == pytest.approx(mean, abs=5e-4)


def test_a_dwd_year_keeps_standard_time_in_july(reference_data):
    path = reference_data / "downloads" / "dwd_try2015.dat"
    rows = [row.split() for row in path.read_text("latin-1").partition("***")[2].strip().splitlines()]
    expected = [float(row[12]) for row in rows if row[2:4] == ["7", "2"]]
    assert values({"file": str(path), "column": "B"}, "2023-07-02 01:00").tolist() == expected


@pytest.mark.parametrize(
    ("head", "stamp", "minute"),
    [
        ("time,G(h),Gb(n),Gd(h)", "%Y%m%d:%H10", 10),
        ("Irradiance Time Offset (h): 0.2\ntime,G(h),Gb(n),Gd(h)", "%Y%m%d:%H00", 12),
        (
            "Source,lat,lon,tz\nNSRDB,45,8,0\nYear,Month,Day,Hour,Minute,GHI,DNI,DHI",
            "%Y,%m,%d,%H,0",
            0,
        ),
    ],
    ids=["PVGIS", "PVGIS with an offset", "SAM"],
)
def test_the_sun_stands_where_it_did_at_each_sample(tmp_path, head, stamp, minute):
    """On a wall that faces east, the sun of the middle of the hour would give 5 to 10% less."""
    from pvlib import irradiance, location

    site = location.Location(45, 8, altitude=0)
    times = pd.date_range(f"2021-03-21 00:{minute:02}", periods=24, freq="h", tz="UTC")
    sky, place = site.get_clearsky(times, model="simplified_solis").round(), site.get_solarposition(times)
    sky[sky.ghi == 0] = 0
    right = irradiance.get_total_irradiance(
        *(90, 90, place.apparent_zenith, place.azimuth, sky.dni, sky.ghi, sky.dhi),
        dni_extra=irradiance.get_extra_radiation(times),
        albedo=0.2,
        model="haydavies",
    ).poa_global
    rows = [f"{t:{stamp}},{row.ghi},{row.dni},{row.dhi}" for t, row in sky.iterrows()]
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    wall = {"type": "pv", "rated_power": "1 kW", "tilt": "90 deg", "azimuth": "90 deg"}
    wall |= {"latitude": "45 deg", "longitude": "8 deg"}
    wall["irradiance"] = {"file": str(tmp_path / "a.csv"), "column": "ghi"}
    time = {"start": "2021-03-21 00:00", "zone": "UTC", "duration": "24 h"}
    study = cosim.load(scenario({"grid": grid(), "wall": wall}, 24, time=time))
    assert study.readings["wall.irradiance"].values == pytest.approx(right.to_numpy(), abs=0.01)
