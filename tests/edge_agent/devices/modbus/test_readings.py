"""Every profile against captures, and against register values worked out by hand."""

import pytest

from tests.edge_agent.devices.modbus.wire import Unit, captured, chain, line, words

# As IEEE 754: C4BB 8000 is -1500, 4366 8000 is 230.5, 4000 0000 is 2, and C3FA 0000 is -500.
EASTRON_COUNTERS = words(72, "4366 8000 4000 0000")
SINGLE_PHASE = {"input": words(12, "C4BB 8000", fill=range(80)) | EASTRON_COUNTERS}
THREE_PHASE = {
    "input": words(12, "C3FA 0 C3FA 0 C3FA 0", fill=range(80))
    | words(52, "C4BB 8000")
    | EASTRON_COUNTERS
}
GAVAZZI = words(18, "EC78 FFFF EC78 FFFF EC78 FFFF", fill=range(100)) | words(40, "C568 FFFF")
EM340 = {"holding": GAVAZZI | {52: 2305, 78: 20}}
SHELLY = words(1013, "8000 C4BB") | words(1162, "1900 4861 0000 44FA")
SHELLY |= words(1024, "0 C3FA") | words(1044, "0 C3FA") | words(1064, "0 C3FA")
PHASES = (-500, -500, -500)


async def read(unit, role, profile, unit_id=1, /, **more):
    async with line({unit_id: unit}) as served:
        part = served.connect(role, profile, **more)
        await served.cycle()
        assert served.wiring.problems() == []
        return part


@pytest.mark.parametrize(
    ("profile", "tables", "phases", "longest"),
    [
        ("eastron-sdm120", SINGLE_PHASE, None, 60),
        ("eastron-sdm230", SINGLE_PHASE, None, 60),
        ("eastron-sdm630", THREE_PHASE, PHASES, 80),
        ("eastron-sdm72", THREE_PHASE, PHASES, 60),
        ("eastron-sdm72", {"input": words(52, "C4BB 8000") | EASTRON_COUNTERS}, None, 60),
        ("carlo-gavazzi-em24", {"holding": GAVAZZI | {62: 2305, 92: 20}}, PHASES, 11),
        ("carlo-gavazzi-em24-e1", EM340, PHASES, 20),
        ("carlo-gavazzi-em340", EM340, PHASES, 20),
        ("shelly-pro-3em", {"input": SHELLY}, PHASES, 125),
        ("huawei-sun2000", {"holding": words(37113, "0 5DC 0 0 0 0 0 C8 0 5A0A")}, None, 64),
        (
            "sungrow-sh",
            {"input": words(13009, "5DC 0") | words(13036, "901 0") | words(13045, "14 0")},
            None,
            125,
        ),
    ],
)
async def test_a_meter_exporting_1500_w(profile, tables, phases, longest):
    unit = Unit(**tables)
    meter = await read(unit, "meter", profile)
    assert (meter.power_w, *meter.counters_wh) == pytest.approx((-1500, 230_500, 2000))
    assert meter.phase_powers_w == phases
    assert max(count for _, count in unit.reads) <= longest


async def test_an_inverted_meter_swaps_signs_and_counters():
    meter = await read(Unit(**THREE_PHASE), "meter", "eastron-sdm630", inverted=True)
    assert (meter.power_w, meter.counters_wh) == (1500, (2000, 230_500))
    assert meter.phase_powers_w == (500, 500, 500)


INTEGER_METER = (
    203,
    105,
    {18: 15000, 19: 5000, 20: 5000, 21: 5000, 22: 0xFFFF, 39: 20, 47: 70, 54: 2},
)
FLOAT_METER = (
    213,
    124,
    words(28, "44BB 8000 43FA 0 43FA 0 43FA 0") | words(60, "44FA") | words(68, "45DA C000"),
)


@pytest.mark.parametrize("model", [INTEGER_METER, FLOAT_METER])
@pytest.mark.parametrize(
    ("profile", "maker", "unit_id", "sign"),
    [
        ("fronius", "4672 6F6E 6975 7300", 200, 1),
        ("sunspec", "4672 6F6E 6975 7300", 1, 1),
        ("solaredge", "0", 1, -1),
        ("sunspec", "536F 6C61 7245 6467 6520", 1, -1),
    ],
)
async def test_sunspec_meters_take_their_vendors_sign(model, profile, maker, unit_id, sign):
    unit = chain((1, 65, words(2, maker)), (101, 50, {}), (1, 65, {}), model)
    meter = await read(unit, "meter", profile, unit_id)
    assert (meter.power_w, *meter.phase_powers_w) == pytest.approx(
        [sign * w for w in (1500, 500, 500, 500)]
    )
    assert meter.counters_wh == (7000, 2000)


