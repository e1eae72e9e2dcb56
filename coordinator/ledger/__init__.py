"""The durable record of markets and contracts. What it holds is what counts."""

from coordinator.ledger.ledger import ClosedMarket, Ledger, MarketRecord
from coordinator.ledger.schema import metadata

__all__ = ["ClosedMarket", "Ledger", "MarketRecord", "metadata"]
