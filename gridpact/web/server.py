"""Serves a page inside the running event loop. Signals stay with the program."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.routing import BaseRoute

from gridpact.errors import InputError
from gridpact.web.guard import Guard
from gridpact.web.pages import static_routes
from gridpact.web.settings import PageSettings

_MOST_CONNECTIONS = 100
_FAREWELL_S = 1
_LOOK_UP_EVERY_S = 60


@asynccontextmanager
async def serve(routes: Sequence[BaseRoute], settings: PageSettings) -> AsyncIterator[str]:
    """Gives the page's URL. An address that cannot be listened on is an InputError."""
    config = uvicorn.Config(
        Guard(Starlette(routes=[*routes, *static_routes()]), settings),
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        date_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=_FAREWELL_S,
    )
    config.load()
    server = uvicorn.Server(config)
    server.lifespan = config.lifespan_class(config)
    with await _listener(settings) as listener:
        # `Server.serve` would take over the signals, and wake ten times a second.
        await server.startup([listener])
        try:
            yield settings.local_url(listener.getsockname()[1])
        finally:
            await server.shutdown([listener])


async def until_moved(settings: PageSettings) -> None:
    """Returns when the name in `listen` has lost its address, which a socket does not notice."""
    first, *_ = await _addresses(settings)
    while True:
        await asyncio.sleep(_LOOK_UP_EVERY_S)
        # A name that cannot be looked up just now may not have moved.
        with suppress(OSError):
            if first not in await _addresses(settings):
                return


async def _listener(settings: PageSettings) -> socket.socket:
    try:
        first, *_ = await _addresses(settings)
        listener = socket.create_server(first, family=_family(settings))
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "the name is not known"
        raise InputError(f"the page cannot listen on {settings.listen}: {cause}") from error
    # Connections inherit this. Without it a body waits 40 ms for the ACK of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def _addresses(settings: PageSettings) -> list[tuple[Any, ...]]:
    found = await asyncio.get_running_loop().getaddrinfo(
        settings.host, settings.port, family=_family(settings), type=socket.SOCK_STREAM
    )
    return [address for *_, address in found]


def _family(settings: PageSettings) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in settings.host else socket.AF_INET
