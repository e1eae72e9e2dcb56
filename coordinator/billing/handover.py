"""Makes a departing customer's energy equal the difference of two readings of the official meter.

The difference goes in as official readings, so that settlement prices it like any other energy.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sql

from coordinator.billing.customers import Customer, all_customers, has_final_invoice
from coordinator.billing.spreading import spread
from coordinator.billing.usage import Used, settled_until, usage_as_member
from coordinator.ledger import Ledger
from coordinator.ledger.schema import awards, homes, markets, registers
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.official import store_official
from coordinator.settlement.settler import Settler
from coordinator.settlement.statements import totals
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.settlement import Bill, Reading
from gridpact.units import DAY_S, energy_wh, kwh

# People read a meter in whole kWh.
_READING_STEP_WH = 1000
_SPREAD_OVER_S = 35 * DAY_S
_LIKELY_SLIP_WH, _LIKELY_SLIP_SHARE = 50_000, 0.1
# What a home may well have drawn, on average, while nothing measured it.
_UNSEEN_W = 3000


class _Difference(NamedTuple):
    way: str
    read_wh: int
    settled_wh: int

    @property
    def wh(self) -> int:
        return self.read_wh - self.settled_wh

    def __str__(self) -> str:
        read, settled = f"{kwh(self.read_wh):.3f} kWh", f"{kwh(self.settled_wh):.3f} kWh"
        return f"the readings give an {self.way} of {read}, and {settled} was settled"


def end_of_trading(connection: sql.Connection, home: str) -> int | None:
    """When the last contract of a home that has left the market runs out. None if it stays."""
    if (
        left_at := connection.scalar(sql.select(homes.c.left_at).where(homes.c.name == home))
    ) is None:
        return None
    last = sql.select(sql.func.max(markets.c.start + markets.c.length_s)).join(awards)
    return int(max(left_at, connection.scalar(last.where(awards.c.home == home)) or 0))


def check_closing_readings(
    connection: sql.Connection, customer: Customer, *, is_trusted: bool
) -> Iterator[str]:
    """Refuses what looks like a slip of the hand, and says what else there is to know."""
    assert customer.until is not None
    for way, opening, closing in customer.registers:
        if opening is None and closing is not None:
            yield from _ask_for_opening(connection, customer, way)
    if differences := _differences(connection, customer):
        usage = usage_as_member(connection, customer.home, customer.since, customer.until)
        unseen_s = sum(each.length_s for each in usage if each.is_estimated)
        unseen_s += max(customer.until - max(settled_until(connection), customer.since), 0)
        for each in differences:
            slack_wh = max(_LIKELY_SLIP_WH, _LIKELY_SLIP_SHARE * each.settled_wh)
            if abs(each.wh) > slack_wh + energy_wh(_UNSEEN_W, unseen_s) and not is_trusted:
                raise InputError(f"for {customer}, {each}. If that is right, add --trust-reading")
            yield f"So far, {each}."


def _ask_for_opening(connection: sql.Connection, customer: Customer, way: str) -> Iterator[str]:
    """Only the operator knows whether the gateway reads the official meter or one beside it."""
    flag = "--reading" if way == "import" else "--export-reading"
    edit = f"gridpact-coordinator customer edit {customer.number} {flag}"
    yield f"It has no opening reading of {way}, so the closing one changes no amount."
    newest = (
        sql.select(registers.c.start, registers.c[f"{way}_wh"])
        .where(registers.c.home == customer.home)
        .where(registers.c.start.between(customer.since, customer.until))
        .where(registers.c.start <= settled_until(connection))
        .order_by(registers.c.start.desc())
    )
    for at, register_wh in connection.execute(newest.limit(1)).all():
        bill = totals(connection, customer.since, at, customer.home)[0].get(customer.home, Bill())
        if (opening_wh := register_wh - getattr(bill, f"{way}_wh")) >= 0:
            # With four decimals, which cannot be taken for thousands.
            yield f"If the gateway reads that very meter, first run: {edit} {kwh(opening_wh):.4f}"
            return
    yield f"If you have one, first run: {edit} KWH"


def apply_closing_readings(
    ledger: Ledger, settings: CoordinatorSettings, until: int, now: float, *, preview: bool
) -> Iterator[str]:
    """For those who have left by a moment and are due a final invoice. Says what it does."""
    with ledger.snapshot() as connection:
        leaving = [
            each
            for each in all_customers(connection)
            if each.until and each.until <= until and not has_final_invoice(connection, each)
        ]
    settler = Settler(ledger, settings)
    outcome = "is not in this preview, but will be billed" if preview else "is billed"
    for customer in leaving:
        if not preview:
            settler.settle_corrections(now)
        with ledger.snapshot() as connection:
            differences = _differences(connection, customer)
            usage = usage_as_member(
                connection, customer.home, customer.since, customer.clipped(until)
            )
        changed: dict[str, dict[int, int]] = {"import": {}, "export": {}}
        for each in differences:
            if abs(each.wh) < _READING_STEP_WH and not any(used.is_estimated for used in usage):
                continue
            if takers := _takers(usage, each):
                weights = [getattr(used, f"{each.way}_wh") for used in takers]
                parts = spread(sum(weights) + each.wh, weights)
                changed[each.way] = {u.start: wh for u, wh in zip(takers, parts, strict=True)}
                yield f"For {customer}, {each}. The difference {outcome}."
            else:
                yield f"warning: for {customer}, {each}. No interval can take the difference."
        if not preview:
            readings = _with_changes(usage, changed["import"], changed["export"])
            store_official(ledger, settings.market, {customer.home: readings})
            settler.settle_corrections(now)


def _with_changes(
    usage: Sequence[Used], import_wh: Mapping[int, int], export_wh: Mapping[int, int]
) -> list[Reading]:
    return [
        Reading(
            Interval(used.start, used.length_s),
            import_wh.get(used.start, used.import_wh),
            export_wh.get(used.start, used.export_wh),
        )
        for used in usage
        if used.start in import_wh or used.start in export_wh
    ]


def _differences(connection: sql.Connection, customer: Customer) -> list[_Difference]:
    assert customer.until is not None
    read_wh = {
        way: closing - opening
        for way, opening, closing in customer.registers
        if opening is not None and closing is not None
    }
    if not read_wh:
        return []
    bills, _ = totals(connection, customer.since, customer.until, customer.home)
    bill = bills.get(customer.home, Bill())
    differences = (_Difference(way, wh, getattr(bill, f"{way}_wh")) for way, wh in read_wh.items())
    return [each for each in differences if each.wh]


def _takers(usage: Sequence[Used], difference: _Difference) -> list[Used]:
    """The estimated intervals if they can explain it, or else the last weeks', or else all."""
    open_to_doubt = [each for each in usage if not each.is_official]
    estimated = [each for each in open_to_doubt if each.is_estimated]
    recent = [
        each
        for each in open_to_doubt
        if each.is_estimated or each.start > usage[-1].start - _SPREAD_OVER_S
    ]
    for takers in (estimated, recent, open_to_doubt):
        present_wh = sum(getattr(each, f"{difference.way}_wh") for each in takers)
        room_wh = energy_wh(_UNSEEN_W, sum(each.length_s for each in takers))
        if takers and -present_wh <= difference.wh <= room_wh:
            return takers
    return []
