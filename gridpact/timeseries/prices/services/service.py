"""What each price service has to say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from gridpact.timeseries.prices import labels
from gridpact.timeseries.prices.days import day_end, day_start
from gridpact.timeseries.prices.quotes import Quote

Query = Mapping[str, str | int]


@dataclass(frozen=True, kw_only=True)
class Order:
    zone: str
    """As the service names it."""
    currency: str
    first: date
    last: date
    """Days of the auction. The last is included."""
    offset: int = 0

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(day_start(self.first), UTC)

    @property
    def end(self) -> datetime:
        return datetime.fromtimestamp(day_end(self.last), UTC)


class Page(NamedTuple):
    quotes: list[Quote]
    size: int = 0
    """What the next page's offset is to grow by."""
    total: float = 0
    """More is asked for until the offset reaches this."""


class Service(ABC):
    name: str
    """As the settings give it."""
    title: str
    base_url: str
    """It may hold `{zone}`."""
    path: str
    zones: Mapping[str, str]
    """Its own name for each zone that it has."""
    currencies: tuple[str, ...] = ("EUR",)
    token_parameter: str | None = None
    most_days = 60
    """In one request."""
    history_days = 3650
    least_pause_s = 0
    """Between two requests."""
    empty_status = 204
    """Its HTTP status for days that have no prices."""
    csv_heading: str | None = None
    """Matches the words above its CSV's prices, which are per MWh and by default in EUR."""

    @abstractmethod
    def query(self, order: Order) -> Query: ...

    @abstractmethod
    def sent(self, document: object) -> bool:
        """Whether parsed JSON or XML has the shape of its replies."""

    @abstractmethod
    def read(self, document: Any) -> Page:
        """Raises ValueError, with the cause, for a reply that cannot be used."""


def currency_per_mwh(unit: str) -> str:
    """Of a unit such as `Eur/MWh`."""
    currency = labels.currency_of(unit)
    if not currency or labels.unit_of(unit.replace("megawatt_hour", "MWh")) != "mwh":
        raise ValueError(f"has prices in {unit[:40]!r}, and not in a currency per MWh")
    return currency
