"""Gates on a grid connection, over loopback gRPC.

Its fees are 0.05 to import and 0.01 to export, and the supplier takes 0.01 on all that it sells.
"""

import asyncio
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from coordinator.grid.sources import DayAheadReplay
from coordinator.service import open_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.contracts import MarketId, Stage
from gridpact.market.preferences import Flexible
from gridpact.market.settlement import Reading
from gridpact.settings import load_settings
from gridpact.timeseries.prices import Price
from gridpact.wire.messages import FlexibleNeed, Readings
from simulators.clock import VirtualClock
from tests.coordinator.street import FIRST, FORWARD, REAL_TIME, Street, silent

EXAMPLE = Path(__file__).parents[3] / "deploy" / "examples" / "coordinator-grid.toml"


def flat(per_kwh, start=FIRST.start):
    return DayAheadReplay(Price(start + 3600 * hour, 3600, per_kwh) for hour in range(96))


class GridStreet(Street):
    async def start(self, prices, grid=(), generators=(), **market):
        folder = self.path.parent
        grid = {
            "import_limit_kw": 10,
            "import_fee_per_kwh": 0.05,
            "export_fee_per_kwh": 0.01,
            "limits_file": folder / "limits.toml",
            "prices": {"path": folder / "prices.csv", "poll_s": 0.01},
        } | dict(grid)
        self.in_force = settings = CoordinatorSettings(
            listen="127.0.0.1:0",
            ledger=self.path,
            market={"forward_intervals": 1} | market,
            grid=grid,
            generators=list(generators),
        )
        self.used_settings = settings
        opening = open_coordinator(settings, self.clock, prices=prices)
        self.coordinator = await self._running.enter_async_context(opening)
        self.ledger, self.gate = self.coordinator.ledger, self.coordinator.gate

    def imported_wh(self, interval=FIRST):
        return -sum(self.ledger.positions_wh(MarketId(interval, each))["grid"] for each in Stage)


@pytest.fixture
async def street(tmp_path):
    street = GridStreet(tmp_path)
    yield street
    await street.stop()
    for gateway in street.gateways:
        await gateway.close()


def needing(*needs):
    """Each need is its window in hours from the first interval, its Wh and its W."""
    stated = tuple(
        FlexibleNeed(FIRST.shifted(opens).start, FIRST.shifted(deadline).start, *amounts)
        for opens, deadline, *amounts in needs
    )
    return lambda _, quotes, answers: replace(answers, needs=stated) if quotes.survey else answers


@pytest.mark.parametrize(("need_kwh", "price"), [(2, 150_000), (-2, 80_000)])
async def test_the_grid_trades_at_the_published_price_with_its_fees(street, need_kwh, price):
    await street.start(flat(0.1), {"export_limit_kw": 4})
    await street.join("home", need_kwh)

    record = await street.close_gate()

    assert (street.imported_wh(), record.price_nano_per_wh) == (need_kwh * 1000, price)
    assert (record.grid_import_nano_per_wh, record.grid_export_nano_per_wh) == (150_000, 90_000)
    assert (record.import_limit_wh, record.export_limit_wh) == (10_000, 4000)


@pytest.mark.parametrize(("per_kwh", "need_kwh"), [(3.5, 2), (-0.9, -2)])
async def test_energy_still_flows_at_a_price_past_the_cap_or_the_floor(street, per_kwh, need_kwh):
    await street.start(flat(per_kwh))
    await street.join("home", need_kwh)

    record = await street.close_gate()

    assert (street.imported_wh(), record.shortfall_wh, record.surplus_wh) == (need_kwh * 1000, 0, 0)


async def test_both_stages_together_keep_a_margin_below_the_limit(street):
    await street.start(flat(0.1))
    await street.join("car", 1, flexible=(Flexible(7, 0.6),), hedge_kwh=4)
    await street.join("tank", 1, flexible=(Flexible(3, 0.3),), hedge_kwh=2)

    record = await street.close_gate()

    assert street.ledger.positions_wh(FORWARD)["grid"] == -6000
    # The tank sells back part of its hedge, at what that is worth to it.
    assert (street.imported_wh(), record.price_nano_per_wh) == (9500, 300_000)


async def test_a_generator_runs_only_for_what_the_grid_cannot_carry(street):
    diesel = {"name": "diesel", "capacity_kw": 5, "linear_cost": 0.4}
    await street.start(flat(0.1), generators=[diesel])
    await street.join("home", 12, hedge_kwh=3)

    record = await street.close_gate()

    assert (street.imported_wh(), record.price_nano_per_wh) == (9500, 400_000)


