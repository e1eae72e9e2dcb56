"""Works out what every account owes for one interval. It does no I/O."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from coordinator.ledger.segments import SegmentSettlement
from coordinator.segments.layout import Layout
from coordinator.settings.grid import GRID
from coordinator.settlement.facts import Facts
from coordinator.settlement.limits import EXPORT, IMPORT, AreaLimit
from coordinator.settlement.neighbours import trace_energy
from coordinator.settlement.pricing import Pricing
from coordinator.settlement.scarcity import share_scarcity
from coordinator.settlement.segments import SegmentLimits
from coordinator.settlement.tariff import Tariff
from gridpact.market.contracts import Stage
from gridpact.market.settlement import Neighbours, Rates, Settlement

# No agent's name can hold a bracket.
FEES, SCARCITY, LOSSES = "(fees)", "(scarcity)", "(losses)"
NETWORK = "(network)"


class Kind(StrEnum):
    FORWARD = "forward"
    REAL_TIME = "real-time"
    IMBALANCE = "imbalance"
    REPRICING = "repricing"
    FEE = "fee"
    NETWORK = "network"
    SCARCITY = "scarcity"
    REBATE = "rebate"
    BALANCING = "balancing"
    LOSSES = "losses"


IN_THE_REBATE = (Kind.REPRICING, Kind.NETWORK, Kind.SCARCITY, Kind.REBATE)
"""A gateway cannot work these out. It is told their sum, and statements show that."""

Amounts = defaultdict[Kind, Counter[str]]
"""What each account pays, in nano, by kind."""


@dataclass
class Reckoning:
    amounts: Amounts = field(default_factory=lambda: defaultdict(Counter))
    rates: dict[str, Rates] = field(default_factory=dict)
    neighbours: dict[str, Neighbours] = field(default_factory=dict)
    segments: list[SegmentSettlement] = field(default_factory=list)

    def pay(self, kind: Kind, payer: str, payee: str, amount_nano: int) -> None:
        if amount_nano:
            self.amounts[kind][payer] += amount_nano
            self.amounts[kind][payee] -= amount_nano

    def owed_nano(self, account: str) -> int:
        return sum(amounts.get(account, 0) for amounts in self.amounts.values())

    def rebate_nano(self, home: str) -> int:
        return -sum(self.amounts[kind].get(home, 0) for kind in IN_THE_REBATE)


def reckon(tariff: Tariff, facts: Facts) -> Reckoning:
    pricing = Pricing(tariff, facts)
    books, area = Reckoning(rates=_rates(facts, pricing)), AreaLimit(tariff, facts, pricing)
    _pay_for_energy(books, tariff, facts)
    _reprice_contracts(books, tariff, facts, pricing)
    _cap_bills(books, tariff, facts, pricing, area)
    segments = None
    if tree := facts.traded.tree:
        layout = Layout(tree, facts.readings)
        segments = SegmentLimits(layout, facts, area.usable)
        _pay_segment_fees(books, facts, pricing, layout)
    for side, limit in area.sides():
        firm_wh = area.firm_wh(side.sign) or 0
        if segments:
            shares = segments.share(side, limit, firm_wh)
        else:
            users = {home: side.user(facts, home, firm_wh) for home in facts.readings}
            shares = share_scarcity(limit, users)
        books.pay(Kind.SCARCITY, SCARCITY, tariff.supplier, limit.relief_nano)
        for home, share in shares.items():
            books.pay(Kind.SCARCITY, home, SCARCITY, share.charge - share.reward)
            books.pay(Kind.REBATE, SCARCITY, home, share.dividend)
    books.segments = segments.settlements() if segments else []
    _pay_the_grid(books, tariff, facts, pricing)
    return books


def amend(
    tariff: Tariff, facts: Facts, earlier: Mapping[str, Settlement], posted: Amounts
) -> Reckoning:
    """For an interval that the first release settled. What it posted stands, and only energy that
    a later reading adds or removes is billed, at the rates that it gave."""
    pricing = Pricing(tariff, facts)
    rates = _rates(facts, pricing) | {home: each.rates for home, each in earlier.items()}
    before, books = Reckoning(rates=rates), Reckoning(rates=rates)
    old_facts = replace(facts, readings={home: each.reading for home, each in earlier.items()})
    for reckoning, known in ((before, old_facts), (books, facts)):
        _pay_for_energy(reckoning, tariff, known)
        _pay_the_grid(reckoning, tariff, known, Pricing(tariff, known))
    for kind in set(Kind) - {Kind.LOSSES}:
        books.amounts[kind].subtract(before.amounts[kind])
        books.amounts[kind].update(posted[kind])
    return books


def _rates(facts: Facts, pricing: Pricing) -> dict[str, Rates]:
    traded, hedged_wh = facts.traded, facts.traded.positions_wh(Stage.FORWARD)
    absent = facts.readings.keys() - traded.bidders
    # The ledger holds only the sum of what the supplier bought for absent homes.
    per_absent_wh = traded.market.absent_wh // len(absent) if traded.market and absent else 0
    rates = {}
    for home, reading in facts.readings.items():
        beyond_wh = reading.net_wh - traded.held_wh[home]
        rates[home] = pricing.rates(
            beyond_wh,
            unhedged_wh=reading.net_wh - hedged_wh[home],
            unbought_wh=beyond_wh - (per_absent_wh if home in absent else 0),
        )
    return rates


def _pay_for_energy(books: Reckoning, tariff: Tariff, facts: Facts) -> None:
    supplier, bought_wh = tariff.supplier, Counter[str]()
    for stage, contracts in facts.traded.contracts.items():
        kind = Kind(stage)
        for each in contracts:
            books.pay(kind, each.buyer, each.seller, each.energy_wh * each.price_nano_per_wh)
            if each.seller == supplier:
                bought_wh[each.buyer] += each.energy_wh
    for home, reading in facts.readings.items():
        beyond_wh = reading.net_wh - facts.traded.held_wh[home]
        books.pay(Kind.IMBALANCE, home, supplier, books.rates[home].imbalance_nano(beyond_wh))
        charged_wh = bought_wh[home] + max(beyond_wh, 0)
        books.pay(Kind.FEE, supplier, FEES, tariff.fee * charged_wh)
        # The fee is due only on what the home drew, however it traded on the way.
        undrawn_wh = charged_wh - max(reading.net_wh, 0)
        books.pay(Kind.REBATE, FEES, home, tariff.fee * max(undrawn_wh, 0))


def _reprice_contracts(books: Reckoning, tariff: Tariff, facts: Facts, pricing: Pricing) -> None:
    """Homes' contracts go to the plain price. A generator gives up only what a limit added to the
    greater of that price and its own highest cost."""
    supplier, costs = tariff.supplier, {plant.name: plant.full_cost for plant in tariff.plants}
    for stage, record in facts.traded.records.items():
        plain = pricing.plain(record)
        if plain is None or (plain == record.price_nano_per_wh and not pricing.grid):
            continue
        highest = pricing.traded_band(record)[1]
        for each in facts.traded.contracts[stage]:
            price = each.price_nano_per_wh
            if each.buyer in facts.readings:
                change = plain + tariff.fee - price
                books.pay(Kind.REPRICING, each.buyer, supplier, each.energy_wh * change)
            elif each.seller in facts.readings:
                books.pay(Kind.REPRICING, supplier, each.seller, each.energy_wh * (plain - price))
            elif each.seller in costs:
                added = max(price - max(highest, costs[each.seller]), 0)
                books.pay(Kind.REPRICING, each.seller, supplier, each.energy_wh * added)


def _cap_bills(
    books: Reckoning, tariff: Tariff, facts: Facts, pricing: Pricing, area: AreaLimit
) -> None:
    firm = {sign: area.firm_wh(sign) for sign in (IMPORT, EXPORT)}
    for home, reading in facts.readings.items():
        net_wh = reading.net_wh
        firm_wh = firm[IMPORT if net_wh >= 0 else EXPORT]
        most_nano = pricing.most_nano(
            net_wh,
            firm_wh=abs(net_wh) if firm_wh is None else firm_wh,
            is_excused=not facts.traded.market or home in facts.traded.bidders,
        )
        if most_nano is not None:
            books.pay(Kind.REBATE, tariff.supplier, home, max(books.owed_nano(home) - most_nano, 0))


def _pay_segment_fees(books: Reckoning, facts: Facts, pricing: Pricing, layout: Layout) -> None:
    net_wh = {home: reading.net_wh for home, reading in facts.readings.items()}
    low, high = pricing.band
    for home, (local_wh, fees_nano, spared_nano) in trace_energy(layout, net_wh).items():
        books.pay(Kind.NETWORK, home, NETWORK, fees_nano)
        # Local energy also fetches the area's price, where the grid's own would have been worse.
        if net_wh[home] > 0:
            spared_nano += local_wh * (high - pricing.price)
            books.neighbours[home] = Neighbours(local_wh, 0, spared_nano)
        else:
            spared_nano += local_wh * (pricing.price - low)
            books.neighbours[home] = Neighbours(0, local_wh, spared_nano)


def _pay_the_grid(books: Reckoning, tariff: Tariff, facts: Facts, pricing: Pricing) -> None:
    supplier, metered_wh = tariff.supplier, facts.metered_wh
    lost_wh = 0 if facts.feeder_wh is None else facts.feeder_wh - metered_wh
    if grid := pricing.grid:
        # The supplier sells the homes' surplus on to the grid, whether they bid it or not.
        books.pay(Kind.FEE, supplier, FEES, tariff.fee * max(-metered_wh, 0))
        # The grid bills for what flowed, whatever was contracted in its name.
        bill_nano = grid.cost_nano(pricing.grid_wh)
        books.pay(Kind.BALANCING, supplier, GRID, bill_nano + books.owed_nano(GRID))
        books.pay(Kind.LOSSES, LOSSES, GRID, grid.cost_nano(pricing.grid_wh + lost_wh) - bill_nano)
    else:
        books.pay(Kind.LOSSES, LOSSES, supplier, lost_wh * pricing.price)
