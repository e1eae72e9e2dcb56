import resource
import signal
import sqlite3
from contextlib import closing, contextmanager

import pytest

from edge_agent.metering.usage import Checkpoint, Usage
from edge_agent.service import Agent
from edge_agent.store import Store, schema
from gridpact.errors import InputError
from gridpact.market.contracts import Award, MarketId, Stage
from gridpact.market.settlement import Reading
from tests.edge_agent.bench import FIRST_HOUR, home

HOUR = FIRST_HOUR.shifted(1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "gateway.db"


@contextmanager
def full_disk():
    """No file of this process can be written past its first byte."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


async def cycles(agent, bench, seconds):
    for _ in range(seconds // 300):
        await agent.cycle()
        bench.clock.advance_to(bench.clock.now() + 300)
    await agent.cycle()


def test_a_reading_goes_up_once_and_again_if_it_changes(path):
    with closing(Store(path, "home")) as store:
        history = store.history
        history.add([Usage(HOUR, 100, covered_s=900)], Checkpoint(HOUR.start + 900, 0, 0))
        assert history.readings_to_upload() == []
        history.add([Usage(HOUR, 300, covered_s=2700)], Checkpoint(HOUR.end, 0, 0))
        sent = history.readings_to_upload()
        assert sent == [Reading(HOUR, 400, 0)]
        history.add([Usage(HOUR, 5, estimated=True)], None)
        history.note_uploaded(sent)
        assert history.readings_to_upload() == [Reading(HOUR, 405, 0, estimated=True)]
        history.note_uploaded(history.readings_to_upload())
        assert history.readings_to_upload() == []


def test_old_history_is_pruned(path):
    with closing(Store(path, "home")) as store:
        store.history.add([Usage(HOUR, 100), Usage(HOUR.shifted(-24 * 500))], None)
        store.trades.save_awards([(Award(1, MarketId(HOUR, Stage.FORWARD), ()), False)])
        store.prune()
        assert store.history.latest(1e10) == [Usage(HOUR, 100)]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("PRAGMA user_version = 99", "newer gridpact"),
        ("PRAGMA application_id = 0", "not a gateway's store"),
        ("""UPDATE notes SET body = '"next-door"'""", 'belongs to the home "next-door"'),
    ],
)
def test_a_store_that_is_not_ours_is_refused_and_left_alone(path, spoil, cause):
    Store(path, "home").close()
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(spoil)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Store(path, "home")
    assert path.read_bytes() == before


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(path):
    with closing(Store(path, "home")) as store:
        store.history.add([Usage(HOUR, 100)], None)
    adding = "ALTER TABLE usage ADD COLUMN extra INTEGER DEFAULT 7"
    with closing(sqlite3.connect(path)) as database:
        with pytest.raises(sqlite3.OperationalError):
            schema.prepare(database, path, [*schema.MIGRATIONS, f"{adding}; DROP TABLE absent"])
        schema.prepare(database, path, [*schema.MIGRATIONS, adding])
        assert database.execute("SELECT import_wh, extra FROM usage").fetchall() == [(100, 7)]


@pytest.mark.parametrize("intact_bytes", [0, 4096, 8192])
async def test_a_damaged_store_is_kept_and_the_water_is_still_heated(path, intact_bytes):
    Store(path, "home").close()
    sound = path.read_bytes()
    damaged = sound[:intact_bytes] + b"\xff" * (len(sound) - intact_bytes)
    path.write_bytes(damaged)
    async with home(start_c=30) as bench:
        with closing(Store(path, "home")) as store:
            agent = Agent(bench.settings, store, bench.clock)
            agent.clock.confirm(None)
            await cycles(agent, bench, 3600)
            assert store.history.readings_to_upload() == [Reading(FIRST_HOUR, 1300, 0)]
            await agent.stop()
    assert path.with_name("gateway.db.damaged-1").read_bytes() == damaged


@pytest.mark.parametrize("from_the_start", [True, False])
async def test_a_full_disk_stops_no_heating_and_loses_no_reading(path, from_the_start, capsys):
    async with home(start_c=30) as bench:
        store = None if from_the_start else Store(path, "home")
        with full_disk():
            store = store or Store(path, "home")
            agent = Agent(bench.settings, store, bench.clock)
            agent.clock.confirm(None)
            await cycles(agent, bench, 7200)
        assert "cannot be written" in store.problem
        assert bench.house.totals().heater_wh == pytest.approx(2000)
        await cycles(agent, bench, 300)
        assert [each.import_wh for each in store.history.readings_to_upload()] == [1300, 1300]
        assert store.problem is None
        await agent.stop()
        store.close()


class WrongClock:
    def __init__(self, true, error_s):
        self.true, self.error_s = true, error_s
        self.monotonic, self.sleep = true.monotonic, true.sleep

    def now(self):
        return self.true.now() + self.error_s


async def test_a_boot_with_last_weeks_date_misdates_nothing(path):
    async with home(start_c=69.9, tank={"daily_use_kwh": 0}) as bench:
        with closing(Store(path, "home")) as store:
            wrong = WrongClock(bench.clock, -7 * 86_400 - 1234)
            agent = Agent(bench.settings, store, wrong)
            await cycles(agent, bench, 5400)
            assert store.history.latest(1e10) == []
            agent.clock.confirm(bench.clock.now())
            assert agent.clock.skew_s == wrong.error_s
            wrong.error_s = 999
            await cycles(agent, bench, 1800)
            assert store.history.readings_to_upload() == [
                Reading(FIRST_HOUR, 300, 0),
                Reading(HOUR, 300, 0),
            ]
            await agent.stop()


async def test_what_the_meter_counted_while_the_gateway_was_dead_is_booked_as_an_estimate(path):
    async with home(start_c=69.9, tank={"daily_use_kwh": 0}) as bench:
        for _ in range(2):
            with closing(Store(path, "home")) as store:
                agent = Agent(bench.settings, store, bench.clock)
                agent.clock.confirm(None)
                await cycles(agent, bench, 5400)
                readings = store.history.readings_to_upload()
                agent.household.wiring.close()
            bench.clock.advance_to(bench.clock.now() + 7200)
    assert [each.import_wh for each in readings] == [300] * 5
    assert [each.estimated for each in readings] == [False, True, True, True, False]


@pytest.mark.parametrize("while_running", [False, True])
def test_damage_to_old_records_is_found_though_the_gateway_never_reads_them(path, while_running):
    """It would make every statement fail, with nothing to have the records fetched again."""
    Store(path, "home").close()
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT rootpage FROM sqlite_schema WHERE name = 'settlements'"
        (page,) = database.execute(query).fetchone()
    running = Store(path, "home") if while_running else None
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(512))
    with closing(running or Store(path, "home")) as store:
        if while_running:
            with store.surviving_faults():
                store.prune()
        assert store.trades.settlements(0, HOUR.end) == []
    assert path.with_name("gateway.db.damaged-1").exists()


async def test_a_household_stays_away_when_its_store_is_replaced(path):
    async with home() as bench:
        with closing(Store(path, "home")) as store:
            agent = Agent(bench.settings, store, bench.clock)
            agent.overrides.set_away(str(FIRST_HOUR.shifted(72)))
            damage = sqlite3.DatabaseError()
            damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            store.recover_from(damage)
            await agent.stop()
        assert path.with_name("gateway.db.damaged-1").exists()
        with closing(Store(path, "home")) as store:
            restarted = Agent(bench.settings, store, bench.clock)
            assert restarted.overrides.away_until == FIRST_HOUR.shifted(72).start
