"""The household's invoices. They are fetched each time and never kept, since tenants change."""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from decimal import Decimal
from math import inf
from typing import TYPE_CHECKING, TypeVar

import grpc
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from edge_agent.identity.file import NoIdentityError, read_identity
from edge_agent.settings import GatewaySettings
from gridpact.v1 import billing_pb2 as pb
from gridpact.v1.billing_pb2_grpc import BillingServiceStub
from gridpact.web.pages import Templates
from gridpact.wire.channel import open_channel

if TYPE_CHECKING:
    from gridpact.v1.billing_pb2_grpc import BillingServiceAsyncStub

_TIMEOUT_S = 10
# These calls draw on the allowance that trading does, which reloading must not use up.
_PAUSE_S = 2
_MOST_WAITING = 4
_NO_SUCH_INVOICE = "This household has no such invoice.", 404
_REFUSALS = {
    grpc.StatusCode.NOT_FOUND: _NO_SUCH_INVOICE,
    grpc.StatusCode.UNIMPLEMENTED: ("Your supplier does not send invoices here.", 200),
    grpc.StatusCode.PERMISSION_DENIED: ("Your supplier no longer knows this gateway.", 403),
}

_Reply = TypeVar("_Reply")
_templates = Templates("edge_agent.page", money=lambda cents: Decimal(cents).scaleb(-2))


class _UnansweredError(Exception):
    """Holds what to tell the household, and the HTTP status."""


class _Supplier:
    def __init__(self, settings: GatewaySettings) -> None:
        self._settings = settings
        self._free_at = -inf

    async def ask(self, call: Callable[["BillingServiceAsyncStub"], Awaitable[_Reply]]) -> _Reply:
        try:
            identity = read_identity(self._settings.identity)
        except NoIdentityError:
            raise _UnansweredError("This gateway has not joined a supplier.", 200) from None
        await self._take_turn()
        for address in self._settings.coordinator or identity.addresses:
            try:
                async with open_channel(address, identity.credentials) as channel:
                    return await call(BillingServiceStub(channel))
            except grpc.aio.AioRpcError as error:
                if refusal := _REFUSALS.get(error.code()):
                    raise _UnansweredError(*refusal) from None
        raise _UnansweredError("Your supplier cannot be reached. Try again later.", 503)

    async def _take_turn(self) -> None:
        wait_s = max(self._free_at - (now := time.monotonic()), 0)
        if wait_s > _MOST_WAITING * _PAUSE_S:
            raise _UnansweredError("That was asked too often. Try again in a moment.", 429)
        self._free_at = now + wait_s + _PAUSE_S
        await asyncio.sleep(wait_s)


def invoice_routes(settings: GatewaySettings) -> list[Route]:
    supplier = _Supplier(settings)

    def refusal(notice: str, status: int) -> Response:
        return _templates.response("invoices.html", status=status, notice=notice)

    async def listing(_: Request) -> Response:
        asked = pb.ListInvoicesRequest()
        try:
            reply = await supplier.ask(lambda stub: stub.ListInvoices(asked, timeout=_TIMEOUT_S))
        except _UnansweredError as error:
            return refusal(*error.args)
        notice = None if reply.invoices else "There are no invoices to show."
        return _templates.response("invoices.html", notice=notice, reply=reply)

    async def one(request: Request) -> Response:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", number := request.path_params["number"]):
            return refusal(*_NO_SUCH_INVOICE)
        asked = pb.GetInvoiceRequest(number=number)
        try:
            reply = await supplier.ask(lambda stub: stub.GetInvoice(asked, timeout=_TIMEOUT_S))
        except _UnansweredError as error:
            return refusal(*error.args)
        as_file = {"content-disposition": f'attachment; filename="{number}.pdf"'}
        return Response(reply.pdf, 200, as_file, "application/pdf")

    return [Route("/invoices", listing), Route("/invoices/{number}.pdf", one)]
