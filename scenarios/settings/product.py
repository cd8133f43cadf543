"""The carrier whose levelised cost is reported."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from scenarios.context import Surroundings
from scenarios.core.errors import Problem, suggest
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply


def takers(devices: Mapping[str, BaseDevice], product: str) -> dict[str, BaseDevice]:
    """Those that the product is delivered to: its demands, stores with a `use`, and supplies that only export it."""

    def takes(device: BaseDevice) -> bool:
        if isinstance(device, Storage):
            return device.carrier == product and device.use_kw is not None
        return (
            "max_import_kw" not in device.model_fields_set if isinstance(device, Supply) else device.is_demand
        )

    return {
        name: device for name, device in devices.items() if product in device.carriers() and takes(device)
    }


def check_product(product: str, used: list[str], around: Surroundings) -> Iterator[Problem]:
    if product not in used:
        yield Problem(f'no device uses a carrier "{product}". {suggest(product, used)}', ("product",))
        return
    delivered_to, network = takers(around.devices, product), around.networks.get(product)
    if not delivered_to and not (network and network.own_load_kw):
        message = f"nothing takes {product}. Add a demand for it, or a supply that only exports it."
        yield Problem(message, ("product",))
    for name, device in around.devices.items():
        both_ways = isinstance(device, Supply) and device.max_export_kw and name not in delivered_to
        if both_ways and product in device.carriers():
            notify(f"{name} also imports, so its exports count as income, and not as product.", ("product",))
