"""Figures for papers, the tables of `Results`, and the charts behind both."""

import io
import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from drawn import BOLD, CHINESE, MATHS, SCRIPT, blind_feeder, odd_names, repeated, rewritten, store
from matplotlib import dates, rc_context
from support import REFERENCE, demand, grid, run, scenario

import cosim
from cosim.experiments.kpis import as_table, write_table
from cosim.figures import colours, studies
from cosim.figures.catalogue import charts
from cosim.figures.coarse import coarsen
from cosim.figures.placing import place_nodes, place_sites
from cosim.figures.view import View
from cosim.report import write_comparison, write_sweep

# Where no Chinese font is installed.
pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing from")


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    return odd_names(tmp_path_factory.mktemp("named"))


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return run(
        REFERENCE / "hub.yaml", tmp_path_factory.mktemp("hub"), overrides={"controller.replan": "24 h"}
    )


def series(results, name, place=0, **view):
    return {one.name: one for one in charts(View(results, **view), name)[place].series}


def test_tables_of_costs_and_devices(named):
    """The grid gives 0.4 + 2.9 + 3.5 MWh at 100 EUR, and takes 0.6 MWh at 40 EUR."""
    assert named.costs.sum()[["energy", "export"]].tolist() == pytest.approx([680, -24])
    assert named.costs.index.equals(named.steps.index)
    columns = ["cost", "electricity_kwh", "emissions_kg"]
    assert named.devices.loc[SCRIPT, columns].tolist() == pytest.approx([656, 6200, 3400])
    assert named.devices.loc[MATHS, "stock_change_kwh"] == pytest.approx(-400)
    assert "complete, 16 steps" in repr(named)
    assert "−400 kWh" in named._repr_html_()


def test_amounts_of_a_step_become_rates(named):
    assert series(named, "costs_over_time")["energy"].values[::4] == pytest.approx([40, 290, 0, 350])
    assert series(named, "emissions")[SCRIPT].values[::4] == pytest.approx([200, 1450, 0, 1750])


def test_a_level_stands_at_the_end_of_its_step(named):
    """A window from the second 02:00 starts with the level after two hours."""
    (line,) = (
        named.figure("levels", start="2021-10-31 02:00+01:00", end="2021-10-31 02:30+01:00").axes[0].lines
    )
    assert list(line.get_ydata()) == pytest.approx([300, 275, 250])
    assert [f"{time:%H:%M}" for time in dates.num2date(line.get_xdata())] == ["01:00", "01:15", "01:30"]


def test_a_power_is_held_through_its_step(named):
    axes = named.figure("dispatch", carrier="electricity").axes[0]
    hour = dates.date2num(named.steps.index[0]) + np.array([0.99, 1.01]) / 24
    load = axes.collections[0].get_paths()[0]
    assert [load.contains_point((x, -2.0)) for x in hour] == [False, True]
    assert axes.get_ylabel() == "Power (MW)"


def test_names_stay_text(named):
    figure, image = named.figure("dispatch"), io.StringIO()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    assert all(
        f">{text}</text>" in image.getvalue()
        for text in (MATHS, CHINESE, "=&lt;b&gt;load&lt;/b&gt; &amp;amp;")
    )
    assert "<script>" not in image.getvalue()


def test_every_listed_figure_draws(tmp_path):
    import pandapipes  # noqa: F401  It patches matplotlib.

    results = blind_feeder(tmp_path)
    listed = results.figures()
    assert {"dispatch", "costs", "plan_error", "network", "map", "violations"} <= set(listed["name"])
    for name, keys, title in listed.drop_duplicates("name").to_numpy():
        figure = results.figure(name, **keys)
        assert figure.axes[0].get_title("left") == title
        figure.savefig(io.StringIO(), format="svg")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_pyplot_and_its_settings_are_left_alone(hub):
    code = (
        "import sys, cosim, matplotlib; settings = lambda: dict(dict.items(matplotlib.rcParams)); before = settings();"
        "cosim.Results(sys.argv[1]).figure('costs').savefig(sys.argv[1] + '/costs.png');"
        "assert settings() == before and 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, str(hub.folder)], check=True)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dispach", {}, 'Did you mean "dispatch"'),
        ("dispatch", {"carrier": "heet"}, 'Did you mean "heat"'),
        ("costs", {"carrier": "heat"}, 'takes no "carrier"'),
        ("map", {}, "nothing to show"),
        ("levels", {"devices": ["batery"]}, 'Did you mean "battery"'),
        ("levels", {"start": "soon"}, "is not a time"),
        ("levels", {"start": 3}, "is not a time"),
        ("levels", {"start": "2030-01-01"}, "no step lies between"),
    ],
)
def test_a_wrong_request_says_what_there_is(hub, name, options, message):
    with pytest.raises(cosim.InputError, match=message):
        hub.figure(name, **options)


def test_a_device_keeps_one_colour_apart_from_its_neighbours(hub):
    view, seen = View(hub), {}
    for chart in (*charts(view, "dispatch"), *charts(view, "levels"), *charts(view, "emissions")):
        assert all(seen.setdefault(one.name, one.colour) == one.colour for one in chart.series)
        assert all(
            colours.distance(a.colour, b.colour) > 10 for a, b in itertools.combinations(chart.series, 2)
        )
    assert colours.distance("#cc5544", "#778822") < 10, "a red and a green that many readers confuse"


