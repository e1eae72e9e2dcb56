"""Prices, load and imbalance by interval. It reads no home's rows, so any area costs the same."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import sqlalchemy as sql
from pydantic import TypeAdapter

from coordinator.ledger.schema import settled_intervals
from coordinator.monitoring.markets import markets_between, net_sales_wh
from coordinator.settings import CoordinatorSettings
from coordinator.settings.grid import GRID
from coordinator.settlement.tariff import Tariff
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.units import WH_PER_KWH, per_kwh

_TARIFF = TypeAdapter(Tariff)


@dataclass
class Slot:
    """One interval. Load is the flow from the grid or, with no grid, from the generators."""

    prices_per_kwh: dict[str, float] = field(default_factory=dict)
    """By stage, and the grid's import price under its own name."""
    contracted_wh: int | None = None
    metered_wh: int | None = None
    import_limit_wh: float | None = None
    export_limit_wh: int | None = None

    @property
    def imbalance_wh(self) -> int | None:
        """What the homes metered beyond all that the supplier bought."""
        return None if self.metered_wh is None else self.metered_wh - (self.contracted_wh or 0)


def read_timeline(
    connection: sql.Connection, settings: CoordinatorSettings, start: int, end: int
) -> dict[Interval, Slot]:
    """Of the intervals in a span that have been traded or settled."""
    begins = settled_intervals.c.start
    settled = connection.execute(
        settled_intervals.select().where(begins >= start, begins < end)
    ).all()
    traded = markets_between(connection, start, end)
    generators = _generators(settings, {row.tariff for row in settled})
    sales_wh = net_sales_wh(connection, [row.id for row in traded], [*generators, GRID])
    capacity_kw = sum(generator.capacity_kw for generator in settings.generators)
    slots: defaultdict[Interval, Slot] = defaultdict(Slot)
    for row in settled:
        slots[Interval(row.start, row.length_s)].metered_wh = row.import_wh - row.export_wh
    # The real-time market comes last, since it had the limit that held.
    for row in sorted(traded, key=lambda row: row.stage == Stage.REAL_TIME):
        interval = Interval(row.start, row.length_s)
        slot, sold_wh = slots[interval], sales_wh[row.id]
        for name, price in (
            (row.stage, row.price_nano_per_wh),
            (GRID, row.grid_import_nano_per_wh),
        ):
            if price is not None:
                slot.prices_per_kwh[name] = per_kwh(price)
        load_wh = generated_wh = sum(sold_wh[name] for name in generators)
        if row.import_limit_wh is None:
            slot.import_limit_wh = capacity_kw * interval.hours * WH_PER_KWH
        else:
            slot.import_limit_wh, slot.export_limit_wh = row.import_limit_wh, row.export_limit_wh
            load_wh = sold_wh[GRID]
            if slot.metered_wh is not None:
                slot.metered_wh -= generated_wh
        slot.contracted_wh = (slot.contracted_wh or 0) + load_wh
    return dict(slots)


def _generators(settings: CoordinatorSettings, tariffs: Iterable[str]) -> set[str]:
    """With those that have since left the settings."""
    former = {plant.name for tariff in tariffs for plant in _TARIFF.validate_json(tariff).plants}
    return former | {generator.name for generator in settings.generators}
