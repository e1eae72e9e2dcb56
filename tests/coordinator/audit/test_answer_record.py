import pytest

from coordinator.audit.answer_record import AnswerRecord
from coordinator.clearing.adjustment import PriceAdjustment
from coordinator.clearing.ladder import Ladder
from coordinator.clearing.network import Deal
from tests.coordinator.clearing.networks import TIGHT_TERMS, random_market
from tests.coordinator.clearing.test_ladder import star, wants


def recorded(market, negotiation):
    record = AnswerRecord()
    while answers := market.answers(negotiation):
        record.note(negotiation.menus(), answers)
        negotiation.hear(answers)
    return record, negotiation.outcome().deals


def test_passes_what_the_ladder_clears():
    for seed in range(120):
        market = random_market(seed, size=1 + seed % 3)
        record, deals = recorded(market, Ladder(market.network))
        assert record.check(market.network, deals) == [], seed


@pytest.mark.parametrize("descending", [False, True])
def test_passes_what_price_adjustment_clears(descending):
    for seed in range(40):
        market = random_market(seed, size=1 + seed % 2, terms=TIGHT_TERMS)
        record, deals = recorded(market, PriceAdjustment(market.network, descending=descending))
        assert record.check(market.network, deals) == [], seed


@pytest.mark.parametrize(
    ("trades", "price", "finding"),
    [
        (6, 600, "home buys 0.1 kWh that it cannot use"),
        (5, 2002, "home would rather drop a purchase"),
        (5, 590, "hub would rather drop a purchase and a sale"),
        (4, 600, "hub -> home would trade more"),
    ],
)
def test_fails_an_outcome_that_the_answers_do_not_back(trades, price, finding):
    market = star({"home": wants(0.5, 0.2)})
    record, deals = recorded(market, Ladder(market.network))
    assert deals == (Deal("diesel", "hub", 5, 500), Deal("hub", "home", 5, 600))

    spoiled = [Deal("diesel", "hub", trades, 500), Deal("hub", "home", trades, price)]

    assert record.check(market.network, spoiled)[0].detail == finding
