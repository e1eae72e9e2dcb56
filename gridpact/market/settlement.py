"""What a home owes for an interval. Both ends work it out here, so they agree to the last unit."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import add
from typing import NamedTuple

from gridpact.intervals import Interval
from gridpact.market.contracts import Contract, net_purchase_wh


class Registers(NamedTuple):
    """Where a meter's counters stood."""

    import_wh: int
    export_wh: int
    series: int
    """A new store begins another, as does a jump of the counters. Within one they only rise."""
    is_new_meter: bool = False
    """The series began when the counters fell."""


@dataclass(frozen=True, slots=True)
class Reading:
    """What a home's meter counted in one interval."""

    interval: Interval
    import_wh: int
    export_wh: int
    estimated: bool = False
    registers: Registers | None = field(default=None, compare=False)
    """At the interval's end, if the meter was read then."""

    @property
    def net_wh(self) -> int:
        return self.import_wh - self.export_wh


@dataclass(frozen=True, slots=True)
class Rates:
    """What a home pays for energy beyond its contracts, and gets for energy that it left."""

    over_nano_per_wh: int
    under_nano_per_wh: int

    def imbalance_nano(self, beyond_contract_wh: int) -> int:
        price = self.over_nano_per_wh if beyond_contract_wh > 0 else self.under_nano_per_wh
        return beyond_contract_wh * price


class Neighbours(NamedTuple):
    """What a home had from its neighbours and gave to them, and what that saved it."""

    from_wh: int = 0
    to_wh: int = 0
    saved_nano: int = 0


@dataclass(frozen=True, slots=True)
class Settlement:
    """How the coordinator settled one home's interval. A later one for it replaces this."""

    sequence: int
    reading: Reading
    rates: Rates
    rebate_nano: int = 0
    """All that it is paid apart from its contracts and its imbalance. A charge is negative."""
    provisional: bool = False
    """The price has not been published."""
    official: bool = False
    """The reading is the network operator's."""
    neighbours: Neighbours = field(default_factory=Neighbours)


def contracts_nano(contracts: Iterable[Contract], agent: str) -> int:
    """What an agent pays under its contracts, less what it is paid."""
    return sum(
        net_purchase_wh([contract], agent) * contract.price_nano_per_wh for contract in contracts
    )


@dataclass
class Bill:
    """Covers the intervals that have been settled. Money that the home pays is positive."""

    intervals: int = 0
    estimated_intervals: int = 0
    import_wh: int = 0
    export_wh: int = 0
    contracts_nano: int = 0
    imbalance_nano: int = 0
    rebate_nano: int = 0
    provisional_intervals: int = 0
    from_neighbours_wh: int = 0
    to_neighbours_wh: int = 0
    neighbours_saved_nano: int = 0

    @property
    def total_nano(self) -> int:
        return self.contracts_nano + self.imbalance_nano - self.rebate_nano

    def __add__(self, other: "Bill") -> "Bill":
        return Bill(*map(add, vars(self).values(), vars(other).values()))
