"""Works out what every account owes for one interval. It does no I/O."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from coordinator.ledger import MarketRecord
from coordinator.settings.grid import GRID
from coordinator.settlement.pricing import Pricing, grid_prices
from coordinator.settlement.tariff import Tariff
from gridpact.intervals import Interval
from gridpact.market.contracts import Contract, Stage
from gridpact.market.settlement import Rates, Reading

# No agent's name can hold a bracket.
FEES, SCARCITY, LOSSES = "(fees)", "(scarcity)", "(losses)"


class Kind(StrEnum):
    FORWARD = "forward"
    REAL_TIME = "real-time"
    IMBALANCE = "imbalance"
    FEE = "fee"
    SCARCITY = "scarcity"
    REBATE = "rebate"
    BALANCING = "balancing"
    LOSSES = "losses"


Amounts = defaultdict[Kind, Counter[str]]
"""What each account pays, in nano, by kind."""


@dataclass(frozen=True)
class Traded:
    """One interval's markets."""

    records: Mapping[Stage, MarketRecord]
    contracts: Mapping[Stage, Sequence[Contract]]

    def positions_wh(self, *stages: Stage) -> Counter[str]:
        net: Counter[str] = Counter()
        for stage in stages:
            for contract in self.contracts.get(stage, ()):
                net[contract.buyer] += contract.energy_wh
                net[contract.seller] -= contract.energy_wh
        return net


@dataclass
class Reckoning:
    amounts: Amounts = field(default_factory=lambda: defaultdict(Counter))
    rates: dict[str, Rates] = field(default_factory=dict)

    def pay(self, kind: Kind, payer: str, payee: str, amount_nano: int) -> None:
        self.amounts[kind][payer] += amount_nano
        self.amounts[kind][payee] -= amount_nano


def reckon(
    tariff: Tariff,
    interval: Interval,
    traded: Traded,
    readings: Mapping[str, Reading],
    *,
    bidders: Collection[str],
    sharing: Collection[str],
    feeder_wh: int | None = None,
) -> Reckoning:
    """`bidders` were in the real-time market. `sharing` get a part of what scarcity earned."""
    books, supplier = Reckoning(), tariff.supplier
    hedged_wh, held_wh = traded.positions_wh(Stage.FORWARD), traded.positions_wh(*Stage)
    metered_wh = sum(reading.net_wh for reading in readings.values())
    generated_wh = -sum(held_wh[plant.name] for plant in tariff.plants)
    pricing = Pricing(
        tariff, interval, traded.records, generated_wh=generated_wh, metered_wh=metered_wh
    )
    charged_wh = _pay_contracts(books, tariff, traded, readings)
    market, absent = traded.records.get(Stage.REAL_TIME), readings.keys() - bidders
    # The ledger holds only the sum of what the supplier bought for absent homes.
    per_absent_wh = market.absent_wh // len(absent) if market and absent else 0
    for home, reading in readings.items():
        beyond_wh = reading.net_wh - held_wh[home]
        rates = books.rates[home] = pricing.rates(
            beyond_wh,
            unhedged_wh=reading.net_wh - hedged_wh[home],
            unbought_wh=beyond_wh - (per_absent_wh if home in absent else 0),
        )
        books.pay(Kind.IMBALANCE, home, supplier, rates.imbalance_nano(beyond_wh))
        books.pay(Kind.FEE, supplier, FEES, tariff.fee * max(beyond_wh, 0))
        # The fee is due only on what the home drew, however it traded on the way.
        undrawn_wh = charged_wh[home] + max(beyond_wh, 0) - max(reading.net_wh, 0)
        books.pay(Kind.REBATE, FEES, home, tariff.fee * max(undrawn_wh, 0))
        books.pay(Kind.SCARCITY, supplier, SCARCITY, pricing.scarcity_nano(beyond_wh))
    if tariff.returns_scarcity:
        # Equal parts, so that drawing more at the peak earns no larger one.
        earned_nano = max(-books.amounts[Kind.SCARCITY][SCARCITY], 0)
        for home in sharing:
            books.pay(Kind.REBATE, SCARCITY, home, earned_nano // len(sharing))
    lost_wh = 0 if feeder_wh is None else feeder_wh - metered_wh
    if grid := pricing.grid:
        # The supplier sells the homes' surplus on to the grid, whether they bid it or not.
        books.pay(Kind.FEE, supplier, FEES, tariff.fee * max(-metered_wh, 0))
        # The grid bills for what flowed, whatever was contracted in its name.
        bill_nano = grid.cost_nano(pricing.grid_wh)
        paid_nano = -sum(amounts[GRID] for amounts in books.amounts.values())
        books.pay(Kind.BALANCING, supplier, GRID, bill_nano - paid_nano)
        books.pay(Kind.LOSSES, LOSSES, GRID, grid.cost_nano(pricing.grid_wh + lost_wh) - bill_nano)
    else:
        books.pay(Kind.LOSSES, LOSSES, supplier, lost_wh * pricing.price)
    return books


def _pay_contracts(
    books: Reckoning, tariff: Tariff, traded: Traded, homes: Collection[str]
) -> Counter[str]:
    """Returns the energy on which each home has paid the fee."""
    charged_wh: Counter[str] = Counter()
    for stage, contracts in traded.contracts.items():
        kind, grid = Kind(stage), grid_prices(traded.records[stage])
        for each in contracts:
            books.pay(kind, each.buyer, each.seller, each.energy_wh * each.price_nano_per_wh)
            if each.seller == tariff.supplier and each.buyer in homes:
                books.pay(Kind.FEE, tariff.supplier, FEES, each.energy_wh * tariff.fee)
                charged_wh[each.buyer] += each.energy_wh
            if grid and GRID in (each.seller, each.buyer):
                sold_wh = each.energy_wh if each.seller == GRID else -each.energy_wh
                fee = tariff.fee if each.seller == tariff.supplier else 0
                added = grid.scarcity_in(each.price_nano_per_wh - fee, fee)
                books.pay(Kind.SCARCITY, GRID, SCARCITY, sold_wh * added)
    return charged_wh
