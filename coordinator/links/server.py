"""The gRPC service that gateways connect to."""

import asyncio
import time
from collections.abc import Collection
from math import inf
from typing import Any

import grpc
import structlog

from coordinator.identity.enrolment import EnrolmentServer
from coordinator.identity.guard import EndedError, Guard, explaining
from coordinator.identity.issuer import Issuer
from coordinator.identity.tls import caller, server_credentials
from coordinator.ledger import Ledger
from coordinator.links.connection import Connection
from coordinator.links.delivery import Gateways
from coordinator.links.health import GrpcHealth
from coordinator.links.invoices import InvoiceServer
from coordinator.links.serialiser import Serialiser
from coordinator.links.welcome import welcome
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock
from gridpact.errors import InputError, ProtocolError
from gridpact.settings.fields import split_address
from gridpact.v1.identity_pb2_grpc import add_IdentityServiceServicer_to_server
from gridpact.wire import codec
from gridpact.wire.channel import COORDINATOR_OPTIONS
from gridpact.wire.messages import Answers, Awards, Hello, Quotes

_GREETING_TIMEOUT_S = 30
_WRITE_TIMEOUT_S = 60
# Far more than the longest catch-up.
_MOST_UNSENT = 2000

_Context = grpc.aio.ServicerContext[bytes, bytes]

log = structlog.get_logger()


class MarketServer:
    def __init__(
        self, settings: CoordinatorSettings, gateways: Gateways, ledger: Ledger, clock: Clock
    ) -> None:
        self.issuer = Issuer(settings, ledger)
        self.health = GrpcHealth()
        self.message_count = 0
        self._settings = settings
        self._gateways = gateways
        self._ledger_id = ledger.id
        self._clock = clock
        self._codec = codec.Codec(settings.market.terms)
        self._serialiser = Serialiser(self._codec)
        self._guard = Guard(self.issuer)
        self._invoices = InvoiceServer(ledger, self._guard, clock)
        self._server = grpc.aio.server(options=COORDINATOR_OPTIONS)

    async def start(self) -> str:
        """Returns the address, with the port that was picked if the settings gave 0."""
        listen = self._settings.listen
        enrolment = EnrolmentServer(self.issuer, self._guard, self._settings.addresses)
        add_IdentityServiceServicer_to_server(enrolment, self._server)
        # The generated stub would serialise a message anew for each home that gets it.
        methods: Any = {"Trade": grpc.stream_stream_rpc_method_handler(self._serve)}
        service = grpc.method_handlers_generic_handler(codec.SERVICE, methods)
        self._server.add_generic_rpc_handlers([service])
        self._invoices.join(self._server)
        await self.health.join(self._server)
        try:
            port = self._server.add_secure_port(listen, server_credentials(self.issuer.authority))
        except RuntimeError as error:
            cause = "the port is in use, or the address is not one of this machine's"
            raise InputError(f"cannot listen on {listen}: {cause}") from error
        await self._server.start()
        self._sweeping = asyncio.create_task(self._guard.run())
        return f"{split_address(listen)[0]}:{port}"

    async def stop(self) -> None:
        self._sweeping.cancel()
        await self.health.enter_graceful_shutdown()
        for connection in self._gateways.connected().values():
            connection.close()
        await self._server.stop(grace=1)

    async def _serve(self, _requests: object, context: _Context) -> None:
        holder = caller(context)
        async with explaining(context, holder.home):
            # Heard first: a gateway that is refused while it writes never learns the cause.
            hello = await self._hear_hello(context, holder.home)
            # Watched before it is admitted, so that no revocation can fall between the two.
            with self._guard.watching(holder) as withdrawn:
                await self._guard.admit(holder)
                # Or a refusal that overtakes the first write would fail, and leave the call open.
                await context.send_initial_metadata(())
                await self._trade(hello, context, withdrawn)

    async def _hear_hello(self, context: _Context, home: str) -> Hello:
        try:
            async with asyncio.timeout(_GREETING_TIMEOUT_S):
                data = await context.read()
            request = codec.parse_request(data if isinstance(data, bytes) else b"")
            hello = codec.decode_hello(request)
            self.issuer.check_home(home)
        except TimeoutError:
            raise ProtocolError("no Hello in time") from None
        except ValueError as error:
            raise ProtocolError(str(error)) from error
        if hello.home != home:
            cause = f'the certificate is that of "{home}", and speaks for no other home'
            raise EndedError(grpc.StatusCode.PERMISSION_DENIED, cause)
        return hello

    async def _trade(
        self, hello: Hello, context: _Context, withdrawn: asyncio.Future[None]
    ) -> None:
        connection, latest_sequence = await self._gateways.admit(hello)
        log.info("home connected", home=hello.home)
        self.message_count += 2
        reader = asyncio.create_task(self._read(context, connection))
        writer = asyncio.create_task(self._write(context, connection, latest_sequence))
        try:
            ways_out = (withdrawn, reader, writer)
            ended = await _first_to_end(ways_out, connection)
            if faults := [fault for way in ways_out if way in ended and (fault := way.exception())]:
                raise faults[0]
            if connection.replaced:
                cause = f'another gateway has connected as "{hello.home}"'
                raise EndedError(grpc.StatusCode.ALREADY_EXISTS, cause)
        finally:
            reader.cancel()
            writer.cancel()
            self._gateways.dismiss(connection)
            log.info("home disconnected", home=hello.home)

    async def _read(self, context: _Context, connection: Connection) -> None:
        rate_limit = self._guard.rate_limits[connection.home]
        while isinstance(data := await context.read(), bytes):
            self.message_count += 1
            rate_limit.spend_on_message(len(data))
            message = self._codec.decode_request(codec.parse_request(data))
            if isinstance(message, Answers):
                connection.hear(message)
            elif message:
                await self._gateways.receive(connection, message)

    async def _write(self, context: _Context, connection: Connection, latest_sequence: int) -> None:
        rate_limit = self._guard.rate_limits[connection.home]
        greeting = welcome(self._settings, self._ledger_id, self._clock.now(), latest_sequence)
        data = codec.encode_welcome(greeting).SerializeToString()
        while True:
            connection.writing_since = time.monotonic()
            try:
                await context.write(data)
            except grpc.aio.BaseError:
                raise EndedError(grpc.StatusCode.CANCELLED, "the gateway has gone") from None
            connection.writing_since = inf
            if (message := await connection.outbox.get()) is None:
                return
            if len(connection.outbox.waiting) > _MOST_UNSENT:
                raise _not_reading()
            self.message_count += 1
            data = self._serialiser.serialise(message)
            if isinstance(message, (Quotes, Awards)):
                rate_limit.expect_reply_to(len(data))


async def _first_to_end(
    ways_out: Collection[asyncio.Future[None]], connection: Connection
) -> set[asyncio.Future[None]]:
    """Looks for a stuck write meanwhile, which costs far less than a timer for each write."""
    while (left_s := connection.writing_since + _WRITE_TIMEOUT_S - time.monotonic()) > 0:
        ended, _ = await asyncio.wait(
            ways_out, timeout=min(left_s, _WRITE_TIMEOUT_S), return_when=asyncio.FIRST_COMPLETED
        )
        if ended:
            return ended
    raise _not_reading()


def _not_reading() -> EndedError:
    """What is sent to such a gateway would pile up for ever."""
    return EndedError(grpc.StatusCode.RESOURCE_EXHAUSTED, "the gateway does not read its messages")
