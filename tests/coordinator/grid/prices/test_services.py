import json
from datetime import date

import pytest
from structlog.testing import capture_logs

from coordinator.ledger.prices import price_changes, spot_price, spot_prices
from coordinator.monitoring.metrics import metrics_of
from gridpact.intervals import Interval
from tests.coordinator.grid.prices.month import MARKETS
from tests.coordinator.grid.prices.operator import at, operating
from tests.coordinator.grid.prices.servers import DAY, acknowledgement, cet, made_up, serving

TODAY = date(2025, 11, 12)
QUARTER = Interval(cet(TODAY, 18, 15), 900)
RIGHT = round(made_up(QUARTER.start) * 1000)


@pytest.fixture
async def operator(tmp_path):
    async with operating(tmp_path, cet(TODAY, 9)) as operator:
        yield operator


@pytest.fixture
async def server(operator):
    async with serving(operator.clock) as server:
        yield server


def start(operator, server, service, zone="DE-LU", **more):
    return operator.start(service=service, zone=zone, base_url=server.url, **more)


async def metrics(operator):
    families = metrics_of(await operator.monitor.refresh(), operator.settings.market)
    return {
        (each.name.removeprefix("gridpact_coordinator_"), *each.labels.values()): each.value
        for family in families
        for each in family.samples
    }


@pytest.mark.parametrize("name", MARKETS)
async def test_the_days_of_a_long_stop_are_fetched_afterwards(operator, server, name):
    # ENTSO-E then has over 100 series to give.
    days = 54 if name == "entsoe" else 12
    server.energinet_most_rows = 500
    await start(operator, server, name, MARKETS[name][0])
    await operator.coordinator.gate.close()
    operator.clock.advance_to(cet(TODAY + days * DAY, 9))

    await start(operator, server, name, MARKETS[name][0])
    await operator.poll_at(operator.clock.now() + 600)

    hours = [Interval(hour, 3600) for hour in range(cet(TODAY), cet(TODAY + days * DAY), 3600)]
    right = {hour: sum(map(made_up, range(hour.start, hour.end, 900))) * 250 for hour in hours}
    assert spot_prices(operator.ledger, hours) == pytest.approx(right, rel=0, abs=5.5)
    assert await operator.warnings() == []


async def test_a_fall_back_fills_in_until_the_first_choice_returns(operator, server, ledger_keys):
    operator.ledger_keys, server.down = ledger_keys, {"entsoe"}
    await start(operator, server, ["entsoe", "awattar", "nordpool"])
    assert spot_price(operator.ledger, QUARTER) not in (None, RIGHT)
    assert await operator.warnings() == [
        "prices could not be read: entsoe: answered with HTTP status 503"
    ]
    assert (await metrics(operator))["price_source_ok", "entsoe"] == 0

    server.down = {"awattar"}
    await start(operator, server, ["entsoe", "awattar", "nordpool"])
    await operator.poll_at(cet(TODAY, 18))

    assert spot_price(operator.ledger, QUARTER) == RIGHT
    assert await operator.warnings() == []
    assert (len(server.asked("awattar")), server.asked("nordpool")) == (1, [])


async def test_a_late_day_shows_in_the_metrics(operator, server):
    server.auctions[TODAY + DAY] = cet(TODAY, 19)
    await start(operator, server, "entsoe", late_after="16:30")
    seen = []
    for hour in (16, 17, 19):
        await operator.poll_at(cet(TODAY, hour))
        found = await metrics(operator)
        seen.append((found["prices_late",], found["prices_until_timestamp_seconds",]))

    assert seen == [(0, cet(TODAY + DAY)), (1, cet(TODAY + DAY)), (0, cet(TODAY + 2 * DAY))]


async def test_other_zones_that_come_out_first_are_no_failure(operator, server):
    prices = await start(operator, server, "elering", "FI")
    entries = [{"timestamp": cet(TODAY + DAY), "price": 1}]
    reply = {"data": {"ee": entries, "lv": entries, "fi": []}}
    server.replies["elering"] = [(200, json.dumps(reply), {})]

    await operator.poll_at(cet(TODAY, 12, 50))

    assert (server.replies, prices.problems) == ({"elering": []}, {"elering": []})
    assert spot_price(operator.ledger, Interval(cet(TODAY + DAY), 900)) is None


