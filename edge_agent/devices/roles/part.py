"""A device in any role, and what is believed of it."""

from collections.abc import Mapping
from typing import ClassVar

from edge_agent.devices.belief.agreement import OwnReadingCheck
from edge_agent.devices.belief.counters import ShownCounter
from edge_agent.devices.belief.standstill import Standstill
from edge_agent.devices.belief.values import Bounded
from edge_agent.devices.device import Device

# The mains may be a tenth high, which gives an element a fifth more power.
_PAST_RATING = 1.3
_STANDBY_W = 200


def power_within(least_w: float, most_w: float) -> Bounded:
    return Bounded(_PAST_RATING * least_w - _STANDBY_W, _PAST_RATING * most_w, "{:,.0f} W")


class Part:
    counter_names: ClassVar[tuple[str, ...]] = ()
    """The counters that its power has to move."""
    can_feed: ClassVar[bool] = False
    """Whether it can supply the house, and so hide a load from the meter."""

    def __init__(
        self, device: Device, judges: Mapping[str, Bounded] | None = None, most_w: float = 0
    ) -> None:
        self.device = device
        self.standstill = Standstill()
        self.own_reading = OwnReadingCheck()
        self.asked_w = 0.0
        """The least that it draws if it follows its last command."""
        self._judges = judges or {}
        self._shown = {name: ShownCounter(_PAST_RATING * most_w) for name in self.counter_names}
        self._reviewed = 0

    @property
    def doubt(self) -> str | None:
        """Why something that it says is not believed."""
        if self.own_reading.is_contradicted:
            return "it says that it takes nothing, but the meter shows it drawing"
        doubts = (self.standstill.doubt, *(judge.doubt for judge in self._judges.values()))
        if doubt := next(filter(None, doubts), None):
            return doubt
        return "its energy counter has stopped" if self.standstill.has_counter_stopped else None

    @property
    def fault(self) -> str | None:
        """As the device itself reports it."""
        return self.device.fault

    @property
    def is_asleep(self) -> bool:
        """Silent or not, it has nothing to do, and that is normal."""
        return False

    @property
    def flow_w(self) -> float | None:
        """What it adds to the meter, by its own measurement."""
        return None

    def review(self, at: float) -> None:
        """Judges the readings of a poll, once."""
        device = self.device
        if self._reviewed == device.poll_count:
            return
        self._reviewed = device.poll_count
        claims = {name: device.reading(name) for name in (*self._judges, *self._shown)}
        for name, judge in self._judges.items():
            judge.take(claims[name], at)
        for name, counter in self._shown.items():
            counter.take(claims[name], at)
        counted = [wh for name in self._shown if (wh := claims[name]) is not None]
        counted_wh = sum(counted) if counted else None
        self.standstill.take(tuple(claims.values()), self._counted_w(), counted_wh, at)

    def reading(self, name: str) -> float | None:
        """None if it is unknown, too old, or not believed."""
        claim, judge = self.device.reading(name), self._judges.get(name)
        if claim is None or judge is None:
            return claim
        is_frozen = self.standstill.doubt or self.own_reading.is_contradicted
        return None if is_frozen else judge.value

    def _counted_w(self) -> float:
        judge = self._judges.get("power_w")
        return (judge and judge.value) or 0

    def _flag(self, name: str) -> bool | None:
        value = self.device.reading(name)
        return None if value is None else bool(value)

    def _counter(self, name: str) -> float | None:
        """The device's own count, if that was read just now and is alive."""
        is_stuck = self.standstill.doubt or self.standstill.has_counter_stopped
        return self.device.reading(name) if self.device.answering and not is_stuck else None
