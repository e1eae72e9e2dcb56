"""An area whose ledger is filled through real settlement."""

import csv
import json
from decimal import Decimal

import pypdfium2
from typer.testing import CliRunner

from coordinator.cli import program
from coordinator.settlement.settler import Settler
from tests.coordinator.settlement.area import FIRST, SETTINGS, Area

# Counted from FIRST. Helsinki's 27 October has 25 hours.
HOUR_OF = {"10-28": 25, "10-29": 49, "10-30": 73, "10-31": 97, "11-01": 121, "11-02": 145}
NOVEMBER = HOUR_OF["11-01"]
BILLING = """
[billing]
issuer = "Elm Street Energy"
address = "1 Elm Street"
vat_pct = 24
standing_per_day = 0.5
levy_per_kwh = 0.02
"""


class Supplier(Area):
    """Energy that was contracted costs 0.11 a kWh, and any more 0.13."""

    def __init__(self, folder, ledger_keys=()):
        super().__init__(folder, ledger_keys)
        self.folder = folder
        self.bill_by(BILLING)

    def bill_by(self, text):
        self.configure(SETTINGS + text)

    def live(self, hours, unread=(), **net_wh):
        for hour in hours:
            self.trade(hour, net_wh)
            if hour not in unread:
                self.meter(hour, **net_wh)
        self.settle_to(hours[-1] + 1)

    def settle_to(self, hour):
        Settler(self.ledger, self.settings).settle_due(FIRST.shifted(hour).start)

    def run(self, *arguments):
        return command(self.config, *arguments)

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def move_in(self, home, name, on, *more):
        where = ("--address", f"{home} Street", "--meter", f"4711{len(home)}00")
        return self.run("customer", "move-in", home, "--name", name, "--on", on, *where, *more)

    def pdf_text(self, number):
        return text_of((self.folder / "invoices" / f"{number}.pdf").read_bytes())


def command(config, *arguments):
    arguments = [*map(str, arguments), "--config", str(config)]
    result = CliRunner().invoke(program, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def text_of(pdf):
    """As PDFium reads it."""
    document = pypdfium2.PdfDocument(pdf)
    try:
        return " ".join(
            word for page in document for word in page.get_textpage().get_text_bounded().split()
        )
    finally:
        document.close()


def amounts(invoice):
    return [(line["name"], line["amount"]) for line in invoice["lines"]]


def csv_total(text):
    return sum(Decimal(row["amount"]) for row in csv.DictReader(text.splitlines()))
