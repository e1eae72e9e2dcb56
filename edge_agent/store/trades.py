"""The home's bids, and its copy of what the ledger holds about it."""

import sqlite3
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from gridpact.intervals import Interval
from gridpact.market.contracts import Award, Contract, MarketId
from gridpact.market.settlement import Neighbours, Rates, Reading, Settlement
from gridpact.wire.messages import Welcome

_IN_MARKET = "ledger = ? AND stage = ? AND start = ? AND length_s = ?"
_CONTRACT = "id, seller, buyer, energy_wh, price_nano_per_wh"
_contract_row = attrgetter(*_CONTRACT.split(", "))
_settlement_row = attrgetter(
    *("reading.interval.start", "reading.interval.length_s", "sequence"),
    *("reading.import_wh", "reading.export_wh", "reading.estimated"),
    *("rates.over_nano_per_wh", "rates.under_nano_per_wh", "rebate_nano"),
    *("provisional", "official", "neighbours.from_wh", "neighbours.to_wh", "neighbours.saved_nano"),
)


class Membership(NamedTuple):
    """The ledger that the home trades in. Records of earlier ones are kept, unused."""

    ledger: str = ""
    supplier: str = ""
    currency: str = ""
    interval_s: int = 3600
    cursor: int = 0
    settled_cursor: int = 0
    trusted_sequence: int = 0
    """Awards up to here were made before it last connected, so it may lack their bids."""


class Trades:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        row = database.execute("SELECT * FROM ledgers WHERE is_current").fetchone()
        self.membership = Membership(*row[:-1]) if row else Membership()

    def join(self, welcome: Welcome) -> None:
        """Another ledger may lack any of the home's readings, so they all fall due again."""
        row = self._database.execute("SELECT * FROM ledgers WHERE id = ?", (welcome.ledger_id,))
        known = [Membership(*each[:-1]) for each in row]
        joined = (known[0] if known else Membership(welcome.ledger_id))._replace(
            supplier=welcome.supplier, currency=welcome.currency, interval_s=welcome.interval_s
        )
        if welcome.latest_sequence > joined.cursor:
            joined = joined._replace(trusted_sequence=welcome.latest_sequence)
        if joined != self.membership:
            with self._database:
                self._database.execute("UPDATE ledgers SET is_current = 0")
                self._write(joined)
                if joined.ledger != self.membership.ledger:
                    self._database.execute("UPDATE usage SET is_uploaded = 0 WHERE is_uploaded")
            self.membership = joined

    def set_aside(self) -> None:
        """Keeps this ledger's records under another id, so that joining it again starts afresh."""
        ledger = self.membership.ledger
        names = (f"{ledger}.{uuid.uuid4().hex}", ledger)
        with self._database:
            self._database.execute("UPDATE ledgers SET id = ? WHERE id = ?", names)
            for table in ("bids", "awards", "settlements"):
                self._database.execute(f"UPDATE {table} SET ledger = ? WHERE ledger = ?", names)
        self.membership = self.membership._replace(ledger=names[0])

    def save_bids(self, bodies: Mapping[MarketId, str]) -> None:
        rows = [(*self._key(market), body) for market, body in bodies.items()]
        with self._database:
            self._database.executemany("REPLACE INTO bids VALUES (?, ?, ?, ?, ?)", rows)

    def bid(self, market: MarketId) -> str | None:
        query = f"SELECT body FROM bids WHERE {_IN_MARKET}"
        row = self._database.execute(query, self._key(market)).fetchone()
        return row[0] if row else None

    def save_awards(self, judged: Iterable[tuple[Award, bool]]) -> None:
        """Stores awards, each with whether it is disputed, and moves the cursor past them."""
        ledger, cursor = self.membership.ledger, self.membership.cursor
        with self._database:
            for award, disputed in judged:
                cursor = award.sequence
                # sqlite3 looks for an adapter for every bool, which is slow.
                flags = int(award.rationed), int(disputed)
                self._database.execute(
                    "INSERT INTO awards VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (*self._key(award.market), cursor, *flags),
                )
                if award.contracts:
                    self._database.executemany(
                        "INSERT OR IGNORE INTO contracts VALUES (?, ?, ?, ?, ?, ?, ?)",
                        [(ledger, cursor, *_contract_row(each)) for each in award.contracts],
                    )
            moved = self.membership._replace(cursor=cursor)
            self._write(moved)
        self.membership = moved

    def agreed_contracts(self, market: MarketId) -> list[Contract] | None:
        """None if the home has no undisputed award in that market."""
        rows = self._database.execute(
            f"SELECT {_CONTRACT} FROM awards INDEXED BY awards_by_start"
            f" LEFT JOIN contracts USING (ledger, sequence) WHERE {_IN_MARKET} AND NOT disputed",
            self._key(market),
        ).fetchall()
        return [Contract(*row) for row in rows if row[0] is not None] if rows else None

    def contracts(self, start: float, end: float) -> dict[Interval, list[Contract]]:
        """Of the intervals that start in a period. Disputed ones count too, as in the ledger."""
        by_interval: defaultdict[Interval, list[Contract]] = defaultdict(list)
        for begins, length_s, *contract in self._database.execute(
            f"SELECT start, length_s, {_CONTRACT} FROM awards JOIN contracts"
            " USING (ledger, sequence) WHERE ledger = ? AND start >= ? AND start < ? ORDER BY id",
            (self.membership.ledger, start, end),
        ):
            by_interval[Interval(begins, length_s)].append(Contract(*contract))
        return dict(by_interval)

    def save_settlements(self, settlements: Iterable[Settlement]) -> None:
        """Those that are already stored are passed over."""
        moved = self.membership
        with self._database:
            for each in settlements:
                if each.sequence > moved.settled_cursor:
                    moved = moved._replace(settled_cursor=each.sequence)
                    self._database.execute(
                        f"REPLACE INTO settlements VALUES (?{', ?' * 14})",
                        (moved.ledger, *_settlement_row(each)),
                    )
            self._write(moved)
        self.membership = moved

    def settlements(self, start: float, end: float) -> list[Settlement]:
        rows = self._database.execute(
            "SELECT * FROM settlements WHERE ledger = ? AND start >= ? AND start < ?"
            " ORDER BY start",
            (self.membership.ledger, start, end),
        )
        return [_settlement(row) for row in rows]

    def billed_from(self) -> int:
        """The start of the first interval that any ledger has settled for the home, or 0."""
        query = (
            "SELECT min((SELECT min(start) FROM settlements WHERE ledger = ledgers.id))"
            " FROM ledgers"
        )
        return self._database.execute(query).fetchone()[0] or 0

    def _write(self, membership: Membership) -> None:
        self._database.execute("REPLACE INTO ledgers VALUES (?, ?, ?, ?, ?, ?, ?, 1)", membership)

    def _key(self, market: MarketId) -> tuple[str, str, int, int]:
        interval = market.interval
        return self.membership.ledger, market.stage.value, interval.start, interval.length_s


def _settlement(row: Sequence[int]) -> Settlement:
    _, start, length_s, sequence, into, out, estimated, over, under, rebate, *added = row
    # A store of format 1 that is only being read lacks these.
    provisional, official, *neighbours = added or (0, 0)
    reading = Reading(Interval(start, length_s), into, out, bool(estimated))
    marks = bool(provisional), bool(official)
    return Settlement(
        sequence, reading, Rates(over, under), rebate, *marks, Neighbours(*neighbours)
    )
