"""What must hold after any run. Each check yields its violations, in words."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from coordinator.ledger import Ledger
from coordinator.settlement.statements import home_statement
from edge_agent.store import Store
from edge_agent.trading.bill import bill_for
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.settlement import Bill
from gridpact.units import HOUR_S
from simulators.chaos import street
from simulators.chaos.databases import ask, ask_ledger
from simulators.chaos.house_checks import (
    needs_are_met_or_told,
    no_phase_stays_over_its_fuse,
    no_tank_is_left_cold,
    no_tank_overheats,
)
from simulators.chaos.money_checks import (
    LATEST_SETTLEMENTS,
    METER_TOLERANCE_WH,
    billed_energy_equals_the_meters,
    bills_equal_our_own_reckoning,
    no_bill_stays_provisional,
)
from simulators.chaos.record import Record

_CONTRACT = "stage, start, c.id, seller, buyer, energy_wh, c.price_nano_per_wh"
_LEDGER_CONTRACTS = f"SELECT {_CONTRACT} FROM contracts c JOIN markets m ON m.id = market_id"
_STORE_CONTRACTS = (
    f"SELECT {_CONTRACT} FROM contracts c JOIN awards USING (ledger, sequence)"
    " JOIN ledgers ON ledgers.id = ledger WHERE is_current"
)


def ledger_sums_to_zero(record: Record) -> Iterator[str]:
    query = "SELECT entry, sum(amount_nano) AS total FROM journal GROUP BY entry HAVING total != 0"
    for entry, total in ask_ledger(record, query):
        yield f"entry {entry} of the journal sums to {total}"


def contracts_are_posted_once(record: Record) -> Iterator[str]:
    unposted: Counter[tuple[str, int]] = Counter()
    for _, start, _, seller, buyer, energy_wh, price in ask_ledger(record, _LEDGER_CONTRACTS):
        unposted[buyer, start] += energy_wh * price
        unposted[seller, start] -= energy_wh * price
    query = "SELECT account, start, amount_nano FROM journal WHERE kind IN ('forward', 'real-time')"
    for account, start, amount_nano in ask_ledger(record, query):
        unposted[account, start] -= amount_nano
    for (account, start), nano in unposted.items():
        if nano and start <= record.intervals[-1].start:
            yield f"the journal is {nano} short of the contracts of {account} in {_hour(start)}"


def both_sides_hold_the_same_contracts(record: Record) -> Iterator[str]:
    in_ledger = ask_ledger(record, _LEDGER_CONTRACTS)
    for home in record.homes:
        own = Counter(row for row in in_ledger if home in row[3:5])
        held = Counter(ask(street.store_path(record.folder, home), _STORE_CONTRACTS))
        for verb, rows in (("lacks", own - held), ("has, beyond the ledger,", held - own)):
            for stage, start, number, *_ in rows:
                yield f"{home} {verb} contract {number} of {stage} {_hour(start)}"


def only_the_liar_disputes(record: Record) -> Iterator[str]:
    query = "SELECT home, sequence FROM awards WHERE disputed"
    for home, sequence in ask_ledger(record, query):
        if home != street.LIAR:
            yield f"award {sequence} is disputed, though {home} is honest"


def every_interval_settles(record: Record) -> Iterator[str]:
    query = "SELECT start FROM settled_intervals WHERE NOT is_stale"
    settled = {start for (start,) in ask_ledger(record, query)}
    issued = {row[:2] for row in ask_ledger(record, LATEST_SETTLEMENTS)}
    for interval in record.intervals:
        if interval.start not in settled:
            yield f"{interval} is not settled"
        elif left_out := [home for home in record.homes if (home, interval.start) not in issued]:
            yield f"{interval} is not settled for {', '.join(left_out)}"


def readings_are_true_or_marked(record: Record) -> Iterator[str]:
    for home, start, net_wh, is_estimated, _ in ask_ledger(record, LATEST_SETTLEMENTS):
        house, interval = record.homes[home], _hour(start)
        if not (is_estimated or interval in house.misdated):
            true_wh = house.net_wh.get(interval.end, 0) - house.net_wh.get(start, 0)
            lagging_wh = sum(house.lagging_wh.get(each, 0) for each in (start, interval.end))
            if abs(net_wh - true_wh) > METER_TOLERANCE_WH + lagging_wh:
                yield f"{home} is billed {net_wh} Wh for {interval}, but drew {true_wh:.0f} Wh"


def bills_equal_statements(record: Record) -> Iterator[str]:
    period = street.days_until(record.intervals[-1].end)
    with closing(Ledger(street.ledger_path(record.folder), street.CURRENCY)) as ledger:
        for home in record.homes:
            lines = home_statement(ledger, home, period).lines
            path = street.store_path(record.folder, home)
            with closing(Store(path, home, read_only=True)) as store:
                for day, span in period.days().items():
                    own, stated = bill_for(store, home, *span), lines.get(str(day), Bill())
                    if own != stated:
                        yield f"on {day}, {home} reckons {own}, but its statement is {stated}"


def nothing_unexpected_is_raised(record: Record) -> Iterator[str]:
    yield from record.failures


_Check = Callable[[Record], Iterator[str]]
CHECKS: tuple[_Check, ...] = (
    ledger_sums_to_zero,
    contracts_are_posted_once,
    both_sides_hold_the_same_contracts,
    only_the_liar_disputes,
    every_interval_settles,
    readings_are_true_or_marked,
    billed_energy_equals_the_meters,
    bills_equal_our_own_reckoning,
    no_bill_stays_provisional,
    bills_equal_statements,
    no_tank_overheats,
    no_tank_is_left_cold,
    no_phase_stays_over_its_fuse,
    needs_are_met_or_told,
    nothing_unexpected_is_raised,
)


def find_violations(record: Record) -> list[str]:
    """Each begins with the name of its check."""
    return list(dict.fromkeys([*record.found_in_passing, *_apply(CHECKS, record)]))


def audit_in_passing(record: Record) -> list[str]:
    """For homes that are caught up. A damaged store is filled anew, which would hide a loss."""
    is_settled = not ask_ledger(record, "SELECT start FROM settled_intervals WHERE is_stale")
    bills = [bills_equal_statements] if is_settled else []
    return _apply([both_sides_hold_the_same_contracts, *bills], record)


def count_trade(record: Record) -> dict[str, int]:
    """How much there was to lose. A run in which nothing is traded would pass every check."""
    latest = ask_ledger(record, LATEST_SETTLEMENTS)
    return {
        "intervals": len(record.intervals),
        "markets": ask_ledger(record, "SELECT count(*) FROM markets")[0][0],
        "contracts": len(ask_ledger(record, _LEDGER_CONTRACTS)),
        "readings": len(latest),
        "estimated_readings": sum(row[3] for row in latest),
    }


def _apply(checks: Sequence[_Check], record: Record) -> list[str]:
    violations = []
    for check in checks:
        try:
            violations += [f"{check.__name__}: {detail}" for detail in check(record)]
        except (sqlite3.DatabaseError, InputError) as error:
            violations.append(f"{check.__name__}: a database cannot be read: {error}")
    return violations


def _hour(start: int) -> Interval:
    return Interval(start, HOUR_S)
