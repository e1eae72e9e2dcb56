"""Times each view on a large synthetic ledger: python -m tests.coordinator.page.measure"""

import asyncio
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from coordinator.settlement.settler import Settler
from gridpact.logs import configure_logging
from tests.coordinator.page.watched import watching
from tests.coordinator.settlement.area import FIRST

HOMES, EARLY_HOMES = 10_000, 10
HOURS, FULL_HOURS = 2 * 8760, 72
NEWEST_MARKET = 2 * HOURS
ADDRESSES = (
    "/",
    "/?span=week",
    "/gateways",
    "/gateways?q=999&state=offline",
    "/markets",
    f"/markets/{NEWEST_MARKET}?page=200",
    "/homes/home-00001",
    "/homes/home-00001/statement.csv?from=2025-09-23",
    "/generators/diesel.json",
    "/status.json",
    "/metrics",
)
FILL = f"""
CREATE TEMP TABLE n AS WITH RECURSIVE up(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM up
    WHERE i < {2 * HOURS}) SELECT i FROM up;
CREATE UNIQUE INDEX numbers ON n (i);
INSERT INTO homes (name, last_seen, joined_at)
    SELECT printf('home-%05d', i), {FIRST.start}, {FIRST.start} FROM n WHERE i < {HOMES};
INSERT INTO identities SELECT name, 0, 0, NULL, 0, 0 FROM homes;
INSERT INTO contacts SELECT name, '0.1.0', last_seen FROM homes;
INSERT INTO markets (id, stage, start, length_s, method, rounds, price_nano_per_wh, shortfall_wh,
    surplus_wh, absent_wh) SELECT i + 1, iif(i % 2, 'real-time', 'forward'),
    {FIRST.start} + i / 2 * 3600, 3600, 'ladder', 2, 100000, 0, 0, 0 FROM n WHERE i < {2 * HOURS};
INSERT INTO awards SELECT id * {HOMES} + i, id, printf('home-%05d', i), 0, 0 FROM markets
    CROSS JOIN n WHERE i < iif(id > {2 * (HOURS - FULL_HOURS)}, {HOMES}, {EARLY_HOMES});
INSERT INTO contracts SELECT sequence, market_id, 'supplier', home, 400, 110000 FROM awards;
INSERT INTO contracts SELECT -id, id, 'diesel', 'supplier', 4000000, 100000 FROM markets;
INSERT INTO settlements SELECT sequence, home, start, 3600, 900, 0, 0, 1, 1, 0, 1,
    0, 0, 0, 0, 0 FROM awards JOIN markets ON id = market_id WHERE id % 2;
INSERT INTO journal SELECT id, home, stage, start, start, 44000000 FROM awards
    JOIN markets ON id = market_id;
WITH first AS (SELECT tariff FROM settled_intervals) INSERT INTO settled_intervals
    SELECT start, 3600, tariff, 9000000, 0, NULL, 0, 0, NULL FROM markets, first WHERE id % 2
"""


async def main():
    with TemporaryDirectory() as folder:
        async with watching(Path(folder)) as watched:
            await watched.running.aclose()
            await asyncio.to_thread(fill, watched.area)
            watched.go_to(HOURS - 0.5)
            await watched.restart()
            for address in ADDRESSES:
                times = [await timed(watched, address) for _ in range(7)]
                wall, cpu = (1000 * median(column) for column in zip(*times, strict=True))
                print(f"{wall:6.0f} ms, {cpu:4.0f} ms of CPU  {address}")


def fill(area):
    Settler(area.ledger, area.settings).settle(FIRST.shifted(-1), FIRST.start)
    with area.ledger.writing() as connection:
        connection.exec_driver_sql("PRAGMA cache_size = -300000")
        for statement in FILL.split(";"):
            connection.exec_driver_sql(statement)
        for table in ("markets", "contracts", "journal"):
            print(table, connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar())


async def timed(watched, address):
    wall, cpu = time.perf_counter(), time.process_time()
    (await watched.get(address)).raise_for_status()
    return time.perf_counter() - wall, time.process_time() - cpu


if __name__ == "__main__":
    configure_logging()
    asyncio.run(main())
