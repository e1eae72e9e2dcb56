"""Real processes, in real time, are sent `kill -9` at the worst moments."""

import os
import signal
import time
from contextlib import ExitStack, closing
from pathlib import Path

from coordinator.identity.issuer import open_issuer
from coordinator.settings import CoordinatorSettings
from edge_agent.store import Store
from edge_agent.trading.bill import bill_for
from gridpact.settings import load_settings
from simulators.community.identities import write_identity
from tests.system.programs import service
from tests.system.test_processes import query

FREEZING = Path(__file__).with_name("freezing.py")

COORDINATOR = """
listen = "{address}"
[market]
interval_s = 2
gate_lead_s = 1.9
answer_timeout_s = 1.5
forward_intervals = 2
trade_wh = 1
[[generators]]
name = "diesel"
capacity_kw = 20
linear_cost = -0.1
"""

HOUSE = """
meter.port = 0
load.constant_w = 6000
tank = { port = 0, heater_w = 6000, start_c = 45, daily_use_kwh = 0 }
"""

GATEWAY = """
home = "ann"
period_s = 0.5
meter = {{ url = "{meter}", profile = "eastron-sdm630" }}
tanks = [{{ url = "{heater}", profile = "mypv-ac-thor", volume_l = 200, heater_kw = 6 }}]
"""

CONTRACTS = "SELECT id, seller, buyer, energy_wh, price_nano_per_wh FROM contracts"
MARKETS = "SELECT stage, start FROM markets"


def kill_when_frozen(program, trigger):
    trigger.touch()
    program.wait_for("frozen in")
    # The program runs under `timeout`, which leads a process group of the two.
    os.killpg(program.process.pid, signal.SIGKILL)
    assert program.process.wait(30) == -signal.SIGKILL


def wait_until(is_so, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_no_contract_is_lost_or_doubled_by_kill_9(tmp_path):
    ledger, store = tmp_path / "ledger.db", tmp_path / "gateway.db"
    coordinator_file, gateway_file = tmp_path / "coordinator.toml", tmp_path / "gateway.toml"
    coordinator_file.write_text(COORDINATOR.format(address="127.0.0.1:0"))
    (tmp_path / "house.toml").write_text(HOUSE)
    settings = load_settings(coordinator_file, CoordinatorSettings)
    with open_issuer(settings) as issuer:
        credentials = issuer.authority.issue("ann")

    with ExitStack() as stack:

        def start(name, *command):
            return stack.enter_context(service(tmp_path / f"{name}.log", *command))

        def start_to_freeze(step, file):
            return start(step, "python", FREEZING, step, tmp_path / step, "run", "-c", file)

        house = start("house", "gridpact-sim", "devices", tmp_path / "house.toml")
        coordinator = start_to_freeze("negotiation", coordinator_file)
        address = coordinator.wait_for(r"listening.*address=(\S+)")[1]
        coordinator_file.write_text(COORDINATOR.format(address=address))
        write_identity(tmp_path / "identity.json", credentials, address)
        meter, heater = (house.wait_for(rf"{each} +(tcp\S+)")[1] for each in ("meter", "heater"))
        gateway_file.write_text(GATEWAY.format(meter=meter, heater=heater))
        gateway = start_to_freeze("delivery", gateway_file)
        gateway.wait_for(r"contracts agreed.*net_wh=[1-9]")

        kill_when_frozen(coordinator, tmp_path / "negotiation")
        answered = set(query(store, "SELECT stage, start FROM bids"))
        assert answered - set(query(ledger, MARKETS)), "a bid had left, and its market was open"
        before_commit = query(ledger, CONTRACTS)

        coordinator = start_to_freeze("commit", coordinator_file)
        kill_when_frozen(coordinator, tmp_path / "commit")
        assert query(ledger, CONTRACTS) == before_commit
        assert sorted(query(store, CONTRACTS)) == [row for row in before_commit if "ann" in row]

        time.sleep(4)  # Two gates pass, however quickly it starts again.
        coordinator = start("last", "gridpact-coordinator", "run", "-c", coordinator_file)
        kill_when_frozen(gateway, tmp_path / "delivery")
        (cursor,) = query(store, "SELECT cursor FROM ledgers")[0]
        assert query(ledger, "SELECT * FROM awards WHERE sequence > ?", cursor), "one was unstored"
        killed_at = time.time()

        gateway = start("again", "gridpact-agent", "run", "-c", gateway_file)
        measured = "SELECT * FROM settlements WHERE start > ? AND NOT estimated"
        wait_until(lambda: query(store, measured, killed_at))
        assert coordinator.stop() == 0
        gateway.wait_for(r"(?s)contracts agreed.*no connection")
        assert gateway.stop() == 0

    # The last stop may have come between a commit and its delivery.
    cursor, settled_cursor = query(store, "SELECT cursor, settled_cursor FROM ledgers")[0]
    delivered = (
        f"{CONTRACTS} JOIN awards USING (market_id) WHERE sequence <= ?"
        " AND 'ann' IN (seller, buyer) ORDER BY id"
    )
    held = sorted(query(store, CONTRACTS))
    assert held == query(ledger, delivered, cursor)
    assert held[-1][0] > before_commit[-1][0]
    assert query(ledger, "SELECT * FROM awards WHERE disputed") == []
    assert set(query(ledger, "SELECT sum(amount_nano) FROM journal GROUP BY entry")) == {(0,)}

    settled = [start for (start,) in query(ledger, "SELECT start FROM settled_intervals")]
    assert sorted(settled) == list(range(min(settled), max(settled) + 1, 2))
    traded = {start for stage, start in query(ledger, MARKETS) if stage == "real-time"}
    assert set(settled) - traded, "gates missed while down are not traded, and still settle"

    unsettled = "SELECT min(start) FROM settlements WHERE sequence > ?"
    until = query(ledger, unsettled, settled_cursor)[0][0] or max(settled) + 1
    posted = "SELECT sum(amount_nano) FROM journal WHERE account = 'ann' AND start < ?"
    with closing(Store(store, "ann", read_only=True)) as own:
        assert [(bill_for(own, "ann", 0, until).total_nano,)] == query(ledger, posted, until)
