"""The carrier whose levelised cost is reported."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from scenarios.context import Surroundings
from scenarios.core.errors import Problem, suggest
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.storage import stores
from scenarios.devices.supply import supplies


def takers(devices: Mapping[str, BaseDevice], product: str) -> dict[str, BaseDevice]:
    """Return the product's customers: its demands, stores with a `use`, and supplies that only export it."""
    taking = {name for name, store in stores(devices).items() if store.carrier == product and store.use_kw}
    taking |= {name for name, one in supplies(devices).items() if "max_import_kw" not in one.model_fields_set}
    return {n: d for n, d in devices.items() if product in d.carriers() and (d.is_demand or n in taking)}


def check_product(product: str, used: list[str], around: Surroundings) -> Iterator[Problem]:
    if product not in used:
        yield Problem(f'no device uses a carrier "{product}". {suggest(product, used)}', ("product",))
        return
    delivered_to, network = takers(around.devices, product), around.networks.get(product)
    if not delivered_to and not (network and network.own_load_kw):
        message = f"nothing takes {product}. Add a demand for it, or a supply that only exports it."
        yield Problem(message, ("product",))
    for name, supply in supplies(around.devices).items():
        if supply.max_export_kw and name not in delivered_to and supply.carrier == product:
            notify(
                f"{name} also imports, so its exports count as income, and not as product. To count them "
                "as product, sell through a supply that only exports.",
                ("product",),
            )
