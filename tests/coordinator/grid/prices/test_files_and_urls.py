import asyncio
from contextlib import suppress

import numpy as np
import pytest
from structlog.testing import capture_logs

from coordinator.grid.sources import DayAheadReplay
from coordinator.ledger.prices import price_changes, spot_price
from gridpact.intervals import Interval
from gridpact.timeseries.prices import Price
from tests.coordinator.grid.prices.operator import at, operating

START = at("2024-06-01T10:00Z")


def table(*per_kwh, hour=10, currency="eur"):
    rows = (f"2024-06-01T{hour + n}:00Z,{price}\n" for n, price in enumerate(per_kwh))
    return f"time,price_{currency}_per_kwh\n{''.join(rows)}"


def known(source, start=START, count=4):
    means = source.published(start).means(start + 3600.0 * np.arange(count), 3600)
    return [None if np.isnan(mean) else round(mean, 6) for mean in means]


@pytest.fixture
async def operator(tmp_path):
    async with operating(tmp_path, START) as operator:
        yield operator


async def warnings_of(watched):
    with capture_logs() as logs:
        await watched.refresh()
    return " ".join(entry["cause"] for entry in logs if entry["log_level"] != "info")


async def test_a_folder_takes_new_files_and_survives_bad_ones(operator, tmp_path):
    watched = await operator.start(path=tmp_path)
    assert "is not a price file, or a folder that holds one" in (await operator.warnings())[-1]

    (tmp_path / "a.csv").write_text(table(0.1, 0.2))
    assert await warnings_of(watched) == ""
    (tmp_path / "a.csv").write_text("half a fi")
    (tmp_path / "b.csv").write_text(table(0.3, 0.4, hour=11))
    (tmp_path / "c.csv").write_text(table(5, 5, hour=12, currency="sek"))
    warnings = await warnings_of(watched)

    assert "a.csv, line 1: needs a header" in warnings
    assert "c.csv: is in SEK, but market.currency is EUR" in warnings
    assert known(watched) == [0.1, 0.3, 0.4, None]
    assert await warnings_of(watched) == ""
    assert "c.csv: is in SEK" in " ".join(await operator.warnings())

    for name in ("a.csv", "c.csv"):
        (tmp_path / name).unlink()
    await watched.refresh()
    assert await operator.warnings() == ["day-ahead prices are late: they end at 1 Jun 13:00"]


async def test_a_restart_keeps_the_prices_and_does_not_undo_a_correction(operator, tmp_path):
    (folder := tmp_path / "prices").mkdir()
    (folder / "a.csv").write_text(table(0.1, 0.2))
    (folder / "b.csv").write_text(table(0.3, 0.4, hour=11))
    await operator.start(path=folder)
    cursor = price_changes(operator.ledger, 0).cursor

    await operator.start(path=folder)
    assert price_changes(operator.ledger, cursor).spans == []

    assert known(await operator.start(path=tmp_path / "gone")) == [0.1, 0.3, 0.4, None]


async def test_a_given_source_is_stored_as_it_reveals_its_prices(operator):
    replay = DayAheadReplay(Price(START + 3600 * n, 3600, n / 100) for n in range(72))
    await operator.start(replay)
    tomorrow = Interval(START + 86_400, 3600)
    assert spot_price(operator.ledger, tomorrow) is None

    operator.clock.advance_to(START + 6900)
    await operator.coordinator.gate.close()

    assert spot_price(operator.ledger, tomorrow) == 240_000
    assert known(await operator.start(DayAheadReplay([])), tomorrow.start, 1) == [0.24]


@pytest.fixture
async def site():
    """Replies by path, and its address. A reply of None drips for ever."""
    replies, serving = {}, []

    async def serve(reader, writer):
        serving.append(asyncio.current_task())
        path = (await reader.readuntil(b"\r\n\r\n")).split()[1].decode()
        status, body = replies.get(path, (204, ""))
        with suppress(ConnectionError, asyncio.CancelledError):
            writer.write(f"HTTP/1.0 {status} X\r\n\r\n{body or ''}".encode())
            await writer.drain()
            while body is None:
                writer.write(b" ")
                await writer.drain()
                await asyncio.sleep(0.05)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield replies, f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        for task in serving:
            task.cancel()


@pytest.mark.parametrize(
    "not_yet", ["", '{"multiIndexEntries": []}', '"Ajatempel (UTC)";"Kuupäev";"NPS Eesti"\n']
)
async def test_a_url_is_asked_for_today_and_tomorrow(operator, site, not_yet):
    replies, address = site
    replies["/2024-06-02"] = 200, not_yet
    replies["/2024-06-01"] = 200, table(0.1, 0.2)
    watched = await operator.start(url=address + "/{date}")
    assert list(watched.problems.values()) == [[]]

    replies["/2024-06-02"] = 200, table(0.3, 0.4).replace("06-01", "06-02")
    await watched.refresh()

    assert known(watched, count=2) + known(watched, START + 86_400, 2) == [0.1, 0.2, 0.3, 0.4]


async def test_a_url_is_asked_for_the_days_that_the_coordinator_was_down(operator, site):
    replies, address = site
    for day in range(1, 5):
        replies[f"/2024-06-0{day}"] = 200, table(day, day).replace("06-01", f"06-0{day}")
    await operator.start(url=address + "/{date}")
    await operator.coordinator.gate.close()
    operator.clock.advance_to(START + 3 * 86_400)

    await operator.start(url=address + "/{date}")

    assert spot_price(operator.ledger, Interval(START + 2 * 86_400, 3600)) == 3_000_000


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((503, ""), "answered with HTTP status 503"),
        ((404, ""), "has no prices for today"),
        ((200, "<html>Sign in</html>"), "line 1: needs a header"),
        ((200, "x" * (9 << 20)), "is larger than the limit of 8 MiB"),
        ((200, None), "no whole reply in 2 s"),
    ],
    ids=range(5),
)
async def test_a_bad_reply_warns_without_the_key_and_keeps_the_prices(operator, site, reply, cause):
    replies, address = site
    replies["/?key=secret"] = 200, table(0.1, 0.2)
    watched = await operator.start(url=f"{address}/?key=secret", timeout_s=2)
    replies["/?key=secret"] = reply

    warning = await warnings_of(watched)

    assert warning.startswith("127.0.0.1")
    assert cause in warning
    assert "secret" not in warning
    assert known(watched) == [0.1, 0.2, None, None]
