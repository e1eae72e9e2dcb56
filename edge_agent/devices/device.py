"""One device in one role: its latest readings, and commands to it."""

import asyncio
from math import inf

import structlog

from edge_agent.devices import sunspec
from edge_agent.devices.bus import Bus, Target
from edge_agent.devices.driver import Driver
from edge_agent.devices.errors import DeviceError, RefusedError, SilentError, UnreachableError
from edge_agent.devices.profile import Profile
from edge_agent.devices.reader import Reader, Snapshot
from edge_agent.devices.role_map import PHASES, RegisterMap, RoleMap
from gridpact.clock import Clock

_PERIODS_TO_EXPIRE = 3
_LONGEST_BACK_OFF_S = 60
GLANCE = 0.1
"""The share of a period that a cycle waits for a device that is silent or slow."""

log = structlog.get_logger()


class Device:
    def __init__(
        self,
        name: str,
        *,
        profile: Profile,
        role: RoleMap,
        bus: Bus,
        target: Target,
        clock: Clock,
        period_s: float,
        channel: int = 1,
        watch_only: bool = False,
    ) -> None:
        self.name = name
        self.profile = profile
        self.role = role
        self.bus = bus
        self.target = target
        self.period_s = period_s
        self.registers = RegisterMap() if role.models else role.shifted(channel - 1)
        self.snapshot = Snapshot({})
        self.poll_count = 0
        self.error: DeviceError | None = None
        """Why it is not answering."""
        self.refusal: DeviceError | None = None
        """Why it did not take its last command."""
        self._log = log.bind(device=name, url=str(bus.endpoint))
        self._clock = clock
        self._channel = channel
        self._watch_only = watch_only
        self._driver = Driver(
            bus, target, profile, timer=role.timer, clock=clock, period_s=period_s
        )
        self._reader: Reader | None = None
        self._is_reversed = role.export_is_positive
        self._readings: dict[str, float | None] = {}
        self._expires_at = self._retry_at = -inf
        self._failures = 0
        self._attempt: tuple[str, bool, int] | None = None
        self._attempts: set[asyncio.Task[None]] = set()

    @property
    def answering(self) -> bool:
        """Whether the readings come from the latest poll."""
        return not self._failures and self._clock.monotonic() <= self._expires_at

    @property
    def timeout_s(self) -> float | None:
        """Its own timer, as read if it can be, or else as documented. 0 is off."""
        if "timeout_s" in self.registers.readings:
            return self.reading("timeout_s")
        return self.role.timer.usual_s if self.role.timer else None

    def reading(self, name: str) -> float | None:
        """None if the device does not know, or has been silent for too long."""
        return self._readings.get(name) if self._clock.monotonic() <= self._expires_at else None

    async def poll(self) -> None:
        if self._clock.monotonic() < self._retry_at:
            return
        self._driver.outputs.poll_begins()
        try:
            self._reader = self._reader or await self._discover()
            self.snapshot = await self._reader.read()
        except DeviceError as error:
            self._back_off(error)
            return
        self._readings = self.snapshot.decode(self.profile.word_order)
        for name in ("power_w", *PHASES) if self._is_reversed else ():
            if power_w := self._readings.get(name):
                self._readings[name] = -power_w
        self._driver.outputs.poll_ends(self._readings)
        lifetime_s = _PERIODS_TO_EXPIRE * self.period_s + self.target.timeout_s
        self._expires_at = self._clock.monotonic() + lifetime_s
        self.poll_count += 1
        if self._failures:
            self._log.info("device answers again")
        self._failures, self.error = 0, None

    async def act(self, action: str, set_point: float = 0, *, stops: bool = False) -> None:
        """A failure is logged and not raised: every cycle gives its commands anew."""
        if self._watch_only or action not in self.registers.actions:
            return
        if not self._failures:
            await self._act(action, set_point, stops)
            return
        # A silent device may still hear us. It gets each new command once per retry, and the
        # cycle does not wait for it. With one under way, only a stop may queue.
        attempt = (action, stops, self._failures)
        if attempt != self._attempt and len(self._attempts) < 1 + stops:
            self._attempt = attempt
            task = asyncio.create_task(self._act(action, set_point, stops))
            self._attempts.add(task)
            task.add_done_callback(self._attempts.discard)
            await asyncio.wait([task], timeout=GLANCE * self.period_s)

    def forget_failures(self) -> None:
        """Makes the next command wait for its outcome, which `error` and `refusal` then show."""
        self._failures, self.error, self.refusal = 0, None, None

    def at_unit(self, unit: int) -> "Device":
        """A twin that only reads, to try another unit id with."""
        return Device(
            self.name,
            profile=self.profile,
            role=self.role,
            bus=self.bus,
            target=self.target._replace(unit=unit),
            clock=self._clock,
            period_s=self.period_s,
            channel=self._channel,
            watch_only=True,
        )

    def close(self) -> None:
        for task in self._attempts:
            task.cancel()

    async def _act(self, action: str, set_point: float, stops: bool) -> None:
        writes = self.registers.actions.get(action, [])
        try:
            await self._driver.run(writes, set_point, self.snapshot.words, stops=stops)
        except (SilentError, UnreachableError) as error:
            if not self._failures:
                self._back_off(error)
        except DeviceError as error:
            if not (self.refusal or self._failures):
                self._log.warning("device did not take a command", cause=str(error))
            self.refusal = error
        else:
            self.refusal = None

    async def _discover(self) -> Reader:
        if self.role.models:
            self.registers = await sunspec.locate(self.bus, self.target, self.role, self._channel)
        if self.role.export_is_positive_on and not self.role.export_is_positive:
            maker = (await sunspec.identify(self.bus, self.target)).manufacturer.lower()
            makers = tuple(each.lower() for each in self.role.export_is_positive_on)
            self._is_reversed = maker.startswith(makers)
        return Reader(self.bus, self.target, self.profile, self.registers.readings)

    def _back_off(self, error: DeviceError) -> None:
        if not self._failures:
            # Many inverters leave the network every night.
            report = self._log.info if self.role is self.profile.inverter else self._log.warning
            report("device is not answering", cause=str(error))
            self._attempt = None
        self._failures += 1
        self.error = error
        # A firmware update can move the models.
        self._reader = None
        if not isinstance(error, RefusedError) or error.lacks_unit:
            self._driver.outputs.doubt()
        skipped_periods = 2 ** min(self._failures - 1, 16) - 1
        wait_s = min(skipped_periods * self.period_s, _LONGEST_BACK_OFF_S)
        self._retry_at = self._clock.monotonic() + wait_s
