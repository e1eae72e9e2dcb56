"""The gateway's device roles, on a simulated house with no bus between.

Powers are means since the last poll, as a device that is read every few seconds would add up to.
"""

from collections.abc import Awaitable, Sequence
from math import inf

from edge_agent.devices import roles
from edge_agent.devices.settings import DeviceSettings, InverterSettings, MeterSettings
from edge_agent.devices.wiring import Wiring
from gridpact.clock import Clock
from gridpact.units import HOUR_S, WH_PER_KWH
from simulators.backtest.period import STEP_S
from simulators.physics import House
from simulators.physics.array import Array
from simulators.physics.battery import Battery
from simulators.physics.car import Car
from simulators.physics.tank import Tank

_W_PER_WH = HOUR_S / STEP_S


class _Believed(roles.Part):
    """It has no device to lie, so there is nothing to judge."""

    doubt = fault = None
    is_asleep = has_fault = False


class _Meter(_Believed, roles.Meter):
    power_w: float = 0
    phase_powers_w = None
    poll_count = 0
    counters_wh: tuple[float, float] = (0, 0)

    def __init__(self, house: House) -> None:
        self._house = house

    def read(self) -> None:
        self.poll_count += 1
        (was_in, was_out), (into, out) = self.counters_wh, self._house.meter_wh()
        self.power_w, self.counters_wh = (into - was_in - out + was_out) * _W_PER_WH, (into, out)


class _Inverter(_Believed, roles.Inverter):
    power_w: float = 0
    counter_wh: float = 0
    can_curtail = True

    def __init__(self, array: Array, peak_w: float) -> None:
        self._array = array
        self.peak_w = peak_w

    def read(self) -> None:
        self.power_w = (self._array.made_wh - self.counter_wh) * _W_PER_WH
        self.counter_wh = self._array.made_wh

    async def limit(self, share: float | None) -> None:
        self._array.limit_w.set(inf if share is None else max(share, 0) * self.peak_w)

    async def release(self) -> None:
        await self.limit(None)


class _Heater(_Believed, roles.Heater):
    power_w: float = 0
    temperature_c: float = 0
    limit_c: float = 0
    timeout_s: float = 0
    most_c = None

    def __init__(self, tank: Tank) -> None:
        self._tank = tank
        self._heated_wh = 0.0
        self.timeout_s = tank.timeout_s

    def read(self) -> None:
        tank = self._tank
        self.power_w = (tank.heated_wh - self._heated_wh) * _W_PER_WH
        self.temperature_c, self.limit_c = tank.sensor_c, tank.thermostat_c
        self._heated_wh = tank.heated_wh

    def note_heat(self, rise_k: float) -> None:
        pass

    async def set_power(self, power_w: float) -> None:
        self._tank.command(power_w)


class _Charger(_Believed, roles.Charger):
    power_w: float = 0
    counter_wh: float = 0
    plugged: bool = False
    delivered_wh: float = 0
    is_in_hand = True
    timeout_s = None

    def __init__(self, car: Car) -> None:
        self._car = car

    def read(self) -> None:
        self.power_w = (self._car.delivered_wh - self.counter_wh) * _W_PER_WH
        self.counter_wh, self.plugged = self._car.delivered_wh, self._car.plugged
        self.delivered_wh = self.counter_wh

    async def set_current(self, current_a: float) -> None:
        self._car.offer_a.set(round(current_a, 6))


class _Battery(_Believed, roles.Battery):
    power_w: float = 0
    soc_pct: float = 0

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._taken_wh = 0.0

    def read(self) -> None:
        taken_wh = self._battery.charged_wh - self._battery.discharged_wh
        self.power_w, self._taken_wh = (taken_wh - self._taken_wh) * _W_PER_WH, taken_wh
        self.soc_pct = self._battery.soc_pct

    async def force(self, power_w: float) -> None:
        self._battery.forced_w.set(power_w)

    async def release(self) -> None:
        self._battery.forced_w.set(None)


class DirectWiring(Wiring):
    """For a house with at most one of each part, which is polled once a step."""

    def __init__(self, house: House, clock: Clock) -> None:
        super().__init__(clock, STEP_S)
        self._house = house
        self._meter = _Meter(house)
        self._others: list[_Inverter | _Heater | _Charger | _Battery] = []

    def meter(self, settings: MeterSettings, most_w: float = 0) -> roles.Meter:
        return self._meter

    def inverter(self, settings: InverterSettings) -> roles.Inverter:
        self._others.append(part := _Inverter(self._house.arrays[0], settings.peak_kw * WH_PER_KWH))
        return part

    def heater(
        self, name: str, settings: DeviceSettings, rated_w: float, controller_w: float | None = None
    ) -> roles.Heater:
        self._others.append(part := _Heater(self._house.tank))
        return part

    def charger(self, name: str, settings: DeviceSettings, most_a: float) -> roles.Charger:
        self._others.append(part := _Charger(self._house.cars[0]))
        return part

    def battery(self, name: str, settings: DeviceSettings, rated_w: float) -> roles.Battery:
        assert self._house.battery, "the settings name a battery only where there is one"
        self._others.append(part := _Battery(self._house.battery))
        return part

    async def poll(self) -> None:
        # First, since reading the meter brings the whole house up to the clock.
        self._meter.read()
        for part in self._others:
            part.read()

    async def command(self, commands: Sequence[Awaitable[None]]) -> None:
        """With no bus, no device can hold up another."""
        for each in commands:
            await each
