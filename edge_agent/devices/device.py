"""One device in one role: its latest readings, and commands to it."""

from collections.abc import Iterable, Iterator
from math import inf

import structlog

from edge_agent.devices import sunspec
from edge_agent.devices.bus import Bus, DeviceError, Target
from edge_agent.devices.profile import Profile, RegisterMap, RoleMap
from gridpact.clock import Clock

_PERIODS_TO_EXPIRE = 3
_LONGEST_BACK_OFF_S = 60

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
    ) -> None:
        self._log = log.bind(device=name, url=str(bus.endpoint))
        self._profile = profile
        self._role = role
        self._bus = bus
        self._target = target
        self._clock = clock
        self._period_s = period_s
        self._map: RegisterMap | None = None
        self._readings: dict[str, float | None] = {}
        self._expires_at = self._retry_at = -inf
        self._failures = 0
        self._refuses_commands = False

    @property
    def answering(self) -> bool:
        """Whether the readings come from the latest poll."""
        return bool(self._readings) and not self._failures

    def reading(self, name: str) -> float | None:
        """None if the device does not know, or has been silent for too long."""
        return self._readings.get(name) if self._clock.monotonic() <= self._expires_at else None

    async def poll(self) -> None:
        if self._clock.monotonic() < self._retry_at:
            return
        try:
            self._readings = await self._read_all()
        except DeviceError as error:
            self._back_off(error)
            return
        lifetime_s = _PERIODS_TO_EXPIRE * self._period_s + self._target.timeout_s
        self._expires_at = self._clock.monotonic() + lifetime_s
        if self._failures:
            self._log.info("device answers again")
        self._failures = 0

    async def command(self, name: str, value: float) -> None:
        """A failure is logged and not raised: every cycle sends its commands anew."""
        try:
            register = (await self._register_map()).commands[name]
            await self._bus.write(self._target, register.address, register.encode(value))
        except DeviceError as error:
            if not (self._refuses_commands or self._failures):
                self._log.warning("device did not take a command", cause=str(error))
            self._refuses_commands = True
        else:
            self._refuses_commands = False

    async def _read_all(self) -> dict[str, float | None]:
        readings = (await self._register_map()).readings
        words: dict[int, int] = {}
        for span in _requests((register.span for register in readings.values()), self._profile):
            read = await self._bus.read(self._target, self._profile.table, span.start, len(span))
            words.update(zip(span, read, strict=True))
        return {name: register.decode(words) for name, register in readings.items()}

    async def _register_map(self) -> RegisterMap:
        if not self._role.models:
            return self._role
        if self._map is None:
            self._map = await sunspec.locate(self._bus, self._target, self._role.models)
        return self._map

    def _back_off(self, error: DeviceError) -> None:
        if not self._failures:
            self._log.warning("device is not answering", cause=str(error))
        self._failures += 1
        # A firmware update can move the models.
        self._map = None
        skipped_periods = 2 ** min(self._failures - 1, 16) - 1
        wait_s = min(skipped_periods * self._period_s, _LONGEST_BACK_OFF_S)
        self._retry_at = self._clock.monotonic() + wait_s


def _requests(spans: Iterable[range], profile: Profile) -> Iterator[range]:
    """Joins neighbours into as few requests as the device allows."""
    request = None
    for span in sorted(spans, key=lambda span: span.start):
        if request:
            joined = range(request.start, max(request.stop, span.stop))
            near = span.start - request.stop <= profile.most_gap
            if near and len(joined) <= profile.most_registers:
                request = joined
                continue
            yield request
        request = span
    if request:
        yield request
