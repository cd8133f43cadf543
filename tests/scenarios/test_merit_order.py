"""The cost of a carrier along chains of converters."""

from itertools import pairwise

import pytest

from scenarios.devices.flexibility import Flexibility
from scenarios.merit_order import MeritOrder, running_cost

CARRIERS = ("electricity", "hydrogen", "gas", "heat")


def test_each_device_is_priced_once_however_many_chains_pass_it():
    """30 converters in each of three stages are 27,000 chains. The worst has 50% in each: 0.1 / 0.5³ = 0.8."""
    devices, priced = [Flexibility(flows={"electricity": 1.0}, high_kw=100, cost_per_kwh=0.1)], []
    for fuel, output in pairwise(CARRIERS):
        devices += [Flexibility(flows={fuel: -1.0, output: 0.5 + n / 100}, high_kw=100) for n in range(30)]

    def own_cost(device, made_kwh):
        priced.append(device)
        return running_cost(device, made_kwh)

    assert MeritOrder(devices, max, own_cost).cost_per_kwh("heat", 50) == pytest.approx(0.8)
    assert len(priced) == len(devices)


def test_a_start_further_up_the_chain_is_spread_over_the_amount():
    """A start of 10 is spread over the 20 or 40 kWh that give 10 or 20 kWh of heat."""
    engine = Flexibility(flows={"electricity": 1.0}, high_kw=100, cost_per_kwh=0.1, start_cost=10)
    order = MeritOrder([engine, Flexibility(flows={"electricity": -1.0, "heat": 0.5}, high_kw=100)], min)
    assert [order.cost_per_kwh("heat", kwh) for kwh in (10, 20)] == pytest.approx([1.2, 0.7])
