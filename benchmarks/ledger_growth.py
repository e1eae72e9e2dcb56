"""Times settlement, statements and the operator's page as a ledger of synthetic rows grows.

python benchmarks/ledger_growth.py [--homes N] [--days N]
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx
import typer

from coordinator.ledger import Ledger
from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page
from coordinator.service import open_coordinator
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.settler import Settler
from coordinator.settlement.statements import area_statement, home_statement
from gridpact.logs import configure_logging
from gridpact.statements.period import Period
from gridpact.units import DAY_S
from simulators.clock import VirtualClock
from simulators.scale.area import FIRST, KnownPrices, area_settings

_REPEATS = 3
_VIEWS = ("/", "/?span=week", "/gateways", "/markets", "/homes/home-00001", "/status.json")
_NEW = "FROM markets CROSS JOIN homes WHERE id > :after"
_OWN_ID = "id * 100000 + homes.rowid"
_TRADE = (
    "WITH RECURSIVE up(i) AS (SELECT :after + 1 UNION ALL SELECT i + 1 FROM up WHERE i < :until)"
    " INSERT INTO markets (id, stage, start, length_s, method, rounds, price_nano_per_wh,"
    " shortfall_wh, surplus_wh, absent_wh) SELECT i, 'real-time', :first + i * 3600, 3600,"
    " 'ladder', 2, 100000, 0, 0, 0 FROM up",
    f"INSERT INTO awards SELECT {_OWN_ID}, id, name, 0, 0 {_NEW}",
    f"INSERT INTO contracts SELECT {_OWN_ID}, id, 'supplier', name, 400, 110000 {_NEW}",
    "INSERT INTO contracts SELECT id * 100000, id, 'grid', 'supplier',"
    " 400 * (SELECT count(*) FROM homes), 100000 FROM markets WHERE id > :after",
    f"INSERT INTO readings SELECT start, 3600, name, 450, 0, 0 {_NEW}",
)
_SETTLE = (
    "INSERT INTO settlements SELECT (SELECT max(sequence) FROM settlements) +"
    f" {_OWN_ID}, name, start, 3600, 450, 0, 0, 1, 1, 0, 1, 0, 0, 0, 0, 0 {_NEW}",
    "INSERT INTO journal SELECT (SELECT max(entry) FROM journal) + id, name, 'real-time', start,"
    f" start, 44000000 {_NEW}",
    "INSERT INTO settled_intervals SELECT start, 3600, (SELECT tariff FROM settled_intervals),"
    " 0, 0, NULL, 0, 0, NULL FROM markets WHERE id > :after",
)


def main(homes: int = 1000, days: int = 30) -> None:
    configure_logging()
    with TemporaryDirectory(prefix="gridpact-") as folder:
        settings = area_settings(Path(folder), homes, 24, "127.0.0.1:0")
        with closing(Ledger(settings.ledger, settings.market.currency)) as ledger:
            ledger.note_seen([f"home-{number:05}" for number in range(homes)], FIRST.start)
            _add(ledger, _TRADE, 0, 1)
            Settler(ledger, settings).settle_due(FIRST.shifted(1).end)
            hours = 1
            for wanted in (24 * days, 240 * days):
                for after in range(hours, wanted, 240):
                    _add(ledger, _TRADE + _SETTLE, after, min(after + 240, wanted))
                _add(ledger, _TRADE, wanted, hours := wanted + _REPEATS)
                size_mib = sum(each.stat().st_size for each in Path(folder).glob("*.db")) >> 20
                print(f"{homes} homes, {wanted // 24} days, {size_mib} MiB", flush=True)
                asyncio.run(_measure(ledger, settings, FIRST.shifted(hours).end, days))


def _add(ledger: Ledger, statements: tuple[str, ...], after: int, until: int) -> None:
    with ledger.writing() as connection:
        connection.exec_driver_sql("PRAGMA cache_size = -300000")
        for statement in statements:
            values = {"after": after, "until": until, "first": FIRST.start}
            connection.exec_driver_sql(statement, values)
    ledger.engine.dispose()  # What is timed must have the usual cache.


async def _measure(ledger: Ledger, settings: CoordinatorSettings, now: int, days: int) -> None:
    first, last = (datetime.fromtimestamp(t, UTC).date() for t in (now - (days - 1) * DAY_S, now))
    period, settler = Period(first, last, settings.timezone), Settler(ledger, settings)
    for name, work in {
        "settling an interval": partial(settler.settle_next, now),
        "a home's statement": partial(home_statement, ledger, "home-00001", period),
        "the area's statement": partial(area_statement, ledger, period),
    }.items():
        await _time(name, partial(asyncio.to_thread, work))
    clock = VirtualClock(now)
    async with open_coordinator(settings, clock, prices=KnownPrices()) as coordinator:
        monitor = Monitor(coordinator, settings, clock)
        async with (
            monitor.running(),
            serve_page(monitor, settings.page_settings) as url,
            httpx.AsyncClient(base_url=url, trust_env=False, timeout=600) as client,
        ):

            async def view(address: str) -> httpx.Response:
                return (await client.get(address)).raise_for_status()

            for address in _VIEWS:
                await _time(address, partial(view, address))


async def _time(name: str, work: Callable[[], Awaitable[object]]) -> None:
    spent_s = []
    for _ in range(_REPEATS):
        started = time.process_time()
        if not await work():
            raise RuntimeError(f"{name} had nothing to do")
        spent_s.append(time.process_time() - started)
    print(f"{1000 * median(spent_s):8.0f} ms of CPU  {name}", flush=True)


if __name__ == "__main__":
    typer.run(main)
