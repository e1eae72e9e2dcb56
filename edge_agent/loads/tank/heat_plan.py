"""What heat in a tank is worth, when nobody knows who will run the next bath.

A plan for the mean use would run cold at every large draw, and one that keeps the tank full pays
for losses and dear hours. So the tank's range is cut into cells. Working back from the end of the
outlook, we hold the expected value of the heat in each: what it spares buying later, and the cold
water that it may prevent. The values of the first interval's cells are the tank's bid.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from math import exp
from operator import neg
from statistics import fmean
from typing import NamedTuple

from edge_agent.loads.look_ahead import (
    CERTAINTY_PER_KWH,
    Prospect,
    Schedule,
    leftover_price,
    outbidding_price,
)
from gridpact.market.ramp import Demand
from gridpact.units import HOUR_S, WH_PER_KWH, energy_wh

_CELLS = 24
# Running out of hot water once is as bad as paying for this much energy at the usual price.
_COLD_WATER_KWH = 9
_LEAST_USUAL_PRICE = 0.05
# Shares are cut for the most that each load might take, so the neighbours nearly always leave some.
_BEYOND_SHARE_PER_KWH = 0.01
# A well-insulated tank loses this share of its heat above the room's each hour.
LOSS_PER_HOUR = 0.006


class HeatSlot(NamedTuple):
    """One interval in the life of a tank."""

    use_wh: float
    """The mean, with the standing loss."""
    draw_wh: float
    """The mean size of a draw. Sizes are taken to fall off exponentially."""
    floor_wh: float
    ready_wh: float | None = None
    """What it has to hold at the end, if a ready-by time falls there."""


@dataclass(frozen=True, kw_only=True)
class HeatStore:
    level_wh: float
    capacity_wh: float
    slots: Sequence[HeatSlot]
    heater_w: float
    urgent_wh: float = 0
    tolerance_wh: float = 0
    """How far short of ready it may be before anybody notices."""


class _Cells(NamedTuple):
    base_wh: float
    size_wh: float

    def upto(self, level_wh: float) -> int:
        return max(round((level_wh - self.base_wh) / self.size_wh), 0)

    def top_wh(self, count: int) -> float:
        return self.base_wh + count * self.size_wh


def plan_heat(store: HeatStore, prospects: Sequence[Prospect], length_s: int) -> Schedule:
    """There is one prospect for each of the store's slots."""
    most_wh = energy_wh(store.heater_w, length_s)
    span_wh = max(store.capacity_wh - min(slot.floor_wh for slot in store.slots), 1)
    cells = _Cells(store.capacity_wh - span_wh, span_wh / _CELLS)
    values = _values(store, cells, prospects, length_s)
    least = _least_levels_wh(store, most_wh)
    level_wh, draws_wh = store.level_wh, []
    urgent_wh = store.urgent_wh
    for slot, own, least_wh, prospect in zip(store.slots, values, least, prospects, strict=True):
        wanted_wh = cells.top_wh(bisect_left(own, -prospect.buy_price, key=neg)) - level_wh
        drawn_wh = max(min(wanted_wh, prospect.share_wh), least_wh - level_wh, urgent_wh, 0)
        draws_wh.append(min(drawn_wh, most_wh))
        level_wh, urgent_wh = level_wh + draws_wh[-1] - slot.use_wh, 0
    return Schedule(_demands(store, cells, values[0], least[0], most_wh), draws_wh)


def _least_levels_wh(store: HeatStore, most_wh: float) -> list[float]:
    """What each slot has to hold and buy together, if water is used as expected."""
    levels_wh, later_wh = [], 0.0
    for slot in reversed(store.slots):
        least_wh = max(later_wh, slot.floor_wh, slot.ready_wh or 0)
        levels_wh.append(min(least_wh, store.capacity_wh) + slot.use_wh)
        later_wh = levels_wh[-1] - most_wh
    return levels_wh[::-1]


