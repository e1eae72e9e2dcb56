"""Decides which requests reach a page, and sets the headers that every answer carries."""

import asyncio
import socket
from base64 import b64decode
from hmac import compare_digest
from ipaddress import ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridpact.web.settings import PageSettings

_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self';"
        " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    # With "no-referrer", browsers would hide the origin of our own forms.
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}
_CHALLENGE = {"www-authenticate": 'Basic realm="gridpact", charset="UTF-8"'}
_WITHOUT_PASSWORD = ("/health",)
_WRONG_PASSWORD_S = 0.5


class Guard:
    def __init__(self, app: ASGIApp, settings: PageSettings) -> None:
        self._app = app
        self._password = settings.password
        own = socket.gethostname()
        names = ("localhost", own, f"{own}.local", settings.host, *settings.hosts)
        self._names = {_name_in(name) for name in names}
        self._turn = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (await self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    async def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if not self._is_our_name(name := _name_in(headers.get("host", ""))):
            cause = f'This page does not go by "{name[:80]}". Add that to hosts under [page].'
            return PlainTextResponse(cause, 421)
        if scope["method"] not in ("GET", "HEAD") and _is_cross_site(headers):
            return PlainTextResponse("Another site may not act on this page.", 403)
        if scope["path"] not in _WITHOUT_PASSWORD and not await self._knows_password(headers):
            return PlainTextResponse("Give any user name, and the password.", 401, _CHALLENGE)
        return None

    def _is_our_name(self, name: str) -> bool:
        """Another site can point a name of its own at us, but it cannot own an address."""
        try:
            ip_address(name)
        except ValueError:
            return name in self._names
        return True

    async def _knows_password(self, headers: Headers) -> bool:
        if self._password is None:
            return True
        scheme, _, encoded = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return False
        try:
            given = b64decode(encoded).partition(b":")[2]
        except ValueError:
            return False
        # One at a time, so that guessing is slow however many connections it uses.
        async with self._turn:
            if not (is_right := compare_digest(given, self._password.encode())):
                await asyncio.sleep(_WRONG_PASSWORD_S)
        return is_right


def _name_in(host: str) -> str:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


def _is_cross_site(headers: Headers) -> bool:
    """A browser sends one of these two headers with every action. A script needs neither."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")
