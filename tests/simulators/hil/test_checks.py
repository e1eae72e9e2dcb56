"""Judging, scenario files and the gateway's settings, apart from real time."""

from xml.etree import ElementTree

import pytest

from edge_agent.settings import GatewaySettings
from gridpact.errors import InputError
from gridpact.settings import load_settings
from simulators.clock import VirtualClock
from simulators.hil.checks import Check, Verdict
from simulators.hil.gateway_file import gateway_file
from simulators.hil.junit import junit_xml
from simulators.hil.record import Record
from simulators.hil.scenario import load_scenario
from simulators.physics import House, HouseSpec, TankSpec
from tests.simulators.devices.wire import mix

CHECK = '[[checks]]\nname = "a"\nkind = "power_w"\n'


@pytest.fixture
def record():
    """360 W of load, and 720 W of heating for the first 10 s: 3 Wh, then 1 Wh in each 10 s."""
    clock = VirtualClock(0)
    house = House(HouseSpec((360,) * 1440, tank=TankSpec(timeout_s=10)), clock)
    house.tank.command(720)
    record = Record(10, 3, contracted_wh={0: 3, 10: 3}, flash_writes={"heater": 2})
    for second in range(31):
        clock.advance_to(second)
        record.take_sample(house, second)
    return record


@pytest.mark.parametrize(
    ("keys", "passed", "detail"),
    [
        ({"kind": "imbalance_wh", "to_s": 19, "most": 0.1}, True, "3.0 for 3"),
        ({"kind": "imbalance_wh", "to_s": 20, "most": 1.9}, False, "1.0 for 3"),
        ({"kind": "imbalance_wh", "most": 99}, False, "did not trade the interval at 20 s"),
        ({"kind": "imbalance_wh", "to_s": 9, "most": 99}, False, "nothing was measured"),
        ({"kind": "power_w", "from_s": 10, "most": 0}, True, ": 0;"),
        ({"kind": "power_w", "from_s": 9, "most": 0}, False, "0 to 720"),
        ({"kind": "energy_wh", "from_s": 2.5, "least": 1.6}, False, ": 1.5;"),
        ({"kind": "temperature_c", "most": 54}, False, ": 55;"),
        ({"kind": "markets", "from_s": 7, "least": 1}, True, ": 1;"),
        ({"kind": "markets", "from_s": 8, "least": 1}, False, ": 0;"),
        ({"kind": "flash_writes", "most": 1}, False, ": 2;"),
    ],
)
def test_a_check_is_judged_by_the_record(record, keys, passed, detail):
    verdict = Check(name="it", **keys).judge(record, 30)
    assert verdict.passed is passed
    assert detail in verdict.detail


def test_a_name_stays_text_in_junit():
    root = ElementTree.fromstring(junit_xml("s", [Verdict('<a b="&">\0', False, "]]>")]))
    assert root.find(".//testcase").get("name") == '<a b="&">\ufffd'
    assert root.find(".//failure").get("message") == "]]>"


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("", "checks: is required"),
        (CHECK, r"line 2: checks\[1\]: a check needs least, most or both"),
        (f"{CHECK}most = 0\nto_s = 11", '"a" must run forwards and end within duration_s'),
        (f"{CHECK}most = 0", '"a" measures heater, but the house has none'),
        (f'[tank]\n{CHECK}of = "car"\nmost = 0', '"a" measures car, but the house has none'),
        (f'{CHECK.replace("power_w", "markets")}of = "pv"\nmost = 0', "markets takes no of"),
    ],
)
def test_a_scenario_that_cannot_be_judged_is_refused(tmp_path, text, refusal):
    (tmp_path / "s.toml").write_text(f"duration_s = 10\n{text}")
    with pytest.raises(InputError, match=refusal):
        load_scenario(str(tmp_path / "s.toml"))


def test_an_unknown_name_lists_the_shipped_scenarios():
    with pytest.raises(InputError, match="follow-contract, lost-coordinator, lost-sensor"):
        load_scenario("lost")


async def test_the_gateway_accepts_the_settings_written_for_a_full_house(tmp_path):
    (tmp_path / "s.toml").write_text(f"""
        duration_s = 10
        meter.url = "pty"
        arrays = [{{model = "sma", peak_kw = 4}}]
        tanks = [{{}}, {{relay = 3}}]
        cars = [{{phases = 1}}]
        plain_loads = [{{power_w = 500, relay = 4}}]
        gateway = {{period_s = 2, tanks = {{floor_c = 35}}}}
        {CHECK}most = 0
    """)
    scenario = load_scenario(str(tmp_path / "s.toml"))
    async with mix(scenario.spec(), *scenario.device_specs()) as bench:
        (tmp_path / "g.toml").write_text(gateway_file(scenario, vars(bench), "x"))
    settings = load_settings(tmp_path / "g.toml", GatewaySettings)
    assert (settings.period_s, str(settings.meter.url)) == (2, bench.meter.url)
    assert [(tank.channel, tank.floor_c) for tank in settings.tanks] == [(1, 35), (3, 35)]
    assert settings.tanks[1].thermometer.channel == 2
    assert (settings.inverters[0].unit, settings.cars[0].phases) == (126, 1)
    assert settings.appliances[0].channel == 4
