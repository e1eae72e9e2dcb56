"""`gridpact-sim chaos`"""

import asyncio
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from gridpact.errors import InputError
from gridpact.logs import configure_logging
from gridpact.programs import JsonFlag, print_json
from simulators.chaos.checks import CHECKS, count_trade, find_violations
from simulators.chaos.faults import Kind
from simulators.chaos.house_checks import count_needs
from simulators.chaos.run import CALM_HOURS, run_chaos
from simulators.chaos.street import FUSED, HOMES
from simulators.commands.progress import show_progress

_MOST_DAYS = 60
_MOST_SHOWN = 20


def chaos(
    seed: Annotated[int, typer.Option(help="Picks the homes, the prices and the faults.")] = 1,
    days: Annotated[float, typer.Option(help="How long the faults go on.")] = 3,
    as_json: JsonFlag = False,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder to leave the databases in.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show both programs' logs.")] = False,
    meter_ports: Annotated[
        bool, typer.Option("--meter-ports", help="Meter two of the homes through P1 and SML.")
    ] = False,
) -> None:
    """Run a real coordinator and gateways through seeded faults, and check that nothing is lost."""
    if not 0 < days <= _MOST_DAYS:
        raise InputError(f"--days must be above 0 and at most {_MOST_DAYS}, but is {days:g}")
    hours = max(round(days * 24), 1)
    configure_logging()
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(TemporaryDirectory(prefix="gridpact-")), "run")
        _make_new(folder)
        with show_progress(f"{len(HOMES)} homes meet faults", hours + CALM_HOURS) as progress:
            record = asyncio.run(
                run_chaos(
                    seed,
                    hours,
                    folder,
                    progress,
                    fused=FUSED,
                    meter_ports=meter_ports,
                    quiet=not verbose,
                )
            )
        violations, trade = find_violations(record), count_trade(record) | count_needs(record)
    struck = Counter(fault.kind for fault in record.faults)
    faults = {str(kind): struck[kind] for kind in Kind}
    if as_json:
        print_json({"faults": faults, "violations": violations, **trade})
    else:
        _print_for_a_person(faults, trade, violations)
    if violations:
        raise typer.Exit(1)


def _make_new(folder: Path) -> None:
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError.at(folder, f"cannot be made as a new folder: {error.strerror}") from error


def _print_for_a_person(
    faults: dict[str, int], trade: dict[str, int], violations: list[str]
) -> None:
    for counts in (faults, trade):
        lines = (f"{count:>7}  {name.replace('_', ' ')}" for name, count in counts.items())
        print(*lines, "", sep="\n")
    for violation in violations[:_MOST_SHOWN]:
        print(violation)
    if len(violations) > _MOST_SHOWN:
        print(f"... and {len(violations) - _MOST_SHOWN} more, which --json lists")
    print(f"Faults: {sum(faults.values())}. Checks: {len(CHECKS)}. Violations: {len(violations)}.")
