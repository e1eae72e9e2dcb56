"""How far the published prices reach, and whether any are overdue."""

from collections.abc import Iterator
from dataclasses import dataclass

from coordinator.ledger import Ledger
from coordinator.ledger.prices import gaps, stored_prices
from coordinator.monitoring import wording
from coordinator.settings import CoordinatorSettings
from coordinator.settings.prices import PriceSettings
from gridpact.timeseries.prices.days import day_end, last_day_out
from gridpact.units import DAY_S, HOUR_S

# A file of local days in eastern Europe ends before the auction's day does.
_SLACK_S = 2 * HOUR_S
_AHEAD_S = 3 * DAY_S


@dataclass(frozen=True)
class PriceFacts:
    until: int | None
    """Where the prices that run on from now end. None if there is none for now."""
    source: str | None
    """Of the last of those."""
    is_late: bool
    missing_s: int
    first_missing: int | None
    """These two are of the past that has been traded and could still be asked for."""


def read_price_facts(
    ledger: Ledger, settings: PriceSettings, now: int, first_traded: int | None
) -> PriceFacts:
    """Blocks."""
    since = min(max(first_traded or now, now - settings.past_days * DAY_S), now)
    rows = stored_prices(ledger, since, now + _AHEAD_S)
    until = next((start for start, _ in gaps(rows, now, now + _AHEAD_S)), now + _AHEAD_S)
    # A ledger from before prices were kept in it has none for its older markets.
    missing = gaps(rows, max(since, rows[0].start), now) if rows else []
    return PriceFacts(
        until=until if until > now else None,
        source=next((row.source for row in reversed(rows) if now < row.end <= until), None),
        is_late=until <= now or until < day_end(last_day_out(now, settings.late_after)) - _SLACK_S,
        missing_s=sum(end - start for start, end in missing),
        first_missing=missing[0][0] if missing else None,
    )


def price_warnings(settings: CoordinatorSettings, facts: PriceFacts) -> Iterator[str]:
    if facts.until is None:
        yield "there is no day-ahead price for now, so markets trade on a forecast"
    elif facts.is_late:
        end = wording.moment(facts.until, settings.timezone)
        yield f"day-ahead prices are late: they end at {end}"
    if facts.first_missing is not None:
        start = wording.moment(facts.first_missing, settings.timezone)
        length = wording.duration(facts.missing_s)
        yield f"past day-ahead prices are missing for {length}, from {start}"
