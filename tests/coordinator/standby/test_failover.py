"""Takeovers between real processes. Diesel costs 0.30 per kWh, and the fee is 0.01."""

import asyncio
import signal
import sqlite3
import time
from contextlib import closing

import grpc
import httpx
import pytest

from gridpact.clock import SystemClock
from gridpact.market.contracts import MarketId, Stage
from simulators.community.identities import write_identity
from tests.coordinator.identity.peers import gateway, until
from tests.coordinator.scripted import ScriptedGateway
from tests.coordinator.standby.pair import running_pair


class Staller:
    """Keeps a real-time market open, the first that has this much time left."""

    def __init__(self, least_left_s):
        self.least_left_s = least_left_s
        self.market = asyncio.get_running_loop().create_future()

    def __call__(self, _gateway, quotes, answers):
        market = quotes.quotes[0].market
        is_early = market.interval.start - time.time() > self.least_left_s
        if market.stage is Stage.FORWARD or not is_early or self.market.done():
            return answers
        self.market.set_result(market)
        return None


def held(ledger):
    return {record.market for stage in Stage for record in ledger.records(stage, since=0)}


async def test_after_a_kill_in_mid_negotiation_the_standby_closes_that_gate(tmp_path, postgres):
    stall = Staller(least_left_s=9)
    ann = ScriptedGateway("ann", 0.01, hedge_kwh=0.004, meddle=stall)
    async with running_pair(tmp_path, postgres, interval_s=12) as pair:
        active, standby, ledger = pair.active, pair.standby, pair.ledger
        async with httpx.AsyncClient(trust_env=False) as client:
            health = await client.get(f"http://{standby.page}/health")
            status = await client.get(f"http://{standby.page}/status.json")
        assert health.json() == {"healthy": True, "checks": {"standby": True}}
        assert "is a standby" in status.json()["warnings"][0]
        credentials, early = pair.authority.issue("ann"), ScriptedGateway("ann")
        with pytest.raises(grpc.aio.AioRpcError, match="UNAVAILABLE"):
            await early.connect(standby.address, credentials)
        await early.close()

        write_identity(tmp_path / "identity.json", pair.authority.issue("bob"), active.address)
        addresses = [active.address, standby.address]
        async with gateway(tmp_path, SystemClock(), coordinator=addresses) as bob:
            await bob.cycle()
            await bob.uplink.connected.wait()
            await ann.connect(active.address, credentials)
            real_time = await stall.market
            active.signal(signal.SIGKILL)
            forward = MarketId(real_time.interval, Stage.FORWARD)
            agreed = ledger.contracts(forward)
            assert real_time not in held(ledger)

            await ann.close()
            await standby.says("(?s)taking over.*listening")
            await ann.connect(standby.address, credentials, ledger.id, ann.awards[-1].sequence)
            await until(lambda: ann.awards[-1].market == real_time)
            assert time.time() < real_time.interval.start
            owed = ledger.awards_after("bob", 0)
            await until(lambda: bob.store.trades.membership.cursor >= owed[-1].sequence)
            await ann.close()
            with closing(sqlite3.connect(bob.settings.store)) as store:
                stored = [id for (id,) in store.execute("SELECT id FROM contracts ORDER BY id")]

        assert ledger.contracts(forward) == agreed
        assert ledger.participants(real_time) == {"ann", "bob"}
        assert ann.awards == ledger.awards_after("ann", 0)
        bought = [(c.energy_wh, c.price_nano_per_wh) for a in ann.awards[-2:] for c in a.contracts]
        assert bought == [(4, 310_000), (6, 310_000)]
        assert stored == [contract.id for award in owed for contract in award.contracts] != []
        assert ledger.disputes() == []
        assert "s3cret" not in active.log + standby.log


@pytest.mark.parametrize("where", ["in a round", "in its commit"])
async def test_a_coordinator_that_was_frozen_and_resumed_commits_nothing(tmp_path, postgres, where):
    stall = Staller(least_left_s=1.5)
    ann = ScriptedGateway("ann", 0.01, meddle=stall)
    async with running_pair(tmp_path, postgres, interval_s=3, takeover_s=4) as pair:
        frozen, standby, ledger = pair.active, pair.standby, pair.ledger
        await ann.connect(frozen.address, pair.authority.issue("ann"))
        abandoned = await stall.market
        if where == "in a round":
            frozen.signal(signal.SIGSTOP)
        else:
            # It gives up on ann and begins to commit, which waits behind this transaction.
            with ledger.writing():
                await until(lambda: postgres.run("SELECT 1 FROM pg_locks WHERE NOT granted"))
                frozen.signal(signal.SIGSTOP)
        await standby.says("(?s)taking over.*listening")
        # Its interval has begun, so only the frozen one could still close that market.
        assert time.time() > abandoned.interval.start
        awards, said = ledger.awards_after("ann", 0), len(frozen.log)

        frozen.signal(signal.SIGCONT)
        await frozen.says("(?s)out of service.*standing by", said)
        await ann.task
        await ann.close()

        assert abandoned not in held(ledger)
        assert ann.awards == awards == ledger.awards_after("ann", 0)
        assert "market closed" not in frozen.log[said:]

        standby.signal(signal.SIGTERM)
        await frozen.says("(?s)taking over.*listening", said)
        assert "Traceback" not in standby.log
