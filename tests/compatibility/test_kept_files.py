"""What users stored with a release must open whole in every later one."""

import json
import shutil
from contextlib import closing

import pytest

from coordinator.ledger import Ledger
from coordinator.ledger.database import FORMAT_VERSION
from coordinator.settings import CoordinatorSettings
from edge_agent.service import Agent
from edge_agent.settings import GatewaySettings
from edge_agent.store import Store
from edge_agent.store.schema import MIGRATIONS
from edge_agent.trading.bids import stored_bid
from gridpact.market.contracts import MarketId, Stage
from gridpact.settings import load_settings
from simulators.clock import VirtualClock
from tests.compatibility.keep import HERE, PERIOD, rows_of
from tests.edge_agent.bench import FIRST_HOUR, MIDNIGHT
from tests.system.programs import run


@pytest.fixture(params=sorted(HERE.glob("store-*")), ids=lambda path: path.name)
def kept(request, tmp_path):
    """A copy of one release's files, opened once by today's code."""
    folder = shutil.copytree(request.param, tmp_path / "kept")
    for name in ("gateway", "ledger"):
        shutil.copy(folder / f"{name}.sqlite", folder / f"{name}.db")
    Store(folder / "gateway.db", "elm-4").close()
    Ledger(load_settings(folder / "coordinator.toml", CoordinatorSettings).ledger, "EUR").close()
    return folder


def test_todays_formats_have_a_kept_sample():
    assert (HERE / f"store-{len(MIGRATIONS)}-ledger-{FORMAT_VERSION}").is_dir()


def test_no_row_is_lost(kept):
    for name in ("gateway", "ledger"):
        before, after = rows_of(kept / f"{name}.sqlite"), rows_of(kept / f"{name}.db")
        assert len(before["contracts"]) > 5
        for table, rows in before.items():
            assert len(after[table]) == len(rows), table


def test_both_ends_still_give_the_statement_that_they_gave(kept):
    then = json.loads((kept / "statement.json").read_text())
    assert then["total_nano"] > 0
    for command in (
        ("gridpact-coordinator", "statement", "elm-4"),
        ("gridpact-agent", "statement"),
    ):
        result = run(*command, *PERIOD, cwd=kept)
        assert result.returncode == 0, result.stderr
        now = json.loads(result.stdout)
        for key in ("total_nano", "contracts_nano", "imbalance_nano", "import_wh"):
            assert now[key] == then[key], key


def test_a_gateway_goes_on_from_its_bids_and_what_it_has_learnt(kept):
    settings = load_settings(kept / "gateway.toml", GatewaySettings)
    with closing(Store(kept / "gateway.db", "elm-4")) as store:
        agent = Agent(
            settings.model_copy(update={"home": store.home}), store, VirtualClock(MIDNIGHT)
        )
        assert all(stored_bid(store, MarketId(FIRST_HOUR, stage)) for stage in Stage)
        assert agent.trader.plan(FIRST_HOUR).contracted_wh > 0
        assert agent.household.planner.prospects.prices
        assert agent.household.loads[0].memory["disinfection_due"] > MIDNIGHT
        assert store.history.checkpoint()
