"""Plans the home's loads together: what they ask of the market, and what they do without it."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, repeat
from math import ceil, inf

from edge_agent.loads.load import FlexibleLoad
from edge_agent.loads.look_ahead import Prospect, Schedule
from edge_agent.loads.needs import ramp_demands, within_room
from edge_agent.planning.plan import Allotment, Plan
from edge_agent.planning.prospects import Prospects
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand
from gridpact.units import DAY_S, energy_wh
from gridpact.wire.messages import MOST_NEEDS, FlexibleNeed

_SURVEYED_S = 2 * DAY_S


class Planner:
    def __init__(self, loads: Sequence[FlexibleLoad], most_w: float | None) -> None:
        self.prospects: Prospects | None = None
        self.expected_draws_wh: dict[str, dict[Interval, float]] = {}
        """The latest schedule of each load that looks ahead."""
        # Those with least room to wait have first call on the home's share.
        self._loads = sorted(loads, key=lambda load: load.planning_rank)
        self._most_w = most_w or inf
        self._local: tuple[object, Plan] | None = None

    def demands(
        self, interval: Interval, now: float, inflexible_wh: float = 0
    ) -> list[tuple[str, Demand]]:
        """What each load asks of the coming interval, as far as the main fuse can carry it."""
        prospects = self.prospects.starting(interval) if self.prospects else []
        schedules = self._schedules(interval, now, prospects)
        asked = []
        for load in self._loads:
            if load.name in schedules:
                asked += [(load.name, demand) for demand in schedules[load.name].demands]
            elif need := load.need(interval.start, now):
                asked += [(load.name, demand) for demand in ramp_demands(need, interval)]
        return within_room(asked, energy_wh(self._most_w, interval.length_s) - inflexible_wh)

    def local_plan(self, interval: Interval, now: float) -> Plan:
        """By the last known prices, and within the home's standing share of the feeder."""
        occasion = interval, [load.away_until for load in self._loads]
        if self._local is None or self._local[0] != occasion:
            prospects = self.prospects.starting(interval, cut_off=True) if self.prospects else []
            allotments = {
                name: Allotment(max(schedule.demands[0].required_wh, 0), schedule.draws_wh[0], 0)
                for name, schedule in self._schedules(interval, now, prospects).items()
            }
            share_w = self.prospects.standing_share_w if self.prospects else None
            self._local = occasion, Plan(None, allotments, share_w=share_w)
        return self._local[1]

    def needs(self, now: float) -> tuple[FlexibleNeed, ...]:
        """All that the coordinator learns of the loads: so much energy in such a window."""
        windows = (each for load in self._loads for each in load.windows(now, now + _SURVEYED_S))
        return tuple(
            FlexibleNeed(int(each.opens), ceil(each.deadline), round(each.wh), round(each.power_w))
            for each in windows
            if each.wh >= 1 and each.deadline > each.opens
        )[:MOST_NEEDS]

    def _schedules(
        self, first: Interval, now: float, prospects: Sequence[Prospect]
    ) -> dict[str, Schedule]:
        intervals = _intervals_from(first, len(prospects))
        schedules = {}
        for load in self._loads:
            can_plan = intervals and load.looks_ahead
            if can_plan and (schedule := load.schedule(intervals, prospects, now)):
                schedules[load.name] = schedule
                prospects = [
                    each._replace(share_wh=each.share_wh - drawn_wh) if drawn_wh > 0 else each
                    for each, drawn_wh in zip(
                        prospects, chain(schedule.draws_wh, repeat(0)), strict=False
                    )
                ]
        self.expected_draws_wh = {
            name: dict(zip(intervals, schedule.draws_wh, strict=False))
            for name, schedule in schedules.items()
        }
        return schedules


@lru_cache(maxsize=2)
def _intervals_from(first: Interval, count: int) -> tuple[Interval, ...]:
    return tuple(first.shifted(index) for index in range(count))
