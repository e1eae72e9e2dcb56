"""Each model's registers as literal words worked out by hand, and its limits and timers."""

import math

import pytest

from simulators.devices import DeviceSpec
from simulators.physics import (
    ArraySpec,
    BatterySpec,
    CarSpec,
    HouseSpec,
    PlainLoadSpec,
    TankSpec,
    Visit,
)
from tests.simulators.devices.wire import ask, mix, read, write

LOAD = (690,) * 1440
# 2,190 W of sun on a 4 kW array, so 1,500 W is exported.
SUN = (ArraySpec((2190,) * 1440, 4000),)
SUNNY = HouseSpec(LOAD, arrays=SUN, tank=TankSpec())
HYBRID = HouseSpec(LOAD, arrays=SUN, battery=BatterySpec())
GARAGE = HouseSpec(LOAD, cars=(CarSpec(visits=(Visit(0, math.inf, 50_000),)),))


def one(spec, model, **more):
    return mix(spec, DeviceSpec("it", model, **more))


@pytest.mark.parametrize(
    ("spec", "model", "function", "address", "words"),
    [
        (SUNNY, "eastron-sdm120", 4, 12, [0xC4BB, 0x8000]),
        (SUNNY, "eastron-sdm230", 4, 52, [0, 0]),
        (SUNNY, "eastron-sdm72", 4, 52, [0xC4BB, 0x8000]),
        (SUNNY, "carlo-gavazzi-em24", 3, 40, [0xC568, 0xFFFF]),
        (SUNNY, "carlo-gavazzi-em24", 4, 62, [125, 0]),
        (SUNNY, "carlo-gavazzi-em24", 4, 92, [32, 0]),
        (SUNNY, "carlo-gavazzi-em24-e1", 4, 11, [1648]),
        (SUNNY, "carlo-gavazzi-em340", 4, 51, [500, 125, 0]),
        (SUNNY, "carlo-gavazzi-em340", 4, 78, [32, 0]),
        (SUNNY, "carlo-gavazzi-em340", 3, 4355, [1]),
        (SUNNY, "shelly-pro-3em", 4, 1013, [0x8000, 0xC4BB]),
        (SUNNY, "shelly-pro-3em", 4, 1162, [0x5000, 0x4643, 0x2000, 0x454B]),
        (SUNNY, "sunspec-meter", 3, 40088, [0xC568, 0xEC78, 0xEC78, 0xEC78, 0xFFFF]),
        (SUNNY, "solaredge", 3, 40083, [21900, 0xFFFF]),
        (SUNNY, "solaredge", 3, 40188, [203, 105]),
        (SUNNY, "solaredge", 3, 40206, [15000, 5000, 5000, 5000, 0xFFFF]),
        (SUNNY, "solaredge", 3, 40234, [0, 12500]),
        (HYBRID, "solaredge", 3, 57716, [0x8000, 0x44BB]),
        (SUNNY, "fronius", 3, 40070, [103, 50]),
        (SUNNY, "sma", 3, 40084, [21900, 0xFFFF]),
        (SUNNY, "huawei-sun2000", 3, 37113, [0, 1500]),
        (SUNNY, "huawei-sun2000", 3, 37119, [0, 325, 0, 1250]),
        (SUNNY, "huawei-sun2000", 3, 37765, [0x7FFF, 0xFFFF]),
        (HYBRID, "huawei-sun2000", 3, 37760, [500, 0, 0, 0, 0, 0, 1500]),
        (HYBRID, "huawei-sun2000", 3, 32080, [0, 690]),
        (SUNNY, "huawei-sun2000", 3, 32108, [0, 25_000]),
        (SUNNY, "huawei-sun2000", 3, 37132, [0, 500] * 3),
        (SUNNY, "sungrow-sh", 4, 5602, [0xFE0C, 0xFFFF] * 3),
        (SUNNY, "sma", 3, 40127, [0, 0xFFFF, 0xFFFF, 0xFFFF, 1]),
        (HYBRID, "solaredge", 3, 40083, [6900, 0xFFFF]),
        (SUNNY, "sungrow-sh", 4, 13009, [1500, 0]),
        (SUNNY, "sungrow-sh", 4, 5600, [0xFA24, 0xFFFF]),
        (HYBRID, "sungrow-sh", 4, 5213, [0xFA24, 0xFFFF]),
        (HYBRID, "sungrow-sh", 4, 13021, [1500, 500]),
        (SUNNY, "mypv-ac-elwa-2", 3, 1000, [0, 550, 750, 3]),
        (SUNNY, "r4dcb08", 3, 0, [550, 0x8000]),
        (GARAGE, "keba-p30", 3, 1020, [0xA8, 0x7500]),  # 11,040,000 mW
        (GARAGE, "keba-p30", 3, 1602, [0, 0]),
        (GARAGE, "alfen-eve", 3, 344, [0x4581, 0x6000]),  # 4,140 W at the safe 6 A
        (GARAGE, "alfen-eve", 3, 374, [0x40E8, 0xE700, 0, 0]),  # 51,000 Wh
        (GARAGE, "alfen-eve", 3, 1201, [0x4300, 0, 0, 0, 0]),
        (GARAGE, "heidelberg-energy-control", 4, 4, [0x0108, 6]),
        (GARAGE, "heidelberg-energy-control", 3, 257, [15000, 0, 1]),
    ],
)
async def test_a_model_serves_its_documented_words(spec, model, function, address, words):
    async with one(spec, model) as bench:
        assert await read(bench.it, function, address, len(words)) == words


