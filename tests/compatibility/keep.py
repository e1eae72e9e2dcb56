"""Keeps a sample of today's stores and settings: `python -m tests.compatibility.keep`."""

import asyncio
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from coordinator.ledger.database import FORMAT_VERSION
from edge_agent.store.schema import MIGRATIONS
from tests.edge_agent.member import member
from tests.system.programs import run

HERE = Path(__file__).parent
PERIOD = ("--from", "2024-05-31", "--to", "2024-06-01", "--json")
GENERATORS = "\n[[generators]]\nname = 'hydro'\ncapacity_kw = 50\nlinear_cost = 0.05\n"


def rows_of(path):
    """Every row of every table, by the names of its columns."""
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        tables = database.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall()
        return {
            name: [dict(row) for row in database.execute(f'SELECT * FROM "{name}"')]
            for (name,) in tables
        }


async def trade_a_morning(folder):
    async with member(folder, start_c=50, has_car=True) as home:
        await home.live(6 * 12, gates=True)


def keep():
    kept = HERE / f"store-{len(MIGRATIONS)}-ledger-{FORMAT_VERSION}"
    kept.mkdir()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        asyncio.run(trade_a_morning(folder))
        for name in ("gateway", "ledger"):
            with closing(sqlite3.connect(folder / f"{name}.db")) as database:
                database.execute("VACUUM INTO ?", (str(kept / f"{name}.sqlite"),))

        run("gridpact-agent", "init", cwd=folder)
        every_table = re.sub(r"(?m)^# (?=\[|\w+ = )", "", (folder / "gateway.toml").read_text())
        (kept / "gateway.toml").write_text(every_table)
        grid = (HERE.parents[1] / "deploy/examples/coordinator-grid.toml").read_text()
        for path in (kept, folder):
            (path / "coordinator.toml").write_text(grid + GENERATORS)
        statement = run("gridpact-coordinator", "statement", "elm-4", *PERIOD, cwd=folder)
        (kept / "statement.json").write_text(json.dumps(json.loads(statement.stdout), indent=2))


if __name__ == "__main__":
    keep()
