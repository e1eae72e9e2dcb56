"""Who pays for which home, and when. Each function works within its caller's transaction."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sql

from coordinator.billing.invoice import money
from coordinator.billing.periods import local_time
from coordinator.billing.usage import archived_until
from coordinator.identity.register import identities
from coordinator.ledger.billing_schema import adjustments, customers, invoices
from coordinator.ledger.schema import entry_notes, homes
from gridpact.errors import InputError
from gridpact.settings.fields import suggestion

NOTED_ADJUSTMENTS = sql.select(adjustments, entry_notes.c.who, entry_notes.c.why).join(
    entry_notes, entry_notes.c.entry == adjustments.c.entry
)
_IN_ORDER = customers.select().order_by(customers.c.home, customers.c.since)


@dataclass(frozen=True, kw_only=True)
class Customer:
    number: int = 0
    home: str
    since: int
    until: int | None = None
    name: str
    address: str
    meter: str = ""
    is_vacancy: bool = False
    is_erased: bool = False
    opening_import_wh: int | None = None
    opening_export_wh: int | None = None
    closing_import_wh: int | None = None
    closing_export_wh: int | None = None

    @property
    def account(self) -> str:
        """In the journal, for adjustments. No home's name can hold a bracket."""
        return f"(customer {self.number})"

    @property
    def registers(self) -> list[tuple[str, int | None, int | None]]:
        """Each of the official meter's two, with its opening and its closing reading in Wh."""
        return [
            ("import", self.opening_import_wh, self.closing_import_wh),
            ("export", self.opening_export_wh, self.closing_export_wh),
        ]

    def clipped(self, moment: int) -> int:
        return moment if self.until is None else min(moment, self.until)

    def __str__(self) -> str:
        return f"customer {self.number} ({self.name or 'erased'})"


def all_customers(connection: sql.Connection, home: str | None = None) -> list[Customer]:
    query = _IN_ORDER if home is None else _IN_ORDER.where(customers.c.home == home)
    return [Customer(**row._asdict()) for row in connection.execute(query)]


def numbered(connection: sql.Connection, number: int) -> Customer:
    row = connection.execute(customers.select().where(customers.c.number == number)).first()
    if not row:
        raise InputError(f"there is no customer {number}; see: gridpact-coordinator customer list")
    return Customer(**row._asdict())


def latest_customer(connection: sql.Connection, home: str) -> Customer:
    check_home(connection, home)
    if not (own := all_customers(connection, home)):
        raise InputError(f'"{home}" has no customer; see: gridpact-coordinator customer move-in')
    return own[-1]


def customer_json(
    connection: sql.Connection, customer: Customer, zone: ZoneInfo
) -> dict[str, object]:
    def written(moment: int | None) -> str | None:
        return None if moment is None else datetime.fromtimestamp(moment, zone).isoformat()

    own = NOTED_ADJUSTMENTS.where(adjustments.c.customer == customer.number)
    return asdict(customer) | {
        "since": written(customer.since),
        "until": written(customer.until),
        "adjustments": [
            {"entry": row.entry, "posted": written(row.posted_at), "amount": money(row.cents)}
            | {"vat_pct": row.vat_pct, "by": row.who, "reason": row.why}
            for row in connection.execute(own.order_by(adjustments.c.entry))
        ],
    }


def known_homes(connection: sql.Connection) -> set[str]:
    """An erased customer's is blank."""
    names = (homes.c.name, identities.c.home, customers.c.home)
    return set(connection.scalars(sql.union(*map(sql.select, names)))) - {""}


def check_home(connection: sql.Connection, home: str) -> None:
    if home not in (known := known_homes(connection)):
        raise InputError(f'no home "{home[:80]}" has been invited{suggestion(home, known)}')


def move_in(connection: sql.Connection, new: Customer, zone: ZoneInfo) -> Customer:
    """Whoever had the home moves out at that moment, with the newcomer's opening reading."""
    check_home(connection, new.home)
    if new.since < (archived := archived_until(connection)):
        raise InputError(f"what came before {local_time(archived, zone)} is archived, and closed")
    if earlier := all_customers(connection, new.home):
        former = earlier[-1]
        if former.until is None:
            same_meter = new.meter in ("", former.meter)
            reading = (new.opening_import_wh, new.opening_export_wh) if same_meter else (None, None)
            move_out(connection, former, new.since, reading, zone)
        elif new.since < former.until:
            raise InputError(f'{former} has "{new.home}" until {local_time(former.until, zone)}')
        new = replace(new, meter=new.meter or former.meter)
    if not new.meter:
        raise InputError(f'"{new.home}" needs the number of its meter')
    last = connection.scalar(sql.select(sql.func.max(customers.c.number))) or 0
    new = replace(new, number=last + 1)
    connection.execute(customers.insert().values(asdict(new)))
    return new


def move_out(
    connection: sql.Connection,
    customer: Customer,
    moment: int,
    reading: tuple[int | None, int | None],
    zone: ZoneInfo,
) -> None:
    if customer.until is not None:
        raise InputError(f"{customer} moved out on {local_time(customer.until, zone)}")
    if moment <= customer.since:
        since = local_time(customer.since, zone)
        raise InputError(f'{customer} has "{customer.home}" from {since}, so a move must be later')
    save(
        connection,
        replace(customer, until=moment, closing_import_wh=reading[0], closing_export_wh=reading[1]),
    )


def undo_move(connection: sql.Connection, home: str) -> Customer:
    """Returns the customer who has been taken out, or whose leaving has."""
    latest = latest_customer(connection, home)
    staying = [latest]
    if latest.until is None:
        for table in (invoices, adjustments):
            if connection.execute(table.select().where(table.c.customer == latest.number)).first():
                raise InputError(f"{latest} has {table.name}, so the move stands")
        connection.execute(customers.delete().where(customers.c.number == latest.number))
        staying = [each for each in all_customers(connection, home) if each.until == latest.since]
    for former in staying:
        if has_final_invoice(connection, former):
            raise InputError(f"{former} has had a final invoice, so the move stands")
        save(
            connection, replace(former, until=None, closing_import_wh=None, closing_export_wh=None)
        )
    return latest


def outstaying(connection: sql.Connection) -> list[str]:
    """The homes that have left the market, and whose customer has not moved out."""
    query = sql.select(homes.c.name).join(customers, customers.c.home == homes.c.name)
    return sorted(
        connection.scalars(query.where(homes.c.left_at.is_not(None), customers.c.until.is_(None)))
    )


def has_final_invoice(connection: sql.Connection, customer: Customer) -> bool:
    final = (invoices.c.customer == customer.number) & invoices.c.is_final
    return connection.execute(invoices.select().where(final)).first() is not None


def save(connection: sql.Connection, customer: Customer) -> None:
    for _, opening, closing in customer.registers:
        if opening is not None and closing is not None and closing < opening:
            readings = f"{closing / 1000} kWh, is below the opening one, {opening / 1000} kWh"
            raise InputError(f"the closing reading of {customer}, {readings}")
    own = customers.c.number == customer.number
    connection.execute(customers.update().where(own).values(asdict(customer)))
