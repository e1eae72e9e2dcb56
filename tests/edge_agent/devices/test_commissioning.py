"""Profiles as users meet them: settings, `probe`, the diagnosis and the manual."""

import asyncio
import json
import re
from pathlib import Path

import pytest
import structlog
from pydantic import ValidationError

from edge_agent.commands.probe import probe
from edge_agent.commands.profiles import profiles
from edge_agent.devices.diagnosis import diagnose
from edge_agent.devices.modbus.profile import find_profile
from edge_agent.devices.profile import ROLES
from edge_agent.devices.settings import SwitchableSettings
from gridpact.errors import InputError
from tests.edge_agent.devices.modbus.wire import Unit, captured, chain, line, words

MANUAL = (Path(__file__).parents[3] / "docs" / "devices.md").read_text()


@pytest.fixture(autouse=True)
def default_logging():
    yield
    structlog.reset_defaults()


def sdm230(power):
    return Unit(input=words(12, power) | words(72, "0 0 0 0"))


async def findings(units, role, profile, **more):
    async with line(units) as served:
        served.connect(role, profile, **more)
        found = await diagnose(served.wiring)
    assert not any(unit.writes for unit in served.units.values())
    return "\n".join(f"{each.device}: {each.text}" for each in found)


def test_the_manuals_tables_are_current(capsys):
    profiles(markdown=True)
    generated = re.search(r"(?s)<!-- Generated.*?\n(.*)\n<!-- End", MANUAL)[1]
    assert generated == capsys.readouterr().out, "run `make device-tables`"


async def test_the_manuals_examples_work_from_a_folder(tmp_path):
    for name, text in zip("ab", re.findall(r"(?s)```toml\n(.*?)```", MANUAL), strict=True):
        (tmp_path / f"{name}.toml").write_text(text)
    unit = Unit(input=words(10, "3A98 0") | words(20, "7 0 2 0"), coil={0: 0})
    async with line(unit, "rtu") as served:
        meter, relay = (
            served.connect("meter", "a", tmp_path),
            served.connect("relay", "b", tmp_path),
        )
        await served.cycle(relay.switch, True, times=2)
        assert (meter.power_w, meter.counters_wh, relay.is_on) == (1500, (70, 20), True)
        assert served.frames.count("01 05 00 00 ff 00 8c 3a") == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no role"),
        ('extends = "r4dcb8"', 'did you mean "r4dcb08"'),
        ("meter.readings.power = { address = 1 }", 'did you mean "power_w"'),
        ("meter.readings.power_w = { address = 1 }", "needs the reading import_wh"),
        ("relay.readings.on = { address = 1 }", "these actions: on, off"),
    ],
)
def test_a_broken_profile_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(f'description = "x"\n{text}')
    with pytest.raises(InputError, match=rf"own\.toml.*{cause}"):
        find_profile("own", ROLES, tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"profile": "waveshare"}, 'did you mean "waveshare-relay"'),
        ({"profile": "keba-p30"}, "not a known heater or relay profile"),
        ({"channel": 9}, "has only 8"),
        ({"url": "rtu:///dev/ttyUSB0?parity=even"}, "N, E or O"),
        ({"url": "rtu:///dev/ttyUSB0?speed=9600"}, 'not "speed"'),
        ({"url": "/dev/ttyUSB0"}, "rtu:///dev/ttyUSB0"),
    ],
)
def test_bad_settings_name_the_cause(change, cause):
    good = {"url": "tcp://127.0.0.1:1", "profile": "waveshare-relay"}
    with pytest.raises(ValidationError, match=cause):
        SwitchableSettings.model_validate(good | change)


async def test_probe_recognises_sunspec_on_smas_unit(reference, capsys):
    unit, _ = captured(reference, "sunspec_sma_sb36_day")
    async with line({1: Unit(), 126: unit}) as served:
        await asyncio.to_thread(probe, served.url, as_json=True)
    report = json.loads(capsys.readouterr().out)
    assert (report["profile"], report["device"]) == ("sunspec", "SMA SB3.6-1AV-41")
    assert (report["readings"], unit.writes) == ({"power_w": 1080, "energy_wh": 21707970}, [])


async def test_probe_shows_unknowns_and_asks_for_a_profile(capsys):
    async with line(sdm230("7FC0 0"), "rtu") as served:
        await asyncio.to_thread(probe, served.url, "eastron-sdm230")
        assert re.search(r"power_w +unknown\n +import_wh +0\n", capsys.readouterr().out)
        with pytest.raises(InputError, match="--profile"):
            await asyncio.to_thread(probe, served.url, unit=1)


@pytest.mark.parametrize(
    ("units", "role", "profile", "more", "text"),
    [
        (sdm230("44BB 8000"), "meter", "eastron-sdm230", {}, "^$"),
        (sdm230("C4BB 8000"), "meter", "eastron-sdm230", {}, "reversed.*inverted = true"),
        (sdm230("44BB 8000"), "meter", "eastron-sdm230", {"inverted": True}, "inverted = false"),
        (sdm230("8000 44BB"), "meter", "eastron-sdm230", {}, "other word order"),
        (sdm230("0 0"), "meter", "eastron-sdm230", {"unit": 3, "timeout_s": 0.5}, "Set unit = 1"),
        ({}, "meter", "eastron-sdm230", {"timeout_s": 0.2}, "No answer from unit 1"),
        (Unit(), "meter", "shelly-pro-3em", {}, "Check the profile"),
        (Unit({40: 0, 41: 0, 4355: 0}), "meter", "carlo-gavazzi-em340", {}, "mode B"),
        (Unit({0: 0x8000}), "thermometer", "r4dcb08", {}, "sensor's wires"),
        ({255: Unit(words(1602, "0 0"))}, "charger", "keba-p30", {}, "watchdog is off"),
        (Unit({1004: 8}), "heater", "mypv-ac-thor", {}, "run out between"),
        (Unit(words(1212, "40C0 0")), "charger", "alfen-eve", {}, "safe current, 6 A"),
    ],
)
async def test_the_diagnosis(units, role, profile, more, text):
    assert re.search(text, await findings(units, role, profile, **more))


async def test_a_missing_adapter_is_explained(tmp_path):
    found = await findings({}, "relay", "waveshare-relay", url=f"rtu://{tmp_path}/ttyUSB0")
    assert "cannot open the port. Check the adapter" in found


async def test_export_that_the_pv_explains_is_no_reversal():
    async with line({1: sdm230("C4BB 8000"), 2: chain((101, 50, {14: 2000, 25: 1}))}) as served:
        served.connect("meter", "eastron-sdm230")
        served.connect("inverter", "sunspec", unit=2)
        assert await diagnose(served.wiring) == []
