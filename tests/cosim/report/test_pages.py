"""The pages in a real browser: offline, without errors, and with the values of the tables."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from drawn import (
    BOLD,
    CHINESE,
    LOAD_KW,
    MATHS,
    SCRIPT,
    WIND_KW,
    blind_feeder,
    misled,
    odd_names,
    repeated,
    rewritten,
)
from support import demand, grid, scenario

import cosim
from cosim.report import payload

TRACES = "plot => plot.data.map(t => ({name: t.legendgroup, x: t.x, y: t.y, side: t.stackgroup, tips: t.hovertext}))"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    return odd_names(tmp_path_factory.mktemp("named"))


@contextmanager
def opened(browser, path, tab="", width=1280):
    page, faults = browser.new_page(offline=True, viewport={"width": width, "height": 800}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith((path.as_uri(), "blob:", "data:")) or faults.append(r.url))
    page.goto(path.as_uri())
    show(page, tab)
    yield page
    page.close()
    assert not faults


def settle(page):
    if page.locator("figure").count():
        page.wait_for_selector("body[aria-busy=false]")


def show(page, tab):
    """Open a tab. All its charts must be drawn, and it must fit the window's width."""
    if tab:
        page.locator("nav").get_by_role("link", name=tab).click()
        page.locator("nav [aria-current=true]", has_text=tab).wait_for()
    settle(page)
    assert page.locator("figure:visible").count() == page.locator("figure .js-plotly-plot:visible").count()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def figure(page, title):
    return page.locator("figure", has=page.get_by_role("heading", name=title)).first


def traces(page, title, name=None):
    found = figure(page, title).locator(".plot").evaluate(TRACES)
    return [trace for trace in found if name in (None, trace["name"])]


