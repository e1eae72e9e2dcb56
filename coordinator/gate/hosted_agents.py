"""Builds each market's network: the hosted supplier, generators and grid, and links to homes."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import permutations

from coordinator.clearing.network import Link, Network
from coordinator.gate.tree_market import TreeMarket
from coordinator.grid.offers import GridOffer
from coordinator.settings import CoordinatorSettings
from coordinator.settings.grid import GRID
from gridpact.intervals import Interval
from gridpact.market.preferences import (
    ForwardSupplier,
    ForwardTrader,
    Grid,
    Preferences,
    RealTimeGenerator,
    RealTimeSupplier,
)
from gridpact.units import WH_PER_KWH, kwh

# Twice the largest area.
_HOMES_REMEMBERED = 20_000


def forward_network(
    settings: CoordinatorSettings,
    interval: Interval,
    homes: Collection[str],
    expected_ticks: int,
    offer: GridOffer | None = None,
    tree: TreeMarket | None = None,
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
    if offer:
        hosted[GRID] = _grid(settings, offer, 0, tree)
    links = _links(settings, interval, homes, {}, tree)
    return Network.of(
        settings.market.terms, hosted, links, tree.branches(homes, {}) if tree else ()
    )


def real_time_network(
    settings: CoordinatorSettings,
    interval: Interval,
    homes: Collection[str],
    held_wh: Mapping[str, int],
    absent_wh: int,
    offer: GridOffer | None = None,
    tree: TreeMarket | None = None,
    estimates_wh: Mapping[str, int] | None = None,
) -> Network:
    """The supplier buys `absent_wh` for the homes that are not in the market.

    A tree also needs to know where: `estimates_wh` is all that each of those homes will draw.
    """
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
    if offer:
        hosted[GRID] = _grid(settings, offer, held_wh.get(GRID, 0), tree)
    links, branches = _links(settings, interval, homes, held_wh, tree), []
    if tree:
        fixed_wh = {home: held_wh.get(home, 0) for home in homes} | dict(estimates_wh or {})
        branches = tree.branches(homes, fixed_wh)
    return Network.of(settings.market.terms, hosted, links, branches)


def _grid(
    settings: CoordinatorSettings, offer: GridOffer, held_wh: int, tree: TreeMarket | None
) -> Grid:
    assert settings.grid, "only a grid makes offers"
    terms, usable = settings.market.terms, 1 - settings.grid.margin
    # A price past the cap or the floor would stop all trade, though the energy still flows.
    room = terms.ticks(settings.supplier.fee_per_kwh) + 1 + (tree.dearest_way if tree else 0)
    import_price, export_price = (
        terms.price_per_kwh(min(max(ticks, terms.floor_ticks + room), terms.cap_ticks - room))
        for ticks in (offer.import_ticks, offer.export_ticks)
    )
    return Grid(
        import_price=import_price,
        export_price=export_price,
        import_limit_kwh=kwh(usable * offer.import_limit_wh),
        export_limit_kwh=kwh(usable * offer.export_limit_wh),
        held_kwh=kwh(held_wh),
    )


def _links(
    settings: CoordinatorSettings,
    interval: Interval,
    homes: Iterable[str],
    held_wh: Mapping[str, int],
    tree: TreeMarket | None,
) -> list[Link]:
    terms = settings.market.terms

    def trades(power_kw: float) -> int:
        return terms.trades(power_kw * interval.hours * WH_PER_KWH)

    # The grid may have to go from one of its limits to the other.
    grid_kw = sum(settings.grid.limits_kw) if settings.grid else 0
    all_supply = trades(grid_kw + sum(generator.capacity_kw for generator in settings.generators))
    links = [Link(*pair, all_supply) for pair in permutations(settings.hosted_names, 2)]
    connection = trades(settings.market.home_limit_kw)
    for home in homes:
        supplier = tree.partner(home) if tree else settings.supplier.name
        # An answer must fit its menu, so none can take a home past its connection's limit.
        if held := terms.trades(held_wh.get(home, 0)):
            links.append(Link(supplier, home, max(connection - held, 0)))
            links.append(Link(home, supplier, max(connection + held, 0)))
        else:
            links += _whole_connection(supplier, home, connection)
    return links


@lru_cache(_HOMES_REMEMBERED)
def _whole_connection(supplier: str, home: str, trades: int) -> tuple[Link, Link]:
    """Shared by all of a gate's forward markets, of which there may be dozens."""
    return Link(supplier, home, trades), Link(home, supplier, trades)
