"""The messages of protos/gridpact/v1/market.proto as values, in trades and ticks.

Nothing changes a message. They are not frozen only because that triples the cost of making one.
"""

from dataclasses import dataclass

from gridpact.intervals import Interval
from gridpact.market.contracts import Award, MarketId
from gridpact.market.rungs import Choices, Menus
from gridpact.market.settlement import Reading, Settlement
from gridpact.market.terms import Terms

# Keeps a long catch-up well under gRPC's limit on the size of a message.
MOST_AWARDS = 500
MOST_NEEDS = 64
MOST_READINGS = 500
MOST_OUTLOOK_INTERVALS = 400


@dataclass(slots=True)
class Hello:
    home: str
    ledger_id: str
    cursor: int
    settled_cursor: int = 0
    version: str = ""
    billed_from_unix_s: int = 0


@dataclass(slots=True)
class Welcome:
    ledger_id: str
    supplier: str
    currency: str
    interval_s: int
    terms: Terms
    fee_ticks: int
    latest_sequence: int
    now: float | None = None


@dataclass(slots=True)
class Quote:
    market: MarketId
    expected_ticks: int
    menus: Menus


@dataclass(slots=True)
class Quotes:
    round: int
    quotes: tuple[Quote, ...]
    survey: bool = False


@dataclass(slots=True)
class FlexibleNeed:
    opens: int
    deadline: int
    energy_wh: int
    power_w: int


@dataclass(slots=True)
class Answers:
    round: int
    choices: tuple[Choices, ...]
    needs: tuple[FlexibleNeed, ...] = ()


@dataclass(slots=True)
class Awards:
    awards: tuple[Award, ...]


@dataclass(slots=True)
class Receipt:
    cursor: int
    disputed: tuple[int, ...] = ()


@dataclass(slots=True)
class Outlook:
    now: float
    first: Interval
    expected_ticks: tuple[int, ...]
    share_wh: tuple[int, ...] = ()
    standing_share_w: int | None = None


@dataclass(slots=True)
class Readings:
    batch: int
    readings: tuple[Reading, ...]


@dataclass(slots=True)
class ReadingsStored:
    batch: int


@dataclass(slots=True)
class Settlements:
    settlements: tuple[Settlement, ...]
    resident_since: int = 0


FromGateway = Answers | Receipt | Readings
FromCoordinator = Quotes | Awards | Outlook | ReadingsStored | Settlements
