"""What energy is worth now: the dearest part of the cheapest plan that it would spare.

Working back from the end of the outlook, we hold the value of what a store contains as falling
steps. Each interval's offers merge into those steps, and its limits shift and trim them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridpact.market.ramp import Demand
from gridpact.units import energy_wh

# Energy in hand is worth a little more than the same energy at an expected price.
CERTAINTY_PER_KWH = 0.0005
# Energy beyond the home's share can only be had by outbidding the neighbours.
_OUTBIDDING_PER_KWH = 0.05


class Prospect(NamedTuple):
    """What the home expects of one interval."""

    buy_price: float
    sell_price: float
    share_wh: float
    is_cut_off: bool = False
    """With no market, nothing can be bought beyond the share."""
    price_scale: int = 1
    """What our margins, which are written for the euro, are multiplied by."""


class Slot(NamedTuple):
    """One interval in the life of a store."""

    open_s: float
    """For how long it can take energy."""
    least_wh: float = 0
    """What it has to hold at the end."""


@dataclass(frozen=True, kw_only=True)
class Reservoir:
    level_wh: float
    capacity_wh: float
    slots: Sequence[Slot]
    charge_w: float
    discharge_w: float = 0
    efficiency: float = 1
    """Each way."""
    wear_per_kwh: float = 0
    """For each kWh that is taken out."""
    urgent_wh: float = 0


class Schedule(NamedTuple):
    demands: list[Demand]
    """Of the first interval, with falling values. A negative requirement is room to discharge."""
    draws_wh: list[float]
    """In each interval, if prices come as expected."""


_Step = tuple[float, float]
"""A value per kWh, and how many Wh have it."""
_Worth = tuple[float, list[_Step]]
"""The least that may be held, and the value of each further Wh."""


def look_ahead(store: Reservoir, prospects: Sequence[Prospect]) -> Schedule:
    """There is one prospect for each of the store's slots."""
    worths, efficiency = _worths(store, prospects), store.efficiency
    level_wh, urgent_wh, draws_wh = store.level_wh, store.urgent_wh, []
    for slot, worth, prospect in zip(store.slots, worths, prospects, strict=True):
        drawn = _taken_wh(store, _reach(store, slot, level_wh, worth, urgent_wh), worth, prospect)
        draws_wh.append(drawn)
        level_wh += drawn * efficiency if drawn > 0 else drawn / efficiency
        urgent_wh = 0
    reach = _reach(store, store.slots[0], store.level_wh, worths[0], store.urgent_wh)
    return Schedule(_demands(store, reach, worths[0]), draws_wh)


def outbidding_price(prices: Sequence[float], scale: int) -> float:
    return max(prices) + _OUTBIDDING_PER_KWH * scale


def leftover_price(prices: Sequence[float]) -> float:
    """What is left at the end would otherwise have to be bought in some cheap hour after it."""
    return sorted(prices)[len(prices) // 5]


def _worths(store: Reservoir, prospects: Sequence[Prospect]) -> list[_Worth]:
    """At the end of each slot. Offers are counted inside the store."""
    efficiency, capacity_wh, slots = store.efficiency, store.capacity_wh, store.slots
    prices = [prospect.buy_price for prospect in prospects]
    outbidding = outbidding_price(prices, prospects[0].price_scale) / efficiency
    start_wh, steps, worths = 0.0, [(leftover_price(prices), capacity_wh)], []
    for slot, prospect in zip(slots[::-1], prospects[::-1], strict=True):
        buy_price, sell_price, share_wh, _, scale = prospect
        least_wh = min(max(start_wh, slot.least_wh), capacity_wh)
        steps = _between(start_wh, steps, least_wh, capacity_wh)
        worths.append((least_wh, steps))
        most_wh = energy_wh(store.charge_w, slot.open_s) * efficiency
        within_wh = min(most_wh, max(share_wh, 0) * efficiency)
        offers = [((buy_price + CERTAINTY_PER_KWH * scale) / efficiency, within_wh)]
        if within_wh < most_wh:
            offers.append((outbidding, most_wh - within_wh))
        if store.discharge_w and sell_price > 0:
            out_wh = energy_wh(store.discharge_w, slot.open_s) / efficiency
            offers.append((sell_price * efficiency - store.wear_per_kwh, out_wh))
        steps = sorted(steps + offers, reverse=True)
        start_wh = least_wh - most_wh
    return worths[::-1]


def _between(at_wh: float, steps: Sequence[_Step], low_wh: float, high_wh: float) -> list[_Step]:
    inside = []
    for value, wh in steps:
        until_wh = at_wh + wh
        if at_wh < low_wh:
            wh = until_wh - low_wh
        if until_wh > high_wh:
            wh -= until_wh - high_wh
        if wh > 1e-6:
            inside.append((value, wh))
        at_wh = until_wh
    return inside


_Reach = tuple[float, float, float]
"""The lowest level that a slot may end at, the level if nothing flows, and the highest."""


def _reach(store: Reservoir, slot: Slot, idle_wh: float, worth: _Worth, urgent_wh: float) -> _Reach:
    highest_wh = idle_wh + energy_wh(store.charge_w, slot.open_s) * store.efficiency
    out_wh = energy_wh(store.discharge_w, slot.open_s) / store.efficiency
    return min(max(idle_wh + (urgent_wh or -out_wh), worth[0]), highest_wh), idle_wh, highest_wh


def _demands(store: Reservoir, reach: _Reach, worth: _Worth) -> list[Demand]:
    efficiency, (lowest_wh, idle_wh, highest_wh) = store.efficiency, reach
    charging = [
        Demand(0, wh / efficiency, value * efficiency)
        for value, wh in _between(*worth, max(lowest_wh, idle_wh), highest_wh)
    ]
    # Discharging at a negative price would only wear the battery to waste energy.
    least_price = max([0, *(demand.value_per_kwh for demand in charging[:1])])
    holding = [
        Demand(0, wh * efficiency, max((value + store.wear_per_kwh) / efficiency, least_price))
        for value, wh in _between(*worth, lowest_wh, idle_wh)
    ]
    steps, required_wh = [*holding, *charging], _at_meter(lowest_wh - idle_wh, efficiency)
    return [Demand(required_wh, 0, steps[0].value_per_kwh if steps else 0), *steps]


def _taken_wh(store: Reservoir, reach: _Reach, worth: _Worth, prospect: Prospect) -> float:
    """What `_demands` would buy at the expected price, within the home's share."""
    efficiency, (lowest_wh, idle_wh, highest_wh) = store.efficiency, reach
    level_wh = _worth_holding_wh(worth, prospect.buy_price / efficiency)
    if level_wh < idle_wh and store.discharge_w:
        fetches = prospect.sell_price * efficiency - store.wear_per_kwh
        held_wh = _worth_holding_wh(worth, fetches) if prospect.sell_price > 0 else idle_wh
        level_wh = min(held_wh, idle_wh)
    level_wh = min(level_wh, highest_wh, idle_wh + max(prospect.share_wh, 0) * efficiency)
    return _at_meter(max(level_wh, lowest_wh) - idle_wh, efficiency)


def _worth_holding_wh(worth: _Worth, price: float) -> float:
    level_wh, steps = worth
    for value, wh in steps:
        if value <= price:
            break
        level_wh += wh
    return level_wh


def _at_meter(stored_wh: float, efficiency: float) -> float:
    return stored_wh / efficiency if stored_wh > 0 else stored_wh * efficiency
