"""Issues invoices, one to a transaction, so that a gate can get between."""

from collections.abc import Iterator
from datetime import timedelta

from coordinator.billing import issued
from coordinator.billing.customers import all_customers, numbered
from coordinator.billing.drafts import next_invoice
from coordinator.billing.files import pdf_path
from coordinator.billing.invoice import Issue
from coordinator.billing.periods import day_of
from coordinator.ledger import Ledger
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError


def drafts_due(
    ledger: Ledger, settings: CoordinatorSettings, until: int, *, only_final: bool
) -> Iterator[issued.Draft]:
    with ledger.snapshot() as connection:
        numbers = [each.number for each in all_customers(connection) if not each.is_erased]
    for number in numbers:
        with ledger.snapshot() as connection:
            customer = numbered(connection, number)
            if only_final and customer.until is None:
                continue
            draft = next_invoice(connection, settings, customer, until)
        if draft and (draft.invoice.is_final or not only_final):
            yield draft


def issue(
    ledger: Ledger, settings: CoordinatorSettings, draft: issued.Draft, now: float
) -> tuple[issued.Issued, bytes]:
    from coordinator.billing.pdf import as_pdf  # Keeps ReportLab out of the service.

    billing, customer, today = settings.billing, draft.customer, day_of(now, settings.timezone)
    with ledger.snapshot() as connection:
        last = issued.last_serial(connection)
    serial = max((last or 0) + 1, billing.first_number)
    number = f"{billing.number_prefix}{serial:06}"
    if (path := pdf_path(billing.folder, number)).exists():
        raise InputError.at(
            path,
            "is not in the ledger, as after restoring an older backup. A number is used once, so"
            " set billing.first_number past the last one that was sent",
        )
    head = Issue(serial, number, today, today + timedelta(days=billing.due_days))
    pdf = as_pdf(draft.invoice, customer, head, billing, ledger.currency)
    with ledger.writing() as connection:
        lasts = issued.last_serial(connection), issued.last_serial(connection, customer)
        if lasts != (last, draft.follows) or numbered(connection, customer.number) != customer:
            raise InputError("another command is changing invoices or customers; run this again")
        issued.store(connection, draft, head, pdf)
    return issued.Issued(head, draft.invoice, customer.number, customer.name), pdf
