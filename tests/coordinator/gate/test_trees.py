"""Gates on a tree, over loopback gRPC."""

from collections import Counter

import pytest
from structlog.testing import capture_logs

from gridpact.errors import InputError
from gridpact.market.preferences import Flexible
from tests.coordinator.elm_street import CAR, STREET, TANK, drawn_wh, segments
from tests.coordinator.grid.test_gates import needing
from tests.coordinator.street import FIRST, REAL_TIME, silent


async def test_a_full_phase_has_its_own_price_and_the_others_do_not_pay_it(elm):
    area = await elm(margin=0.05)
    await area.join("a1", 1, flexible=CAR)
    await area.join("a2", 1, flexible=TANK)
    await area.join("b1", 1, flexible=TANK)

    record = await area.close_gate()

    assert area.deals(REAL_TIME) == {
        ("grid", "supplier", 13_500, 150_000),
        ("supplier", "a1", 8000, 300_000),
        ("supplier", "a2", 1500, 300_000),
        ("supplier", "b1", 4000, 180_000),
    }
    assert record.price_nano_per_wh == 150_000
    assert segments(area)["a"] == ("a", 290_000, 120_000, 9500, 10_000, 10_000)
    assert segments(area)["b"] == ("b", 170_000, 0, 4000, 10_000, 3000)


async def test_a_phase_full_of_exports_curtails_its_own_roofs(elm):
    area = await elm()
    await area.join("b1", -5, flexible=(Flexible(5, 0),))
    await area.join("a1", 6)

    await area.close_gate()

    assert ("b1", "supplier", 3000, 0) in area.deals(REAL_TIME)
    assert segments(area)["b"].premium_nano_per_wh == -170_000


@pytest.mark.parametrize("method", ["ascending", "descending"])
async def test_the_papers_methods_keep_a_phase_within_its_limit(elm, method):
    coarse = {"trade_wh": 1000, "tick_per_kwh": 0.01, "price_floor_per_kwh": 0.05}
    area = await elm(
        method=method, price_cap_per_kwh=0.4, home_limit_kw=8, forward_intervals=0, **coarse
    )
    await area.join("a1", 1, flexible=CAR)
    await area.join("a2", 1, flexible=TANK)

    record = await area.close_gate()

    assert record.method == method
    assert (drawn_wh(area)["a1"], drawn_wh(area)["a2"]) == (8000, 2000)


async def test_hedges_and_an_absent_home_count_against_their_own_segment(elm):
    area = await elm(absent_home_kw=3)
    await area.join("a1", 1, flexible=(Flexible(20, 0.6),), hedge_kwh=9)
    await area.join("a2", meddle=lambda gateway, *_: gateway.call.cancel())
    await area.join("b1", 1, flexible=(Flexible(20, 0.6),), hedge_kwh=2)

    record = await area.close_gate()

    assert [drawn_wh(area)[each] for each in ("a1", "b1", "grid")] == [7000, 10_000, -20_000]
    assert (record.absent_wh, record.shortfall_wh, record.surplus_wh) == (3000, 0, 0)


async def test_a_hedge_past_a_limit_that_was_lowered_shows_in_the_segments_load(elm, tmp_path):
    area = await elm(forward_intervals=2)
    await area.join("a1", 2, hedge_kwh=4)
    await area.close_gate()
    (tmp_path / "segments.toml").write_text(STREET.replace("import_kw = 10", "import_kw = 0"))

    record = await area.close_gate(1)

    loads_wh = [segments(area, FIRST.shifted(1))[each].flow_wh for each in ("elm", "a")]
    assert (record.shortfall_wh, loads_wh) == (2000, [2000, 2000])


async def test_a_segments_limit_is_lowered_for_a_period_after_its_forward_market(elm, tmp_path):
    area = await elm(forward_intervals=4)
    for home in ("a1", "b1"):
        await area.join(home, 1, flexible=CAR, hedge_kwh=8)
    await area.close_gate()

    period = f"start = {FIRST.shifted(1)}\nend = {FIRST.shifted(3)}\nimport_kw = 3\n"
    (tmp_path / "limits.toml").write_text(f'[[limits]]\nsegment = "a"\n{period}')
    await area.close_gate(1)
    (tmp_path / "segments.toml").write_text(STREET.replace('name = "a"', 'name = "l1"'))
    with capture_logs() as logs:
        await area.close_gate(2)
    await area.close_gate(3)

    drawn = [drawn_wh(area, FIRST.shifted(n)) for n in range(4)]
    assert [each["a1"] for each in drawn] == [8000, 3000, 3000, 8000]
    assert [each["b1"] for each in drawn] == [8000] * 4
    assert any('no segment is called "a"' in each.get("cause", "") for each in logs)


@pytest.mark.parametrize(("home", "part"), [("big", 1 / 3), ("lost", 1), ("stranger", 1)])
async def test_a_home_on_no_single_phase_gets_its_need_and_overloads_none(elm, home, part):
    area = await elm()
    await area.join(home, 6, flexible=(Flexible(11, 0.5),))
    await area.join("a1", 1, flexible=(Flexible(20, 0.6),))
    await area.join("b1", 1, flexible=TANK)

    record = await area.close_gate()

    drawn = drawn_wh(area)
    assert record.shortfall_wh == 0
    assert drawn[home] > 6000
    assert 9950 <= drawn["a1"] + part * drawn[home] <= 10_000
    assert drawn["b1"] + part * drawn[home] <= 10_000


