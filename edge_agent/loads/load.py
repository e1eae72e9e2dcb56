"""What bidding and control need from any flexible load. Times are passed in."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from edge_agent.loads.look_ahead import Prospect, Schedule, look_ahead
from edge_agent.loads.needs import Need, Window, deadline_reservoir
from edge_agent.loads.outputs import Order, Output
from edge_agent.loads.site import Memory
from gridpact.intervals import Interval
from gridpact.units import WH_PER_KWH, energy_wh, mean_power_w

_UNNOTICED_S = 120
_SLOW = 0.9

Gauge = Literal["temperature_c", "soc_pct"]
Cause = Literal["boost", "by hand", "comfort floor", "disinfection"]


@dataclass(slots=True)
class Limits:
    """The power that safety and comfort allow now, whatever the contracts say."""

    least_w: float
    most_w: float

    def clamp(self, power_w: float) -> float:
        power_w = self.least_w if power_w < self.least_w else power_w
        return self.most_w if power_w > self.most_w else power_w


class Shortfall(NamedTuple):
    """A need that will be missed as things stand."""

    wh: float | None
    deadline: float
    cause: str


class FlexibleLoad(ABC):
    kind: ClassVar[str]
    activity: ClassVar[str]
    """What it is doing while it draws power, such as "heating"."""
    boost_label: ClassVar[str] = ""
    """The household's button that runs it now, if it has one."""
    planning_rank = 0
    """Loads of a higher rank plan around those of a lower one."""
    catches_up = False
    """Whether it goes past its contracts, if there is room, sooner than miss its deadline."""
    runs_itself = False
    """Whether the device has a plan of its own, to be left to when we have none."""

    def __init__(self, name: str, output: Output, period_s: float, *, looks_ahead: bool) -> None:
        self.looks_ahead = looks_ahead
        self.is_boosted = False
        """The household wants it to run now, whatever the price. It ends by itself when done."""
        self.away_until = 0.0
        self.name = name
        self.output = output
        self._period_s = period_s

    def update(self, now: float, elapsed_s: float) -> None:
        """Takes in the readings of a new cycle."""
        self.output.update(elapsed_s)

    @abstractmethod
    def need(self, start: float, now: float) -> Need | None:
        """What it will need at `start`, if it goes on as it is until then."""

    @abstractmethod
    def limits(self, now: float) -> Limits: ...

    @property
    @abstractmethod
    def memory(self) -> Memory: ...

    @property
    def can_boost(self) -> bool:
        return bool(self.boost_label)

    @property
    def gauges(self) -> Mapping[Gauge, float | None]:
        """What the household is shown of it, besides its power."""
        return {}

    @property
    def absence(self) -> str | None:
        """Why there is nothing to run, though all is well."""
        return None

    @property
    def problem(self) -> str | None:
        """What the household should be told."""
        return None

    @property
    def account(self) -> tuple[str, str] | None:
        """Its state and the reason, where they are its own doing and not the plan's."""
        return None

    @property
    def forced_by(self) -> Cause | None:
        """Why it runs whatever the contracts say."""
        return "by hand" if self.output.by_hand_s else "boost" if self.is_boosted else None

    def shortfall(self, now: float) -> Shortfall | None:
        need = self.need(now, now)
        if need is None or need.deadline <= now:
            return None
        short_wh = need.wh - energy_wh(need.power_w, need.deadline - max(now, need.opens))
        if short_wh <= self._tolerance_wh:
            return None
        return Shortfall(short_wh, need.deadline, self._slowness())

    def shortfall_within(self, share_w: float, now: float) -> Shortfall | None:
        """What the home's standing share of the feeder costs it, if that is what holds it back."""
        most_w = self.output.peak_w(share_w)
        need = None if self.forced_by or most_w >= self.output.able_w else self.need(now, now)
        if need is None or need.deadline <= now:
            return None
        short_wh = need.wh - energy_wh(most_w, need.deadline - max(now, need.opens))
        cause = f"with no contract, the home's share of the grid is {share_w / WH_PER_KWH:.1f} kW"
        return Shortfall(short_wh, need.deadline, cause) if short_wh > self._tolerance_wh else None

    def cancel_boost(self) -> None:
        self.is_boosted = False
        self.output.allow_stop()

    def schedule(
        self, intervals: Sequence[Interval], prospects: Sequence[Prospect], now: float
    ) -> Schedule | None:
        """None if it cannot be planned over these intervals."""
        need = self.need(intervals[0].start, now)
        store = deadline_reservoir(need, intervals) if need else None
        return look_ahead(store, prospects[: len(store.slots)]) if store else None

    def windows(self, now: float, until: float) -> Iterator[Window]:
        if need := self.need(now, now):
            yield Window(max(need.opens, now), need.deadline, need.wh, need.power_w)

    def local_power_w(self, now: float) -> float:
        """With no contracts it draws evenly until its deadline, so a street does not surge."""
        need = self.need(now, now)
        if need is None or now < need.opens:
            return 0
        return mean_power_w(need.wh, max(need.deadline - now, self._period_s))

    def pressing_w(self, interval: Interval, now: float) -> float:
        """The mean power, for the rest of the interval, that cannot wait for the next one."""
        if (need := self.need(now, now)) is None:
            return 0
        later_wh = energy_wh(need.power_w, max(need.deadline - interval.end, 0))
        until = min(need.deadline, interval.end) if need.deadline > now else interval.end
        return mean_power_w(max(need.wh - later_wh, 0), until - now)

    def comfort_w(self, now: float) -> float:
        """What it may draw with no coordinator, however small the home's share of the feeder."""
        return 0

    async def drive(self, mean_w: float, fuse_w: float, interval: Interval, now: float) -> None:
        limits = self.limits(now)
        most_w, is_urgent = min(fuse_w, limits.most_w), limits.least_w > 0
        await self.output.drive(
            Order(mean_w, most_w, fuse_w < limits.most_w, is_urgent, interval, now)
        )

    @property
    def _tolerance_wh(self) -> float:
        """A shortfall that nobody would notice."""
        return max(self.output.least_burst_wh, energy_wh(self.output.rated_w, _UNNOTICED_S))

    def _slowness(self) -> str:
        output = self.output
        if min(output.takes_w, output.fuse_room_w) > _SLOW * output.rated_w:
            return "too little time is left"
        who = "the main fuse leaves it" if output.fuse_room_w < output.takes_w else "it takes"
        return f"{who} only {output.able_w / WH_PER_KWH:.1f} kW"

    def _still_due_wh(self, left_wh: float, start: float, now: float) -> float:
        """A last scrap counts as a whole burst, or it would never be delivered."""
        due_wh = left_wh - self._coming_wh(start, now)
        return max(due_wh, self.output.least_burst_wh) if due_wh > 1 else 0

    def _by_hand_wh(self, start: float, now: float) -> float:
        """What it will take from `start`, which may have passed, for being switched on by hand."""
        if not (by_hand_s := self.output.by_hand_s):
            return 0
        return energy_wh(self.output.rated_w, max(by_hand_s - (start - now), 0))

    def _coming_wh(self, start: float, now: float) -> float:
        """What the running interval will still deliver."""
        return energy_wh(self.output.mean_w, start - now) if start > now else 0
