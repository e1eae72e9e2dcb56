"""Turns a mean power into commands that a heater or a relay can follow, and notes what it did."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple

from edge_agent.devices.roles import Heater, Relay
from edge_agent.loads.uptake import Uptake
from gridpact.intervals import Interval
from gridpact.units import HOUR_S, energy_wh

# How long a relay that was switched on by hand is left on.
_BY_HAND_S = HOUR_S
# However little a load has lately got, a plan counts on this share of its rating.
_LEAST_ABLE = 0.1

Hindrance = Literal["fuse", "least time on", "least time off"]


@dataclass(slots=True)
class Order:
    mean_w: float
    """Wanted over the rest of the interval."""
    most_w: float
    """Not to be passed even for a moment. It outranks a minimum on time."""
    is_fuse_bound: bool
    """The main fuse, and not the load, is why `most_w` is no higher."""
    urgent: bool
    interval: Interval
    now: float


class Pacing(NamedTuple):
    min_on_s: float
    min_off_s: float
    period_s: float
    stagger: float
    """Where in each interval this home's bursts start, from 0 to 1."""
    is_restart: bool
    """An earlier run may have switched it off a moment ago, so it starts with a rest."""


class Output(ABC):
    def __init__(self, rated_w: float, phases: int) -> None:
        self.rated_w = rated_w
        self.phases = phases
        self.commanded_w = 0.0
        self.mean_w = 0.0
        self.by_hand_s = 0.0
        """How much longer it stays on because somebody switched it on."""
        self.hindrance: Hindrance | None = None
        """Why it is not doing what was wanted of it."""
        self.uptake = Uptake()
        self.takes_w = inf
        """The most that it has been found to take."""
        self.phase_room_w = inf
        """What the main fuse usually leaves for it on each phase."""

    @property
    @abstractmethod
    def power_w(self) -> float | None:
        """What it draws, by its own reading."""

    @property
    def fuse_room_w(self) -> float:
        return self.phase_room_w * self.phases

    @property
    def able_w(self) -> float:
        """What plans and bids can count on."""
        return max(min(self.rated_w, self.takes_w, self.fuse_room_w), _LEAST_ABLE * self.rated_w)

    @property
    def obeying_w(self) -> float:
        """What it draws on our command. More is its own doing, or an old reading."""
        power_w, commanded_w = self.power_w or 0, self.commanded_w
        if power_w * commanded_w <= 0:
            return 0
        return power_w if abs(power_w) < abs(commanded_w) else commanded_w

    @property
    def least_burst_wh(self) -> float:
        """Less energy than this is not worth switching on for."""
        return 0

    def peak_w(self, mean_w: float) -> float:
        """What it draws while it runs, to come to this mean."""
        return mean_w

    def update(self, elapsed_s: float) -> None:
        self.uptake.take(self._offered_w(), self.power_w, elapsed_s)
        if self.by_hand_s:
            self.by_hand_s = max(self.by_hand_s - elapsed_s, 0)

    async def drive(self, order: Order) -> None:
        self.mean_w = min(order.mean_w, order.most_w)
        wanted_w = self.peak_w(order.mean_w)
        self.hindrance = "fuse" if order.is_fuse_bound and wanted_w > order.most_w + 1 else None
        self.commanded_w = self._decide_w(order)
        await self._send(self.commanded_w)

    async def keep_offering(self, fuse_w: float, interval: Interval, now: float) -> None:
        """Offers the least that it can run on, to a load that is expected to take nothing."""
        await self.drive(Order(1, fuse_w, True, True, interval, now))
        self.mean_w = 0

    def allow_stop(self) -> None:  # noqa: B027
        """A person has asked for a stop, which no minimum time delays."""

    async def release(self) -> None:
        """The safe state of every output is off."""
        self.commanded_w = self.mean_w = 0
        await self._send(0)

    def _offered_w(self) -> float:
        return self.commanded_w

    def _decide_w(self, order: Order) -> float:
        return self.mean_w

    @abstractmethod
    async def _send(self, power_w: float) -> None: ...


