from dataclasses import replace

import pytest

from edge_agent.store import Store
from edge_agent.trading.bids import RealTimeBid
from edge_agent.trading.trader import Trader
from gridpact.market.choice import Lot, Menu
from gridpact.market.contracts import Award, Contract, MarketId, Stage
from gridpact.market.ramp import Demand
from gridpact.market.rungs import RungChoices, Rungs
from gridpact.market.terms import Terms
from gridpact.wire.messages import Awards, Quote, Quotes, Welcome
from tests.edge_agent.bench import FIRST_HOUR, home

TERMS = Terms.of(trade_kwh=0.01, tick_per_kwh=0.0001, floor_per_kwh=-0.5, cap_per_kwh=2)
WELCOME = Welcome("ledger", "supplier", "EUR", 3600, TERMS, fee_ticks=100, latest_sequence=0)
HOUR = FIRST_HOUR.shifted(1)
FORWARD, REAL_TIME = (MarketId(HOUR, stage) for stage in Stage)


def purchase(wh, price):
    return Contract(1, "supplier", "home", wh, round(price * 1e6))


def ask(trader, market, price):
    menu = Menu((Lot(2500, TERMS.ticks(price)),), (Lot(2500, TERMS.ticks(price) - 100),))
    ((choice,),) = trader.answer(Quotes(1, (Quote(market, 1000, (menu,)),)), WELCOME).choices
    return 10 * (choice.bought[0] - choice.sold[0])


@pytest.fixture
async def start(tmp_path):
    """Starts a trader, again and again, on one store and one house."""
    stores = []
    async with home(start_c=54) as bench:
        await bench.household.observe(3600)

        def start(welcome=WELCOME):
            stores.append(Store(tmp_path / "gateway.db", "home"))
            stores[-1].trades.join(welcome)
            trader = Trader(bench.settings, bench.household, stores[-1], bench.clock)
            trader.membership = stores[-1].trades.membership
            return trader

        start.bench = bench
        yield start
    for store in stores:
        store.close()


@pytest.mark.parametrize(
    ("contracts", "agreed"),
    [
        ([purchase(1300, 0.08)], True),
        ([purchase(700, 0.08)], True),
        ([purchase(300, 2.0)], True),
        ([purchase(100, 2.0)], True),
        ([purchase(1300, 0.0801)], False),
        ([purchase(1310, -0.4)], False),
        ([purchase(1000, 0.08), purchase(1000, 0.08)], False),
        ([purchase(300, 2.0001)], False),
        ([purchase(305, 0.05)], False),
        ([Contract(1, "home", "supplier", 100, 2_000_000)], False),
        ([Contract(1, "supplier", "neighbour", 100, 50_000)], False),
    ],
)
def test_a_home_agrees_only_to_what_it_bid(contracts, agreed):
    demands = (("tank", Demand(flexible_wh=1000, value_per_kwh=0.08)),)
    bid = RealTimeBid(terms=TERMS, inflexible_wh=300, held_wh=0, demands=demands)
    assert bid.agrees_to(contracts, "home") is agreed


def test_needs_are_allotted_before_wishes_and_wishes_by_value():
    demands = (("a", Demand(0, 500, 0.06)), ("b", Demand(0, 500, 0.09)), ("c", Demand(200, 0, 0)))
    bid = RealTimeBid(terms=TERMS, inflexible_wh=300, held_wh=0, demands=demands)
    assert {name: each.total_wh for name, each in bid.allot(1100).items()} == {
        "a": 100,
        "b": 500,
        "c": 200,
    }


def test_a_home_only_hedges(start):
    trader = start()
    # A typical home uses 120 Wh in this hour.
    assert [ask(trader, FORWARD, price) for price in (-0.4, 0.11, 1.9)] == [120, 120, 0]


def test_forward_contracts_count_towards_the_real_time_need(start):
    trader = start()
    ask(trader, FORWARD, 0.11)
    trader.accept(Awards((Award(1, FORWARD, (purchase(100, 0.11),)),)))
    # By 06:30 the tank needs 1 K of 200 litres and 10.5% of its daily 5 kWh: 758 Wh.
    assert [ask(trader, REAL_TIME, price) for price in (1.9, 0.02)] == [20, 780]
    trader.accept(Awards((Award(2, REAL_TIME, (purchase(520, 0.04),)),)))
    plan = trader.plan(HOUR)
    assert (plan.contracted_wh, plan.allotments["tank"].total_wh) == (620, pytest.approx(500))


async def test_answers_still_bind_after_a_restart(start):
    answered_wh = ask(start(), REAL_TIME, 0.02)
    start.bench.house.tank.temperature_c = 70
    await start.bench.household.observe(3600)
    trader = start()
    awards = Awards((Award(7, REAL_TIME, (purchase(answered_wh, 0.02),)),))
    assert trader.accept(awards).disputed == trader.accept(awards).disputed == ()
    assert start().plan(HOUR).contracted_wh == answered_wh > 800
    assert start().membership.cursor == 7


def test_a_disputed_award_is_reported_and_not_acted_on(start):
    trader = start()
    ask(trader, REAL_TIME, 0.02)
    never_quoted = Award(1, FORWARD, (purchase(100, 0.1),))
    too_dear = Award(2, REAL_TIME, (purchase(1000, 1.5),))
    assert trader.accept(Awards((never_quoted, too_dear))).disputed == (1, 2)
    assert trader.plan(HOUR) is None


def test_a_market_is_awarded_only_once(start):
    trader = start()
    ask(trader, REAL_TIME, 0.02)
    for sequence, disputed in ((1, ()), (2, (2,))):
        award = Award(sequence, REAL_TIME, (purchase(500, 0.02),))
        assert trader.accept(Awards((award,))).disputed == disputed
    assert trader.plan(HOUR).contracted_wh == 500


def test_a_new_store_takes_earlier_awards_on_the_ledgers_word(start):
    trader = start(replace(WELCOME, latest_sequence=1))
    later = MarketId(HOUR.shifted(1), Stage.FORWARD)
    awards = (Award(1, FORWARD, (purchase(100, 0.1),)), Award(2, later, (purchase(100, 0.1),)))
    assert trader.accept(Awards(awards)).disputed == (2,)


def test_another_ledger_starts_afresh_and_the_first_is_kept(start):
    trader = start()
    ask(trader, REAL_TIME, 0.02)
    trader.accept(Awards((Award(5, REAL_TIME, (purchase(500, 0.02),)),)))
    other = start(replace(WELCOME, ledger_id="other"))
    assert (other.membership.cursor, other.plan(HOUR)) == (0, None)
    assert start().plan(HOUR).contracted_wh == 500


async def test_a_ladder_is_answered_in_columns(start):
    trader, prices = start(), (0.05, 1.5)
    ladder = Rungs(2500, 2500, [TERMS.ticks(price) for price in prices], fee=100)

    (choices,) = trader.answer(Quotes(1, (Quote(REAL_TIME, 1000, ladder),)), WELCOME).choices

    assert choices == RungChoices([ask(trader, REAL_TIME, each) // 10 for each in prices], [0, 0])
