"""A market's best welfare as a linear program, with a variable for every single trade.

It reads the preferences' fields and calls none of their methods.
"""

from collections import Counter
from math import floor, inf

from scipy.optimize import linprog
from scipy.sparse import coo_array

from gridpact.market import preferences as kinds


def best_welfare(market, *, deals=None, in_ticks=False, spare_at=None):
    """Welfare above that of no trade. Energy rationed at the cap or floor counts at that price.

    `deals` fixes the flows, which scores an outcome. `in_ticks` rounds every marginal value and
    gives the result in ticks times trades. `spare_at` offers an agent one trade at the floor.
    """
    terms = market.terms
    size, tick = terms.trade_wh / 1000, terms.tick_nano_per_wh / 1e6
    carried = Counter()
    for seller, buyer, trades in market.links:
        carried[seller, buyer] += trades
    columns = []  # Each is a gain in ticks, its bounds, and where its energy leaves and arrives.

    def marginal(value, trade):
        ticks = (value(trade * size) - value((trade - 1) * size)) / size / tick
        return floor(ticks + 0.50005) if in_ticks else ticks

    for (seller, buyer), trades in carried.items():
        made = sum(deal.trades for deal in deals or () if deal[:2] == (seller, buyer))
        bounds = (0, trades) if deals is None else (made, made)
        columns.append((0, bounds, (seller, "sales"), (buyer, "purchases")))
    for name, agent in market.agents.items():
        least, most, net, buying, selling = _equations(agent)
        most_bought = sum(trades for pair, trades in carried.items() if pair[1] == name)
        most_sold = sum(trades for pair, trades in carried.items() if pair[0] == name)
        # A need holds the price at the cap even where no link could meet it.
        for trade in range(1, max(most_bought, round(max(least, 0) / size)) + 1):
            columns.append((marginal(buying, trade), (0, 1), (name, "purchases"), name))
            if (trade - 0.5) * size < most:
                worth = inf if (trade - 0.5) * size < least else marginal(net, trade)
                columns.append((min(worth, terms.cap_ticks), (0, 1), name, None))
        for trade in range(1, most_sold + 1):
            columns.append((marginal(selling, trade), (0, 1), name, (name, "sales")))
            if (0.5 - trade) * size > least:
                cost = -inf if (0.5 - trade) * size > most else marginal(net, 1 - trade)
                columns.append((-max(cost, terms.floor_ticks), (0, 1), None, name))
        if isinstance(agent, kinds.ForwardProsumer):
            # Its premium can lift a bid above the cap, where the bid counts for no more.
            columns.append((-terms.cap_ticks, (0, None), None, (name, "purchases")))
    if spare_at:
        columns.append((-terms.floor_ticks, (0, 1), None, spare_at))
    best = _maximise(columns)
    return round(best) if in_ticks else best * tick * size


def _maximise(columns):
    if not columns:
        return 0
    rows = {}
    entries = [
        (sign, rows.setdefault(node, len(rows)), column)
        for column, (_, _, source, target) in enumerate(columns)
        for sign, node in ((-1, source), (1, target))
        if node
    ]
    signs, *places = zip(*entries, strict=True)
    result = linprog(
        [-column[0] for column in columns],
        A_eq=coo_array((signs, tuple(places))),
        b_eq=[0] * len(rows),
        bounds=[column[1] for column in columns],
    )
    assert result.success, result.message
    return -result.fun


def _equations(agent):
    """The least and most net purchase, then the values of it, of purchases and of sales."""

    def nothing(_):
        return 0

    def fee(kwh):
        return -agent.fee_per_kwh * kwh

    match agent:
        case kinds.RealTimeProsumer():
            least = agent.net_demand_kwh - agent.held_kwh
            uses = [*agent.flexible, (agent.spill_kwh, 0)]

            def used(net):
                # The best use of spare energy, by its dual: the least over every shadow price.
                return min(
                    price * (net - least) + sum(kwh * max(value - price, 0) for kwh, value in uses)
                    for _, price in uses
                )

            return least, least + sum(kwh for kwh, _ in uses), used, nothing, nothing
        case kinds.RealTimeSupplier():
            return -agent.held_kwh, agent.spill_kwh - agent.held_kwh, nothing, fee, nothing
        case kinds.RealTimeGenerator(held_kwh=held):

            def saved(net):
                return agent.linear_cost * (net + held) - agent.quadratic_cost * (net + held) ** 2

            return -agent.capacity_kwh - held, -held, saved, nothing, nothing
        case kinds.Grid(held_kwh=held):

            def paid(net):
                return min(agent.import_price * (net + held), agent.export_price * (net + held))

            least, most = -agent.import_limit_kwh - held, agent.export_limit_kwh - held
            return least, most, paid, nothing, nothing

    limits = agent.least_kwh, agent.most_kwh

    def expected(net):
        return agent.expected_price * net

    match agent:
        case kinds.ForwardSupplier():
            return *limits, lambda net: expected(net) + fee(max(-net, 0)), fee, nothing
        case kinds.ForwardProsumer(risk_premium=k, risk_exponent=r, risk_unit_kwh=unit):
            return (
                *limits,
                expected,
                lambda kwh: k * min(kwh / unit, (kwh / unit) ** (1 / r)),
                lambda kwh: -k * max(kwh / unit, (kwh / unit) ** r),
            )
    return *limits, expected, nothing, nothing
