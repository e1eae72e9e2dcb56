"""Holds the bills against the simulated meters, the true prices and a reckoning of our own."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from gridpact.intervals import Interval
from gridpact.units import HOUR_S
from simulators.chaos.databases import ask_ledger
from simulators.chaos.own_reckoning import Customer, Hour, Market
from simulators.chaos.record import Record
from simulators.chaos.street import FEEDER_KW

# The meter's counters are 32-bit floats, and the registers are rounded.
METER_TOLERANCE_WH = 5
# Rates are whole billionths of the currency per Wh.
_BILL_TOLERANCE = 0.0001
_TICK_NANO_PER_WH = 100
_PER_KWH = 1e6
LATEST_SETTLEMENTS = (
    "SELECT home, start, import_wh - export_wh, estimated, max(sequence)"
    " FROM settlements GROUP BY home, start"
)


def billed_energy_equals_the_meters(record: Record) -> Iterator[str]:
    """From each interval that was measured and rightly dated to the end of the next."""
    settled = ask_ledger(record, LATEST_SETTLEMENTS)
    for home, house in record.homes.items():
        billed_wh = {start: wh for name, start, wh, *_ in settled if name == home}
        sure = sorted(
            start + HOUR_S
            for name, start, _, is_estimated, _ in settled
            if name == home and not is_estimated and Interval(start, HOUR_S) not in house.misdated
        )
        if not sure or sure[-1] < record.intervals[-1].end:
            yield f"the last interval of {home} was not measured, though all was calm"
        for start, end in pairwise(sure):
            billed = sum(billed_wh.get(each, 0) for each in range(start, end, HOUR_S))
            true_wh = house.net_wh.get(end, 0) - house.net_wh.get(start, 0)
            unshown_wh = sum(house.unshown_wh.get(each, 0) for each in (start, end))
            if abs(billed - true_wh) > METER_TOLERANCE_WH + unshown_wh:
                span = f"{(end - start) // HOUR_S} h from {Interval(start, HOUR_S)}"
                yield f"{home} is billed {billed} Wh for {span}, but drew {true_wh:.0f} Wh"


def bills_equal_our_own_reckoning(record: Record) -> Iterator[str]:
    query = "SELECT account, start, sum(amount_nano) FROM journal GROUP BY account, start"
    posted = {(account, start): nano / 1e9 for account, start, nano in ask_ledger(record, query)}
    for interval, hour in _hours(record):
        for account, due in (hour.bills() | {"grid": -hour.flow_wh * hour.spot / 1000}).items():
            if abs((paid := posted.get((account, interval.start), 0)) - due) > _BILL_TOLERANCE:
                yield f"{account} pays {paid:.4f} for {interval}, but owes {due:.4f}"


def no_bill_stays_provisional(record: Record) -> Iterator[str]:
    query = "SELECT home, start, provisional, max(sequence) FROM settlements GROUP BY home, start"
    for home, start, is_provisional, _ in ask_ledger(record, query):
        if is_provisional:
            yield f"the bill of {home} for {Interval(start, HOUR_S)} is still provisional"


def _hours(record: Record) -> Iterator[tuple[Interval, Hour]]:
    homes = _customers(record)
    deals: defaultdict[int, defaultdict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    query = "SELECT market_id, seller, buyer, energy_wh FROM contracts"
    for market_id, seller, buyer, energy_wh in ask_ledger(record, query):
        deals[market_id][buyer].append(energy_wh)
        deals[market_id][seller].append(-energy_wh)
    markets, absent_wh = {}, {}
    query = (
        "SELECT id, stage, start, price_nano_per_wh, grid_import_nano_per_wh, absent_wh"
        " FROM markets WHERE method IS NOT NULL"
    )
    for market_id, stage, start, price, spot, absent in ask_ledger(record, query):
        price_per_kwh = None if price is None else price / _PER_KWH
        markets[stage, start] = Market(price_per_kwh, spot / _PER_KWH, deals[market_id])
        absent_wh[stage, start] = absent
    for interval in record.intervals:
        if customers := homes.get(start := interval.start):
            spot = _to_a_tick(record.spot_per_kwh[start])
            held = (markets.get((stage, start)) for stage in ("forward", "real-time"))
            bought_wh = absent_wh.get(("real-time", start), 0)
            forward, real_time = held
            yield interval, Hour(spot, FEEDER_KW * 1000, customers, forward, real_time, bought_wh)


def _to_a_tick(per_kwh: float) -> float:
    """A published price is kept in whole billionths per Wh, and half a tick then goes up."""
    ticks = (round(per_kwh * _PER_KWH) + _TICK_NANO_PER_WH // 2) // _TICK_NANO_PER_WH
    return ticks * _TICK_NANO_PER_WH / _PER_KWH


def _customers(record: Record) -> dict[int, dict[str, Customer]]:
    query = (
        "SELECT home, start FROM awards JOIN markets ON id = market_id WHERE stage = 'real-time'"
    )
    bidders = set(ask_ledger(record, query))
    homes: defaultdict[int, dict[str, Customer]] = defaultdict(dict)
    for home, start, net_wh, is_estimated, _ in ask_ledger(record, LATEST_SETTLEMENTS):
        homes[start][home] = Customer(net_wh, is_estimated, (home, start) in bidders)
    for home, start, answers in ask_ledger(record, "SELECT home, start, answers FROM flexibility"):
        if own := homes[start].get(home):
            steps, own.rationed_wh = json.loads(answers)
            own.steps = [(low / _PER_KWH, high / _PER_KWH, *wh) for low, high, *wh in steps]
    return homes