async def test_the_channel_picks_the_second_meter():
    unit = chain(INTEGER_METER, (1, 65, {}), (201, 105, {18: 40}))
    assert (await read(unit, "meter", "solaredge", channel=2)).power_w == -40


@pytest.mark.parametrize(
    ("name", "profile", "unit_id", "can_curtail"),
    [
        ("sunspec_fimer_pvs", "sunspec", 1, True),
        ("sunspec_sma_sb36_day", "sunspec", 1, True),
        ("sunspec_sma_sb36_day", "sma", 126, True),
        ("sunspec_solaredge_se3000h", "sunspec", 1, False),
        ("sunspec_solaredge_se3000h", "solaredge", 1, False),
    ],
)
async def test_captured_inverters(reference, name, profile, unit_id, can_curtail):
    unit, dump = captured(reference, name)
    inverter = await read(unit, "inverter", profile, unit_id, peak_kw=175)
    assert inverter.power_w == pytest.approx(dump["expected"]["power_w"])
    assert inverter.counter_wh == pytest.approx(dump["expected"]["energy_wh"])
    assert inverter.can_curtail is can_curtail


@pytest.mark.parametrize(
    ("profile", "unit"),
    [
        *(
            (
                "fronius",
                chain((113, 60, words(22, "44BB 8000") | words(32, "4861 1900")), base=base),
            )
            for base in (0, 40000, 50000)
        ),
        ("huawei-sun2000", Unit(holding=words(32080, "0 5DC") | words(32106, "0 5A0A"))),
        ("sungrow-sh", Unit(input=words(5016, "5DC 0") | words(13002, "901 0"))),
    ],
)
async def test_an_inverter_producing_1500_w(profile, unit):
    inverter = await read(unit, "inverter", profile)
    assert (inverter.power_w, inverter.counter_wh) == (1500, 230_500)


@pytest.mark.parametrize(
    ("profile", "unit"),
    [
        ("huawei-sun2000", Unit(holding={37760: 555} | words(37765, "FFFF FA24"))),
        ("sungrow-sh", Unit(input={13022: 555} | words(5213, "5DC 0"))),
    ],
)
async def test_a_battery_discharging_1500_w(profile, unit):
    battery = await read(unit, "battery", profile)
    assert (battery.soc_pct, battery.power_w) == pytest.approx((55.5, -1500))


@pytest.mark.parametrize(
    ("profile", "unit_id", "unit", "timeout_s"),
    [
        (
            "keba-p30",
            255,
            Unit(
                words(1000, "0 3 0 0 0 7")
                | words(1020, "16 E360")
                | words(1036, "0 4E20")
                | words(1602, "0 1E")
            ),
            30,
        ),
        (
            "alfen-eve",
            1,
            Unit(
                words(344, "44BB 8000") | words(374, "409F 4000 0 0") | words(1201, "4332 0 0 0 0")
            ),
            60,
        ),
        ("heidelberg-energy-control", 1, Unit({257: 15000}, {5: 7, 14: 1500, 17: 0, 18: 2000}), 15),
    ],
)
async def test_a_charger_giving_1500_w(profile, unit_id, unit, timeout_s):
    charger = await read(unit, "charger", profile, unit_id)
    assert (charger.plugged, charger.has_fault, charger.timeout_s) == (True, False, timeout_s)
    assert (charger.power_w, charger.counter_wh) == pytest.approx((1500, 2000))


@pytest.mark.parametrize(
    ("role", "profile", "unit_id", "unit"),
    [
        ("heater", "mypv-ac-thor", 1, Unit({1003: 201})),
        ("charger", "keba-p30", 255, Unit(words(1000, "0 4"))),
        ("charger", "heidelberg-energy-control", 1, Unit(input={5: 11})),
    ],
)
async def test_faults(role, profile, unit_id, unit):
    assert (await read(unit, role, profile, unit_id)).has_fault


