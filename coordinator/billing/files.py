"""The copies of invoices that are written to a folder, for sending and for bookkeeping."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sql

from coordinator.billing.issued import Issued, issued_where
from coordinator.billing.layout import as_csv
from coordinator.ledger.billing_schema import invoices
from gridpact.errors import InputError
from gridpact.private_files import write_privately

_RUN = re.compile(r"[\w-]*?(\d+)\.to\.[\w-]*?(\d+)\.csv")


def pdf_path(folder: Path, number: str) -> Path:
    return folder / f"{number}.pdf"


def write_csv(folder: Path, run: Sequence[Issued], currency: str) -> None:
    path = folder / f"{run[0].issue.number}.to.{run[-1].issue.number}.csv"
    # Without the byte order mark, Excel garbles every name that is not ASCII.
    write_privately(path, as_csv(run, currency).encode("utf-8-sig"))


def check_writable(folder: Path) -> None:
    write_privately(trial := folder / ".trial", b"")
    trial.unlink(missing_ok=True)


def erase_copies(connection: sql.Connection, folder: Path, customer: int, currency: str) -> None:
    """Deletes a customer's PDFs, and writes each CSV file that names them again."""
    runs = [match for path in folder.glob("*.csv") if (match := _RUN.fullmatch(path.name))]
    for own in issued_where(connection, invoices.c.customer == customer):
        try:
            pdf_path(folder, own.issue.number).unlink(missing_ok=True)
        except OSError as error:
            raise InputError.at(error.filename, f"cannot be deleted: {error.strerror}") from error
        for first, last in (map(int, match.groups()) for match in runs):
            if first <= own.issue.serial <= last:
                run = issued_where(connection, invoices.c.serial.between(first, last))
                run = [_unnamed(each) if each.customer == customer else each for each in run]
                write_csv(folder, run, currency)


def _unnamed(issued: Issued) -> Issued:
    lines = [replace(line, reason=None) for line in issued.invoice.lines]
    invoice = replace(issued.invoice, home="", home_name=None, lines=lines)
    return replace(issued, name="", invoice=invoice)
