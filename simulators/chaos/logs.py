"""Listens to both programs' logs for exceptions that they did not expect."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
from structlog.typing import EventDict

from simulators.chaos.faults import KilledError


@contextmanager
def noting_exceptions(failures: list[str], *, quiet: bool) -> Iterator[None]:
    """Both programs log what they did not expect and carry on, which would hide it."""

    def note(_logger: object, _method: str, event: EventDict) -> EventDict:
        if told := event.get("exc_info"):
            error = told[1] if isinstance(told, tuple) else sys.exc_info()[1]
            if isinstance(error, KilledError):
                raise structlog.DropEvent
            if error:
                failures.append(f"{event['event']}: {_describe(error)}")
        if quiet:
            raise structlog.DropEvent
        return event

    processors = structlog.get_config()["processors"]
    structlog.configure(processors=[note, *processors])
    try:
        yield
    finally:
        structlog.configure(processors=processors)


def _describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    return f"{error!r} in {frames[-1].name}" if frames else repr(error)
