"""An invoice in words for a person, as JSON, and as CSV for bookkeeping."""

import csv
import io
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from coordinator.billing.invoice import KWH, Invoice, Issue, Line, money, plain
from coordinator.billing.issued import Issued
from gridpact.statements.layout import as_text

HEADINGS = ("Item", "Days", "Quantity", "Price", "VAT")
_CSV_HEADER = (
    *("invoice", "date", "due", "customer", "name", "home", "kind", "item", "from", "to"),
    *("quantity", "unit", "unit_price", "vat_pct", "amount", "currency", "corrects"),
)


def heading(invoice: Invoice, issue: Issue | None) -> str:
    if not issue:
        return "Draft"
    if invoice.is_final:
        return "Final invoice"
    return "Credit note" if invoice.total_cents < 0 else "Invoice"


def days(first: date | None, last: date | None) -> str:
    return str(first or "") if first == last else f"{first} to {last}"


def line_cells(line: Line) -> list[str]:
    places = 3 if line.unit == KWH else 0
    quantity = f"{line.quantity:.{places}f} {line.unit}" if line.quantity else ""
    price = "" if line.unit_price is None else plain(line.unit_price)
    if not price and line.quantity and not line.corrects:
        price = f"≈{Decimal(line.cents).scaleb(-2) / line.quantity:z.4f}"
    when = days(line.first_day, line.last_day)
    return [line.title, when, quantity, price, f"{plain(line.vat_pct)}%", money(line.cents)]


def total_rows(invoice: Invoice) -> list[tuple[str, str]]:
    return [
        ("Net", money(invoice.net_cents)),
        *(
            (f"VAT at {plain(vat.percent)}% on {money(vat.net_cents)}", money(vat.cents))
            for vat in invoice.vat
        ),
        ("Total", money(invoice.total_cents)),
    ]


def as_table(invoice: Invoice, currency: str) -> str:
    rows = [[*HEADINGS, currency], *map(line_cells, invoice.lines)]
    rows += [[label, "", "", "", "", amount] for label, amount in total_rows(invoice)]
    return "\n".join([columns(rows, left=2), "", *invoice.notes]).rstrip()


def columns(rows: list[list[str]], *, left: int) -> str:
    """The first so many are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[at]) if at < left else cell.rjust(widths[at])
            for at, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )


def invoice_json(invoice: Invoice, currency: str) -> dict[str, object]:
    return {
        "home": invoice.home,
        "currency": currency,
        "from": invoice.first_day and str(invoice.first_day),
        "to": invoice.last_day and str(invoice.last_day),
        "final": invoice.is_final,
        "lines": [{"name": line.title, **_line_fields(line)} for line in invoice.lines],
        "net": money(invoice.net_cents),
        "vat": money(invoice.vat_cents),
        "total": money(invoice.total_cents),
        "vat_rates": [
            {"vat_pct": plain(vat.percent), "net": money(vat.net_cents), "vat": money(vat.cents)}
            for vat in invoice.vat
        ],
        "notes": list(invoice.notes),
    }


def issued_json(issued: Issued, currency: str) -> dict[str, object]:
    return {**_head_fields(issued), **invoice_json(issued.invoice, currency)}


def as_csv(all_issued: Iterable[Issued], currency: str) -> str:
    """VAT has rows of its own, so that an invoice's amounts sum to its total."""
    file = io.StringIO()
    writer = csv.DictWriter(file, _CSV_HEADER)
    writer.writeheader()
    for issued in all_issued:
        head = _head_fields(issued) | {"home": issued.invoice.home_title, "currency": currency}
        head["invoice"] = head.pop("number")
        for row in _csv_rows(issued.invoice):
            row |= head
            texts = {key: as_text(str(row[key])) for key in ("name", "home", "item") if row[key]}
            writer.writerow(row | texts)
    return file.getvalue()


def _csv_rows(invoice: Invoice) -> Iterator[dict[str, object]]:
    for line in invoice.lines:
        kind = "correction" if line.corrects else "adjustment" if line.adjustment else "charge"
        yield {"kind": kind, "item": line.title, **_line_fields(line)}
    for vat in invoice.vat:
        yield {
            "kind": "vat",
            "item": "VAT",
            "vat_pct": plain(vat.percent),
            "amount": money(vat.cents),
        }
    if not invoice.lines:
        # A bookkeeper looks for gaps in the numbers.
        yield {"kind": "charge", "item": "Nothing", "amount": money(0)}


def _head_fields(issued: Issued) -> dict[str, object]:
    return {
        "number": issued.issue.number,
        "date": str(issued.issue.issued_on),
        "due": str(issued.issue.due_on),
        "customer": issued.customer,
        "name": issued.name,
    }


def _line_fields(line: Line) -> dict[str, object]:
    return {
        "amount": money(line.cents),
        "from": str(line.first_day),
        "to": str(line.last_day),
        "quantity": None if line.quantity is None else plain(line.quantity),
        "unit": line.unit,
        "unit_price": None if line.unit_price is None else plain(line.unit_price),
        "vat_pct": plain(line.vat_pct),
        "corrects": line.corrects,
    }


def listing(all_issued: Iterable[Issued], currency: str) -> str:
    rows = [["Number", "Date", "Home", "Customer", "Kind", "Days", currency]]
    for each in all_issued:
        invoice, issue = each.invoice, each.issue
        who = [invoice.home_title, f"{each.customer} {each.name}"]
        what = [heading(invoice, issue), days(invoice.first_day, invoice.last_day)]
        rows.append([issue.number, str(issue.issued_on), *who, *what, money(invoice.total_cents)])
    return columns(rows, left=6)
