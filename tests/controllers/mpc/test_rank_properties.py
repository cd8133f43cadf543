"""Laws that any right optimiser obeys, on random systems with tight supplies, large COPs and far targets."""

import copy
import os

import numpy as np
import pytest
from scipy import optimize
from support import demand, grid, hourly, run, scenario, store, unit

import cosim
from cosim.output.terminal_value import terminal_value

SEEDS = range(int(os.environ.get("COSIM_SEEDS", "6")))
HOURS = 6


def system(seed, **store_keys):
    """Prices lie between 0.001 and 1,000 a kWh."""
    rng = np.random.default_rng(seed)
    money = 10.0 ** rng.uniform(-2.5, 2.5)

    def power(low, high):
        return f"{rng.uniform(low, high):.0f} kW"

    def price(low, high):
        return f"{money * rng.uniform(low, high):.6f} EUR/kWh"

    def tank(carrier):
        ends = [{}, {"end": "free"}, {"final_level": round(rng.random(), 2), "end": "at_least"}][
            rng.integers(3)
        ]
        losses = {"charge_efficiency": 0.9, "loss_per_hour": 0.01} if rng.random() < 0.5 else {}
        size = f"{rng.uniform(50, 900):.0f} kWh"
        return store(size, power(20, 150), carrier, upkeep=price(0, 0.05), **ends, **losses, **store_keys)

    devices = {
        "grid": grid(hourly(money * rng.uniform(0.4, 3, HOURS), "EUR/kWh"), max_import=power(40, 160)),
        "gas": grid(price(0.4, 1), "gas"),
        "sun": {
            "type": "renewable",
            "available": hourly(rng.uniform(0, 200, HOURS) * (rng.random(HOURS) < 0.5)),
        },
        "site": demand(hourly(rng.uniform(20, 130, HOURS))),
        "rooms": demand(hourly(rng.uniform(0, 200, HOURS)), "cooling"),
        "chiller": {"type": "electric_chiller", "rated_input": power(10, 60), "cop": rng.uniform(2, 9)},
        "engine": unit(
            power(20, 100), {"electricity": 0.4}, start_cost=f"{money * rng.uniform(0, 9):.6f} EUR"
        ),
        "battery": tank("electricity"),
        "tank": tank("cooling"),
    }
    data = scenario(devices, HOURS)
    data["controller"]["gap"] = 0
    return data, money, rng


def outcome(data, folder, **options):
    """The energy unserved, and the cost with the terminal value."""
    summary = run(data, folder, overwrite=True, **options).summary
    assert not summary["fallback_steps"]
    adjusted = summary["total_cost"] + terminal_value(cosim.load(data), summary)
    return sum(summary["unserved_kwh"].values()), adjusted


def changed(data, **devices):
    return {**copy.deepcopy(data), "devices": {**copy.deepcopy(data["devices"]), **devices}}


def rolling(data):
    return data | {"forecast": {"type": "persistence", "lag": "1 h"}, "controller": {"horizon": "3 h"}}


def with_equal_hours(data, money):
    """A flat price, a free store and two like engines leave many starts equally cheap."""
    devices = data["devices"]
    engine = devices["engine"] | {"min_input": "8 kW", "min_up": "2 h"}
    flat = devices["grid"] | {"price": f"{3 * money} EUR/kWh"}
    battery = devices["battery"] | {"upkeep": "0 EUR/kWh"}
    tied = changed(data, grid=flat, battery=battery, engine=engine, second=engine | {"rated_input": "50 kW"})
    return tied | {"controller": {"horizon": "5 h"}}


