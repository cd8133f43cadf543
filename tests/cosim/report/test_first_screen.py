"""The four answers and the diagram of the energy flows."""

import itertools
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import demand, grid, run, scenario

import cosim
from cosim.figures.breaches import by_severity
from cosim.figures.flows import Party, grouped, parties
from cosim.figures.view import View
from cosim.report.run_page import run_page
from cosim.report.sankey import NARROW, WIDE, sankey

FORMATS = Path(__file__).parents[2] / "formats"


def answers(results):
    return run_page(results, with_charts=False).tabs["Overview"][0].answers


def shares(answer):
    return {share.label: share.value for share in answer.shares}


def notes(answer):
    return {note.label: note.text for note in (*answer.notes, *answer.more)}


def assert_balanced_and_apart(diagram):
    for node in diagram.nodes:
        if node.role != "device":
            for flows in (node.inflows, node.outflows):
                assert sum(flow.kwh for flow in flows) == pytest.approx(node.kwh, abs=0.02)
        assert 0 <= node.y <= diagram.height - node.height and node.x + node.width <= diagram.width + 1e-6
    assert all(flow.target.column == flow.source.column + 1 for flow in diagram.flows)
    for one, other in itertools.combinations(diagram.nodes, 2):
        assert one.column != other.column or abs(one.middle - other.middle) > (one.height + other.height) / 2


def test_the_answers_of_a_hub_that_is_short_of_heat(tmp_path):
    """In 2 h the boiler makes 160 of 200 kWh of heat from 200 kWh. With 100 kWh of light, the grid sells 300 kWh."""
    boiler = {"type": "boiler", "input": "electricity", "rated_input": "100 kW", "efficiency": 0.8}
    parts = {"grid": grid(), "boiler": boiler, "rooms": demand("100 kW", "heat"), "light": demand("50 kW")}
    carriers = {"heat": {"unserved_price": "2 EUR/kWh"}}
    results = run(scenario(parts, 2, carriers=carriers), tmp_path)
    cost, energy, limits, unchecked = answers(results)
    assert (cost.answer, shares(cost)) == ("110.00 EUR", {"unserved energy": "80.00", "grid": "30.00"})
    assert cost.shares[1].detail == "300 kWh at 0.1/kWh"
    assert shares(energy) == {"rooms": "200 kWh", "light": "100 kWh", "conversion losses": "40 kWh"}
    assert notes(energy)["Unserved"].startswith("40 kWh")
    assert limits.bad and notes(limits)["Unserved"].startswith("40 kWh of heat")
    assert "any carrier" in notes(unchecked)["No network"]
    diagram = sankey(parties(View(results)))
    assert_balanced_and_apart(diagram)
    drawn = {node.label: node.value for node in diagram.nodes if node.role == "device"}
    assert drawn == {"grid": "300", "light": "100", "boiler": "200→160", "unserved": "40", "rooms": "200"}


@pytest.mark.parametrize("sample", ["1/finished", "1/interrupted", "0.2/finished", "0.2/interrupted"])
def test_stored_runs_balance_and_do_not_claim_ratings(sample):
    results = cosim.Results(FORMATS / sample)
    assert_balanced_and_apart(sankey(parties(View(results))))
    _, energy, limits, unchecked = answers(results)
    assert {"net's own loads", "network losses"} <= shares(energy).keys()
    assert limits.bad == bool(results.summary["violation_steps"])
    assert {"Ratings", "No N−1 check"} <= notes(unchecked).keys()


def test_the_worst_violation_is_the_furthest_beyond_its_limit(tmp_path):
    """No solution counts as 100%, then come 20% and 10%. A balance that is 5 W off is the least."""
    results = cosim.Results(shutil.copytree(FORMATS / "1/finished", tmp_path / "run"))
    found = [
        ("balance_kw", 0.005, 0),
        ("loading_percent", 110, 100),
        ("convergence", 0, 1),
        ("voltage_pu", 0.72, 0.9),
    ]
    table = pd.DataFrame(found, results.steps.index[:4], ["quantity", "value", "limit"])
    results.violations = table.assign(network="electricity", element="network")
    assert list(by_severity(View(results))["step"]) == [2, 3, 1, 0]


def tangle(converters, others):
    """Converters between any of five carriers, and many small devices. A supply and a demand close each balance."""
    draw, carriers = random.Random(1), ["electricity", "heat", "gas", "hydrogen", "cooling"]
    found = []
    for number in range(converters):
        taken, *given = draw.sample(carriers, draw.choice([2, 2, 3]))
        kwh = draw.uniform(1, 900)
        found.append(Party(f"unit {number}", "converter", dict.fromkeys(given, 0.4 * kwh), {taken: kwh}))
    for number in range(others):
        kwh = {draw.choice(carriers[:2]): draw.uniform(1, 50)}
        kind, gives, takes = draw.choice([("renewable", kwh, {}), ("demand", {}, kwh), ("storage", kwh, kwh)])
        found.append(Party(f"{kind} {number}", kind, gives, takes))
    for c in carriers:
        net = sum(party.gives_kwh.get(c, 0) - party.takes_kwh.get(c, 0) for party in found)
        found.append(Party(f"{c} supply", "supply", {c: 500 + max(-net, 0)}, {}))
        found.append(Party(f"{c} demand", "demand", {}, {c: 500 + max(net, 0)}))
    return found


def test_many_devices_and_loops_still_balance_and_fit():
    found = tangle(converters=8, others=200)
    assert sum(party.count for party in grouped(found, 3)) == len(found)
    for size in (WIDE, NARROW):
        assert_balanced_and_apart(diagram := sankey(found, size))
        assert diagram.has_loops and sum(node.role == "device" for node in diagram.nodes) < 50
    assert sankey(found).height < 420
