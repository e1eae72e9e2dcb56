"""Turns messages into protobuf and back. What breaks the protocol raises ProtocolError."""

from functools import lru_cache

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
    MOST_OUTLOOK_INTERVALS,
    MOST_READINGS,
    Awards,
    FromCoordinator,
    FromGateway,
    Outlook,
    Readings,
    ReadingsStored,
    Receipt,
    Settlements,
)

__all__ = [
    "Codec",
    "Request",
    "Response",
    "decode_hello",
    "decode_welcome",
    "encode_hello",
    "encode_welcome",
]

Request = pb.TradeRequest
Response = pb.TradeResponse

# Homes that hold the same forward position get the same quotes.
_QUOTES_REMEMBERED = 1024


class Codec:
    """The messages after the greeting, which count in the terms that it announced."""

    def __init__(self, terms: Terms) -> None:
        self._tick = terms.tick_nano_per_wh
        self._rounds = RoundCodec(terms)
        self._encode_quotes = lru_cache(_QUOTES_REMEMBERED)(self._rounds.encode_quotes)

    def encode_request(self, message: FromGateway) -> Request:
        match message:
            case Receipt(cursor, disputed):
                return Request(receipt=pb.Receipt(cursor=cursor, disputed=disputed))
            case Readings(batch, readings):
                body = pb.Readings(batch=batch, readings=map(encode_reading, readings))
                return Request(readings=body)
        return self._rounds.encode_answers(message)

    def decode_request(self, request: Request) -> FromGateway | None:
        """None stands for a message of a later version."""
        match request.WhichOneof("body"):
            case "answers":
                return self._rounds.decode_answers(request.answers)
            case "receipt":
                disputed = tuple(map(storable, request.receipt.disputed))
                return Receipt(request.receipt.cursor, disputed)
            case "readings":
                readings = at_most(MOST_READINGS, request.readings.readings, "readings")
                return Readings(request.readings.batch, tuple(map(decode_reading, readings)))
            case "hello":
                raise ProtocolError("Hello came twice")
        return None

    def encode_response(self, message: FromCoordinator) -> Response:
        """Equal quotes share one response, so it must not be changed."""
        match message:
            case Awards(awards):
                return Response(awards=pb.Awards(awards=map(encode_award, awards)))
            case Outlook():
                return Response(outlook=self._encode_outlook(message))
            case ReadingsStored(batch):
                return Response(readings_stored=pb.ReadingsStored(batch=batch))
            case Settlements(settlements):
                body = pb.Settlements(settlements=map(encode_settlement, settlements))
                return Response(settlements=body)
        return self._encode_quotes(message)

    def decode_response(self, response: Response) -> FromCoordinator | None:
        """None stands for a message of a later version."""
        match response.WhichOneof("body"):
            case "quotes":
                return self._rounds.decode_quotes(response.quotes)
            case "awards":
                return Awards(tuple(map(decode_award, response.awards.awards)))
            case "outlook":
                return self._decode_outlook(response.outlook)
            case "readings_stored":
                return ReadingsStored(response.readings_stored.batch)
            case "settlements":
                return Settlements(tuple(map(decode_settlement, response.settlements.settlements)))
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
