"""Thirty days of a coordinator on one service, with a clock change, a late auction and an outage.

What it should know and say at each moment is worked out here from the service's own timetable.
The tests skip most polls and gates of the quiet days. To run them all, on a file of Finland's
quarter-hour prices from October 2025: python -m tests.coordinator.grid.prices.month FILE
"""

import asyncio
import os
import sys
from datetime import date
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import pytest
from structlog.testing import capture_logs

from coordinator.ledger.prices import spot_prices
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from tests.coordinator.grid.prices.operator import at, operating
from tests.coordinator.grid.prices.servers import DAY, PER_EUR, cet, day_of, serving

MARKETS = {
    "entsoe": ("DE-LU", "EUR"),
    "nordpool": ("SE3", "SEK"),
    "energy-charts": ("FI", "EUR"),
    "awattar": ("DE-LU", "EUR"),
    "energinet": ("DK1", "DKK"),
    "elering": ("FI", "EUR"),
}
START, END = cet(date(2025, 10, 8)), cet(date(2025, 11, 7))
LATE_DAY, LATE_AUCTION = date(2025, 10, 15), cet(date(2025, 10, 14), 18, 30)
# It takes in the auction for the day of 25 hours, and the hour that the clocks repeat.
DOWN = range(cet(date(2025, 10, 25), 9), cet(date(2025, 10, 25), 9) + 86_400)
RESTART, RATE_LIMIT = cet(date(2025, 10, 25), 17), cet(date(2025, 11, 3), 12)
# Two polls, since aWATTar may not be asked at each.
NOTICE_S = 1200


def recorded_prices(path):
    lines = path.read_text().splitlines()
    return {at(row[0]): float(row[2]) for row in (line.split(",") for line in lines[1:4500])}


def true_warnings(now):
    """Those that may be shown, and those that must."""
    spans = {
        "late": [(cet(LATE_DAY - DAY, 15), LATE_AUCTION), (cet(day_of(DOWN[0]), 15), DOWN.stop)],
        "no day-ahead price": [(cet(day_of(DOWN.stop)), DOWN.stop)],
        "missing": [(cet(day_of(DOWN.stop)), DOWN.stop)],
        "provisional": [(cet(day_of(DOWN.stop), 1), DOWN.stop)],
        "status 503": [(DOWN.start, DOWN.stop)],
    }
    may = {
        kind for kind in spans for since, until in spans[kind] if since <= now < until + NOTICE_S
    }
    must = {kind for kind in spans for since, until in spans[kind] if since <= now < until}
    must -= {"late"} if "no day-ahead price" in must else set()
    must -= {"status 503"} if now < cet(day_of(DOWN[0]), 13, 30) else set()
    return may, must


async def run_month(folder, name, prices, *, quiet_step_h=1):
    """Returns counts of what was checked."""
    zone, currency = MARKETS[name]
    async with operating(folder, START) as operator, serving(operator.clock, prices.get) as server:
        operator.market |= {"currency": currency}
        server.auctions[LATE_DAY] = LATE_AUCTION
        source = {"service": name, "zone": zone, "base_url": server.url}
        await operator.start(**source)
        for hour in range(START, END, 3600):
            server.down = {name} if hour in DOWN else set()
            if hour == RATE_LIMIT:
                server.replies[name] = [(429, "", {"Retry-After": "1800"})]
            is_eventful = hour == RATE_LIMIT or any(
                true_warnings(hour + 3600 * ahead)[0] for ahead in range(-1, 3)
            )
            is_whole = is_eventful or (hour - START) // 3600 % quiet_step_h == 0
            if not is_whole and hour % (3 * 3600):
                continue
            with capture_logs() as logs:
                if hour == RESTART:
                    await operator.start(**source)
                for moment in range(hour + 299, hour + 3300, 600 if is_whole else 3600):
                    await operator.poll_at(moment)
                if is_whole:
                    await operator.coordinator.gate.close()
                    await operator.coordinator.settlement.idle()
                    check_warnings(operator.clock.now(), await operator.warnings())
            logged = [f"{each['event']} {each.get('cause')}" for each in logs if is_warning(each)]
            may = true_warnings(hour)[0] | true_warnings(hour + 3600)[0]
            assert all(any(kind in text for kind in may) for text in logged), (hour, logged)
        assert server.too_early == server.replies[name] == []
        return check_prices(operator.ledger, name, prices) | {"requests": len(server.requests)}


def is_warning(entry):
    return entry["log_level"] not in ("debug", "info")


def check_warnings(now, shown):
    may, must = true_warnings(now)
    assert all(any(kind in text for kind in may) for text in shown), (now, shown)
    assert all(any(kind in text for text in shown) for kind in must), (now, shown)


def check_prices(ledger, name, prices):
    currency = MARKETS[name][1]

    def right_nano_per_wh(interval):
        per_mwh = fmean(prices[start] for start in range(interval.start, interval.end, 900))
        return per_mwh * PER_EUR[currency] * 1000

    # aWATTar rounds each hour's mean to a cent per MWh.
    step_s, rounding = (3600, 5.001) if name == "awattar" else (900, 0.501)
    intervals = [Interval(start, step_s) for start in range(START, END, step_s)]
    right = {interval: right_nano_per_wh(interval) for interval in intervals}
    assert spot_prices(ledger, intervals) == pytest.approx(right, rel=0, abs=rounding)

    records = ledger.records(Stage.REAL_TIME, since=0)
    unpublished = range(cet(day_of(DOWN.stop)), DOWN.stop + NOTICE_S)
    priced = [each for each in records if each.market.interval.start not in unpublished]
    half_tick = 50 if currency == "EUR" else 500
    for record in priced:
        error = record.grid_import_nano_per_wh - right_nano_per_wh(record.market.interval)
        assert abs(error) <= half_tick + rounding, record
    return {"prices": len(right), "markets": len(records), "forecast": len(records) - len(priced)}


async def run_all(path):
    os.environ |= {"no_proxy": "127.0.0.1", "GRIDPACT_PRICES_TOKEN": "right-token"}
    for name in MARKETS:
        with TemporaryDirectory() as folder:
            print(name, await run_month(Path(folder), name, recorded_prices(path)), flush=True)


if __name__ == "__main__":
    asyncio.run(run_all(Path(sys.argv[1])))
