"""Turns messages into protobuf and back. What breaks the protocol raises ProtocolError."""

from gridpact.errors import ProtocolError
from gridpact.intervals import Interval, is_interval_length
from gridpact.market.choice import Choice, Lot, Menu
from gridpact.market.contracts import Award, Contract, MarketId, Stage
from gridpact.market.terms import Terms
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.messages import Answers, Awards, Hello, Quote, Quotes, Receipt, Welcome

Request = pb.TradeRequest
Response = pb.TradeResponse

_STAGE_CODES = {Stage.FORWARD: pb.STAGE_FORWARD, Stage.REAL_TIME: pb.STAGE_REAL_TIME}
_STAGES = {code: stage for stage, code in _STAGE_CODES.items()}
_YEAR_3000 = 32_503_680_000
# Both stores hold signed 64-bit integers.
_LARGEST_STORED = (1 << 63) - 1


def encode_hello(hello: Hello) -> Request:
    return Request(hello=pb.Hello(home=hello.home, ledger_id=hello.ledger_id, cursor=hello.cursor))


def decode_hello(request: Request) -> Hello:
    if not request.HasField("hello"):
        raise ProtocolError("the first message must be Hello")
    return Hello(request.hello.home, request.hello.ledger_id, _storable(request.hello.cursor))


def encode_welcome(welcome: Welcome) -> Response:
    terms, tick = welcome.terms, welcome.terms.tick_nano_per_wh
    return Response(
        welcome=pb.Welcome(
            ledger_id=welcome.ledger_id,
            supplier=welcome.supplier,
            currency=welcome.currency,
            interval_s=welcome.interval_s,
            trade_wh=terms.trade_wh,
            tick_nano_per_wh=tick,
            floor_nano_per_wh=terms.floor_ticks * tick,
            cap_nano_per_wh=terms.cap_ticks * tick,
            fee_nano_per_wh=welcome.fee_ticks * tick,
            latest_sequence=welcome.latest_sequence,
        )
    )


def decode_welcome(response: Response) -> Welcome:
    if not response.HasField("welcome"):
        raise ProtocolError("the first message must be Welcome")
    body, tick = response.welcome, response.welcome.tick_nano_per_wh
    if not (body.trade_wh and tick and body.floor_nano_per_wh < body.cap_nano_per_wh):
        raise ProtocolError("the terms need a trade size, a tick and a cap above the floor")
    if not is_interval_length(body.interval_s):
        raise ProtocolError(f"an interval of {body.interval_s} s does not divide an hour")
    floor, cap = _whole(body.floor_nano_per_wh, tick), _whole(body.cap_nano_per_wh, tick)
    return Welcome(
        ledger_id=body.ledger_id,
        supplier=body.supplier,
        currency=body.currency,
        interval_s=body.interval_s,
        terms=Terms(body.trade_wh, tick, floor, cap),
        fee_ticks=_whole(body.fee_nano_per_wh, tick),
        latest_sequence=_storable(body.latest_sequence),
    )