async def test_one_home_of_unknown_phase_cannot_make_room_for_another(elm):
    area = await elm()
    await area.join("lost", -2)
    await area.join("stranger", 1, flexible=(Flexible(20, 0.5),))
    await area.join("a1", 4)

    await area.close_gate()

    assert 5900 <= drawn_wh(area)["stranger"] <= 6000
    assert segments(area)["a"].flow_wh == 4000 + drawn_wh(area)["stranger"]


async def test_a_three_phase_home_may_have_all_that_idle_phases_carry(elm):
    area = await elm()
    await area.join("big", 2, flexible=(Flexible(20, 0.5),))
    await area.join("a1", 1)

    await area.close_gate()

    assert ("supplier", "big", 22_000, 180_000) in area.deals(REAL_TIME)


async def test_a_phase_that_holds_a_three_phase_home_back_is_used_up_and_shown_as_full(elm):
    area = await elm()
    await area.join("big", 0, flexible=(Flexible(11, 0.5),))
    for home in ("a1", "a2"):
        await area.join(home, 4)

    await area.close_gate()

    # The 2 kW that are left on the phase carry a third of it. From the grid it would cost 0.18.
    assert ("supplier", "big", 6000, 500_000) in area.deals(REAL_TIME)
    assert [segments(area)[each].premium_nano_per_wh for each in "abc"] == [320_000, 0, 0]


async def test_an_edit_to_the_file_holds_from_the_next_gate(elm, tmp_path):
    area = await elm()
    await area.join("new", 1, flexible=(Flexible(20, 0.5),))
    await area.join("a1", 9)
    with capture_logs() as logs:
        await area.close_gate()
    (tmp_path / "segments.toml").write_text(f'{STREET}homes = ["new"]\n')
    await area.close_gate(1)

    assert [drawn_wh(area, FIRST.shifted(n))["new"] for n in range(2)] == [1000, 10_000]
    assert [each["homes"] for each in logs if "no place" in each["event"]] == [["new"]]


async def test_each_home_is_told_its_own_segments_prices_and_shares(elm):
    text = STREET.replace('phase = "b"', 'phase = "b"\nfee_per_kwh = 0.005')
    area = await elm(text, absent_home_kw=0.5, answer_timeout_s=0.3)
    car = needing((0, 4, 28_000, 7000))
    a1, a2, b1 = [await area.join(home, 1, meddle=car) for home in ("a1", "a2", "b1")]
    await area.join("b2", meddle=silent)

    await area.close_gate()

    assert (a1.outlooks[0].expected_ticks[0], b1.outlooks[0].expected_ticks[0]) == (1700, 1750)
    # Each phase has 10 kW for two homes, which peak at 1 kW. The silent one keeps its 4 kW.
    assert [each.outlooks[0].share_wh[0] for each in (a1, a2, b1)] == [4500, 4500, 5000]
    assert [each.outlooks[0].standing_share_w for each in (a1, a2, b1)] == [4000, 4000, 4000]


async def test_a_segment_that_usually_exports_is_expected_to_be_cheaper_by_its_fee(elm):
    area = await elm(STREET.replace('phase = "b"', 'phase = "b"\nfee_per_kwh = 0.005'))
    roof = await area.join("b1", -2)
    await area.join("a1", 5)
    await area.close_gate()
    await area.close_gate(1)

    assert roof.outlooks[1].expected_ticks[22:25] == (1750, 1650, 1750)


@pytest.mark.parametrize(("price", "need_kwh"), [(3.5, 2), (-0.9, -2)])
async def test_fees_do_not_stop_energy_at_a_price_past_the_cap_or_the_floor(elm, price, need_kwh):
    area = await elm(price=price)
    await area.join("a1", need_kwh)
    await area.close_gate()
    assert area.imported_wh() == need_kwh * 1000


async def test_fees_in_cents_are_refused(elm):
    with pytest.raises(InputError, match=r'segments.toml: the fees on the way to "elm" come to 2 '):
        await elm(STREET.replace("0.02", "2"))


def counting(rounds):
    def meddle(gateway, quotes, answers):
        rounds[gateway.home] += 1
        return answers

    return meddle


async def test_later_rounds_go_only_to_homes_whose_answers_are_in_doubt(elm):
    area, rounds = await elm(forward_intervals=0), Counter()
    for home, flexible in {"a1": CAR, "a2": TANK, "b1": TANK}.items():
        await area.join(home, 1, flexible=flexible, meddle=counting(rounds))

    record = await area.close_gate()

    # The first round carries the survey. The tank on the full phase sets its price.
    assert rounds == {"a1": 2, "a2": 1 + record.rounds, "b1": 2}
    assert record.rounds > 2


async def test_a_phase_finds_its_price_when_the_only_home_in_doubt_falls_silent(elm):
    area, rounds = await elm(forward_intervals=0, absent_home_kw=3), Counter()

    def leaving(gateway, quotes, answers):
        counting(rounds)(gateway, quotes, answers)
        return answers if rounds["a2"] < 3 else gateway.call.cancel() and None

    await area.join("a1", 1, flexible=CAR)
    await area.join("a2", 1, flexible=TANK, meddle=leaving)

    await area.close_gate()

    assert ("supplier", "a1", 7000, 600_000) in area.deals(REAL_TIME)
