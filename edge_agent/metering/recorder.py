"""Prepares the record of what the home used, which is what it is billed by."""

from collections.abc import Sequence

from edge_agent.metering.market_clock import MarketClock
from edge_agent.metering.usage import Checkpoint, Metering, Sample, Usage, whole_wh

_UNDATED_STEP_S = 60
_MOST_UNDATED = 10_000


class Recorder:
    """Nothing is dated until the coordinator has confirmed the time.

    What is lost in a crash before it is stored comes back from the meter's counters, which go
    on from the checkpoint.
    """

    def __init__(
        self, peaks_w: Sequence[float], clock: MarketClock, checkpoint: Checkpoint | None
    ) -> None:
        self.unsaved: list[Usage] = []
        self.checkpoint = checkpoint
        """Where the meter stood at the end of all that is stored or in `unsaved`."""
        self._metering = Metering(peaks_w, checkpoint=checkpoint)
        self._clock = clock
        self._is_new = checkpoint is None
        self._undated: list[Sample] = []

    def add(self, sample: Sample, interval_s: int) -> None:
        if not self._clock.is_confirmed:
            self._hold(sample)
            return
        offset_s = self._clock.now() - self._clock.monotonic()
        before = len(self.unsaved)
        self._undated.append(sample)
        for each in self._undated:
            over = self._metering.record(each.dated(each.monotonic + offset_s), interval_s)
            self._keep(over)
        self._undated.clear()
        if len(self.unsaved) > before:
            self.cut()

    def cut(self) -> None:
        """Ends the record here, in the middle of an interval if need be."""
        self._keep(self._metering.close())
        self.checkpoint = self._metering.checkpoint

    def _keep(self, usages: Sequence[Usage]) -> None:
        for usage in usages:
            if self._is_new and usage.covered_s:
                # The store's count of whole seconds cannot tell this in a very short interval.
                usage.estimated |= usage.covered_s < usage.interval.length_s
                self._is_new = False
            self.unsaved.append(_in_whole_wh(usage))

    def _hold(self, sample: Sample) -> None:
        undated = self._undated
        if not undated or sample.monotonic - undated[-1].monotonic >= _UNDATED_STEP_S:
            undated.append(sample)
        if len(undated) > _MOST_UNDATED:
            del undated[1::2]


def _in_whole_wh(usage: Usage) -> Usage:
    """It rounds the counters and not their differences, so that no error can add up."""
    if usage.counters_wh:
        into, out = usage.counters_wh
        usage.import_wh = whole_wh(into) - whole_wh(into - usage.import_wh)
        usage.export_wh = whole_wh(out) - whole_wh(out - usage.export_wh)
    return usage
