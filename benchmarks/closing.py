"""Times the closing of a month.

python -m benchmarks.closing [--homes N] [--interval-s S] [--postgres]

The ledger is synthetic, with five journal rows for each home and interval. The commands are real,
each in a process of its own. The first closing bills the month, and the second corrects every home.
"""

import argparse
import json
import random
import resource
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from datetime import date
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sql

from coordinator.billing.customers import Customer, move_in
from coordinator.billing.periods import midnight
from coordinator.keeping.archive import Due, archive_day
from coordinator.ledger import Ledger
from coordinator.ledger.bulk import insert_rows
from coordinator.ledger.schema import journal, settled_intervals, settlements
from coordinator.settings import CoordinatorSettings
from gridpact.settings import load_settings
from tests.postgres import find_programs, running_postgres

SETTINGS = """
timezone = "Europe/Helsinki"
generators = [{ name = "diesel", capacity_kw = 20, linear_cost = 0.1 }]
[billing]
issuer = "Elm Street Energy"
address = "1 Elm Street\\n02100 Espoo"
vat_id = "FI12345678"
payment = "IBAN FI21 1234 5600 0007 85"
vat_pct = 24
export_vat_pct = 0
standing_per_day = 0.15
levies = { "Electricity tax" = 0.0224 }
network_fees = [
  { name = "Network, day", per_kwh = 0.05, start = "07:00", end = "22:00" },
  { name = "Network, night", per_kwh = 0.03 },
]
changes = [{ since = 2024-10-16, vat_pct = 25.5 }]
"""
KINDS = ("forward", "real-time", "imbalance", "rebate", "repricing")
PRICE = 22_001
# Within the database, since sending millions of rows would take far longer than the closing.
POST = sql.text(
    "INSERT INTO journal SELECT :entry, home, :kind, start, start,"
    f" (import_wh - export_wh) * {PRICE} FROM settlements WHERE sequence BETWEEN :first AND :last"
)


class Filler:
    def __init__(self, ledger, homes, length_s):
        self.ledger, self.homes, self.length_s = ledger, homes, length_s
        self.entries, self.sequences, self.random = count(1), count(1), random.Random(1)
        self.owed_nano = 0

    def settle(self, starts, *, again=False):
        with self.ledger.writing() as connection:
            for start in starts:
                when = {"start": start, "length_s": self.length_s}
                net_wh = {home: self.random.randint(-200, 600) for home in self.homes}
                blank = _row(settlements, **when)
                rows = [
                    blank
                    | {"sequence": next(self.sequences), "home": home}
                    | {"import_wh": max(wh, 0), "export_wh": max(-wh, 0)}
                    for home, wh in net_wh.items()
                ]
                insert_rows(connection, settlements, [tuple(row.values()) for row in rows])
                span = {"first": rows[0]["sequence"], "last": rows[-1]["sequence"]}
                for kind in KINDS:
                    entry, owed_nano = next(self.entries), sum(net_wh.values()) * PRICE
                    connection.execute(POST, {"entry": entry, "kind": kind, **span})
                    balance = (entry, "supplier", kind, start, start, -owed_nano)
                    insert_rows(connection, journal, [balance])
                    self.owed_nano += owed_nano
                if not again:
                    row = _row(settled_intervals, tariff="{}", **when)
                    connection.execute(settled_intervals.insert(), row)


def _row(table, **values):
    return {column.name: column.type.python_type() for column in table.c} | values


def timed_close(config):
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    command = [sys.executable, "-m", "coordinator", "close", "2024-10", "--json", "-c", config]
    issued = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    wall_s, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(
        f"{len(issued)} invoices in {wall_s:.1f} s; the command used {cpu_s:.1f} s of CPU",
        flush=True,
    )
    return [
        float(line["amount"])
        for each in issued
        for line in each["lines"]
        if line["name"].startswith("Energy")
    ]


def measure(folder, place, home_count, length_s):
    (config := folder / "coordinator.toml").write_text(place + SETTINGS)
    settings = load_settings(config, CoordinatorSettings)
    zone, homes = settings.timezone, [f"home-{n:03}" for n in range(home_count)]
    start, end = (midnight(date(2024, month, 1), zone) for month in (10, 11))
    with closing(Ledger(settings.ledger, "EUR")) as ledger:
        ledger.note_seen(homes, start)
        with ledger.writing() as connection:
            for home in homes:
                who = {"name": f"Tenant of {home}", "address": "Οδός Αθηνάς 5\n02100 Espoo"}
                move_in(connection, Customer(home=home, since=start, meter="643007", **who), zone)
        filler, starts = Filler(ledger, homes, length_s), range(start, end, length_s)
        for first in range(0, len(starts), 48):
            filler.settle(starts[first : first + 48])
        amounts = timed_close(config)
        filler.settle(starts[-48:], again=True)
        amounts += timed_close(config)
        # A home has at most four lines of energy, and each is rounded to a cent.
        if abs(sum(amounts) - filler.owed_nano / 1e9) > home_count * 4 * 0.005:
            sys.exit(
                f"invoiced {sum(amounts):.2f}, but the journal has {filler.owed_nano / 1e9:.2f}"
            )
        sizes = [each.stat().st_size for each in settings.billing.folder.glob("*.pdf")]
        print(f"a PDF takes {sum(sizes) / len(sizes) / 1000:.0f} kB")
        started = time.monotonic()
        path = archive_day(
            ledger, settings, date(2024, 10, 1), Due([], None, next(filler.sequences))
        )
        wall_s, size_mb = time.monotonic() - started, path.stat().st_size / 1e6
        print(f"a day is archived in {wall_s:.1f} s, to {size_mb:.1f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=300)
    parser.add_argument("--interval-s", type=int, default=900)
    parser.add_argument("--postgres", action="store_true", help="on a server of its own")
    parser.add_argument("--keep", type=Path, help="an empty folder to work in, which stays")
    given, place = parser.parse_args(), ""
    with ExitStack() as stack:
        folder = given.keep or Path(stack.enter_context(TemporaryDirectory()))
        if given.postgres:
            place = f'ledger = "{stack.enter_context(running_postgres(find_programs())).url}"'
        measure(folder, place, given.homes, given.interval_s)


if __name__ == "__main__":
    main()