def test_a_report_shows_the_steps_and_keeps_names_as_text(browser, named):
    with opened(browser, named.write_report(), width=380) as page:
        assert "400 kWh of electricity, at worst 400 kW at 2021-10-31 03:00" in page.inner_text(".failed")
        assert {BOLD, CHINESE} <= {*page.locator(".sankey.wide text").all_text_contents()}
        page.get_by_role("link", name="See this step").click()
        page.get_by_role("heading", name="2021-10-31 03:00 to 03:15").wait_for()
        assert {SCRIPT, BOLD, MATHS, CHINESE} < set(page.locator("#step-tables td").all_text_contents())
        show(page, "Dispatch")
        chart = figure(page, "Electricity")
        assert chart.locator(".ytitle").text_content() == "Power (MW)"
        (load,), (wind,) = traces(page, "Electricity", BOLD), traces(page, "Electricity", CHINESE)
        assert load["x"] == list(range(17))
        assert load["y"][:-1] == pytest.approx(np.repeat(LOAD_KW, 4) / -1000)
        assert wind["y"][:-1] == pytest.approx(np.repeat(WIND_KW, 4) / 1000)
        imports, exports = traces(page, "Electricity", SCRIPT)
        assert imports["y"][:-1:4] == pytest.approx([0.4, 2.9, 0, 3.5])
        assert exports["y"][:-1:4] == pytest.approx([0, 0, -0.6, 0])
        (level,) = traces(page, "Stored electricity")
        assert level["y"] == pytest.approx(500 - 25 * np.arange(17))
        assert {SCRIPT, BOLD, MATHS, CHINESE} < set(chart.locator(".legend button").all_text_contents())

        page.set_viewport_size({"width": 700, "height": 900})
        playwright = pytest.importorskip("playwright.sync_api")
        ticks = ["01:0031 Oct", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30", "04:00"]
        playwright.expect(chart.locator("g.xtick")).to_have_text(ticks, timeout=120_000)
        settle(page)
        area = chart.locator(".nsewdrag")
        area.hover(position={"x": 0.49 * area.bounding_box()["width"], "y": 50})
        assert "02:45 to 02:00" in page.inner_text("#tip")
        assert f"{BOLD}\n-3 MW" in page.inner_text("#tip")
        with page.expect_download() as download:
            chart.get_by_role("button", name="SVG").click()
        image = download.value.path().read_text(encoding="utf-8")
        assert CHINESE in image
        assert "<script>" not in image


def test_violations_and_steps_without_a_solution(browser, tmp_path):
    results = blind_feeder(tmp_path)
    voltages = results.network("electricity", "bus_voltage_pu")
    with opened(browser, results.write_report()) as page:
        for part in page.locator(".answers article, .sankey.wide svg").all():
            assert part.bounding_box()["y"] + part.bounding_box()["height"] < 800
        page.get_by_role("link", name="See this step").first.click()
        assert "electricity network: no solution" in page.inner_text("#step-tables .broken")
        time = results.violations.query("quantity == 'voltage_pu'").index[0]
        page.get_by_label("Time of the step").fill(f"{time:%Y-%m-%dT%H:%M}")
        highest, price = voltages.loc[time].max(), results.true_series.loc[time, "grid.price"]
        reason = results.violation_reasons.loc[[time], "reason"].iloc[0]
        assert f"bus 17: voltage (p.u.)\t{highest:.5g}\t1.05" in page.inner_text("#step-tables")
        assert reason in page.inner_text("#step-tables")
        assert f"grid: price\t{price:g}" in page.inner_text("#step-tables")
        wind = page.locator("#step-tables .devices tr", has_text="wind").locator("td.n").first
        assert wind.inner_text() == f"{results.steps.loc[time, 'wind.electricity_kw']:,.1f}"

        show(page, "Networks")
        _, band, lowest = traces(page, "Electricity: bus voltage", "range of 33 elements")
        heights = [y for y in band["y"] + lowest["y"] if y is not None]
        assert (min(heights), max(heights)) == pytest.approx((voltages.min().min(), voltages.max().max()))
        assert (9, 10) not in zip(band["x"], band["x"][1:], strict=False)
        nodes = traces(page, "Electricity: worst voltage")[-3]
        assert nodes["tips"][-1] == f"bus 17: {voltages['bus 17'].max():.5g} p.u."
        show(page, "Limits")
        counts = sum(np.array(trace["y"][:-1]) for trace in traces(page, "Violations"))
        assert list(counts) == list(results.steps["violations"])
        assert "no solution" in page.locator(".table", has_text="Broken limits").inner_text()


def test_a_year_keeps_its_peak_and_zooms_to_its_steps(browser, named, tmp_path):
    steps = repeated(named, 35_040)
    steps.loc[17_520, "unserved.electricity_kw"] = 1900.0
    path = rewritten(named, tmp_path / "year", steps).write_report()
    assert path.stat().st_size < 15e6
    with opened(browser, path, "Dispatch") as page:
        peaks = traces(page, "Unserved", "peak step")[1]
        assert max(y for y in peaks["y"] if y is not None) == 1900
        assert len(traces(page, "Unserved", "electricity unserved")[0]["x"]) == 366
        area = figure(page, "Unserved").locator(".nsewdrag")
        area.scroll_into_view_if_needed()
        box = area.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2 - 10, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2 + 10, box["y"] + 50, steps=3)
        page.mouse.up()
        page.wait_for_selector("#whole")
        settle(page)
        (zoomed,) = traces(page, "Unserved")
        assert zoomed["y"][zoomed["x"].index(17_520)] == 1900
        assert traces(page, "Electricity", BOLD)[0]["x"] == zoomed["x"]


def test_too_much_detail_is_dropped_from_the_finest_down(named, tmp_path, monkeypatch):
    steps = repeated(named, 4000)
    steps[f"{BOLD}.electricity_kw"] = np.random.default_rng(0).uniform(-900, 0, len(steps))
    results = rewritten(named, tmp_path / "long", steps)
    assert '"factor":1,' in (whole := results.write_report().read_text(encoding="utf-8"))
    monkeypatch.setattr(payload, "_MOST_DATA_BYTES", 20_000)
    text = results.write_report().read_text(encoding="utf-8")
    assert ['"factor":1,' in text, '"factor":4,' in text, '"factor":96,' in text] == [False, True, True]
    assert '"every":1,' in whole and '"every":1,' not in text, "the view of one step leaves steps out"


