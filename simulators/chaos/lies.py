"""What a dishonest gateway makes of its true messages."""

from collections.abc import Callable
from dataclasses import replace

from gridpact.market.choice import Choice, Menu
from gridpact.wire.messages import Answers, FromCoordinator, FromGateway, Quotes, Readings, Receipt

Lie = Callable[[FromCoordinator | None, FromGateway], FromGateway]
"""Is given what was heard and the true reply."""

_ABSURD_WH = 10_000_000
_OTHERS_AWARDS = 20


def _answering(choice: Callable[[Menu, int], Choice]) -> Lie:
    """`choice` is given each menu, and its place among its market's."""

    def lie(heard: FromCoordinator | None, reply: FromGateway) -> FromGateway:
        if not (isinstance(heard, Quotes) and isinstance(reply, Answers)):
            return reply
        choices = tuple(
            tuple(choice(menu, place) for place, menu in enumerate(quote.menus))
            for quote in heard.quotes
        )
        return replace(reply, choices=choices)

    return lie


def _buying(menu: Menu, trades: Callable[[int], int]) -> Choice:
    return Choice(tuple(trades(lot.trades) for lot in menu.buy), (0,) * len(menu.sell))


def _forge_readings(_: FromCoordinator | None, reply: FromGateway) -> FromGateway:
    """Adds one that no connection could carry, and one of tomorrow."""
    if not isinstance(reply, Readings):
        return reply
    last = reply.readings[-1]
    forged = replace(last, export_wh=_ABSURD_WH), replace(last, interval=last.interval.shifted(24))
    return replace(reply, readings=(*reply.readings, *forged))


def _dispute_everybodys_awards(_: FromCoordinator | None, reply: FromGateway) -> FromGateway:
    if not isinstance(reply, Receipt):
        return reply
    first = max(reply.cursor - _OTHERS_AWARDS, 1)
    return Receipt(reply.cursor + _OTHERS_AWARDS, tuple(range(first, reply.cursor + 1)))


LIES: tuple[Lie, ...] = (
    # All that is offered at any price, more than is offered, and by turns all or nothing.
    _answering(lambda menu, _: _buying(menu, lambda offered: offered)),
    _answering(lambda menu, _: _buying(menu, lambda offered: offered + 1)),
    _answering(lambda menu, place: _buying(menu, lambda offered: offered * (place % 2))),
    _forge_readings,
    _dispute_everybodys_awards,
)
