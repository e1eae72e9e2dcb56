"""One device in one role: its latest readings, and commands to it.

A protocol supplies reading and acting. Expiry, backing off, and commands to a device that has
fallen silent are the same for all.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import structlog

from edge_agent.devices.errors import DeviceError, SilentError, UnreachableError
from edge_agent.devices.profile import Profile, Role
from gridpact.clock import Clock

_PERIODS_TO_EXPIRE = 3
GLANCE = 0.1
"""The share of a period that a cycle waits for a device that is silent or slow."""

Readings = Mapping[str, float | None]

log = structlog.get_logger()


class Finding(NamedTuple):
    """Something that an installer should know of a device."""

    device: str
    text: str
    is_fault: bool = True
    """False for something to know, which does not stop the agent from working."""


@dataclass(frozen=True, kw_only=True)
class DeviceSetup:
    name: str
    role: Role
    url: object
    """As its protocol parsed it."""
    profile: Profile
    unit: int | None
    channel: int
    timeout_s: float | None
    clock: Clock
    period_s: float
    watch_only: bool


class Device(ABC):
    _longest_back_off_s: float = 60

    def __init__(self, setup: DeviceSetup, reply_s: float) -> None:
        """`reply_s` is the longest that an answer may take."""
        self.setup = setup
        self.name = setup.name
        self.role = setup.role
        self.poll_count = 0
        self.error: DeviceError | None = None
        """Why it is not answering."""
        self.disobedience: str | None = None
        """Set by its role, when what it measures proves that it ignores a command."""
        self._refused: DeviceError | None = None
        self._log = log.bind(device=setup.name, url=str(setup.url))
        self._clock = setup.clock
        self._lifetime_s = _PERIODS_TO_EXPIRE * setup.period_s + reply_s
        self._readings: Readings = {}
        self._expires_at = self._retry_at = -inf
        self._failures = 0
        self._attempt: tuple[str, bool, int] | None = None
        self._attempts: set[asyncio.Task[None]] = set()

    @property
    @abstractmethod
    def reading_names(self) -> Collection[str]:
        """What it can tell, known just now or not."""

    @abstractmethod
    def can(self, action: str) -> bool: ...

    @abstractmethod
    async def _read(self) -> Readings | None:
        """Import and charging are positive. A failure is a DeviceError.

        None if a device that speaks unasked has said nothing new, and is not yet overdue.
        """

    @abstractmethod
    async def _act(self, action: str, set_point: float, stops: bool) -> None:
        """It is called every cycle, and sends only what the device needs."""

    @abstractmethod
    async def explain_silence(self, others: Sequence["Device"] = ()) -> str:
        """What an installer should look at, given `error`."""

    async def findings(self) -> list[Finding]:
        """What is wrong with the settings of a device that answers. It never writes."""
        return []

    async def title(self) -> str:
        return self.setup.profile.description

    @property
    def garbling(self) -> str | None:
        """Why its latest readings cannot be what the device meant, if they cannot."""
        return None

    @property
    def lack(self) -> str | None:
        """What it keeps back though it answers, and how its owner can get that."""
        return None

    def why_unknown(self, name: str) -> str:
        """Of a reading that a device which answers does not give."""
        return "it gives no value"

    @property
    def fault(self) -> str | None:
        """The fault that it reports, in words."""
        return "an unnamed fault" if self.reading("fault") else None

    @property
    def refusal(self) -> DeviceError | None:
        """Why it is known not to take commands, and which of its settings to look at."""
        locked = "says that outside control is off" if self.reading("locked") else None
        cause = locked or self._refused or self._ignoring or self.disobedience
        if not cause:
            return None
        switch = self.setup.profile.roles[self.role].switch
        return DeviceError(f"{cause}. {switch}" if switch else str(cause))

    @property
    def keeps_commands(self) -> bool:
        """Whether a command is known to outlast the agent."""
        profile = self.setup.profile
        return profile.roles[self.role].takes_commands and not profile.has_own_timer(self.role)

    @property
    def answering(self) -> bool:
        """Whether the readings come from the latest poll."""
        return not self._failures and self._clock.monotonic() <= self._expires_at

    @property
    def timeout_s(self) -> float | None:
        """Its own timer, as read if it can be, or else as documented. 0 is off, or none."""
        if "timeout_s" in self.reading_names:
            return self.reading("timeout_s")
        timer = self.setup.profile.roles[self.role].timer
        return timer.usual_s if timer else None

    def reading(self, name: str) -> float | None:
        """None if the device does not know, or has been silent for too long."""
        return self._readings.get(name) if self._clock.monotonic() <= self._expires_at else None

    async def poll(self) -> None:
        if self._clock.monotonic() < self._retry_at:
            return
        try:
            readings = await self._read()
        except DeviceError as error:
            self._back_off(error)
            return
        if readings is None:
            return
        self._readings, self._expires_at = readings, self._expiry()
        self.poll_count += 1
        if self._readings.get("fault") and self._readings.get("plugged") == 0:
            # A charger in a fault cannot sense the car, which has not therefore left.
            self._readings = {**self._readings, "plugged": None}
        if self._failures:
            self._log.info("device answers again")
        self._failures, self.error = 0, None

    async def act(self, action: str, set_point: float = 0, *, stops: bool = False) -> None:
        """A failure is logged and not raised: every cycle gives its commands anew."""
        if self.setup.watch_only or not self._takes(action):
            return
        if not self._failures:
            await self._try(action, set_point, stops)
            return
        # A silent device may still hear us. It gets each new command once per retry, and the
        # cycle does not wait for it. With one under way, only a stop may queue.
        attempt = (action, stops, self._failures)
        if attempt != self._attempt and len(self._attempts) < 1 + stops:
            self._attempt = attempt
            task = asyncio.create_task(self._try(action, set_point, stops))
            self._attempts.add(task)
            task.add_done_callback(self._attempts.discard)
            await asyncio.wait([task], timeout=GLANCE * self.setup.period_s)

    def forget_failures(self) -> None:
        """Makes the next command wait for its outcome, which `error` and `refusal` then show."""
        self._failures, self.error, self._refused, self.disobedience = 0, None, None, None

    def close(self) -> None:
        for task in self._attempts:
            task.cancel()

    @property
    def _ignoring(self) -> str | None:
        """How it is known to acknowledge the latest command without taking it."""
        return None

    def _expiry(self) -> float:
        """Of readings that have just been read."""
        return self._clock.monotonic() + self._lifetime_s

    def _takes(self, action: str) -> bool:
        """Whether an action is worth a try, which may then fail with a cause."""
        return self.can(action)

    async def _try(self, action: str, set_point: float, stops: bool) -> None:
        try:
            await self._act(action, set_point, stops)
        except (SilentError, UnreachableError) as error:
            if not self._failures:
                self._back_off(error)
        except DeviceError as error:
            if not (self._refused or self._failures):
                self._log.warning("device did not take a command", cause=str(error))
            self._refused = error
        else:
            self._refused = None

    def _back_off(self, error: DeviceError) -> None:
        if not self._failures:
            # Many inverters leave the network every night.
            report = self._log.info if self.role == "inverter" else self._log.warning
            report("device is not answering", cause=str(error))
            self._attempt = None
        self._failures += 1
        self.error = error
        skipped_periods = 2 ** min(self._failures - 1, 16) - 1
        wait_s = min(skipped_periods * self.setup.period_s, self._longest_back_off_s)
        self._retry_at = self._clock.monotonic() + wait_s
