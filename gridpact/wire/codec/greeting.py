"""Hello and Welcome, which come before any terms are known."""

from dataclasses import asdict

from gridpact.errors import ProtocolError
from gridpact.intervals import is_interval_length
from gridpact.market.terms import Terms
from gridpact.v1 import market_pb2 as pb
from gridpact.wire.codec.bounds import checked_moment, storable, whole
from gridpact.wire.messages import Hello, Welcome

_LONGEST_VERSION = 40


def encode_hello(hello: Hello) -> pb.TradeRequest:
    return pb.TradeRequest(hello=pb.Hello(**asdict(hello)))


def decode_hello(request: pb.TradeRequest) -> Hello:
    if not request.HasField("hello"):
        raise ProtocolError("the first message must be Hello")
    body = request.hello
    cursors = storable(body.cursor), storable(body.settled_cursor)
    billed_from = int(checked_moment(body.billed_from_unix_s))
    return Hello(body.home, body.ledger_id, *cursors, body.version[:_LONGEST_VERSION], billed_from)


def encode_welcome(welcome: Welcome) -> pb.TradeResponse:
    terms, tick = welcome.terms, welcome.terms.tick_nano_per_wh
    return pb.TradeResponse(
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


def decode_welcome(response: pb.TradeResponse) -> Welcome:
    if not response.HasField("welcome"):
        raise ProtocolError("the first message must be Welcome")
    body, tick = response.welcome, response.welcome.tick_nano_per_wh
    if not (body.trade_wh and tick and body.floor_nano_per_wh < body.cap_nano_per_wh):
        raise ProtocolError("the terms need a trade size, a tick and a cap above the floor")
    if not is_interval_length(body.interval_s):
        raise ProtocolError(f"an interval of {body.interval_s} s does not divide an hour")
    floor, cap = whole(body.floor_nano_per_wh, tick), whole(body.cap_nano_per_wh, tick)
    return Welcome(
        ledger_id=body.ledger_id,
        supplier=body.supplier,
        currency=body.currency,
        interval_s=body.interval_s,
        terms=Terms(body.trade_wh, tick, floor, cap),
        fee_ticks=whole(body.fee_nano_per_wh, tick),
        latest_sequence=storable(body.latest_sequence),
        now=checked_moment(body.now_unix_ms / 1000) or None,
    )