def _values(
    store: HeatStore, cells: _Cells, prospects: Sequence[Prospect], length_s: int
) -> list[list[float]]:
    """Per kWh in each cell and each slot, with its heat bought and its draws still to come."""
    prices = [prospect.buy_price for prospect in prospects]
    scale = prospects[0].price_scale
    certainty, beyond_share = CERTAINTY_PER_KWH * scale, _BEYOND_SHARE_PER_KWH * scale
    outbidding, size_wh = outbidding_price(prices, scale), cells.size_wh
    cold_cost = _COLD_WATER_KWH * max(fmean(map(abs, prices)), _LEAST_USUAL_PRICE * scale)
    kept = 1 - LOSS_PER_HOUR * length_s / HOUR_S
    reach = energy_wh(store.heater_w, length_s) / size_wh
    later, values, unbought = [leftover_price(prices)] * _CELLS, [], 0.0
    for slot, prospect in zip(store.slots[::-1], prospects[::-1], strict=True):
        if slot.ready_wh is not None:
            short = min(cells.upto(slot.ready_wh), _CELLS)
            later[:short] = [max(value, outbidding) for value in later[:short]]
        onward = exp(-size_wh / slot.draw_wh) if slot.use_wh else 0
        chance = slot.use_wh / size_wh * (1 - onward)
        # Cold water may come before the slot's heat or after it, so each end bears half the risk.
        edge = cold_cost * chance * WH_PER_KWH / slot.draw_wh
        risks = _falling(edge / 2, onward, cells.upto(slot.floor_wh))
        own = _before_draws(later, risks, chance, onward, kept)
        if slot.ready_wh is not None:
            unready = _falling(edge, onward, cells.upto(slot.ready_wh - store.tolerance_wh))
            own = [value + risk for value, risk in zip(own, unready, strict=True)]
        values.append(own)
        # Whole cells are offered, and what rounding leaves is carried to the slot before.
        offered = min(int(reach + unbought), _CELLS)
        unbought = (reach + unbought) % 1
        within = round(offered * min(max(prospect.share_wh, 0) / (reach * size_wh), 1))
        beyond = outbidding if prospect.is_cut_off else prospect.buy_price + beyond_share
        offers = [prospect.buy_price + certainty] * within + [beyond] * (offered - within)
        merged = sorted(own + offers, reverse=True)
        later = [value + risk for value, risk in zip(merged[offered:], risks, strict=True)]
    return values[::-1]


def _falling(first: float, ratio: float, level_cells: int) -> list[float]:
    """`first` in the cells up to a level, and less by `ratio` in each one above."""
    amounts = [first] * min(level_cells, _CELLS)
    for _ in range(_CELLS - len(amounts)):
        amounts.append(first)
        first *= ratio
    return amounts


def _before_draws(
    after: Sequence[float], risks: Sequence[float], chance: float, onward: float, kept: float
) -> list[float]:
    """By `chance` a draw takes a cell, and by `onward` it goes on to take each next one."""
    values, drawn = [], after[0]
    for value, risk in zip(after, risks, strict=True):
        values.append(kept * (value + chance * (drawn - value)) + risk)
        drawn = value + onward * (drawn - value)
    return values


def _demands(
    store: HeatStore, cells: _Cells, values: Sequence[float], least_wh: float, most_wh: float
) -> list[Demand]:
    required_wh = min(max(least_wh - store.level_wh, store.urgent_wh, 0), most_wh)
    low_wh, high_wh = store.level_wh + required_wh, store.level_wh + most_wh
    steps = []
    for index, value in enumerate(values):
        wh = min(cells.top_wh(index + 1), high_wh) - max(cells.top_wh(index), low_wh)
        if wh > 1e-6:
            steps.append(Demand(0, wh, value))
    return [Demand(required_wh, 0, steps[0].value_per_kwh if steps else values[0]), *steps]
