"""A gateway that speaks the real wire and bids from fixed figures."""

import asyncio
from contextlib import suppress

import grpc

from gridpact.market.contracts import Stage, net_purchase_wh
from gridpact.market.preferences import ForwardProsumer, RealTimeProsumer
from gridpact.market.rungs import choose_each
from gridpact.v1.market_pb2_grpc import MarketServiceStub
from gridpact.wire import codec
from gridpact.wire.channel import open_channel
from gridpact.wire.messages import Answers, Awards, Hello, Outlook, Quotes, Receipt


class ScriptedGateway:
    """`meddle(gateway, quotes, honest_answers)` returns the answers to send, or None."""

    def __init__(
        self, home, need_kwh=0.0, *, flexible=(), hedge_kwh=0.0, meddle=None, disputes=False
    ):
        self.home = home
        self.awards = []
        self.outlooks = []
        self.quoted = asyncio.Event()
        self._need_kwh, self._flexible, self._hedge_kwh = need_kwh, flexible, hedge_kwh
        self._meddle = meddle or (lambda gateway, quotes, answers: answers)
        self._disputes = disputes
        self._awarded = asyncio.Condition()

    async def connect(self, address, credentials, ledger_id="", cursor=0):
        self._channel = open_channel(address, credentials)
        self.call = MarketServiceStub(self._channel).Trade()
        with suppress(asyncio.InvalidStateError):  # If it is refused, the read says why.
            await self.call.write(codec.encode_hello(Hello(self.home, ledger_id, cursor)))
        self.welcome = codec.decode_welcome(await self.call.read())
        self._codec = codec.Codec(self.welcome.terms)
        self.task = asyncio.create_task(self._serve())

    def bid(self, need_kwh, flexible=()):
        self._need_kwh, self._flexible = need_kwh, flexible

    async def close(self):
        await self._channel.close()
        if hasattr(self, "task"):
            await self.task

    async def wait_for_awards(self, count):
        async with asyncio.timeout(10), self._awarded:
            await self._awarded.wait_for(lambda: len(self.awards) >= count)

    async def _serve(self):
        with suppress(asyncio.CancelledError, asyncio.InvalidStateError, grpc.aio.AioRpcError):
            while (response := await self.call.read()) is not grpc.aio.EOF:
                message = self._codec.decode_response(response)
                if isinstance(message, Outlook):
                    self.outlooks.append(message)
                if isinstance(message, Awards):
                    reply = await self._store(message.awards)
                elif not isinstance(message, Quotes):
                    continue
                else:
                    self.quoted.set()
                    honest = Answers(message.round, tuple(map(self._answer, message.quotes)))
                    reply = self._meddle(self, message, honest)
                if reply:
                    await self.call.write(self._codec.encode_request(reply))

    async def _store(self, awards):
        async with self._awarded:
            self.awards += awards
            self._awarded.notify_all()
        disputed = tuple(award.sequence for award in awards if self._disputes and award.contracts)
        return Receipt(awards[-1].sequence, disputed)

    def _answer(self, quote):
        if quote.market.stage is Stage.FORWARD:
            preferences = ForwardProsumer(expected_price=1, least_kwh=0, most_kwh=self._hedge_kwh)
        else:
            held_wh = sum(
                net_purchase_wh(award.contracts, self.home)
                for award in self.awards
                if award.market.interval == quote.market.interval
            )
            preferences = RealTimeProsumer(
                net_demand_kwh=self._need_kwh, flexible=self._flexible, held_kwh=held_wh / 1000
            )
        reach = 10**6  # More than any menu offers.
        valuation = preferences.valuation(self.welcome.terms, most_bought=reach, most_sold=reach)
        return choose_each(valuation, quote.menus)
