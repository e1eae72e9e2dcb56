"""What energy is worth now: the dearest part of the cheapest plan that it would spare.

Working back from the end of the outlook, we hold the value of what a store contains as falling
steps. Each interval's offers merge into those steps, and its use and limits shift and trim them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import quantiles
from typing import NamedTuple

from gridpact.market.ramp import Demand
from gridpact.units import HOUR_S, energy_wh

# Energy in hand is worth a little more than the same energy at an expected price.
_CERTAINTY_PER_KWH = 0.0005
# Energy beyond the home's share can only be had by outbidding the neighbours.
_OUTBIDDING_PER_KWH = 0.05


class Prospect(NamedTuple):
    """What the home expects of one interval."""

    buy_price: float
    sell_price: float
    share_wh: float


class Slot(NamedTuple):
    """One interval in the life of a store."""

    open_s: float
    """For how long it can take energy."""
    use_wh: float
    least_wh: float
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
    loss_per_hour: float = 0
    urgent_wh: float = 0


class Schedule(NamedTuple):
    demands: list[Demand]
    """Of the first interval, with falling values. A negative requirement is room to discharge."""
    draws_wh: list[float]
    """In each interval, if prices come as expected."""


class _Step(NamedTuple):
    value: float
    wh: float


class _Worth(NamedTuple):
    """The value of each further Wh held, from the least that may be held."""

    least_wh: float
    steps: list[_Step]


def look_ahead(store: Reservoir, prospects: Sequence[Prospect], length_s: int) -> Schedule:
    """There is one prospect for each of the store's slots."""
    prices = [prospect.buy_price for prospect in prospects]
    offers = [
        _offers(store, slot, prospect, max(prices))
        for slot, prospect in zip(store.slots, prospects, strict=True)
    ]
    # What is left at the end would otherwise have to be bought in some cheap hour after it.
    leftover = quantiles(prices, n=5)[0] if len(prices) > 1 else prices[0]
    kept = 1 - store.loss_per_hour * length_s / HOUR_S
    worths = [_trimmed(0, [_Step(leftover, store.capacity_wh)], store, store.slots[-1])]
    for index in range(len(prospects) - 1, 0, -1):
        (least_wh, steps), (buys, sells) = worths[-1], offers[index]
        merged = sorted((_Step(v * kept, wh) for v, wh in (*steps, *buys, *sells)), reverse=True)
        least_wh += store.slots[index].use_wh - sum(step.wh for step in buys)
        worths.append(_trimmed(least_wh, merged, store, store.slots[index - 1]))
    worths.reverse()

    level_wh, draws_wh, first = store.level_wh, [], None
    for slot, worth, prospect in zip(store.slots, worths, prospects, strict=True):
        demands = _demands(store, slot, level_wh - slot.use_wh, worth, urgent=first is None)
        first = demands if first is None else first
        draws_wh.append(_taken_wh(demands, prospect))
        drawn = draws_wh[-1]
        level_wh += drawn * store.efficiency if drawn > 0 else drawn / store.efficiency
        level_wh -= slot.use_wh
    return Schedule(first or [], draws_wh)


def _offers(
    store: Reservoir, slot: Slot, prospect: Prospect, top_price: float
) -> tuple[list[_Step], list[_Step]]:
    """What the store could take in and give out, counted inside it."""
    efficiency = store.efficiency
    most_wh = energy_wh(store.charge_w, slot.open_s)
    within_wh = min(most_wh, max(prospect.share_wh, 0))
    buys = [
        _Step((prospect.buy_price + _CERTAINTY_PER_KWH) / efficiency, within_wh * efficiency),
        _Step((top_price + _OUTBIDDING_PER_KWH) / efficiency, (most_wh - within_wh) * efficiency),
    ]
    if not store.discharge_w or prospect.sell_price <= 0:
        return buys, []
    value = prospect.sell_price * efficiency - store.wear_per_kwh
    return buys, [_Step(value, energy_wh(store.discharge_w, slot.open_s) / efficiency)]


def _trimmed(start_wh: float, steps: Sequence[_Step], store: Reservoir, slot: Slot) -> _Worth:
    least_wh = min(max(start_wh, slot.least_wh), store.capacity_wh)
    return _Worth(least_wh, list(_between(start_wh, steps, least_wh, store.capacity_wh)))


def _between(
    at_wh: float, steps: Sequence[_Step], low_wh: float, high_wh: float
) -> Iterator[_Step]:
    for value, wh in steps:
        if (inside_wh := min(at_wh + wh, high_wh) - max(at_wh, low_wh)) > 1e-6:
            yield _Step(value, inside_wh)
        at_wh += wh


def _demands(
    store: Reservoir, slot: Slot, idle_wh: float, worth: _Worth, *, urgent: bool
) -> list[Demand]:
    """`idle_wh` is where the level would end if nothing flowed."""
    efficiency = store.efficiency
    highest_wh = idle_wh + energy_wh(store.charge_w, slot.open_s) * efficiency
    lowest_wh = idle_wh - energy_wh(store.discharge_w, slot.open_s) / efficiency
    if urgent and store.urgent_wh:
        lowest_wh = idle_wh + store.urgent_wh
    lowest_wh = min(max(lowest_wh, worth.least_wh), highest_wh)
    change_wh = lowest_wh - idle_wh
    required_wh = change_wh / efficiency if change_wh > 0 else change_wh * efficiency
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
    steps = [*holding, *charging]
    return [Demand(required_wh, 0, steps[0].value_per_kwh if steps else 0), *steps]


def _taken_wh(demands: Sequence[Demand], prospect: Prospect) -> float:
    required_wh = taken_wh = demands[0].required_wh
    for demand in demands[1:]:
        price = prospect.sell_price if taken_wh < -1e-6 else prospect.buy_price
        if demand.value_per_kwh > price:
            taken_wh += demand.flexible_wh
    return min(taken_wh, max(prospect.share_wh, required_wh, 0))
