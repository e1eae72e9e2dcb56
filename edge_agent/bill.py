"""What the home owes, worked out from the gateway's own contracts and readings."""

from dataclasses import dataclass

from edge_agent.store import Store
from gridpact.market.contracts import net_purchase_wh
from gridpact.market.settlement import contracts_nano


@dataclass
class Bill:
    """Covers the intervals that have been settled. Money that the home pays is positive."""

    intervals: int = 0
    estimated_intervals: int = 0
    import_wh: int = 0
    export_wh: int = 0
    contracts_nano: int = 0
    imbalance_nano: int = 0
    rebate_nano: int = 0

    @property
    def total_nano(self) -> int:
        return self.contracts_nano + self.imbalance_nano - self.rebate_nano


def bill_for(store: Store, home: str, start: float, end: float) -> Bill:
    """Only the rates and the rebate are taken on the coordinator's word, and its estimate for an
    interval of which it has had no reading."""
    bill = Bill()
    contracts = store.trades.contracts(start, end)
    own = {each.interval: each for each in store.history.uploaded_readings(start, end)}
    for settlement in store.trades.settlements(start, end):
        interval = settlement.reading.interval
        reading, held = own.get(interval, settlement.reading), contracts.get(interval, [])
        bill.intervals += 1
        bill.estimated_intervals += reading.estimated
        bill.import_wh += reading.import_wh
        bill.export_wh += reading.export_wh
        bill.contracts_nano += contracts_nano(held, home)
        beyond_wh = reading.net_wh - net_purchase_wh(held, home)
        bill.imbalance_nano += settlement.rates.imbalance_nano(beyond_wh)
        bill.rebate_nano += settlement.rebate_nano
    return bill
