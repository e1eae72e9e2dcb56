"""The settings that an interval is settled by. Prices are in nano per Wh."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from coordinator.settings import CoordinatorSettings
from gridpact.units import WH_PER_KWH, nano_per_wh


class Plant(NamedTuple):
    """A generator, whose marginal cost rises evenly from no load to full load."""

    name: str
    capacity_w: float
    idle_cost: int
    full_cost: int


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
        )
