"""What the operator sees of a tree."""

import re

import httpx
import pytest

from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page
from gridpact.web.settings import PageSettings
from tests.coordinator.elm_street import CAR, TANK, meter
from tests.coordinator.page.watched import Watched
from tests.coordinator.street import FIRST


@pytest.fixture
async def seen(elm):
    """Phase a was full in the first hour, and then its homes drew 2 kW too much.

    In the second, a stranger needs a little, so the car's bid sets the price.
    """
    area = await elm()
    await area.join("a1", 2, flexible=CAR)
    await area.join("a2", 1, flexible=TANK)
    await area.join("b1", -1.5)
    await area.close_gate()
    await area.join("stranger", 0.1)
    await area.close_gate(1)
    await meter(area, {"a1": 11_000, "a2": 1000, "b1": -1500})
    area.clock.advance_to(FIRST.end + 60)
    watched = Watched(area)
    watched.monitor = Monitor(area.coordinator, area.used_settings, area.clock)
    async with (
        watched.monitor.running(),
        serve_page(watched.monitor, PageSettings()) as watched.url,
        httpx.AsyncClient(base_url=watched.url, trust_env=False, timeout=60) as client,
    ):
        watched.get = client.get
        yield watched


async def test_the_tree_shows_each_segments_loading_and_price(seen):
    assert await seen.rows(f"/network?at={FIRST.start}", "tree") == [
        ["elm", "6", "26%", "8.5 of 40.0", "10.5", "0.1700"],
        ["a", "4", "120% over", "10.0 of 10.0", "12.0", "0.2900"],
        ["b", "4", "50% out", "-1.5 of 3.0", "-1.5", "0.1700"],
        ["c", "2", "0%", "0.0 of 10.0", "0.0", "0.1700"],
    ]
    assert [row[:3] for row in await seen.rows("/network?segment=a", "tree")] == [
        ["a", "4", "100% full"]
    ]
    # 2 kWh of overload at 1.85, and 3 kWh kept from the tank at 0.12.
    assert await seen.rows("/network", "scarcity") == [["a", "2", "1", "4.06", "0.54"]]


async def test_a_wrong_address_is_refused_and_an_early_one_has_no_tree(seen):
    answer = await seen.get("/network?segment=<i>")
    assert (answer.status_code, "&lt;i&gt;" in answer.text) == (404, True)
    assert (await seen.get("/network?span=decade")).status_code == 400
    assert re.search("No tree .* in force", (await seen.get("/network?at=1")).text)


async def test_metrics_and_warnings_name_the_segment(seen):
    metrics = await seen.metrics()
    assert metrics["segment_metered_load_watts", "a"] == 12_000
    assert metrics["segment_metered_limit_watts", "b"] == 3000
    assert metrics["segment_premium_per_kwh", "a"] == 0.42
    assert metrics["unplaced_homes",] == 1
    assert {
        "in the last settled interval a carried 12.0 kW, past its limit of 10.0 kW",
        "no segment is given for 1 home: stranger",
    } <= set((await seen.get("/status.json")).json()["warnings"])
