import signal
from contextlib import asynccontextmanager
from xml.etree import ElementTree

import httpx
import pytest
from pydantic import ValidationError
from starlette.responses import JSONResponse
from starlette.routing import Route

from gridpact.web.charts import Series, chart
from gridpact.web.monitoring import health_route
from gridpact.web.pages import read_form
from gridpact.web.server import serve
from gridpact.web.settings import PageSettings


async def echo(request):
    return JSONResponse(await read_form(request))


@asynccontextmanager
async def site(**settings):
    routes = [Route("/", echo, methods=["GET", "POST"]), health_route(lambda: {"disk": False})]
    async with (
        serve(routes, PageSettings(**settings)) as url,
        httpx.AsyncClient(base_url=url, trust_env=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "settings",
    [{"listen": "0.0.0.0:80"}, {"listen": "[::]:80"}, {"listen": "pi:80"}, {"hosts": ["pi.lan"]}],
)
def test_a_page_that_others_can_reach_needs_a_password(settings):
    with pytest.raises(ValidationError, match="set a password"):
        PageSettings(**settings)
    assert "long enough" not in repr(PageSettings(**settings, password="long enough"))


async def test_everything_but_health_needs_the_password():
    async with site(password="long: enough") as client:
        assert (await client.get("/")).status_code == 401
        assert (await client.get("/", auth=("me", "long"))).status_code == 401
        assert (await client.get("/", headers={"authorization": "Basic x"})).status_code == 401
        assert (await client.get("/", auth=("me", "long: enough"))).status_code == 200
        health = await client.get("/health")
        assert (health.status_code, health.json()["checks"]) == (503, {"disk": False})


async def test_only_the_page_itself_may_act():
    async with site() as client:
        own = str(client.base_url).rstrip("/")
        for headers, status in (
            ({}, 200),
            ({"origin": own}, 200),
            ({"origin": own, "sec-fetch-site": "same-origin"}, 200),
            ({"origin": "http://other.example"}, 403),
            ({"origin": "http://127.0.0.1:1"}, 403),
            ({"origin": "null"}, 403),
            ({"sec-fetch-site": "same-site"}, 403),
            ({"sec-fetch-site": "cross-site"}, 403),
        ):
            answer = await client.post("/", headers=headers)
            assert answer.status_code == status, headers
            assert "default-src 'none'" in answer.headers["content-security-policy"]
        assert (await client.post("/", data={"a": "x" * 5000})).status_code == 413


async def test_it_answers_only_to_its_own_names_and_leaves_signals_alone():
    handler = signal.getsignal(signal.SIGTERM)
    async with site(password="long enough", hosts=["Pi.example"]) as client:
        assert signal.getsignal(signal.SIGTERM) is handler
        for host, status in (
            ("localhost:7480", 200),
            ("[::1]:7480", 200),
            ("pi.example", 200),
            ("other.example", 421),
            ("localhost.other.example", 421),
        ):
            answer = await client.get("/", headers={"host": host}, auth=("", "long enough"))
            assert answer.status_code == status, host


def test_a_chart_stacks_bars_breaks_lines_at_gaps_and_keeps_names_as_text():
    series = [
        Series("<b>", [1, -1, 0], "bars"),
        Series("upper", [2, 0, 0], "bars"),
        Series("line", [1, None, 2]),
    ]
    drawing = ElementTree.fromstring(chart("title", ["a", "b", "c"], series, unit="kW"))
    assert [key.text for key in drawing.iter("li")] == ["kW", "<b>", "upper", "line"]
    # The scale runs from 3 at the top to -1, so a unit is 25 high and zero is at 75.
    assert [path.get("d") for path in drawing.iter("path")] == [
        "M0.1 75.0V50.0h0.8V75.0zM1.1 75.0V100.0h0.8V75.0z",
        "M0.1 50.0V0.0h0.8V50.0z",
        "M0 50.0h1M2 25.0h1",
    ]
