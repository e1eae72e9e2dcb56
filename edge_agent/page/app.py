"""The routes of the household's page."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AbstractContextManager, nullcontext
from dataclasses import asdict

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from edge_agent.home.overrides import Overrides
from edge_agent.monitoring import wording
from edge_agent.monitoring.metrics import metrics_of
from edge_agent.monitoring.monitor import Monitor
from edge_agent.page.invoices import invoice_routes
from edge_agent.page.view import view_of
from gridpact.errors import InputError
from gridpact.web.monitoring import health_route, metrics_route, new_registry
from gridpact.web.pages import Templates, read_form
from gridpact.web.server import serve
from gridpact.web.settings import PageSettings

_templates = Templates(
    "edge_agent.page", power=wording.power, energy=wording.energy, price=wording.price
)


def serve_page(
    monitor: Monitor,
    overrides: Overrides,
    settings: PageSettings,
    log_context: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> AbstractAsyncContextManager[str]:
    """Gives the page's URL."""

    def page(refusal: str | None = None) -> Response:
        view = view_of(monitor.snapshot())
        status = 400 if refusal else 200
        return _templates.response("household.html", status=status, refusal=refusal, **view)

    async def show(_: Request) -> Response:
        return page()

    async def status(_: Request) -> Response:
        return JSONResponse(asdict(monitor.snapshot()))

    def action(path: str, act: Callable[[dict[str, str]], None]) -> Route:
        async def endpoint(request: Request) -> Response:
            try:
                with log_context():
                    act(await read_form(request))
            except InputError as error:
                return page(str(error))
            await monitor.wait_for_effect()
            return RedirectResponse("/", 303)

        return Route(path, endpoint, methods=["POST"])

    def leave(form: dict[str, str]) -> None:
        if not form.get("until", "").strip():
            raise InputError("say when you will be back")
        overrides.set_away(form["until"])

    routes = [
        Route("/", show),
        Route("/status.json", status),
        action("/boost", lambda form: overrides.boost(form.get("load", ""), on=True)),
        action("/stop", lambda form: overrides.boost(form.get("load", ""), on=False)),
        action("/away", leave),
        action("/home", lambda _: overrides.set_away("")),
        *invoice_routes(monitor.settings),
        health_route(lambda: {str(name): ok for name, ok in monitor.checks().items()}),
        metrics_route(new_registry(lambda: metrics_of(monitor.snapshot()))),
    ]
    return serve(routes, settings)
