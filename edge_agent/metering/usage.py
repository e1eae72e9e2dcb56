"""Books what the home used to the intervals in which it used it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from random import SystemRandom
from typing import NamedTuple

from edge_agent.devices.belief.counters import EnergyCounter
from edge_agent.devices.roles.meter import MOST_CONNECTION_W
from gridpact.intervals import Interval
from gridpact.market.settlement import Registers
from gridpact.units import HOUR_S

# Cold panels under a bright cloud edge exceed their rating.
_MOST_PV_PER_PEAK = 1.5

AMOUNTS = ("import_wh", "export_wh", "pv_wh", "flexible_wh", "covered_s")
"""The fields of a usage that add up over its parts."""


@dataclass(slots=True)
class Usage:
    interval: Interval
    import_wh: float = 0
    export_wh: float = 0
    pv_wh: float = 0
    flexible_wh: float = 0
    covered_s: float = 0
    """How much of the interval the meter's figures span."""
    estimated: bool = False
    pv_unread: bool = False
    """An inverter was silent for some of the interval, so `pv_wh` may be too low."""
    curtailed: bool = False
    by_load_wh: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    watched_s: float = 0
    """How much of the interval the loads' figures span."""
    counters_wh: tuple[float, float] | None = None
    """The meter's, at the end of what it spans."""
    registers: Registers | None = None
    """The same, if that is the interval's end and the meter was read then."""

    @property
    def net_wh(self) -> float:
        return self.import_wh - self.export_wh

    @property
    def inflexible_wh(self) -> float:
        """Demand less PV, apart from the flexible loads."""
        return self.net_wh - self.flexible_wh


class Checkpoint(NamedTuple):
    """The meter's counters at a moment."""

    at: float
    import_wh: float
    export_wh: float
    series: int = 0
    is_new_meter: bool = False


@dataclass(slots=True)
class Sample:
    """One cycle's readings. A load's power is taken to have held since the cycle before."""

    now: float
    monotonic: float
    meter_wh: tuple[float, float] | None
    inverters_wh: Sequence[float | None] = ()
    curtailed: bool = False
    loads_w: Mapping[str, float | None] = field(default_factory=dict)

    def dated(self, now: float) -> "Sample":
        return Sample(
            now, self.monotonic, self.meter_wh, self.inverters_wh, self.curtailed, self.loads_w
        )


_Parts = list[tuple[Usage, float]]
"""The intervals that a span of time touches, and its seconds in each."""


