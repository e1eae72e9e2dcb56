"""The `ladder` method: a few prices at a time, closing in on the one that clears.

A home's demand falls as the price rises, so its answers at a few prices (the rungs) bound what it
would take at every price between. The hosted agents are matched against those answers. Unless the
price lands where the answers leave no doubt, the next round's rungs divide the gap that holds it.
So rounds grow with the logarithm of the price range, where the paper's methods take one a tick.

On a tree some segment is full at most gates, and sets the rounds for all. So there a later round
goes only to the homes that answered differently at the two ends of their gap.
"""

from collections import Counter
from collections.abc import Mapping

from coordinator.clearing.equilibrium import Order, find_equilibrium
from coordinator.clearing.network import Network, Outcome, unmet_needs
from coordinator.clearing.order_book import Claims, Household, OrderBook
from gridpact.market.rungs import Choices, Menus
from gridpact.market.terms import Terms

# The fewest that close one supplier's market in 6 rounds at the default range and tick.
DEFAULT_RUNGS = 8


class Ladder:
    """Each asked agent must be a household that trades with one supplier and nobody else.

    `guess` is the supplier's likely buying price; a good one saves rounds and changes nothing
    else. `markups` are what it is likely to be higher by on each segment.
    `turn` says which household comes first when a remainder is shared.
    """

    def __init__(
        self,
        network: Network,
        *,
        rungs: int = DEFAULT_RUNGS,
        guess: int | None = None,
        markups: Mapping[str, int] | None = None,
        turn: int = 0,
    ) -> None:
        if rungs < 1:
            raise ValueError("a ladder needs at least one rung")
        self._network = network
        self._rung_count = rungs
        self._turn = turn
        self._rounds = 0
        self._books = _open_books(network)
        self._book_of = {name: book for book in self._books for name in book.households}
        above = Counter(network.supplier_fees)
        above.update(markups)
        offsets = (_on_a_tree if markups else _near_the_guess)(network.terms, rungs)
        self._quoted = {
            book: _opening_rungs(network.terms, rungs, guess, above[book.supplier], offsets)
            for book in self._books
            if book.households
        }
        if not self._quoted:
            self._solve()

    def menus(self) -> Mapping[str, Menus]:
        menus: dict[str, Menus] = {}
        for book, rungs in self._quoted.items():
            menus |= book.menus(rungs)
        return menus

    def is_consistent(self, agent: str, choices: Choices) -> bool:
        book = self._book_of[agent]
        return book.is_consistent(agent, self._quoted[book], choices)

    def narrow(self, network: Network) -> None:
        """The others' answers still hold, so this costs no extra round."""
        for name in self._network.asked - network.asked:
            del self._book_of.pop(name).households[name]
        self._network = network
        if not any(book.to_ask(rungs) for book, rungs in self._quoted.items()):
            self._solve()

    def hear(self, answers: Mapping[str, Choices]) -> None:
        self._rounds += 1
        if not answers:
            return  # All who were asked have gone, and `narrow` has moved on without them.
        for book, rungs in self._quoted.items():
            book.record(rungs, answers)
        self._solve()

    def outcome(self) -> Outcome:
        deals = list(self._equilibrium.deals)
        rationed: dict[str, int] = {}
        filled = iter(self._equilibrium.filled)
        prices = self._equilibrium.selling_prices
        for book, orders in self._orders.items():
            fills = [(order, claims, next(filled)) for order, claims in orders]
            allotted, unmet = book.allot(fills, prices[book.supplier], turn=self._turn)
            deals += allotted
            rationed |= unmet
        rationed |= unmet_needs(self._network.valuations, deals)
        fees = self._network.supplier_fees
        buying_prices = {supplier: price - fees[supplier] for supplier, price in prices.items()}
        return Outcome(tuple(deals), self._rounds, buying_prices, rationed)

    def _solve(self) -> None:
        prices = self._match({book: book.orders() for book in self._books})
        self._quoted = {
            book: _rungs_inside(*gap, self._rung_count)
            for book in self._books
            if (gap := book.unresolved_gap(prices[book.supplier]))
        }
        if self._book_of and not self._quoted:
            # The prices are final, but who wins a tie would still depend on the rungs quoted.
            self._match({book: book.closing_orders(prices[book.supplier]) for book in self._books})

    def _match(self, orders: Mapping[OrderBook, list[tuple[Order, Claims]]]) -> dict[str, int]:
        self._orders = orders
        every_order = [order for of_book in orders.values() for order, _ in of_book]
        self._equilibrium = find_equilibrium(self._network, every_order)
        return self._equilibrium.selling_prices


def _open_books(network: Network) -> list[OrderBook]:
    books = {
        supplier: OrderBook(
            supplier, fee, network.terms, asks_all=supplier not in network.entry_fees
        )
        for supplier, fee in network.supplier_fees.items()
    }
    suppliers: dict[str, str] = {}

    def household(name: str, partner: str) -> Household:
        if partner not in books or suppliers.setdefault(name, partner) != partner:
            raise ValueError(f"{name} is not hosted, so its only partner must be one supplier")
        households = books[partner].households
        return households.get(name) or households.setdefault(name, Household())

    for seller, buyer, trades in sorted(network.links):
        if buyer in network.asked:
            household(buyer, seller).buy_trades += trades
        if seller in network.asked:
            household(seller, buyer).sell_trades += trades
    return list(books.values())


def _opening_rungs(
    terms: Terms, count: int, guess: int | None, markup: int, offsets: list[int]
) -> list[int]:
    """Both ends of the range, which tell needs from wishes, and the rest around the guess."""
    lowest, highest = terms.floor_ticks - 1, terms.cap_ticks
    if guess is None:
        inner = _rungs_inside(lowest, highest, count - 2)
    else:
        inner = [terms.clamped(guess + markup + offset) for offset in offsets[: max(count - 2, 0)]]
    return sorted({lowest, highest, *inner})


def _near_the_guess(terms: Terms, count: int) -> list[int]:
    near = max((terms.cap_ticks - terms.floor_ticks + 1) // 100, 2)
    return [0, -1, *(side * near * ring**2 for ring in range(1, count) for side in (1, -1))]


def _on_a_tree(terms: Terms, count: int) -> list[int]:
    """The slowest of many segments sets the rounds, and a small one's price can stray far.

    So the gaps are all as wide as some number of rounds can close, and most lie above the guess.
    """
    gap = count + 1
    while gap * (count + 1) <= (terms.cap_ticks - terms.floor_ticks) // 20:
        gap *= count + 1
    below = count // 8
    return [0, -1, *(n * gap for n in range(-below, count) if n)]


def _rungs_inside(lower: int, higher: int, count: int) -> list[int]:
    spaced = (lower + (higher - lower) * place // (count + 1) for place in range(1, count + 1))
    return sorted(set(spaced) - {lower})
