"""Turns messages into protobuf and back. What breaks the protocol raises ProtocolError."""

from google.protobuf.message import DecodeError

from gridpact.errors import ProtocolError
from gridpact.market.terms import Terms
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.codec.bounds import (
    all_whole,
    at_most,
    checked_interval,
    checked_moment,
    storable,
)
from gridpact.wire.codec.greeting import decode_hello, decode_welcome, encode_hello, encode_welcome
from gridpact.wire.codec.records import (
    decode_award,
    decode_reading,
    decode_settlement,
    encode_award,
    encode_reading,
    encode_settlement,
)
from gridpact.wire.codec.rounds import RoundCodec
from gridpact.wire.messages import (
    MOST_AWARDS,
    MOST_OUTLOOK_INTERVALS,
    MOST_READINGS,
    Answers,
    Awards,
    FromCoordinator,
    FromGateway,
    Outlook,
    Quotes,
    Readings,
    ReadingsStored,
    Receipt,
    Settlements,
)

__all__ = [
    "SERVICE",
    "Codec",
    "Request",
    "Response",
    "decode_hello",
    "decode_welcome",
    "encode_hello",
    "encode_welcome",
    "parse_request",
]

SERVICE = pb.DESCRIPTOR.services_by_name["MarketService"].full_name
Request = pb.TradeRequest
Response = pb.TradeResponse


def parse_request(data: bytes) -> Request:
    try:
        return Request.FromString(data)
    except DecodeError as error:
        raise ProtocolError("a message is not valid protobuf") from error


class Codec:
    """The messages after the greeting, which count in the terms that it announced."""

    def __init__(self, terms: Terms) -> None:
        self._tick = terms.tick_nano_per_wh
        self._rounds = RoundCodec(terms)

    def encode_request(self, message: FromGateway) -> Request:
        if isinstance(message, Answers):
            return self._rounds.encode_answers(message)
        request = Request()
        match message:
            case Receipt():
                request.receipt.cursor = message.cursor
                request.receipt.disputed.extend(message.disputed)
            case Readings():
                request.readings.batch = message.batch
                for reading in message.readings:
                    encode_reading(reading, request.readings.readings.add())
        return request

    def decode_request(self, request: Request) -> FromGateway | None:
        """None stands for a message of a later version."""
        match request.WhichOneof("body"):
            case "answers":
                return self._rounds.decode_answers(request.answers)
            case "receipt":
                disputed = at_most(MOST_AWARDS, request.receipt.disputed, "disputes")[:]
                return Receipt(request.receipt.cursor, tuple(map(storable, disputed)))
            case "readings":
                readings = at_most(MOST_READINGS, request.readings.readings, "readings")[:]
                return Readings(request.readings.batch, tuple(map(decode_reading, readings)))
            case "hello":
                raise ProtocolError("Hello came twice")
        return None

    def encode_response(self, message: FromCoordinator) -> Response:
        if isinstance(message, Quotes):
            return self._rounds.encode_quotes(message)
        response = Response()
        match message:
            case Awards():
                response.awards.SetInParent()
                for award in message.awards:
                    encode_award(award, response.awards.awards.add())
            case Outlook():
                self._encode_outlook(message, response.outlook)
            case ReadingsStored():
                response.readings_stored.batch = message.batch
            case Settlements():
                response.settlements.SetInParent()
                response.settlements.resident_since_unix_s = message.resident_since
                for settlement in message.settlements:
                    encode_settlement(settlement, response.settlements.settlements.add())
        return response

    def decode_response(self, response: Response) -> FromCoordinator | None:
        """None stands for a message of a later version."""
        match response.WhichOneof("body"):
            case "quotes":
                return self._rounds.decode_quotes(response.quotes)
            case "awards":
                return Awards(tuple(map(decode_award, response.awards.awards[:])))
            case "outlook":
                return self._decode_outlook(response.outlook)
            case "readings_stored":
                return ReadingsStored(response.readings_stored.batch)
            case "settlements":
                own = tuple(map(decode_settlement, response.settlements.settlements))
                return Settlements(own, response.settlements.resident_since_unix_s)
            case "welcome":
                raise ProtocolError("Welcome came twice")
        return None

    def _encode_outlook(self, outlook: Outlook, encoded: pb.Outlook) -> None:
        encoded.now_unix_ms, tick = round(outlook.now * 1000), self._tick
        encoded.start_unix_s, encoded.length_s = outlook.first.start, outlook.first.length_s
        encoded.expected_nano_per_wh.extend([ticks * tick for ticks in outlook.expected_ticks])
        encoded.share_wh.extend(outlook.share_wh)
        if outlook.standing_share_w is not None:
            encoded.standing_share_w = outlook.standing_share_w

    def _decode_outlook(self, outlook: pb.Outlook) -> Outlook:
        prices = at_most(MOST_OUTLOOK_INTERVALS, outlook.expected_nano_per_wh, "intervals")
        if not prices or len(outlook.share_wh) not in (0, len(prices)):
            raise ProtocolError("an outlook needs prices, and a share for each or for none")
        return Outlook(
            now=checked_moment(outlook.now_unix_ms / 1000),
            first=checked_interval(outlook.start_unix_s, outlook.length_s),
            expected_ticks=all_whole(prices[:], self._tick),
            share_wh=tuple(outlook.share_wh[:]),
            standing_share_w=(
                outlook.standing_share_w if outlook.HasField("standing_share_w") else None
            ),
        )
