"""People's names for the home and its loads stay text, in a real browser and a real broker."""

import re

import httpx
from playwright.async_api import expect
from prometheus_client.parser import text_string_to_metric_families

from tests.edge_agent.member import eventually, member
from tests.edge_agent.mqtt.test_mqtt import broker, listening  # noqa: F401
from tests.edge_agent.page.test_page import page_of, phone  # noqa: F401

TANK = 'Warmwasser Küche/+# <b>"{{x}}\\'
NAMES = {"tank": {"name": TANK}, "home_name": "Müller <i>"}


async def test_on_the_page_and_in_metrics(tmp_path, phone):  # noqa: F811
    async with member(tmp_path, **NAMES) as home, page_of(home.agent) as url:
        await phone.goto(url)
        await expect(phone.locator("h1")).to_have_text("Müller <i>")
        await expect(phone.get_by_role("heading", name=TANK, exact=True)).to_be_visible()
        async with phone.expect_navigation():
            await phone.get_by_role("button", name="Heat now").click()
        assert home.load(TANK).is_boosted
        async with httpx.AsyncClient(base_url=url, trust_env=False) as client:
            families = text_string_to_metric_families((await client.get("/metrics")).text)
        assert TANK in {each.labels.get("load") for family in families for each in family.samples}


async def test_in_home_assistant(tmp_path, broker):  # noqa: F811
    broker.start()
    async with (
        member(tmp_path, mqtt=broker.settings, **NAMES) as home,
        listening(broker) as ha,
        home.agent.side_tasks(),
    ):
        await eventually(lambda: ha.state(f"{TANK} heat now") == "OFF")
        await ha.command(f"{TANK} heat now", "ON")
        await eventually(lambda: ha.state(f"{TANK} heat now") == "ON")
        assert ha.entity(f"{TANK} power")["device"]["name"] == "gridpact Müller <i>"
        assert all(re.fullmatch(r"[\w/-]+", topic, re.ASCII) for topic in ha.heard)
