from collections import Counter
from functools import cache

import pytest

from coordinator.audit.stability import audit
from coordinator.clearing.adjustment import PriceAdjustment
from coordinator.clearing.fast_forward import UnfinishedError, adjust_prices
from coordinator.clearing.network import Deal, Link
from gridpact.market.choice import Choice, Lot, Menu, choose
from gridpact.market.preferences import RealTimeGenerator, RealTimeProsumer
from gridpact.market.terms import Terms
from tests.coordinator.clearing.networks import COARSE_TERMS, TIGHT_TERMS, Market, random_market
from tests.coordinator.clearing.optimum import best_welfare

SEEDS = range(120)
either_way = pytest.mark.parametrize("descending", [False, True], ids=["ascending", "descending"])


@cache
def small(seed):
    terms = TIGHT_TERMS if seed % 8 else COARSE_TERMS
    return random_market(seed, size=2 if seed % 4 == 1 else 1, terms=terms)


@cache
def adjusted(seed, descending):
    return adjust_prices(small(seed).all_hosted, descending=descending)


def pair(*, need_kwh, terms=TIGHT_TERMS):
    """A generator of 0.3 kWh at 0.05, linked straight to a home."""
    agents = {
        "diesel": RealTimeGenerator(linear_cost=0.05, quadratic_cost=0, capacity_kwh=0.3),
        "home": RealTimeProsumer(net_demand_kwh=need_kwh),
    }
    return Market(terms, agents, (Link("diesel", "home", 5),))


def as_printed(network):
    """Section IV word for word: two prices for every single trade, and everyone asked each time."""
    trades = [link[:2] for link in sorted(network.links) for _ in range(link.trades)]
    floor, cap = network.terms.floor_ticks, network.terms.cap_ticks
    buyer_prices, seller_prices = [floor] * len(trades), [floor - 1] * len(trades)
    while True:
        wanted, accepted = set(), set()
        for name, valuation in network.valuations.items():
            buy = [t for t, (_, b) in enumerate(trades) if b == name and buyer_prices[t] <= cap]
            sell = [t for t, (s, _) in enumerate(trades) if s == name and seller_prices[t] >= floor]
            menu = Menu(
                [Lot(1, buyer_prices[t]) for t in buy], [Lot(1, seller_prices[t]) for t in sell]
            )
            choice = choose(valuation, menu)
            wanted |= {t for t, taken in zip(buy, choice.bought, strict=True) if taken}
            accepted |= {t for t, taken in zip(sell, choice.sold, strict=True) if taken}
        if wanted <= accepted:
            return Counter((*trades[t], buyer_prices[t]) for t in wanted)
        for t in wanted - accepted:
            (seller_prices if buyer_prices[t] > seller_prices[t] else buyer_prices)[t] += 1


def test_the_small_markets_cover_the_hard_cases():
    seen = Counter()
    for seed in SEEDS:
        market, outcome = small(seed), adjusted(seed, False)
        pairs = {link[:2] for link in market.links}
        seen["short"] += outcome.shortfall > 0
        seen["in surplus"] += outcome.surplus > 0
        seen["balanced"] += bool(outcome.deals) and not outcome.rationed
        seen["negative price"] += any(deal.price < 0 for deal in outcome.deals)
        seen["several suppliers"] += len(market.network.supplier_fees) > 1
        seen["direct"] += any(seller[0] == buyer[0] == "h" for seller, buyer in pairs)
        seen["cycle"] += any(
            (b, c) in pairs and (c, a) in pairs for a, b in pairs for c in market.agents
        )
    assert min(seen.values()) >= 5, seen


@either_way
def test_passes_the_audit_within_a_tick_a_trade_of_the_best_welfare(descending):
    for seed in SEEDS:
        market, deals = small(seed), adjusted(seed, descending).deals
        assert audit(market.all_hosted, deals) == [], seed
        lost = best_welfare(market, in_ticks=True) - best_welfare(
            market, deals=deals, in_ticks=True
        )
        assert lost <= sum(deal.trades for deal in deals), seed


def test_counted_lots_end_where_the_papers_single_trades_do():
    for seed in (seed for seed in SEEDS[:40] if seed % 8):
        deals = Counter()
        for seller, buyer, trades, price in adjusted(seed, False).deals:
            deals[seller, buyer, price] += trades
        assert deals == as_printed(small(seed).all_hosted), seed


@either_way
def test_skipping_repeats_changes_neither_the_deals_nor_the_rounds(descending):
    for seed in SEEDS[:24]:
        market = small(seed)
        every_round = market.negotiate(PriceAdjustment(market.all_hosted, descending=descending))
        assert adjusted(seed, descending) == every_round, seed


@pytest.mark.parametrize(("descending", "price"), [(False, 5), (True, 12)])
def test_the_side_that_leads_gets_its_best_price(descending, price):
    outcome = adjust_prices(pair(need_kwh=0.3).all_hosted, descending=descending)

    assert outcome.deals == (Deal("diesel", "home", 3, price),)


def test_a_shortfall_reaches_the_cap_without_working_through_every_tick():
    terms = Terms.of(trade_kwh=0.1, tick_per_kwh=0.0001, floor_per_kwh=-0.5, cap_per_kwh=2)

    outcome = adjust_prices(
        pair(need_kwh=0.4, terms=terms).all_hosted, descending=False, most_rounds=500
    )

    assert outcome.deals == (Deal("diesel", "home", 3, 20_000),)
    assert outcome.rationed == {"home": 1}
    assert outcome.rounds > 2 * 25_000


def test_gives_up_after_the_most_rounds():
    with pytest.raises(UnfinishedError, match="after 3 rounds"):
        adjust_prices(pair(need_kwh=0.2).all_hosted, descending=False, most_rounds=3)


def test_an_offer_may_not_be_withdrawn():
    market = pair(need_kwh=0.2)
    adjustment = PriceAdjustment(market.all_hosted)
    for _ in range(3):  # Two trades are offered and rejected, and two more are offered.
        adjustment.hear(market.answers(adjustment))
    adjustment.hear({"diesel": [Choice((), (1,))]})

    # One trade is held at the floor, and one more is still to be had there.
    assert adjustment.menus()["home"] == (Menu((Lot(2, -3), Lot(3, -2)), ()),)
    assert adjustment.is_consistent("home", [Choice((2, 0), ())])
    assert not adjustment.is_consistent("home", [Choice((0, 2), ())])
