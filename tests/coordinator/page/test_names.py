"""A home's name stays text on the operator's side."""

import csv
import json

import pytest

from gridpact.errors import InputError
from gridpact.names import id_of
from tests.coordinator.settlement.test_commands import run

NAME = '=Müller <b>"&", Söhne'


async def test_a_homes_name_is_shown_and_found_on_pages_and_statements(watched):
    area, home = watched.area, id_of(NAME)
    run(area, "invite", NAME, "--address", "127.0.0.1:1")
    run(area, "invite", "elm-4", "--name", "Åsa", "--address", "127.0.0.1:1")
    area.trade(0, {home: 1000})
    area.meter(0, **{home: 1000})
    area.settle()

    assert [row[0] for row in await watched.rows("/gateways", "gateways")] == ["Åsa", NAME]
    assert [row[0] for row in await watched.rows("/gateways?q=MÜL", "gateways")] == [NAME]
    page = (await watched.get(f"/homes/{home}")).text
    assert "=Müller &lt;b&gt;" in page
    assert "Müller <b>" not in page
    day = ("--from", "2024-10-27", "--to", "2024-10-27")
    own = json.loads(run(area, "statement", NAME, *day, "--json").stdout)
    assert (own["home"], own["name"], own["import_wh"]) == (home, NAME, 1000)
    rows = csv.DictReader(run(area, "statement", *day, "--csv").stdout.splitlines())
    assert {row["account"]: row["name"] for row in rows}[home] == f"'{NAME}"
    with pytest.raises(InputError, match='"Åsa" is the name of the home elm-4'):
        run(area, "invite", "Åsa", "--address", "127.0.0.1:1")