class HeaterOutput(Output):
    def __init__(self, heater: Heater, rated_w: float, phases: int) -> None:
        super().__init__(rated_w, phases)
        self._heater = heater

    @property
    def power_w(self) -> float | None:
        return self._heater.power_w

    def update(self, elapsed_s: float) -> None:
        """Only a full offer shows the most that it takes."""
        super().update(elapsed_s)
        if settled_w := self.uptake.settled_w:
            if self.uptake.least_offer_w >= self.rated_w:
                self.takes_w = settled_w
            self.takes_w = max(self.takes_w, settled_w)

    async def _send(self, power_w: float) -> None:
        await self._heater.set_power(power_w)


class Bursts(Output):
    """Cannot run below `least_w`, so it delivers less than that by running part of the time."""

    def __init__(self, least_w: float, rated_w: float, phases: int, pacing: Pacing) -> None:
        super().__init__(rated_w, phases)
        self.least_w = least_w
        self._pacing = pacing
        self._unchanged_s = 0 if pacing.is_restart else inf

    @property
    def least_burst_wh(self) -> float:
        return energy_wh(self.least_w, self._pacing.min_on_s)

    def peak_w(self, mean_w: float) -> float:
        return max(mean_w, self.least_w) if mean_w > 0 else 0

    def update(self, elapsed_s: float) -> None:
        super().update(elapsed_s)
        self._unchanged_s += elapsed_s

    def allow_stop(self) -> None:
        if self.commanded_w:
            self._unchanged_s = inf

    def _decide_w(self, order: Order) -> float:
        was_on = self.commanded_w > 0
        held = self._unchanged_s < (self._pacing.min_on_s if was_on else self._pacing.min_off_s)
        on = order.most_w >= self.least_w and (was_on if held else self._is_due(order, was_on))
        if held and on == was_on and on != self._is_due(order, was_on):
            self.hindrance = self.hindrance or ("least time on" if on else "least time off")
        if on != was_on:
            self._unchanged_s = 0
        return max(self.mean_w, self.least_w) if on else 0

    def _is_due(self, order: Order, was_on: bool) -> bool:
        interval, pacing = order.interval, self._pacing
        left_s = interval.end - order.now
        run_s = min(self.mean_w / self.least_w, 1) * left_s
        if order.urgent or (was_on and self.mean_w >= self.least_w):
            return True
        worth_s = pacing.period_s / 2 if was_on else min(pacing.min_on_s / 2, interval.length_s / 8)
        if self.mean_w >= self.least_w:
            return run_s > worth_s
        return self._placed_s(run_s, left_s, interval.length_s, was_on) > worth_s

    def _placed_s(self, run_s: float, left_s: float, length_s: float, was_on: bool) -> float:
        """How much of a burst falls due now. It runs from this home's place in the interval, and
        wraps round to its start."""
        from_place_s = (1 - self._pacing.stagger) * length_s
        return run_s - (from_place_s if left_s > from_place_s else 0)


class RelayOutput(Bursts):
    def __init__(self, relay: Relay, phases: int, pacing: Pacing) -> None:
        super().__init__(relay.rated_w, relay.rated_w, phases, pacing)
        self.is_seen_drawing: bool | None = None
        """By some sign of the load's own, which outweighs the meter."""
        self._relay = relay
        self._was_seen_off = False

    @property
    def power_w(self) -> float | None:
        """Its rating, unless the signs are that the load behind the relay does not draw."""
        is_on, is_drawing = self._relay.is_on, self.is_seen_drawing
        if is_drawing is None:
            is_drawing = self.is_metered is not False
        return None if is_on is None else self.rated_w * (is_on and is_drawing)

    @property
    def is_stuck_off(self) -> bool:
        return bool(self.commanded_w) and self._relay.is_on is False

    @property
    def is_metered(self) -> bool | None:
        """Whether the meter shows the load, if it can tell."""
        return self._relay.witness.is_drawing

    def update(self, elapsed_s: float) -> None:
        """A relay that is found on at start-up is put right. One that comes on later is obeyed."""
        super().update(elapsed_s)
        is_on = self._relay.is_on
        if is_on and self._was_seen_off and not self.commanded_w:
            self.by_hand_s, self.commanded_w, self._unchanged_s = _BY_HAND_S, self.rated_w, 0
        elif is_on is False and self.by_hand_s:
            self.by_hand_s = self.commanded_w = self._unchanged_s = 0
        self._was_seen_off = is_on is False

    async def _send(self, power_w: float) -> None:
        if power_w:
            self._was_seen_off = False
        else:
            self.by_hand_s = 0
        await self._relay.switch(power_w > 0)
