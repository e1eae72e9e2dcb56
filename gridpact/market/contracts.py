"""Markets and their contracts as they are stored and sent, in Wh and nano."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gridpact.intervals import Interval


class Stage(StrEnum):
    FORWARD = "forward"
    REAL_TIME = "real-time"


class MarketId(NamedTuple):
    interval: Interval
    stage: Stage

    def __str__(self) -> str:
        return f"{self.stage} {self.interval}"


@dataclass(frozen=True, slots=True)
class Contract:
    id: int
    seller: str
    buyer: str
    energy_wh: int
    price_nano_per_wh: int


@dataclass(frozen=True, slots=True)
class Award:
    """What one market gave one home. It is sent even with no contracts: zero is a result too."""

    sequence: int
    market: MarketId
    contracts: tuple[Contract, ...]
    rationed: bool = False


def net_purchase_wh(contracts: Iterable[Contract], agent: str) -> int:
    return sum(
        contract.energy_wh * ((contract.buyer == agent) - (contract.seller == agent))
        for contract in contracts
    )
