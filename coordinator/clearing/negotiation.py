"""What every way of negotiating looks like to the code that carries its messages."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from coordinator.clearing.network import Network, Outcome
from gridpact.market.choice import Choice, Menu


class Negotiation(Protocol):
    def menus(self) -> Mapping[str, tuple[Menu, ...]]:
        """What to ask each agent, hosted or not, in this round. Empty once the market closes."""

    def is_consistent(self, agent: str, choices: Sequence[Choice]) -> bool:
        """Whether these choices, which fit the menus, square with the agent's earlier ones."""

    def narrow(self, network: Network) -> None:
        """Carries on in a network from which some asked agents have gone."""

    def hear(self, answers: Mapping[str, Sequence[Choice]]) -> None:
        """Ends the round. Every agent that was asked and is still in the network must answer."""

    def outcome(self) -> Outcome: ...
