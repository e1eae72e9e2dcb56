"""How far each segment's own surplus is expected to pull its price below that of import.

Whether a street exported is a poor sign of a surplus: tanks may have soaked it up, or inverters
held it back. The price shows it either way. It lies somewhere between the price of import and what
a surplus fetches, and the outlook goes by how far down it was at that time in the past week.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from statistics import fmean

from coordinator.grid.expectations import HISTORY_DAYS
from coordinator.grid.offers import GridOffer
from coordinator.ledger.segments import SegmentRecord
from coordinator.segments.layout import Layout
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.units import DAY_S


class SurplusOutlook:
    """Prices are in ticks, and leave out the segments' fees."""

    def __init__(self, settings: CoordinatorSettings) -> None:
        self._terms = settings.market.terms
        self._fee = self._terms.ticks(settings.supplier.fee_per_kwh)
        self._depths: defaultdict[int, deque[dict[str, float]]] = defaultdict(
            lambda: deque(maxlen=HISTORY_DAYS)
        )

    def learn(
        self,
        interval: Interval,
        offer: GridOffer,
        layout: Layout,
        price_nano_per_wh: int,
        records: Sequence[SegmentRecord],
    ) -> None:
        """From a real-time market, with its price at the grid connection."""
        if not (gap := self._gap(offer)):
            return
        premiums = {each.segment: each.premium_nano_per_wh for each in records}
        prices: list[int] = []
        depths = {}
        for node in layout.nodes:
            above = price_nano_per_wh if node.parent is None else prices[node.parent]
            prices.append(above + premiums.get(node.name, 0))
            if (below := offer.import_ticks - prices[-1] / self._terms.tick_nano_per_wh) > 0:
                depths[node.name] = min(below / gap, 1)
        self._depths[interval.start % DAY_S].append(depths)

    def expected(self, node: str, interval: Interval, offer: GridOffer, otherwise: int) -> int:
        """`otherwise` is for a time of day that has not been seen yet."""
        if not (days := self._depths.get(interval.start % DAY_S)):
            return otherwise
        # Expecting more sun than this saves money, but tanks that wait for it run cold.
        depth = fmean([day.get(node, 0) for day in days])
        return offer.import_ticks - round(depth * self._gap(offer))

    def _gap(self, offer: GridOffer) -> int:
        # Nobody pays to export what an inverter can hold back.
        return max(offer.import_ticks - max(offer.export_ticks - self._fee, 0), 0)
