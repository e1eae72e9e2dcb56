"""Quotes and answers. A gate sends tens of thousands, so they are built in place."""

from gridpact.errors import ProtocolError
from gridpact.market.choice import Choice, Lot, Menu
from gridpact.market.terms import Terms
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.codec.bounds import all_whole, at_most, checked_moment, whole
from gridpact.wire.codec.records import (
    decode_market,
    encode_market,
)
from gridpact.wire.messages import (
    MOST_NEEDS,
    Answers,
    FlexibleNeed,
    Quote,
    Quotes,
)

# A named tuple's own constructor would double the cost of making one.
_new = tuple.__new__


class RoundCodec:
    def __init__(self, terms: Terms) -> None:
        self._trade_wh = terms.trade_wh
        self._tick = terms.tick_nano_per_wh

    def encode_quotes(self, quotes: Quotes) -> pb.TradeResponse:
        response, trade_wh, tick = pb.TradeResponse(), self._trade_wh, self._tick
        body = response.quotes
        body.round, body.survey = quotes.round, quotes.survey
        for quote in quotes.quotes:
            market, expected = encode_market(quote.market), quote.expected_ticks * tick
            menus = body.quotes.add(market=market, expected_nano_per_wh=expected).menus
            for buy, sell in quote.menus:
                menu = menus.add()
                for lots, side in ((buy, menu.buy), (sell, menu.sell)):
                    for trades, price in lots:
                        side.add(energy_wh=trades * trade_wh, price_nano_per_wh=price * tick)
        return response

    def decode_quotes(self, body: pb.Quotes) -> Quotes:
        return Quotes(body.round, tuple(map(self._decode_quote, body.quotes[:])), body.survey)

    def encode_answers(self, answers: Answers) -> pb.TradeRequest:
        request, in_wh = pb.TradeRequest(), self._trade_wh.__mul__
        body = request.answers
        body.round = answers.round
        for row in answers.choices:
            choices, previous = body.answers.add().choices, None
            for choice in row:
                if choice == previous:
                    choices.append(choices[-1])
                else:
                    bought, sold = previous = choice
                    choices.add(bought_wh=map(in_wh, bought), sold_wh=map(in_wh, sold))
        body.needs.extend(map(_encode_need, answers.needs))
        return request

    def decode_answers(self, body: pb.Answers) -> Answers:
        needs = map(_decode_need, at_most(MOST_NEEDS, body.needs, "needs")[:])
        return Answers(body.round, tuple(map(self._decode_answer, body.answers[:])), tuple(needs))

    def _decode_quote(self, quote: pb.Quote) -> Quote:
        # Slicing a repeated field is several times quicker than iterating over it.
        menus = tuple(map(self._decode_menu, quote.menus[:]))
        expected = whole(quote.expected_nano_per_wh, self._tick)
        return Quote(decode_market(quote.market), expected, menus)

    def _decode_menu(self, menu: pb.Menu) -> Menu:
        buy, sell, lot = menu.buy, menu.sell, self._decode_lot
        if len(buy) == len(sell) == 1:  # A rung of a ladder.
            return _new(Menu, ((lot(buy[0]),), (lot(sell[0]),)))
        return Menu(tuple(map(lot, buy[:])), tuple(map(lot, sell[:])))

    def _decode_lot(self, lot: pb.Lot) -> Lot:
        trades = whole(lot.energy_wh, self._trade_wh)
        return _new(Lot, (trades, whole(lot.price_nano_per_wh, self._tick)))

    def _decode_answer(self, answer: pb.Answer) -> tuple[Choice, ...]:
        """A home answers most rungs of a ladder as it did the one before."""
        choices: list[Choice] = []
        previous = None
        for choice in answer.choices[:]:
            if (encoded := choice.SerializeToString()) != previous:
                previous = encoded
                bought = all_whole(choice.bought_wh[:], self._trade_wh)
                decoded = _new(Choice, (bought, all_whole(choice.sold_wh[:], self._trade_wh)))
            choices.append(decoded)
        return tuple(choices)


def _encode_need(need: FlexibleNeed) -> pb.FlexibleNeed:
    return pb.FlexibleNeed(
        opens_unix_s=need.opens,
        deadline_unix_s=need.deadline,
        energy_wh=need.energy_wh,
        power_w=need.power_w,
    )


def _decode_need(need: pb.FlexibleNeed) -> FlexibleNeed:
    if checked_moment(need.opens_unix_s) >= checked_moment(need.deadline_unix_s):
        raise ProtocolError("a need's window must open before its deadline")
    return FlexibleNeed(need.opens_unix_s, need.deadline_unix_s, need.energy_wh, need.power_w)