# The further seeds have an engine's start, or a store's move, that costs the same in two steps.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 32, 58, 80, 150}))
@pytest.mark.parametrize("tied", [False, True])
def test_an_unconnected_device_changes_nothing(tmp_path, seed, tied):
    data, money, _ = system(seed)
    data = with_equal_hours(rolling(data), money) if tied else rolling(data)
    cavern = store("1 GWh", "1 MW", "hydrogen", initial_level=0.1, final_level=0.9)
    assert outcome(changed(data, cavern=cavern), tmp_path) == pytest.approx(
        outcome(data, tmp_path), rel=1e-6, abs=1e-4
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_names_and_order_change_nothing(tmp_path, seed):
    data = rolling(system(seed)[0])
    data = changed(data, second=data["devices"]["battery"] | {"capacity": "77 kWh"})
    renamed = data | {
        "devices": {f"d{9 - n}": device for n, device in enumerate(reversed(data["devices"].values()))}
    }
    renamed["devices"] = {name[::-1]: device for name, device in renamed["devices"].items()}
    for controller in ("milp", "rules"):
        totals = [outcome(one, tmp_path, controller=controller) for one in (data, renamed)]
        assert totals[0] == pytest.approx(totals[1], rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_price_that_is_never_paid_changes_nothing(tmp_path, seed):
    data, money, _ = system(seed)
    data["devices"]["grid"]["max_import"], data["devices"]["chiller"]["rated_input"] = "1 MW", "200 kW"
    prices = {"unserved_price": f"{40 * money:.6f} EUR/kWh", "dump_price": f"{money:.6f} EUR/kWh"}
    stated = data | {"carriers": {"electricity": prices, "cooling": prices}}
    assert outcome(stated, tmp_path) == pytest.approx(outcome(data, tmp_path), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tighter_limit_never_lowers_the_optimum(tmp_path, seed):
    data, money, _ = system(seed)
    prices = {"unserved_price": f"{9 * money:.6f} EUR/kWh"}
    data["carriers"] = {"electricity": prices, "cooling": prices}
    tight = changed(data, grid=data["devices"]["grid"] | {"max_import": "30 kW"})
    assert outcome(tight, tmp_path)[1] >= outcome(data, tmp_path)[1] - 1e-5 * money


def least_unserved_kwh(data):
    """A plain LP over electricity and cooling, by scipy."""
    study = cosim.load(data)
    devices, series = study.scenario.devices, {key: reading.values for key, reading in study.readings.items()}
    eye, sums, cop = np.eye(HOURS), [], series["chiller.cop"][0]
    for held in (devices["battery"], devices["tank"]):
        kept = np.tril((1 - held.loss_per_hour) ** np.subtract.outer(range(HOURS), range(HOURS)))
        start = held.capacity_kwh / 2 * (1 - held.loss_per_hour) ** np.arange(1, HOURS + 1)
        sums.append((held.charge_efficiency * kept, -kept, -start, held.capacity_kwh - start))
    nil = 0 * eye
    # Sources, chiller, charge and discharge of each store, and what is unserved of each carrier.
    rows = [
        ([eye, -eye, -eye, eye, nil, nil, eye, nil], series["site.power"], series["site.power"]),
        ([nil, cop * eye, nil, nil, -eye, eye, nil, eye], series["rooms.power"], series["rooms.power"]),
        ([nil, nil, *sums[0][:2], nil, nil, nil, nil], *sums[0][2:]),
        ([nil, nil, nil, nil, *sums[1][:2], nil, nil], *sums[1][2:]),
    ]
    sources_kw = series["grid.max_import"] + series["sun.available"] + 0.4 * devices["engine"].rated_input_kw
    ratings = [
        devices["chiller"].rated_input_kw,
        *(devices[n].max_charge_kw for n in ("battery",) * 2 + ("tank",) * 2),
    ]
    upper = np.concatenate(
        [sources_kw, np.repeat(ratings, HOURS), series["site.power"], series["rooms.power"]]
    )
    constraints = [optimize.LinearConstraint(np.hstack(parts), low, high) for parts, low, high in rows]
    return optimize.milp(np.repeat([0] * 6 + [1, 1], HOURS), constraints=constraints, bounds=(0, upper)).fun


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_shed_that_could_be_served(tmp_path, seed):
    data = system(seed)[0]
    data["devices"]["tank"] |= {"final_level": 1, "end": "exact"}
    assert outcome(data, tmp_path)[0] == pytest.approx(least_unserved_kwh(data), abs=1e-3)


def policy(rng):
    setpoints = rng.uniform(-100, 150, (HOURS, 2)) * (rng.random() < 0.8)

    class Simple(cosim.Controller):
        def act(self, observation):
            return dict(zip(("battery", "tank"), setpoints[observation.step], strict=True))

    return Simple


@pytest.mark.parametrize("seed", SEEDS)
def test_no_simple_policy_beats_the_reference(tmp_path, seed):
    data, money, rng = system(seed)
    data = rolling(data) | {"markets": {"carbon": {"price": f"{money:.6f} EUR/kg", "planned": False}}}
    data["controller"]["gap"] = 0
    data["devices"]["gas"]["emissions"] = "0.5 kg/kWh"
    data["devices"]["battery"] |= {"final_level": round(rng.random(), 2), "end": "exact"}
    data["events"] = [{"type": "failure", "device": "grid", "start": "3 h", "duration": "1 h"}]
    controllers = {"rules": "rules", "milp": "milp", "one": policy(rng), "other": policy(rng)}
    table = cosim.compare(data, tmp_path, controllers=controllers, report=False)
    assert table["cost_above_perfect"].min() >= -1e-4 * max(money, 1)
    assert not table["beats_reference"].any()
