"""What the three command-line programs have in common."""

import asyncio
import importlib
import json
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, Any

import typer

from gridpact.errors import InputError

_OWN_PACKAGES = ("gridpact", "edge_agent", "coordinator", "simulators")

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]


def new_program(summary: str) -> typer.Typer:
    program = typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )

    @program.callback()
    def options(
        _: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Show the version.")
        ] = False,
    ) -> None: ...

    return program


def launch(module: str, *, extra: str) -> None:
    """Runs the `program` of a module, and turns a refusal into a message and an exit code."""
    try:
        importlib.import_module(module).program()
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] in _OWN_PACKAGES:
            raise
        sys.exit(
            f"error: {error.name} is not installed. "
            f'In the gridpact folder, run: pip install ".[{extra}]"'
        )
    except InputError as error:
        sys.exit(f"error: {error}")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def serve_until_stopped(service: Coroutine[Any, Any, None]) -> None:
    """Runs a service. Ctrl-C and SIGTERM cancel it, so that its clean-up runs."""

    async def supervise() -> None:
        task = asyncio.create_task(service)
        is_stopping = False

        def stop() -> None:
            nonlocal is_stopping
            # A second signal must not interrupt the clean-up that switches loads off.
            if not is_stopping:
                is_stopping = True
                task.cancel()

        # A closed terminal sends SIGHUP, unless the user has asked for that to be ignored.
        hang_up = [signal.SIGHUP] if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else []
        for signal_number in (signal.SIGINT, signal.SIGTERM, *hang_up):
            asyncio.get_running_loop().add_signal_handler(signal_number, stop)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(supervise())


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gridpact {version('gridpact')}")
        raise typer.Exit
