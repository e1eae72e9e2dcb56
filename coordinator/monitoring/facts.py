"""What the ledger says about the present. It needs no running service."""

from dataclasses import dataclass

import sqlalchemy as sql

from coordinator.ledger import Ledger
from coordinator.ledger.prices import first_traded
from coordinator.ledger.schema import settled_intervals
from coordinator.monitoring.markets import Outcome, newest_outcomes
from coordinator.monitoring.prices import PriceFacts, read_price_facts
from coordinator.monitoring.roster import count_states
from coordinator.monitoring.segments import SegmentFacts, read_segment_facts
from coordinator.monitoring.timeline import Slot, read_timeline
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.units import mean_power_w

_NEWEST_SETTLED = (
    sql.select(settled_intervals.c.start, settled_intervals.c.length_s)
    .order_by(settled_intervals.c.start.desc())
    .limit(1)
)
_PROVISIONAL = sql.select(sql.func.count(), sql.func.min(settled_intervals.c.start)).where(
    settled_intervals.c.provisional == sql.true()
)


@dataclass(frozen=True)
class Facts:
    gateways: dict[str, int]
    real_time: Outcome | None
    forward: Outcome | None
    """The newest of each stage."""
    price_per_kwh: float | None
    contracted_w: float | None
    limit_w: float | None
    """These three are of the running interval."""
    first_traded: int | None
    settled_until: int | None
    metered_w: float | None
    metered_limit_w: float | None
    imbalance_wh: int | None
    """These three are of the newest settled interval."""
    provisional_intervals: int
    first_provisional: int | None
    prices: PriceFacts | None
    """None without a grid."""
    segments: SegmentFacts | None = None


def read_facts(
    ledger: Ledger, settings: CoordinatorSettings, now: float, connected: int | None
) -> Facts:
    """Blocks."""
    running = Interval.containing(now, settings.market.interval_s)
    first, grid = first_traded(ledger), settings.grid
    prices = read_price_facts(ledger, grid.prices, int(now), first) if grid else None
    with ledger.snapshot() as connection:

        def slot(interval: Interval) -> Slot:
            slots = read_timeline(connection, settings, interval.start, interval.start + 1)
            return slots.get(interval, Slot())

        def newest(stage: Stage) -> Outcome | None:
            return next(iter(newest_outcomes(connection, stage, 1)), None)

        row = connection.execute(_NEWEST_SETTLED).first()
        settled = Interval(*row) if row else running
        present, past = slot(running), slot(settled) if row else Slot()
        provisional, first_provisional = connection.execute(_PROVISIONAL).one()
        return Facts(
            gateways=count_states(connection, connected),
            real_time=newest(Stage.REAL_TIME),
            forward=newest(Stage.FORWARD),
            price_per_kwh=present.prices_per_kwh.get(Stage.REAL_TIME),
            contracted_w=_power_w(present.contracted_wh, running),
            limit_w=_power_w(present.import_limit_wh, running),
            first_traded=first,
            settled_until=settled.end if row else None,
            metered_w=_power_w(past.metered_wh, settled),
            metered_limit_w=_power_w(past.import_limit_wh, settled),
            imbalance_wh=past.imbalance_wh,
            provisional_intervals=provisional,
            first_provisional=first_provisional,
            prices=prices,
            segments=read_segment_facts(connection, running, settled),
        )


def _power_w(energy_wh: float | None, interval: Interval) -> float | None:
    return None if energy_wh is None else mean_power_w(energy_wh, interval.length_s)
