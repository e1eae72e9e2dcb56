import re
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy.exc import IntegrityError

from coordinator.ledger import ClosedMarket, Ledger, MarketRecord
from coordinator.ledger.location import PostgresArea
from gridpact.errors import InputError
from gridpact.intervals import Interval
from gridpact.market.contracts import Award, Contract, MarketId, Stage


def market(hour):
    return MarketId(Interval(hour * 3600, 3600), Stage.FORWARD)


def closed(hour):
    return ClosedMarket(
        record=MarketRecord(market=market(hour), rounds=3, price_nano_per_wh=-500, absent_wh=40),
        deals=[("generator", "supplier", 700, -500), ("supplier", "ann", 700, 9500)],
        homes=["ann", "idle"],
        rationed={"ann"},
    )


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.fixture
def place(tmp_path, ledger_keys):
    if ledger_keys:
        return PostgresArea(ledger_keys["ledger"], ledger_keys["area"])
    return tmp_path / "new folder? 100%" / "ledger.db"


@pytest.fixture
def ledger(place):
    with closing(Ledger(place, "EUR")) as ledger:
        yield ledger


def test_a_commit_gives_every_home_an_award_and_survives_reopening(ledger, place):
    sent = ledger.commit([closed(1)])
    ledger.close()

    assert sent == {
        "ann": [Award(1, market(1), (Contract(2, "supplier", "ann", 700, 9500),), rationed=True)],
        "idle": [Award(2, market(1), ())],
    }
    with closing(Ledger(place, "EUR")) as reopened:
        assert reopened.id == ledger.id
        assert {home: reopened.awards_after(home, 0) for home in sent} == sent
        assert reopened.records(Stage.FORWARD, since=3600) == [closed(1).record]
        assert reopened.positions_wh(market(1)) == {"generator": -700, "supplier": 0, "ann": 700}
        assert reopened.commit([closed(2)])["ann"][0].sequence == 3


def test_a_commit_that_fails_stores_none_of_its_markets(ledger):
    ledger.commit([closed(1)])

    with pytest.raises(IntegrityError):
        ledger.commit([closed(2), closed(1)])

    assert ledger.records(Stage.FORWARD, since=0) == [closed(1).record]
    assert ledger.contracts(market(2)) == []
    assert ledger.awards_after("ann", 1) == []


def test_an_outside_reader_does_not_block_a_commit(ledger, place):
    with closing(Ledger(place, "EUR")) as outside, outside.snapshot() as reader:
        assert reader.exec_driver_sql("SELECT count(*) FROM contracts").scalar() == 0
        ledger.commit([closed(1)])
        assert reader.exec_driver_sql("SELECT count(*) FROM contracts").scalar() == 0
    assert len(ledger.contracts(market(1))) == 2


def test_a_home_can_dispute_only_its_own_awards(ledger):
    ledger.commit([closed(1), closed(2)])

    ledger.note_disputes("ann", [2, 3, 99])

    assert ledger.disputes() == [("ann", market(2))]


def test_a_newer_format_is_refused(ledger, place):
    with ledger.writing() as connection:
        connection.exec_driver_sql("UPDATE about SET format_version = 99")
        connection.exec_driver_sql("ALTER TABLE about DROP COLUMN currency")

    with pytest.raises(InputError, match=re.escape(f"{place}: has format 99, from a newer")):
        Ledger(place, "EUR")


def test_another_currency_is_refused(ledger, place):
    with pytest.raises(InputError, match=r"is kept in EUR, but market\.currency is GBP"):
        Ledger(place, "GBP")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.write_text("shopping list\n" * 20), "file is not a database"),
        (lambda path: run_sql(path, "CREATE TABLE songs (title)"), "not a gridpact ledger"),
        (lambda path: run_sql(path, "CREATE TABLE about (title)"), "not a gridpact ledger"),
    ],
)
def test_a_file_that_is_not_a_ledger_is_refused_and_left_as_it_was(tmp_path, make, cause):
    make(path := tmp_path / "other.db")
    before = path.read_bytes()

    with pytest.raises(InputError, match=rf"other\.db: .*{cause}"):
        Ledger(path, "EUR")

    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be opened as a ledger"):
        Ledger(tmp_path, "EUR")
