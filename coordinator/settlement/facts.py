"""All that one interval's bills are worked out from."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from coordinator.ledger import MarketRecord
from coordinator.ledger.flexibility import Flexibility
from coordinator.ledger.segments import SegmentRecord
from coordinator.segments.tree import Tree
from gridpact.intervals import Interval
from gridpact.market.contracts import Contract, Stage
from gridpact.market.settlement import Reading


@dataclass(frozen=True)
class Traded:
    """One interval's markets."""

    records: Mapping[Stage, MarketRecord]
    contracts: Mapping[Stage, Sequence[Contract]]
    bidders: Collection[str] = ()
    """The homes that were in the real-time market."""
    flexibility: Mapping[str, Flexibility] = field(default_factory=dict)
    tree: Tree | None = None
    segments: Mapping[str, SegmentRecord] = field(default_factory=dict)

    @property
    def market(self) -> MarketRecord | None:
        """The real-time one, if it was held and had an outcome."""
        record = self.records.get(Stage.REAL_TIME)
        return record if record and record.method else None

    @cached_property
    def held_wh(self) -> Counter[str]:
        return self.positions_wh(*Stage)

    def positions_wh(self, *stages: Stage) -> Counter[str]:
        net: Counter[str] = Counter()
        for stage in stages:
            for contract in self.contracts.get(stage, ()):
                net[contract.buyer] += contract.energy_wh
                net[contract.seller] -= contract.energy_wh
        return net


@dataclass(frozen=True)
class Facts:
    interval: Interval
    traded: Traded
    readings: Mapping[str, Reading]
    spot_nano_per_wh: int | None = None
    """The published price, without fees."""
    feeder_wh: int | None = None

    @cached_property
    def metered_wh(self) -> int:
        return sum(reading.net_wh for reading in self.readings.values())
