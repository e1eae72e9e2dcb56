"""Runs the day, and gathers what the simulated houses and the ledger recorded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from coordinator.ledger import MarketRecord
from edge_agent.trading.bids import RealTimeBid, stored_bid
from gridpact.intervals import Interval
from gridpact.market.contracts import Contract, MarketId, Stage, net_purchase_wh
from gridpact.units import DAY_S, HOUR_S, kwh
from simulators.community.stability import audit_market
from simulators.community.street import Community, Home, HomeSpec, open_community
from simulators.demo.setup import MIDNIGHT, coordinator_settings
from simulators.inputs.microgrid import HOURS
from simulators.physics import Totals

PERIOD_S = 150


@dataclass(frozen=True)
class AuditedMarket:
    record: MarketRecord
    contracts: Sequence[Contract]
    stable: bool


@dataclass(frozen=True)
class HomeDay:
    """Energy in kWh for each hour, and the tank's state at each control cycle."""

    name: str
    load: list[float]
    pv: list[float]
    heater: list[float]
    metered: list[float]
    contracted: list[float]
    forecast: list[float]
    """What the gateway expected of load less PV when it bid."""
    tank_c: list[float]
    heater_kw: list[float]


@dataclass(frozen=True)
class Day:
    homes: Sequence[HomeDay]
    forward: Sequence[AuditedMarket]
    real_time: Sequence[AuditedMarket]
    modbus_requests: int
    grpc_messages: int

    @property
    def markets(self) -> list[AuditedMarket]:
        return [*self.forward, *self.real_time]

    def contracted_kwh(self, agent: str) -> list[float]:
        return _contracted_kwh(self.forward, self.real_time, agent)


class _Log:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.hourly: list[Totals] = []
        self.tank_c: list[float] = []
        self.heater_kw: list[float] = []

    def note(self, second_of_day: float) -> None:
        house = self.home.house
        if second_of_day % HOUR_S == 0:
            self.hourly.append(house.totals())
        if house.tank_c is not None:
            self.tank_c.append(house.tank_c)
            self.heater_kw.append(house.powers().heater_w / 1000)


async def run_day(
    specs: Sequence[HomeSpec],
    folder: Path,
    on_progress: Callable[[float], None],
    period_s: int = PERIOD_S,
) -> Day:
    """Starts at the gate before midnight. `on_progress` is told the hours that have passed."""
    settings = coordinator_settings(folder)
    start = MIDNIGHT - settings.market.gate_lead_s
    async with open_community(
        settings, specs, start=start, period_s=period_s, folder=folder
    ) as community:
        logs = [_Log(home) for home in community.homes]
        while community.clock.now() < MIDNIGHT + DAY_S:
            await community.step()
            if (second_of_day := community.clock.now() - MIDNIGHT) >= 0:
                for log in logs:
                    log.note(second_of_day)
                on_progress(second_of_day / HOUR_S)
        forward, real_time = (_markets(community, stage) for stage in Stage)
        return Day(
            homes=[_home_day(log, forward, real_time) for log in logs],
            forward=forward,
            real_time=real_time,
            modbus_requests=sum(
                each.request_count for home in community.homes for each in home.devices.values()
            ),
            grpc_messages=community.coordinator.server.message_count,
        )


def _markets(community: Community, stage: Stage) -> list[AuditedMarket]:
    """The gates have also traded part of tomorrow, which is left out."""
    ledger = community.coordinator.ledger
    return [
        AuditedMarket(record, ledger.contracts(record.market), not audit_market(community, record))
        for record in ledger.records(stage, since=MIDNIGHT)
        if record.market.interval.start < MIDNIGHT + DAY_S
    ]


def _home_day(
    log: _Log, forward: Sequence[AuditedMarket], real_time: Sequence[AuditedMarket]
) -> HomeDay:
    def hourly(counter_wh: Callable[[Totals], float]) -> list[float]:
        return [kwh(counter_wh(end) - counter_wh(start)) for start, end in pairwise(log.hourly)]

    intervals = (Interval(MIDNIGHT, HOUR_S).shifted(hour) for hour in range(HOURS))
    bids = (stored_bid(log.home.agent.store, MarketId(each, Stage.REAL_TIME)) for each in intervals)
    return HomeDay(
        name=log.home.name,
        load=hourly(lambda totals: totals.load_wh),
        pv=hourly(lambda totals: totals.pv_wh),
        heater=hourly(lambda totals: totals.heater_wh),
        metered=hourly(lambda totals: totals.import_wh - totals.export_wh),
        contracted=_contracted_kwh(forward, real_time, log.home.name),
        forecast=[kwh(bid.inflexible_wh) if isinstance(bid, RealTimeBid) else 0 for bid in bids],
        tank_c=log.tank_c,
        heater_kw=log.heater_kw,
    )


def _contracted_kwh(
    forward: Sequence[AuditedMarket], real_time: Sequence[AuditedMarket], agent: str
) -> list[float]:
    return [
        kwh(net_purchase_wh([*earlier.contracts, *later.contracts], agent))
        for earlier, later in zip(forward, real_time, strict=True)
    ]
