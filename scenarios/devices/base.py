"""What every device has."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import singledispatch
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.notices import Minor, notify
from scenarios.devices.carrier_map import map_faults, named_carriers, with_mapped_keys
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.investment import Investment, in_money
from scenarios.devices.moment import Moment
from scenarios.devices.reactive import ReactivePower
from scenarios.devices.simulator import RealDevice
from scenarios.devices.volt_watt import VoltWatt
from scenarios.messages import State
from scenarios.schema.hydrogen import CountsCarrier, is_hydrogen
from scenarios.schema.model import as_written
from scenarios.schema.quantities import Positive, Quantity
from scenarios.series.fields import Series
from scenarios.series.water import FeedTemperature
from scenarios.units import measures


def _node(written: object) -> str | int:
    if isinstance(written, bool) or not isinstance(written, str | int):
        raise ValueError("it must be the name or the index of a node.")
    return written


def _not_zero(power_factor: float) -> float:
    if power_factor == 0:
        raise ValueError("a power factor of 0 leaves no active power. Write a value such as 0.95.")
    return power_factor


Node = Annotated[str | int, PlainValidator(_node)]
PowerFactor = Annotated[float, Quantity(measures.NUMBER, low=-1, high=1), AfterValidator(_not_zero)]


class BaseDevice(CheckedModel, CountsCarrier):
    """The parameters of a device. A subclass that gives `type` a default is a new type of device."""

    # Supplies take a carrier's remainder before any other device.
    takes_remainder: ClassVar[bool] = False
    # Its demand is recorded in full, and what the carrier cannot cover is recorded as unserved.
    is_demand: ClassVar[bool] = False
    # Without a setpoint it gives all that is available, and its main setpoint only curtails that.
    setpoint_is_cap: ClassVar[bool] = False
    # It emits CO₂ even without a key `emissions`.
    always_books_co2: ClassVar[bool] = False
    # Whether `carrier_map` replaces the carriers that its keys name.
    _maps_keys: ClassVar[bool] = True

    type: str
    """The type of device."""
    carrier_map: dict[str, str] = Field(default_factory=dict)
    """Other carriers in place of its usual ones."""
    at: dict[str, Node] = Field(default_factory=dict)
    """Its node in each network, by name or index. By default the slack."""
    power_factor: PowerFactor = 1.0
    """Its fixed power factor. Reactive power has the sign of active power, or the opposite sign if this is negative."""
    voltage_pu: Positive | None = None
    """The voltage in pu that it holds at its bus, which becomes a PV bus."""
    reactive_power: ReactivePower | None = None
    """The limits of its reactive power Q. The controller sets Q, unless `voltage` or a rule is given."""
    volt_watt: VoltWatt | None = None
    """A local rule P(U) that lowers its output as the voltage rises."""
    grid_forming: bool = False
    """Whether it becomes the slack of an electrical island that has none, within its ratings and energy."""
    feed_temperature_c: FeedTemperature | None = None
    """The temperature at which it feeds a heat network. By default the network's `supply_temperature`."""
    simulator: RealDevice = None
    """The simulator that plays the real device. The other keys then describe it to the controller."""
    investment: Investment | None = None
    """Its capital cost, which is no part of `total_cost` and affects no controller."""

    @model_validator(mode="before")
    @classmethod
    def _map_keys(cls, written: Any) -> Any:
        return with_mapped_keys(cls, written) if cls._maps_keys else written

    @model_validator(mode="wrap")
    @classmethod
    def _map_fits(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        device = validate(data)
        if names := device.carrier_map:
            keys = named_carriers(cls, as_written(data)) if cls._maps_keys else {}
            named = [name for own in keys.values() for name in own]
            fixed = set(device.model_copy(update={"carrier_map": {}}).carriers()) - {
                names.get(n, n) for n in named
            }
            if faults := list(map_faults(names, sorted({*named, *fixed}), device.carriers())):
                raise InputError(faults)
        return device

    def carrier_for(self, usual: str) -> str:
        """The carrier that takes the place of one of its usual ones.

        Args:
            usual: A carrier that its type uses, such as `electricity`.

        Returns:
            What `carrier_map` names for it, or else the same name.
        """
        return self.carrier_map.get(usual, usual)

    def ratings(self) -> Mapping[str, float]:
        """The sizes by which its costs may be written.

        Returns:
            Its rating in `kW`, in `kWh`, in both or in neither, by those units.
        """
        return {}

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        """Its flows when left alone, or roughly those of a unit at its rated input.

        Args:
            value: Gives the present value of one of its series.

        Returns:
            kW by carrier, positive into the carrier.
        """
        return {}

    def carriers(self) -> tuple[str, ...]:
        """The carriers that it draws or feeds."""
        raise NotImplementedError

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        """The setpoints that it takes. The first is the main one, which a bare number sets.

        Returns:
            The lowest and the highest value of each, by a name that ends in its unit, such as `output_kw`.
        """
        return {}

    @property
    def main_setpoint(self) -> str | None:
        """The name of the setpoint that a bare number sets: the first of `setpoints`. None where it takes none."""
        return next(iter(self.setpoints()), None)

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe how far its main setpoint can move in a step, what flows follow from it, and what they cost.

        Args:
            state: Its state at the step's start.
            now: The step's length, its availability and the values of its series.

        Returns:
            The description. By default it has only the flows of `nominal_flows_kw`, and no setpoint is described.
        """
        flows_kw = self.nominal_flows_kw(now.__getitem__)
        return Flexibility(
            fixed_flows_kw={carrier: kw * now.availability for carrier, kw in flows_kw.items()}
        )

    def balancing_rank(self, carrier: str) -> int | None:
        """Its place among the devices that take what a carrier's supplies cannot.

        Args:
            carrier: One of its carriers.

        Returns:
            A rank, of which the lowest steps in first (stores have 0, generators 1); or None to keep out.
        """
        return None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        """Check it against the rest of the scenario, on loading. An override also yields from `super().check`.

        Args:
            around: The clock, the carriers, the other devices and the values of the series.

        Returns:
            The problems, which `load` raises as one `InputError`.
        """
        for carrier in self.carriers():
            if carrier not in around.carriers:
                remedy = f"{suggest(carrier, around.carriers)} Or declare it under carriers."
                yield Problem(f'there is no carrier "{carrier}". {remedy}', self._key_of(carrier))
        for usual, carrier in self.carrier_map.items():
            if usual == "hydrogen" and carrier in around.carriers and not is_hydrogen(carrier):
                notify(
                    Minor(
                        f'The results give {carrier} in kWh only. For kg too, declare it with "substance: '
                        'hydrogen".'
                    )
                )
        if self.feed_temperature_c is not None:
            if "heat" not in self.carriers() or self.is_demand:
                yield Problem("this device feeds no heat. Remove it.", ("feed_temperature",))
            elif around.scenario and "heat" not in around.scenario.networks:
                notify(
                    Minor("Without a heat network, it is used only to compute a COP."),
                    ("feed_temperature",),
                )
        if self.reactive_power:
            yield from self.reactive_power.misfits(self, around)
        if self.grid_forming:
            if (
                "electricity" not in self.carriers()
                or self.is_demand
                or not self.main_setpoint
                or self.simulator
            ):
                message = "only a built-in or Python device that can be dispatched to feed electricity can form a grid."
                yield Problem(f"{message} Remove it.", ("grid_forming",))
            elif around.scenario and "electricity" not in around.scenario.networks:
                notify(
                    "It has no effect without an electricity network. Add one, or remove the key.",
                    ("grid_forming",),
                )
        if self.volt_watt:
            yield from self.volt_watt.misfits(self, around)
        try:
            in_money(self.investment.cost if self.investment else {}, self.ratings())
        except ValueError as error:
            yield Problem(str(error), ("investment", "cost"))
        for carrier in self.at:
            if carrier not in self.carriers():
                remedy = suggest(carrier, self.carriers())
                yield Problem(f'this device does not use "{carrier}". {remedy}', ("at", carrier))

    def _key_of(self, carrier: str) -> tuple[str | int, ...]:
        return next((key for key, value in self.walk() if carrier in (key[-1], value)), ())


@singledispatch
def flexibility_at_rest(device: BaseDevice, now: Moment) -> Flexibility:
    """Describe the device without a known state. For a built-in device, an empty state means no history."""
    return device.flexibility_at({}, now)


@singledispatch
def nominal_flexibility(device: BaseDevice, clock: Clock) -> Flexibility:
    """Describe the device without a state, and with every series at 1. This shows what kind of device it is."""
    return flexibility_at_rest(device, Moment(0, clock.step_h, clock, defaultdict(lambda: 1.0)))
