"""A ladder's menus and the choices from them, as columns. A gate handles millions of rungs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridpact.market.choice import Choice, Lot, Menu, choose, might_resell
from gridpact.market.valuation import Valuation


@dataclass(slots=True)
class Rungs:
    """A menu at each price: to buy at that price, or to sell at that price less the fee."""

    buy_trades: int
    sell_trades: int
    prices: Sequence[int]
    fee: int

    def __len__(self) -> int:
        return len(self.prices)

    def __iter__(self) -> Iterator[Menu]:
        for price in self.prices:
            yield Menu((Lot(self.buy_trades, price),), (Lot(self.sell_trades, price - self.fee),))


@dataclass(slots=True)
class RungChoices:
    """The trades that are taken at each rung."""

    bought: Sequence[int]
    sold: Sequence[int]

    @classmethod
    def of(cls, choices: "Choices") -> "RungChoices":
        """Each choice must be from one lot on either side."""
        if isinstance(choices, RungChoices):
            return choices
        return cls([bought for (bought,), _ in choices], [sold for _, (sold,) in choices])

    def __len__(self) -> int:
        return len(self.bought)

    def __iter__(self) -> Iterator[Choice]:
        for bought, sold in zip(self.bought, self.sold, strict=True):
            yield Choice((bought,), (sold,))


Menus = Rungs | Sequence[Menu]
Choices = RungChoices | Sequence[Choice]


def choose_each(valuation: Valuation, menus: Menus) -> Choices:
    """What `choose` gives for each menu."""
    if not isinstance(menus, Rungs):
        return tuple([choose(valuation, menu) for menu in menus])
    if might_resell(valuation, menus.fee):
        return RungChoices.of([choose(valuation, menu) for menu in menus])
    bought = valuation.only_buying.counts_above(menus.prices, most=menus.buy_trades)
    if all(bought) or not valuation.only_selling.last:
        return RungChoices(bought, [0] * len(bought))
    # On a tie it sells, since that is the smaller net purchase.
    least_worth = [menus.fee - price - 1 for price in menus.prices]
    sold = valuation.only_selling.counts_above(least_worth, most=menus.sell_trades)
    return RungChoices(bought, [0 if buys else n for buys, n in zip(bought, sold, strict=True)])


def all_fit(choices: Choices, menus: Menus) -> bool:
    """Whether there is a choice for each menu, and none takes more than its menu offers."""
    if isinstance(choices, RungChoices) and isinstance(menus, Rungs):
        bought, sold = sorted(choices.bought), sorted(choices.sold)
        return (
            len(bought) == len(sold) == len(menus.prices)
            and 0 <= bought[0] <= bought[-1] <= menus.buy_trades
            and 0 <= sold[0] <= sold[-1] <= menus.sell_trades
        )
    return len(choices) == len(menus) and all(map(Choice.fits, choices, menus))
