"""All of a home's devices, polled and commanded together."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

import structlog

from edge_agent.devices.comparison import Comparison
from edge_agent.devices.device import GLANCE, Device, DeviceSetup
from edge_agent.devices.profile import Role
from edge_agent.devices.protocol import Protocol
from edge_agent.devices.registry import protocol_of
from edge_agent.devices.roles import (
    Battery,
    Charger,
    Heater,
    Inverter,
    Meter,
    Part,
    Relay,
    Thermometer,
)
from edge_agent.devices.roles.meter import MOST_CONNECTION_W
from edge_agent.devices.settings import DeviceSettings, InverterSettings, MeterSettings
from gridpact.clock import Clock
from gridpact.units import WH_PER_KWH

# The share of a period that a cycle waits for a device that usually answers in time.
_PATIENCE = 0.5
_RELEASE_S = 15
_RELEASE_ATTEMPTS = 10

log = structlog.get_logger()

_Part = TypeVar("_Part", bound=Part)


class Wiring:
    def __init__(self, clock: Clock, period_s: float, *, watch_only: bool = False) -> None:
        self.devices: list[Device] = []
        self.parts: list[Part] = []
        self._clock = clock
        self._period_s = period_s
        self._watch_only = watch_only
        self._protocols: dict[type[Protocol], Protocol] = {}
        self._polls: dict[Device, asyncio.Task[None]] = {}
        self._timerless: list[Device] = []
        self._slow: set[Device] = set()
        self._comparison: Comparison | None = None

    def meter(self, settings: MeterSettings, most_w: float = MOST_CONNECTION_W) -> Meter:
        device = self.device("meter", "meter", settings)
        meter = Meter(device, inverted=settings.inverted, most_w=most_w)
        self._comparison = Comparison(meter)
        return self._keep(meter)

    def inverter(self, settings: InverterSettings) -> Inverter:
        earlier = sum(each.role == "inverter" for each in self.devices)
        name = f"inverter {earlier + 1}" if earlier else "inverter"
        device = self.device(name, "inverter", settings)
        return self._keep(Inverter(device, peak_w=settings.peak_kw * WH_PER_KWH))

    def heater(
        self, name: str, settings: DeviceSettings, rated_w: float, controller_w: float | None = None
    ) -> Heater:
        device = self.device(name, "heater", settings)
        return self._keep(Heater(device, rated_w=rated_w, controller_w=controller_w or rated_w))

    def relay(self, name: str, settings: DeviceSettings, rated_w: float) -> Relay:
        return self._keep(Relay(self.device(name, "relay", settings), rated_w=rated_w))

    def thermometer(self, name: str, settings: DeviceSettings) -> Thermometer:
        return self._keep(Thermometer(self.device(name, "thermometer", settings)))

    def charger(self, name: str, settings: DeviceSettings, most_a: float) -> Charger:
        return self._keep(Charger(self.device(name, "charger", settings), most_a=most_a))

    def battery(self, name: str, settings: DeviceSettings, rated_w: float) -> Battery:
        return self._keep(Battery(self.device(name, "battery", settings), rated_w=rated_w))

    def device(self, name: str, role: Role, settings: DeviceSettings) -> Device:
        setup = DeviceSetup(
            name=name,
            role=role,
            url=settings.url,
            profile=settings.profile,
            unit=settings.unit_as(role),
            channel=settings.channel,
            timeout_s=settings.timeout_s,
            clock=self._clock,
            period_s=self._period_s,
            watch_only=self._watch_only,
        )
        kind = protocol_of(settings.url)
        if kind not in self._protocols:
            self._protocols[kind] = kind()
        device = self._protocols[kind].connect(setup)
        self.devices.append(device)
        is_load = role in ("heater", "relay", "charger", "battery")
        if is_load and not (self._watch_only or settings.profile.has_own_timer(role)):
            self._timerless.append(device)
        return device

    async def poll(self) -> None:
        """Reads every device. A silent or slow one finishes in the background."""
        self._collect()
        started = {
            device: asyncio.create_task(device.poll())
            for device in self.devices
            if device not in self._polls
        }
        self._polls |= started
        if not started:
            return
        prompt = [
            task for device, task in started.items() if not (device.error or device in self._slow)
        ]
        if prompt:
            await asyncio.wait(prompt, timeout=_PATIENCE * self._period_s)
        if others := [task for task in started.values() if task not in prompt]:
            await asyncio.wait(others, timeout=GLANCE * self._period_s)
        self._slow -= started.keys()
        self._slow |= {device for device, task in started.items() if not task.done()}
        self._collect()
        if self._comparison:
            self._comparison.take(self.parts, self._clock.monotonic())

    async def command(self, commands: Sequence[Awaitable[None]]) -> None:
        """A slow device must not hold up the others. One alone needs no task."""
        await (commands[0] if len(commands) == 1 else asyncio.gather(*commands))

    async def settle(self) -> None:
        """Waits for the reads that `poll` has left in the background."""
        if self._polls:
            await asyncio.wait(self._polls.values())
        self._collect()

    async def insist_on(self, release: Callable[[], Awaitable[None]]) -> None:
        """Repeats a release until every device that has no timer of its own has taken it."""
        # On Python 3.11.2, a time-out in a task that is being stopped cancels the clean-up.
        await asyncio.create_task(self._insist_on(release))

    async def _insist_on(self, release: Callable[[], Awaitable[None]]) -> None:
        inverters = [each for each in self.devices if each.role == "inverter" and not each.refusal]
        left = self._timerless + [each for each in inverters if each.keeps_commands]
        with suppress(TimeoutError):
            async with asyncio.timeout(_RELEASE_S):
                for attempt in range(_RELEASE_ATTEMPTS):
                    if attempt:
                        await self._clock.sleep(1)
                    for device in left:
                        device.forget_failures()
                    await release()
                    if not (left := [each for each in left if each.error or each.refusal]):
                        break
        for device in left:
            log.error("could not be put in its safe state; see to it by hand", device=device.name)

    def problems(self) -> list[str]:
        return [
            f"{part.device.name} at {part.device.setup.url} {trouble}"
            for part in self.parts
            for trouble in _troubles(part)
        ]

    def close(self) -> None:
        for task in self._polls.values():
            task.cancel()
        self._polls.clear()
        for device in self.devices:
            device.close()
        for protocol in self._protocols.values():
            protocol.close()

    def _keep(self, part: _Part) -> _Part:
        self.parts.append(part)
        return part

    def _collect(self) -> None:
        for device, task in list(self._polls.items()):
            if task.done():
                del self._polls[device]
                task.result()
        now = self._clock.monotonic()
        for part in self.parts:
            part.review(now)


def _troubles(part: Part) -> Iterator[str]:
    device = part.device
    if device.error:
        if not part.is_asleep:
            yield f"is not answering: {device.error}"
        return
    if device.refusal:
        yield f"does not take commands: {device.refusal}"
    if part.doubt:
        yield f"is not believed: {part.doubt}"
