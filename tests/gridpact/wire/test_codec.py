import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridpact.errors import ProtocolError
from gridpact.intervals import Interval
from gridpact.market.choice import Choice, Lot, Menu
from gridpact.market.contracts import Award, Contract, MarketId, Stage
from gridpact.market.rungs import RungChoices, Rungs
from gridpact.market.settlement import Rates, Reading, Settlement
from gridpact.market.terms import Terms
from gridpact.wire import codec, messages
from gridpact.wire.codec import Request, Response
from gridpact.wire.messages import Answers, Awards, Hello, Quote, Quotes, Receipt, Welcome

TERMS = Terms(trade_wh=10, tick_nano_per_wh=100, floor_ticks=-5000, cap_ticks=20_000)
CODEC = codec.Codec(TERMS)
WELCOME = Welcome("ledger", "supplier", "EUR", 900, TERMS, fee_ticks=100, latest_sequence=7)
MARKET = {"stage": "STAGE_FORWARD", "start_unix_s": 7200, "length_s": 3600}


def tuples(elements):
    return st.lists(elements, max_size=3).map(tuple)


ids, counts, prices = st.integers(0, 2**63 - 1), st.integers(0, 10**9), st.integers(-(10**9), 10**9)
intervals = st.builds(Interval.containing, counts, st.sampled_from([2, 900, 3600]))
markets = st.builds(MarketId, intervals, st.sampled_from(Stage))
lots = tuples(st.builds(Lot, counts, prices))
ladders = st.builds(Rungs, counts, counts, st.lists(prices, max_size=3), prices)
quotes = st.builds(Quote, markets, prices, tuples(st.builds(Menu, lots, lots)) | ladders)
contracts = st.builds(Contract, ids, st.just("supplier"), st.just("home"), counts, prices)
awards = st.builds(Award, ids, markets, tuples(contracts), st.booleans())
columns = st.lists(counts, min_size=2, max_size=2)
choices = tuples(st.builds(Choice, tuples(counts), tuples(counts)))
choices |= st.builds(RungChoices, columns, columns)


def sent(message):
    return type(message).FromString(message.SerializeToString())


@given(st.builds(Answers, ids, tuples(choices)) | st.builds(Receipt, ids, tuples(ids)))
def test_requests_arrive_as_they_were_sent(message):
    assert CODEC.decode_request(sent(CODEC.encode_request(message))) == message


@given(st.builds(Quotes, ids, tuples(quotes)) | st.builds(Awards, tuples(awards)))
def test_responses_arrive_as_they_were_sent(message):
    assert CODEC.decode_response(sent(CODEC.encode_response(message))) == message


def test_greetings_arrive_as_they_were_sent():
    hello = Hello("home", "ledger", 5)

    assert codec.decode_hello(sent(codec.encode_hello(hello))) == hello
    assert codec.decode_welcome(sent(codec.encode_welcome(WELCOME))) == WELCOME


def test_the_wire_counts_in_watt_hours_and_billionths():
    market = MarketId(Interval(7200, 3600), Stage.FORWARD)
    message = Quotes(1, (Quote(market, 950, (Menu(sell=(Lot(trades=3, price=-20),)),)),))

    menu = {"sell": [{"energy_wh": 30, "price_nano_per_wh": -2000}]}
    quote = {"market": MARKET, "expected_nano_per_wh": 95_000, "menus": [menu]}
    assert CODEC.encode_response(message) == Response(quotes={"round": 1, "quotes": [quote]})


def test_a_ladder_and_its_answer_count_in_trades_and_ticks():
    market = MarketId(Interval(7200, 3600), Stage.FORWARD)

    response = CODEC.encode_response(Quotes(1, (Quote(market, 0, Rungs(3, 2, [-5, 50], 20)),)))
    request = CODEC.encode_request(Answers(1, (RungChoices([3, 0], [0, 2]),)))

    ladder = {"buy_trades": 3, "sell_trades": 2, "price_ticks": [-5, 50], "fee_ticks": 20}
    answer = {"bought_trades": [3, 0], "sold_trades": [0, 2]}
    quote = {"market": MARKET, "ladder": ladder}
    assert response == Response(quotes={"round": 1, "quotes": [quote]})
    assert request == Request(answers={"round": 1, "answers": [answer]})


