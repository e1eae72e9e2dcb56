"""Reads the plan, its prices and the cost so far out of the planner and the store."""

from collections.abc import Sequence
from datetime import datetime

from edge_agent.monitoring.snapshot import Cost, Step
from edge_agent.planning.plan import Plan
from edge_agent.planning.planner import Planner
from edge_agent.store import Store
from edge_agent.trading.bill import bill_for, resident_since
from gridpact.intervals import Interval
from gridpact.market.contracts import Contract, MarketId, Stage, net_purchase_wh
from gridpact.units import DAY_S, per_kwh

_NANO = 1e9


def traded_price(store: Store, interval: Interval) -> float | None:
    """Loads buy in the real-time market, so its price comes first."""
    for stage in (Stage.REAL_TIME, Stage.FORWARD):
        contracts = store.trades.agreed_contracts(MarketId(interval, stage)) or []
        if any(each.energy_wh for each in contracts):
            return _mean_price(contracts)
    return None


def steps_ahead(
    planner: Planner, store: Store, running: Interval, plan: Plan | None, price: float | None
) -> list[Step]:
    """Up to a day, from the running interval. There, what was agreed replaces what was expected."""
    prospects = planner.prospects.starting(running) if planner.prospects else []
    contracts = store.trades.contracts(running.start, running.start + DAY_S)
    steps = []
    for index, prospect in enumerate(prospects[: DAY_S // running.length_s]):
        interval = running.shifted(index)
        held = contracts.get(interval)
        draws_wh = {name: each.get(interval, 0) for name, each in planner.expected_draws_wh.items()}
        if plan and not index:
            draws_wh = {name: each.total_wh for name, each in plan.allotments.items()}
        steps.append(
            Step(
                start=interval.start,
                price_per_kwh=prospect.buy_price if index or price is None else price,
                contracted_wh=net_purchase_wh(held, store.home) if held else None,
                draws_wh=draws_wh,
            )
        )
    return steps


class Costs:
    """A month's bill takes a while on a Pi, so it is kept until another settlement comes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._state: tuple[object, ...] = ()
        self._costs: dict[int, Cost] = {}

    def today_and_month(self, now: datetime) -> tuple[Cost, Cost]:
        midnight = now.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        today, month = int(midnight.timestamp()), int(midnight.replace(day=1).timestamp())
        store, membership = self._store, self._store.trades.membership
        state = (today, store.generation, membership.ledger, membership.settled_cursor)
        if state != self._state:
            self._costs = {
                since: Cost(since=since, amount=0, intervals=0, import_wh=0, export_wh=0)
                for since in (today, month)
            }
            with store.surviving_faults():
                self._costs = {since: self._cost(since, now.timestamp()) for since in self._costs}
                self._state = state
        return self._costs[today], self._costs[month]

    def _cost(self, since: int, now: float) -> Cost:
        since = max(since, resident_since(self._store))
        bill = bill_for(self._store, self._store.home, since, now)
        return Cost(
            since=since,
            amount=bill.total_nano / _NANO,
            intervals=bill.intervals,
            import_wh=bill.import_wh,
            export_wh=bill.export_wh,
            provisional_intervals=bill.provisional_intervals,
            from_neighbours_wh=bill.from_neighbours_wh,
            to_neighbours_wh=bill.to_neighbours_wh,
            neighbours_saved=bill.neighbours_saved_nano / _NANO,
        )


def _mean_price(contracts: Sequence[Contract]) -> float:
    nano = sum(each.energy_wh * each.price_nano_per_wh for each in contracts)
    return per_kwh(nano / sum(each.energy_wh for each in contracts))
