"""The gRPC service that gateways connect to."""

import asyncio
from collections.abc import AsyncIterator

import grpc
import structlog

from coordinator.connection import Connection
from coordinator.gateways import Gateways
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock
from gridpact.errors import InputError, ProtocolError
from gridpact.settings.fields import check_name, split_address
from gridpact.v1.market_pb2_grpc import MarketServiceServicer, add_MarketServiceServicer_to_server
from gridpact.wire import codec
from gridpact.wire.channel import COORDINATOR_OPTIONS
from gridpact.wire.messages import Answers, Hello, Welcome

log = structlog.get_logger()


class MarketServer(MarketServiceServicer):
    def __init__(
        self, settings: CoordinatorSettings, gateways: Gateways, ledger_id: str, clock: Clock
    ) -> None:
        self._clock = clock
        self._settings = settings
        self._gateways = gateways
        self._ledger_id = ledger_id
        self._codec = codec.Codec(settings.market.terms)
        self._server = grpc.aio.server(options=COORDINATOR_OPTIONS)
        self.message_count = 0

    async def start(self) -> str:
        """Returns the address, with the port that was picked if the settings gave 0."""
        listen = self._settings.listen
        add_MarketServiceServicer_to_server(self, self._server)
        try:
            port = self._server.add_insecure_port(listen)
        except RuntimeError as error:
            cause = "the port is in use, or the address is not one of this machine's"
            raise InputError(f"cannot listen on {listen}: {cause}") from error
        await self._server.start()
        return f"{split_address(listen)[0]}:{port}"

    async def stop(self) -> None:
        for connection in self._gateways.connected().values():
            connection.close()
        await self._server.stop(grace=1)

    async def Trade(  # noqa: N802
        self,
        request_iterator: AsyncIterator[codec.Request],
        context: grpc.aio.ServicerContext[codec.Request, codec.Response],
    ) -> AsyncIterator[codec.Response]:
        try:
            hello = self._check(codec.decode_hello(await anext(request_iterator, codec.Request())))
        except ProtocolError as error:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        connection, latest_sequence = await self._gateways.admit(hello)
        reader = asyncio.create_task(self._read(request_iterator, connection))
        log.info("home connected", home=hello.home)
        try:
            self.message_count += 2
            yield codec.encode_welcome(self._welcome(latest_sequence))
            while message := await connection.outbox.get():
                self.message_count += 1
                yield self._codec.encode_response(message)
            if connection.replaced:
                cause = f'another gateway has connected as "{hello.home}"'
                await context.abort(grpc.StatusCode.ALREADY_EXISTS, cause)
            if reader.done() and (fault := reader.result()):
                await context.abort(grpc.StatusCode.INVALID_ARGUMENT, fault)
        finally:
            reader.cancel()
            self._gateways.dismiss(connection)
            log.info("home disconnected", home=hello.home)

    async def _read(
        self, requests: AsyncIterator[codec.Request], connection: Connection
    ) -> str | None:
        """Returns how the gateway broke the protocol, if it did."""
        try:
            async for request in requests:
                self.message_count += 1
                match self._codec.decode_request(request):
                    case Answers() as answers:
                        connection.hear(answers)
                    case None:
                        pass
                    case message:
                        await self._gateways.receive(connection, message)
        except ProtocolError as error:
            log.warning("home broke the protocol", home=connection.home, cause=str(error))
            return str(error)
        finally:
            connection.close()
        return None

    def _check(self, hello: Hello) -> Hello:
        try:
            check_name(hello.home)
        except ValueError as error:
            raise ProtocolError(str(error)) from error
        if hello.home in self._settings.hosted_names:
            raise ProtocolError(f'the name "{hello.home}" belongs to the supplier or a generator')
        return hello

    def _welcome(self, latest_sequence: int) -> Welcome:
        market, supplier = self._settings.market, self._settings.supplier
        return Welcome(
            ledger_id=self._ledger_id,
            supplier=supplier.name,
            currency=market.currency,
            interval_s=market.interval_s,
            terms=market.terms,
            fee_ticks=market.terms.ticks(supplier.fee_per_kwh),
            latest_sequence=latest_sequence,
            now=self._clock.now(),
        )
