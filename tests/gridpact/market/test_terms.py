import pytest

from gridpact.market.terms import Terms

USUAL = {"trade_kwh": 0.1, "tick_per_kwh": 0.01, "floor_per_kwh": -0.5, "cap_per_kwh": 2}
TERMS = Terms.of(**USUAL)


def test_terms_are_whole_numbers():
    assert Terms(trade_wh=100, tick_nano_per_wh=10_000, floor_ticks=-50, cap_ticks=200) == TERMS


def test_a_floor_and_cap_between_ticks_move_inwards():
    terms = Terms.of(**USUAL | {"floor_per_kwh": -0.509, "cap_per_kwh": 2.009})
    assert [terms.clamped(ticks) for ticks in (-51, 7, 201)] == [-50, 7, 200]


@pytest.mark.parametrize(
    ("price", "ticks"),
    [(0.07, 7), (0.0749, 7), (0.145, 15), (0.285, 29), (-0.015, -1), (-0.0151, -2)],
)
def test_prices_round_to_the_nearest_tick_and_halves_go_up(price, ticks):
    assert TERMS.ticks(price) == ticks


def test_trades_and_ticks_convert_to_energy_and_prices():
    assert [TERMS.trades(wh) for wh in (149, 151, -260)] == [1, 2, -3]
    assert TERMS.energy_kwh(3) == 0.3
    assert TERMS.price_per_kwh(-7) == -0.07


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"trade_kwh": 0}, "trade size"),
        ({"trade_kwh": 0.0015}, "trade size"),
        ({"tick_per_kwh": -0.01}, "tick must"),
        ({"tick_per_kwh": 0.0000015}, "tick must"),
        ({"cap_per_kwh": -0.495}, "cap must"),
    ],
)
def test_unusable_terms_are_refused_with_their_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        Terms.of(**USUAL | change)