async def test_a_limit_lowered_after_the_forward_market_holds_for_its_period(street, tmp_path):
    await street.start(flat(0.1), {"margin": 0}, forward_intervals=4)
    await street.join("car", 1, flexible=(Flexible(7, 0.6),), hedge_kwh=8)
    await street.close_gate()

    limits = f"[[limits]]\nstart = {FIRST.shifted(1)}\nend = {FIRST.shifted(3)}\nimport_kw = 3\n"
    (tmp_path / "limits.toml").write_text(limits, encoding="utf-16")
    await street.close_gate(1)
    (tmp_path / "limits.toml").write_text(limits + "slip")
    await street.close_gate(2)
    await street.close_gate(3)

    assert [street.imported_wh(FIRST.shifted(n)) for n in range(4)] == [8000, 3000, 3000, 8000]


async def test_no_home_contracts_past_its_connection(street):
    await street.start(flat(0.1), home_limit_kw=5)
    await street.join("greedy", 1, flexible=(Flexible(50, 1.5),), hedge_kwh=3)

    await street.close_gate()

    assert street.imported_wh() == 5000


@pytest.mark.parametrize(
    ("interval_s", "step_s", "ticks"),
    [(3600, 900, (2000, 6000)), (1800, 900, (1000, 3000)), (900, 1800, (500, 500, 1500))],
)
async def test_any_interval_takes_any_step_of_prices(street, interval_s, step_s, ticks):
    prices = DayAheadReplay(Price(FIRST.start + n * step_s, step_s, n / 10) for n in range(8))
    await street.start(prices, interval_s=interval_s)
    home = await street.join("home", 0, flexible=(Flexible(20, 1),))

    await street.close_gate()

    assert home.outlooks[0].expected_ticks[: len(ticks)] == ticks
    assert len(home.outlooks[0].expected_ticks) * interval_s == 48 * 3600
    assert (
        0 <= 9500 * interval_s / 3600 - street.imported_wh(Interval(FIRST.start, interval_s)) < 10
    )


@pytest.mark.parametrize(
    ("eve", "hours"), [("2024-03-30T12:00+01", 23), ("2024-10-26T12:00+02", 25)]
)
async def test_a_day_of_a_clock_change_trades_whole_once_it_is_published(street, eve, hours):
    noon = int(datetime.fromisoformat(eve).timestamp())
    midnight = noon + 12 * 3600
    street.clock = VirtualClock(noon)
    await street.start(flat(0.1, noon), forward_intervals=48)
    await street.join("home", 1, hedge_kwh=0.5)

    opened = []
    for hour in range(12 + hours - 1):
        street.clock.advance_to(noon + 3600 * hour + 3300)
        await street.gate.close()
        opened.append(len(street.ledger.records(Stage.FORWARD, since=midnight)))

    assert opened[:3] == [0, hours, hours]
    day = [record.market for record in street.ledger.records(Stage.REAL_TIME, since=midnight)]
    assert [street.imported_wh(market.interval) for market in day] == [1000] * hours


async def test_a_gate_with_no_prices_warns_and_trades_until_the_file_comes(street, tmp_path):
    await street.start(None, first_price_per_kwh=0.2)
    await street.join("home", 1, hedge_kwh=1)
    with capture_logs() as logs:
        record = await street.close_gate()
    assert "no day-ahead price; trading on a forecast" in [entry["event"] for entry in logs]
    assert (street.imported_wh(), record.price_nano_per_wh) == (1000, 200_000)
    assert street.ledger.records(Stage.FORWARD, since=0) == []

    rows = "".join(f"{FIRST.shifted(hour)},70\n" for hour in range(12))
    (tmp_path / "prices.csv").write_text(f"time,EUR/MWh\n{rows}")
    for hour in range(1, 12):
        await asyncio.sleep(0.1 * hour)
        if (await street.close_gate(hour)).grid_import_nano_per_wh != 200_000:
            break

    assert street.ledger.records(Stage.FORWARD, since=0)[0].grid_import_nano_per_wh == 120_000
    assert (await street.close_gate(30)).grid_import_nano_per_wh == 120_000


async def test_the_outlook_expects_the_export_price_where_the_street_exported(street):
    await street.start(flat(0.1))
    home = await street.join("solar", -2)

    await street.close_gate()
    await street.close_gate(1)

    assert home.outlooks[1].expected_ticks[22:25] == (1500, 800, 1500)


