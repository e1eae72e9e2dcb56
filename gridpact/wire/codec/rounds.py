"""Quotes and answers. A gate sends tens of thousands, so they are built in place."""

from gridpact.errors import ProtocolError
from gridpact.market.choice import Choice, Lot, Menu
from gridpact.market.rungs import Choices, Menus, RungChoices, Rungs
from gridpact.market.terms import Terms
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.codec.bounds import all_whole, at_most, checked_moment, whole
from gridpact.wire.codec.records import decode_market, encode_market
from gridpact.wire.messages import MOST_NEEDS, Answers, FlexibleNeed, Quote, Quotes


class RoundCodec:
    def __init__(self, terms: Terms) -> None:
        self._trade_wh = terms.trade_wh
        self._tick = terms.tick_nano_per_wh

    def encode_quotes(self, quotes: Quotes) -> pb.TradeResponse:
        response = pb.TradeResponse()
        body = response.quotes
        body.round, body.survey = quotes.round, quotes.survey
        for quote in quotes.quotes:
            encoded = body.quotes.add()
            encode_market(quote.market, encoded.market)
            encoded.expected_nano_per_wh = quote.expected_ticks * self._tick
            if isinstance(quote.menus, Rungs):
                _encode_ladder(quote.menus, encoded.ladder)
            else:
                for menu in quote.menus:
                    self._encode_menu(menu, encoded.menus.add())
        return response

    def decode_quotes(self, body: pb.Quotes) -> Quotes:
        # Slicing a repeated field is several times quicker than iterating over it.
        return Quotes(body.round, tuple(map(self._decode_quote, body.quotes[:])), body.survey)

    def encode_answers(self, answers: Answers) -> pb.TradeRequest:
        request, in_wh = pb.TradeRequest(), self._trade_wh.__mul__
        body = request.answers
        body.round = answers.round
        for choices in answers.choices:
            answer = body.answers.add()
            if isinstance(choices, RungChoices):
                answer.bought_trades.extend(choices.bought)
                answer.sold_trades.extend(choices.sold)
            else:
                for bought, sold in choices:
                    answer.choices.add(bought_wh=map(in_wh, bought), sold_wh=map(in_wh, sold))
        for need in answers.needs:
            _encode_need(need, body.needs.add())
        return request

    def decode_answers(self, body: pb.Answers) -> Answers:
        choices = tuple(map(self._decode_answer, body.answers[:]))
        if not body.needs:
            return Answers(body.round, choices)
        needs = at_most(MOST_NEEDS, body.needs, "needs")[:]
        return Answers(body.round, choices, tuple(map(_decode_need, needs)))

    def _encode_menu(self, menu: Menu, encoded: pb.Menu) -> None:
        for lots, side in ((menu.buy, encoded.buy), (menu.sell, encoded.sell)):
            for trades, price in lots:
                side.add(energy_wh=trades * self._trade_wh, price_nano_per_wh=price * self._tick)

    def _decode_quote(self, quote: pb.Quote) -> Quote:
        menus: Menus
        if quote.HasField("ladder"):
            ladder = quote.ladder
            prices = ladder.price_ticks[:]
            menus = Rungs(ladder.buy_trades, ladder.sell_trades, prices, ladder.fee_ticks)
        else:
            menus = tuple(map(self._decode_menu, quote.menus[:]))
        expected = whole(quote.expected_nano_per_wh, self._tick)
        return Quote(decode_market(quote.market), expected, menus)

    def _decode_menu(self, menu: pb.Menu) -> Menu:
        lot = self._decode_lot
        return Menu(tuple(map(lot, menu.buy[:])), tuple(map(lot, menu.sell[:])))

    def _decode_lot(self, lot: pb.Lot) -> Lot:
        return Lot(whole(lot.energy_wh, self._trade_wh), whole(lot.price_nano_per_wh, self._tick))

    def _decode_answer(self, answer: pb.Answer) -> Choices:
        bought, sold = answer.bought_trades[:], answer.sold_trades[:]
        if len(bought) != len(sold):
            raise ProtocolError("an answer to a ladder needs a purchase and a sale at each price")
        if bought:
            return RungChoices(bought, sold)
        return tuple(map(self._decode_choice, answer.choices[:]))

    def _decode_choice(self, choice: pb.Choice) -> Choice:
        bought = all_whole(choice.bought_wh[:], self._trade_wh)
        return Choice(bought, all_whole(choice.sold_wh[:], self._trade_wh))


def _encode_ladder(rungs: Rungs, ladder: pb.Ladder) -> None:
    ladder.buy_trades, ladder.sell_trades = rungs.buy_trades, rungs.sell_trades
    ladder.price_ticks.extend(rungs.prices)
    ladder.fee_ticks = rungs.fee


def _encode_need(need: FlexibleNeed, encoded: pb.FlexibleNeed) -> None:
    encoded.opens_unix_s, encoded.deadline_unix_s = need.opens, need.deadline
    encoded.energy_wh, encoded.power_w = need.energy_wh, need.power_w


def _decode_need(need: pb.FlexibleNeed) -> FlexibleNeed:
    if checked_moment(need.opens_unix_s) >= checked_moment(need.deadline_unix_s):
        raise ProtocolError("a need's window must open before its deadline")
    return FlexibleNeed(need.opens_unix_s, need.deadline_unix_s, need.energy_wh, need.power_w)
