"""What a gateway is told of the market when it connects."""

from coordinator.settings import CoordinatorSettings
from gridpact.wire.messages import Welcome


def welcome(
    settings: CoordinatorSettings, ledger_id: str, now: float, latest_sequence: int = 0
) -> Welcome:
    market, supplier = settings.market, settings.supplier
    return Welcome(
        ledger_id=ledger_id,
        supplier=supplier.name,
        currency=market.currency,
        interval_s=market.interval_s,
        terms=market.terms,
        fee_ticks=market.terms.ticks(supplier.fee_per_kwh),
        latest_sequence=latest_sequence,
        now=now,
    )
