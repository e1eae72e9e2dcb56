"""Many gateways at once, and settlement's backlog beside a gate."""

import asyncio

from coordinator.grid.expectations import estimate_demand_wh
from coordinator.ledger.schema import settled_intervals
from coordinator.settlement.runner import SettlementRunner
from gridpact.certificates import holder_of
from simulators.clock import VirtualClock
from tests.coordinator.settlement.area import FIRST, Area
from tests.coordinator.street import street  # noqa: F401


async def test_homes_that_arrive_together_each_catch_up_from_their_own_cursor(street):  # noqa: F811
    await street.start()
    ann, bob = await street.join("ann", 1), await street.join("bob", 2)
    await street.close_gate()
    resuming = {"ledger_id": street.ledger.id, "cursor": bob.awards[0].sequence}

    new_ann, new_bob, cat = await asyncio.gather(
        street.join("ann", 1), street.join("bob", 2, **resuming), street.join("cat", 1)
    )

    await new_ann.wait_for_awards(2)
    await new_bob.wait_for_awards(1)
    assert (new_ann.awards, new_bob.awards, cat.awards) == (ann.awards, bob.awards[1:], [])
    assert [each.welcome.latest_sequence for each in (new_ann, new_bob, cat)] == [3, 4, 0]


async def test_a_refused_certificate_spoils_no_other_in_its_batch(street):  # noqa: F811
    await street.start()
    issuer = street.coordinator.server.issuer
    old, new, revoked, other = (
        holder_of(issuer.authority.issue(home).certificate) for home in ("ann", "ann", "bob", "cat")
    )
    issuer.register.revoke("bob")

    assert issuer.admit_all([new, revoked, old, other]) == [
        None,
        'this certificate of "bob" has been revoked',
        'this certificate of "ann" has been replaced by a newer one',
        None,
    ]


async def test_a_backlog_of_settlement_waits_while_it_is_held(tmp_path):
    area = Area(tmp_path)
    for hour in range(3):
        area.trade(hour, {"ann": 1000})
    runner = SettlementRunner(area.ledger, area.settings, VirtualClock(FIRST.shifted(3).start))

    with runner.holding():
        runner.settle_soon()
        await asyncio.sleep(0.3)
        assert area.ledger.read(settled_intervals.select()) == []
    await runner.idle()

    assert len(area.ledger.read(settled_intervals.select())) == 3
    area.ledger.close()


def test_an_absent_home_is_estimated_alike_alone_and_among_very_many(tmp_path, ledger_keys):
    area = Area(tmp_path, ledger_keys)
    crowd = {f"home-{number}": 10 for number in range(1200)}
    area.trade(0, crowd | {"ann": 1000})
    area.trade(24, {"ann": 2000})
    area.trade(48, crowd)

    for absent in ({"ann"}, {"ann", *crowd}):
        demand_wh = estimate_demand_wh(area.ledger, FIRST.shifted(72), absent, area.settings.market)
        assert demand_wh["ann"] == 1500
    assert demand_wh["home-1199"] == 10
    area.ledger.close()
