"""The views over HTTP. The first interval is midnight of 27 October in Helsinki."""

import asyncio
import threading

import sqlalchemy as sql

from coordinator.monitoring.timeline import read_timeline
from gridpact.market.contracts import Stage
from tests.coordinator.page.watched import SETTINGS
from tests.coordinator.settlement.area import FIRST, GRID
from tests.postgres import sqlite_only


async def test_each_gateway_has_a_state_and_keeps_its_version_over_a_restart(watched):
    issuer = watched.coordinator.server.issuer
    await watched.join("ann", 1)
    bob = await watched.join("bob", 1)
    await watched.monitor.close_gate()
    for home in ("cat", "dan"):
        issuer.invite(home, ["127.0.0.1:1"], 60)
    issuer.revoke("dan")
    await watched.join("eve", 1)
    watched.coordinator.gateways.contacts.arrived("bob", "<b>9\0</b>", watched.clock.now())
    watched.go_to(0.25)
    await bob.close()
    async with asyncio.timeout(30):
        while "bob" in watched.coordinator.gateways.names():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    watched.go_to(0.5)

    offline = ["bob", "offline", "15 min ago", "<b>9</b>", "took part"]
    assert await watched.rows("/gateways", "gateways") == [
        ["ann", "connected", "now", "", "took part"],
        offline,
        ["cat", "invited", "never", "", ""],
        ["dan", "revoked", "never", "", ""],
        ["eve", "connected", "now", "", "absent"],
    ]
    assert await watched.rows("/gateways?state=offline", "gateways") == [offline]
    await watched.restart()
    assert await watched.rows("/gateways?q=BO", "gateways") == [offline]


async def test_long_lists_come_in_pages(watched):
    names = [f"home-{number:03}" for number in range(120)]
    watched.area.trade(0, dict.fromkeys(names, 10))
    for hour in range(1, 60):
        watched.area.trade(hour, {"home-000": hour})

    async def column(address, section, index):
        return [row[index] for row in await watched.rows(address, section)]

    assert await column("/gateways?page=2", "gateways", 0) == names[50:100]
    assert await column("/gateways?page=99", "gateways", 0) == names[100:]
    assert await column("/gateways?q=home-11", "gateways", 0) == names[110:]
    assert await column("/gateways?q=%25", "gateways", 0) == []
    assert await column("/markets/1?page=3", "contracts", 1) == names[99:]
    older = f"?before={FIRST.shifted(10).start}"
    assert f'href="{older}"' in (await watched.get("/markets")).text
    assert await column(f"/markets{older}", "markets", 4) == ["1"] * 9 + ["120"]
    bought = await column("/homes/home-000", "contracts", 1)
    assert bought == [f"bought 0.0{hour} kWh" for hour in range(59, 35, -1)]
    assert 'href="?before=156"' in (await watched.get("/homes/home-000")).text
    assert (await column("/homes/home-000?before=156", "contracts", 1))[0] == "bought 0.035 kWh"


@sqlite_only
async def test_each_kind_of_outcome_is_named(watched):
    watched.area.trade(0, {"ann": 1000})
    watched.area.trade(1, {"ann": 1000}, price=2_000_000, shortfall_wh=1500)
    watched.area.trade(2, {}, method=None)

    assert await watched.rows("/markets", "markets") == [
        ["27 Oct 02:00", "void", "0.1000", "1", "0", "none"],
        ["27 Oct 01:00", "1.50 kWh short", "2.0000", "1", "1", "ladder"],
        ["27 Oct 00:00", "cleared", "0.1000", "1", "1", "ladder"],
    ]


async def test_a_statement_and_its_csv(watched):
    """2 kWh at 0.11, and 0.5 kWh beyond that at 0.10 with the fee and the spread."""
    watched.area.trade(0, {"ann": 2000})
    watched.area.meter(0, ann=2500)
    watched.area.settle()
    watched.go_to(1)

    day = ["2024-10-27", "0.29", "2.500", "0.000", "0.22", "0.07", "0.00", "0 of 1"]
    assert (await watched.rows("/homes/ann", "statement"))[0] == day
    assert await watched.rows("/homes/ann?to=2024-10-26", "statement") == []
    answer = await watched.get("/homes/ann/statement.csv")
    assert "ann_2024-10-01_2024-10-27.csv" in answer.headers["content-disposition"]
    exact = "2024-10-27,1,0,2.500,0.000,0.220000000,0.065000000,0.000000000,0.285000000"
    assert answer.text.splitlines()[1:] == [exact]


