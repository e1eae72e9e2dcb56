"""What passed through the main fuse beyond its rating. It keeps a record, and never blows."""

from collections.abc import Sequence
from dataclasses import dataclass

# Finer than any meter, and coarser than rounding.
_SLACK_A = 0.01
_SLACK_S = 1e-3


@dataclass
class Overload:
    """An unbroken stretch on one phase, from 1.

    It is `avoidable` if a tank, a car, a switched load or a forced battery was adding to it.
    """

    phase: int
    start: float
    end: float
    peak_a: float
    avoidable: bool

    @property
    def duration_s(self) -> float:
        return self.end - self.start


class Fuse:
    def __init__(self, rating_a: float) -> None:
        self.rating_a = rating_a
        self.overloads: list[Overload] = []
        self.peak_a = [0.0, 0.0, 0.0]
        self._latest: dict[int, Overload] = {}

    @property
    def over_s(self) -> list[float]:
        """The time above the rating on L1, L2 and L3."""
        return [
            sum(each.duration_s for each in self.overloads if each.phase == phase)
            for phase in (1, 2, 3)
        ]

    @property
    def longest_avoidable_s(self) -> float:
        return max((each.duration_s for each in self.overloads if each.avoidable), default=0.0)

    def carry(
        self, start: float, span_s: float, currents_a: Sequence[float], flexible_a: Sequence[float]
    ) -> None:
        """Import is positive. `flexible_a` is the part of each current that could be shed."""
        most_a = self.rating_a + _SLACK_A
        for index, signed_a in enumerate(currents_a):
            current_a = abs(signed_a)
            self.peak_a[index] = max(self.peak_a[index], current_a)
            if current_a <= most_a:
                continue
            avoidable = signed_a > 0 and flexible_a[index] > 0
            last = self._latest.get(index)
            if last and last.avoidable == avoidable and start - last.end < _SLACK_S:
                last.end, last.peak_a = start + span_s, max(last.peak_a, current_a)
            else:
                last = Overload(index + 1, start, start + span_s, current_a, avoidable)
                self._latest[index] = last
                self.overloads.append(last)