async def test_headroom_is_shared_by_need_within_windows_and_rated_power(street):
    await street.start(flat(0.1), {"margin": 0, "peak_home_kw": 2}, absent_home_kw=0.5)
    homes = [
        await street.join("car", 1, meddle=needing((0, 3, 12_000, 7000))),
        await street.join("tank", 1, meddle=needing((1, 4, 4000, 3000))),
        await street.join("slow", 1, meddle=needing((2, 99, 8000, 500))),
        await street.join("none", 1),
    ]

    await street.close_gate()
    await street.close_gate(1)

    # At first 0.5 kW a home is supposed inflexible, which leaves 8 kW. Then 1 kW has been seen.
    first, second = ([home.outlooks[gate] for home in homes] for gate in (0, 1))
    assert [outlook.share_wh[:5] for outlook in first] == [
        (7000, 6000, 5625, 0, 0),
        (0, 2000, 1875, 3000, 0),
        (0, 0, 500, 500, 500),
        (0, 0, 0, 0, 0),
    ]
    assert [outlook.share_wh[0] for outlook in second] == [4500, 1500, 0, 0]
    assert [outlook.standing_share_w for outlook in first] == [1166, 500, 166, 166]


async def test_an_absent_home_keeps_its_standing_share(street):
    await street.start(flat(0.1), {"margin": 0, "peak_home_kw": 2})
    staying = await street.join("staying")
    leaving = await street.join("leaving", meddle=needing((0, 9, 9000, 2000)))
    await street.close_gate()
    await leaving.close()

    await street.close_gate(1)

    assert leaving.outlooks[-1].standing_share_w == 4000
    assert staying.outlooks[-1].standing_share_w == 2000


async def test_overstating_gains_nothing_past_the_homes_metered_history(street):
    street.clock = VirtualClock(FIRST.start - 3 * 86_400)
    await street.start(flat(0.1), {"margin": 0}, absent_home_kw=0)
    honest = await street.join("honest", meddle=needing((0, 20, 10_000, 7000)))
    liar = await street.join("liar", meddle=needing((0, 20, 500_000, 25_000)))
    street.clock.advance_to(FIRST.start - 300)
    readings = tuple(Reading(FIRST.shifted(-ago), 200, 0) for ago in range(2, 60))
    await liar.call.write(liar._codec.encode_request(Readings(1, readings)))
    async with asyncio.timeout(10):
        while not street.ledger.metered_wh(0, FIRST.start):  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    await street.close_gate()

    assert (honest.outlooks[0].share_wh[0], liar.outlooks[0].share_wh[0]) == (6300, 3700)


@pytest.mark.parametrize("forward_intervals", [0, 1])
async def test_a_silent_home_is_asked_once_and_the_survey_rides_along(street, forward_intervals):
    asked = []

    def noting(gateway, quotes, answers):
        asked.append((quotes.survey, len(quotes.quotes)))
        return silent(gateway, quotes, answers)

    await street.start(flat(0.1), answer_timeout_s=0.5, forward_intervals=forward_intervals)
    await street.join("sound", 1)
    await street.join("silent", 1, meddle=noting)

    await street.close_gate()

    assert asked == [(True, forward_intervals)]
    assert street.ledger.participants(REAL_TIME) == {"sound"}


async def test_a_microgrid_gives_an_outlook_of_prices_alone(street):
    await Street.start(street)
    home = await street.join("home", 4.9)

    await street.close_gate()
    await street.close_gate(1)

    outlook = home.outlooks[1]
    assert outlook.expected_ticks[22:25] == (1000, 949, 1000)
    assert (outlook.first, outlook.share_wh, outlook.standing_share_w) == (
        FIRST.shifted(1),
        (),
        None,
    )


def test_the_example_loads_and_paths_count_from_the_settings_file(tmp_path):
    (path := tmp_path / "coordinator.toml").write_text("grid.import_limit_kw = 60")

    assert load_settings(EXAMPLE, CoordinatorSettings).grid.limits_kw == (60, 60)
    assert load_settings(path, CoordinatorSettings).grid.prices.path == tmp_path / "prices"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a [grid] table, or at least one of [[generators]]"),
        ("grid = {import_limit_kw = 9, prices.url = 'file:///x'}", "should start with https://"),
        ("grid.import_limit_kw = 9\nsupplier.name = 'grid'", 'the name "grid" is used 2 times'),
    ],
)
def test_a_grid_that_cannot_work_is_refused(tmp_path, text, message):
    (path := tmp_path / "coordinator.toml").write_text(text)

    with pytest.raises(InputError) as refusal:
        load_settings(path, CoordinatorSettings)

    assert message in str(refusal.value)


async def test_a_slip_in_the_limits_file_is_refused_at_the_start(street, tmp_path):
    period = "start = 2027-01-15T00:00:00Z\nend = 2027-01-16T00:00:00Z"
    (tmp_path / "limits.toml").write_text(f"[[limits]]\n{period}\nimprot_kw = 4\n")

    with pytest.raises(InputError, match=r"(?s)limits\.toml.*improt_kw.*would lift the limits"):
        await street.start(flat(0.1))