class Metering:
    def __init__(
        self,
        peaks_w: Sequence[float],
        earlier: Usage | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        """`earlier` is the latest usage stored before this start. With a `checkpoint`, what the
        meter has counted since then is booked too."""
        self._first_checkpoint = checkpoint
        self._earlier = earlier
        self._import, self._export = (EnergyCounter(MOST_CONNECTION_W) for _ in range(2))
        self._inverters = [EnergyCounter(_MOST_PV_PER_PEAK * peak_w) for peak_w in peaks_w]
        self._inverter_was_read = [False] * len(peaks_w)
        self._open: dict[tuple[int, int], Usage] = {}
        """By start and length."""
        self._sampled_at: float | None = None
        self._metered_at: float | None = None
        self._booked_wh = (0.0, 0.0)
        self._booked_resets = 0
        self._still_since: float | None = None
        self._unproven_since = inf
        self._booked_counters: tuple[float, float, float] | None = None
        self._is_borne_out = checkpoint is not None
        self._series = checkpoint[3:] if checkpoint and checkpoint.series else _new_series(False)

    @property
    def checkpoint(self) -> Checkpoint | None:
        booked = self._booked_counters
        return Checkpoint(*booked, *self._series) if booked else self._first_checkpoint

    def running(self, interval: Interval) -> Usage:
        """With what the meter counted in it before a restart."""
        usage = self._open.get((interval.start, interval.length_s)) or Usage(interval)
        earlier = self._earlier
        if earlier is None or earlier.interval != interval:
            return usage
        sums = {name: getattr(usage, name) + getattr(earlier, name) for name in AMOUNTS}
        return replace(usage, **sums)

    def record(self, sample: Sample, interval_s: int) -> list[Usage]:
        """Returns the intervals that are over. After a gap, more can follow for the same ones."""
        span_s = 0 if self._sampled_at is None else sample.monotonic - self._sampled_at
        parts = self._spread(sample.now, span_s, interval_s)
        self._book_loads(sample, parts)
        if self._inverters:
            self._book_pv(sample, parts, span_s)
        metered = self._book_meter(sample, parts, interval_s)
        self._sampled_at = sample.monotonic
        running = (sample.now // interval_s * interval_s, interval_s)
        if len(self._open) == 1 and running in self._open:
            return []
        over = [self._open.pop(key) for key in sorted(self._open) if key != running]
        for usage in over:
            usage.estimated |= not metered
        return over

    def close(self) -> list[Usage]:
        """What there is of the running interval."""
        return [self._open.pop(key) for key in list(self._open)]

    def _book_loads(self, sample: Sample, parts: _Parts) -> None:
        for usage, seconds in parts:
            usage.watched_s += seconds
            usage.curtailed |= sample.curtailed
            for name, power_w in sample.loads_w.items():
                used_wh = power_w * seconds / HOUR_S if power_w else 0
                usage.by_load_wh[name] += used_wh
                usage.flexible_wh += used_wh

    def _book_meter(self, sample: Sample, parts: _Parts, interval_s: int) -> bool:
        """`parts` span the time since the last sample, which the meter may have missed."""
        if sample.meter_wh is None:
            if self._still_since is not None:
                # It may have frozen before the last interval ended, so that is opened again.
                still_s = min(sample.monotonic - self._still_since, interval_s)
                touched = self._spread(sample.now, still_s, interval_s)
                for usage, _ in touched:
                    usage.estimated |= len(touched) > 1
                self._still_since = None
            return False
        imported, exported, at = self._import, self._export, sample.monotonic
        if self._metered_at is None and (checkpoint := self._first_checkpoint):
            self._metered_at = at - max(sample.now - checkpoint.at, 1)
            imported.update(checkpoint.import_wh, self._metered_at)
            exported.update(checkpoint.export_wh, self._metered_at)
        import_wh, export_wh = sample.meter_wh
        # Zeros can last for long, and the return from them would look like energy. A new meter
        # soon counts something.
        may_be_new = import_wh != 0 or export_wh != 0
        if not may_be_new and self._metered_at is None:
            return False
        is_believed = imported.update(import_wh, at, may_be_new=may_be_new)
        is_believed &= exported.update(export_wh, at, may_be_new=may_be_new)
        if not is_believed:
            return False
        resets = imported.resets + exported.resets
        counters_wh = (imported.baseline_wh or 0, exported.baseline_wh or 0)
        if self._metered_at is not None:
            # What the old counters missed is lost, so the gap before a jump is left blank.
            guessed = has_jumped = resets != self._booked_resets
            if self._metered_at != self._sampled_at and not has_jumped:
                parts = self._spread(sample.now, at - self._metered_at, interval_s)
                # A gap inside one interval loses nothing. Across two, the split is a guess.
                guessed = len(parts) > 1
            if not parts:
                return True
            if has_jumped and (before := self.checkpoint):
                has_fallen = counters_wh[0] < before.import_wh or counters_wh[1] < before.export_wh
                # A first reading that none has followed may have been a spike.
                self._series = _new_series(has_fallen and self._is_borne_out)
            self._is_borne_out = True
            self._book_parts(parts, counters_wh, sample.now, guessed=guessed)
        if self._booked_counters is None and self._first_checkpoint:
            self._unproven_since = sample.now
        elif (imported.total_wh, exported.total_wh) != self._booked_wh:
            self._still_since, self._unproven_since = None, inf
        elif self._still_since is None:
            self._still_since = self._metered_at
        self._metered_at, self._booked_resets = at, resets
        self._booked_wh = (imported.total_wh, exported.total_wh)
        self._booked_counters = (sample.now, *counters_wh)
        return True

    def _book_parts(
        self, parts: _Parts, counters_wh: tuple[float, float], now: float, *, guessed: bool
    ) -> None:
        left_s = span_s = sum(seconds for _, seconds in parts)
        import_wh = self._import.total_wh - self._booked_wh[0]
        export_wh = self._export.total_wh - self._booked_wh[1]
        # After a restart, the meter may have been frozen all along until its counters move.
        for usage, seconds in parts:
            usage.estimated |= usage.interval.start >= self._unproven_since
            usage.import_wh += import_wh * seconds / span_s
            usage.export_wh += export_wh * seconds / span_s
            usage.covered_s += seconds
            usage.estimated |= guessed
            left_s -= seconds
            usage.counters_wh = into, out = (
                counters_wh[0] - import_wh * left_s / span_s,
                counters_wh[1] - export_wh * left_s / span_s,
            )
            if usage.interval.end <= now and not guessed and min(into, out) >= 0:
                usage.registers = Registers(whole_wh(into), whole_wh(out), *self._series)

    def _book_pv(self, sample: Sample, parts: _Parts, span_s: float) -> None:
        """What an inverter made while it was silent is left out: we cannot tell when it was."""
        was_read, made_wh = self._inverter_was_read, 0.0
        was_silent = False in was_read
        for index, wh in enumerate(sample.inverters_wh):
            counter = self._inverters[index]
            before_wh = counter.total_wh
            is_read = wh is not None and counter.update(wh, sample.monotonic)
            if was_read[index]:
                made_wh += counter.total_wh - before_wh
            was_read[index] = is_read
        for usage, seconds in parts:
            usage.pv_wh += made_wh * seconds / span_s
            usage.pv_unread |= was_silent or False in was_read

    def _spread(self, end: float, span_s: float, interval_s: int) -> _Parts:
        parts, moment = [], end - span_s
        while moment < end:
            start = int(moment // interval_s) * interval_s
            if (usage := self._open.get((start, interval_s))) is None:
                usage = self._open[start, interval_s] = Usage(Interval(start, interval_s))
            until = start + interval_s if start + interval_s < end else end
            parts.append((usage, until - moment))
            moment = until
        return parts


def whole_wh(counter_wh: float) -> int:
    """Halves go up, whatever noise floating point left on them."""
    return int((counter_wh + 0.5001) // 1)


def _new_series(is_new_meter: bool) -> tuple[int, bool]:
    return SystemRandom().randrange(1, 2**62), is_new_meter
