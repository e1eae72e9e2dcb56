"""Templates, the files that they link to, and forms."""

from collections.abc import Callable
from importlib.resources import files
from urllib.parse import parse_qsl

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

_STATIC = {"page.css": "text/css", "live.js": "text/javascript", "icon.svg": "image/svg+xml"}
_MOST_FORM_BYTES = 4096


class Templates:
    """Those in a package's `templates` folder. They extend base.html, and all text is escaped."""

    def __init__(self, package: str, **filters: Callable[..., object]) -> None:
        self._environment = Environment(
            loader=ChoiceLoader([PackageLoader(package), PackageLoader("gridpact.web")]),
            autoescape=True,
            undefined=StrictUndefined,
            auto_reload=False,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._environment.filters.update(filters)

    def response(self, template: str, /, *, status: int = 200, **values: object) -> HTMLResponse:
        return HTMLResponse(self._environment.get_template(template).render(values), status)


def static_routes() -> list[Route]:
    def route(name: str) -> Route:
        body = files("gridpact.web").joinpath("static", name).read_bytes()

        async def endpoint(_: Request) -> Response:
            return Response(body, 200, {"cache-control": "private, max-age=600"}, _STATIC[name])

        return Route(f"/static/{name}", endpoint)

    return [route(name) for name in _STATIC]


async def read_form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _MOST_FORM_BYTES:
            raise HTTPException(413, f"A form may hold at most {_MOST_FORM_BYTES} bytes.")
    return dict(parse_qsl(body.decode(errors="replace")))
