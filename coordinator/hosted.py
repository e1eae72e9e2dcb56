"""Builds each market's network: the hosted supplier and generators, and links to the homes."""

from collections.abc import Iterable, Mapping
from itertools import permutations

from coordinator.clearing.network import Link, Network
from coordinator.settings import CoordinatorSettings
from gridpact.intervals import Interval
from gridpact.market.preferences import (
    ForwardSupplier,
    ForwardTrader,
    Preferences,
    RealTimeGenerator,
    RealTimeSupplier,
)
from gridpact.units import WH_PER_KWH, kwh


def forward_network(
    settings: CoordinatorSettings, interval: Interval, homes: Iterable[str], expected_ticks: int
) -> Network:
    """Nobody speculates: generators sell what they can make, and the supplier passes it on."""
    price = settings.market.terms.price_per_kwh(expected_ticks)
    hosted: dict[str, Preferences] = {
        settings.supplier.name: ForwardSupplier(
            expected_price=price, fee_per_kwh=settings.supplier.fee_per_kwh, least_kwh=0, most_kwh=0
        )
    }
    for generator in settings.generators:
        hosted[generator.name] = ForwardTrader(
            expected_price=price, least_kwh=-generator.capacity_kw * interval.hours, most_kwh=0
        )
    return Network.of(settings.market.terms, hosted, _links(settings, interval, homes, reach=1))


def real_time_network(
    settings: CoordinatorSettings,
    interval: Interval,
    homes: Iterable[str],
    held_wh: Mapping[str, int],
    absent_wh: int,
) -> Network:
    """The supplier buys `absent_wh` for the homes that are not in the market."""
    supplier = settings.supplier
    hosted: dict[str, Preferences] = {
        supplier.name: RealTimeSupplier(
            fee_per_kwh=supplier.fee_per_kwh,
            held_kwh=kwh(held_wh.get(supplier.name, 0) - absent_wh),
        )
    }
    for generator in settings.generators:
        hosted[generator.name] = RealTimeGenerator(
            linear_cost=generator.linear_cost,
            # The same power costs the same per kWh, however long the interval is.
            quadratic_cost=generator.quadratic_cost / interval.hours,
            capacity_kwh=generator.capacity_kw * interval.hours,
            held_kwh=kwh(held_wh.get(generator.name, 0)),
        )
    # A home may have to undo its whole forward position and then go as far the other way.
    return Network.of(settings.market.terms, hosted, _links(settings, interval, homes, reach=2))


def _links(
    settings: CoordinatorSettings, interval: Interval, homes: Iterable[str], *, reach: int
) -> list[Link]:
    def trades(power_kw: float) -> int:
        return settings.market.terms.trades(power_kw * interval.hours * WH_PER_KWH)

    all_generation = trades(sum(generator.capacity_kw for generator in settings.generators))
    links = [Link(*pair, all_generation) for pair in permutations(settings.hosted_names, 2)]
    supplier, home_trades = settings.supplier.name, reach * trades(settings.market.home_limit_kw)
    for home in homes:
        links += [Link(supplier, home, home_trades), Link(home, supplier, home_trades)]
    return links
