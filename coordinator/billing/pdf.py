"""Sets an invoice on A4."""

from io import BytesIO
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Spacer, Table

from coordinator.billing.customers import Customer
from coordinator.billing.fonts import BOLD, REGULAR, load_fonts, unprintable
from coordinator.billing.invoice import Invoice, Issue, money
from coordinator.billing.layout import HEADINGS, days, heading, line_cells, total_rows
from coordinator.settings.billing import BillingSettings

_MARGIN = 18 * mm
_COLUMNS = [width * mm for width in (52, 39, 27, 18, 13, 25)]
_SOFT = colors.HexColor("#555555")
_TEXT = ParagraphStyle("text", fontName=REGULAR, fontSize=10, leading=13.5)
_SMALL = ParagraphStyle("small", _TEXT, fontSize=8.5, leading=11)
_NOTE = ParagraphStyle("note", _SMALL, textColor=_SOFT, spaceAfter=2)
_TITLE = ParagraphStyle("title", fontName=BOLD, fontSize=18, leading=22, alignment=TA_RIGHT)
_PLAIN: list[Any] = [
    ("FONT", (0, 0), (-1, -1), REGULAR, 8.5, 11),
    ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ("LEFTPADDING", (0, 0), (-1, -1), 0),
    ("RIGHTPADDING", (-1, 0), (-1, -1), 0),
]


def as_pdf(
    invoice: Invoice,
    customer: Customer | None,
    issue: Issue | None,
    billing: BillingSettings,
    currency: str,
) -> bytes:
    load_fonts()
    title = f"{heading(invoice, issue)} {issue.number if issue else ''}".strip()

    def footer(canvas: Canvas, _: object) -> None:
        canvas.setFont(REGULAR, 8)
        canvas.setFillColor(_SOFT)
        canvas.drawRightString(A4[0] - _MARGIN, 10 * mm, f"{title}, page {canvas.getPageNumber()}")

    vat_id = f"VAT number {billing.vat_id}" if billing.vat_id else ""
    issuer = _text("\n".join(filter(None, (billing.issuer, billing.address, vat_id))), _SMALL)
    addressee = _text(f"{customer.name}\n{customer.address}" if customer else "", _TEXT)
    story: list[Flowable] = [
        _halves(issuer, _text(heading(invoice, issue), _TITLE)),
        Spacer(0, 14 * mm),
        _halves(addressee, _particulars(invoice, customer, issue)),
        Spacer(0, 10 * mm),
        _lines(invoice, currency),
        Spacer(0, 6 * mm),
        *([_text(_request(invoice, issue, billing, currency), _TEXT)] if issue else []),
        Spacer(0, 6 * mm),
        *(_text(note, _NOTE) for note in invoice.notes),
    ]
    file = BytesIO()
    margins: dict[str, Any] = {f"{side}Margin": _MARGIN for side in ("top", "bottom")}
    # The frame keeps 6 points of its own on each side.
    margins |= {f"{side}Margin": _MARGIN - 6 for side in ("left", "right")}
    SimpleDocTemplate(
        file, pagesize=A4, title=title, author=billing.issuer, initialFontName=REGULAR, **margins
    ).build(story, onFirstPage=footer, onLaterPages=footer)
    return file.getvalue()


def _text(text: str, style: ParagraphStyle) -> Paragraph:
    """A paragraph is markup, in which a customer's name must stay text."""
    return Paragraph(escape(text.strip()).replace("\n", "<br/>"), style)


def _halves(left: Flowable, right: Flowable) -> Table:
    return Table([[left, right]], [94 * mm, 80 * mm], style=_PLAIN)


def _particulars(invoice: Invoice, customer: Customer | None, issue: Issue | None) -> Table:
    facts = {
        "Number": issue and issue.number,
        "Date": issue and issue.issued_on,
        "Due": issue and invoice.total_cents > 0 and issue.due_on,
        "Period": days(invoice.first_day, invoice.last_day),
        "Customer": customer and customer.number,
        "Home": invoice.home if unprintable(invoice.home_title) else invoice.home_title,
        "Meter": customer and customer.meter,
    }
    rows = [[label, _text(str(value), _SMALL)] for label, value in facts.items() if value]
    tight = [(side, (0, 0), (-1, -1), 1) for side in ("TOPPADDING", "BOTTOMPADDING")]
    style = [*_PLAIN, *tight, ("TEXTCOLOR", (0, 0), (0, -1), _SOFT)]
    return Table(rows, [24 * mm, 56 * mm], style=style)


def _lines(invoice: Invoice, currency: str) -> Table:
    rows: list[list[Any]] = [[*HEADINGS, currency]]
    rows += [[_text(title, _SMALL), *rest] for title, *rest in map(line_cells, invoice.lines)]
    totals = len(rows)
    rows += [["", "", "", "", label, amount] for label, amount in total_rows(invoice)]
    style = [
        *_PLAIN,
        ("ALIGN", (2, 0), (-1, -1), "RIGHT"),
        ("FONT", (1, 1), (1, -1), REGULAR, 7.5, 11),
        ("FONT", (0, 0), (-1, 0), BOLD, 8.5),
        ("LINEBELOW", (0, 0), (-1, 0), 0.8, colors.black),
        ("LINEBELOW", (0, 1), (-1, totals - 1), 0.25, colors.lightgrey),
        ("NOSPLIT", (0, totals), (-1, -1)),
        ("FONT", (0, -1), (-1, -1), BOLD, 9),
        ("LINEABOVE", (2, -1), (-1, -1), 0.8, colors.black),
    ]
    return Table(rows, _COLUMNS, style=style, repeatRows=1)


def _request(invoice: Invoice, issue: Issue, billing: BillingSettings, currency: str) -> str:
    amount = f"{money(abs(invoice.total_cents))} {currency}"
    if invoice.total_cents > 0:
        return f"Please pay {amount} by {issue.due_on}, quoting {issue.number}.\n{billing.payment}"
    return f"We owe you {amount}." if invoice.total_cents else "There is nothing to pay."
