import asyncio
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from structlog.testing import capture_logs

from coordinator.grid.curve import PriceCurve
from coordinator.grid.sources import DayAheadReplay
from coordinator.grid.watcher import WatchedPrices
from coordinator.settings.grid import PriceSettings
from gridpact.timeseries.prices import Price, PriceHints, read_prices
from simulators.clock import VirtualClock


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


START = at("2024-06-01T10:00Z")


def table(*per_kwh, hour=10, currency="eur"):
    rows = (f"2024-06-01T{hour + n}:00Z,{price}\n" for n, price in enumerate(per_kwh))
    return f"time,price_{currency}_per_kwh\n{''.join(rows)}"


def known(source, start=START, count=4):
    means = source.published(start).means(start + 3600.0 * np.arange(count), 3600)
    return [None if np.isnan(mean) else round(mean, 6) for mean in means]


def watch(**settings):
    return WatchedPrices(PriceSettings(**settings), "EUR", VirtualClock(START))


async def warnings_of(watched):
    with capture_logs() as logs:
        await watched.refresh()
    return " ".join(entry["cause"] for entry in logs)


@pytest.mark.parametrize(
    ("moment", "hours"),
    [
        ("2024-03-30T12:59+01:00", 0),
        ("2024-03-30T13:00+01:00", 23),
        ("2024-10-26T12:59+02:00", 0),
        ("2024-10-26T13:00+02:00", 25),
    ],
)
def test_a_replay_reveals_tomorrow_at_one_in_the_afternoon(moment, hours):
    midnight = at(f"{moment[:10]}T00:00{moment[-6:]}")
    replay = DayAheadReplay(Price(midnight + 3600 * n, 3600, 0.1) for n in range(96))

    means = replay.published(at(moment)).means(midnight + 3600.0 * np.arange(96), 3600)

    assert np.isfinite(means).sum() == 24 + hours


def test_the_forecast_of_real_prices_beats_the_same_as_yesterday(reference):
    prices = read_prices(reference / "data/prices/prices-fi-2024-hourly.csv", PriceHints()).prices
    starts, _, per_kwh = np.array(prices[: 364 * 24]).reshape(364, 24, 3).transpose(2, 0, 1)
    curve = PriceCurve(prices)

    forecasts = [curve.before(day[0]).forecast(day, 3600) for day in starts[1:]]

    assert abs(forecasts - per_kwh[1:]).mean() < abs(per_kwh[:-1] - per_kwh[1:]).mean()


async def test_a_folder_takes_new_files_and_survives_bad_ones(tmp_path):
    watched = watch(path=tmp_path)
    assert "is not a price file, or a folder that holds one" in await warnings_of(watched)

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


@pytest.fixture
async def site(monkeypatch):
    """Replies by path, and its address. A reply of None drips for ever."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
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


async def test_a_url_is_asked_for_today_and_tomorrow(site):
    replies, address = site
    watched = watch(url=address + "/{date}")
    replies["/2024-06-01"] = 200, table(0.1, 0.2)
    assert await warnings_of(watched) == ""

    replies["/2024-06-02"] = 200, table(0.3, 0.4).replace("06-01", "06-02")
    await watched.refresh()

    assert known(watched, count=2) + known(watched, START + 86_400, 2) == [0.1, 0.2, 0.3, 0.4]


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
async def test_a_bad_reply_warns_without_the_key_and_keeps_the_prices(site, reply, cause):
    replies, address = site
    watched = watch(url=f"{address}/?key=secret", timeout_s=2)
    replies["/?key=secret"] = 200, table(0.1, 0.2)
    await watched.refresh()
    replies["/?key=secret"] = reply

    warning = await warnings_of(watched)

    assert warning.startswith("127.0.0.1")
    assert cause in warning
    assert "secret" not in warning
    assert known(watched) == [0.1, 0.2, None, None]
