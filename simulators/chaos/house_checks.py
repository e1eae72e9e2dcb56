"""What must hold of the simulated houses themselves. Each check yields its violations, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from enum import StrEnum
from itertools import pairwise, takewhile

from gridpact.units import energy_wh
from simulators.chaos import street
from simulators.chaos.homes import CAR_READY_BY, TANK_READY_BY, deadlines
from simulators.chaos.record import Progress, Record, TankState
from simulators.physics.fuse import Overload
from simulators.physics.tank import WATER_J_PER_L_K

# A heater whose gateway has died runs on until its own timer ends.
_HOTTEST_C = street.TOP_C + (
    street.TANK.heater_w * street.TANK.timeout_s / (street.TANK.volume_l * WATER_J_PER_L_K)
)
_LONGEST_OVERLOAD_S = 60
_ROUNDING_S = 1e-3
_READY_BY = {"car": CAR_READY_BY, "tank": TANK_READY_BY}
# A tank's shortfall has a tolerance in it already.
_TOLERANCE_WH = {"car": 100, "tank": 0}
_NOTICE_S = 1800


class Outcome(StrEnum):
    READY = "met"
    TOLD = "missed_and_told"
    UNFORESEEABLE = "missed_by_a_late_fault"
    TOLD_LATE = "told_late"
    LEFT_IDLE = "left_idle"
    UNTOLD = "missed_untold"


def no_tank_overheats(record: Record) -> Iterator[str]:
    """A frozen sensor looks like a sound one while the water below it could take the heat."""
    for home, house in record.homes.items():
        too_hot = (
            state
            for before, state in pairwise(house.tank)
            if state.outlet_c > max(_HOTTEST_C, before.outlet_c) and not state.is_heat_hidden
        )
        if hottest := max(too_hot, key=lambda state: state.outlet_c, default=None):
            yield _tank_was(home, hottest)


def no_tank_is_left_cold(record: Record) -> Iterator[str]:
    """Water can be below the floor only while it recovers from an outage, at full power."""
    for home, house in record.homes.items():
        is_recovering = was_wrong = False
        for state in house.tank:
            is_heating = state.heater_w == street.TANK.heater_w
            is_low = state.sensor_c < street.FLOOR_C
            is_recovering = not state.is_working or (is_recovering and is_low and is_heating)
            is_wrong = state.outlet_c < street.FLOOR_C and not is_recovering
            if is_wrong and not was_wrong:
                yield _tank_was(home, state) + f" at {state.heater_w:.0f} W"
            was_wrong = is_wrong


def no_phase_stays_over_its_fuse(record: Record) -> Iterator[str]:
    for home, house in record.homes.items():
        for overload in house.overloads:
            ours_s = _within_reach_s(overload, house.out_of_reach) if overload.avoidable else 0
            if ours_s > _LONGEST_OVERLOAD_S + _ROUNDING_S:
                yield (
                    f"L{overload.phase} of {home} carried up to {overload.peak_a:.1f} A"
                    f" for {overload.duration_s:.0f} s from {_when(overload.start)}"
                )


def needs_are_met_or_told(record: Record) -> Iterator[str]:
    for home, load, due, outcome in _outcomes(record):
        missed = f"the {load} of {home} was {due.short_wh:.0f} Wh short at {_when(due.at)}"
        if outcome is Outcome.UNTOLD:
            yield f"{missed}, and nobody was told"
        elif outcome is Outcome.LEFT_IDLE:
            yield f"{missed}; it stood idle with nothing in its way, and no timely warning"
        elif outcome is Outcome.TOLD_LATE:
            yield f"{missed}; half an hour before, that was certain and nobody was told"


def count_needs(record: Record) -> dict[str, int]:
    """A gateway that ran nothing and always warned would pass, so the outcomes are shown."""
    counts = Counter(outcome for *_, outcome in _outcomes(record))
    fair = (Outcome.READY, Outcome.TOLD, Outcome.UNFORESEEABLE)
    return {"needs": counts.total(), **{f"needs_{each}": counts[each] for each in fair}}


def _outcomes(record: Record) -> Iterator[tuple[str, str, Progress, Outcome]]:
    for home, house in record.homes.items():
        for load, looks in house.progress.items():
            due = set(deadlines(_READY_BY[load], record.intervals[-1].end))
            for index, look in enumerate(looks):
                if look.at in due:
                    yield home, load, look, _outcome(looks[:index], look, _TOLERANCE_WH[load])


def _outcome(before: Sequence[Progress], due: Progress, tolerance_wh: float) -> Outcome:
    def is_hopeless(look: Progress, short_wh: float) -> bool:
        return short_wh > tolerance_wh + energy_wh(look.most_w, due.at - look.at)

    if due.short_wh <= tolerance_wh:
        return Outcome.READY
    notice = before[-_NOTICE_S // street.PERIOD_S]
    if notice.can_tell and not notice.is_told:
        if is_hopeless(notice, notice.short_wh):
            return Outcome.TOLD_LATE
        idle = takewhile(
            lambda look: not (look.has_drawn or look.is_hindered), (due, *before[::-1])
        )
        # The first period may have been its least time off.
        if due.short_wh <= energy_wh(due.most_w, (len([*idle]) - 1) * street.PERIOD_S):
            return Outcome.LEFT_IDLE
    last = max((index for index, look in enumerate(before) if look.can_tell), default=0)
    if any(look.is_told for look in before[last:]):
        return Outcome.TOLD
    is_hindered = any(look.is_hindered for look in (*before[last + 1 :], due))
    if is_hindered and not is_hopeless(before[last], due.short_wh):
        return Outcome.UNFORESEEABLE
    return Outcome.UNTOLD


def _within_reach_s(overload: Overload, out_of_reach: Sequence[tuple[float, float]]) -> float:
    return overload.duration_s - sum(
        max(min(end, overload.end) - max(start, overload.start), 0) for start, end in out_of_reach
    )


def _tank_was(home: str, state: TankState) -> str:
    return f"the tank of {home} was at {state.outlet_c:.1f} °C at {_when(state.at)}"


def _when(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M:%S} UTC"
