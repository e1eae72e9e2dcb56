"""Keeps a service going: it restarts its side tasks, and reports to systemd (sd_notify(3))."""

import asyncio
import os
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog

from gridpact.errors import InputError

_MICROSECONDS_PER_S = 1_000_000
_REPORTS_PER_WATCHDOG = 4
_FIRST_RETRY_S = 1
_LONGEST_RETRY_S = 60

OnReady = Callable[[], None]

log = structlog.get_logger()


async def keep_running(
    name: str, run: Callable[[OnReady], Awaitable[None]], troubles: dict[str, str]
) -> None:
    """Runs until cancelled. From a failure until `run` is ready, `troubles[name]` says why."""
    task, retry_s = asyncio.current_task(), _FIRST_RETRY_S

    def on_ready() -> None:
        nonlocal retry_s
        retry_s = _FIRST_RETRY_S
        troubles.pop(name, None)

    # A clean-up that fails must not turn a stop into another try.
    while task and not task.cancelling():
        try:
            await run(on_ready)
        except Exception as error:
            is_foreseen = isinstance(error, InputError)
            trouble = str(error) if is_foreseen else f"{name} failed: {error!r}"
            if troubles.get(name) != trouble:
                log.warning(f"{trouble}; all else goes on", exc_info=not is_foreseen)
            troubles[name] = trouble
        if not task.cancelling():
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)


def report_ready(*, period_s: float = 0) -> None:
    """A service that reports only once in `period_s` has its watchdog made that much longer."""
    _send("READY=1")
    if period_s and (watchdog_s := _watchdog_s()):
        _send(f"WATCHDOG_USEC={round((watchdog_s + period_s) * _MICROSECONDS_PER_S)}")


def report_alive() -> None:
    _send("WATCHDOG=1")


async def keep_reporting_alive() -> None:
    """Runs until cancelled. The reports stop if the event loop is blocked."""
    while watchdog_s := _watchdog_s():
        report_alive()
        await asyncio.sleep(watchdog_s / _REPORTS_PER_WATCHDOG)
    await asyncio.Event().wait()


def _watchdog_s() -> float:
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    return int(microseconds) / _MICROSECONDS_PER_S if microseconds.isdecimal() else 0


def _send(message: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = f"\0{address[1:]}"
    # A supervisor that is gone or busy must not hold up the loads.
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(), address)
