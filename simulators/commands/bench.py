"""`gridpact-sim bench`"""

import asyncio
import logging
import resource
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from coordinator.links.process_limits import prepare_for_many_connections
from gridpact.errors import InputError
from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json
from simulators.scale.child import ChildEndedError
from simulators.scale.host import LOG_NAME
from simulators.scale.run import ScaleRun, StuckError
from simulators.scale.summary import summarise

_MOST_GATEWAYS = 20_000
_MOST_GATES = 200
_MOST_HORIZON = 48
_MOST_FEEDERS = 1000
_SPARE_FILES = 200
_LOG_LINES_SHOWN = 20


def bench(
    gateways: Annotated[int, typer.Option(help="How many connect.")] = 1000,
    gates: Annotated[int, typer.Option(help="How many gates are timed, after the first.")] = 3,
    horizon: Annotated[int, typer.Option(help="The forward markets of the first gate.")] = 2,
    restart: Annotated[
        bool, typer.Option("--restart", help="Kill the coordinator, and time the gateways' return.")
    ] = False,
    as_json: JsonFlag = False,
    feeders: Annotated[
        int | None, typer.Option(help="Put the homes on so many feeders of three phases.")
    ] = None,
) -> None:
    """Time a real coordinator's gates with many gateways, beside gRPC that does no work."""
    _check_range("--gateways", gateways, _MOST_GATEWAYS)
    _check_range("--gates", gates, _MOST_GATES)
    _check_range("--horizon", horizon, _MOST_HORIZON)
    if feeders is not None:
        _check_range("--feeders", feeders, _MOST_FEEDERS)
    _prepare_process(gateways)
    configure_logging(logging.ERROR)
    with TemporaryDirectory(prefix="gridpact-") as folder:
        run = ScaleRun(
            gateways, horizon, Path(folder), partial(print, file=sys.stderr), feeders or 0
        )
        try:
            figures = summarise(gateways, asyncio.run(run.measure(gates, restart=restart)))
        except (StuckError, ChildEndedError) as error:
            cause = str(error) or "a server's process ended"
            raise InputError(f"{cause}. The coordinator's log ends:\n{_log_end(folder)}") from error
    if as_json:
        print_json(figures)
    else:
        _print_for_a_person(figures)
    if figures["missing_awards"] or figures["disputed_awards"]:
        raise typer.Exit(1)


def _check_range(option: str, given: int, most: int) -> None:
    if not 1 <= given <= most:
        raise InputError(f"{option} must be from 1 to {most}, but is {given}")


def _prepare_process(gateways: int) -> None:
    if not Path("/proc/self/status").exists():
        raise InputError("bench needs Linux, where it reads the coordinator's memory from /proc")
    prepare_for_many_connections()
    allowed, needed = resource.getrlimit(resource.RLIMIT_NOFILE)[0], gateways + _SPARE_FILES
    if allowed < needed:
        raise InputError(
            f"{gateways} gateways need {needed} open files, but this user may have {allowed};"
            " raise the hard limit (ulimit -Hn)"
        )


def _log_end(folder: str) -> str:
    log = Path(folder, LOG_NAME)
    return "\n".join(log.read_text().splitlines()[-_LOG_LINES_SHOWN:]) if log.exists() else ""


def _print_for_a_person(figures: dict[str, Any]) -> None:
    ratio = figures["negotiation_s"] / figures["bare_grpc_s"]
    lines = [
        "{gateways} gateways connected in {connect_s:.1f} s.",
        "A gate took {negotiation_s:.3f} s, for {rounds} rounds and {exchanges} exchanges.",
        "Bare gRPC took {bare_grpc_s:.3f} s for as many exchanges. The ratio is {ratio:.2f}.",
        "Rounds for a market: median {market_rounds_median:g}, at most {market_rounds_max}.",
        "The coordinator held at most {coordinator_rss_mib:.0f} MiB.",
        "Awards missing: {missing_awards}. Disputed: {disputed_awards}.",
    ]
    if figures["reconnect_s"]:
        lines.append("All were back {reconnect_s:.1f} s after the coordinator was killed.")
    print("\n".join(lines).format(ratio=ratio, **figures))
