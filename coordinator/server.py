"""The gRPC service that gateways connect to."""

import asyncio
from typing import Any

import grpc
import structlog
from google.protobuf.message import DecodeError

from coordinator.connection import Connection
from coordinator.gateways import Gateways
from coordinator.identity.enrolment import EnrolmentServer
from coordinator.identity.guard import EndedError, Guard, explaining
from coordinator.identity.office import IdentityOffice
from coordinator.identity.tls import caller, server_credentials
from coordinator.ledger import Ledger
from coordinator.monitoring.grpc_health import GrpcHealth
from coordinator.settings import CoordinatorSettings
from gridpact.clock import Clock
from gridpact.errors import InputError, ProtocolError
from gridpact.settings.fields import split_address
from gridpact.v1.identity_pb2_grpc import add_IdentityServiceServicer_to_server
from gridpact.v1.market_pb2_grpc import MarketServiceServicer, add_MarketServiceServicer_to_server
from gridpact.wire import codec
from gridpact.wire.channel import COORDINATOR_OPTIONS
from gridpact.wire.messages import Answers, Awards, Hello, Quotes, Welcome

_GREETING_TIMEOUT_S = 30
_WRITE_TIMEOUT_S = 60
# Far more than the longest catch-up.
_MOST_UNSENT = 2000

_Context = grpc.aio.ServicerContext[codec.Request, codec.Response]

log = structlog.get_logger()


class MarketServer(MarketServiceServicer):
    def __init__(
        self, settings: CoordinatorSettings, gateways: Gateways, ledger: Ledger, clock: Clock
    ) -> None:
        self.office = IdentityOffice(settings, ledger)
        self.health = GrpcHealth()
        self.message_count = 0
        self._settings = settings
        self._gateways = gateways
        self._ledger_id = ledger.id
        self._clock = clock
        self._codec = codec.Codec(settings.market.terms)
        self._guard = Guard(self.office)
        self._server = grpc.aio.server(options=COORDINATOR_OPTIONS)

    async def start(self) -> str:
        """Returns the address, with the port that was picked if the settings gave 0."""
        listen = self._settings.listen
        enrolment = EnrolmentServer(self.office, self._guard, self._settings.addresses)
        add_IdentityServiceServicer_to_server(enrolment, self._server)
        add_MarketServiceServicer_to_server(self, self._server)
        await self.health.join(self._server)
        try:
            port = self._server.add_secure_port(listen, server_credentials(self.office.authority))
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

    async def Trade(self, request_iterator: Any, context: _Context) -> None:  # type: ignore[override]  # noqa: N802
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
                hello = codec.decode_hello(await _next_request(context) or codec.Request())
            self.office.check_home(home)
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
            ended, _ = await asyncio.wait(ways_out, return_when=asyncio.FIRST_COMPLETED)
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
        allowance = self._guard.allowances[connection.home]
        while (request := await _next_request(context)) is not None:
            self.message_count += 1
            allowance.spend_on_message(request.ByteSize())
            match self._codec.decode_request(request):
                case Answers() as answers:
                    connection.hear(answers)
                case None:
                    pass
                case message:
                    await self._gateways.receive(connection, message)

    async def _write(self, context: _Context, connection: Connection, latest_sequence: int) -> None:
        allowance = self._guard.allowances[connection.home]
        await _send(context, codec.encode_welcome(self._welcome(latest_sequence)))
        while message := await connection.outbox.get():
            if connection.outbox.qsize() > _MOST_UNSENT:
                raise _not_reading()
            self.message_count += 1
            response = self._codec.encode_response(message)
            if isinstance(message, Quotes | Awards):
                allowance.expect_reply_to(response.ByteSize())
            await _send(context, response)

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


async def _next_request(context: _Context) -> codec.Request | None:
    try:
        request = await context.read()
    except DecodeError as error:
        raise ProtocolError("a message is not valid protobuf") from error
    return request if isinstance(request, codec.Request) else None


async def _send(context: _Context, response: codec.Response) -> None:
    try:
        async with asyncio.timeout(_WRITE_TIMEOUT_S):
            await context.write(response)
    except TimeoutError:
        raise _not_reading() from None
    except grpc.aio.BaseError:
        raise EndedError(grpc.StatusCode.CANCELLED, "the gateway has gone") from None


def _not_reading() -> EndedError:
    """What is sent to such a gateway would pile up for ever."""
    return EndedError(grpc.StatusCode.RESOURCE_EXHAUSTED, "the gateway does not read its messages")
