"""What every way of negotiating looks like to the code that carries its messages."""

from collections.abc import Mapping
from typing import Protocol

from coordinator.clearing.network import Network, Outcome
from gridpact.market.rungs import Choices, Menus


class Negotiation(Protocol):
    def menus(self) -> Mapping[str, Menus]:
        """What to ask each agent, hosted or not, in this round. Empty once the market closes."""

    def is_consistent(self, agent: str, choices: Choices) -> bool:
        """Whether these choices, which fit the menus, square with the agent's earlier ones."""

    def narrow(self, network: Network) -> None:
        """Carries on in a network from which some asked agents have gone, or whose limits moved."""

    def hear(self, answers: Mapping[str, Choices]) -> None:
        """Ends the round. Every agent that was asked and is still in the network must answer."""

    def outcome(self) -> Outcome: ...
