"""Gates over loopback gRPC, with the generators of Table I.

At a price p they make (p - 0.038) / 0.03 and (p - 0.047) / 0.016 kWh: 1.9 and 3.0 at 0.095. The
dearest 10 Wh of those 4.9 kWh cost 0.047 + 0.008 * (2.99 + 3.00) = 0.0949, which is the price.
"""

import asyncio
import threading
from contextlib import closing
from dataclasses import replace

import grpc
import pytest

from coordinator.ledger import Ledger
from gridpact.errors import InputError
from gridpact.market.choice import Choice
from gridpact.market.contracts import Stage
from gridpact.market.preferences import Flexible
from gridpact.market.rungs import RungChoices
from tests.coordinator.street import (
    FIRST,
    FORWARD,
    REAL_TIME,
    always_answering,
    at_the_rungs,
    in_real_time,
    silent,
    street,
    vanishing,
)

__all__ = ["street"]


async def test_contracts_are_priced_at_marginal_cost_and_reach_their_homes(street):
    await street.start()
    tank = (Flexible(1.0, 0.2), Flexible(1.0, 0.06))
    heating = await street.join("heating", 4.9, flexible=tank)
    await street.join("solar", -1.0)

    record = await street.close_gate()

    assert street.deals(REAL_TIME) == {
        ("g1", "supplier", 1900, 94_900),
        ("g2", "supplier", 3000, 94_900),
        ("solar", "supplier", 1000, 94_900),
        ("supplier", "heating", 5900, 104_900),
    }
    assert (record.price_nano_per_wh, record.shortfall_wh, record.absent_wh) == (94_900, 0, 0)
    assert [award.market for award in heating.awards] == [FORWARD, REAL_TIME]
    assert heating.awards == street.ledger.awards_after("heating", 0)


async def test_a_ladder_can_be_answered_in_columns_or_menu_by_menu(street):
    def menu_by_menu(gateway, quotes, answers):
        return replace(answers, choices=tuple(map(tuple, answers.choices)))

    await street.start()
    await street.join("columns", 2.45)
    await street.join("menus", 2.45, meddle=menu_by_menu)

    await street.close_gate()

    assert street.deals(REAL_TIME) == {
        ("g1", "supplier", 1900, 94_900),
        ("g2", "supplier", 3000, 94_900),
        ("supplier", "columns", 2450, 104_900),
        ("supplier", "menus", 2450, 104_900),
    }


async def test_real_time_trades_only_what_the_forward_market_left(street):
    await street.start()
    await street.join("home", 4.9, hedge_kwh=4.0)

    await street.close_gate()

    # Forward, at the expected price of 0.1 and the fee.
    assert ("supplier", "home", 4000, 110_000) in street.deals(FORWARD)
    assert ("supplier", "home", 900, 104_900) in street.deals(REAL_TIME)
    forward, real_time = map(street.ledger.positions_wh, (FORWARD, REAL_TIME))
    totals = {name: forward[name] + real_time[name] for name in ("g1", "g2", "supplier")}
    assert totals == {"g1": -1900, "g2": -3000, "supplier": 0}


async def test_each_interval_has_one_forward_market_a_day_ahead(street):
    await street.start(forward_intervals=None)
    await street.join("home", 4.9, hedge_kwh=1.0)

    await street.close_gate(0)
    await street.close_gate(1)

    held = street.ledger.records(Stage.FORWARD, since=0)
    assert [record.market.interval for record in held] == [FIRST.shifted(n) for n in range(25)]
    # Only the last has a real-time price from a day before to go by.
    assert [record.price_nano_per_wh for record in held] == [100_000] * 24 + [94_900]


