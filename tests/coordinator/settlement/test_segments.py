"""Bills on a tree, after real gates. With all fees, energy from the grid costs a home 0.18."""

from collections import Counter
from dataclasses import replace
from random import Random
from zoneinfo import ZoneInfo

import pytest

from coordinator.billing.drafts import for_days
from coordinator.ledger.schema import journal
from coordinator.settlement.books import IntervalBooks
from coordinator.settlement.facts import Facts
from coordinator.settlement.reckoning import reckon
from coordinator.settlement.statements import home_statement
from coordinator.settlement.tariff import Tariff
from gridpact.market.preferences import Flexible
from gridpact.market.settlement import Reading
from gridpact.statements.layout import print_statement
from gridpact.statements.period import Period
from tests.coordinator.elm_street import CAR, TANK, drawn_wh, meter
from tests.coordinator.street import FIRST

HOMES = ("a1", "a2", "b1", "b2", "big", "lost")


def owed(area, kind=None):
    by_account = Counter()
    for row in area.ledger.read(journal.select().where(journal.c.start == FIRST.start)):
        if kind in (None, row.kind):
            by_account[row.account] += row.amount_nano
    assert by_account.total() == 0
    return {account: round(nano / 1e9, 6) for account, nano in by_account.items() if nano}


async def test_neighbours_energy_is_spared_the_fee_and_its_bill_says_so(elm, capsys):
    area, net_kwh = await elm(), {"a1": 6, "a2": 2, "b1": -2}
    for home, kwh in net_kwh.items():
        await area.join(home, kwh)
    await area.close_gate()
    await meter(area, {home: kwh * 1000 for home, kwh in net_kwh.items()})

    # A quarter of what is drawn comes from the roof, so only 6 kWh pay the street's 0.02.
    assert owed(area, "network") == {"a1": 0.09, "a2": 0.03, "(network)": -0.12}
    bills = {"a1": 1.05, "a2": 0.35, "b1": -0.3}
    assert owed(area) == bills | {"(network)": -0.12, "(fees)": -0.08, "grid": -0.9}
    period = Period.chosen("", "", ZoneInfo("UTC"), FIRST.end)
    for home in ("a1", "b1"):
        print_statement(home_statement(area.ledger, home, period), as_json=False, as_csv=False)
    printed = capsys.readouterr().out
    assert "1.5 kWh came from neighbours and 0.0 kWh went to them, which saved 0.03 EUR" in printed
    # The grid would have paid 0.09, less both fees, where the neighbours paid 0.15.
    assert "0.0 kWh came from neighbours and 2.0 kWh went to them, which saved 0.18 EUR" in printed
    with area.ledger.snapshot() as connection:
        invoice = for_days(connection, area.used_settings, "b1", *period.span)
    assert invoice.lines[0].cents == -30
    assert any("2.0 kWh went to them, which saved 0.18 EUR" in note for note in invoice.notes)


async def test_fees_are_due_with_no_market_and_follow_a_correction(elm):
    area = await elm()
    await area.join("a1", 1)
    await area.close_gate()
    missed = FIRST.shifted(1)
    for wh in (5000, 2000):
        await meter(area, {"a1": wh}, missed)
    rows = area.ledger.read(journal.select().where(journal.c.account == "(network)"))
    assert [row.amount_nano for row in rows if row.start == missed.start] == [-(10**8), 6 * 10**7]


async def test_on_a_full_phase_only_its_own_heavy_home_pays_and_its_neighbour_is_paid(elm):
    area = await elm()
    await area.join("a1", 2, flexible=CAR)
    await area.join("a2", 1, flexible=TANK)
    await area.join("b1", 2, flexible=CAR)
    await area.close_gate()
    await meter(area, {"a1": 9000, "a2": 1000, "b1": 9000})

    # The tank's 3 kWh were worth 0.12 more than they would have cost. It also gets the spread.
    assert owed(area, "scarcity") == pytest.approx(
        {"a1": 0.36, "a2": -0.375, "(scarcity)": 0.015}, abs=0.001
    )
    assert owed(area)["b1"] == 1.62  # 9 kWh at the plain price.


async def test_an_overload_at_two_levels_is_charged_once(elm):
    area = await elm(area_kw=11)
    await area.join("a1", 9)
    await area.join("a2", 1)
    await area.close_gate()
    await meter(area, {"a1": 12_000, "a2": 1000})

    # 3 kWh past the phase's limit, at the cap less the grid's price.
    assert owed(area, "scarcity")["a1"] == 5.55


