"""Carries the rounds of the markets that are open together, one message a home a round."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

import structlog

from coordinator.gate.live_market import LiveMarket
from coordinator.gate.time_limits import WaitingBudget
from coordinator.links.connection import Connection
from coordinator.links.poll import Poll
from gridpact.clock import Clock
from gridpact.market.contracts import Stage
from gridpact.market.rungs import Choices, Menus, RungChoices, all_fit
from gridpact.wire.messages import Answers, FlexibleNeed, Quote, Quotes

_LEAST_TIMEOUT_S = 1.0

log = structlog.get_logger()

_Asked = list[tuple[LiveMarket, Menus]]
_Menus = Mapping[LiveMarket, Mapping[str, Menus]]


@dataclass
class Hearing:
    """The homes that have kept up with every round of a gate, and what they have let on."""

    attending: dict[str, Connection]
    survey_due: bool = False
    needs: dict[str, tuple[FlexibleNeed, ...]] = field(default_factory=dict)
    least_trades: dict[str, int] = field(default_factory=dict)
    """Each home's smallest net purchase in any real-time answer."""
    waiting: WaitingBudget | None = None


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
        self, markets: Sequence[LiveMarket], hearing: Hearing, deadline: float
    ) -> None:
        """Runs the markets to their end. A survey rides on the first round, or is one alone."""
        # The rest of the time is for the ladder, the commit and any markets that follow.
        patience_ends = self._clock.monotonic() + (deadline - self._clock.now()) / 2
        while True:
            if self._clock.monotonic() >= patience_ends:
                for market in markets:
                    market.hurry()
            menus = {market: asked for market in markets if (asked := market.menus())}
            if menus or hearing.survey_due:
                await self._hold_round(markets, menus, hearing, self.timeout_s(deadline))
            elif await asyncio.to_thread(_conclude, markets):
                return

    async def _hold_round(
        self,
        markets: Sequence[LiveMarket],
        menus: _Menus,
        hearing: Hearing,
        timeout_s: float,
    ) -> None:
        """Homes that do not keep up are taken out of the hearing, and out of every market."""
        attending, asked = hearing.attending, _questions(menus)
        survey, hearing.survey_due = hearing.survey_due, False
        if survey:
            asked = {home: asked.get(home, []) for home in attending}
        replies = await self._ask(asked, hearing, timeout_s, survey)
        heard: defaultdict[LiveMarket, dict[str, Choices]] = defaultdict(dict)
        before = len(attending)
        for home, questions in asked.items():
            answers = replies.get(home)
            if answers and _is_sound(home, questions, answers):
                for (market, _), choices in zip(questions, answers.choices, strict=True):
                    heard[market][home] = choices
                    if market.id.stage is Stage.REAL_TIME:
                        least = _least_net_purchase(choices)
                        earlier = hearing.least_trades.get(home, least)
                        hearing.least_trades[home] = min(earlier, least)
                if survey:
                    hearing.needs[home] = answers.needs
            else:
                cause = "inconsistent answers" if answers else "no answer in time"
                log.warning("home left out of this gate", home=home, cause=cause)
                del attending[home]
        for market in markets:
            if len(attending) < before:
                market.narrow(await asyncio.to_thread(market.network_for, attending))
            if market in menus:
                market.hear(menus[market], heard[market])

    async def _ask(
        self,
        asked: Mapping[str, _Asked],
        hearing: Hearing,
        timeout_s: float,
        survey: bool,
    ) -> dict[str, Answers | None]:
        if not asked:
            await asyncio.sleep(0)  # Hosted agents can bargain for long; the streams must live on.
            return {}
        poll = Poll(next(self._numbers), asked)
        for home, quotes in _quotes(poll.round, asked, survey):
            hearing.attending[home].ask(quotes, poll)
        if len(hearing.attending) > 1:
            hearing.waiting = hearing.waiting or WaitingBudget(self._answer_timeout_s)
            await hearing.waiting.wait(poll, timeout_s)
        else:
            await poll.wait(timeout_s)
        return poll.answers


def _questions(menus: _Menus) -> dict[str, _Asked]:
    asked: defaultdict[str, _Asked] = defaultdict(list)
    for market, by_agent in menus.items():
        homes = market.network.asked
        for name, own_menus in by_agent.items():
            if name in homes:
                asked[name].append((market, own_menus))
    return asked


def _quotes(number: int, asked: Mapping[str, _Asked], survey: bool) -> Iterator[tuple[str, Quotes]]:
    """Homes that share their menus share one message, which is then encoded only once."""
    made: dict[tuple[tuple[LiveMarket, int], ...], Quotes] = {}
    for home, questions in asked.items():
        key = tuple([(market, id(menus)) for market, menus in questions])
        if key not in made:
            each = (
                Quote(market.id, market.expected_ticks(home), menus) for market, menus in questions
            )
            made[key] = Quotes(number, tuple(each), survey)
        yield home, made[key]


def _conclude(markets: Sequence[LiveMarket]) -> bool:
    concluded = [market.conclude() for market in markets]
    return all(concluded)


def _is_sound(home: str, questions: _Asked, answers: Answers) -> bool:
    if len(answers.choices) != len(questions):
        return False
    for (market, menus), choices in zip(questions, answers.choices, strict=True):
        if not (all_fit(choices, menus) and market.is_consistent(home, choices)):
            return False
    return True


def _least_net_purchase(choices: Choices) -> int:
    if isinstance(choices, RungChoices):
        return choices.bought[-1] - choices.sold[-1]  # They are consistent, and prices rise.
    return min(sum(bought) - sum(sold) for bought, sold in choices)
