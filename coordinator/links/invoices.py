"""The gRPC service that shows a household its own invoices."""

import asyncio
from typing import Any

import grpc
import sqlalchemy as sql

from coordinator.identity.guard import EndedError, Guard, explaining
from coordinator.identity.tls import caller
from coordinator.ledger import Ledger
from coordinator.ledger.billing_schema import customers, invoice_papers, invoices
from gridpact.clock import Clock
from gridpact.v1 import billing_pb2 as pb
from gridpact.v1.billing_pb2_grpc import (
    BillingServiceServicer,
    add_BillingServiceServicer_to_server,
)

_NOW = sql.bindparam("now", type_=sql.BigInteger)
_OF_THE_RESIDENT = sql.and_(
    customers.c.home == sql.bindparam("home"),
    ~customers.c.is_vacancy,
    customers.c.since <= _NOW,
    # Not even until the day: a tenant who has given notice may hand the keys over early.
    customers.c.until.is_(None),
)
_LIST = invoices.select().join(customers).where(_OF_THE_RESIDENT).order_by(invoices.c.serial.desc())
_PDF = (
    sql.select(invoice_papers.c.pdf)
    .select_from(invoice_papers.join(invoices).join(customers))
    .where(_OF_THE_RESIDENT, invoices.c.number == sql.bindparam("number"))
)


class InvoiceServer(BillingServiceServicer):
    def __init__(self, ledger: Ledger, guard: Guard, clock: Clock) -> None:
        self._ledger = ledger
        self._guard = guard
        self._clock = clock

    def join(self, server: grpc.aio.Server) -> None:
        add_BillingServiceServicer_to_server(self, server)

    async def ListInvoices(  # noqa: N802
        self, request: pb.ListInvoicesRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> pb.ListInvoicesResponse:
        holder, response = caller(context), pb.ListInvoicesResponse(currency=self._ledger.currency)
        async with explaining(context, holder.home):
            await self._guard.admit(holder)
            whose = {"home": holder.home, "now": int(self._clock.now())}
            for row in await asyncio.to_thread(self._ledger.read, _LIST, **whose):
                response.invoices.add(
                    number=row.number,
                    issued_on=str(row.issued_on),
                    due_on=str(row.due_on),
                    first_day=str(row.first_day or ""),
                    last_day=str(row.last_day or ""),
                    total_cents=row.total_cents,
                )
        return response

    async def GetInvoice(  # noqa: N802
        self, request: pb.GetInvoiceRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> pb.GetInvoiceResponse:
        holder, response = caller(context), pb.GetInvoiceResponse()
        async with explaining(context, holder.home):
            await self._guard.admit(holder)
            # PostgreSQL takes no null character, and no number has one.
            number = request.number.replace("\0", " ")
            whose = {"home": holder.home, "now": int(self._clock.now()), "number": number}
            if not (rows := await asyncio.to_thread(self._ledger.read, _PDF, **whose)):
                raise EndedError(grpc.StatusCode.NOT_FOUND, "this household has no such invoice")
            response.pdf = rows[0].pdf
        return response
