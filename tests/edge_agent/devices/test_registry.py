import json

import pytest

from edge_agent.commands.probe import probe
from edge_agent.devices import registry
from tests.edge_agent.bench import home
from tests.edge_agent.devices import text_files


@pytest.fixture
def sensor(tmp_path, monkeypatch):
    monkeypatch.setitem(registry.PROTOCOLS, ("text",), text_files.__name__)
    (path := tmp_path / "sensor").write_text("31.5")
    return path


async def test_a_protocol_that_is_registered_runs_a_tank_beside_modbus(sensor):
    async with home(start_c=60, tank={"thermometer": {"url": f"text://{sensor}"}}) as bench:
        await bench.run(60)
        assert bench.household.loads[0].temperature_c == 31.5
        assert bench.house.powers().heater_w == 1000
        sensor.unlink()
        await bench.run(180)
        assert bench.house.powers().heater_w == 0
        assert bench.household.wiring.problems() == [
            f"tank thermometer at text://{sensor} is not answering: no such file"
        ]


def test_and_can_be_probed(sensor, capsys):
    probe(f"text://{sensor}", as_json=True)
    assert json.loads(capsys.readouterr().out)["readings"] == {"temperature_c": 31.5}
