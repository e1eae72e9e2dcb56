"""Keeps one outbound stream to the coordinator open, and carries the trader's messages."""

import asyncio
import random
from collections.abc import AsyncIterator
from typing import NoReturn

import grpc
import structlog

from edge_agent.trader import Trader
from gridpact.errors import ProtocolError
from gridpact.v1.market_pb2_grpc import MarketServiceStub
from gridpact.wire import codec
from gridpact.wire.channel import GATEWAY_OPTIONS
from gridpact.wire.messages import Awards, Quotes

_FIRST_RETRY_S = 1
_LONGEST_RETRY_S = 60
_GREETING_TIMEOUT_S = 30

log = structlog.get_logger()


class Uplink:
    def __init__(self, address: str, trader: Trader) -> None:
        self.connected = asyncio.Event()
        self._address = address
        self._trader = trader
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
            except Exception:
                self._log.exception("trading failed")
            self.connected.clear()
            # Jitter keeps a street of gateways from coming back in the same instant.
            await asyncio.sleep(self._retry_s * random.uniform(0.5, 1))
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    async def _converse(self) -> None:
        outbox: asyncio.Queue[codec.Request | None] = asyncio.Queue()
        outbox.put_nowait(codec.encode_hello(self._trader.hello()))

        async def requests() -> AsyncIterator[codec.Request]:
            while (request := await outbox.get()) is not None:
                yield request

        async with grpc.aio.insecure_channel(self._address, options=GATEWAY_OPTIONS) as channel:
            responses = aiter(MarketServiceStub(channel).Trade(requests()))
            async with asyncio.timeout(_GREETING_TIMEOUT_S):
                welcome = codec.decode_welcome(await anext(responses, codec.Response()))
            self._trader.join(welcome)
            self._log.info("connected", supplier=welcome.supplier)
            self._reported = None
            self.connected.set()
            wire = codec.Codec(welcome.terms)
            async for response in responses:
                match wire.decode_response(response):
                    case Quotes() as quotes:
                        outbox.put_nowait(wire.encode_request(self._trader.answer(quotes, welcome)))
                    case Awards() as awards:
                        outbox.put_nowait(wire.encode_request(self._trader.accept(awards)))
                        self._retry_s = _FIRST_RETRY_S

    def _report(self, cause: str) -> None:
        if cause != self._reported:
            self._log.warning("no connection to the coordinator", cause=cause)
        self._reported = cause
