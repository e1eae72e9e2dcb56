"""The home as the gateway knows it: its devices, what it has used and what it expects."""

import asyncio
from collections.abc import Sequence
from functools import partial

from edge_agent.control import Plan, decide_powers
from edge_agent.devices.bus import Bus, Target
from edge_agent.devices.device import Device
from edge_agent.devices.endpoint import Endpoint
from edge_agent.devices.profile import Role
from edge_agent.devices.roles import Heater, Inverter, Meter
from edge_agent.forecast import Expectation, Forecaster
from edge_agent.loads.load import FlexibleLoad
from edge_agent.loads.tank import Tank
from edge_agent.metering import Metering, Sample, Usage
from edge_agent.settings import DeviceSettings, GatewaySettings, Location
from edge_agent.sun import clear_sky_share
from gridpact.clock import Clock
from gridpact.intervals import Interval
from gridpact.units import WH_PER_KWH


class Household:
    def __init__(
        self, settings: GatewaySettings, clock: Clock, history: Sequence[Usage] = ()
    ) -> None:
        self._clock = clock
        self._period_s = settings.period_s
        self._buses: dict[Endpoint, Bus] = {}
        self._devices: list[Device] = []
        self._meter = Meter(
            self._device("meter", "meter", settings.meter), inverted=settings.meter.inverted
        )
        self._inverters = [
            Inverter(self._device("inverter", "inverter", each), peak_w=each.peak_kw * WH_PER_KWH)
            for each in settings.inverters
        ]
        self.loads: list[FlexibleLoad] = [
            Tank(
                each,
                Heater(self._device(each.name, "heater", each)),
                settings.timezone,
                settings.period_s,
            )
            for each in settings.tanks
        ]
        peaks_w = [inverter.peak_w for inverter in self._inverters]
        place = settings.location or Location(latitude=0, longitude=0)
        clear_sky = partial(clear_sky_share, latitude=place.latitude, longitude=place.longitude)
        self.metering = Metering(peaks_w, history[-1] if history else None)
        self.forecaster = Forecaster(settings.timezone, sum(peaks_w), clear_sky)
        for usage in history:
            self.forecaster.learn(usage)

    async def observe(self, interval_s: int) -> tuple[float, list[Usage]]:
        """Reads every device. Returns when that was, and the intervals that are over."""
        await asyncio.gather(*(device.poll() for device in self._devices))
        sample = Sample(
            now=self._clock.now(),
            monotonic=self._clock.monotonic(),
            meter_wh=self._meter.counters_wh,
            inverters_wh=[inverter.counter_wh for inverter in self._inverters],
            loads_w={load.name: load.power_w for load in self.loads},
        )
        over = self.metering.record(sample, interval_s)
        for usage in over:
            self.forecaster.learn(usage)
        return sample.now, over

    async def steer(self, interval: Interval, plan: Plan | None, now: float) -> None:
        usage = self.metering.running(interval)
        powers = decide_powers(self.loads, plan, usage, self._meter.power_w, now)
        await asyncio.gather(*(load.drive(powers[load.name]) for load in self.loads))

    def expect(self, interval: Interval, now: float) -> Expectation:
        running = self.metering.running(Interval.containing(now, interval.length_s))
        return self.forecaster.expect(interval, running, now)

    async def release(self) -> None:
        await asyncio.gather(*(load.release() for load in self.loads))
        for bus in self._buses.values():
            bus.close()

    def _device(self, name: str, role: Role, settings: DeviceSettings) -> Device:
        profile, role_map = settings.profile, settings.profile.role(role)
        assert role_map, "the settings let only a profile with this role through"
        unit = profile.unit if settings.unit is None else settings.unit
        device = Device(
            name,
            profile=profile,
            role=role_map,
            bus=self._buses.setdefault(settings.url, Bus(settings.url, self._clock)),
            target=Target(unit, settings.timeout_s or profile.timeout_s, profile.pause_s),
            clock=self._clock,
            period_s=self._period_s,
        )
        self._devices.append(device)
        return device
