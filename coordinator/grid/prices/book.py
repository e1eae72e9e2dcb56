"""The ledger's prices, kept in memory so that no gate waits for them. Its methods block."""

import threading
from collections.abc import Sequence

from coordinator.grid.curve import PriceCurve
from coordinator.ledger import Ledger
from coordinator.ledger.prices import recent_prices, store_prices
from gridpact.clock import Clock
from gridpact.timeseries.prices import Price
from gridpact.units import DAY_S

# The week that a forecast looks back on, and the days around it.
_HISTORY_S = 10 * DAY_S


class PriceBook:
    def __init__(self, ledger: Ledger, clock: Clock) -> None:
        self.ledger = ledger
        self._clock = clock
        self._storing = threading.Lock()
        self.curve = self._load()

    def store(self, prices: Sequence[Price], source: str) -> None:
        if prices:
            with self._storing:
                store_prices(self.ledger, prices, source)
                self.curve = self._load()

    def _load(self) -> PriceCurve:
        rows = recent_prices(self.ledger, int(self._clock.now()), _HISTORY_S)
        return PriceCurve(row.price for row in rows)
