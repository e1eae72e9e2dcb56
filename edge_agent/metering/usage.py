"""Books what the home used to the intervals in which it used it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from edge_agent.metering.counters import EnergyCounter
from gridpact.intervals import Interval
from gridpact.units import energy_wh

# A three-phase connection of 125 A carries less.
_MOST_CONNECTION_W = 100_000
# Cold panels under a bright cloud edge exceed their rating.
_MOST_PV_PER_PEAK = 1.5

AMOUNTS = ("import_wh", "export_wh", "pv_wh", "flexible_wh", "covered_s")
"""The fields of a usage that add up over its parts."""


@dataclass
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


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One cycle's readings. A load's power is taken to have held since the cycle before."""

    now: float
    monotonic: float
    meter_wh: tuple[float, float] | None
    inverters_wh: Sequence[float | None] = ()
    curtailed: bool = False
    loads_w: Mapping[str, float | None] = field(default_factory=dict)


class Metering:
    def __init__(
        self,
        peaks_w: Sequence[float],
        earlier: Usage | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        """`earlier` is the latest usage stored before this start. With a `checkpoint`, what the
        meter has counted since then is booked too."""
        self.checkpoint = checkpoint
        self._earlier = earlier
        self._import, self._export = (EnergyCounter(_MOST_CONNECTION_W) for _ in range(2))
        self._inverters = [EnergyCounter(_MOST_PV_PER_PEAK * peak_w) for peak_w in peaks_w]
        self._inverter_was_read = [False] * len(peaks_w)
        self._open: dict[Interval, Usage] = {}
        self._sampled_at: float | None = None
        self._metered_at: float | None = None
        self._booked_wh = (0.0, 0.0)
        self._booked_resets = 0

    def running(self, interval: Interval) -> Usage:
        """With what the meter counted in it before a restart."""
        usage, earlier = self._open.get(interval) or Usage(interval), self._earlier
        if earlier is None or earlier.interval != interval:
            return usage
        sums = {name: getattr(usage, name) + getattr(earlier, name) for name in AMOUNTS}
        return replace(usage, **sums)

    def record(self, sample: Sample, interval_s: int) -> list[Usage]:
        """Returns the intervals that are over. After a gap, more can follow for the same ones."""
        span_s = 0 if self._sampled_at is None else sample.monotonic - self._sampled_at
        all_were_read = all(self._inverter_was_read)
        pv_wh = self._pv_since_last_wh(sample)
        for usage, seconds in self._spread(sample.now, span_s, interval_s):
            usage.watched_s += seconds
            usage.curtailed |= sample.curtailed
            usage.pv_wh += pv_wh * seconds / span_s
            usage.pv_unread |= not (all_were_read and all(self._inverter_was_read))
            for name, power_w in sample.loads_w.items():
                usage.by_load_wh[name] += energy_wh(power_w or 0, seconds)
                usage.flexible_wh += energy_wh(power_w or 0, seconds)
        metered = self._book_meter(sample, interval_s)
        self._sampled_at = sample.monotonic
        running = Interval.containing(sample.now, interval_s)
        over = [self._open.pop(interval) for interval in sorted(self._open) if interval != running]
        for usage in over:
            usage.estimated |= not metered
        return over

    def close(self) -> list[Usage]:
        """What there is of the running interval."""
        return [self._open.pop(interval) for interval in list(self._open)]

    def _book_meter(self, sample: Sample, interval_s: int) -> bool:
        if sample.meter_wh is None:
            return False
        counters = (self._import, self._export)
        if self._metered_at is None and self.checkpoint:
            self._metered_at = sample.monotonic - max(sample.now - self.checkpoint.at, 1)
            for counter, wh in zip(counters, self.checkpoint[1:], strict=True):
                counter.update(wh, self._metered_at)
        pairs = zip(counters, sample.meter_wh, strict=True)
        # Zeros can last for long, and the return from them would look like energy. A new meter
        # soon counts something.
        may_be_new = any(sample.meter_wh)
        if False in [
            each.update(wh, sample.monotonic, may_be_new=may_be_new) for each, wh in pairs
        ]:
            return False
        resets = self._import.resets + self._export.resets
        if self._metered_at is not None:
            span_s = sample.monotonic - self._metered_at
            parts = list(self._spread(sample.now, span_s, interval_s))
            # A gap inside one interval loses nothing. Across two, the split is a guess.
            guessed = self._metered_at != self._sampled_at and len(parts) > 1
            for usage, seconds in parts:
                usage.import_wh += (self._import.total_wh - self._booked_wh[0]) * seconds / span_s
                usage.export_wh += (self._export.total_wh - self._booked_wh[1]) * seconds / span_s
                usage.covered_s += seconds
                usage.estimated |= guessed or resets != self._booked_resets
            if not parts:
                return True
        self._metered_at, self._booked_resets = sample.monotonic, resets
        self._booked_wh = (self._import.total_wh, self._export.total_wh)
        self.checkpoint = Checkpoint(sample.now, *(each.baseline_wh or 0 for each in counters))
        return True

    def _pv_since_last_wh(self, sample: Sample) -> float:
        """What an inverter made while it was silent is left out: we cannot tell when it was."""
        made_wh = 0.0
        for index, wh in enumerate(sample.inverters_wh):
            counter = self._inverters[index]
            before_wh = counter.total_wh
            is_read = wh is not None and counter.update(wh, sample.monotonic)
            if self._inverter_was_read[index]:
                made_wh += counter.total_wh - before_wh
            self._inverter_was_read[index] = is_read
        return made_wh

    def _spread(self, end: float, span_s: float, interval_s: int) -> Iterator[tuple[Usage, float]]:
        moment = end - span_s
        while moment < end:
            interval = Interval.containing(moment, interval_s)
            until = min(interval.end, end)
            yield self._open.setdefault(interval, Usage(interval)), until - moment
            moment = until
