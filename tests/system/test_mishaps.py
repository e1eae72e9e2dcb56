"""Bills come right after ordinary mishaps, between real processes in real time.

An interval lasts 2 s, in which each house draws 20 Wh. Spot is 0.60, which is 0.66 with fees.
"""

import os
import signal
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from coordinator.cli import program as coordinator_program
from edge_agent.cli import program as agent_program
from tests.system.programs import service
from tests.system.test_killing import wait_until
from tests.system.test_processes import query

COORDINATOR = """
listen = "{address}"
page.listen = "127.0.0.1:0"
[market]
interval_s = 2
gate_lead_s = 1.9
answer_timeout_s = 1.5
forward_intervals = 2
trade_wh = 1
home_limit_kw = 60
[grid]
import_limit_kw = 500
import_fee_per_kwh = 0.05
prices = {{ path = "prices.csv", poll_s = 0.2 }}
"""
HOUSE = "meter.port = 0\nload.constant_w = 36000\n"
GATEWAY = """
identity = "{home}.json"
store = "{home}.db"
period_s = 0.5
page.listen = "127.0.0.1:0"
meter = {{ url = "{meter}", profile = "eastron-sdm630" }}
"""
BILLS = """
SELECT start, import_wh, estimated, provisional, max(sequence),
    (SELECT sum(amount_nano) FROM journal WHERE account = home AND journal.start = s.start)
FROM settlements s WHERE home = ? GROUP BY start ORDER BY start
"""
PLAIN, SPREAD = 660_000, 5000


def invoke(program, *arguments):
    """The services are processes. Starting one for each command too would double the time."""
    return CliRunner().invoke(program, [*map(str, arguments)], catch_exceptions=False).stdout


class Supplier:
    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.ledger, self.config = folder / "ledger.db", folder / "coordinator.toml"
        self.config.write_text(COORDINATOR.format(address="127.0.0.1:0"))
        self.start()
        self.config.write_text(COORDINATOR.format(address=self.address))
        house = folder / "house.toml"
        house.write_text(HOUSE)
        self._meter = self._run("gridpact-sim", "devices", house).wait_for(r"meter +(tcp\S+)")[1]

    def start(self):
        self.running = self._run("gridpact-coordinator", "run", "-c", self.config)
        self.address = self.running.wait_for(r"listening.*address=(\S+)")[1]

    def command(self, *arguments):
        return invoke(coordinator_program, *arguments, "-c", self.config)

    def enrol(self, home):
        """On a new card. Both homes read the one simulated meter."""
        for path in self.folder.glob(f"{home}.*"):
            path.unlink()
        (file := self.folder / f"{home}.toml").write_text(
            GATEWAY.format(home=home, meter=self._meter)
        )
        token = self.command("invite", home, "--address", self.address)
        invoke(agent_program, "enrol", token, "-c", file)
        return self._run("gridpact-agent", "run", "-c", file)

    def publish(self):
        hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        rows = (f"{(hour + timedelta(hours=h)).isoformat()},600\n" for h in range(-2, 48))
        (self.folder / "prices.csv").write_text("time,EUR/MWh\n" + "".join(rows))

    def bills(self, home):
        """Each interval's Wh, whether it is estimated or provisional, and its amount."""
        return {row[0]: (*row[1:4], row[5]) for row in query(self.ledger, BILLS, home)}

    def catch_up(self, *homes):
        """Returns the start of an interval that begins after now, once it is billed as measured."""
        now = time.time()

        def measured(home):
            return {start for start, row in self.bills(home).items() if start > now and not row[1]}

        stale = "SELECT * FROM settled_intervals WHERE is_stale"
        wait_until(lambda: all(map(measured, homes)) and not query(self.ledger, stale))
        return min(min(measured(home)) for home in homes)

    def _run(self, *command):
        log = self.folder / f"{time.monotonic_ns()}.log"
        return self._stack.enter_context(service(log, *command))


def assert_right(bills, first, until):
    """At the published price, on what the house drew."""
    own = [bills[start] for start in range(first, until, 2)]
    # The meter is read a little before or after each end of the period.
    assert sum(row[0] for row in own) == pytest.approx(20 * len(own), abs=8)
    for wh, _, is_provisional, nano in own:
        assert not is_provisional
        assert wh * PLAIN <= (nano or 0) <= wh * (PLAIN + SPREAD)


def test_late_prices_an_outage_a_lost_card_and_a_restored_backup(tmp_path):
    with ExitStack() as stack:
        supplier = Supplier(tmp_path, stack)
        ann = supplier.enrol("ann")
        first = supplier.catch_up("ann")

        wait_until(lambda: sum(row[2] for row in supplier.bills("ann").values()) >= 6)
        assert "provisional" in supplier.command("status")
        supplier.publish()
        wait_until(lambda: not any(row[2] for row in supplier.bills("ann").values()))
        assert "provisional" not in supplier.command("status")

        assert supplier.running.stop() == 0
        time.sleep(6)  # Past the forward markets.
        supplier.start()
        until = supplier.catch_up("ann")
        assert_right(supplier.bills("ann"), first, until)
        untraded = (
            "SELECT amount_nano FROM journal WHERE account = 'grid'"
            " AND start NOT IN (SELECT start FROM markets)"
        )
        assert sum(nano for (nano,) in query(supplier.ledger, untraded)) <= -15 * 650_000

        os.killpg(ann.process.pid, signal.SIGKILL)
        wait_until(lambda: sum(r[1] for s, r in supplier.bills("ann").items() if s > until) >= 5)
        supplier.enrol("ann")
        until = supplier.catch_up("ann")
        assert_right(supplier.bills("ann"), first, until)

        supplier.command("backup", tmp_path / "copy")
        supplier.enrol("bob")
        supplier.catch_up("ann", "bob")
        until = supplier.catch_up("ann", "bob")
        before = {home: supplier.bills(home) for home in ("ann", "bob")}
        assert supplier.running.stop() == 0
        for path in tmp_path.glob("ledger.db*"):
            path.unlink()
        supplier.command("restore", tmp_path / "copy")
        supplier.start()
        supplier.catch_up("ann", "bob")

        for home, old in before.items():
            new = supplier.bills(home)
            assert min(new) == min(old)
            for start in range(min(old), until, 2):
                assert new[start][0] == old[start][0]
                assert new[start][3] == pytest.approx(old[start][3], abs=old[start][0] * SPREAD)
