"""`gridpact-coordinator status`: asks the running service or, failing that, the ledger."""

import socket
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import httpx
import typer
from pydantic import TypeAdapter, ValidationError

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.ledger.existing import existing_ledger
from coordinator.monitoring import wording
from coordinator.monitoring.facts import Facts, read_facts
from coordinator.monitoring.status import Status, judge
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.programs import JsonFlag, print_json
from gridpact.settings import load_settings
from gridpact.settings.fields import split_address
from gridpact.web.settings import PageSettings

# Longer than the service waits for its ledger, so that it can say so itself.
_ANSWER_S = 15
_CONNECT_S = 2


class _NoAnswerError(Exception):
    pass


def status(config: Config = DEFAULT_CONFIG, as_json: JsonFlag = False) -> None:
    """Say whether the coordinator is working. Exits with 1 if it is not."""
    settings = load_settings(config, CoordinatorSettings)
    try:
        found = _ask(settings.page_settings)
    except _NoAnswerError as error:
        found = _from_outside(settings, str(error))
    if as_json:
        print_json(asdict(found))
    else:
        print("Working" if found.working else "NOT WORKING")
        for label, text in _lines(found, settings):
            print(f"{label:<11} {text}")
    raise typer.Exit(0 if found.working else 1)


def _ask(page: PageSettings) -> Status:
    if not (page.enabled and page.port):
        raise _NoAnswerError("the page is off, or has no fixed port")
    url, login = page.local_url(), ("", page.password or "")
    try:
        response = httpx.get(f"{url}/status.json", auth=login, timeout=_ANSWER_S, trust_env=False)
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise _NoAnswerError(f"the page at {url} has another password")
        return TypeAdapter(Status).validate_json(response.content)
    except httpx.HTTPError as error:
        raise _NoAnswerError(f"the page does not answer at {url}") from error
    except ValidationError as error:
        raise _NoAnswerError(f"what answers at {url} is not this version's page") from error


def _from_outside(settings: CoordinatorSettings, why: str) -> Status:
    """The gates can run with no page, so this looks at their port and at what they have written."""
    now = time.time()
    facts: Facts | str
    try:
        with existing_ledger(settings.ledger, settings.market.currency) as ledger:
            facts = read_facts(ledger, settings, now, connected=None)
    except InputError as error:
        facts = str(error)
    found = judge(settings, now, facts, None)
    found = replace(found, warnings=[f"{why}, so this is from the ledger", *found.warnings])
    if _is_closed(settings.listen):
        why_not = "stopped" if isinstance(settings.ledger, Path) else "stopped, or a standby"
        down = f"nothing listens on {settings.listen}, so the coordinator is {why_not}"
        checks, problems = {"running": False, **found.checks}, [down, *found.problems]
        return replace(found, working=False, checks=checks, problems=problems)
    return found


def _is_closed(listen: str) -> bool:
    host, port = split_address(listen)
    if not port:
        return False
    host = "localhost" if host in ("0.0.0.0", "[::]") else host.strip("[]")
    try:
        socket.create_connection((host, port), _CONNECT_S).close()
    except OSError:
        return True
    return False


def _lines(found: Status, settings: CoordinatorSettings) -> Iterator[tuple[str, str]]:
    when = partial(wording.moment, zone=settings.timezone)
    yield from (("problem", problem) for problem in found.problems)
    yield from (("warning", warning) for warning in found.warnings)
    if service := found.service:
        up = wording.duration(found.now - service.started_at)
        yield "service", f"gridpact {service.version} on {settings.listen}, up for {up}"
        last = "" if service.gate_s is None else f"; the last took {service.gate_s:.1f} s"
        yield "next gate", f"{when(found.next_gate)} {settings.timezone}{last}"
        yield "page", settings.page_settings.local_url()
    if not (facts := found.ledger):
        return
    counts = [f"{count:,} {state}" for state, count in facts.gateways.items() if count]
    yield "gateways", ", ".join(counts) or "none; run: gridpact-coordinator invite HOME"
    for label, market in (("real-time", facts.real_time), ("forward", facts.forward)):
        text = "no market yet"
        if market:
            text = (
                f"{when(market.start)}: {wording.verdict(market)},"
                f" {wording.counted(market.homes, 'home')},"
                f" {wording.counted(market.rounds, 'round')}"
            )
        if market and market.price_per_kwh is not None:
            text += f", {wording.price(market.price_per_kwh)} {settings.market.currency}/kWh"
        yield label, text
    if facts.prices and facts.prices.until:
        yield "prices", f"until {when(facts.prices.until)}, from {facts.prices.source}"
    if facts.contracted_w is not None:
        load, limit = wording.kilo(facts.contracted_w), wording.kilo(facts.limit_w)
        yield "load", f"{load} kW contracted now, of {limit} kW"
    if facts.settled_until:
        imbalance = f"last imbalance {wording.kilo(facts.imbalance_wh, 2)} kWh"
        yield "settled", f"until {when(facts.settled_until)}, {imbalance}"