@pytest.mark.parametrize(
    "meddle",
    [
        pytest.param(silent, id="silent"),
        pytest.param(vanishing, id="vanishing"),
        pytest.param(always_answering(lambda rung: Choice((rung,), (0,))), id="more-when-dearer"),
        pytest.param(always_answering(lambda _: Choice((10**6,), (0,))), id="more-than-offered"),
        pytest.param(always_answering(lambda _: Choice()), id="no-lots"),
        pytest.param(at_the_rungs(range(8), [0] * 8), id="rungs-more-when-dearer"),
        pytest.param(at_the_rungs([0] * 8, range(8, 0, -1)), id="rungs-less-when-dearer"),
        pytest.param(at_the_rungs([10**6] * 8, [0] * 8), id="rungs-buy-more-than-offered"),
        pytest.param(at_the_rungs([0] * 8, [10**6] * 8), id="rungs-sell-more-than-offered"),
        pytest.param(at_the_rungs([0] * 7, [0] * 7), id="rungs-too-few"),
        pytest.param(lambda _, __, answers: replace(answers, choices=()), id="no-answers"),
        pytest.param(lambda _, __, answers: replace(answers, round=999), id="another-round"),
    ],
)
async def test_a_faulty_gateway_is_left_out_and_an_estimate_is_bought(street, meddle):
    await street.start(answer_timeout_s=1)
    await street.join("sound", 4.5)
    await street.join("faulty", 9.0, meddle=meddle)

    record = await street.close_gate()

    assert record.absent_wh == 400
    assert street.ledger.participants(REAL_TIME) == {"sound"}
    assert street.deals(REAL_TIME) == {
        ("g1", "supplier", 1900, 94_900),
        ("g2", "supplier", 3000, 94_900),
        ("supplier", "sound", 4500, 104_900),
    }


async def test_the_estimate_counts_what_the_absent_home_holds_already(street):
    await street.start()
    await street.join("sound", 4.5)
    await street.join("faulty", 9.0, hedge_kwh=0.3, meddle=in_real_time(vanishing))

    record = await street.close_gate()

    assert (record.absent_wh, record.price_nano_per_wh) == (100, 94_900)


async def test_an_absent_home_is_estimated_from_its_own_past_and_forgotten_after_a_week(street):
    await street.start()
    home = await street.join("home", 4.9, hedge_kwh=1.0)
    await street.close_gate(0)
    await home.close()

    next_day, next_week = await street.close_gate(24), await street.close_gate(8 * 24)

    assert (next_day.absent_wh, next_day.price_nano_per_wh) == (4900, 94_900)
    assert (next_week.absent_wh, next_week.price_nano_per_wh) == (0, None)


async def test_a_late_gate_does_not_wait_out_the_whole_answer_timeout(street):
    await street.start(answer_timeout_s=299)
    await street.join("faulty", meddle=silent)
    street.clock.advance_to(FIRST.start - 1)

    await asyncio.wait_for(street.gate.close(), 60)

    assert street.ledger.records(Stage.REAL_TIME, since=0)[0].absent_wh == 400


async def test_demand_beyond_the_generators_is_rationed_at_the_cap(street):
    await street.start()
    homes = [await street.join("large", 20.0), await street.join("small", 10.0)]

    record = await street.close_gate()

    assert record.shortfall_wh == 5000
    sales = {deal[1:] for deal in street.deals(REAL_TIME) if deal[0] == "supplier"}
    # 25 kWh shared two to one, in steps of 10 Wh.
    assert sales in [
        {("large", 16_670, 2_000_000), ("small", 8330, 2_000_000)},
        {("large", 16_660, 2_000_000), ("small", 8340, 2_000_000)},
    ]
    assert all(home.awards[-1].rationed for home in homes)


async def test_a_home_that_would_buy_and_sell_at_once_cannot_void_a_glutted_market(street):
    def dumping(gateway, quotes, answers):
        # It sells 5 kWh at any price, and buys 10 Wh at just below what the supplier then asks.
        prices = quotes.quotes[0].menus.prices
        bought = [int(price <= -4902) for price in prices]
        return replace(answers, choices=(RungChoices(bought, [500] * len(prices)),))

    await street.start()
    await street.join("sound", 2.0)
    await street.join("odd", meddle=in_real_time(dumping))

    record = await street.close_gate()

    assert (record.method, record.surplus_wh) == ("ladder", 3000)
    assert street.ledger.positions_wh(REAL_TIME)["sound"] == 2000


async def test_closing_the_same_gate_again_does_nothing(street):
    await street.start()
    home = await street.join("home", 4.9)
    await asyncio.gather(street.gate.close(), street.gate.close())
    home.quoted.clear()

    await street.gate.close()

    assert not home.quoted.is_set()
    assert len(home.awards) == len(street.ledger.awards_after("home", 0)) == 2


