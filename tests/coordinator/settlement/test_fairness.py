"""Ten homes share 20 kW, and bid at real gates. The plain price is 0.16, and the spread 0.005.

The market may sell 19 kWh, so each firm share is 1.9 kWh. Energy is in Wh.
"""

from collections import Counter
from random import Random

import pytest

from coordinator.grid.sources import DayAheadReplay
from coordinator.ledger.schema import journal
from coordinator.segments.tree import Place, Segment, Tree
from coordinator.settlement.intake import Intake
from coordinator.settlement.settler import Settler
from gridpact.market.contracts import MarketId, Stage
from gridpact.market.preferences import Flexible
from gridpact.market.settlement import Reading
from gridpact.timeseries.prices import Price
from tests.coordinator.grid.test_gates import GridStreet
from tests.coordinator.street import FIRST

HOMES = ("ann", *(f"home-{number}" for number in range(1, 10)))
OTHERS = HOMES[1:]
PLAIN, SPREAD, FIRM_WH = 0.16, 0.005, 1900
# Homes that tie take turns at the last trade, of 1 Wh.
ONE_TRADE = 0.002


def on_three_phases(ann):
    """Each phase has 8 kW for three others and Ann, so her firm share is as on one limit."""
    places = {home: Place.on("abc"[n % 3]) for n, home in enumerate(OTHERS)} | {"ann": ann}
    return {"segments": Tree(tuple(Segment(phase, None, 8, 8) for phase in "abc"), places)}


also_on_trees = pytest.mark.parametrize(
    "feeder",
    [{}, *map(on_three_phases, (Place.on("c"), Place.across(*"abc"), Place.one_of(*"abc")))],
    ids=["one limit", "one phase", "three phases", "unknown phase"],
    indirect=True,
)


class Feeder(GridStreet):
    async def open(self, spot=0.1, segments=None, **market):
        prices = DayAheadReplay(Price(FIRST.shifted(h).start, 3600, spot) for h in range(400))
        market = {"forward_intervals": 0, "trade_wh": 1} | market
        await self.start(prices, {"import_limit_kw": 20, "segments": segments}, **market)
        self.hour, self.present = -1, {}

    async def trade(self, needs_wh, wishes=()):
        """Holds the next market, without the homes that have no need. Returns what each will draw.

        A wish is a home's flexible Wh, and what a kWh of it is worth.
        """
        for home in HOMES:
            if home not in needs_wh and home in self.present:
                await self.present.pop(home).close()
            elif home in needs_wh:
                if home not in self.present:
                    self.present[home] = await self.join(
                        home, ledger_id=self.ledger.id, cursor=2**40
                    )
                flexible = [Flexible(wh / 1000, worth) for who, wh, worth in wishes if who == home]
                self.present[home].bid(needs_wh[home] / 1000, tuple(flexible))
        self.hour += 1
        self.interval = FIRST.shifted(self.hour)
        await self.close_gate(self.hour)
        await self.coordinator.settlement.idle()
        self.bought_wh = self.ledger.positions_wh(MarketId(self.interval, Stage.REAL_TIME))
        return {home: max(need, self.bought_wh[home]) for home, need in needs_wh.items()}

    def bills(self, drawn_wh):
        """For the last market. It can be asked again, with other readings."""
        when = self.interval
        uploads = [(h, [Reading(when, max(wh, 0), max(-wh, 0))]) for h, wh in drawn_wh.items()]
        Intake(self.ledger, self.in_force.market).store(uploads, when.end)
        Settler(self.ledger, self.in_force).settle(when, when.end)
        owed = Counter()
        for row in self.ledger.read(journal.select().where(journal.c.start == when.start)):
            owed[row.account] += row.amount_nano
        assert owed.total() == 0
        return Counter({account: nano / 1e9 for account, nano in owed.items()})


@pytest.fixture
async def feeder(tmp_path, request):
    feeder = Feeder(tmp_path)
    await feeder.open(**getattr(request, "param", {}))
    yield feeder
    await feeder.stop()
    for gateway in feeder.gateways:
        await gateway.close()


