"""A street of three phases. The grid sells at 0.15 and buys at 0.09; the supplier adds 0.01."""

from collections import Counter

import pytest

from coordinator.ledger.segments import segment_records
from coordinator.settlement.intake import Intake
from coordinator.settlement.settler import Settler
from gridpact.market.contracts import MarketId, Stage
from gridpact.market.preferences import Flexible
from gridpact.market.settlement import Reading
from tests.coordinator.grid.test_gates import GridStreet, flat
from tests.coordinator.street import FIRST

STREET = """
[[segments]]
name = "elm"
import_kw = 40
fee_per_kwh = 0.02
homes = ["lost"]
three_phase_homes = ["big"]

[[segments]]
name = "a"
parent = "elm"
phase = "a"
import_kw = 10
homes = ["a1", "a2"]

[[segments]]
name = "b"
parent = "elm"
phase = "b"
import_kw = 10
export_kw = 3
homes = ["b1", "b2"]

[[segments]]
name = "c"
parent = "elm"
phase = "c"
import_kw = 10
"""
CAR, TANK = (Flexible(7, 0.6),), (Flexible(3, 0.3),)


@pytest.fixture
async def elm(tmp_path):
    street = GridStreet(tmp_path)

    async def start(text=STREET, margin=0, price=0.1, area_kw=100, **market):
        (path := tmp_path / "segments.toml").write_text(text)
        grid = {"import_limit_kw": area_kw, "segments": path, "margin": margin, "peak_home_kw": 1}
        await street.start(flat(price), grid, **market)
        return street

    yield start
    await street.stop()
    for gateway in street.gateways:
        await gateway.close()


def drawn_wh(area, interval=FIRST):
    drawn = Counter()
    for stage in Stage:
        drawn.update(area.ledger.positions_wh(MarketId(interval, stage)))
    return drawn


def segments(area, interval=FIRST):
    with area.ledger.snapshot() as connection:
        return segment_records(connection, interval.start)


async def meter(area, net_wh, interval=FIRST):
    """Settles an interval by these readings."""
    await area.coordinator.settlement.idle()
    uploads = [(h, [Reading(interval, max(wh, 0), max(-wh, 0))]) for h, wh in net_wh.items()]
    Intake(area.ledger, area.used_settings.market).store(uploads, interval.end)
    Settler(area.ledger, area.used_settings).settle(interval, interval.end)
