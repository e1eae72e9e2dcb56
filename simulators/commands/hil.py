"""`gridpact-sim hil`"""

import sys
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from edge_agent.identity.enrolment import enrol
from gridpact.errors import InputError
from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json, serve_until_stopped
from gridpact.wire.token import decode_token
from simulators.devices.house_file import check_host
from simulators.hil.checks import Verdict
from simulators.hil.junit import junit_xml
from simulators.hil.run import run_scenario
from simulators.hil.scenario import load_scenario, shipped_names


def hil(
    scenario: Annotated[
        str, typer.Argument(help=f"A scenario file, or one of: {', '.join(shipped_names())}.")
    ],
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the checks as JUnit XML.")
    ] = None,
    gateway_settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the gateway's settings here, and enrol it."),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(help="Listen on this address of this machine, for a gateway on another."),
    ] = None,
    wait_s: Annotated[
        int, typer.Option(min=1, max=86_400, help="How long to wait for the gateway.")
    ] = 300,
    as_json: JsonFlag = False,
) -> None:
    """Play a scenario against a gateway that runs elsewhere, and judge what the devices saw."""
    script = load_scenario(scenario)
    if host:
        try:
            script = script.model_copy(update={"host": check_host(host)})
        except ValueError as error:
            raise InputError(f"--host: {error}") from error
    if junit and not junit.parent.is_dir():
        raise InputError.at(junit, "cannot be written: its folder does not exist")
    configure_logging()
    verdicts: list[Verdict] = []

    async def announce(settings: str, token: str) -> None:
        if gateway_settings:
            _write_settings(gateway_settings, settings)
            identity = gateway_settings.parent / tomllib.loads(settings)["identity"]
            await enrol(decode_token(token), identity)
        else:
            joining = f"# Save this as gateway.toml, and run: gridpact-agent enrol {token}"
            print(settings, joining, sep="\n", file=sys.stderr, flush=True)

    async def run() -> None:
        verdicts.extend(await run_scenario(script, announce, wait_s))

    serve_until_stopped(run())
    verdicts = verdicts or [Verdict("the scenario runs to its end", False, "it was stopped")]
    passed = all(verdict.passed for verdict in verdicts)
    if as_json:
        print_json({"passed": passed, "checks": [asdict(verdict) for verdict in verdicts]})
    else:
        for verdict in verdicts:
            print(f"{'pass' if verdict.passed else 'FAIL'}  {verdict.name}: {verdict.detail}")
    if junit:
        _write(junit, junit_xml(Path(scenario).stem, verdicts))
    raise typer.Exit(0 if passed else 1)


def _write_settings(path: Path, settings: str) -> None:
    """A real gateway's settings are never replaced."""
    heading = settings.splitlines()[0].encode()
    try:
        foreign = path.is_file() and not path.read_bytes().startswith(heading)
    except OSError as error:
        raise InputError.at(path, f"cannot be read: {error.strerror}") from error
    if foreign:
        raise InputError.at(path, "exists, and was not written by the bench; choose another file")
    _write(path, settings)


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError.at(path, f"cannot be written: {error.strerror}") from error
