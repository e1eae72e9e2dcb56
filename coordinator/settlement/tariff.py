"""The settings that an interval is settled by. Prices are in nano per Wh."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from coordinator.settings import CoordinatorSettings
from gridpact.units import WH_PER_KWH, nano_per_wh

FIRST_RULES, RULES = 1, 2


class Plant(NamedTuple):
    """A generator, whose marginal cost rises evenly from no load to full load."""

    name: str
    capacity_w: float
    idle_cost: int
    full_cost: int


class GridTerms(NamedTuple):
    import_fee: int
    export_fee: int
    margin: float
    tick: int
    cheapest: int
    dearest: int
    """A grid's price beyond these two is traded at them."""


@dataclass(frozen=True, kw_only=True)
class Tariff:
    supplier: str
    plants: tuple[Plant, ...]
    fee: int
    spread: int
    scarcity_price: int
    glut_price: int
    fallback_price: int
    returns_scarcity: bool
    # What the first release stored lacks the rest.
    rules: int = FIRST_RULES
    most_markup: float = 0
    grid: GridTerms | None = None

    @classmethod
    def of(cls, settings: CoordinatorSettings) -> Self:
        market, own = settings.market, settings.settlement
        scarcity, fallback = own.scarcity_price_per_kwh, own.fallback_price_per_kwh
        return cls(
            supplier=settings.supplier.name,
            plants=tuple(
                Plant(
                    each.name,
                    each.capacity_kw * WH_PER_KWH,
                    nano_per_wh(each.linear_cost),
                    nano_per_wh(each.linear_cost + 2 * each.quadratic_cost * each.capacity_kw),
                )
                for each in settings.generators
            ),
            fee=nano_per_wh(settings.supplier.fee_per_kwh),
            spread=nano_per_wh(own.spread_per_kwh),
            scarcity_price=nano_per_wh(market.price_cap_per_kwh if scarcity is None else scarcity),
            glut_price=nano_per_wh(market.price_floor_per_kwh),
            fallback_price=nano_per_wh(
                market.first_price_per_kwh if fallback is None else fallback
            ),
            returns_scarcity=own.return_scarcity,
            rules=RULES,
            most_markup=own.most_markup,
            grid=_grid_terms(settings),
        )

    def for_the_parties_of(self, older: "Tariff", *, had_grid: bool) -> Self:
        """Prices may have been wrong, but who traded then is a fact."""
        present = {plant.name: plant for plant in self.plants}
        plants = tuple(present.get(plant.name, plant) for plant in older.plants)
        grid = (self.grid or older.grid) if had_grid else None
        return replace(self, supplier=older.supplier, plants=plants, grid=grid)


def _grid_terms(settings: CoordinatorSettings) -> GridTerms | None:
    if not (grid := settings.grid):
        return None
    terms = settings.market.terms
    tick, room = terms.tick_nano_per_wh, terms.ticks(settings.supplier.fee_per_kwh) + 1
    return GridTerms(
        import_fee=nano_per_wh(grid.import_fee_per_kwh),
        export_fee=nano_per_wh(grid.export_fee_per_kwh),
        margin=grid.margin,
        tick=tick,
        cheapest=(terms.floor_ticks + room) * tick,
        dearest=(terms.cap_ticks - room) * tick,
    )
