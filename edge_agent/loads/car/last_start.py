"""When to begin a charge that may not be interrupted again."""

from collections.abc import Sequence
from math import inf

from edge_agent.loads.look_ahead import CERTAINTY_PER_KWH, Prospect, Reservoir, outbidding_price
from gridpact.units import energy_wh


def last_start_draws_wh(
    store: Reservoir, prospects: Sequence[Prospect], least_w: float
) -> list[float] | None:
    """The cheapest unbroken run that meets the need, if it is one that begins later than now.

    Each slot of a run takes the least current, and the rest goes to the cheapest of them.
    """
    need_wh, slots = store.slots[-1].least_wh, store.slots
    scale = prospects[0].price_scale
    beyond = outbidding_price([each.buy_price for each in prospects], scale)
    best: tuple[float, int, list[float]] = (inf, 0, [])
    for first in range(len(slots)):
        for end in range(first + 1, len(slots) + 1):
            draws_wh, offers, cost = [0.0] * len(slots), [], 0.0
            for index in range(first, end):
                open_s, prospect = slots[index].open_s, prospects[index]
                price = prospect.buy_price + CERTAINTY_PER_KWH * scale * bool(index)
                most_wh = energy_wh(store.charge_w, open_s)
                # The last slot may end early.
                least_wh = min(energy_wh(least_w, open_s), most_wh) if index < end - 1 else 0
                within_wh = min(max(prospect.share_wh, least_wh), most_wh)
                draws_wh[index], cost = least_wh, cost + price * least_wh
                offers += [
                    (price, index, within_wh - least_wh),
                    (beyond, index, most_wh - within_wh),
                ]
            left_wh = need_wh - sum(draws_wh)
            if left_wh < 0:
                break
            for price, index, offered_wh in sorted(offers):
                taken_wh = min(offered_wh, left_wh)
                draws_wh[index] += taken_wh
                left_wh, cost = left_wh - taken_wh, cost + price * taken_wh
            if left_wh < 1 and cost < best[0] - 1e-6:
                best = cost, first, draws_wh
    return best[2] if best[1] else None