def test_a_picked_step_shows_its_plan_against_what_happened(browser, tmp_path):
    cosim.run(misled(), tmp_path)
    with opened(browser, tmp_path / "report.html", "Dispatch") as page:
        assert page.locator("figure h3").all_text_contents()[:2] == ["Price of electricity", "Electricity"]
        assert traces(page, "Price of", "grid: price")[0]["y"][::2] == pytest.approx([0.3, 0.1, 0.4, 0.2])
        show(page, "Plans")
        assert traces(page, "Planned electricity", "grid: plan")[0]["y"][::2] == [100, 150, 50, 100]

        show(page, "Dispatch")
        area = page.locator("figure").nth(1).locator(".nsewdrag")
        area.click(position={"x": 0.6 * area.bounding_box()["width"], "y": 50})
        page.get_by_role("link", name="See 2025-01-15 02:00").click()
        page.get_by_role("heading", name="2025-01-15 02:00 to 03:00").wait_for()
        assert "battery\t−50.0\t0.0\t50.0" in page.inner_text("#step-tables")
        show(page, "Plans")
        page.get_by_text("Made at 2025-01-15 02:00").wait_for()
        settle(page)
        happened, forecast = traces(page, "Forecast power")
        assert (happened["x"], happened["y"], forecast["y"]) == (
            [2, 3, 3, 4],
            [200, 200, 100, 100],
            [100] * 4,
        )

        page.get_by_role("button", name="Earlier plan").click()
        settle(page)
        (level,) = traces(page, "Planned levels", "battery: plan")
        assert (level["x"], level["y"]) == ([1, 2, 3, 4], [0, 50, 0, 0])


def test_runs_of_other_steps_and_sizes_stand_side_by_side_on_one_scale(browser, tmp_path):
    variants = {"small": {}, "large": {"devices.load.power": "3 MW", "time.step": "30 min"}}
    cosim.compare(misled(variants=variants), tmp_path)
    with opened(browser, tmp_path / "comparison.html", "Dispatch") as page:
        small, large = (figure(page, f"Electricity: {name}") for name in variants)
        assert small.bounding_box()["y"] == large.bounding_box()["y"]
        axes = [one.locator(".plot").evaluate("plot => plot.layout.yaxis") for one in (small, large)]
        assert axes[0] == axes[1] and axes[0]["title"]["text"] == "Power (MW)"
        (load,) = traces(page, "Electricity: small", "load")
        assert (load["x"], load["y"][:-1]) == ([0, 2, 4, 6, 8], pytest.approx([-0.1, -0.1, -0.2, -0.1]))
        assert traces(page, "Electricity: large", "load")[0]["x"] == list(range(9))
        show(page, "Stores")
        assert traces(page, "Stored electricity: small")[0]["y"] == [0, 0, 50, 0, 0]


def hub(**more):
    """Two hours of 1 MW at 100 EUR/MWh."""
    return scenario({"grid": grid(), "load": demand("1 MW")}, 2, **more)


def test_a_comparison_page(browser, tmp_path):
    variants = {"NA": {}, BOLD: {"devices.grid.price": "150 EUR/MWh"}}
    cosim.compare(hub(variants=variants), tmp_path)
    with opened(browser, tmp_path / "comparison.html", "Charts") as page:
        assert [trace["x"] for trace in traces(page, "Total cost")[:2]] == [[200], [300]]
        assert figure(page, "Total cost").locator("g.ytick").all_text_contents() == ["NA", BOLD]
        assert traces(page, "Cost so far")[0]["y"] == [0, 50, 100]
        links = page.locator("tbody a").evaluate_all("links => links.map(a => a.getAttribute('href'))")
        assert [(tmp_path / link).is_file() for link in links] == [True, True]


def test_a_sweep_page_and_its_images(browser, tmp_path):
    vary = {"devices.load.power": ["2 MW", "500 kW", "-1 MW"], "controller.type": ["rules", "milp"]}
    cosim.sweep(hub(), vary, tmp_path, workers=0)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "load.power (MW)" in (tmp_path / "sweep.svg").read_text(encoding="utf-8")
    with opened(browser, tmp_path / "sweep.html", width=380) as page:
        (line,) = traces(page, "Total cost", "controller.type = milp")
        assert (line["x"], line["y"]) == ([-1, 0.5, 2], [None, 100, 400])
        show(page, "Runs")
        failed = page.locator("section", has_text="Runs without scores").locator("tr", has_text="failed")
        assert failed.count() == 2
