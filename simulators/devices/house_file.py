"""The TOML file that describes one simulated house."""

from collections.abc import Sequence
from random import Random
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from gridpact.settings import Section, Zone
from gridpact.settings.fields import check_distinct, split_address, suggestion
from simulators.devices import Bench, DeviceSpec
from simulators.devices.bench import lay_out
from simulators.devices.models import Part, find_model
from simulators.devices.places import LOOPBACK
from simulators.devices.real import RealSection
from simulators.devices.script import Cue, EventSection, FaultSection, fault_cues
from simulators.devices.sections import (
    ArraySection,
    BatterySection,
    CarSection,
    DeviceSection,
    FirstTankSection,
    LoadSection,
    MeterSection,
    PlainLoadSection,
    PvSection,
    RelaySection,
    TankSection,
    ThermometerSection,
)
from simulators.physics import House, HouseSpec


def check_host(host: str) -> str:
    try:
        return split_address(f"{host}:0")[0]
    except ValueError:
        raise ValueError(f'"{host}" is not a host name or address, such as {LOOPBACK}') from None


def numbered(name: str, index: int) -> str:
    return f"{name}-{index + 1}" if index else name


class HouseFile(Section):
    """`pv` and `tank` come before any further `arrays` and `tanks`."""

    seed: int = 1
    timezone: Zone = ZoneInfo("UTC")
    host: Annotated[str, AfterValidator(check_host)] = LOOPBACK
    fuse_a: float | None = Field(None, ge=1, le=250)
    one_phase: bool = False
    meter: MeterSection = MeterSection()
    load: LoadSection = LoadSection()
    pv: PvSection | None = None
    tank: FirstTankSection | None = None
    arrays: list[ArraySection] = Field([], max_length=16)
    tanks: list[TankSection] = Field([], max_length=7)
    cars: list[CarSection] = Field([], max_length=16)
    battery: BatterySection | None = None
    plain_loads: list[PlainLoadSection] = Field([], max_length=8)
    relay: RelaySection | None = None
    thermometer: ThermometerSection | None = None
    devices: list[DeviceSection] = Field([], max_length=64)
    real: list[RealSection] = Field([], max_length=16)
    faults: list[FaultSection] = Field([])
    events: list[EventSection] = Field([])

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        house, devices = self.spec(), self.device_specs()
        lay_out(house, devices)
        names = [device.name for device in devices]
        check_distinct(each.name for each in self.real)
        for fault in self.faults:
            if fault.device not in names:
                hint = suggestion(fault.device, names) or f"; they are {', '.join(names)}"
                raise ValueError(f'a fault names "{fault.device}", which is not a device{hint}')
        for event in self.events:
            event.check_fits(house)
        return self

    @property
    def all_arrays(self) -> Sequence[ArraySection]:
        return [self.pv, *self.arrays] if self.pv else self.arrays

    @property
    def all_tanks(self) -> Sequence[TankSection]:
        return [self.tank, *self.tanks] if self.tank else self.tanks

    def device_specs(self) -> list[DeviceSpec]:
        specs = [self.meter.device("meter", self.host)]
        parts: tuple[tuple[str, Part, Sequence[DeviceSection]], ...] = (
            ("inverter", "array", self.all_arrays),
            ("heater", "tank", self.all_tanks),
            ("charger", "car", self.cars),
        )
        for name, part, sections in parts:
            for index, section in enumerate(sections):
                if find_model(section.model).part != part:
                    raise ValueError(f"{section.model} cannot be the {numbered(name, index)}")
                if not (isinstance(section, TankSection) and section.relay):
                    specs.append(section.device(numbered(name, index), self.host, index))
        tank_on_relay = any(tank.relay for tank in self.all_tanks)
        if self.relay or self.plain_loads or tank_on_relay:
            specs.append((self.relay or RelaySection()).device("relay", self.host))
        if self.thermometer or tank_on_relay:
            thermometer = self.thermometer or ThermometerSection()
            specs.append(thermometer.device("thermometer", self.host))
        return specs + [each.device(each.model, self.host) for each in self.devices]

    def spec(self, now: float = 0) -> HouseSpec:
        """The cars' visits count from `now`."""

        # Each part has its own generator, so that changing one leaves the others as they were.
        def rng(part: str) -> Random:
            return Random(f"{part} {self.seed}")

        return HouseSpec(
            load_w=self.load.power_w(rng("load")),
            zone=self.timezone,
            arrays=tuple(array.spec(rng("pv")) for array in self.all_arrays),
            tanks=tuple(
                tank.spec(rng(numbered("tank", index))) for index, tank in enumerate(self.all_tanks)
            ),
            cars=tuple(car.spec(now, self.timezone) for car in self.cars),
            battery=self.battery.spec() if self.battery else None,
            plain_loads=tuple(load.spec() for load in self.plain_loads),
            load_phase=self.load.phase,
            one_phase=self.one_phase,
            fuse_a=self.fuse_a,
        )

    def cues(self, house: House, bench: Bench) -> list[Cue]:
        return [*fault_cues(self.faults, bench), *(event.cue(house) for event in self.events)]


DEFAULT_HOUSE = HouseFile(pv=PvSection(), tank=FirstTankSection())
