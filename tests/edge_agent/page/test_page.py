"""The household's page in headless Chromium, and what it serves to programs."""

import re
import shutil
import socket

import httpx
import pytest
from playwright.async_api import async_playwright, expect
from prometheus_client.parser import text_string_to_metric_families

from edge_agent.page.app import serve_page
from gridpact.web import server
from tests.conftest import unavailable
from tests.edge_agent.member import eventually, member

expect.set_options(timeout=30_000)


def page_of(agent):
    return serve_page(agent.monitor, agent.overrides, agent.settings.page)


@pytest.fixture
async def phone():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        unavailable("needs Chromium")
    async with async_playwright() as playwright:
        arguments = ["--disable-background-networking", "--disable-component-update"]
        browser = await playwright.chromium.launch(executable_path=chromium, args=arguments)
        yield await browser.new_page(viewport={"width": 360, "height": 740})
        await browser.close()


async def test_the_buttons_switch_the_simulated_house(tmp_path, phone):
    requested, complaints = [], []
    phone.on("request", lambda request: requested.append(request.url))
    phone.on("console", lambda message: complaints.append(message.text))

    async def press(part, name):
        async with phone.expect_navigation():
            await part.get_by_role("button", name=name).click()

    async with member(tmp_path, has_car=True, period_s=20) as home:
        await home.live()
        async with page_of(home.agent) as url:
            await phone.goto(url)
            tank = phone.locator("#load-tank")
            assert home.house.powers().heater_w == 0

            await press(phone, "Heat now")
            await press(phone, "Charge now")
            await home.live(2)
            assert home.house.powers().heater_w == 3000
            assert home.house.powers().car_w == pytest.approx(16 * 230, rel=0.02)
            # With no reload.
            await expect(tank).to_contain_text("Heating: you asked for it")
            await expect(phone.locator("#now")).to_contain_text("7.3 kW")

            await press(tank, "Cancel")
            await home.live()
            assert home.house.powers().heater_w == 0

            await expect(phone.locator("#warnings")).to_be_hidden()
            home.devices["charger"].device.fail("F")
            await home.live()
            await expect(phone.locator("#warnings")).to_contain_text("car will be 5.9 kWh short")

            await phone.get_by_label("Away until").fill("2024-06-08T18:00")
            await press(phone, "Set")
            await expect(phone.locator("#away")).to_contain_text("Away until Sat 8 Jun 18:00")
            await press(phone, "We are back")
            assert home.agent.overrides.away_until is None

            assert await phone.evaluate("document.documentElement.scrollWidth") == 360
            assert all(address.startswith(url) for address in requested)
            assert complaints == []
        await expect(phone.get_by_role("alert")).to_contain_text("No answer")


async def test_it_tells_what_was_bought_and_what_it_has_cost(tmp_path):
    """The tank is at its floor and is due at 01:00, so it has to buy the first hour."""
    due = {"ready_by": ["01:00"], "target_c": 55, "disinfect_every_days": 0}
    async with (
        member(tmp_path, start_c=45, tank=due) as home,
        page_of(home.agent) as url,
        httpx.AsyncClient(base_url=url, trust_env=False) as client,
    ):
        await home.live(2, gates=True)
        text = re.sub(r"<[^>]+>", "", (await client.get("/")).text)
        bought = re.search(r"Heating: bought (\S+) kWh at 0\.06\b", text)
        # 10 K in 200 litres is 2.3 kWh, and a little came before the hour.
        assert 1.8 <= float(bought[1]) <= 3
        assert "Off: no car is plugged in" in text

        await home.live(24, gates=True)
        await eventually(lambda: home.agent.monitor.snapshot().today.intervals)
        snapshot = (await client.get("/status.json")).json()
        today = snapshot["today"]
        assert today["import_wh"] >= 600 + 1800
        assert today["amount"] == pytest.approx(0.06 * today["import_wh"] / 1000, rel=0.25)
        assert snapshot["month"] == today
        assert snapshot["ahead"][0]["price_per_kwh"] == pytest.approx(0.06)

        families = text_string_to_metric_families((await client.get("/metrics")).text)
        samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert samples["gridpact_gateway_cycles_total",] == 27
        assert samples["gridpact_gateway_check_ok", "coordinator"] == 1
        water_c = samples["gridpact_gateway_load_temperature_celsius", "tank"]
        assert water_c == pytest.approx(home.house.tank_c, abs=0.2)
        assert ("gridpact_gateway_pv_power_watts",) not in samples
        assert (await client.get("/health")).status_code == 200

        home.clock.advance_to(home.clock.now() + 3600)
        health = await client.get("/health")
        assert (health.status_code, health.json()["checks"]["control"]) == (503, False)
        assert "the control of loads has stalled" in (await client.get("/")).text


async def test_a_refusal_is_shown_as_text(tmp_path):
    async with (
        member(tmp_path) as home,
        page_of(home.agent) as url,
        httpx.AsyncClient(base_url=url, trust_env=False) as client,
    ):
        answer = await client.post("/away", data={"until": "<b>soon</b>"})
        assert answer.status_code == 400
        assert "&lt;b&gt;soon&lt;/b&gt;&#34; is not a time" in answer.text


async def test_a_page_that_listens_on_a_name_follows_it_to_a_new_address(tmp_path, monkeypatch):
    def answers_at(address):
        with socket.socket() as client:
            return client.connect_ex((address, port)) == 0

    def look_up(name, *more):
        asked.append(name)
        return real(names.get(name, name), *more)

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    names, asked, real = {"pi.local": "127.0.0.1"}, [], socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(server, "_LOOK_UP_EVERY_S", 0.01)
    page = {"listen": f"pi.local:{port}", "password": "long enough"}
    async with member(tmp_path, page=page) as home, home.agent.side_tasks():
        await eventually(lambda: asked.count("pi.local") > 3)
        assert answers_at("127.0.0.1")
        names["pi.local"] = "127.0.0.2"
        await eventually(lambda: answers_at("127.0.0.2"))
        assert not answers_at("127.0.0.1")