@pytest.mark.parametrize(
    ("spec", "model", "function", "address", "number", "code"),
    [
        (SUNNY, "eastron-sdm72", 4, 0, 62, 3),
        (SUNNY, "carlo-gavazzi-em24", 4, 0, 12, 3),
        (SUNNY, "carlo-gavazzi-em340", 4, 0, 21, 3),
        (SUNNY, "shelly-pro-3em", 3, 1013, 2, 1),
        (SUNNY, "solaredge", 6, 61441, 101, 3),
        (SUNNY, "waveshare-relay", 5, 0, 1, 3),
        (SUNNY, "waveshare-relay", 5, 8, 0xFF00, 2),
        (HYBRID, "huawei-sun2000", 6, 47247, 100, 2),
        (HYBRID, "sungrow-sh", 6, 33047, 0, 3),
        (GARAGE, "keba-p30", 3, 1008, 4, 3),
        (GARAGE, "keba-p30", 3, 5004, 2, 2),
        (GARAGE, "keba-p30", 6, 5004, 0, 3),
        (GARAGE, "keba-p30", 6, 5018, 4, 3),
        (GARAGE, "alfen-eve", 6, 1210, 0x4100, 2),
        (GARAGE, "alfen-eve", 6, 1215, 2, 3),
        (GARAGE, "heidelberg-energy-control", 6, 261, 59, 3),
    ],
)
async def test_a_model_keeps_its_limits(spec, model, function, address, number, code):
    async with one(spec, model) as bench:
        assert await ask(bench.it, function, address, number) == bytes([0x80 + function, code])


async def test_fronius_and_sma_answer_as_two_units():
    async with one(SUNNY, "fronius", options={"floats": True}) as bench:
        assert await read(bench.it, 3, 40092, 2) == [0x4508, 0xE000]
        assert await read(bench.it, 3, 40098, 2, unit=200) == [0xC4BB, 0x8000]
        await write(bench.it, 40092, 0)  # acknowledged, though read-only
    async with one(SUNNY, "sma") as bench:
        assert (bench.it.unit, await read(bench.it, 3, 30775, 2, unit=3)) == (126, [0, 2190])


def power_at(bench, flow, *seconds):
    return [bench.at(second) or getattr(bench.house.powers(), flow) for second in seconds]


async def test_a_sunspec_limit_lapses_after_its_revert_time():
    async with one(SUNNY, "sunspec") as bench:
        await write(bench.it, 40127, 2500, 0, 120, 0, 1)
        assert await read(bench.it, 3, 40108) == [5]
        assert power_at(bench, "pv_w", 119, 120) == [1000, 2190]
        assert await read(bench.it, 3, 40131) == [0]


async def test_huawei_limits_its_export():
    async with one(SUNNY, "huawei-sun2000") as bench:
        await write(bench.it, 47418, 100)
        await write(bench.it, 47415, 7)
        assert bench.house.powers().grid_w == -400


