"""Turns messages into protobuf and back. What breaks the protocol raises ProtocolError."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TypeVar

from gridpact.errors import ProtocolError
from gridpact.intervals import Interval, is_interval_length
from gridpact.market.choice import Choice, Lot, Menu
from gridpact.market.contracts import Award, Contract, MarketId, Stage
from gridpact.market.settlement import Rates, Reading, Settlement
from gridpact.market.terms import Terms
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.messages import (
    MOST_NEEDS,
    MOST_OUTLOOK_INTERVALS,
    MOST_READINGS,
    Answers,
    Awards,
    FlexibleNeed,
    FromCoordinator,
    FromGateway,
    Hello,
    Outlook,
    Quote,
    Quotes,
    Readings,
    ReadingsStored,
    Receipt,
    Settlements,
    Welcome,
)

Request = pb.TradeRequest
Response = pb.TradeResponse

_Item = TypeVar("_Item")

_STAGE_CODES = {Stage.FORWARD: pb.STAGE_FORWARD, Stage.REAL_TIME: pb.STAGE_REAL_TIME}
_STAGES = {code: stage for stage, code in _STAGE_CODES.items()}
_LONGEST_VERSION = 40
_YEAR_3000 = 32_503_680_000
# Both stores hold signed 64-bit integers.
_LARGEST_STORED = (1 << 63) - 1


def encode_hello(hello: Hello) -> Request:
    return Request(hello=pb.Hello(**asdict(hello)))


def decode_hello(request: Request) -> Hello:
    if not request.HasField("hello"):
        raise ProtocolError("the first message must be Hello")
    body = request.hello
    cursors = _storable(body.cursor), _storable(body.settled_cursor)
    return Hello(body.home, body.ledger_id, *cursors, body.version[:_LONGEST_VERSION])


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
            now_unix_ms=round((welcome.now or 0) * 1000),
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
        now=_moment(body.now_unix_ms / 1000) or None,
    )


class Codec:
    """The messages after the greeting, which count in the terms that it announced."""

    def __init__(self, terms: Terms) -> None:
        self._trade_wh = terms.trade_wh
        self._tick = terms.tick_nano_per_wh

    def encode_request(self, message: FromGateway) -> Request:
        match message:
            case Receipt(cursor, disputed):
                return Request(receipt=pb.Receipt(cursor=cursor, disputed=disputed))
            case Readings(batch, readings):
                body = pb.Readings(batch=batch, readings=map(_encode_reading, readings))
                return Request(readings=body)
        answers = (pb.Answer(choices=map(self._encode_choice, row)) for row in message.choices)
        needs = map(_encode_need, message.needs)
        return Request(answers=pb.Answers(round=message.round, answers=answers, needs=needs))

    def decode_request(self, request: Request) -> FromGateway | None:
        """None stands for a message of a later version."""
        match request.WhichOneof("body"):
            case "answers":
                rows = request.answers.answers
                choices = tuple(tuple(map(self._decode_choice, row.choices)) for row in rows)
                needs = map(_decode_need, _at_most(MOST_NEEDS, request.answers.needs, "needs"))
                return Answers(request.answers.round, choices, tuple(needs))
            case "receipt":
                disputed = tuple(map(_storable, request.receipt.disputed))
                return Receipt(request.receipt.cursor, disputed)
            case "readings":
                readings = _at_most(MOST_READINGS, request.readings.readings, "readings")
                return Readings(request.readings.batch, tuple(map(_decode_reading, readings)))
            case "hello":
                raise ProtocolError("Hello came twice")
        return None

    def encode_response(self, message: FromCoordinator) -> Response:
        match message:
            case Awards(awards):
                return Response(awards=pb.Awards(awards=map(_encode_award, awards)))
            case Outlook():
                return Response(outlook=self._encode_outlook(message))
            case ReadingsStored(batch):
                return Response(readings_stored=pb.ReadingsStored(batch=batch))
            case Settlements(settlements):
                body = pb.Settlements(settlements=map(_encode_settlement, settlements))
                return Response(settlements=body)
        quotes = map(self._encode_quote, message.quotes)
        return Response(quotes=pb.Quotes(round=message.round, quotes=quotes, survey=message.survey))

    def decode_response(self, response: Response) -> FromCoordinator | None:
        """None stands for a message of a later version."""
        match response.WhichOneof("body"):
            case "quotes":
                quotes = tuple(map(self._decode_quote, response.quotes.quotes))
                return Quotes(response.quotes.round, quotes, response.quotes.survey)
            case "awards":
                return Awards(tuple(map(_decode_award, response.awards.awards)))
            case "outlook":
                return self._decode_outlook(response.outlook)
            case "readings_stored":
                return ReadingsStored(response.readings_stored.batch)
            case "settlements":
                return Settlements(tuple(map(_decode_settlement, response.settlements.settlements)))
            case "welcome":
                raise ProtocolError("Welcome came twice")
        return None

    def _encode_outlook(self, outlook: Outlook) -> pb.Outlook:
        return pb.Outlook(
            now_unix_ms=round(outlook.now * 1000),
            start_unix_s=outlook.first.start,
            length_s=outlook.first.length_s,
            expected_nano_per_wh=[ticks * self._tick for ticks in outlook.expected_ticks],
            share_wh=outlook.share_wh,
            standing_share_w=outlook.standing_share_w,
        )

    def _decode_outlook(self, outlook: pb.Outlook) -> Outlook:
        prices = _at_most(MOST_OUTLOOK_INTERVALS, outlook.expected_nano_per_wh, "intervals")
        if not prices or len(outlook.share_wh) not in (0, len(prices)):
            raise ProtocolError("an outlook needs prices, and a share for each or for none")
        return Outlook(
            now=_moment(outlook.now_unix_ms / 1000),
            first=_interval(outlook.start_unix_s, outlook.length_s),
            expected_ticks=tuple(_whole(price, self._tick) for price in prices),
            share_wh=tuple(outlook.share_wh),
            standing_share_w=(
                outlook.standing_share_w if outlook.HasField("standing_share_w") else None
            ),
        )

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
    if market.stage not in _STAGES:
        raise ProtocolError(f"unknown market stage {market.stage}")
    return MarketId(_interval(market.start_unix_s, market.length_s), _STAGES[market.stage])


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


def _encode_need(need: FlexibleNeed) -> pb.FlexibleNeed:
    return pb.FlexibleNeed(
        opens_unix_s=need.opens,
        deadline_unix_s=need.deadline,
        energy_wh=need.energy_wh,
        power_w=need.power_w,
    )


def _decode_need(need: pb.FlexibleNeed) -> FlexibleNeed:
    if _moment(need.opens_unix_s) >= _moment(need.deadline_unix_s):
        raise ProtocolError("a need's window must open before its deadline")
    return FlexibleNeed(need.opens_unix_s, need.deadline_unix_s, need.energy_wh, need.power_w)


def _encode_reading(reading: Reading) -> pb.Reading:
    return pb.Reading(
        start_unix_s=reading.interval.start,
        length_s=reading.interval.length_s,
        import_wh=reading.import_wh,
        export_wh=reading.export_wh,
        estimated=reading.estimated,
    )


def _decode_reading(reading: pb.Reading) -> Reading:
    interval = _interval(reading.start_unix_s, reading.length_s)
    return Reading(interval, reading.import_wh, reading.export_wh, reading.estimated)


def _encode_settlement(settlement: Settlement) -> pb.Settlement:
    return pb.Settlement(
        sequence=settlement.sequence,
        reading=_encode_reading(settlement.reading),
        over_nano_per_wh=settlement.rates.over_nano_per_wh,
        under_nano_per_wh=settlement.rates.under_nano_per_wh,
        rebate_nano=settlement.rebate_nano,
    )


def _decode_settlement(settlement: pb.Settlement) -> Settlement:
    return Settlement(
        _storable(settlement.sequence),
        _decode_reading(settlement.reading),
        Rates(settlement.over_nano_per_wh, settlement.under_nano_per_wh),
        settlement.rebate_nano,
    )


def _interval(start: int, length_s: int) -> Interval:
    if not (is_interval_length(length_s) and 0 <= start < _YEAR_3000 and start % length_s == 0):
        raise ProtocolError(f"no interval of {length_s} s starts at {start}")
    return Interval(start, length_s)


def _moment(moment: float) -> float:
    if not 0 <= moment < _YEAR_3000:
        raise ProtocolError(f"{moment} s after 1970 is out of range")
    return moment


def _at_most(limit: int, items: Sequence[_Item], what: str) -> Sequence[_Item]:
    if len(items) > limit:
        raise ProtocolError(f"a message may hold {limit} {what}, not {len(items)}")
    return items


def _whole(amount: int, step: int) -> int:
    count, remainder = divmod(amount, step)
    if remainder:
        raise ProtocolError(f"{amount} is not a multiple of the agreed step of {step}")
    return count


def _storable(number: int) -> int:
    if number > _LARGEST_STORED:
        raise ProtocolError(f"{number} is too large")
    return number