async def test_a_three_phase_home_pays_for_its_part_of_each_overloaded_phase(elm):
    area = await elm()
    for home, kwh in {"big": 3, "a1": 4, "b1": 4}.items():
        await area.join(home, kwh)
    await area.close_gate()
    await meter(area, {"big": 27_000, "a1": 4000, "b1": 4000})

    assert owed(area, "scarcity") == {"big": 11.1, "(scarcity)": -11.1}  # 3 kWh on each of two.


@pytest.mark.parametrize(("home", "need_kwh"), [("big", 9.8), ("lost", 9.4)])
async def test_a_home_on_no_single_phase_is_paid_for_giving_way(elm, home, need_kwh):
    area = await elm()
    await area.join(home, 0, flexible=(Flexible(2, 0.3),))
    await area.join("a1", need_kwh)
    await area.close_gate()
    await meter(area, {home: 600, "a1": round(need_kwh * 1000)})

    # It did without 1.4 kWh that were worth 0.12 more than they cost, and gets the spread too.
    # Its neighbour's price never rose, so that pays nothing.
    assert drawn_wh(area)[home] == 600
    assert owed(area, "scarcity") == pytest.approx({home: -0.175, "(scarcity)": 0.175}, abs=0.001)


async def random_gate(area, hour, seed, more_kwh=()):
    """What the gate's ledger holds, and what each home contracted."""
    rng = Random(seed)
    sunny = rng.random() < 0.3
    for gateway in area.gateways:
        need_kwh = rng.randint(-700, 50) / 100 if sunny else rng.randint(-100, 400) / 100
        uses = [Flexible(rng.randint(1, 500) / 100, rng.uniform(0.1, 0.7)) for _ in range(2)]
        if sunny:
            uses = [Flexible(max(-need_kwh, 0), rng.uniform(-0.05, 0.05))]
        gateway.bid(need_kwh + dict(more_kwh).get(gateway.home, 0), tuple(uses))
    await area.close_gate(hour)
    interval = FIRST.shifted(hour)
    with area.ledger.snapshot() as connection:
        traded = IntervalBooks(connection, interval).traded(set(HOMES))
    return Facts(interval, traded, {}, 100_000), {h: drawn_wh(area, interval)[h] for h in HOMES}


def bills(area, facts, net_wh):
    readings = {h: Reading(facts.interval, max(wh, 0), max(-wh, 0)) for h, wh in net_wh.items()}
    books = reckon(Tariff.of(area.used_settings), replace(facts, readings=readings))
    assert all(sum(amounts.values()) == 0 for amounts in books.amounts.values())
    return {home: books.owed_nano(home) / 1e9 for home in net_wh}


async def test_firm_shares_hold_and_twenty_wh_move_no_bill_by_five_cents(elm):
    area, seen = await elm(margin=0.05, area_kw=22, forward_intervals=0), Counter()
    for home in HOMES:
        await area.join(home)
    for turn, seed in enumerate([*range(14), 23, 268]):
        rng = Random(-seed)
        facts, contracted = await random_gate(area, 2 * turn, seed)
        errors = {home: rng.choice([0, rng.randint(-1500, 2500)]) for home in HOMES}
        drawn = {home: wh + errors[home] for home, wh in contracted.items()}
        before = bills(area, facts, drawn)
        seen.update(
            name for name, each in facts.traded.segments.items() if each.premium_nano_per_wh
        )
        for home, wh in drawn.items():
            # A phase has 9.5 kW for two homes, a third of one more, and the one of unknown phase.
            if 0 <= wh <= 2850:
                assert before[home] <= wh / 1000 * 0.185 + 1e-6, (seed, home)
            unbid = bills(area, facts, drawn | {home: wh + 20})
            assert unbid == pytest.approx(before, abs=0.05), (seed, home)
        facts, contracted = await random_gate(area, 2 * turn + 1, seed, {rng.choice(HOMES): 0.02})
        bid = bills(area, facts, {home: wh + errors[home] for home, wh in contracted.items()})
        assert bid == pytest.approx(before, abs=0.05), seed
    assert seen["a"] >= 3
    assert seen["b"] >= 3


@pytest.mark.parametrize(("spot", "kwh", "bill"), [(3.5, 2, 7.16), (-0.9, -2, 1.88)])
async def test_a_price_past_the_cap_or_the_floor_is_billed_as_published(elm, spot, kwh, bill):
    area = await elm(price=spot)
    await area.join("a1", kwh)
    await area.close_gate()
    await meter(area, {"a1": kwh * 1000})
    assert owed(area)["a1"] == bill
