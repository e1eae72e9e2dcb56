"""Hybrids, limits and refusals, through a real household and literal or captured registers."""

from contextlib import asynccontextmanager

import pytest

from edge_agent.devices.diagnosis import diagnose
from edge_agent.home.household import Household
from edge_agent.planning.plan import CURTAILMENT, Plan
from edge_agent.settings import GatewaySettings
from gridpact.intervals import Interval
from tests.edge_agent.devices.modbus.wire import Unit, captured, chain, line, words

PERIOD_S = 30
SMA_POWER, SMA_STATE, SMA_ENABLED = 40199, 40223, 40352
LIMIT, ENABLED = 40059, 40063  # of a model 123 that follows a model 103


def text(offset, label):
    return words(offset, label.encode().ljust(16, b"\0").hex(" ", 2))


def common(maker):
    return 1, 66, text(2, maker)


def inputs(*blocks):
    """Model 160, from each input's label, power and counter."""
    points = {}
    for index, (label, power_w, energy_wh) in enumerate(blocks):
        first = 10 + 20 * index
        points |= text(first + 1, label) | {first + 11: power_w, first + 13: energy_wh}
    return 160, 8 + 20 * len(blocks), points


class Home:
    """5 kWp on the inverter under test."""

    def __init__(self, served, profile):
        reach = {"url": served.url, "timeout_s": 20}
        self.clock = served.clock
        self.settings = GatewaySettings.model_validate(
            {"home": "home", "coordinator": "127.0.0.1:1", "period_s": PERIOD_S}
            | {"location": {"latitude": 52, "longitude": 0}}
            | {"meter": reach | {"profile": "eastron-sdm230", "unit": 9}}
            | {"inverters": [reach | {"profile": profile, "unit": 1, "peak_kw": 5}]}
        )
        self.start()

    def start(self):
        self.household = Household(self.settings, self.clock)
        (self.inverter,) = self.household.inverters

    async def run(self, seconds=PERIOD_S, limit_w=None):
        for _ in range(seconds // PERIOD_S):
            now = (await self.household.observe(3600)).now
            await self.household.steer(Interval.containing(now, 3600), Plan(0, {}, limit_w), now)
            self.clock.advance_to(now + PERIOD_S)

    @property
    def bids_curtailment(self):
        now = self.clock.now()
        hour = Interval.containing(now, 3600)
        sunny = self.household.expect(hour, now)._replace(pv_wh=3000)
        return CURTAILMENT in dict(self.household.demands(hour, now, sunny))

    @property
    def problems(self):
        return "\n".join(self.household.wiring.problems())


@asynccontextmanager
async def home_with(unit, profile):
    async with line({1: unit, 9: Unit(input=words(0, "0", fill=range(80)))}) as served:
        home = Home(served, profile)
        try:
            yield home
        finally:
            home.household.wiring.close()


def huawei(pv_w, ac_w):
    return Unit(words(32064, f"0 {pv_w:x}", fill=range(32064, 32110)) | {32081: ac_w, 32089: 512})


async def test_a_huawei_battery_at_midnight_is_not_solar():
    unit = huawei(0, 5000)
    unit.holding |= {32107: 30_000, 32109: 20_000}
    async with home_with(unit, "huawei-sun2000") as home:
        for _ in range(10):
            unit.holding[32107] += 4
            await home.run()
        assert (home.inverter.power_w, home.inverter.counter_wh) == (0, 200_000)
        assert home.household.expect(Interval(0, 3600), home.clock.now()).pv_wh == 0
        unit.holding |= {32065: 3000, 32081: 500, 32109: 20_002}
        await home.run()
        assert (home.inverter.power_w, home.inverter.counter_wh) == (3000, 200_020)


def without(unit, *addresses):
    return Unit({at: word for at, word in unit.holding.items() if at not in addresses})


def solaredge(battery):
    unit = chain(common("SolarEdge "), (103, 50, {14: 4200, 25: 9000}))
    unit.holding |= words(57716, battery) if battery else {}
    return unit


AC_SIDE = (103, 50, {14: 4200, 25: 9000})
STORAGE = (124, 24, {2: 5000, 8: 55})
STRINGS = (("MPPT 1", 700, 400), ("MPPT 2", 500, 300))
UNUSED = ("", 0xFFFF, 0)


@pytest.mark.parametrize(
    ("profile", "unit", "made_wh"),
    [
        (
            "fronius",
            chain(AC_SIDE, inputs(*STRINGS, ("StCha 3", 0, 9), ("StDisCha 4", 3000, 8)), STORAGE),
            0,
        ),
        (
            "sunspec",
            chain(
                AC_SIDE,
                STORAGE,
                inputs(*[("MPPT", 400, 100)] * 3, ("StCha 4", 0, 9), ("StDisCha 5", 3000, 8)),
            ),
            0,
        ),
        ("sunspec", chain(AC_SIDE, STORAGE, inputs(*STRINGS, ("", 0, 9), ("", 3000, 8))), 0),
        ("sma", chain(AC_SIDE, STORAGE, inputs(("", 700, 0), ("", 500, 0), *[UNUSED] * 4)), 100),
        ("sunspec", chain(AC_SIDE, (802, 62, {47: 300, 63: 1})), 100),
        # C53B 8000 is -3000, sent low word first.
        ("solaredge", solaredge("8000 C53B"), 100),
        ("sunspec", solaredge("8000 C53B"), 100),
        ("huawei-sun2000", without(huawei(1200, 4200), 32108, 32109), 100),
    ],
)
async def test_a_hybrid_with_1200_w_of_sun_and_3000_w_from_its_battery(profile, unit, made_wh):
    """These counters stand still. One with no counter of its panels gets their power summed."""
    async with home_with(unit, profile) as home:
        await home.run()
        before_wh = home.inverter.counter_wh
        await home.run(300)
        assert home.inverter.power_w == 1200
        assert home.inverter.counter_wh - before_wh == pytest.approx(made_wh)


@pytest.mark.parametrize("battery", [None, "0 7FC0", "FFFF FF7F"])
async def test_a_solaredge_with_no_battery_keeps_its_own_figures(battery):
    async with home_with(solaredge(battery), "solaredge") as home:
        await home.run(90)
        assert (home.inverter.power_w, home.inverter.counter_wh, home.problems) == (4200, 9000, "")


async def test_a_solaredge_that_is_silent_on_its_batterys_registers_is_still_read():
    async with line(solaredge(None)) as served:
        take = served.take
        served.take = lambda unit, pdu, send: pdu[1:3] == b"\xe1\x74" or take(unit, pdu, send)
        inverter = served.connect("inverter", "solaredge", timeout_s=0.5)
        await served.cycle(times=2)
        assert (inverter.power_w, served.wiring.problems()) == (4200, [])


@pytest.mark.parametrize("profile", ["sma", "sunspec"])
async def test_an_sma_at_night_is_asleep_at_0_w(reference, profile):
    unit, _ = captured(reference, "sunspec_sma_sb36_day")
    async with home_with(unit, profile) as home:
        home.clock.advance_to(12 * 3600)
        unit.holding[SMA_POWER] = 0x8000
        await home.run()
        assert home.inverter.power_w is None
        unit.holding[SMA_STATE] = 0xFFFF
        await home.run()
        assert (home.inverter.power_w, home.inverter.device.reading("asleep")) == (0, 1)


@pytest.mark.parametrize("profile", ["sma", "sunspec"])
async def test_an_sma_gets_the_percentage_of_its_own_rating_and_nothing_else(reference, profile):
    unit, _ = captured(reference, "sunspec_sma_sb36_day")
    unit.keeps_writes = False
    # 2,000 W of 3,680 W is 54.35%, or 0x153B hundredths.
    limit, lift = "10 9d 9c 00 01 02 15 3b", "10 9d 9c 00 01 02 27 10"
    async with home_with(unit, profile) as home:
        await home.run(90)
        assert (unit.sent(), home.inverter.device.timeout_s) == ([lift], 0)
        await home.run(3600, limit_w=2000)
        assert (set(unit.sent()), home.inverter.device.refusal) == ({limit}, None)
        home.household.wiring.close()
        home.start()
        await home.run(90)
        assert unit.sent() == [lift]
        await home.run(limit_w=2000)
        assert "no timer" in (await diagnose(home.household.wiring))[0].text
        await home.household.release()
        assert unit.sent() == [limit, lift]


async def test_an_sma_that_is_not_set_up_for_limits_is_not_bid(reference):
    unit, _ = captured(reference, "sunspec_sma_sb36_day")
    async with home_with(unit, "sma") as home:
        for unit.holding[SMA_ENABLED] in (0, 1):
            await home.run()
            assert home.bids_curtailment == unit.holding[SMA_ENABLED]
            assert ("external set-point" in home.problems) != home.bids_curtailment


async def test_another_make_with_no_revert_time_is_enabled_once():
    unit = chain((103, 50, {14: 500}), (123, 24, {7: 0xFFFF}))
    async with home_with(unit, "sunspec") as home:
        await home.run(600, limit_w=2000)
        assert unit.sent().count("10 9c 7f 00 01 02 00 01") == 1
        assert (unit.holding[LIMIT], unit.holding[LIMIT + 2]) == (40, 0xFFFF)
        await home.run()
        assert unit.sent() == ["10 9c 7b 00 01 02 00 64"]


@pytest.mark.parametrize(
    ("ratings", "limit_w", "pct"),
    [
        ([(120, 26, {3: 8000}), (121, 30, {2: 400, 22: 1})], 2000, 50),
        ([(120, 26, {3: 8000})], 2000, 25),
        ([(121, 30, {2: 0xFFFF})], 2000, 40),
        ([(121, 30, {2: 4000})], 4500, 100),
    ],
)
async def test_a_limit_is_a_share_of_the_best_rating_known(ratings, limit_w, pct):
    unit = chain((103, 50, {}), (123, 24, {}), *ratings)
    async with home_with(unit, "sunspec") as home:
        await home.run(limit_w=limit_w)
    assert unit.holding[LIMIT] == pct


@pytest.mark.parametrize("says_so", [True, False])
async def test_a_fronius_with_control_off_is_not_bid_until_it_is_switched_on(says_so):
    unit = chain((103, 50, {14: 1500}), (123, 24, {5: 100}))
    unit.refused, unit.keeps_writes = {LIMIT, ENABLED} if says_so else set(), False
    async with home_with(unit, "fronius") as home:
        await home.run()
        assert home.bids_curtailment
        await home.run(90, limit_w=2000)
        for _ in range(120):
            assert not home.bids_curtailment
            assert '"Inverter control via Modbus"' in home.problems
            await home.run()
        unit.refused, unit.keeps_writes = set(), True
        await home.run(1200)
        assert (home.bids_curtailment, home.problems) == (True, "")
        assert (unit.holding[LIMIT], unit.holding[ENABLED]) == (100, 0)


async def test_a_limit_that_is_stored_and_not_obeyed_is_withdrawn_until_a_cut_works():
    class Outranked(Unit):
        obeys = False

        def answer(self, pdu):
            is_limited = self.obeys and self.holding[ENABLED]
            self.holding[40016] = min(4000, 50 * self.holding[LIMIT]) if is_limited else 4000
            return super().answer(pdu)

    unit = Outranked(chain((103, 50, {}), (123, 24, {})).holding)
    async with home_with(unit, "fronius") as home:
        await home.run(150, limit_w=1000)
        assert home.bids_curtailment
        await home.run(90, limit_w=1000)
        for _ in range(60):
            assert not home.bids_curtailment
            assert "went on producing" in home.problems
            await home.run()
        unit.obeys = True
        await home.run(1200)
        assert (home.bids_curtailment, home.problems, home.inverter.power_w) == (True, "", 4000)