def test_a_message_of_a_later_version_is_ignored():
    empty_field_15 = b"\x7a\x00"

    assert CODEC.decode_request(Request.FromString(empty_field_15)) is None
    assert CODEC.decode_response(Response.FromString(empty_field_15)) is None


@pytest.mark.parametrize(
    ("decode", "body", "cause"),
    [
        (codec.decode_hello, {"receipt": {}}, "must be Hello"),
        (codec.decode_hello, {"hello": {"cursor": 2**63}}, "too large"),
        (CODEC.decode_request, {"hello": {}}, "Hello came twice"),
        (CODEC.decode_request, {"receipt": {"disputed": [2**63]}}, "too large"),
        (CODEC.decode_request, {"receipt": {"disputed": range(501)}}, "500 disputes, not 501"),
        (CODEC.decode_request, {"answers": {"answers": [{"sold_trades": [1]}]}}, "at each price"),
        (CODEC.decode_request, {"answers": {"answers": [{"choices": [{"sold_wh": [15]}]}]}}, "15"),
    ],
)
def test_a_request_that_breaks_the_protocol_is_refused(decode, body, cause):
    with pytest.raises(ProtocolError, match=cause):
        decode(Request(**body))


@pytest.mark.parametrize(
    ("quote", "cause"),
    [
        ({}, "unknown market stage 0"),
        ({"market": MARKET | {"start_unix_s": 7201}}, "no interval of 3600 s starts at 7201"),
        ({"market": MARKET | {"length_s": 0}}, "no interval of 0 s"),
        ({"market": MARKET, "expected_nano_per_wh": 150}, "150 is not a multiple"),
    ],
)
def test_a_quote_that_breaks_the_protocol_is_refused(quote, cause):
    with pytest.raises(ProtocolError, match=cause):
        CODEC.decode_response(Response(quotes={"quotes": [quote]}))


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("tick_nano_per_wh", 0, "a tick"),
        ("trade_wh", 0, "a trade size"),
        ("cap_nano_per_wh", -500_000, "a cap above the floor"),
        ("interval_s", 7, "7 s does not divide an hour"),
    ],
)
def test_a_welcome_with_unusable_terms_is_refused(field, value, cause):
    response = codec.encode_welcome(WELCOME)
    setattr(response.welcome, field, value)

    with pytest.raises(ProtocolError, match=cause):
        codec.decode_welcome(response)


def test_readings_settlements_needs_and_outlooks_cross_the_wire_unchanged():
    wire, hour = codec.Codec(Terms(10, 100, -5000, 20000)), Interval(7200, 3600)
    reading = Reading(hour, 1234, 5, estimated=True)
    need = messages.FlexibleNeed(7200, 9000, 5000, 3000)
    for sent in (messages.Readings(3, (reading,)), messages.Answers(1, (), (need,))):
        assert wire.decode_request(wire.encode_request(sent)) == sent
    for sent in (
        messages.Settlements((Settlement(9, reading, Rates(120_000, -3), 17),)),
        messages.Outlook(7000.25, hour, (-3, 900), (0, 2500), standing_share_w=0),
        messages.Outlook(7000.25, hour, (5,)),
        messages.ReadingsStored(3),
        messages.Quotes(4, (), survey=True),
    ):
        assert wire.decode_response(wire.encode_response(sent)) == sent
    with pytest.raises(ProtocolError, match="may hold 500 readings"):
        wire.decode_request(wire.encode_request(messages.Readings(1, (reading,) * 501)))
