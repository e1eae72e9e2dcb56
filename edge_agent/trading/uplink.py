"""Keeps one outbound stream to the coordinator open, and carries each conversation over it."""

import asyncio
import random
import sqlite3
import time
from collections.abc import Awaitable, Callable

import grpc
import structlog
from google.protobuf.message import DecodeError

from edge_agent.identity.file import Identity, NoIdentityError, day, read_identity
from edge_agent.identity.renewal import RenewalError, is_listening, renew_in_child
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.trading.conversation import Conversation, StoreReplacedError
from gridpact.errors import ProtocolError
from gridpact.market.contracts import Stage
from gridpact.units import HOUR_S
from gridpact.v1.market_pb2_grpc import MarketServiceStub
from gridpact.wire import codec
from gridpact.wire.channel import open_channel
from gridpact.wire.messages import Awards

_FIRST_RETRY_S = 1
_LONGEST_RETRY_S = 60
_GREETING_TIMEOUT_S = 30
# A stream that lasted this long did not fail for a cause that will come straight back.
_STEADY_S = 10
_RENEWAL_RETRY_S = HOUR_S

_Stream = grpc.aio.StreamStreamCall[codec.Request, codec.Response]

log = structlog.get_logger()


class Uplink:
    def __init__(
        self,
        settings: GatewaySettings,
        new_conversation: Callable[[], Conversation],
        store: Store,
        back_off: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self.connected = asyncio.Event()
        self.problem: str | None = None
        """Why there is no connection."""
        self.has_new_name = False
        """It enrolled while running, and the gateway has to start again under that name."""
        self._settings = settings
        self._new_conversation = new_conversation
        self._store = store
        self._back_off = back_off
        self._retry_s: float = _FIRST_RETRY_S
        self._connected_at = 0.0
        self._next_renewal_try = 0.0
        self._causes: dict[str | None, str] = {}

    async def run(self) -> None:
        """Nothing that goes wrong here may stop the gateway: the loads still need it."""
        while True:
            try:
                identity = read_identity(self._settings.identity)
            except NoIdentityError as error:
                self._report(None, str(error))
                await asyncio.sleep(_FIRST_RETRY_S)
                continue
            if identity.home != self._settings.home:
                self.has_new_name = True
                return
            for address in self._settings.coordinator or identity.addresses:
                if await self._visit(address, identity):
                    break
            # Jitter keeps a street of gateways from coming back in the same instant.
            await self._back_off(self._retry_s * random.uniform(0.5, 1))
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    async def _visit(self, address: str, identity: Identity) -> bool:
        """Returns whether a coordinator answered at this address."""
        try:
            await self._converse(address, await self._renewed(address, identity))
        except grpc.aio.AioRpcError as error:
            unreached = error.code() is grpc.StatusCode.UNAVAILABLE
            dates = identity.date_problem(time.time()) if unreached else None
            self._report(address, dates or error.details() or error.code().name)
        except TimeoutError:
            self._report(address, "no greeting in time")
        except (ProtocolError, DecodeError) as error:
            self._report(address, f"it broke the protocol: {error}")
        except sqlite3.Error as error:
            self._store.recover_from(error)
        except StoreReplacedError:
            self._report(address, "starting again with a new store")
        except Exception:
            log.exception("trading failed", coordinator=address)
        answered = self.connected.is_set()
        self.connected.clear()
        if answered and time.monotonic() - self._connected_at > _STEADY_S:
            self._retry_s = _FIRST_RETRY_S
        return answered

    async def _converse(self, address: str, identity: Identity) -> None:
        async with open_channel(address, identity.credentials) as channel:
            stream, conversation = MarketServiceStub(channel).Trade(), self._new_conversation()
            async with asyncio.timeout(_GREETING_TIMEOUT_S):
                await _send(stream, codec.encode_hello(conversation.hello))
                welcome = codec.decode_welcome(await _receive(stream) or codec.Response())
            wire, replies = codec.Codec(welcome.terms), conversation.begin(welcome)
            log.info("connected", coordinator=address, supplier=welcome.supplier)
            self.problem, self._causes, self._connected_at = None, {}, time.monotonic()
            self.connected.set()
            leaving = False
            while True:
                for reply in replies:
                    await _send(stream, wire.encode_request(reply))
                if leaving:
                    await stream.done_writing()
                if (response := await _receive(stream)) is None:
                    if not leaving:
                        self._report(address, "the coordinator ended the stream")
                    return
                message = wire.decode_response(response)
                replies = conversation.reply(message) if message else []
                if isinstance(message, Awards):
                    self._retry_s = _FIRST_RETRY_S
                    # A new certificate needs a new stream, and after a gate that costs no market.
                    leaving = leaving or (self._should_renew(identity) and _ends_a_gate(message))

    def _should_renew(self, identity: Identity) -> bool:
        is_due = identity.is_due_for_renewal(time.time())
        return is_due and time.monotonic() >= self._next_renewal_try

    async def _renewed(self, address: str, identity: Identity) -> Identity:
        """If renewal fails, the present certificate serves on."""
        if not (self._should_renew(identity) and await is_listening(address)):
            return identity
        try:
            await renew_in_child(address, self._settings.identity)
            identity = read_identity(self._settings.identity)
            log.info("certificate renewed", valid_until=day(identity.valid_until))
        except (RenewalError, NoIdentityError) as error:
            log.error("cannot renew the certificate", cause=str(error))
        self._next_renewal_try = time.monotonic() + _RENEWAL_RETRY_S
        return identity

    def _report(self, address: str | None, cause: str) -> None:
        if cause != self._causes.get(address):
            where = {"coordinator": address} if address else {}
            log.warning("no connection to the coordinator", cause=cause, **where)
        self.problem = self._causes[address] = cause


def _ends_a_gate(awards: Awards) -> bool:
    return any(award.market.stage is Stage.REAL_TIME for award in awards.awards)


async def _send(stream: _Stream, request: codec.Request) -> None:
    try:
        await stream.write(request)
    except asyncio.InvalidStateError:
        return  # The stream has ended, and the next read says why.


async def _receive(stream: _Stream) -> codec.Response | None:
    response = await stream.read()
    return response if isinstance(response, codec.Response) else None
