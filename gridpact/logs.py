"""Log set-up. Logs go to standard error, which leaves standard output to results."""

import logging
import os
import sys
from collections.abc import Callable, Mapping
from contextvars import ContextVar

import structlog
from structlog.typing import EventDict, Processor

_FORMAT_VARIABLE = "GRIDPACT_LOG_FORMAT"
_bound: ContextVar[Mapping[str, object]] = ContextVar("bound")


def configure_logging(level: int = logging.INFO) -> None:
    """JSON under systemd, and text elsewhere. GRIDPACT_LOG_FORMAT=json or text decides instead."""
    structlog.configure(
        processors=[
            _add_bound,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="%Y-%m-%dT%H:%M:%SZ", utc=True),
            *_renderers(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        # Looked up on each use, so that a progress bar can redirect the stream.
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    root = logging.getLogger()
    if not any(isinstance(handler, _Forwarder) for handler in root.handlers):
        root.addHandler(_Forwarder(logging.WARNING))
    # These libraries log every retry and every job. We report the outcomes ourselves.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)
    logging.getLogger("apscheduler").setLevel(logging.WARNING)


class Current:
    """A bound value that is looked up for each line. A task would keep the one it began with."""

    def __init__(self, look_up: Callable[[], object]) -> None:
        self._look_up = look_up

    def __repr__(self) -> str:
        return str(self._look_up())


class Bound:
    """Lines in the block, and in tasks that start there, carry these values and no outer ones.

    Every control cycle enters one, and structlog's `bound_contextvars` costs ten times as much.
    """

    def __init__(self, **values: object) -> None:
        self._values = values

    def __enter__(self) -> None:
        self._token = _bound.set(self._values)

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        _bound.reset(self._token)


class _Forwarder(logging.Handler):
    """Gives what libraries log the same form as our own lines."""

    def emit(self, record: logging.LogRecord) -> None:
        report = structlog.get_logger().bind(library=record.name)
        write = report.error if record.levelno >= logging.ERROR else report.warning
        write(record.getMessage().strip(), exc_info=record.exc_info)


def _add_bound(_logger: object, _method: str, event: EventDict) -> EventDict:
    return {**_bound.get({}), **event}


def _renderers() -> list[Processor]:
    wish = os.environ.get(_FORMAT_VARIABLE, "").lower()
    if wish == "json" or (wish != "text" and _writes_to_journal()):
        return [
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(default=str),
        ]
    plain = structlog.dev.plain_traceback
    return [structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=plain)]


def _writes_to_journal() -> bool:
    """A terminal can inherit systemd's variable, so it has to name our own stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
