"""An agent's best choice from a menu of contracts (section III-D of the paper)."""

from collections.abc import Sequence
from typing import NamedTuple

from gridpact.market.valuation import Curve, Step, Valuation, count_while


class Lot(NamedTuple):
    """Some trades at one price."""

    trades: int
    price: int


class Menu(NamedTuple):
    """What an agent may buy and sell. Of two lots at one price, the earlier is taken first."""

    buy: tuple[Lot, ...] = ()
    sell: tuple[Lot, ...] = ()


class Choice(NamedTuple):
    """The trades taken from each lot of a menu."""

    bought: tuple[int, ...] = ()
    sold: tuple[int, ...] = ()

    def fits(self, menu: Menu) -> bool:
        (bought, sold), (buy, sell) = self, menu
        if len(bought) == len(sold) == len(buy) == len(sell) == 1:  # A rung of a ladder.
            return 0 <= bought[0] <= buy[0].trades and 0 <= sold[0] <= sell[0].trades
        return all(
            len(taken) == len(lots)
            and all(0 <= trades <= lot.trades for trades, lot in zip(taken, lots, strict=True))
            for taken, lots in ((bought, buy), (sold, sell))
        )


def choose(valuation: Valuation, menu: Menu) -> Choice:
    """The bundle of most utility. On a tie: the smaller net purchase, then the fewer trades.

    The paper adds the cheapest purchase, the dearest sale or both, one trade at a time. Gains
    only fall along the way, so we search for where they end, at a cost that barely depends on
    the trade size.
    """
    if len(menu.buy) == len(menu.sell) == 1:
        (buy,), (sell,) = menu
        if not might_resell(valuation, buy.price - sell.price):
            return _choose_one_way(valuation, buy, sell)
    payments = Curve(sorted((Step(n, -price) for n, price in menu.buy), key=_falling))
    receipts = Curve(sorted((Step(n, price) for n, price in menu.sell), key=_falling))
    most_bought = min(payments.last, valuation.bought.last)
    most_sold = min(receipts.last, valuation.sold.last)

    def split(net: int) -> tuple[int, int]:
        """The best purchases and sales that differ by `net`."""
        bought, sold = max(net, 0), max(-net, 0)

        def reselling_pays(extra: int) -> bool:
            buying = valuation.bought.marginal(bought + extra) + payments.marginal(bought + extra)
            selling = valuation.sold.marginal(sold + extra) + receipts.marginal(sold + extra)
            return buying + selling > 0

        resold = count_while(reselling_pays, min(most_bought - bought, most_sold - sold))
        return bought + resold, sold + resold

    def utility(net: int) -> int:
        bought, sold = split(net)
        worth = valuation.net.total(net) + valuation.bought.total(bought)
        return worth + valuation.sold.total(sold) + payments.total(bought) + receipts.total(sold)

    best = count_while(
        lambda net: utility(net) > utility(net - 1), min(valuation.net.last, most_bought)
    ) or -count_while(
        lambda net: utility(-net) >= utility(1 - net), min(-valuation.net.first, most_sold)
    )
    bought, sold = split(best)
    return Choice(_take(menu.buy, bought, sign=1), _take(menu.sell, sold, sign=-1))


def might_resell(valuation: Valuation, loss: int) -> bool:
    """Whether it might buy energy only to sell it for `loss` ticks less."""
    buying, selling = valuation.bought.steps, valuation.sold.steps
    if not (buying and selling):
        return False
    return buying[0].value + selling[0].value >= loss


def _choose_one_way(valuation: Valuation, buy: Lot, sell: Lot) -> Choice:
    """A household's usual menu, which needs no search."""
    if bought := min(valuation.only_buying.count_above(buy.price), buy.trades):
        return Choice((bought,), (0,))
    return Choice((0,), (min(valuation.only_selling.count_above(-sell.price - 1), sell.trades),))


def _falling(step: Step) -> int:
    return -step.value


def _take(lots: Sequence[Lot], trades: int, *, sign: int) -> tuple[int, ...]:
    taken = [0] * len(lots)
    for index in sorted(range(len(lots)), key=lambda index: sign * lots[index].price):
        taken[index] = min(trades, lots[index].trades)
        trades -= taken[index]
    return tuple(taken)
