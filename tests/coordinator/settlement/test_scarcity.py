"""The rule for one limit, on far more and odder streets than real gates have time for."""

from dataclasses import replace
from random import Random

import pytest

from coordinator.settlement.scarcity import Bid, Limit, Share, User, share_scarcity

PLAIN, SPREAD, FIRM_WH = 160_000, 5000, 1900


def some_bids(rng):
    lows = (rng.randrange(rng.choice([20_000, 1_800_000])) for _ in range(rng.choice([0, 0, 1, 2])))
    return [Bid(rng.randrange(3000), low, low + rng.choice([100, 10**6])) for low in lows]


def a_street(rng):
    users = {}
    for number in range(rng.choice([2, 3, 10])):
        contracted_wh = rng.choice([-2000, 0, 300, 1500, FIRM_WH, 4000])
        users[f"home-{number}"] = User(
            drawn_wh=contracted_wh + rng.choice([0, 0, -300, -10, 100, 900, 3000]),
            contracted_wh=contracted_wh,
            firm_wh=FIRM_WH,
            rationed_wh=rng.choice([0, 0, 0, 300]),
            refused=some_bids(rng),
            granted=some_bids(rng),
        )
    limit = Limit(
        limit_wh=sum(user.drawn_wh for user in users.values()) + rng.choice([-3000, -200, 10, 500]),
        unsold_wh=rng.choice([0, 0, 500]),
        overload_premium=1_850_000,
        plain_price=PLAIN,
        spread=SPREAD,
    )
    return limit, users


def bills(limit, users):
    shares = share_scarcity(limit, users)
    return {
        home: (user.drawn_wh * (PLAIN + SPREAD) + shares.get(home, Share(0, 0, 0)).net_nano) / 1e9
        for home, user in users.items()
    }


def test_twenty_watt_hours_move_no_bill_by_more_than_five_cents():
    rng, steepest = Random(5), 0
    for _ in range(1000):
        limit, users = a_street(rng)
        home = rng.choice(list(users))
        more = users | {home: replace(users[home], drawn_wh=users[home].drawn_wh + 20)}
        before, after = bills(limit, users), bills(limit, more)
        steepest = max(steepest, *(abs(after[each] - before[each]) for each in users))
    assert 0.04 < steepest <= 0.05


def test_a_firm_share_is_never_charged_and_a_dividend_at_most_makes_it_free():
    rng = Random(6)
    for _ in range(500):
        limit, users = a_street(rng)
        for home, share in share_scarcity(limit, users).items():
            user = users[home]
            assert share.charge <= max(user.drawn_wh - FIRM_WH, 0) * limit.overload_premium
            if not user.refused:
                assert share.reward == 0
                assert share.dividend <= max(user.drawn_wh, 0) * PLAIN


def test_an_overload_is_paid_back_to_the_others_by_their_use_of_their_shares():
    users = {
        home: User(drawn_wh=drawn_wh, contracted_wh=bought_wh, firm_wh=FIRM_WH)
        for home, drawn_wh, bought_wh in (("a", 4100, 2000), ("b", 1500, 1500), ("c", 500, 500))
    }
    limit = Limit(limit_wh=6000, unsold_wh=0, overload_premium=10**6, plain_price=PLAIN, spread=0)

    paid = {home: share.net_nano / 1e9 for home, share in share_scarcity(limit, users).items()}

    assert paid == pytest.approx({"a": 0.1, "b": -0.075, "c": -0.025})
