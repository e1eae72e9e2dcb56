"""The lines that one home's period comes to. It does no I/O.

To add a kind of line, write a function like those here and list it in `_CHARGES`. Corrections,
the PDF and the CSV follow from that. A correction finds its line by name and unit, so a line that
is renamed is credited and charged again.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from coordinator.billing.invoice import DAYS, KWH, Line, exact, to_cents
from coordinator.billing.periods import RatedPeriod
from coordinator.billing.usage import Used
from coordinator.settings.billing import FEE_STEP_S, BillingRates


class _Charge(NamedTuple):
    name: str
    quantity: Decimal
    unit: str
    unit_price: Decimal | None
    amount: Decimal
    is_export: bool = False


def _priced(name: str, quantity: Decimal, unit: str, price: float) -> _Charge:
    return _Charge(name, quantity, unit, exact(price), quantity * exact(price))


def _kwh(wh: int | Decimal) -> Decimal:
    return Decimal(wh).scaleb(-3)


def _energy(_: RatedPeriod, usage: Sequence[Used]) -> Iterator[_Charge]:
    """The market nets each interval, so an interval is either a purchase or a sale."""
    for name, is_export in (("Energy bought", False), ("Energy sold", True)):
        own = [each for each in usage if (each.export_wh > each.import_wh) == is_export]
        net_wh = sum(each.import_wh - each.export_wh for each in own)
        amount = Decimal(sum(each.amount_nano for each in own)).scaleb(-9)
        yield _Charge(name, _kwh(net_wh), KWH, None, amount, is_export)


def _network_fees(period: RatedPeriod, usage: Sequence[Used]) -> Iterator[_Charge]:
    """The first fee that holds is the one. An interval that two fees share is split by time."""
    if not (fees := period.rates.network_fees):
        return
    fee_at = _fee_timetable(period.rates.model_dump_json(), period.zone)
    quarters_wh: Counter[tuple[int | None, int]] = Counter()
    for each in usage:
        moments = range(each.start, each.start + each.length_s, FEE_STEP_S)
        for moment in moments:
            quarters_wh[fee_at(moment), len(moments)] += each.import_wh
    for index, fee in enumerate(fees):
        parts = (Decimal(wh) / count for (at, count), wh in quarters_wh.items() if at == index)
        yield _priced(fee.name, _kwh(sum(parts)), KWH, fee.per_kwh)


@lru_cache(maxsize=8)
def _fee_timetable(rates_json: str, zone: ZoneInfo) -> Callable[[int], int | None]:
    """Every home asks about the same moments."""
    fees = BillingRates.model_validate_json(rates_json).network_fees

    @lru_cache(maxsize=4096)
    def fee_at(moment: int) -> int | None:
        local = datetime.fromtimestamp(moment, zone)
        return next((index for index, fee in enumerate(fees) if fee.holds_at(local)), None)

    return fee_at


def _levies(period: RatedPeriod, usage: Sequence[Used]) -> Iterator[_Charge]:
    imported = _kwh(sum(each.import_wh for each in usage))
    for name, price in (("Levy", period.rates.levy_per_kwh), *period.rates.levies.items()):
        yield _priced(name, imported, KWH, price)


def _standing(period: RatedPeriod, _: Sequence[Used]) -> Iterator[_Charge]:
    rates = period.rates
    for name, price in (
        ("Standing charge", rates.standing_per_day),
        *rates.standing_charges.items(),
    ):
        yield _priced(name, Decimal(period.days), DAYS, price)


_CHARGES = (_energy, _network_fees, _levies, _standing)


def lines_for(period: RatedPeriod, usage: Sequence[Used]) -> list[Line]:
    rates = period.rates
    export_vat_pct = rates.vat_pct if rates.export_vat_pct is None else rates.export_vat_pct
    return _joined(
        Line(
            name=charge.name,
            vat_pct=exact(export_vat_pct if charge.is_export else rates.vat_pct),
            cents=to_cents(charge.amount),
            quantity=charge.quantity,
            unit=charge.unit,
            unit_price=charge.unit_price,
            period_start=period.start,
            first_day=period.first_day,
            last_day=period.last_day,
        )
        for charges in _CHARGES
        for charge in charges(period, usage)
        if charge.amount or (charge.quantity and charge.unit_price is None)
    )


def corrections(due: Iterable[Line], invoiced: Iterable[Line], number: str) -> list[Line]:
    """What brings a period's invoiced lines to those that are now due, to the cent."""
    undone = (
        replace(line, cents=-line.cents, quantity=-(line.quantity or Decimal()))
        for line in invoiced
    )
    return [replace(line, corrects=number) for line in _joined([*undone, *due]) if line.cents]


def _joined(lines: Iterable[Line]) -> list[Line]:
    """One line for each name and price. It keeps the days of the first."""
    by_kind: dict[tuple[object, ...], Line] = {}
    for line in lines:
        kind = line.name, line.unit, line.unit_price, line.vat_pct
        if earlier := by_kind.get(kind):
            quantity = (earlier.quantity or Decimal()) + (line.quantity or Decimal())
            line = replace(earlier, cents=earlier.cents + line.cents, quantity=quantity)
        by_kind[kind] = line
    return list(by_kind.values())
