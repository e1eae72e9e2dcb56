"""Every write as bytes on the wire, and when it is sent again."""

import asyncio

import pytest

from tests.edge_agent.devices.modbus.wire import Unit, captured, chain, line, words

KEBA_ARMING = ["06 13 98 00 00", "06 13 9a 00 3c"]


class Keba(Unit):
    def __init__(self):
        super().__init__(words(1600, "0 0 0 0"))

    def answer(self, pdu):
        reply = super().answer(pdu)
        self.holding[1603] = self.holding.pop(5018, self.holding[1603])
        return reply


@pytest.mark.parametrize(
    ("profile", "most"), [("mypv-ac-thor", "23 28"), ("mypv-ac-elwa-2", "0d ac")]
)
async def test_a_heater_gets_only_its_set_point_each_cycle(profile, most):
    unit = Unit({1004: 30})
    async with line(unit) as served:
        heater = served.connect("heater", profile)
        await served.cycle(heater.set_power, 749.6, times=3)
        assert unit.sent() == ["10 03 e8 00 01 02 02 ee"] * 3
        await served.cycle(heater.set_power, 70_000)
        await served.cycle(heater.set_power, -5)
        assert unit.sent() == [f"10 03 e8 00 01 02 {most}", "10 03 e8 00 01 02 00 00"]


async def test_a_timeout_in_flash_is_written_once_even_if_it_does_not_take():
    unit = Unit({1004: 0})
    unit.keeps_writes = False
    async with line(unit) as served:
        await served.cycle(served.connect("heater", "mypv-ac-thor").set_power, 0, times=20)
    assert [each for each in unit.sent() if "03 ec" in each] == ["10 03 ec 00 01 02 00 3c"]


async def test_a_relay_is_timed_refreshed_and_put_right():
    unit = Unit(coil={0: 0, 1: 1})
    async with line(unit, "rtu") as served:
        first, second = (served.connect("relay", "waveshare-relay", channel=n) for n in (1, 2))
        await served.cycle(first.switch, False, times=3)
        assert (first.is_on, second.is_on) == (False, True)
        # The frame that the board's manual prints.
        assert served.frames.count("01 05 00 00 00 00 cd ca") == len(unit.sent()) == 1
        await served.cycle(second.switch, True, times=13)
        assert unit.sent() == ["05 02 01 04 b0"] * 2
        unit.coil[1] = 0
        await served.cycle(second.switch, True, times=2)
        assert unit.sent() == ["05 02 01 04 b0"]
        await second.switch(False)
        await second.switch(True)
        assert unit.sent() == ["05 00 01 00 00", "05 02 01 04 b0"]


async def test_a_keba_is_armed_first_paced_fed_and_armed_again_after_a_restart():
    unit = Keba()
    start = [*KEBA_ARMING, "06 13 8c 27 10", "06 13 96 00 01"]
    async with line({255: unit}, period_s=2.5) as served:
        charger = served.connect("charger", "keba-p30")
        for write in start:
            await served.cycle(charger.set_current, 10, times=2)
            assert unit.sent() == [write]
        await served.cycle(charger.set_current, 10, times=24)
        assert unit.sent() == ["06 13 8c 27 10"] * 2
        unit.holding[1603] = 0
        await served.cycle(charger.set_current, 10, times=8)
        assert unit.sent() == start
        await served.cycle(charger.set_current, 11)
        await charger.set_current(5.9)
        assert unit.sent() == ["06 13 8c 2a f8", "06 13 96 00 00"]
    assert {count for _, count in unit.reads} == {2}


async def test_a_restless_current_does_not_starve_the_kebas_enable():
    unit = Keba()
    async with line({255: unit}) as served:
        charger = served.connect("charger", "keba-p30")
        for current_a in range(6, 10):
            await served.cycle(charger.set_current, current_a)
    assert unit.sent()[-1] == "06 13 96 00 01"


async def test_no_current_goes_out_past_a_refused_watchdog():
    unit = Keba()
    unit.refused = {5018}
    async with line({255: unit}) as served:
        await served.cycle(served.connect("charger", "keba-p30").set_current, 10, times=8)
        assert "does not take commands" in served.wiring.problems()[0]
    assert set(unit.sent()) == set(KEBA_ARMING)


async def test_an_alfen_gets_the_captured_frame_and_zero_is_refreshed_too(reference):
    unit, dump = captured(reference, "alfen_eve_charging")
    async with line(unit) as served:
        charger = served.connect("charger", "alfen-eve")
        await served.cycle(charger.set_current, 8)
        assert served.frames[-1] == dump["frames"][0]["request"][18:]
        await served.cycle(charger.set_current, 0, times=2)
    assert unit.sent()[1:] == ["10 04 ba 00 02 04 00 00 00 00"] * 2


