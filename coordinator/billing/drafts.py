"""Works out what a customer's next invoice holds. It stores nothing.

A period that has changed since it was invoiced is worked out again, by the rates that it had, and
what differs from all of its earlier lines becomes a correction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from zoneinfo import ZoneInfo

import sqlalchemy as sql

from coordinator.billing import issued
from coordinator.billing.charges import corrections, lines_for
from coordinator.billing.customers import (
    NOTED_ADJUSTMENTS,
    Customer,
    all_customers,
    has_final_invoice,
)
from coordinator.billing.invoice import Invoice, Line, plain
from coordinator.billing.periods import RatedPeriod, day_of, local_time, midnight, rated_periods
from coordinator.billing.usage import (
    Used,
    archived_until,
    first_settled,
    settled_again,
    settled_until,
    usage_of,
)
from coordinator.ledger.billing_schema import adjustments, invoice_lines, invoices
from coordinator.ledger.names import names_of
from coordinator.ledger.schema import homes, registers
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.books import LAST_SEQUENCE
from gridpact.errors import InputError
from gridpact.market.settlement import Bill
from gridpact.statements.layout import neighbours_note


def next_invoice(
    connection: sql.Connection, settings: CoordinatorSettings, customer: Customer, until: int
) -> issued.Draft | None:
    """For all up to a moment that has not been invoiced. None if there is nothing to say."""
    zone, invoiced = settings.timezone, issued.periods_of(connection, customer)
    if invoiced:
        start = invoiced[-1][0].until
    else:
        # A tenant may have moved in years before the home was supplied.
        supplied = first_settled(connection, customer.home)
        start = max(customer.since, midnight(day_of(supplied, zone), zone)) if supplied else until
    periods = rated_periods(start, customer.clipped(until), settings.billing, zone)
    has_left = customer.until is not None and customer.until <= until
    is_final = has_left and not has_final_invoice(connection, customer)
    invoice = _for_periods(connection, customer.home, periods, settings.market.currency)
    unbilled = ~sql.exists().where(invoice_lines.c.adjustment == adjustments.c.entry)
    lines = [
        *invoice.lines,
        *_corrections(connection, customer, invoiced, is_final),
        *_adjustments(connection, zone, adjustments.c.customer == customer.number, unbilled),
    ]
    if not (lines or periods or is_final):
        return None
    notes = [*invoice.notes, *(_closing_notes(connection, customer, zone) if is_final else ())]
    return issued.Draft(
        customer,
        replace(invoice, lines=lines, notes=notes, is_final=is_final),
        periods,
        connection.scalar(LAST_SEQUENCE) or 0,
        issued.last_serial(connection, customer),
    )


def for_days(
    connection: sql.Connection, settings: CoordinatorSettings, home: str, start: int, until: int
) -> Invoice:
    """What a home's days come to as things stand, whoever lived there and whatever was invoiced."""
    zone = settings.timezone
    if start < (archived := archived_until(connection)):
        cause = f"what came before {day_of(archived, zone)} is archived"
        raise InputError(f"{cause}; its invoices and statements are kept")
    periods = rated_periods(start, until, settings.billing, zone)
    invoice = _for_periods(connection, home, periods, settings.market.currency)
    own = adjustments.c.customer.in_([each.number for each in all_customers(connection, home)])
    posted = adjustments.c.posted_at.between(start, until - 1)
    notes = list(invoice.notes)
    if settled_until(connection) < until:
        notes.append("Not all of these days have been settled yet.")
    lines = [*invoice.lines, *_adjustments(connection, zone, own, posted)]
    return replace(invoice, lines=lines, notes=notes)


def unbilled_homes(connection: sql.Connection, start: int, until: int) -> list[str]:
    """Those that were settled in a span at a time when they had no customer."""
    gaps = {home: [(start, until)] for home in connection.scalars(sql.select(homes.c.name))}
    for each in all_customers(connection):
        if own := gaps.get(each.home):
            begins = own.pop()[0]
            own += [(begins, min(each.since, until)), (max(each.clipped(until), begins), until)]
    return sorted(
        home
        for home, own in gaps.items()
        if any(
            begins < ends and settled_again(connection, home, begins, ends, 0)
            for begins, ends in own
        )
    )


