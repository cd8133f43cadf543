"""The scenario file as a whole."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, PrivateAttr, ValidationInfo, field_validator

from scenarios.constraints import Constraint, read_constraints
from scenarios.context import CheckedModel, Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.limits import MAX_DEVICES
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.hydrogen_injection import check_blending
from scenarios.devices.simulator import CodeFile
from scenarios.grids.base import NetworkSettings, network_settings
from scenarios.markets.base import Market
from scenarios.markets.reserves import Reserve, Reserves
from scenarios.schema.hydrogen import by_carrier, is_hydrogen
from scenarios.schema.model import Model, as_written, by_type, import_modules, problems_in, types_of
from scenarios.schema.names import Name
from scenarios.schema.quantities import EnergyCost, Fraction
from scenarios.schema.timing import Time
from scenarios.settings.control import ControllerSettings
from scenarios.settings.events import Event
from scenarios.settings.extensions import ExternalSimulator, LocalController, check_wiring
from scenarios.settings.forecast import Forecast
from scenarios.settings.product import check_product
from scenarios.settings.record import Recording

for _package in ("scenarios.devices", "scenarios.markets", "scenarios.grids", "scenarios.settings"):
    import_modules(_package)

FORMAT = 1
# In the order in which they are balanced: a carrier comes before those that it is usually made from.
STANDARD_CARRIERS = ("cooling", "heat", "hydrogen", "electricity", "gas")


def _carrier_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w{0,39}", name):
        raise ValueError("a carrier's name is one word of letters, digits and _. Rename it.")
    return name


def _currency(code: str) -> str:
    if not re.fullmatch(r"[A-Z]{3}", code):
        raise ValueError(f'"{code}" is not a currency code. Write three capitals, such as EUR or CNY.')
    return code


def _format(version: object) -> int:
    if version != FORMAT or isinstance(version, bool):
        raise ValueError(
            f"this release reads format {FORMAT}, not {version!r}. A newer file needs a newer ies-cosim."
        )
    return FORMAT


def _market(name: str, data: Any) -> Market:
    known = types_of(Market)
    if name not in known:
        raise ValueError(f'there is no market "{name}". {suggest(name, known)}')
    return known[name].read(data)


def _by_key(read: Callable[[str, Any], Model]) -> PlainValidator:
    """Validate a mapping in which the key decides the class of its value."""

    def validate(data: Any) -> dict[str, Model]:
        data = as_written(data) or {}
        if not isinstance(data, dict):
            raise ValueError("it must be a mapping of names to settings.")
        parts, problems = {}, []
        for key, item in data.items():
            try:
                parts[key] = read(key, item)
            except ValueError as error:
                problems += problems_in(error, (key,))
        if problems:
            raise InputError(problems)
        return parts

    return PlainValidator(validate)


class Carrier(Model):
    """How a carrier is balanced. An entry with a new name declares a carrier."""

    substance: Literal["hydrogen"] | None = None
    """Marks a carrier of your own as hydrogen, so that it is also read and reported in kg."""
    balancing: list[str] | None = None
    """The only devices that may balance what the supplies cannot, in order. By default its stores, then
    converters that feed only this carrier, then renewables."""
    max_hydrogen_share: Fraction | None = None
    """The largest share of injected hydrogen at any junction of this gas, by volume."""
    unserved_price_per_kwh: EnergyCost | None = None
    """The value of lost load: demand is shed where that is cheaper. Without it, all demand is served if
    possible, and the rest costs the first of 10, 100, … that is 20 times every price."""
    dump_price_per_kwh: EnergyCost | None = None
    """The price at which a surplus may be dumped. Without it, only an unavoidable surplus is dumped, at a tenth
    of the default `unserved_price`."""


class Scenario(CheckedModel):
    """A scenario file has these keys."""

    format: Annotated[int, PlainValidator(_format)] = FORMAT
    """The version of the file format."""
    currency: Annotated[str, AfterValidator(_currency)]
    """The currency of all prices, such as `EUR`."""
    time: Time
    """The run's start, step and length."""
    carriers: dict[Annotated[str, AfterValidator(_carrier_name)], Carrier | None] = Field(
        default_factory=dict
    )
    """Settings by carrier. Electricity, heat, gas, hydrogen and cooling exist without an entry."""
    networks: Annotated[dict[str, NetworkSettings], _by_key(network_settings)] = Field(default_factory=dict)
    """A network by carrier. A carrier without one is a single node."""
    devices: dict[Name, Annotated[BaseDevice, by_type(BaseDevice)]] = Field(
        min_length=1, max_length=MAX_DEVICES
    )
    """The devices, by name. They are optional if a network's `controllable` brings some."""
    discount_rate: Fraction = 0.0
    """The yearly interest on each device's `investment`."""
    product: str | None = None
    """The carrier whose levelised cost is reported: all costs, divided by what its demands and buyers received."""
    markets: Annotated[dict[str, Market], _by_key(_market)] = Field(default_factory=dict)
    """The markets, by type."""
    constraints: dict[Name, Constraint] = Field(default_factory=dict)
    """Bounds on sums of flows or emissions, by name."""
    forecast: Annotated[Forecast, by_type(Forecast, "perfect")] = Field(
        default="perfect", validate_default=True
    )
    """What controllers see of the future."""
    controller: Annotated[ControllerSettings, by_type(ControllerSettings, "milp")] = Field(
        default="milp", validate_default=True
    )
    """What decides the setpoints."""
    local_controllers: dict[Name, LocalController] = Field(default_factory=dict)
    """Further controllers by name, each with its own devices and step. Their setpoints replace the central ones."""
    on_violation: Literal["redispatch", "report", "stop"] = "redispatch"
    """After a network violation: repeat the step with new setpoints, go on, or stop."""
    max_retries: int = Field(default=12, ge=0, le=100)
    """How often redispatch may repeat one step."""
    events: list[Annotated[Event, by_type(Event)]] = Field(default_factory=list)
    """Failures, outages, and faults of sensors and setpoints."""
    simulators: dict[Name, ExternalSimulator] = Field(default_factory=dict)
    """Other simulators that give the true value of series, averaged over each step."""
    plugins: list[CodeFile] = Field(default_factory=list)
    """Python files that define types of device. They need `--trust`."""
    record: Recording = Field(default_factory=Recording)
    """Further results to write."""
    variants: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """Named sets of overrides, each a mapping from dotted keys to values."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of each input file. Results record it; a new run ignores it."""

    _order: list[str] = PrivateAttr(default_factory=list)
    # For each carrier, the devices that represent a slack of its network.
    _slack_units: dict[str, tuple[str, ...]] = PrivateAttr(default_factory=dict)

    def devices_in_order(self) -> dict[str, BaseDevice]:
        """The devices in the order that decides among equals: by type, and then the larger first.

        Returns:
            The devices by name. Names and the order in the file decide only among equal devices.
        """
        names = [name for name in self._order if name in self.devices]
        return {name: self.devices[name] for name in (*names, *sorted(self.devices))}

    @field_validator("carriers", mode="wrap")
    @classmethod
    def _prices_by_mass(cls, written: Any, validate: Callable[[Any], Any]) -> Any:
        return by_carrier(written, validate, lambda carrier: 0 if is_hydrogen(carrier) else None)

    @field_validator("constraints", mode="wrap")
    @classmethod
    def _bounds_by_mass(cls, written: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        return read_constraints(written, validate, info.data.get("devices", {}))

    def reserves(self) -> dict[str, Reserve]:
        """The reserve products.

        Returns:
            Each by `markets.reserves.NAME`, which is the name of its setpoints, its ledger and its columns.
        """
        market = self.markets.get("reserves")
        products = market.products if isinstance(market, Reserves) else {}
        return {f"markets.reserves.{name}": product for name, product in products.items()}

    def hydrogen_carriers(self) -> list[str]:
        """The used carriers that are hydrogen, which is counted at 33.33 kWh/kg.

        Returns:
            Their names.
        """
        declared = {name for name, settings in self.carriers.items() if settings and settings.substance}
        return [carrier for carrier in self.used_carriers() if carrier in {"hydrogen", *declared}]

    def max_hydrogen_share(self, carrier: str) -> float | None:
        """The limit on the hydrogen in a gas.

        Args:
            carrier: The carrier's name.

        Returns:
            The highest share by volume, or None where the carrier has no limit.
        """
        return settings.max_hydrogen_share if (settings := self.carriers.get(carrier)) else None

    def used_carriers(self) -> list[str]:
        """The carriers that a device or network uses.

        Returns:
            Their names, in the order in which they are balanced.
        """
        used = {
            *self.networks,
            *(carrier for device in self.devices.values() for carrier in device.carriers()),
        }
        return sorted(used - set(STANDARD_CARRIERS)) + [c for c in STANDARD_CARRIERS if c in used]

    def balancing(self, carrier: str) -> list[str]:
        """The devices that take what a carrier's supplies cannot.

        Args:
            carrier: The carrier's name.

        Returns:
            Their names, in the order in which they step in. The generator that represents a slack is the first.
        """
        first = self._slack_units.get(carrier, ())
        if (settings := self.carriers.get(carrier)) and settings.balancing is not None:
            return list(dict.fromkeys([*first, *settings.balancing]))
        members = {name: d for name, d in self.devices_in_order().items() if carrier in d.carriers()}
        ranks = {name: rank for name, d in members.items() if (rank := d.balancing_rank(carrier)) is not None}
        return list(dict.fromkeys([*first, *sorted(ranks, key=ranks.__getitem__)]))

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from check_wiring(self.simulators)
        used = self.used_carriers()
        if self.constraints and "constraints" in self.devices:
            yield Problem(
                "the results use this name for the constraints. Rename it.", ("devices", "constraints")
            )
        if self.product is not None:
            yield from check_product(self.product, used, around)
        if "discount_rate" not in self.model_fields_set and any(d.investment for d in self.devices.values()):
            notify(
                "It is not given, so the investments bear no interest. Set it, for example to 5%.",
                ("discount_rate",),
            )
        for carrier in dict.fromkeys([*used, *self.carriers]):
            check_blending(around, carrier, self.max_hydrogen_share(carrier))
        for carrier, settings in self.carriers.items():
            if settings and settings.substance and carrier in STANDARD_CARRIERS and carrier != "hydrogen":
                message = (
                    f"{carrier} is no hydrogen. Use the carrier hydrogen, or declare one with a new name."
                )
                yield Problem(message, ("carriers", carrier, "substance"))
            if carrier not in used and carrier not in STANDARD_CARRIERS:
                yield Problem(f'no device uses "{carrier}". {suggest(carrier, used)}', ("carriers", carrier))
            able = [n for n, d in self.devices.items() if carrier in d.carriers() and d.setpoints()]
            for index, name in enumerate((settings and settings.balancing) or ()):
                if name not in able:
                    message = f'"{name}" is no controllable device on {carrier}. {suggest(name, able)}'
                    yield Problem(message, ("carriers", carrier, "balancing", index))
