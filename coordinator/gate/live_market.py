"""A live market from its opening to a checked outcome, with the ladder to fall back on."""

from collections.abc import Callable, Collection, Mapping

import structlog

from coordinator.audit.answer_record import AnswerRecord
from coordinator.clearing.adjustment import PriceAdjustment
from coordinator.clearing.ladder import Ladder
from coordinator.clearing.methods import Method
from coordinator.clearing.negotiation import Negotiation
from coordinator.clearing.network import Network, Outcome
from coordinator.gate.tree_market import TreeMarket
from coordinator.settings import MarketSettings
from gridpact.market.contracts import MarketId
from gridpact.market.rungs import Choices, Menus, choose_each

log = structlog.get_logger()


class LiveMarket:
    """`network_for` gives the market's network if only some homes take part."""

    def __init__(
        self,
        market: MarketId,
        settings: MarketSettings,
        network: Network,
        network_for: Callable[[Collection[str]], Network],
        *,
        expected_ticks: int,
        guess: int,
        tree: TreeMarket | None = None,
    ) -> None:
        self.id = market
        self.network = network
        self.network_for = network_for
        self.tree = tree
        self._expected_ticks = expected_ticks
        self.rounds = 0
        self.checked_outcome: Outcome | None = None
        self._rungs = settings.rungs
        self._guess = guess
        self._start(settings.method)

    def expected_ticks(self, home: str) -> int:
        return self.tree.expected_ticks(home) if self.tree else self._expected_ticks

    def menus(self) -> Mapping[str, Menus]:
        return self._negotiation.menus()

    def is_consistent(self, home: str, choices: Choices) -> bool:
        return self._negotiation.is_consistent(home, choices)

    def narrow(self, network: Network) -> None:
        self.network = network
        self._negotiation.narrow(network)

    def hear(self, menus: Mapping[str, Menus], from_homes: Mapping[str, Choices]) -> None:
        """Ends the round of these menus. It answers for the hosted agents."""
        self.answers.note(menus, from_homes)
        if self.tree and self.tree.learn_demand(menus, from_homes):
            self.narrow(self.network_for(self.network.asked))
        answers = dict(from_homes)
        for name, valuation in self.network.valuations.items():
            if name in menus:
                answers[name] = choose_each(valuation, menus[name])
        self._negotiation.hear(answers)
        self.rounds += 1

    def hurry(self) -> None:
        if self.method is not Method.LADDER and self.menus():
            log.warning("out of time; finishing by ladder", market=str(self.id), rounds=self.rounds)
            self._start(Method.LADDER)

    def conclude(self) -> bool:
        """Checks the outcome. False means that it failed, and that the ladder has taken over."""
        outcome = self._negotiation.outcome()
        findings = self.answers.check(self.network, outcome.deals)
        self.checked_outcome = None if findings else outcome
        if findings:
            log.error(
                "outcome failed its check and is dropped",
                market=str(self.id),
                method=str(self.method),
                cause=findings[0].detail,
            )
            if self.method is not Method.LADDER:
                self._start(Method.LADDER)
                return False
        return True

    def _start(self, method: Method) -> None:
        self.method = method
        self.answers = AnswerRecord()
        self._negotiation: Negotiation
        if method is Method.LADDER:
            turn = self.id.interval.start // self.id.interval.length_s
            markups = self.tree.markups if self.tree else None
            self._negotiation = Ladder(
                self.network, rungs=self._rungs, guess=self._guess, markups=markups, turn=turn
            )
        else:
            descending = method is Method.DESCENDING
            self._negotiation = PriceAdjustment(self.network, descending=descending)