async def test_preliminary_prices_are_asked_for_until_they_are_final(operator, server):
    operator.market |= {"currency": "SEK"}
    await start(operator, server, "nordpool", "SE3")
    tomorrow, seen = QUARTER.shifted(96), []
    for hour in (13, 16):
        await operator.poll_at(cet(TODAY, hour))
        seen.append(spot_price(operator.ledger, tomorrow) / made_up(tomorrow.start))

    assert seen == pytest.approx([11_110, 11_000], rel=1e-3)


async def test_a_correction_is_taken_within_six_hours(operator, server):
    await start(operator, server, "elering", "FI")
    server.price = lambda start: 500 if start == QUARTER.start else made_up(start)
    await operator.poll_at(cet(TODAY, 14))
    cursor = price_changes(operator.ledger, 0).cursor

    await operator.poll_at(cet(TODAY, 15))

    assert price_changes(operator.ledger, cursor).spans == [(QUARTER.start, QUARTER.end)]
    assert spot_price(operator.ledger, QUARTER) == 500_000


async def test_mending_a_wrong_zone_mends_the_past_days(operator, server):
    await start(operator, server, "elering", "EE")
    await operator.coordinator.gate.close()
    operator.clock.advance_to(cet(TODAY + 4 * DAY))
    assert spot_price(operator.ledger, QUARTER) == RIGHT + 5000

    await start(operator, server, "elering", "FI")

    assert spot_price(operator.ledger, QUARTER) == RIGHT


@pytest.mark.parametrize("retry_after", ["7200", "Wed, 12 Nov 2025 10:00:00 GMT"])
@pytest.mark.parametrize("status", [429, 503])
async def test_retry_after_is_honoured(operator, server, status, retry_after):
    server.replies["energinet"] = [(status, "", {"Retry-After": retry_after})]
    await start(operator, server, "energinet")

    for moment in ("08:10", "09:59", "10:00"):
        await operator.poll_at(f"2025-11-12T{moment}Z")

    assert [moment for moment, _ in server.asked("energinet")][1:] == [at("2025-11-12T10:00Z")]
    assert spot_price(operator.ledger, QUARTER) == RIGHT


async def test_a_rate_limit_that_goes_on_is_a_failure(operator, server):
    server.replies["energinet"] = [(429, "", {})] * 2
    prices = await start(operator, server, "energinet")
    assert prices.problems == {"energinet": []}

    await operator.poll_at(cet(TODAY, 10))

    assert "status 429" in prices.problems["energinet"][0]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (None, "entsoe: refused the token (HTTP status 401)"),
        ((200, acknowledgement("Bad securityToken=s3cret-t0ken")), "Bad securityToken=***"),
        ((400, acknowledgement("No matching data found")), "entsoe: has no prices for today"),
        ((200, "<html>s3cret-t0ken</html>"), "entsoe: is not a reply of ENTSO-E"),
        ((404, ""), "entsoe: answered with HTTP status 404"),
        ((302, ""), "entsoe: redirects elsewhere"),
    ],
    ids=range(6),
)
async def test_a_refusal_is_shown_without_the_token(operator, server, tmp_path, reply, cause):
    (path := tmp_path / "token").write_text("s3cret-t0ken\r\n", encoding="utf-8-sig")
    server.replies["entsoe"] = [(*reply, {"Location": "/api"})] if reply else []
    with capture_logs() as logs:
        await start(operator, server, "entsoe", token_file=path)
        shown = json.dumps([await operator.warnings(), logs], default=repr)

    assert server.asked("entsoe")[0][1]["securityToken"] == "s3cret-t0ken"
    assert shown.count(cause) == 2
    assert "s3cret" not in shown + repr(operator.settings)

    path.write_text("right-token")
    await operator.poll_at(cet(TODAY, 10))
    assert await operator.warnings() == []


async def test_a_missing_token_is_named(operator, server, monkeypatch):
    monkeypatch.delenv("GRIDPACT_PRICES_TOKEN")
    await start(operator, server, "entsoe")

    assert "needs a token; set GRIDPACT_PRICES_TOKEN" in (await operator.warnings())[-1]
    assert server.requests == []
