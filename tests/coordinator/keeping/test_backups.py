import asyncio
import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from coordinator.identity.authority import Authority
from coordinator.ledger import Ledger, metadata
from coordinator.service import open_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.settings import load_settings
from simulators.clock import VirtualClock
from tests.coordinator.billing.supplier import BILLING, NOVEMBER, command
from tests.coordinator.scripted import ScriptedGateway
from tests.coordinator.settlement.area import FIRST
from tests.postgres import sqlite_only

GRID = '[grid]\nimport_limit_kw = 20\nprices = { path = "." }\n'
RELEASED = Path(__file__).parents[2] / "compatibility/store-1-ledger-2"


@pytest.fixture
def running(supplier):
    """Its folder of prices is the one that holds the key and the ledger."""
    supplier.live(range(NOVEMBER - 2, NOVEMBER), ann=1000)
    supplier.move_in("ann", "Ann Aalto", "2024-10-31")
    supplier.run("close", "2024-10")
    supplier.bill_by(BILLING + GRID)
    (supplier.folder / "prices.csv").write_text("start,price_per_kwh\n")
    Authority.create(supplier.settings.authority_path)
    return supplier


def tables_of(config):
    with closing(Ledger(load_settings(config, CoordinatorSettings).ledger, "EUR")) as ledger:
        kept = (table for table in metadata.sorted_tables if table.name != "about")
        return {table.name: set(ledger.read(table.select())) for table in kept}


@sqlite_only
async def test_a_new_machine_serves_the_old_gateways_from_one_file(running, tmp_path):
    credentials = Authority(running.settings.authority_path).issue("ann")
    running.run("backup", tmp_path / "all", "--with-key")
    before, pdf = (
        tables_of(running.config),
        (running.folder / "invoices/INV-000001.pdf").read_bytes(),
    )
    shutil.rmtree(running.folder)

    command(config := tmp_path / "new/coordinator.toml", "restore", tmp_path / "all")

    assert {each.name for each in config.parent.iterdir()} == {
        *("coordinator.toml", "authority.pem", "ledger.db", "prices.csv")
    }
    assert not any(each.stat().st_mode & 0o077 for each in config.parent.iterdir())
    assert tables_of(config) == before
    command(config, "invoices", "--out", tmp_path / "again")
    assert (tmp_path / "again/INV-000001.pdf").read_bytes() == pdf
    settings = load_settings(config, CoordinatorSettings).model_copy(
        update={"listen": "127.0.0.1:0"}
    )
    async with open_coordinator(settings, VirtualClock(FIRST.shifted(NOVEMBER).start)) as restored:
        gateway = ScriptedGateway("ann", 1)
        await asyncio.wait_for(gateway.connect(restored.address, credentials, "", 0), 60)
        assert restored.gateways.names() == {"ann"}
        await gateway.close()


def test_a_backup_goes_from_either_database_to_postgresql(running, tmp_path, postgres):
    running.run("backup", tmp_path / "all")
    (config := tmp_path / "coordinator.toml").write_text(
        f'ledger = "{postgres.url}"\narea = "new-{running.ledger.id}"\n{GRID}'
    )

    said = command(config, "restore", tmp_path / "all").stdout

    assert tables_of(config) == tables_of(running.config)
    assert f"Kept {config}" in said
    assert "The backup has no key" in said
    with pytest.raises(InputError, match="already holds records"):
        command(config, "restore", tmp_path / "all")


@sqlite_only
def test_the_key_is_in_it_only_if_asked_for(running, tmp_path):
    running.run("backup", tmp_path / "with", "--with-key")
    running.ledger.close()
    shutil.copy(tmp_path / "with", running.settings.ledger)

    running.run("backup", tmp_path / "without")

    secret = running.settings.authority_path.read_bytes().splitlines()[1]
    assert secret in (tmp_path / "with").read_bytes()
    assert secret not in (tmp_path / "without").read_bytes()


@sqlite_only
def test_restoring_replaces_nothing_and_takes_no_broken_file(running, tmp_path):
    running.run("backup", tmp_path / "all")
    (tmp_path / "half").write_bytes((tmp_path / "all").read_bytes()[:100_000])
    config = tmp_path / "new/coordinator.toml"

    with pytest.raises(InputError, match="is in the way"):
        running.run("restore", tmp_path / "all")
    for broken in (tmp_path / "half", running.config):
        with pytest.raises(InputError, match=r"is not a whole backup|is damaged"):
            command(config, "restore", broken)
    assert not config.parent.exists()
    command(config, "init")
    with pytest.raises(InputError, match="is not the authority that this backup's homes trust"):
        command(config, "restore", tmp_path / "all")


def test_a_backup_of_the_first_release_is_restored(tmp_path):
    config = Path(shutil.copy(RELEASED / "coordinator.toml", tmp_path))
    released = json.loads((RELEASED / "statement.json").read_text())

    command(config, "restore", shutil.copy(RELEASED / "ledger.sqlite", tmp_path / "old"))

    days = ("--from", released["from"], "--to", released["to"])
    draft = json.loads(command(config, "invoice", released["home"], *days, "--json").stdout)
    assert float(draft["total"]) == pytest.approx(released["total_nano"] / 1e9, abs=0.01)
