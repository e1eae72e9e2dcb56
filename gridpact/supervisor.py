"""Tells systemd that a service is ready, and that it is still alive. See sd_notify(3)."""

import asyncio
import os
import socket
from contextlib import suppress

_MICROSECONDS_PER_S = 1_000_000
_REPORTS_PER_WATCHDOG = 4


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
