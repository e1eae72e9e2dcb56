"""A real gateway's page, which asks a real coordinator."""

from contextlib import closing

import grpc
import httpx
import pytest

from coordinator.service import open_coordinator
from edge_agent.page import invoices
from edge_agent.page.app import serve_page
from gridpact.v1.billing_pb2 import ListInvoicesRequest
from gridpact.v1.billing_pb2_grpc import BillingServiceStub
from gridpact.wire.channel import open_channel
from simulators.devices import serve_bench, usual_devices
from tests.coordinator.billing.supplier import BILLING, NOVEMBER, Supplier, text_of
from tests.coordinator.settlement.area import FIRST
from tests.coordinator.settlement.home import GATEWAY, Home


@pytest.fixture
async def home(tmp_path, monkeypatch):
    monkeypatch.setattr(invoices, "_PAUSE_S", 0.01)
    with closing((supplier := Supplier(tmp_path)).ledger):
        supplier.live(range(NOVEMBER - 6, NOVEMBER), ann=1000, bo=1000)
        supplier.move_in("ann", "Ann Aalto", "2024-10-31")
        supplier.move_in("bo", "Bo Berg", "2024-10-31")
        supplier.run("close", "2024-10")
        home = Home(supplier)
        supplier.configure(supplier.config.read_text() + BILLING)
        home.clock.advance_to(FIRST.shifted(NOVEMBER).start)
        async with serve_bench(home.house, usual_devices(home.house.spec)) as devices:
            page = 'page = { listen = "127.0.0.1:0" }'
            home.config.write_text(GATEWAY.format(url=devices["meter"].url) + page)
            yield home


async def test_a_household_sees_its_own_invoices_and_nobody_elses(home):
    supplier = home.area
    async with (
        open_coordinator(supplier.settings, home.clock) as coordinator,
        home.gateway(coordinator) as agent,
        serve_page(agent.monitor, agent.overrides, agent.settings.page) as url,
        httpx.AsyncClient(base_url=url, trust_env=False, timeout=60) as browser,
    ):

        async def visible():
            listed = (await browser.get("/invoices")).text
            numbers = [f"INV-{n:06}" for n in range(1, 6)]
            got = {each: await browser.get(f"/invoices/{each}.pdf") for each in numbers}
            assert all((each in listed) == got[each].is_success for each in numbers)
            return [text_of(reply.content) for reply in got.values() if reply.is_success]

        assert 'href="/invoices"' in (await browser.get("/")).text
        (own,) = await visible()
        assert "Ann Aalto" in own

        owner = ("--vacancy", "Elm Housing", "--address", "2 Elm Street")
        supplier.run("customer", "move-out", "ann", "--on", "2024-10-31 20:00", *owner)
        assert await visible() == []

        supplier.move_in("ann", "Cy Chen", "2024-10-31 22:00")
        assert len(supplier.json("close", "2024-10")) == 3
        (own,) = await visible()
        assert "Cy Chen" in own

        await coordinator.server.stop()
        unreached = await browser.get("/invoices")
        assert (unreached.status_code, "INV-" in unreached.text) == (503, False)


async def test_a_revoked_gateway_gets_none(home):
    async with open_coordinator(home.area.settings, home.clock) as coordinator:
        credentials = coordinator.server.issuer.authority.issue("ann")
        async with open_channel(coordinator.address, credentials) as channel:
            ask = BillingServiceStub(channel).ListInvoices
            assert len((await ask(ListInvoicesRequest())).invoices) == 1
            coordinator.server.issuer.revoke("ann")

            with pytest.raises(grpc.aio.AioRpcError, match="has been revoked"):
                await ask(ListInvoicesRequest())
