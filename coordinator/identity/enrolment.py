"""The gRPC service that gives gateways their certificates."""

import asyncio
from typing import Any

import grpc
import structlog

from coordinator.identity.guard import Guard, explaining
from coordinator.identity.issuer import Issuer
from coordinator.identity.tls import caller
from gridpact.v1 import identity_pb2 as pb
from gridpact.v1.identity_pb2_grpc import IdentityServiceServicer

log = structlog.get_logger()


class EnrolmentServer(IdentityServiceServicer):
    def __init__(self, issuer: Issuer, guard: Guard, addresses: list[str]) -> None:
        self._issuer = issuer
        self._guard = guard
        self._addresses = addresses

    async def Enrol(  # noqa: N802
        self, request: pb.EnrolRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> pb.EnrolResponse:
        invited, response = caller(context), pb.EnrolResponse()
        async with explaining(context, invited.home):
            signed = await asyncio.to_thread(self._issuer.enrol, invited, request.signing_request)
            response.grant.certificate = signed
            log.info("home enrolled", home=invited.home)
        return response

    async def Renew(  # noqa: N802
        self, request: pb.RenewRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> pb.RenewResponse:
        holder, response = caller(context), pb.RenewResponse()
        async with explaining(context, holder.home):
            await self._guard.admit(holder)
            signed = await asyncio.to_thread(self._issuer.renew, holder, request.signing_request)
            response.grant.certificate = signed
            response.grant.addresses.extend(self._addresses)
            log.info("certificate renewed", home=holder.home)
        return response
