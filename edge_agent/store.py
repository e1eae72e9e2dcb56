"""The gateway's own record: its bids, its contracts and what the home used."""

import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from edge_agent.bids import Bid
from edge_agent.metering import AMOUNTS, Usage
from edge_agent.store_format import open_database
from gridpact.intervals import Interval
from gridpact.market.contracts import Award, Contract, MarketId
from gridpact.units import DAY_S
from gridpact.wire.messages import Welcome

_KEEP_BIDS_DAYS = 35
_KEEP_HISTORY_DAYS = 400
_MARKS = ("estimated", "pv_unread")
_BID: TypeAdapter[Bid] = TypeAdapter(Bid)
_IN_MARKET = "ledger = ? AND stage = ? AND start = ? AND length_s = ?"


class Membership(NamedTuple):
    """The ledger that the home trades in. Bids and awards of earlier ones are kept, unused."""

    ledger: str
    interval_s: int
    cursor: int
    trusted_sequence: int
    """Awards up to here were made before this store was, so it has no bids for them."""


class Store:
    def __init__(self, path: Path, home: str) -> None:
        self._database = open_database(path, home)
        self.membership = self._latest_membership()

    def close(self) -> None:
        self._database.close()

    def join(self, welcome: Welcome) -> None:
        with self._database:
            self._database.execute("UPDATE ledgers SET is_current = 0")
            self._database.execute(
                "INSERT INTO ledgers VALUES (:id, :supplier, :currency, :interval_s, 0, :latest, 1)"
                " ON CONFLICT (id) DO UPDATE SET interval_s = :interval_s, is_current = 1",
                {
                    "id": welcome.ledger_id,
                    "supplier": welcome.supplier,
                    "currency": welcome.currency,
                    "interval_s": welcome.interval_s,
                    "latest": welcome.latest_sequence,
                },
            )
        self.membership = self._latest_membership()

    def save_bids(self, bids: Mapping[MarketId, Bid]) -> None:
        rows = [(*self._key(market), _BID.dump_json(bid).decode()) for market, bid in bids.items()]
        with self._database:
            self._database.executemany("REPLACE INTO bids VALUES (?, ?, ?, ?, ?)", rows)

    def bid(self, market: MarketId) -> Bid | None:
        query = f"SELECT body FROM bids WHERE {_IN_MARKET}"
        row = self._database.execute(query, self._key(market)).fetchone()
        return _BID.validate_json(row[0]) if row else None

    def save_awards(self, judged: Iterable[tuple[Award, bool]]) -> None:
        """Stores awards, each with whether it is disputed, and moves the cursor past them."""
        ledger = self.membership.ledger
        with self._database:
            for award, disputed in judged:
                self._database.execute(
                    "INSERT INTO awards VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (*self._key(award.market), award.sequence, award.rationed, disputed),
                )
                self._database.executemany(
                    "INSERT INTO contracts VALUES (?, ?, ?, ?, ?, ?, ?)",
                    [
                        (ledger, award.sequence, c.id, c.seller, c.buyer, *_amounts(c))
                        for c in award.contracts
                    ],
                )
                self._database.execute(
                    "UPDATE ledgers SET cursor = ? WHERE id = ?", (award.sequence, ledger)
                )
        self.membership = self._latest_membership()

    def agreed_contracts(self, market: MarketId) -> list[Contract] | None:
        """None if the home has no undisputed award in that market."""
        rows = self._database.execute(
            "SELECT id, seller, buyer, energy_wh, price_nano_per_wh"
            " FROM awards LEFT JOIN contracts USING (ledger, sequence)"
            f" WHERE {_IN_MARKET} AND NOT disputed ORDER BY id",
            self._key(market),
        ).fetchall()
        return [Contract(*row) for row in rows if row[0] is not None] if rows else None

    def add_usage(self, usages: Iterable[Usage]) -> None:
        """An interval can come in parts, from either side of a restart or of a gap."""
        merged = [f"{name} = {name} + excluded.{name}" for name in AMOUNTS]
        merged += [f"{name} = {name} OR excluded.{name}" for name in _MARKS]
        with self._database:
            self._database.executemany(
                "INSERT INTO usage VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
                f" ON CONFLICT (start, length_s) DO UPDATE SET {', '.join(merged)}",
                [
                    (
                        usage.interval.start,
                        usage.interval.length_s,
                        *(round(getattr(usage, name)) for name in (*AMOUNTS, *_MARKS)),
                    )
                    for usage in usages
                ],
            )

    def usage_since(self, moment: float) -> list[Usage]:
        query = "SELECT * FROM usage WHERE start >= ? ORDER BY start"
        rows = self._database.execute(query, (moment,))
        return [Usage(Interval(start, length_s), *rest) for start, length_s, *rest in rows]

    def prune(self) -> None:
        """Ages count from the newest award, so a clock that jumps ahead deletes nothing."""
        (newest,) = self._database.execute("SELECT max(start) FROM awards").fetchone()
        if newest is not None:
            with self._database:
                for table, days in (
                    ("bids", _KEEP_BIDS_DAYS),
                    ("awards", _KEEP_HISTORY_DAYS),
                    ("usage", _KEEP_HISTORY_DAYS),
                ):
                    oldest = newest - days * DAY_S
                    self._database.execute(f"DELETE FROM {table} WHERE start < ?", (oldest,))

    def _latest_membership(self) -> Membership:
        row: sqlite3.Row | None = self._database.execute(
            "SELECT id, interval_s, cursor, trusted_sequence FROM ledgers WHERE is_current"
        ).fetchone()
        return Membership(*row) if row else Membership("", 3600, 0, 0)

    def _key(self, market: MarketId) -> tuple[str, str, int, int]:
        interval = market.interval
        return self.membership.ledger, market.stage.value, interval.start, interval.length_s


def _amounts(contract: Contract) -> tuple[int, int]:
    return contract.energy_wh, contract.price_nano_per_wh
