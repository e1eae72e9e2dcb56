"""The routes of the operator's page."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import asdict

import sqlalchemy as sql
import structlog
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from coordinator.monitoring.metrics import metrics_of
from coordinator.monitoring.monitor import Monitor
from coordinator.page.query import NotFoundError, Query
from coordinator.page.trades import agreed_output
from coordinator.page.views import Views
from gridpact.errors import InputError
from gridpact.web.monitoring import health_route, metrics_route, new_registry
from gridpact.web.server import serve
from gridpact.web.settings import PageSettings

_View = Callable[[Views], Response]
_VIEWS: dict[str, _View] = {
    "/": Views.overview,
    "/gateways": Views.gateways,
    "/network": Views.network,
    "/markets": Views.markets,
    "/markets/{id}": Views.market,
    "/homes/{name}": Views.home,
    "/homes/{name}/statement.csv": Views.statement_csv,
}

log = structlog.get_logger()


@asynccontextmanager
async def serve_page(monitor: Monitor, settings: PageSettings) -> AsyncIterator[str]:
    """Gives the page's URL."""
    # However many people look, they take one connection, and none of the threads that gates use.
    thread = ThreadPoolExecutor(1, "page")
    views = [_view_route(path, view, monitor, thread) for path, view in _VIEWS.items()]
    try:
        async with serve([*views, *_machine_routes(monitor)], settings) as url:
            yield url
    finally:
        thread.shutdown(wait=False, cancel_futures=True)


def _view_route(path: str, view: _View, monitor: Monitor, thread: Executor) -> Route:
    async def endpoint(request: Request) -> Response:
        gateways = monitor.coordinator.gateways
        views = Views(
            settings=monitor.settings,
            ledger=monitor.coordinator.ledger,
            status=await monitor.refresh(),
            now=monitor.clock.now(),
            connected=gateways.names(),
            contacts=gateways.contacts.since_start.copy(),
            query=Query(request.query_params, request.path_params),
        )
        return await asyncio.get_running_loop().run_in_executor(thread, _answer, view, views)

    return Route(path, endpoint)


def _answer(view: _View, views: Views) -> Response:
    try:
        return view(views)
    except InputError as error:
        # The form's fields have the names of the command's options.
        cause = str(error).replace("--from", "From").replace("--to", "To")
        return views.refusal(cause, 404 if isinstance(error, NotFoundError) else 400)
    except sql.exc.DBAPIError as error:
        log.warning("the page cannot read the ledger", cause=str(error.orig))
        return views.refusal(f"the ledger cannot be read: {error.orig}", 503)


def _machine_routes(monitor: Monitor) -> list[Route]:
    """These use the monitor's thread, so that no long statement keeps a controller waiting."""
    settings, ledger = monitor.settings, monitor.coordinator.ledger
    generators = {generator.name: generator for generator in settings.generators}

    async def status(_: Request) -> Response:
        return JSONResponse(asdict(await monitor.refresh()))

    async def output(request: Request) -> Response:
        def read() -> Response:
            with ledger.snapshot() as connection:
                now = monitor.clock.now()
                return JSONResponse(agreed_output(connection, settings, generators[name], now))

        if (name := request.path_params["name"]) not in generators:
            return JSONResponse({"error": "no such generator", "generators": [*generators]}, 404)
        try:
            return await monitor.in_thread(read)
        except sql.exc.DBAPIError as error:
            return JSONResponse({"error": f"the ledger cannot be read: {error.orig}"}, 503)

    return [
        Route("/status.json", status),
        Route("/generators/{name}.json", output),
        health_route(lambda: monitor.status().checks),
        metrics_route(new_registry(lambda: metrics_of(monitor.status(), settings.market))),
    ]
