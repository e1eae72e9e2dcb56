"""The standard gRPC health service, on the port that gateways use."""

from typing import Any

import grpc
from grpc_health.v1.health import aio
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import add_HealthServicer_to_server

from gridpact.wire.codec import SERVICE

_SERVICES = ("", SERVICE)


class GrpcHealth(aio.HealthServicer):
    async def join(self, server: grpc.aio.Server) -> None:
        add_HealthServicer_to_server(self, server)
        await self.report(True)

    async def report(self, is_working: bool) -> None:
        status = HealthCheckResponse.SERVING if is_working else HealthCheckResponse.NOT_SERVING
        for service in _SERVICES:
            await self.set(service, status)

    async def Watch(  # noqa: N802
        self, request: HealthCheckRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> None:
        # The library would keep every name that it is asked about, for ever.
        if request.service not in _SERVICES:
            await context.abort(grpc.StatusCode.NOT_FOUND, "there is no such service")
        await super().Watch(request, context)
