import asyncio
import json
import re
import time
from datetime import date
from pathlib import Path

import pytest
from typer.testing import CliRunner

from coordinator.cli import program
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.settings import load_settings
from gridpact.timeseries.prices.services import SERVICES
from simulators.clock import VirtualClock
from tests.coordinator.grid.prices.servers import cet, day_of, made_up, serving

GUIDE = Path(__file__).parents[4] / "docs" / "prices.md"


def load(folder, prices="", more=""):
    text = f"{more}\n[grid]\nimport_limit_kw = 10\n[grid.prices]\n{prices}"
    (path := folder / "coordinator.toml").write_text(text)
    return load_settings(path, CoordinatorSettings)


def command(folder, *arguments):
    return CliRunner().invoke(program, [*arguments, "-c", str(folder / "coordinator.toml")])


@pytest.mark.parametrize(
    ("prices", "url"),
    [
        ('service = "ENTSO-E"\nzone = "nl"', "https://web-api.tp.entsoe.eu/api"),
        ('service = "awattar"\nzone = "Austria"', "https://api.awattar.at/v1/marketdata"),
        ('service = "awattar"\narea = "DE"', "https://api.awattar.de/v1/marketdata"),
        ('service = "entsoe"\nzone = "FI"\nbase_url = "http://h/a/"', "http://h/a/api"),
        ('service = "elering"\nzone = "EE"\nbase_url = "http://h/api"', "http://h/api/nps/price"),
        ('service = "entsoe"\nzone = "FI"\nbase_url.entsoe = "http://h/api"', "http://h/api"),
    ],
)
def test_a_service_and_a_zone_give_the_address(tmp_path, prices, url):
    source = load(tmp_path, prices).grid.prices

    assert source.url_of(SERVICES[source.service[0]]) == url


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ('service = "entso"\nzone = "FI"', 'did you mean "entsoe"?'),
        ('service = "entsoe"', "a service needs a zone"),
        ('zone = "FI"', "needs a service"),
        ('service = "nordpool"\nzone = "SE"', "not a bidding zone, such as SE1, SE2, SE3, SE4"),
        ('service = "awattar"\nzone = "SE3"', "awattar has no SE3, only DE-LU, AT"),
        ('service = "nordpool"\nzone = "SE3"\npath = "a"', "only one of service, path and url"),
        ('service = ["nordpool", "entsoe"]\nzone = "SE3"', "is SEK; change that, or use nordpool"),
        ('service = "nordpool"\nzone = "SE3"\nbase_url = "host"', "should start with https://"),
    ],
)
def test_a_slip_in_the_source_is_named(tmp_path, prices, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, prices, 'market.currency = "SEK"')


@pytest.mark.parametrize(
    ("currency", "given", "floor_first_cap_tick"),
    [
        ("EUR", "", (-0.5, 0.1, 2, 0.0001)),
        ("SEK", "", (-5, 1, 20, 0.001)),
        ("HUF", "", (-200, 40, 800, 0.01)),
        ("KRW", "", (-750, 150, 3000, 0.01)),
        ("SEK", "market.price_cap_per_kwh = 0.8", (-5, 0.1, 0.8, 0.001)),
        ("SEK", "market.price_cap_per_kwh = 9.9999", (-5, 1, 9.9999, 0.0001)),
        ("SEK", "market.tick_per_kwh = 0.0025", (-5, 1, 20, 0.0025)),
        ("SEK", "supplier.fee_per_kwh = 0.0375", (-5, 1, 20, 0.0001)),
    ],
)
def test_defaults_follow_the_currency_and_yield_to_what_is_given(
    tmp_path, currency, given, floor_first_cap_tick
):
    market = load(tmp_path, more=f'market.currency = "{currency}"\n{given}').market

    assert floor_first_cap_tick == (
        market.price_floor_per_kwh,
        market.first_price_per_kwh,
        market.price_cap_per_kwh,
        market.tick_per_kwh,
    )


def test_the_guide_has_three_communities_whose_settings_load(tmp_path):
    zones = []
    for text in re.findall(r"(?s)```toml\n(.*?)```", GUIDE.read_text())[:3]:
        (path := tmp_path / "coordinator.toml").write_text(text)
        zones.append(load_settings(path, CoordinatorSettings).grid.prices.bidding_zone)

    assert zones == ["DE-LU", "SE3", "NL"]


@pytest.mark.parametrize(
    ("flags", "currency", "services"),
    [
        ("", "EUR", []),
        ("--zone se3", "SEK", ["nordpool"]),
        ("--zone DK1", "DKK", ["energinet", "nordpool"]),
        ("--zone CZ", "EUR", ["energy-charts"]),
        ("--zone IE", "EUR", ["entsoe"]),
        ("--zone NO1 --currency eur --service entsoe", "EUR", ["entsoe"]),
    ],
)
def test_init_writes_a_grid_connection(tmp_path, flags, currency, services):
    said = command(tmp_path, "init", "--feeder-kw", "45", *flags.split()).stdout

    settings = load_settings(tmp_path / "coordinator.toml", CoordinatorSettings)
    assert (settings.market.currency, settings.grid.prices.service) == (currency, services)
    assert (settings.grid.limits_kw, settings.generators) == ((45, 45), [])
    assert ("no prices yet" in said) == (not services)


def test_init_writes_a_microgrid_that_a_grid_can_be_added_to(tmp_path):
    command(tmp_path, "init", "--microgrid")
    settings = load_settings(path := tmp_path / "coordinator.toml", CoordinatorSettings)
    assert (settings.grid, [each.capacity_kw for each in settings.generators]) == (None, [25])

    path.write_text(path.read_text() + "[grid]\nimport_limit_kw = 9\n")
    assert load_settings(path, CoordinatorSettings).grid.limits_kw == (9, 9)


@pytest.mark.parametrize(
    "flags",
    [
        "--zone FI --microgrid",
        "--zone XX",
        "--service entsoe",
        "--zone CZ --currency CZK",
        "--feeder-kw 0",
    ],
)
def test_init_writes_nothing_after_a_slip(tmp_path, flags):
    result = command(tmp_path, "init", *flags.split())

    assert isinstance(result.exception, InputError)
    assert list(tmp_path.iterdir()) == []


async def test_the_source_that_init_wrote_can_be_tried(tmp_path):
    command(tmp_path, "init", "--zone", "FI")
    path, day = tmp_path / "coordinator.toml", date(2025, 10, 26)
    async with serving(VirtualClock(cet(day_of(time.time()), 9))) as server:
        path.write_text(f'{path.read_text()}base_url = "{server.url}"\n')
        assert (
            load_settings(path, CoordinatorSettings).grid.prices.base_url["elering"] == server.url
        )
        today = await asyncio.to_thread(command, tmp_path, "prices")
        server.down = {"elering"}
        past = await asyncio.to_thread(command, tmp_path, "prices", "--day", str(day), "--json")

    assert today.exit_code == 0
    assert re.search(r"nordpool: has no prices for \S+ yet", today.stderr)
    assert past.exit_code == 1
    assert "elering: answered with HTTP status 503" in past.stderr
    assert "energy-charts: read as a reply of Energy-Charts: 100 prices" in past.stderr
    right = [made_up(cet(day) + 900 * index) / 1000 for index in range(100)]
    assert [each["price_per_kwh"] for each in json.loads(past.stdout)] == pytest.approx(right)
    assert not (tmp_path / "ledger.db").exists()
