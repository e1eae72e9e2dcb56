"""What the home owes, worked out from the gateway's own contracts and readings."""

from edge_agent.store import Store
from edge_agent.store.notes import Note
from gridpact.market.contracts import net_purchase_wh
from gridpact.market.settlement import Bill, contracts_nano

_RESIDENT_SINCE = Note("resident_since", int)


def resident_since(store: Store) -> int:
    """When the home last changed hands, or 0. What came before is not this household's to see."""
    return store.recall(_RESIDENT_SINCE) or 0


def note_resident_since(store: Store, since: int) -> None:
    if since != resident_since(store):
        store.remember(_RESIDENT_SINCE, since)


def bill_for(store: Store, home: str, start: float, end: float) -> Bill:
    """Only the rates and the rebate are taken on the coordinator's word, and its reading for an
    interval that either end has had to estimate, or for which there is an official one."""
    bill = Bill()
    contracts = store.trades.contracts(start, end)
    uploaded = store.history.uploaded_readings(start, end)
    own = {each.interval: each for each in uploaded if not each.estimated}
    for settlement in store.trades.settlements(start, end):
        settled, interval = settlement.reading, settlement.reading.interval
        reading = (
            settled if settled.estimated or settlement.official else own.get(interval, settled)
        )
        held = contracts.get(interval, [])
        bill.intervals += 1
        bill.estimated_intervals += reading.estimated
        bill.import_wh += reading.import_wh
        bill.export_wh += reading.export_wh
        bill.contracts_nano += contracts_nano(held, home)
        beyond_wh = reading.net_wh - net_purchase_wh(held, home)
        bill.imbalance_nano += settlement.rates.imbalance_nano(beyond_wh)
        bill.rebate_nano += settlement.rebate_nano
        bill.provisional_intervals += settlement.provisional
        bill.from_neighbours_wh += settlement.neighbours.from_wh
        bill.to_neighbours_wh += settlement.neighbours.to_wh
        bill.neighbours_saved_nano += settlement.neighbours.saved_nano
    return bill
