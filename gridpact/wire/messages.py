"""The messages of protos/gridpact/v1/market.proto as frozen values, in trades and ticks."""

from dataclasses import dataclass

from gridpact.market.choice import Choice, Menu
from gridpact.market.contracts import Award, MarketId
from gridpact.market.terms import Terms


@dataclass(frozen=True, slots=True)
class Hello:
    home: str
    ledger_id: str
    cursor: int


@dataclass(frozen=True, slots=True)
class Welcome:
    ledger_id: str
    supplier: str
    currency: str
    interval_s: int
    terms: Terms
    fee_ticks: int
    latest_sequence: int


@dataclass(frozen=True, slots=True)
class Quote:
    market: MarketId
    expected_ticks: int
    menus: tuple[Menu, ...]


@dataclass(frozen=True, slots=True)
class Quotes:
    round: int
    quotes: tuple[Quote, ...]


@dataclass(frozen=True, slots=True)
class Answers:
    round: int
    choices: tuple[tuple[Choice, ...], ...]


@dataclass(frozen=True, slots=True)
class Awards:
    awards: tuple[Award, ...]


@dataclass(frozen=True, slots=True)
class Receipt:
    cursor: int
    disputed: tuple[int, ...] = ()
