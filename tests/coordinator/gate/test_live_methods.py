"""Each method over loopback gRPC. The generators of Table I make 5 kWh at about 0.095."""

from dataclasses import replace

import pytest

from coordinator.clearing.adjustment import PriceAdjustment
from coordinator.clearing.ladder import Ladder
from gridpact.market.contracts import Stage
from tests.coordinator.street import (
    FIRST,
    REAL_TIME,
    at_the_rungs,
    in_real_time,
    street,
    vanishing,
)

__all__ = ["street"]

COARSE = {
    "trade_wh": 1000,
    "tick_per_kwh": 0.01,
    "price_floor_per_kwh": 0,
    "price_cap_per_kwh": 0.2,
    "home_limit_kw": 6,
    "absent_home_kw": 1,
}


def overselling(monkeypatch, method):
    """Plants a fault in the clearing: every deal gets one trade more than was agreed."""
    honest = method.outcome

    def outcome(negotiation):
        found = honest(negotiation)
        return replace(found, deals=tuple(d._replace(trades=d.trades + 1) for d in found.deals))

    monkeypatch.setattr(method, "outcome", outcome)


@pytest.mark.parametrize("method", ["ascending", "descending"])
async def test_a_negotiation_starts_again_without_a_home_that_vanishes(street, method):
    await street.start(method=method, **COARSE)
    await street.join("sound", 4.0)
    await street.join("faulty", 3.0, meddle=in_real_time(vanishing))

    record = await street.close_gate()

    assert (record.method, record.absent_wh) == (method, 1000)
    positions = street.ledger.positions_wh(REAL_TIME)
    assert positions == {"sound": 4000, "supplier": 1000, "g1": -2000, "g2": -3000}


async def test_an_answer_in_the_form_of_a_ladder_does_not_break_another_method(street):
    await street.start(method="ascending", **COARSE)
    await street.join("sound", 4.0)
    await street.join("odd", meddle=at_the_rungs([0], [0]))

    await street.close_gate()

    assert street.ledger.positions_wh(REAL_TIME)["sound"] == 4000


async def test_a_negotiation_that_runs_out_of_time_is_finished_by_ladder(street):
    def slow(gateway, quotes, answers):
        street.clock.advance_to(street.clock.now() + 10)
        return answers

    await street.start(method="ascending")
    await street.join("home", 4.9, hedge_kwh=1.0, meddle=slow)

    record = await street.close_gate()

    assert (record.method, record.price_nano_per_wh) == ("ladder", 94_900)
    assert street.ledger.records(Stage.FORWARD, since=0)[0].method == "ladder"
    assert street.clock.now() < FIRST.start


async def test_an_outcome_that_fails_its_check_gives_way_to_the_ladders(street, monkeypatch):
    overselling(monkeypatch, PriceAdjustment)
    await street.start(method="descending", **COARSE)
    await street.join("home", 5.0)

    record = await street.close_gate()

    assert record.method == "ladder"
    assert street.ledger.positions_wh(REAL_TIME)["home"] == 5000


async def test_a_market_closes_empty_if_the_ladders_outcome_fails_too(street, monkeypatch):
    overselling(monkeypatch, Ladder)
    await street.start()
    home = await street.join("home", 1.0)

    record = await street.close_gate()

    assert (record.market, record.method) == (REAL_TIME, None)
    assert street.deals(REAL_TIME) == set()
    assert REAL_TIME not in [award.market for award in home.awards]