def test_many_devices_are_merged_by_type_without_cancelling(tmp_path):
    class Opposed(cosim.Controller):
        def act(self, observation):
            return {f"store {i}": 10.0 if i % 2 else -20.0 for i in range(100)}

    devices = {f"store {i}": store() for i in range(100)} | {f"home {i}": demand("5 kW") for i in range(99)}
    results = run(scenario({"grid": grid(), **devices}, 1), tmp_path, controller=Opposed())
    drawn = {name: (*one.values, *one.low) for name, one in series(results, "dispatch").items()}
    assert drawn == {"grid": (995, 0), "100 storage devices": (500, -1000), "99 demand devices": (0, -495)}
    assert list(series(results, "dispatch", chosen=["home 3"])) == ["home 3", "199 other devices"]
    assert charts(View(results), "levels")[0].title == "Stored electricity (8 of 100 devices)"
    assert results.write_report().is_file()


def test_merged_steps_keep_energy_and_extremes(named, tmp_path):
    steps = repeated(named, 1003)
    steps.loc[1001, [f"{BOLD}.electricity_kw", f"{MATHS}.level_kwh"]] = -9000.0, 999.0
    view = View(rewritten(named, tmp_path / "long", steps))
    dispatch, level = (coarsen(charts(view, name)[0], 96) for name in ("dispatch", "levels"))
    hours = np.diff(dispatch.edges) / pd.Timedelta("1h")
    assert dispatch.series[0].low @ hours == pytest.approx(steps[f"{BOLD}.electricity_kw"].sum() / 4000)
    assert dispatch.series[-1].low.min() == pytest.approx(-9.6)
    assert level.series[0].values.max() == 999


@pytest.mark.parametrize("done", [0, 1])
def test_a_failed_run_says_so(tmp_path, done):
    class Failing(cosim.Controller):
        def act(self, observation):
            if observation.step == done:
                raise ValueError("<b>no</b>")
            return {}

    with pytest.raises(cosim.RunError):
        cosim.run(REFERENCE / "gas_spur.yaml", tmp_path, controller=Failing())
    results = cosim.Results(tmp_path)
    text = results.write_report().read_text(encoding="utf-8")
    assert f"ValueError: &lt;b&gt;no&lt;/b&gt;. All figures cover only the {done} step" in text
    assert ("map" in set(results.figures()["name"])) == bool(done)


def test_a_stray_coordinate_does_not_flatten_a_map_and_letters_stay_apart():
    nodes = {f"n{i}": (7.8 + 0.001 * i, 48.4 + 0.001 * (i % 7)) for i in range(100)} | {
        "n100": (3.4e6, 5.3e6)
    }
    branches = {f"b{i}": (f"n{i}", f"n{i + 1}") for i in range(100)}
    layout = {"nodes": nodes, "branches": branches, "devices": {f"d{i}": f"n{50 + i}" for i in range(6)}}
    points = place_nodes(layout)
    assert points["n100"] == points["n99"]
    assert points["n99"][0] - points["n0"][0] == pytest.approx(1.5)
    tags = [complex(*site.tag) for site in place_sites(points, layout)]
    assert min(abs(a - b) for a, b in itertools.combinations(tags, 2)) > 0.1


def swept(folder, **axes):
    """A sweep whose cost is its row's number."""
    rows = [
        dict(zip(axes, values, strict=True), status="complete", currency="EUR", total_cost=float(row))
        for row, values in enumerate(itertools.product(*axes.values()))
    ]
    write_table(as_table(rows, list(axes)), folder / "sweep.csv")
    return studies.sweep_charts(studies.read_scores(folder / "sweep.csv"))


def test_seeds_are_a_spread_and_words_are_categories(tmp_path):
    ((chart,),) = swept(tmp_path, forecast=["perfect", "noisy"], seed=[1, 2, 3])
    spread, mean = chart.series
    assert chart.labels == ["perfect", "noisy"]
    assert (list(spread.low), list(mean.values), list(spread.values)) == ([0, 3], [1, 4], [2, 5])


def test_a_large_grid_is_drawn_key_by_key(tmp_path):
    sets = swept(tmp_path, a=["30 min", "1 h", "1 d", "2 h"], b=[1, 2, 3], c=["1 kW", "2 kg", "3 kW"])
    assert [chart.x_axis for (chart,) in sets] == ["a (h)", "b", "c"]
    assert list(sets[0][0].x) == [0.5, 1, 2, 24]
    assert list(sets[0][0].series[1].values) == [4, 13, 31, 22]


def test_studies_whose_runs_all_failed_list_them(tmp_path):
    for key, table, write in (
        ("name", "comparison.csv", write_comparison),
        ("a.b", "sweep.csv", write_sweep),
    ):
        with pytest.raises(cosim.InputError, match="missing or damaged"):
            write(tmp_path)
        write_table(
            as_table([{key: "x", "status": "failed", "error": "a <reason>"}], [key]), tmp_path / table
        )
        assert "a &lt;reason&gt;" in write(tmp_path).read_text(encoding="utf-8")
