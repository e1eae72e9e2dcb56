"""Carries the rounds of the markets that are open together, one message a home a round."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import structlog

from coordinator.clearing.negotiation import Negotiation
from coordinator.clearing.network import Network
from coordinator.connection import Connection
from gridpact.clock import Clock
from gridpact.market.choice import Choice, Menu
from gridpact.market.contracts import MarketId
from gridpact.wire.messages import Answers, Quote, Quotes

_LEAST_TIMEOUT_S = 1.0

log = structlog.get_logger()


@dataclass(frozen=True)
class OpenMarket:
    id: MarketId
    expected_ticks: int
    negotiation: Negotiation
    network_for: Callable[[Collection[str]], Network]
    """The market's network if only these homes take part."""


_Asked = list[tuple[OpenMarket, tuple[Menu, ...]]]


class Rounds:
    def __init__(self, answer_timeout_s: float, clock: Clock) -> None:
        self._clock = clock
        self._answer_timeout_s = answer_timeout_s
        self._numbers: Iterator[int] = count(1)

    def timeout_s(self, deadline: float) -> float:
        """At most half of the time left, so that slow homes cannot use it all up."""
        half_left_s = (deadline - self._clock.now()) / 2
        return min(self._answer_timeout_s, max(half_left_s, _LEAST_TIMEOUT_S))

    async def negotiate(
        self, markets: Sequence[OpenMarket], attending: Mapping[str, Connection], deadline: float
    ) -> dict[str, Connection]:
        """Runs the markets to their end, and returns the homes that kept up with every round."""
        attending = dict(attending)
        while asked := _questions(markets):
            replies = await self._ask(asked, attending, self.timeout_s(deadline))
            heard: defaultdict[MarketId, dict[str, Sequence[Choice]]] = defaultdict(dict)
            before = len(attending)
            for home, questions in asked.items():
                answers = replies.get(home)
                if answers and _is_sound(home, questions, answers):
                    for (market, _), choices in zip(questions, answers.choices, strict=True):
                        heard[market.id][home] = choices
                else:
                    cause = "inconsistent answers" if answers else "no answer in time"
                    log.warning("home left out of this gate", home=home, cause=cause)
                    del attending[home]
            quoted = {market.id for questions in asked.values() for market, _ in questions}
            for market in markets:
                if len(attending) < before:
                    network = await asyncio.to_thread(market.network_for, attending)
                    market.negotiation.narrow(network)
                if market.id in quoted:
                    market.negotiation.hear(heard[market.id])
        return attending

    async def _ask(
        self, asked: Mapping[str, _Asked], attending: Mapping[str, Connection], timeout_s: float
    ) -> dict[str, Answers | None]:
        number = next(self._numbers)
        pending = {
            home: attending[home].ask(
                Quotes(number, tuple(Quote(m.id, m.expected_ticks, menus) for m, menus in quoted))
            )
            for home, quoted in asked.items()
        }
        await asyncio.wait(pending.values(), timeout=timeout_s)
        return {home: reply.result() for home, reply in pending.items() if reply.done()}


def _questions(markets: Sequence[OpenMarket]) -> dict[str, _Asked]:
    asked: defaultdict[str, _Asked] = defaultdict(list)
    for market in markets:
        for home, menus in market.negotiation.menus().items():
            asked[home].append((market, menus))
    return asked


def _is_sound(home: str, questions: _Asked, answers: Answers) -> bool:
    return len(answers.choices) == len(questions) and all(
        len(choices) == len(menus)
        and all(map(Choice.fits, choices, menus))
        and market.negotiation.is_consistent(home, choices)
        for (market, menus), choices in zip(questions, answers.choices, strict=True)
    )