@pytest.mark.parametrize(
    ("name", "role", "profile", "more", "expected"),
    [
        ("eastron_sdm230", "meter", "eastron-sdm230", {}, {"power_w": 5.346}),
        (
            "mypv_ac_elwa2_standby",
            "heater",
            "mypv-ac-elwa-2",
            {},
            {"power_w": 0, "temperature_c": 32.6, "limit_c": 65},
        ),
        (
            "mypv_ac_elwa2_standby",
            "heater",
            "mypv-ac-thor",
            {},
            {"temperature_c": 32.6, "has_fault": False},
        ),
        ("r4dcb08_manual_examples", "thermometer", "r4dcb08", {}, {"temperature_c": 21.9}),
        (
            "keba_idle",
            "charger",
            "keba-p30",
            {},
            {"power_w": 0, "counter_wh": 716942.7, "timeout_s": 0},
        ),
        ("alfen_eve_charging", "charger", "alfen-eve", {}, {"power_w": 3503.3}),
        ("alfen_eve_plugged", "charger", "alfen-eve", {}, {"plugged": True, "counter_wh": 302806}),
        (
            "heidelberg_energy_control_idle",
            "charger",
            "heidelberg-energy-control",
            {"unit": 2},
            {"plugged": False, "power_w": 0, "counter_wh": 51530},
        ),
        ("sungrow_sh10rt_battery", "battery", "sungrow-sh", {}, {"soc_pct": 98.8, "power_w": None}),
    ],
)
async def test_other_captures(reference, name, role, profile, more, expected):
    unit, dump = captured(reference, name)
    part = await read(unit, role, profile, dump.get("unit_id", 1), **more)
    assert {key: getattr(part, key) for key in expected} == pytest.approx(expected, abs=0.001)
    if role == "meter":
        assert part.counters_wh == pytest.approx((291_627, 0), abs=1)


@pytest.mark.parametrize(
    ("role", "profile", "unit", "reading"),
    [
        ("inverter", "sunspec", chain((101, 50, {14: 0x8000, 15: 0xFFFF})), "power_w"),
        ("inverter", "sunspec", chain((101, 50, {14: 100, 15: 0x8000})), "power_w"),
        ("inverter", "sunspec", chain((101, 50, {})), "counter_wh"),
        ("inverter", "sunspec", chain((113, 60, {22: 0x7FC0})), "power_w"),
        ("inverter", "huawei-sun2000", Unit(words(32106, "FFFF FFFF")), "counter_wh"),
        ("meter", "carlo-gavazzi-em340", Unit(words(40, "1234 7FFF")), "power_w"),
        ("meter", "huawei-sun2000", Unit(words(37113, "7FFF FFFF")), "power_w"),
        ("meter", "sungrow-sh", Unit(input=words(13009, "FFFF 7FFF")), "power_w"),
        ("charger", "alfen-eve", Unit(words(344, "FFFF FFFF")), "power_w"),
        ("charger", "alfen-eve", Unit(words(1201, "FFFF FFFF FFFF FFFF FFFF")), "plugged"),
        ("heater", "mypv-ac-thor", Unit({1001: 0}), "temperature_c"),
        ("thermometer", "r4dcb08", Unit({0: 0x8000}), "temperature_c"),
    ],
)
async def test_a_marker_for_no_value_is_unknown(role, profile, unit, reading):
    assert getattr(await read(unit, role, profile), reading) is None


async def test_a_value_and_its_scale_factor_come_from_one_request():
    class Restless(Unit):
        def answer(self, pdu):
            self.holding |= words(40016, "96 1" if len(self.reads) % 2 else "3A98 FFFF")
            return super().answer(pdu)

    async with line(Restless(chain((101, 50, {})).holding)) as served:
        inverter = served.connect("inverter", "sunspec")
        for _ in range(4):
            await served.cycle()
            assert inverter.power_w == pytest.approx(1500)


async def test_exactly_85_degrees_counts_only_if_the_water_got_there():
    unit, seen = Unit(), []
    async with line(unit) as served:
        thermometer = served.connect("thermometer", "r4dcb08")
        for unit.holding[0] in (850, 800, 850, 850, 845, 850):
            await served.cycle()
            seen.append(thermometer.temperature_c)
    assert seen == [None, 80, None, None, 84.5, 85]


async def test_a_frost_is_decoded_but_not_believed_of_water(reference):
    unit, _ = captured(reference, "r4dcb08_manual_examples")
    async with line(unit) as served:
        sensor = served.connect("thermometer", "r4dcb08", channel=2)
        await served.cycle()
        assert sensor.device.reading("temperature_c") == pytest.approx(-11.2)
        assert sensor.temperature_c is None
