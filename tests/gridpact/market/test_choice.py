from itertools import product
from random import Random

import pytest

from gridpact.market.choice import Choice, Lot, Menu, choose
from gridpact.market.rungs import Rungs, choose_each
from gridpact.market.valuation import MUST, Curve, Step, Valuation


def falling(rng, count, reach):
    return sorted((rng.randint(-reach, reach) for _ in range(count)), reverse=True)


def lots(rng):
    return tuple(Lot(rng.randint(0, 2), rng.randint(-3, 3)) for _ in range(rng.randint(0, 3)))


def best_by_brute_force(first, net, bought, sold, menu):
    """The most utility, then the smaller net purchase, the fewer trades and the earlier lots."""
    ranked = []
    for choice in product(*(product(*(range(n + 1) for n, _ in side)) for side in menu)):
        y, z = map(sum, choice)
        if 0 <= y - z - first <= len(net) and y <= len(bought) and z <= len(sold):
            paid, received = (
                sum(n * lot.price for n, lot in zip(taken, side, strict=True))
                for taken, side in zip(choice, menu, strict=True)
            )
            worth = sum(net[: y - z - first]) + sum(bought[:y]) + sum(sold[:z])
            ranked.append((worth - paid + received, z - y, -y, choice))
    return max(ranked)[-1]


def test_choose_equals_brute_force():
    for seed in range(2000):
        rng = Random(seed)
        wishes, needs = falling(rng, rng.randint(0, 6), 3), rng.randint(1, 3)
        first, net = rng.choice(
            [
                (-rng.randint(0, len(wishes)), wishes),
                (0, [MUST] * needs + wishes),
                (-len(wishes) - needs, wishes + [-MUST] * needs),
            ]
        )
        bought, sold = (falling(rng, rng.choice([2, 6]), 1) for _ in range(2))
        steps = [[Step(1, value) for value in part] for part in (net, bought, sold)]
        valuation = Valuation(Curve(steps[0], first=first), Curve(steps[1]), Curve(steps[2]))
        one_each = Menu(*((Lot(rng.randint(0, 6), rng.randint(-3, 3)),) for _ in range(2)))
        for menu in (Menu(lots(rng), lots(rng)), one_each):
            best = best_by_brute_force(first, net, bought, sold, menu)
            assert choose(valuation, menu) == best, seed
        rungs = Rungs(rng.randint(0, 6), rng.randint(0, 6), range(-3, 4, 2), rng.randint(-1, 3))
        best = [best_by_brute_force(first, net, bought, sold, menu) for menu in rungs]
        assert list(choose_each(valuation, rungs)) == best, seed


def test_lots_may_hold_more_trades_than_could_be_counted_out():
    many = 10**12
    free = Curve([Step(9 * many, 0)])
    valuation = Valuation(Curve([Step(many, 9), Step(many, 4)]), free, free)
    menu = Menu(buy=(Lot(9 * many, 5),), sell=(Lot(7, 6), Lot(many, 5)))
    assert choose(valuation, menu) == Choice((many + 7,), (7, 0))


@pytest.mark.parametrize(
    ("bought", "fits"), [((0,), True), ((2,), True), ((3,), False), ((-1,), False), ((), False)]
)
def test_a_choice_fits_only_within_its_lots(bought, fits):
    assert Choice(bought).fits(Menu(buy=(Lot(2, 5),))) is fits


def test_a_curve_must_be_concave_and_allow_no_trade():
    with pytest.raises(ValueError, match="must not rise"):
        Curve([Step(1, 1), Step(1, 2)])
    with pytest.raises(ValueError, match="no trade at all"):
        Curve([Step(1, 1)], first=1)