def an_evening(rng):
    """From room to spare to a shortfall. Some homes are large, and some have flexible loads."""
    weights = [rng.choice([0.3, 1, 1, 1, 2, 4]) * rng.uniform(0.7, 1.3) for _ in HOMES]
    total_wh = rng.uniform(12_000, 21_000)
    needs = {h: round(total_wh * w / sum(weights)) for h, w in zip(HOMES, weights, strict=True)}
    wishes = [
        (rng.choice(OTHERS), rng.randrange(200, 4000), PLAIN + rng.choice([0.02, 0.2, 1.8]) * r)
        for r in (rng.uniform(0.05, 1) for _ in range(rng.randrange(6)))
    ]
    return needs, wishes


def with_errors(rng, drawn_wh):
    return {h: max(wh + rng.choice([0, -300, 150, 900, 2500]), 0) for h, wh in drawn_wh.items()}


async def test_contracts_keep_the_limit_and_a_firm_share_costs_the_plain_price(feeder):
    rng, scarce = Random(1), 0
    for _ in range(12):
        needs, wishes = an_evening(rng)
        offline = {home: needs.pop(home) for home in rng.sample(HOMES, rng.choice([0, 0, 2]))}
        drawn = with_errors(rng, await feeder.trade(needs, wishes) | offline)
        bills = feeder.bills(drawn)

        assert -feeder.bought_wh["grid"] <= 19_000
        assert bills["grid"] == pytest.approx(-sum(drawn.values()) * 0.15 / 1000)
        for home, wh in drawn.items():
            within, above = min(wh, FIRM_WH) / 1000, max(wh - FIRM_WH, 0) / 1000
            assert bills[home] <= within * (PLAIN + SPREAD) + above * 2.015 + 1e-9
            scarce += bills[home] > wh / 1000 * (PLAIN + SPREAD) + 0.01
    assert scarce > 8


@pytest.mark.parametrize("sign", [1, -1], ids=["import", "export"])
async def test_twenty_watt_hours_move_no_bill_by_more_than_five_cents(feeder, sign):
    rng, steepest = Random(2), 0
    for _ in range(6):
        needs, wishes = an_evening(rng)
        drawn = await feeder.trade({home: sign * wh for home, wh in needs.items()}, wishes)
        drawn = {h: sign * wh for h, wh in with_errors(rng, needs).items()} if sign < 0 else drawn
        # A cliff would be at the street's limit, its margin or zero, or at a home's share.
        for street_wh in (19_990, 18_990, -10, None):
            home = rng.choice(HOMES)
            rest_wh = sign * (sum(drawn.values()) - drawn[home])
            own_wh = FIRM_WH - 10 if street_wh is None else street_wh - rest_wh
            before = feeder.bills(drawn | {home: sign * own_wh})
            after = feeder.bills(drawn | {home: sign * (own_wh + 20)})
            steepest = max(steepest, *(abs(after[each] - before[each]) for each in HOMES))
    assert 0.008 < steepest <= 0.05


@also_on_trees
async def test_no_home_gains_by_bidding_less_or_by_staying_away(feeder):
    rng, losses = Random(3), []
    for number in range(8):
        needs, wishes = an_evening(rng)
        if number % 2:
            largest = max(needs, key=needs.get)
            needs["ann"], needs[largest] = needs[largest], needs["ann"]
        errors = {home: rng.choice([0, 0, -200, 300]) for home in OTHERS}

        async def ann_pays(bid, needs=needs, wishes=wishes, errors=errors):
            drawn = await feeder.trade({home: needs[home] for home in OTHERS} | bid, wishes)
            drawn = {home: max(drawn[home] + errors[home], 0) for home in OTHERS}
            return feeder.bills(drawn | {"ann": needs["ann"]})["ann"]

        honest = await ann_pays({"ann": needs["ann"]})
        for bid in ({"ann": needs["ann"] - 30}, {"ann": rng.randrange(needs["ann"])}, {}):
            losses.append(await ann_pays(bid) - honest)
    assert min(losses) > -ONE_TRADE
    assert max(losses) > 0.5


