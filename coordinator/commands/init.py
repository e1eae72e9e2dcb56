"""`gridpact-coordinator init`"""

import json
from pathlib import Path
from string import Template
from typing import Annotated

import typer
from pydantic import ValidationError

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.identity.authority import Authority
from coordinator.identity.issuer import check_reachable
from coordinator.settings import CoordinatorSettings
from coordinator.settings.prices import parse_bidding_zone, services_for
from gridpact.currencies import price_scale
from gridpact.errors import InputError
from gridpact.settings import load_settings
from gridpact.settings.fields import split_address
from gridpact.settings.problems import problems
from gridpact.timeseries.prices.zones import ZONES

_TEMPLATE = Path(__file__).with_name("coordinator.toml")
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")


def init(
    config: Config = DEFAULT_CONFIG,
    address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where homes will reach this coordinator.")
    ] = "127.0.0.1:7420",
    zone: Annotated[
        str | None, typer.Option(help="The bidding zone whose prices to fetch, such as DE-LU.")
    ] = None,
    service: Annotated[
        list[str] | None,
        typer.Option(help="A price service; repeat it for fall-backs. By default, the open ones."),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(help="By default the zone's own, if a service has it, or EUR.")
    ] = None,
    feeder_kw: Annotated[float, typer.Option(help="What the grid connection can carry.")] = 60,
    microgrid: Annotated[
        bool, typer.Option("--microgrid", help="Start with a generator, and no grid connection.")
    ] = False,
) -> None:
    """Make the certificate authority, and a commented settings file to start from."""
    host, port = split_address(check_reachable(address))
    listen = address if host in _LOOPBACK else f"[::]:{port}"
    if microgrid and zone:
        raise InputError("a microgrid has no day-ahead prices; leave out --zone or --microgrid")
    supply = _supply(zone, service or [], currency and currency.upper(), feeder_kw)
    text = Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        _blanks(supply), listen=listen, address=address
    )
    if microgrid:
        text = _as_microgrid(text)
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError.at(config, "already exists, and is left as it is") from error
    except OSError as error:
        raise InputError.at(config, f"cannot be written: {error.strerror}") from error
    authority = load_settings(config, CoordinatorSettings).authority_path
    Authority.create(authority)
    print(f"Wrote {config}. Homes will use {address}.")
    print(f"The market is in {supply.market.currency}", end="")
    if microgrid:
        print(". Set its generator's size and costs.")
    else:
        print(f", on a feeder of {feeder_kw:g} kW. Check those, and set the grid's fees.")
    if zone:
        print("Try its source of prices with: gridpact-coordinator prices")
    elif not microgrid:
        print("It has no prices yet. Name a service and your bidding zone under [grid.prices].")
    print(f"The authority is {authority}. Keep a copy where nobody else can read it.")
    print("Then run: gridpact-coordinator invite HOME")


def _as_microgrid(text: str) -> str:
    """The grid's tables go, and the generator is no longer a comment."""
    grid, note, table = map(text.index, ("\n[grid]", "\n# A microgrid", "\n# [[generators]]"))
    head = text[:grid].replace("and [grid]", "and the generator")
    return head + text[note:table] + text[table:].replace("\n# ", "\n")


def _supply(
    zone: str | None, services: list[str], currency: str | None, feeder_kw: float
) -> CoordinatorSettings:
    """Checks the flags as settings, before any file is written."""
    prices: dict[str, object] = {"service": services}
    if zone:
        try:
            prices["zone"] = zone = parse_bidding_zone(zone)
        except ValueError as error:
            raise InputError(f"--zone: {error}") from error
        own = ZONES[zone].currency
        currency = currency or (own if services_for(zone, own) else "EUR")
        if not (offering := services_for(zone, currency)):
            raise InputError(f"no service has {zone} in {currency}; leave out --zone to use files")
        keyless = [each for each in offering if not each.token_parameter]
        prices["service"] = services or [each.name for each in keyless or offering]
    market = {"currency": currency or "EUR"}
    grid = {"import_limit_kw": feeder_kw, "prices": prices}
    try:
        return CoordinatorSettings.model_validate({"market": market, "grid": grid})
    except ValidationError as error:
        raise InputError(str(problems(error, CoordinatorSettings)[0])) from error


def _blanks(supply: CoordinatorSettings) -> dict[str, str]:
    assert supply.grid
    source, currency = supply.grid.prices, supply.market.currency
    prices = '# service = ["energy-charts", "nordpool"]\n# zone = "DE-LU"'
    timezone = '# timezone = "Europe/Berlin"'
    if source.zone:
        timezone = f'timezone = "{ZONES[source.zone].timezone}"'
        prices = f'service = {json.dumps(source.service)}\nzone = "{source.zone}"'
    return {
        "timezone": timezone,
        "currency": currency,
        "fee": f"{supply.supplier.fee_per_kwh * price_scale(currency):g}",
        "feeder_kw": f"{supply.grid.import_limit_kw:g}",
        "prices": prices,
    }