@pytest.mark.parametrize(("same_ledger", "skipped"), [(True, 1), (False, 0)])
async def test_a_gateway_catches_up_from_its_cursor_after_a_restart(street, same_ledger, skipped):
    await street.start()
    before = await street.join("home", 4.9, hedge_kwh=1.0)
    await street.close_gate(0)
    await street.stop()
    await street.start()

    ledger_id = before.welcome.ledger_id if same_ledger else "another"
    after = await street.join("home", 4.9, ledger_id=ledger_id, cursor=before.awards[0].sequence)
    await after.wait_for_awards(2 - skipped)

    assert after.awards == before.awards[skipped:]
    assert after.welcome.latest_sequence == before.awards[-1].sequence


async def test_a_gate_commits_while_a_home_is_catching_up(street):
    await street.start()
    before = await street.join("home", 4.9)
    await street.close_gate(0)
    reading, may_finish, read = threading.Event(), threading.Event(), street.ledger.awards_after

    def read_slowly(home, cursor):
        awards = read(home, cursor)
        reading.set()
        may_finish.wait(10)
        return awards

    street.ledger.awards_after = read_slowly
    joining = asyncio.create_task(street.join("home", 4.9))
    await asyncio.to_thread(reading.wait, 10)
    await street.close_gate(1)
    assert not joining.done()
    may_finish.set()

    after = await joining
    await after.wait_for_awards(4)
    assert after.awards == before.awards


async def test_a_second_stream_of_a_home_replaces_the_first(street):
    await street.start()
    first = await street.join("home", 1.0)
    second = await street.join("home", 4.9)
    await first.task

    await street.close_gate()

    assert first.awards == []
    assert second.awards[-1].contracts[0].energy_wh == 4900


async def test_a_dispute_is_recorded(street):
    await street.start()
    await street.join("content", 1.0)
    await street.join("unhappy", 1.0, disputes=True)

    await street.close_gate()

    assert street.ledger.disputes() == [("unhappy", REAL_TIME)]


@pytest.mark.parametrize(("name", "cause"), [("g1", "belongs to"), ("a b", "is not a name")])
async def test_a_gateway_with_an_unusable_name_is_told_why(street, name, cause):
    await street.start()

    with pytest.raises(grpc.aio.AioRpcError) as refusal:
        await street.join(name)

    assert refusal.value.code() is grpc.StatusCode.INVALID_ARGUMENT
    assert cause in refusal.value.details()


async def test_a_port_in_use_is_refused(street):
    await street.start()
    address = street.coordinator.address
    street.path = street.path.with_name("another.db")

    with pytest.raises(InputError, match=f"cannot listen on {address}: the port is in use"):
        await street.start(listen=address)


async def test_the_interval_cannot_change_while_contracts_run(street):
    await street.start()
    await street.close_gate()
    await street.stop()

    with pytest.raises(InputError, match="holds markets of 3600 s until 2027-01-15T09:00:00Z"):
        await street.start(interval_s=900)


async def test_stopping_in_mid_gate_leaves_its_markets_for_the_next_run(street):
    await street.start()
    thinking = await street.join("home", 4.9, meddle=silent)
    gate = asyncio.create_task(street.gate.close())
    await thinking.quoted.wait()

    await street.stop()
    await gate

    with closing(Ledger(street.path, "EUR")) as ledger:
        assert [ledger.records(stage, since=0) for stage in Stage] == [[], []]
    await street.start()
    await street.join("home", 4.9)
    assert (await street.close_gate()).price_nano_per_wh == 94_900


async def test_nothing_is_bought_for_a_home_that_has_left_and_its_hedge_is_sold_on(street):
    await street.start(forward_intervals=2)
    await street.join("bob", 3.0)
    ann = await street.join("ann", 2.0, hedge_kwh=1.0)
    await street.close_gate(0)

    street.coordinator.server.issuer.revoke("ann", street.clock.now())
    await ann.task

    assert (await street.close_gate(1)).absent_wh == -1000
    assert (await street.close_gate(3)).absent_wh == 0