@also_on_trees
async def test_an_empty_house_earns_nothing_and_giving_way_pays(feeder):
    rng, gave_way = Random(4), 0
    for _ in range(12):
        needs, wishes = an_evening(rng)
        needs |= {"ann": 300, "home-1": 0, "home-2": 40}
        needs["home-3"] += 18_500 - min(sum(needs.values()), 18_500)
        wishes = [wish for wish in wishes if wish[0] not in ("home-1", "home-2")]
        worth = PLAIN + rng.uniform(0.001, 0.25)
        drawn = await feeder.trade(needs, [*wishes, ("ann", 1500, worth)])
        bills = feeder.bills(drawn)

        assert bills["home-1"] == 0
        assert bills["home-2"] >= 0
        # Better off than with all that it wanted at the plain price.
        if missed_kwh := (1800 - drawn["ann"]) / 1000:
            gave_way += 1
            assert bills["ann"] + missed_kwh * worth < 1.8 * PLAIN
    assert gave_way > 7


COARSE = {"trade_wh": 200, "tick_per_kwh": 0.01, "price_floor_per_kwh": 0, "price_cap_per_kwh": 0.5}


@pytest.mark.parametrize(
    "feeder", [{}, COARSE | {"method": "ascending", "home_limit_kw": 8}], indirect=True
)
async def test_energy_above_the_share_pays_for_the_bids_that_it_displaced(feeder):
    needs = dict.fromkeys(OTHERS, 1200) | {"ann": 7200}
    drawn = await feeder.trade(needs, [("home-1", 4000, 0.31)])

    # She keeps 3 kWh from a home to which each is worth 0.15 over the plain price.
    # The answers show that worth to within a tick, or in price adjustment two.
    within = 3 * 2 * feeder.in_force.market.tick_per_kwh + 1e-9
    assert feeder.bills(drawn)["ann"] == pytest.approx(7.2 * PLAIN + 3 * 0.15, abs=within)


async def test_ten_watt_hours_over_the_limit_cost_two_cents(feeder):
    await feeder.trade(dict.fromkeys(HOMES, 1500))
    others = dict.fromkeys(OTHERS, 1722) | {"home-1": 1724}

    under, over = (feeder.bills(others | {"ann": wh})["ann"] for wh in (4490, 4510))

    assert under == pytest.approx(0.73, abs=0.005)
    assert over - under == pytest.approx(0.02 * 0.165 + 0.01 * 1.85, abs=0.0005)


async def test_a_neighbours_overload_costs_a_home_that_is_offline_nothing(feeder):
    await feeder.trade(dict.fromkeys(HOMES, 1400))
    paid = Counter()
    for _ in range(3):
        drawn = await feeder.trade(dict.fromkeys(OTHERS, 1400))
        paid.update(feeder.bills(drawn | {"ann": 1400, "home-1": 11_000}))

    assert paid["ann"] == pytest.approx(0.69, abs=0.005)
    assert paid["home-1"] == pytest.approx(3 * (11 * 0.16 + 9.6 * 0.005 + 3.6 * 1.85), abs=0.02)


async def test_on_a_cold_day_the_empty_house_earns_nothing(feeder):
    bills = feeder.bills(await feeder.trade(dict.fromkeys(OTHERS, 2600) | {"ann": 0}))

    assert bills["ann"] == 0
    assert bills["home-1"] > 2.6 * (PLAIN + SPREAD)


async def test_a_large_home_that_hides_in_the_margin_pays_more(feeder):
    needs, wishes = dict.fromkeys(OTHERS, 1400), [("home-1", 2000, 0.31)]

    honest = feeder.bills(await feeder.trade(needs | {"ann": 5000}, wishes))
    drawn = await feeder.trade(needs | {"ann": 4200}, wishes) | {"ann": 5000}

    assert sum(drawn.values()) < 20_000
    assert feeder.bills(drawn)["ann"] > honest["ann"] > 5 * PLAIN


@pytest.mark.parametrize(
    ("feeder", "pays"), [({"spot": 0.01}, False), ({"spot": -0.05}, True)], indirect=["feeder"]
)
async def test_nobody_pays_to_export_unless_the_price_calls_for_it(feeder, pays):
    """The grid pays 0.01 less than the spot price, too little for the fee and the spread."""
    for bid_wh in (0, -1000, -3000):
        await feeder.trade({"ann": bid_wh})
        assert (feeder.bills({"ann": -3000})["ann"] > 0) == pays