class Codec:
    """The messages after the greeting, which count in the terms that it announced."""

    def __init__(self, terms: Terms) -> None:
        self._trade_wh = terms.trade_wh
        self._tick = terms.tick_nano_per_wh

    def encode_request(self, message: Answers | Receipt) -> Request:
        if isinstance(message, Receipt):
            return Request(receipt=pb.Receipt(cursor=message.cursor, disputed=message.disputed))
        answers = (pb.Answer(choices=map(self._encode_choice, row)) for row in message.choices)
        return Request(answers=pb.Answers(round=message.round, answers=answers))

    def decode_request(self, request: Request) -> Answers | Receipt | None:
        """None stands for a message of a later version."""
        match request.WhichOneof("body"):
            case "answers":
                rows = request.answers.answers
                choices = tuple(tuple(map(self._decode_choice, row.choices)) for row in rows)
                return Answers(request.answers.round, choices)
            case "receipt":
                disputed = tuple(map(_storable, request.receipt.disputed))
                return Receipt(request.receipt.cursor, disputed)
            case "hello":
                raise ProtocolError("Hello came twice")
        return None

    def encode_response(self, message: Quotes | Awards) -> Response:
        if isinstance(message, Awards):
            return Response(awards=pb.Awards(awards=map(_encode_award, message.awards)))
        quotes = map(self._encode_quote, message.quotes)
        return Response(quotes=pb.Quotes(round=message.round, quotes=quotes))

    def decode_response(self, response: Response) -> Quotes | Awards | None:
        """None stands for a message of a later version."""
        match response.WhichOneof("body"):
            case "quotes":
                quotes = tuple(map(self._decode_quote, response.quotes.quotes))
                return Quotes(response.quotes.round, quotes)
            case "awards":
                return Awards(tuple(map(_decode_award, response.awards.awards)))
            case "welcome":
                raise ProtocolError("Welcome came twice")
        return None

    def _encode_quote(self, quote: Quote) -> pb.Quote:
        return pb.Quote(
            market=_encode_market(quote.market),
            expected_nano_per_wh=quote.expected_ticks * self._tick,
            menus=(
                pb.Menu(buy=map(self._encode_lot, buy), sell=map(self._encode_lot, sell))
                for buy, sell in quote.menus
            ),
        )

    def _decode_quote(self, quote: pb.Quote) -> Quote:
        menus = tuple(
            Menu(tuple(map(self._decode_lot, menu.buy)), tuple(map(self._decode_lot, menu.sell)))
            for menu in quote.menus
        )
        expected = _whole(quote.expected_nano_per_wh, self._tick)
        return Quote(_decode_market(quote.market), expected, menus)

    def _encode_lot(self, lot: Lot) -> pb.Lot:
        energy_wh = lot.trades * self._trade_wh
        return pb.Lot(energy_wh=energy_wh, price_nano_per_wh=lot.price * self._tick)

    def _decode_lot(self, lot: pb.Lot) -> Lot:
        return Lot(_whole(lot.energy_wh, self._trade_wh), _whole(lot.price_nano_per_wh, self._tick))

    def _encode_choice(self, choice: Choice) -> pb.Choice:
        return pb.Choice(
            bought_wh=[trades * self._trade_wh for trades in choice.bought],
            sold_wh=[trades * self._trade_wh for trades in choice.sold],
        )

    def _decode_choice(self, choice: pb.Choice) -> Choice:
        return Choice(
            tuple(_whole(wh, self._trade_wh) for wh in choice.bought_wh),
            tuple(_whole(wh, self._trade_wh) for wh in choice.sold_wh),
        )


def _encode_market(market: MarketId) -> pb.Market:
    start, length_s = market.interval.start, market.interval.length_s
    return pb.Market(stage=_STAGE_CODES[market.stage], start_unix_s=start, length_s=length_s)


def _decode_market(market: pb.Market) -> MarketId:
    start, length_s = market.start_unix_s, market.length_s
    if market.stage not in _STAGES:
        raise ProtocolError(f"unknown market stage {market.stage}")
    if not (is_interval_length(length_s) and 0 <= start < _YEAR_3000 and start % length_s == 0):
        raise ProtocolError(f"no interval of {length_s} s starts at {start}")
    return MarketId(Interval(start, length_s), _STAGES[market.stage])


def _encode_award(award: Award) -> pb.Award:
    return pb.Award(
        sequence=award.sequence,
        market=_encode_market(award.market),
        rationed=award.rationed,
        contracts=(
            pb.Contract(
                id=contract.id,
                seller=contract.seller,
                buyer=contract.buyer,
                energy_wh=contract.energy_wh,
                price_nano_per_wh=contract.price_nano_per_wh,
            )
            for contract in award.contracts
        ),
    )


def _decode_award(award: pb.Award) -> Award:
    contracts = tuple(
        Contract(_storable(c.id), c.seller, c.buyer, _storable(c.energy_wh), c.price_nano_per_wh)
        for c in award.contracts
    )
    market = _decode_market(award.market)
    return Award(_storable(award.sequence), market, contracts, award.rationed)


def _whole(amount: int, step: int) -> int:
    count, remainder = divmod(amount, step)
    if remainder:
        raise ProtocolError(f"{amount} is not a multiple of the agreed step of {step}")
    return count


def _storable(number: int) -> int:
    if number > _LARGEST_STORED:
        raise ProtocolError(f"{number} is too large")
    return number
