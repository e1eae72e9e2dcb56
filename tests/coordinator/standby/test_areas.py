"""Areas that share a database, and the settings that name it."""

import shutil
import traceback
from uuid import uuid4

import pytest
from typer.testing import CliRunner

from coordinator.cli import program
from gridpact.errors import InputError
from gridpact.market.contracts import Stage
from tests.coordinator.street import Street
from tests.postgres import PASSWORD

SUPPLY = 'generators = [{ name = "diesel", capacity_kw = 25, linear_cost = 0.3 }]'


def run(folder, settings, *arguments):
    folder.mkdir(exist_ok=True)
    (config := folder / "coordinator.toml").write_text(f"{settings}\n{SUPPLY}")
    return CliRunner().invoke(program, [*arguments, "-c", str(config)], catch_exceptions=False)


def new_area(url):
    return f'ledger = "{url}"\narea = "area-{uuid4().hex}"'


async def test_two_areas_trade_at_once_and_see_nothing_of_each_other(tmp_path, postgres):
    north, south = streets = [Street(tmp_path / name) for name in ("north", "south")]
    try:
        for street in streets:
            street.path.parent.mkdir()
            street.ledger_keys = {"ledger": postgres.url, "area": f"area-{uuid4().hex}"}
            await street.start()
        await north.join("ann", 4.9)
        await south.join("bob", 1.0)

        record = await north.close_gate()
        assert south.ledger.records(Stage.REAL_TIME, since=0) == []
        await south.close_gate()

        for street, home, wh in ((north, "ann", 4900), (south, "bob", 1000)):
            assert street.ledger.positions_wh(record.market)[home] == wh
            assert street.ledger.homes_seen_since(0) == {home}
            assert street.coordinator.server.issuer.register.homes() == [home]
    finally:
        for street in streets:
            await street.stop()
            for gateway in street.gateways:
                await gateway.close()


def test_an_area_has_one_authority_and_shares_it_with_no_other(tmp_path, postgres):
    north, south = new_area(postgres.url), new_area(postgres.url)
    run(tmp_path / "north", north, "invite", "ann")

    with pytest.raises(InputError, match="each area needs its own"):
        run(tmp_path / "north", south, "invite", "bob")
    with pytest.raises(InputError, match=r"authority\.pem: is missing"):
        run(tmp_path / "standby", north, "run")
    run(tmp_path / "south", south, "invite", "bob")
    shutil.copy(tmp_path / "south" / "authority.pem", tmp_path / "standby")
    with pytest.raises(InputError, match="is not the authority of postgresql://"):
        run(tmp_path / "standby", north, "invite", "ann")
    with pytest.raises(InputError, match='no home "ann" has been invited'):
        run(tmp_path / "south", south, "revoke", "ann")


def test_the_password_may_come_from_the_environment(tmp_path, postgres, monkeypatch):
    settings = new_area(postgres.url_with(None))
    with pytest.raises(InputError, match="no password supplied"):
        run(tmp_path, settings, "invite", "ann")

    monkeypatch.setenv("PGPASSWORD", PASSWORD)

    for _ in range(2):
        with pytest.raises(InputError, match="does not exist yet"):
            run(tmp_path, settings, "statement")
    run(tmp_path, settings, "invite", "ann")
    assert 'Revoked "ann"' in run(tmp_path, settings, "revoke", "ann").stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('"postgresql://gridpact:s3cret@/postgres?host={}"', "authentication failed"),
        ('"postgres://gridpact@/postgres?host={}&password=s3cret"', "authentication failed"),
        ('"postgresql://gridpact:s3cret@/postgres?host={}/gone"', "No such file"),
        ('"postgresql://gridpact:s3cret%@/postgres?host={}"', "written %25"),
        ('"postgresql://gridpact@/postgres?host={}&password=a&s3cret"', "does not know"),
        ('"postgresql://gridpact:a@s3cret@/postgres?host={}"', "write @ as %40"),
        ('"postgresql://gridpact:a/s3cret@/postgres?host={}"', "/ as %2F"),
        ('"postgresql://gridpact:s3cret/postgres?host={}"', "USER@HOST"),
        ('"postgresql:/gridpact:s3cret@/postgres?host={}"', "USER@HOST"),
        ('"host={} password=s3cret"', "USER@HOST"),
        ("postgresql://gridpact:s3cret@/postgres?host={}", "put text in quotes"),
        ('"postgresql://gridpact@/postgres?password=s3cret&host={}', "not valid TOML"),
        ('["postgresql://gridpact:s3cret@/postgres?host={}"]', "in quotes"),
        ('"postgresql:///postgres?host={}"\narea = "North; DROP"', "is not an area's name"),
        ('"ledger.db"\narea = "north"', "holds one area"),
    ],
)
def test_a_wrong_ledger_is_explained_without_the_password(tmp_path, postgres, line, cause):
    with pytest.raises(InputError, match=cause) as refused:
        run(tmp_path, f"ledger = {line.format(postgres.folder)}", "invite", "ann")

    assert "s3cret" not in "".join(traceback.format_exception(refused.value))