async def test_a_generator_is_told_the_sum_of_both_stages(watched):
    watched.area.trade(0, {"ann": 3000}, stage=Stage.FORWARD)
    watched.area.trade(0, {"ann": 1500})
    watched.area.trade(1, {"ann": 2000}, stage=Stage.FORWARD)
    watched.go_to(0.5)

    output = (await watched.get("/generators/diesel.json")).json()
    assert output["power_kw"] == 4.5
    assert [(each["start"], each["power_kw"], each["final"]) for each in output["intervals"]] == [
        ("2024-10-26T21:00:00Z", 4.5, True),
        ("2024-10-26T22:00:00Z", 2.0, False),
    ]
    watched.go_to(1)
    assert (await watched.get("/generators/diesel.json")).json()["power_kw"] is None
    assert (await watched.get("/generators/supplier.json")).status_code == 404


async def test_the_feeders_load_leaves_out_what_generators_make_even_former_ones(watched):
    area = watched.area
    area.trade(0, {"ann": 1000}, stage=Stage.FORWARD, **GRID | {"seller": "diesel"})
    area.trade(0, {"ann": 3000}, **GRID | {"import_limit_wh": 4000})
    area.meter(0, ann=5500)
    area.settle()
    area.configure(SETTINGS.replace("diesel", "hydro"))

    with area.ledger.snapshot() as connection:
        slot = read_timeline(connection, area.settings, FIRST.start, FIRST.end)[FIRST]
    assert (slot.contracted_wh, slot.metered_wh, slot.imbalance_wh) == (3000, 4500, 1500)
    assert slot.import_limit_wh == 4000


@sqlite_only
async def test_a_feeder_that_exports_is_drawn_against_both_limits(watched):
    watched.area.configure(f"{SETTINGS}grid.import_limit_kw = 5")
    await watched.restart()
    watched.area.trade(0, {"ann": 3000}, **GRID)
    watched.area.meter(0, ann=-6000)
    watched.area.settle()
    watched.go_to(1)

    html = (await watched.get("/")).text
    # The axis runs from 5 kW at 0 to -10 kW at 100. The interval is the 24th of the chart.
    assert 'class="line limit" d="M23 0.0h1"' in html
    assert 'class="line limit" d="M23 66.67h1"' in html
    assert 'class="line c1" d="M23 73.33h1"' in html


async def test_a_wrong_address_is_refused_with_its_cause(watched):
    watched.area.trade(0, {"ann": 2000})
    for address, code, cause in (
        ("/homes/<i>", 404, "no home called &#34;&lt;i&gt;&#34;"),
        ("/homes/a%00", 400, "should be text"),
        ("/markets/7", 404, "no market 7"),
        ("/markets/" + "9" * 30, 400, "whole number"),
        ("/gateways?page=-1", 400, "whole number"),
        ("/gateways?q=" + "a" * 101, 400, "at most 100"),
        ("/?span=year", 400, "one of day, week"),
        ("/?until=999999999999999", 200, "Later"),
        ("/?until=0&span=week", 200, "Nothing to show"),
        ("/homes/ann?from=monday", 400, "From: &#34;monday&#34; is not a date"),
        ("/homes/ann/statement.csv?from=2020-01-01", 400, "more than 400 days"),
    ):
        answer = await watched.get(address)
        assert (answer.status_code, cause in answer.text) == (code, True), address


@sqlite_only
async def test_viewers_that_are_stuck_hold_up_no_gate_and_no_controller(watched):
    stuck, release = threading.Event(), threading.Event()

    @sql.event.listens_for(watched.coordinator.ledger.engine, "before_cursor_execute")
    def hang(_connection, _cursor, statement, *_):
        if "contacts.version" in statement:
            stuck.set()
            release.wait(60)

    await watched.join("ann", 1)
    viewers = [asyncio.create_task(watched.get("/gateways")) for _ in range(40)]
    try:
        assert await asyncio.to_thread(stuck.wait, 30)
        await watched.monitor.close_gate()
        watched.go_to(0)
        assert (await watched.get("/generators/diesel.json")).json()["power_kw"] == 1
        assert not any(viewer.done() for viewer in viewers)
    finally:
        release.set()
    assert {answer.status_code for answer in await asyncio.gather(*viewers)} == {200}


@sqlite_only
async def test_no_view_scans_a_table_that_grows_with_time(watched):
    watched.area.trade(0, {"ann": 2000})
    watched.area.settle()
    watched.go_to(1)
    queries = {}

    @sql.event.listens_for(watched.coordinator.ledger.engine, "before_cursor_execute")
    def note(_connection, _cursor, statement, parameters, *_):
        if statement.startswith("SELECT"):
            queries[statement] = parameters

    for address in ("/", "/gateways", "/markets", "/markets/1", "/homes/ann"):
        (await watched.get(address)).raise_for_status()
    with watched.area.ledger.snapshot() as connection:
        steps = {
            step.detail
            for query, parameters in [*queries.items()]
            for step in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {query}", parameters)
        }
    scanned = {step.split()[1] for step in steps if step.startswith("SCAN")}
    assert "identities" in scanned
    assert not scanned & {"markets", "contracts", "awards", "settlements", "journal", "readings"}
    # The newest settled interval is the first row of a backward scan.
    assert all("INDEX" in step for step in steps if step.startswith("SCAN settled_intervals"))
