"""Turns a mean power into commands that a heater, a relay or a charger can follow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from edge_agent.devices.roles import LEAST_CURRENT_A, Charger, Heater, Relay
from gridpact.intervals import Interval
from gridpact.units import HOUR_S, energy_wh

MAINS_V = 230
# How long a relay that was switched on by hand is left on.
_BY_HAND_S = HOUR_S


@dataclass(slots=True)
class Order:
    mean_w: float
    """Wanted over the rest of the interval."""
    most_w: float
    """Not to be passed even for a moment. It outranks a minimum on time."""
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

    @property
    @abstractmethod
    def power_w(self) -> float | None:
        """What it draws, by its own reading."""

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
        if self.by_hand_s:
            self.by_hand_s = max(self.by_hand_s - elapsed_s, 0)

    async def drive(self, order: Order) -> None:
        self.mean_w = min(order.mean_w, order.most_w)
        self.commanded_w = self._decide_w(order)
        await self._send(self.commanded_w)

    async def release(self) -> None:
        """The safe state of every output is off."""
        self.commanded_w = self.mean_w = 0
        await self._send(0)

    def _decide_w(self, order: Order) -> float:
        return self.mean_w

    @abstractmethod
    async def _send(self, power_w: float) -> None: ...


class HeaterOutput(Output):
    """`controller_w` is the rating that the heater's set-point is scaled to."""

    def __init__(self, heater: Heater, rated_w: float, phases: int, controller_w: float) -> None:
        super().__init__(rated_w, phases)
        self._heater = heater
        self._scale = controller_w / rated_w

    @property
    def power_w(self) -> float | None:
        power_w = self._heater.power_w
        return None if power_w is None else power_w / self._scale

    async def _send(self, power_w: float) -> None:
        await self._heater.set_power(power_w * self._scale)


class _Bursts(Output):
    """Cannot run below `least_w`, so it delivers less than that by running part of the time."""

    def __init__(self, least_w: float, rated_w: float, phases: int, pacing: Pacing) -> None:
        super().__init__(rated_w, phases)
        self._least_w = least_w
        self._pacing = pacing
        self._unchanged_s = 0 if pacing.is_restart else inf

    @property
    def least_burst_wh(self) -> float:
        return energy_wh(self._least_w, self._pacing.min_on_s)

    def peak_w(self, mean_w: float) -> float:
        return max(mean_w, self._least_w) if mean_w > 0 else 0

    def update(self, elapsed_s: float) -> None:
        super().update(elapsed_s)
        self._unchanged_s += elapsed_s

    def _decide_w(self, order: Order) -> float:
        was_on = self.commanded_w > 0
        held = self._unchanged_s < (self._pacing.min_on_s if was_on else self._pacing.min_off_s)
        on = order.most_w >= self._least_w and (was_on if held else self._is_due(order, was_on))
        if on != was_on:
            self._unchanged_s = 0
        return max(self.mean_w, self._least_w) if on else 0

    def _is_due(self, order: Order, was_on: bool) -> bool:
        """A burst runs from this home's place in the interval, and wraps round to its start."""
        interval, pacing = order.interval, self._pacing
        left_s = interval.end - order.now
        run_s = min(self.mean_w / self._least_w, 1) * left_s
        if order.urgent or (was_on and self.mean_w >= self._least_w):
            return True
        worth_s = pacing.period_s / 2 if was_on else min(pacing.min_on_s / 2, interval.length_s / 8)
        if self.mean_w >= self._least_w:
            return run_s > worth_s
        from_place_s = (1 - pacing.stagger) * interval.length_s
        return run_s - (from_place_s if left_s > from_place_s else 0) > worth_s


class RelayOutput(_Bursts):
    def __init__(self, relay: Relay, rated_w: float, phases: int, pacing: Pacing) -> None:
        super().__init__(rated_w, rated_w, phases, pacing)
        self._relay = relay
        self._was_seen_off = False

    @property
    def power_w(self) -> float | None:
        is_on = self._relay.is_on
        return None if is_on is None else self.rated_w * is_on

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


class ChargerOutput(_Bursts):
    def __init__(self, charger: Charger, most_a: float, phases: int, pacing: Pacing) -> None:
        self._w_per_a = MAINS_V * phases
        super().__init__(LEAST_CURRENT_A * self._w_per_a, most_a * self._w_per_a, phases, pacing)
        self._charger = charger

    @property
    def power_w(self) -> float | None:
        return self._charger.power_w

    async def _send(self, power_w: float) -> None:
        await self._charger.set_current(power_w / self._w_per_a)
