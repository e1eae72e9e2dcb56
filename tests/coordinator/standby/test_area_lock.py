import asyncio
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from uuid import uuid4

import pytest

from coordinator.ledger import Ledger
from coordinator.ledger.area_lock import AreaLock, LockLostError
from coordinator.ledger.location import PostgresArea
from gridpact.errors import InputError
from gridpact.market.contracts import Stage
from tests.coordinator.ledger.test_ledger import closed
from tests.coordinator.street import Street, street

__all__ = ["street"]

FREEZES_IN_A_WRITE = """
import os, signal, sys
from coordinator.ledger import Ledger
from coordinator.ledger.area_lock import AreaLock
from coordinator.ledger.location import PostgresArea

def rows():
    for number in range(5000):
        yield (str(number),)
    if sys.argv[3] == "within a batch":
        os.kill(os.getpid(), signal.SIGSTOP)

ledger = Ledger(area := PostgresArea(*sys.argv[1:3]), "EUR")
lock = AreaLock(ledger.engine, area, timeout_s=1)
assert lock.try_to_take()
ledger.write_through(lock.transaction)
with ledger.writing() as connection:
    print("writing", flush=True)
    insert = "INSERT INTO homes (name, last_seen, joined_at) VALUES (%s, 1, 1)"
    connection.connection.cursor().executemany(insert, rows())
    os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.fixture
def area(postgres):
    return PostgresArea(postgres.url, f"area-{uuid4().hex}")


@pytest.fixture
def fenced(area):
    def open_ledger(timeout_s=60):
        ledger = stack.enter_context(closing(Ledger(area, "EUR")))
        lock = stack.enter_context(closing(AreaLock(ledger.engine, area, timeout_s)))
        ledger.write_through(lock.transaction)
        return ledger, lock

    with ExitStack() as stack:
        yield open_ledger


def take(lock):
    deadline = time.monotonic() + 15
    while not lock.try_to_take():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def end_session(postgres, area):
    active = f"application_name = 'gridpact {area} active'"
    ended = postgres.run(
        f"SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE {active}"
    )
    assert ended == [(True,)]


def test_only_the_holder_writes_and_never_again_once_it_has_lost_the_lock(fenced, postgres, area):
    (first, first_lock), (second, second_lock) = fenced(), fenced()
    assert (first_lock.try_to_take(), second_lock.try_to_take()) == (True, False)
    first.commit([closed(1)])
    with pytest.raises(LockLostError):
        second.commit([closed(2)])

    end_session(postgres, area.area)

    for hour in (3, 4):
        with pytest.raises(LockLostError):
            first.commit([closed(hour)])
    take(second_lock)
    second.commit([closed(5)])
    assert first.records(Stage.FORWARD, since=0) == [closed(1).record, closed(5).record]


@pytest.mark.parametrize("where", ["between statements", "within a batch"])
def test_a_holder_frozen_in_a_write_loses_the_lock_and_the_write(fenced, area, where):
    command = [sys.executable, "-c", FREEZES_IN_A_WRITE, area.url, area.area, where]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"writing\n"
            ledger, lock = fenced(timeout_s=2)
            take(lock)
            ledger.note_seen(["ann"], 1)
            holder.send_signal(signal.SIGCONT)
            assert b"LockLostError" in holder.communicate(timeout=30)[1]
        finally:
            holder.kill()
    assert ledger.homes_seen_since(0) == {"ann"}


async def test_a_gate_cannot_commit_once_the_lock_is_lost(street, postgres, area):
    def lose_the_lock(_gateway, _quotes, answers):
        if not lost:
            lost.append(end_session(postgres, area.area))
        return answers

    lost, street.ledger_keys = [], {"ledger": area.url, "area": area.area}
    await street.start()
    home = await street.join("ann", 4.9, meddle=lose_the_lock)

    with pytest.raises(LockLostError):
        await street.close_gate()

    assert [street.ledger.records(stage, since=0) for stage in Stage] == [[], []]
    assert home.awards == []
    with pytest.raises(LockLostError):
        await asyncio.wait_for(street.coordinator.tenure, 20)


async def test_a_second_coordinator_on_one_file_is_refused_until_the_first_stops(street, tmp_path):
    await street.start()
    second = Street(tmp_path)
    (link := tmp_path / "link.db").symlink_to(street.path)
    second.path = link

    with pytest.raises(InputError, match=r"link\.db: a coordinator is already running"):
        await second.start()

    await street.stop()
    await second.start()
    await second.stop()
