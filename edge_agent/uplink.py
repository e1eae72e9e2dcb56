"""Keeps one outbound stream to the coordinator open, and carries each conversation over it."""

import asyncio
import random
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import grpc
import structlog

from edge_agent.conversation import Conversation, StoreReplacedError
from edge_agent.store import Store
from gridpact.errors import ProtocolError
from gridpact.v1.market_pb2_grpc import MarketServiceStub
from gridpact.wire import codec
from gridpact.wire.channel import GATEWAY_OPTIONS
from gridpact.wire.messages import Awards

_FIRST_RETRY_S = 1
_LONGEST_RETRY_S = 60
_GREETING_TIMEOUT_S = 30

_Stream = grpc.aio.StreamStreamCall[codec.Request, codec.Response]

log = structlog.get_logger()


class Uplink:
    def __init__(
        self, address: str, new_conversation: Callable[[], Conversation], store: Store
    ) -> None:
        self.connected = asyncio.Event()
        self._address = address
        self._new_conversation = new_conversation
        self._store = store
        self._log = log.bind(coordinator=address)
        self._retry_s: float = _FIRST_RETRY_S
        self._reported: str | None = None

    async def run(self) -> NoReturn:
        """Nothing that goes wrong here may stop the gateway: the loads still need it."""
        while True:
            try:
                await self._converse()
                self._report("the coordinator ended the stream")
            except grpc.aio.AioRpcError as error:
                self._report(error.details() or error.code().name)
            except TimeoutError:
                self._report("no greeting in time")
            except ProtocolError as error:
                self._report(f"it broke the protocol: {error}")
            except sqlite3.Error as error:
                self._store.recover_from(error)
            except StoreReplacedError:
                self._report("starting again with a new store")
            except Exception:
                self._log.exception("trading failed")
            self.connected.clear()
            # Jitter keeps a street of gateways from coming back in the same instant.
            await asyncio.sleep(self._retry_s * random.uniform(0.5, 1))
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    async def _converse(self) -> None:
        async with grpc.aio.insecure_channel(self._address, options=GATEWAY_OPTIONS) as channel:
            stream, conversation = MarketServiceStub(channel).Trade(), self._new_conversation()
            async with asyncio.timeout(_GREETING_TIMEOUT_S):
                await _send(stream, codec.encode_hello(conversation.hello))
                welcome = codec.decode_welcome(await _receive(stream) or codec.Response())
            wire, replies = codec.Codec(welcome.terms), conversation.begin(welcome)
            self._log.info("connected", supplier=welcome.supplier)
            self._reported = None
            self.connected.set()
            while True:
                for reply in replies:
                    await _send(stream, wire.encode_request(reply))
                if (response := await _receive(stream)) is None:
                    return
                message = wire.decode_response(response)
                replies = conversation.reply(message) if message else []
                if isinstance(message, Awards):
                    self._retry_s = _FIRST_RETRY_S

    def _report(self, cause: str) -> None:
        if cause != self._reported:
            self._log.warning("no connection to the coordinator", cause=cause)
        self._reported = cause


async def _send(stream: _Stream, request: codec.Request) -> None:
    # The stream has ended, and the next read says why.
    with suppress(asyncio.InvalidStateError):
        await stream.write(request)


async def _receive(stream: _Stream) -> codec.Response | None:
    response = await stream.read()
    return response if isinstance(response, codec.Response) else None
