"""A real gateway on a tree, beside a roof and another home."""

import httpx

from coordinator.segments.tree import Place, Segment, Tree
from edge_agent.page.app import serve_page
from tests.coordinator.scripted import ScriptedGateway
from tests.edge_agent.member import member


async def test_the_page_tells_what_came_from_neighbours_and_names_none(tmp_path):
    places = dict.fromkeys(["elm-4", "roof", "flat"], Place.on("elm"))
    tree = Tree((Segment("elm", None, 30, 30, fee_per_kwh=0.1),), places)
    grid = {"import_limit_kw": 30, "segments": tree, "prices": {"path": tmp_path / "prices"}}
    async with (
        member(tmp_path, market={"grid": grid, "generators": []}) as home,
        httpx.AsyncClient(trust_env=False) as client,
    ):
        coordinator, agent = home.coordinator, home.agent
        neighbours = [ScriptedGateway("roof", -20), ScriptedGateway("flat", 1)]
        for each in neighbours:
            await each.connect(
                coordinator.address, coordinator.server.issuer.authority.issue(each.home)
            )
        await home.live(38, gates=True)
        month = agent.monitor.snapshot().month
        async with serve_page(agent.monitor, agent.overrides, agent.settings.page) as url:
            page = (await client.get(url)).text
        for each in neighbours:
            await each.close()

    # The roof covers the street, so all of this home's energy is spared the fee.
    assert month.from_neighbours_wh == month.import_wh > 0
    assert f"which saved you {month.neighbours_saved:.2f} EUR" in page
    assert month.neighbours_saved >= 0.1 * month.import_wh / 1000
    assert "roof" not in page
    assert not coordinator.gateways.dispute_count