async def test_a_heidelberg_is_written_only_where_it_differs():
    unit = Unit({257: 0, 258: 0, 261: 0, 262: 160}, {5: 5})
    async with line(unit, "rtu+tcp") as served:
        charger = served.connect("charger", "heidelberg-energy-control")
        await served.cycle(charger.set_current, 32, times=5)
        assert unit.sent() == [
            "06 01 02 00 04",
            "06 01 06 00 00",
            "06 01 01 3a 98",
            "06 01 05 00 a0",
        ]
        unit.holding[261] = 0
        await served.cycle(charger.set_current, 32, times=3)
        await served.cycle(charger.set_current, 0, times=3)
        assert unit.sent() == ["06 01 05 00 a0", "06 01 05 00 00"]


@pytest.mark.parametrize(("scale_factor", "limit"), [(0xFFFE, "0f a0"), (0xFFFF, "01 90")])
async def test_a_limit_is_scaled_refreshed_and_lifted_once(scale_factor, limit):
    unit = chain((101, 50, {}), (123, 24, {23: scale_factor}))
    block = f"10 9c 7b 00 05 0a {limit} 00 00 00 78 00 00 00 01"
    async with line(unit) as served:
        inverter = served.connect("inverter", "sunspec")
        await served.cycle(inverter.limit, None)
        assert unit.sent() == []
        for times, writes in ((13, 2), (1, 1)):
            await served.cycle(inverter.limit, 0.4, times=times)
            await served.cycle(inverter.limit, None, times=2)
            assert unit.sent() == [block] * writes + ["10 9c 7f 00 01 02 00 00"]


async def test_a_huawei_battery_is_forced_for_a_time():
    unit = Unit({37760: 500})
    charge, discharge = "06 b7 fc 00 01", "06 b7 fc 00 02"
    async with line(unit) as served:
        battery = served.connect("battery", "huawei-sun2000")
        await served.cycle(battery.force, 2000, times=31)
        timed = ["06 b8 8e 00 00", "06 b7 eb 00 05"]
        assert unit.sent() == [*timed, "10 b8 8f 00 02 04 00 00 07 d0", charge, charge]
        await served.cycle(battery.force, -1000)
        assert unit.sent() == ["10 b8 91 00 02 04 00 00 03 e8", discharge]
        await served.cycle(battery.force, 0)
        assert unit.sent() == ["10 b8 91 00 02 04 00 00 00 00", discharge]
        await served.cycle(battery.release, times=3)
        assert unit.sent() == ["06 b7 fc 00 00"]


async def test_a_sungrow_battery_is_written_only_on_change(reference):
    unit, _ = captured(reference, "sungrow_sh15t_settings")
    async with line(unit) as served:
        battery = served.connect("battery", "sungrow-sh")
        await served.cycle(battery.release, times=2)
        assert unit.sent() == []
        await served.cycle(battery.force, 2000, times=5)
        assert unit.sent() == ["06 32 f9 00 02", "06 32 fa 00 aa", "06 32 fb 07 d0"]
        await served.cycle(battery.force, 0, times=2)
        await served.cycle(battery.force, -2000, times=2)
        assert unit.sent() == ["06 32 fa 00 cc", "06 32 fa 00 bb"]
        await served.cycle(battery.release, times=2)
        assert unit.sent() == ["06 32 fa 00 cc", "06 32 f9 00 00"]


async def test_a_release_is_sent_though_the_connection_was_renewed_since_the_last_read():
    unit = Unit({13049: 0, 13050: 0xCC, 13051: 0})
    async with line(unit) as served:
        battery = served.connect("battery", "sungrow-sh")
        await served.cycle(battery.force, 2000)
        served.connections[0].close()
        await asyncio.sleep(0.05)
        await battery.force(1000)
        await battery.release()
    assert (unit.holding[13049], unit.holding[13050]) == (0, 0xCC)


async def test_watch_only_writes_nothing():
    unit = Unit({1004: 0, 257: 0}, coil={0: 1})
    async with line(unit, watch_only=True) as served:
        relay = served.connect("relay", "waveshare-relay")
        await served.cycle(relay.switch, False)
        await served.cycle(served.connect("heater", "mypv-ac-thor").set_power, 500)
        await served.cycle(served.connect("charger", "heidelberg-energy-control").set_current, 0)
        assert relay.is_on
    assert unit.sent() == []
