"""What a standby serves in place of the operator's page, to show that it is alive."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict, replace

import sqlalchemy as sql
import structlog
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from coordinator.ledger import Ledger
from coordinator.ledger.postgres import cause_of
from coordinator.monitoring.facts import Facts, read_facts
from coordinator.monitoring.status import judge
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.web.monitoring import health_route
from gridpact.web.server import serve

log = structlog.get_logger()


@asynccontextmanager
async def standby_page(settings: CoordinatorSettings, ledger: Ledger) -> AsyncIterator[None]:
    """A page that cannot listen does not keep the standby from its work."""
    async with AsyncExitStack() as stack:
        if settings.page.enabled:
            try:
                serving = serve(_routes(settings, ledger), settings.page_settings)
                log.info("serving the standby's page", url=await stack.enter_async_context(serving))
            except InputError as error:
                log.warning(f"{error}; standing by without it")
        yield


def _routes(settings: CoordinatorSettings, ledger: Ledger) -> list[Route]:
    notice = f'this is a standby of the area "{settings.area}", and takes no gateways'

    async def front(_: Request) -> Response:
        return PlainTextResponse(f"{notice.capitalize()}. The active coordinator has the page.")

    async def status(_: Request) -> Response:
        now = time.time()
        facts: Facts | str
        try:
            facts = await asyncio.to_thread(read_facts, ledger, settings, now, None)
        except sql.exc.DBAPIError as error:
            facts = f"the ledger cannot be read: {cause_of(error)}"
        found = judge(settings, now, facts, None)
        return JSONResponse(asdict(replace(found, warnings=[notice, *found.warnings])))

    return [
        Route("/", front),
        Route("/status.json", status),
        health_route(lambda: {"standby": True}),
    ]
