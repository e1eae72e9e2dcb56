"""Metrics, both health services and the example alert rules."""

from pathlib import Path

import grpc
import httpx
import promql_parser
import pytest
import yaml
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from prometheus_client.parser import text_string_to_metric_families
from structlog.testing import capture_logs

from coordinator.monitoring.monitor import Monitor
from coordinator.page.app import serve_page as serve_operator_page
from coordinator.settings import CoordinatorSettings
from edge_agent.page.app import serve_page as serve_household_page
from gridpact.web.settings import PageSettings
from gridpact.wire.channel import open_channel
from tests.coordinator.page.watched import SETTINGS
from tests.coordinator.settlement.area import FIRST
from tests.edge_agent.member import MARKET, member
from tests.postgres import sqlite_only

ALERTS = Path(__file__).parents[3] / "deploy/examples/alerts.yml"


async def test_the_metrics_follow_a_real_gate_and_its_settlement(watched):
    await watched.join("ann", 2)
    await watched.join("bob", 23, disputes=True)
    await watched.monitor.close_gate()
    watched.go_to(0)
    metrics = await watched.metrics()

    assert metrics["gateways", "connected"] == metrics["market_homes", "real-time"] == 2
    assert metrics["market_shortfall_watt_hours", "real-time"] == 5000
    assert metrics["contracted_load_watts",] == metrics["limit_watts",] == 20_000
    assert metrics["traded_until_timestamp_seconds", "forward"] == FIRST.start + 7200
    assert metrics["gates_total",] == metrics["disputes_total",] == 1
    assert ("imbalance_watt_hours",) not in metrics

    watched.area.meter(0, ann=2000, bob=19_500)
    watched.area.settle()
    assert (await watched.metrics())["imbalance_watt_hours",] == 1500
    assert (await watched.get("/status.json")).json()["warnings"] == [
        "the market of 27 Oct 00:00 was 5.00 kWh short",
        "the last settled interval drew 21.5 kW, past the limit of 20.0 kW",
    ]


@sqlite_only
async def test_both_health_services_tell_of_a_missed_gate_and_late_settlement(watched):
    async def failing():
        await watched.monitor.refresh()
        answer = await watched.get("/health")
        serving = (await stub.Check(HealthCheckRequest())).status == HealthCheckResponse.SERVING
        failed = [name for name, passes in answer.json()["checks"].items() if not passes]
        assert (answer.status_code, serving) == ((503, False) if failed else (200, True))
        return failed

    credentials = watched.coordinator.server.issuer.authority.issue("probe")
    async with open_channel(watched.coordinator.address, credentials) as channel:
        stub = HealthStub(channel)
        assert await failing() == []
        watched.go_to(0)
        assert await failing() == ["gates"]
        for hour in range(5):
            watched.area.trade(hour, {"ann": 1000})
        watched.go_to(2.9)
        assert await failing() == []
        watched.go_to(3.1)
        assert await failing() == ["settlement"]
        watched.area.settle(3)
        assert await failing() == []
        with pytest.raises(grpc.aio.AioRpcError, match="NOT_FOUND"):
            await stub.Watch(HealthCheckRequest(service="other")).read()


@sqlite_only
async def test_a_gate_from_before_the_start_is_not_held_against_it(watched):
    watched.go_to(0.5)
    await watched.restart()

    assert (await watched.get("/status.json")).json()["working"]


@sqlite_only
async def test_a_damaged_ledger_shows_everywhere(watched):
    with watched.area.ledger.writing() as connection:
        connection.exec_driver_sql("ALTER TABLE markets RENAME TO lost")
    with capture_logs():
        with pytest.raises(Exception, match="no such table"):
            await watched.monitor.close_gate()
        await watched.coordinator.settlement.idle()

    metrics = await watched.metrics()
    assert (metrics["check_ok", "ledger"], metrics["gate_failures_total",]) == (0, 1)
    for address in ("/", "/generators/diesel.json"):
        answer = await watched.get(address)
        assert (answer.status_code, "no such table: markets" in answer.text) == (503, True)


@sqlite_only
async def test_a_password_guards_all_but_health(watched):
    watched.area.configure(f'{SETTINGS}page.password = "open sesame"')
    await watched.restart()
    await watched.monitor.refresh()

    for address in ("/", "/metrics", "/status.json", "/generators/diesel.json"):
        assert (await watched.get(address)).status_code == 401
        assert (await watched.get(address, auth=("", "open sesame"))).status_code == 200
    assert (await watched.get("/health")).status_code == 200


async def test_each_metric_and_label_in_an_alert_rule_is_served(tmp_path):
    grid = {"import_limit_kw": 10, "prices": {"path": tmp_path / "prices"}}
    market = MARKET | {"grid": grid | {"segments": ALERTS.with_name("segments.toml")}}
    async with (
        member(tmp_path, market=market) as home,
        httpx.AsyncClient(trust_env=False) as client,
    ):
        await home.live(25, gates=True)
        agent = home.agent
        monitor = Monitor(home.coordinator, CoordinatorSettings.model_validate(market), home.clock)
        async with (
            monitor.running(),
            serve_operator_page(monitor, PageSettings()) as operator,
            serve_household_page(agent.monitor, agent.overrides, agent.settings.page) as household,
        ):
            await monitor.close_gate()
            await monitor.refresh()
            texts = [(await client.get(f"{url}/metrics")).text for url in (operator, household)]
    served = [
        sample
        for family in text_string_to_metric_families("".join(texts))
        for sample in family.samples
    ]

    selectors = []

    def collect(node):
        node = getattr(node, "vector_selector", node)
        if isinstance(node, promql_parser.VectorSelector) and node.name != "up":
            selectors.append(node)

    for group in yaml.safe_load(ALERTS.read_text())["groups"]:
        for rule in group["rules"]:
            promql_parser.walk(promql_parser.parse(rule["expr"]), pre_visit=collect)
    assert {each.name.split("_")[1] for each in selectors} == {"coordinator", "gateway"}
    for selector in selectors:
        labels = {(each.name, each.value) for each in selector.matchers.matchers}
        found = [each for each in served if each.name == selector.name]
        assert any(labels <= each.labels.items() for each in found), selector.name