def _for_periods(
    connection: sql.Connection, home: str, periods: Sequence[RatedPeriod], currency: str
) -> Invoice:
    name = names_of(connection, [home]).get(home)
    if not periods:
        return Invoice(home=home, home_name=name, lines=[])
    lines, usage = [], []
    for period in periods:
        own = usage_of(connection, home, period.start, period.until)
        lines += lines_for(period, own)
        usage += own
    return Invoice(
        home=home,
        home_name=name,
        lines=lines,
        first_day=periods[0].first_day,
        last_day=periods[-1].last_day,
        notes=list(_usage_notes(usage, currency)),
    )


def _corrections(
    connection: sql.Connection,
    customer: Customer,
    invoiced: Sequence[tuple[RatedPeriod, str]],
    is_final: bool,
) -> Iterator[Line]:
    archived, own = archived_until(connection), invoices.c.customer == customer.number
    if not (still_open := [each for each in invoiced if each[0].start >= archived]):
        return
    seen = connection.scalar(sql.select(sql.func.max(invoices.c.settled_sequence)).where(own))
    span = still_open[0][0].start, still_open[-1][0].until
    changed = settled_again(connection, customer.home, *span, seen or 0)
    for period, number in still_open:
        # A move that was reported late takes back days that have been invoiced.
        kept = replace(period, until=customer.clipped(period.until))
        if (is_final and kept != period) or any(kept.start <= at < kept.until for at in changed):
            due = lines_for(kept, usage_of(connection, customer.home, kept.start, kept.until))
            earlier = (
                line
                for each in issued.issued_where(connection, own)
                for line in each.invoice.lines
                if line.period_start == period.start
            )
            yield from corrections(due, earlier, number)


def _adjustments(
    connection: sql.Connection, zone: ZoneInfo, *conditions: sql.ColumnElement[bool]
) -> list[Line]:
    return [
        Line(
            name="Adjustment",
            vat_pct=Decimal(row.vat_pct),
            cents=row.cents,
            first_day=day_of(row.posted_at, zone),
            last_day=day_of(row.posted_at, zone),
            adjustment=row.entry,
            reason=row.why,
        )
        for row in connection.execute(
            NOTED_ADJUSTMENTS.where(*conditions).order_by(adjustments.c.entry)
        )
    ]


def _usage_notes(usage: Sequence[Used], currency: str) -> Iterator[str]:
    imported = _kwh(sum(each.import_wh for each in usage))
    exported = _kwh(sum(each.export_wh for each in usage))
    yield f"Metered: {imported} kWh in, {exported} kWh out."
    local = Bill(
        from_neighbours_wh=sum(each.from_neighbours_wh for each in usage),
        to_neighbours_wh=sum(each.to_neighbours_wh for each in usage),
        neighbours_saved_nano=sum(each.neighbours_saved_nano for each in usage),
    )
    if note := neighbours_note(local, currency):
        yield f"{note} That is before VAT, and already in the price of energy."
    yield "The price of energy changes from one interval to the next, and ≈ marks its mean."
    if any(each.import_wh and each.export_wh for each in usage):
        yield "Energy bought and sold is what remains when each interval's in and out are netted."
    for count, what in (
        (sum(each.is_estimated for each in usage), "an estimated reading"),
        (sum(each.is_provisional for each in usage), "a provisional price"),
    ):
        if count:
            yield (
                f"Intervals with {what}: {count} of {len(usage)}."
                " Any difference will be a line on a later invoice."
            )


def _closing_notes(connection: sql.Connection, customer: Customer, zone: ZoneInfo) -> Iterator[str]:
    assert customer.until is not None
    yield f"This account ended on {local_time(customer.until, zone)}."
    if customer.closing_import_wh is None:
        then = (registers.c.home == customer.home) & (registers.c.start == customer.until)
        for row in connection.execute(registers.select().where(then)):
            read = f"{_kwh(row.import_wh)} kWh in and {_kwh(row.export_wh)} kWh out"
            yield f"The meter that the gateway reads then stood at {read}."
    for way, opening, closing in customer.registers:
        if closing is not None:
            began = "" if opening is None else f" The opening one was {_kwh(opening)} kWh."
            yield f"The meter's closing reading of {way}: {_kwh(closing)} kWh.{began}"


def _kwh(wh: int) -> str:
    return plain(Decimal(wh).scaleb(-3))
