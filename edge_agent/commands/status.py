"""`gridpact-agent status`: asks the running gateway, at its page's address."""

from base64 import b64encode
from collections.abc import Iterator
from dataclasses import asdict
from typing import NoReturn
from zoneinfo import ZoneInfo

import typer
from pydantic import TypeAdapter, ValidationError

from edge_agent.commands.options import DEFAULT_CONFIG, Config
from edge_agent.monitoring import wording
from edge_agent.monitoring.snapshot import Snapshot
from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json
from gridpact.settings import load_settings
from gridpact.web.settings import PageSettings

_TIMEOUT_S = 10


def status(config: Config = DEFAULT_CONFIG, as_json: JsonFlag = False) -> None:
    """Say whether the running gateway is working. Exits with 1 if it is not."""
    page = load_settings(config, GatewaySettings).page
    if not (page.enabled and page.port):
        raise InputError.at(config, "status asks the page, so [page] must be on, with a fixed port")
    try:
        snapshot = TypeAdapter(Snapshot).validate_json(_ask(page))
    except OSError as error:
        cause = f"nothing answers at {page.local_url()} ({error.strerror or error})"
        _fail(f"{cause}. Is the gateway running?", as_json)
    except ValidationError:
        _fail(f"what answers at {page.local_url()} is not this version of the gateway", as_json)
    if as_json:
        print_json({"working": snapshot.is_working, **asdict(snapshot)})
    else:
        print("Working" if snapshot.is_working else "NOT WORKING")
        for label, text in (*_lines(snapshot), ("page", page.local_url())):
            print(f"{label:<11} {text}")
    raise typer.Exit(0 if snapshot.is_working else 1)


def _ask(page: PageSettings) -> bytes:
    # Only this command needs an HTTP client, and `run` has no memory to spare.
    from http.client import HTTPConnection, HTTPException

    secret = b64encode(f":{page.password or ''}".encode()).decode()
    connection = HTTPConnection(page.local_url().removeprefix("http://"), timeout=_TIMEOUT_S)
    try:
        connection.request("GET", "/status.json", headers={"Authorization": f"Basic {secret}"})
        response = connection.getresponse()
        if response.status == 401:
            raise InputError(
                "the running gateway has another password; restart it to take this one"
            )
        return response.read()
    except HTTPException:
        return b""
    finally:
        connection.close()


def _fail(problem: str, as_json: bool) -> NoReturn:
    if as_json:
        print_json({"working": False, "problems": [problem]})
    else:
        print(f"NOT WORKING\n{'problem':<11} {problem}")
    raise typer.Exit(1)


def _lines(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    for problem in snapshot.problems:
        yield "problem", problem
    for warning in snapshot.warnings:
        yield "warning", warning
    yield (
        "home",
        f"{snapshot.home_name or snapshot.home or 'not enrolled'}, gridpact {snapshot.version}",
    )
    link = "connected" if snapshot.checks["coordinator"] else "not connected"
    yield "supplier", ", ".join(filter(None, (snapshot.supplier, link)))
    yield "devices", f"{sum(snapshot.devices.values())} of {len(snapshot.devices)} answering"
    yield "grid", wording.power(snapshot.grid_w)
    if snapshot.has_pv:
        yield "solar", wording.power(snapshot.pv_w)
    if snapshot.contracted_wh is None:
        yield "contract", "none for this interval"
    else:
        price = wording.price(snapshot.price_per_kwh)
        yield "contract", f"{wording.energy(snapshot.contracted_wh)} in this interval, at {price}"
    for load in snapshot.loads:
        water = "" if load.temperature_c is None else f", {load.temperature_c:.0f} °C"
        yield load.name, f"{load.summary} ({wording.power(load.power_w)}{water})"
    if snapshot.away_until:
        yield "away until", wording.day_and_time(snapshot.away_until, ZoneInfo(snapshot.timezone))
    if snapshot.month.intervals:
        today, month = snapshot.today.amount, snapshot.month.amount
        yield "cost", f"{today:z.2f} {snapshot.currency} today, {month:z.2f} this month"
