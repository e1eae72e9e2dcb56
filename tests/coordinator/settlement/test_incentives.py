"""One home bids in several ways at real gates, and always draws the same."""

import pytest

from coordinator.ledger.schema import journal
from coordinator.settlement.intake import Intake
from coordinator.settlement.settler import Settler
from gridpact.market.settlement import Reading
from tests.coordinator.settlement.area import GRID, Area
from tests.coordinator.street import FIRST, Street, in_real_time, vanishing


async def bill(folder, drawn_kwh, bid_kwh, others_kwh, **script):
    street = Street(folder)
    await street.start()
    try:
        await street.join("others", others_kwh)
        if bid_kwh is not None:
            await street.join("ann", bid_kwh, **script)
        await street.close_gate()
        await street.coordinator.settlement.idle()
        uploads = [
            (home, [Reading(FIRST, max(kwh, 0) * 1000, max(-kwh, 0) * 1000)])
            for home, kwh in (("ann", drawn_kwh), ("others", others_kwh))
        ]
        Intake(street.ledger, street.settings().market).store(uploads, FIRST.end)
        Settler(street.ledger, street.settings()).settle_due(FIRST.end)
        rows = street.ledger.read(journal.select().where(journal.c.account == "ann"))
        return sum(row.amount_nano for row in rows)
    finally:
        await street.stop()
        for gateway in street.gateways:
            await gateway.close()


@pytest.mark.parametrize(
    ("drawn_kwh", "others_kwh", "wrong_bids_kwh"),
    [
        (1, 5, [None, 0, 2]),
        (10, 2, [None, 5, 9, 12]),  # large enough to move the price
        (-6, 15, [None, -3, -5, -8]),  # a seller that holds back
        (6, 22, [None, 2, 3]),  # past the generators' 25 kW
    ],
)
async def test_a_true_bid_is_cheapest(tmp_path, drawn_kwh, others_kwh, wrong_bids_kwh):
    honest = await bill(tmp_path / "honest", drawn_kwh, drawn_kwh, others_kwh)

    for bid in wrong_bids_kwh:
        assert await bill(tmp_path / str(bid), drawn_kwh, bid, others_kwh) > honest, bid


@pytest.mark.parametrize("hedge_kwh", [1, 6])
async def test_leaving_a_forward_position_open_gains_nothing(tmp_path, hedge_kwh):
    unwound = await bill(tmp_path / "unwound", 3, 3, 8, hedge_kwh=hedge_kwh)
    left = await bill(
        tmp_path / "left", 3, 3, 8, hedge_kwh=hedge_kwh, meddle=in_real_time(vanishing)
    )

    assert left > unwound


def test_hiding_demand_to_keep_the_feeder_from_binding_gains_nothing(area, tmp_path):
    area.trade(0, {"ann": 3000, "bob": 2000}, price=300_000, **GRID)
    area.meter(0, ann=3000, bob=2000)
    (tmp_path / "hidden").mkdir()
    hidden = Area(tmp_path / "hidden")
    # The price stays at the grid's, so bob takes the kWh that he would have put off.
    hidden.trade(0, {"ann": 2000, "bob": 3000}, **GRID)
    hidden.meter(0, ann=3000, bob=3000)

    assert hidden.settle()["ann"] > area.settle()["ann"]
    hidden.ledger.close()


@pytest.mark.parametrize("others_wh", [0, 1000, -1000])
def test_an_export_that_was_not_bid_earns_the_spread_less_than_one_that_was(area, others_wh):
    """The grid pays 0.04, the fee is 0.01 and the spread 0.02."""
    if others_wh > 0:
        area.trade(0, {"bob": others_wh}, **GRID)
    else:
        area.export(0, {"bob": -others_wh}, 30_000)
    area.meter(0, ann=-3000, bob=others_wh)

    assert area.settle()["ann"] == -3000 * (30_000 - 20_000)
    assert area.owed("scarcity") == {}
