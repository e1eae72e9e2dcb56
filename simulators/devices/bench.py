"""Serves any mix of simulated devices over one house."""

from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field

from gridpact.settings.fields import check_distinct, suggestion
from simulators.devices.device import Faults
from simulators.devices.mapped import MappedDevice
from simulators.devices.models import count_parts, find_model
from simulators.devices.places import FREE_PORT, METER_PORTS, Place, claim, parse_place
from simulators.devices.ports.meter import PortMeter
from simulators.devices.ports.server import PortServer
from simulators.devices.server import EndpointServer
from simulators.devices.unit import Unit, Write
from simulators.physics import House, HouseSpec


@dataclass(frozen=True)
class DeviceSpec:
    """`shares` names an earlier device whose endpoint this one is on, in place of a `url`.

    `index` picks the house's array, tank or car, from 0. `unit` defaults to the model's own.
    """

    name: str
    model: str
    url: str = FREE_PORT
    unit: int | None = None
    shares: str | None = None
    index: int = 0
    options: Mapping[str, float] = field(default_factory=dict)

    @property
    def unit_id(self) -> int:
        return find_model(self.model).unit if self.unit is None else self.unit


@dataclass(frozen=True)
class Served:
    spec: DeviceSpec
    _unit: Unit
    _server: EndpointServer

    @property
    def device(self) -> MappedDevice:
        return self._unit.device

    @property
    def url(self) -> str:
        return self._server.url

    @property
    def unit(self) -> int:
        return self.spec.unit_id

    @property
    def faults(self) -> Faults:
        return self.device.faults

    @property
    def writes(self) -> Sequence[Write]:
        return list(self._unit.writes)

    @property
    def request_count(self) -> int:
        return self._unit.request_count

    def answer(self, request: bytes) -> bytes | None:
        """A request from its function code on, with no socket between."""
        return self._unit.answer(request)

    def push(self) -> None:
        """Has a meter's port send the frame that a virtual clock has made due, at once."""
        assert isinstance(self._server, PortServer)
        self._server.push()

    @property
    def settings(self) -> dict[str, str | int]:
        """What a gateway's settings say to reach it."""
        if isinstance(self.device, PortMeter):
            return {"url": self.url}
        return {"url": self.url, "profile": self.spec.model, "unit": self.unit}


Bench = Mapping[str, Served]


def usual_devices(house: HouseSpec) -> list[DeviceSpec]:
    """A meter, and an inverter and a heater for the first array and tank if there are any."""
    specs = [DeviceSpec("meter", "eastron-sdm630")]
    if house.all_arrays:
        specs.append(DeviceSpec("inverter", "sunspec"))
    if house.all_tanks:
        specs.append(DeviceSpec("heater", "mypv-ac-thor"))
    return specs


@asynccontextmanager
async def serve_bench(house: House, specs: Sequence[DeviceSpec]) -> AsyncIterator[Bench]:
    """Gives each device by its name."""
    served: dict[str, Served] = {}
    async with AsyncExitStack() as stack:
        for place, members in lay_out(house.spec, specs):
            units: dict[int, Unit] = {}
            server = EndpointServer(members[0].name, units, place)
            for spec in members:
                model = find_model(spec.model)
                device = model.build(house, spec.index, **spec.options)
                units[spec.unit_id] = Unit(device, house.now)
                if isinstance(device, PortMeter):
                    server = PortServer(spec.name, device, place, house.now)
                served[spec.name] = Served(spec, units[spec.unit_id], server)
                if model.second:
                    shared = {key: on for key, on in spec.options.items() if key == "floats"}
                    second = model.second[1](house, spec.index, **shared)
                    second.join(device)
                    units.setdefault(model.second[0], Unit(second, house.now))
            await stack.enter_async_context(server)
        yield {spec.name: served[spec.name] for spec in specs}


def lay_out(house: HouseSpec, specs: Sequence[DeviceSpec]) -> list[tuple[Place, list[DeviceSpec]]]:
    """Each endpoint with its devices. Raises ValueError for a mix that cannot be served."""
    check_distinct(spec.name for spec in specs)
    keys: dict[str, object] = {}
    places: dict[object, Place] = {}
    members: defaultdict[object, list[DeviceSpec]] = defaultdict(list)
    for spec in specs:
        _check_fits(spec, house)
        if spec.shares is None:
            place = parse_place(spec.url)
            key: object = claim(place) or spec.name
            if places.setdefault(key, place) != place:
                first = members[key][0].name
                raise ValueError(f"{first} and {spec.name} are on one port, but their urls differ")
        elif (key := keys.get(spec.shares)) is None:
            raise ValueError(
                f'{spec.name} shares the endpoint of "{spec.shares}", which is not a device'
                f" before it{suggestion(spec.shares, keys)}"
            )
        for other in members[key]:
            if find_model(other.model).port or find_model(spec.model).port:
                raise ValueError(f"{other.name} and {spec.name} cannot share a meter's port")
            if other.unit_id == spec.unit_id:
                raise ValueError(
                    f"{other.name} and {spec.name} are both unit {spec.unit_id} on one endpoint;"
                    " each needs its own unit or port"
                )
        keys[spec.name] = key
        members[key].append(spec)
    return [(place, members[key]) for key, place in places.items()]


def _check_fits(spec: DeviceSpec, house: HouseSpec) -> None:
    model = find_model(spec.model)
    if model.part and spec.index >= (count := count_parts(house, model.part)):
        raise ValueError(
            f"{spec.name} needs {model.part} {spec.index + 1}, but the house has {count}"
        )
    scheme = spec.url.partition("://")[0].removesuffix("+tcp")
    if scheme in ("rtu", *METER_PORTS) and scheme != (model.port or "rtu"):
        raise ValueError(f"{spec.name}: {spec.model} does not speak {scheme}")
    if unknown := spec.options.keys() - model.options:
        raise ValueError(f"{spec.name}: {spec.model} has no {', '.join(sorted(unknown))}")