async def test_huaweis_forced_charge_ends_and_sungrows_does_not():
    async with one(HYBRID, "huawei-sun2000") as bench:
        await write(bench.it, 47247, 0, 3000)
        await write(bench.it, 47083, 2)
        await write(bench.it, 47100, 1)
        assert power_at(bench, "battery_w", 119, 120) == [3000, 1500]
    async with one(HYBRID, "sungrow-sh") as bench:
        for address, word in ((13049, 2), (13050, 187), (13051, 100)):
            await write(bench.it, address, word)
        assert power_at(bench, "battery_w", 86_400) == [-100]
        await write(bench.it, 13049, 0)
        assert bench.house.powers().battery_w == 1500


async def test_a_relay_stays_on_unless_it_was_flashed():
    spec = HouseSpec(LOAD, tank=TankSpec(relay=1), plain_loads=(PlainLoadSpec(500, 7),))
    async with one(spec, "waveshare-relay") as bench:
        await write(bench.it, 512, 70, function=5)
        await write(bench.it, 6, 0xFF00, function=5)
        assert await ask(bench.it, 1, 0, 8) == bytes([1, 1, 0x41])
        assert power_at(bench, "heater_w", 6.9, 7) == [1000, 0]
        assert power_at(bench, "plain_w", 86_400) == [500]
        bench.house.relay(1).by_hand = True
        assert await ask(bench.it, 1, 0, 8) == bytes([1, 1, 0x40])
        assert bench.house.powers().heater_w == 1000


async def test_keba_keeps_charging_until_its_failsafe_is_armed():
    async with one(GARAGE, "keba-p30") as bench:
        await write(bench.it, 5004, 10_000)
        assert power_at(bench, "car_w", 1000) == [6900]
        await write(bench.it, 5016, 0)
        await write(bench.it, 5018, 30)
        bench.at(1020)
        assert await read(bench.it, 3, 1602, 2) == [0, 30]
        assert power_at(bench, "car_w", 1029, 1030) == [6900, 0]
        assert bench.it.device.hasty_writes == 1


async def test_a_tripped_keba_needs_both_current_and_enable():
    async with one(GARAGE, "keba-p30") as bench:
        await write(bench.it, 5018, 30)
        bench.at(40)
        await write(bench.it, 5004, 10_000)
        assert (await read(bench.it, 3, 1000, 2), bench.house.powers().car_w) == ([0, 5], 0)
        await write(bench.it, 5014, 1)
        assert bench.house.powers().car_w == 6900


async def test_sungrows_external_mode_ends_as_its_heartbeat_counts_down():
    async with one(HYBRID, "sungrow-sh") as bench:
        for address, word in ((13049, 3), (13079, 30), (13050, 187), (13051, 100)):
            await write(bench.it, address, word)
        bench.at(3)
        assert await read(bench.it, 3, 13079) == [27]
        assert power_at(bench, "battery_w", 29, 30) == [-100, 1500]
        assert await read(bench.it, 3, 13049) == [0]


async def test_an_sma_keeps_its_limit_and_stores_its_enable():
    async with one(SUNNY, "sma", options={"rated_w": 3680}) as bench:
        await write(bench.it, 40127, 2500, 0, 120, 0, 1)
        assert (power_at(bench, "pv_w", 86_400), bench.it.device.flash_writes) == ([920], 1)


async def test_alfen_falls_back_to_its_safe_current_even_from_a_pause():
    async with one(GARAGE, "alfen-eve") as bench:
        await write(bench.it, 1210, 0, 0)
        bench.at(45)
        assert await read(bench.it, 3, 1208, 2) == [0, 15]
        assert power_at(bench, "car_w", 59, 60) == [0, 4140]


async def test_any_poll_feeds_heidelbergs_watchdog():
    async with one(GARAGE, "heidelberg-energy-control") as bench:
        await write(bench.it, 261, 100)
        bench.at(10)
        assert await read(bench.it, 4, 5, 2) == [7, 100]
        assert power_at(bench, "car_w", 24, 25) == [6900, 0]


async def test_heidelberg_is_silent_in_standby_and_wakes_with_no_current():
    async with one(HouseSpec(LOAD, cars=(CarSpec(),)), "heidelberg-energy-control") as bench:
        await write(bench.it, 261, 100)
        bench.at(3600)
        with pytest.raises(TimeoutError):
            await read(bench.it, 4, 5, timeout_s=0.2)
        bench.house.cars[0].plug(1000)
        assert await read(bench.it, 3, 261) == [0]
