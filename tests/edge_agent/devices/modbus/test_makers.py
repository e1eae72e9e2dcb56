"""Meters, chargers and batteries against their makers' facts, as literal registers."""

import pytest

from edge_agent.devices.diagnosis import diagnose
from tests.edge_agent.devices.modbus.test_readings import GAVAZZI, read
from tests.edge_agent.devices.modbus.wire import Unit, line, words

# 600 W is imported: 3,600 W on L1, and 1,500 W the other way on each of L2 and L3.
HUAWEI = words(37113, "FFFF FDA8", fill=range(37113, 37138))
SUNGROW = words(13009, "FDA8 FFFF")
UNEVEN = (3600, -1500, -1500)


@pytest.mark.parametrize(
    ("profile", "unit", "phases_w"),
    [
        ("huawei-sun2000", Unit(HUAWEI | words(37132, "FFFF F1F0 0 5DC 0 5DC")), UNEVEN),
        ("sungrow-sh", Unit(input=SUNGROW | words(5602, "E10 0 FA24 FFFF FA24 FFFF")), UNEVEN),
        ("huawei-sun2000", Unit(HUAWEI | words(37132, "7FFF FFFF " * 3)), None),
        ("sungrow-sh", Unit(input=SUNGROW | words(5602, "FFFF 7FFF " * 3)), None),
        ("sungrow-sh", Unit(input=SUNGROW | words(5602, "0 0 " * 3)), None),
    ],
)
async def test_phases_are_read_where_they_are_measured(profile, unit, phases_w):
    meter = await read(unit, "meter", profile)
    assert (meter.power_w, meter.phase_powers_w) == (600, phases_w)


@pytest.mark.parametrize(
    ("refused", "text", "is_fault"),
    [(92, "export_wh: register 92 is refused", False), (62, "import_wh: register 62 is", True)],
)
async def test_check_names_a_counter_that_an_em24_refuses(refused, text, is_fault):
    registers = words(0, "0", fill=GAVAZZI) | {62: 2305, 92: 20}
    del registers[refused]
    async with line(Unit(registers)) as served:
        served.connect("meter", "carlo-gavazzi-em24")
        (finding,) = await diagnose(served.wiring)
    assert (text in finding.text, finding.is_fault) == (True, is_fault)


def alfen(state):
    return Unit(words(1201, f"{state} 0 0 0 0"))


@pytest.mark.parametrize(
    ("profile", "unit", "plugged", "fault"),
    [
        ("alfen-eve", alfen("4100"), False, None),
        ("alfen-eve", alfen("4432"), True, None),
        ("alfen-eve", alfen("4500"), None, "state E"),
        ("alfen-eve", alfen("4600"), None, "state F"),
        ("heidelberg-energy-control", Unit(input={5: 9}), None, "state E"),
        ("heidelberg-energy-control", Unit(input={5: 10}), None, "state F"),
        ("heidelberg-energy-control", Unit(input={5: 11}), None, "an internal error"),
        ("keba-p30", Unit(words(1000, "0 4 0 0 0 0")), None, "its error state"),
        ("keba-p30", Unit(words(1000, "0 4 0 0 0 7")), True, "its error state"),
    ],
)
async def test_a_chargers_fault_is_named_and_is_no_unplugging(profile, unit, plugged, fault):
    charger = await read(unit, "charger", profile, unit=1)
    named = charger.device.fault
    assert (charger.plugged, named and named.partition(",")[0]) == (plugged, fault)


async def test_a_fault_with_no_name_gives_its_code():
    assert (await read(Unit({1003: 201}), "heater", "mypv-ac-thor")).device.fault == "error 201"


async def test_an_alfens_validity_time_is_read_from_what_is_left_of_it():
    unit = Unit(words(1208, "0 0"))
    async with line(unit) as served:
        charger = served.connect("charger", "alfen-eve")
        await served.cycle(charger.set_current, 8)
        unit.holding[1209] = 295
        await served.cycle()
        assert charger.timeout_s == 300


async def test_a_keba_that_shows_itself_suspended_gets_both_current_and_enable():
    unit = Unit(words(1000, "0 3") | words(1600, "0 0 0 3C"))
    async with line({255: unit}) as served:
        charger = served.connect("charger", "keba-p30")
        await served.cycle(charger.set_current, 10, times=12)
        unit.sent()
        unit.holding[1001] = 5
        await served.cycle(charger.set_current, 10, times=6)
        assert set(unit.sent()) == {"06 13 8c 27 10", "06 13 96 00 01"}


async def test_a_keba_that_we_left_past_its_failsafe_gets_both_whatever_it_shows():
    unit = Unit(words(1000, "0 2") | words(1600, "0 0 0 3C"))
    async with line({255: unit}) as served:
        charger = served.connect("charger", "keba-p30")
        await served.cycle(charger.set_current, 10, times=6)
        await served.cycle(times=12)
        unit.sent()
        await served.cycle(charger.set_current, 10, times=4)
        assert (unit.sent(), len(served.connections)) == (["06 13 8c 27 10", "06 13 96 00 01"], 1)


async def test_a_sungrow_in_external_mode_gets_a_heartbeat_and_its_settings_once():
    unit = Unit({13049: 0, 13050: 0xCC, 13051: 0})
    beat = "06 33 17 00 1e"
    async with line(unit) as served:
        battery = served.connect("battery", "sungrow-sh-ems")
        await served.cycle(battery.force, 2000, times=5)
        assert unit.sent() == [
            "06 32 f9 00 03",
            beat,
            "06 32 fa 00 aa",
            "06 32 fb 07 d0",
            *[beat] * 2,
        ]
        await served.cycle(battery.release, times=5)
        assert unit.sent() == ["06 32 fa 00 cc", "06 32 f9 00 00"]


async def test_a_huawei_battery_is_asked_for_no_more_than_its_rating():
    unit = Unit(words(37046, "0 9C4 0 BB8"))
    async with line(unit) as served:
        battery = served.connect("battery", "huawei-sun2000")
        for power_w in (5000, -5000):
            await served.cycle(battery.force, power_w)
    assert (unit.holding[47248], unit.holding[47250]) == (2500, 3000)


async def test_a_locked_heidelberg_fails_check():
    async with line(Unit({259: 0})) as served:
        served.connect("charger", "heidelberg-energy-control")
        (fault,) = [each.text for each in await diagnose(served.wiring) if each.is_fault]
    assert "remote lock" in fault


async def test_a_read_back_that_only_lags_is_no_refusal():
    unit = Unit({13049: 2, 13050: 0xAA, 13051: 0})
    unit.keeps_writes = False
    async with line(unit) as served:
        battery = served.connect("battery", "sungrow-sh")
        for power_w in range(1000, 3000, 100):
            unit.holding[13051] = power_w - 300
            await served.cycle(battery.force, power_w)
            assert served.wiring.problems() == []
