"""The day in figures, for scripts and for people."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from hashlib import sha256

from gridpact.units import kwh
from simulators.demo.day import AuditedMarket, Day
from simulators.inputs.microgrid import DAYTIME_HOURS


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The fields are the keys of `gridpact-sim demo --json`."""

    homes: int
    intervals: int
    forward_contracts: int
    real_time_contracts: int
    forward_kwh: float
    real_time_kwh: float
    rounds_max: int
    unstable_markets: int
    shortfall_kwh: float
    surplus_kwh: float
    modbus_requests: int
    grpc_messages: int
    tank_kwh: list[float]
    flexible_kwh: list[float]
    daytime_flexible_share: float
    imbalance_kwh: float
    forecast_error_kwh: float
    contracts_sha256: str

    @classmethod
    def of(cls, day: Day) -> "Summary":
        homes, markets = day.homes, day.markets
        flexible = [sum(hour) for hour in zip(*(home.heater for home in homes), strict=True)]
        inflexible = (
            load - pv - expected
            for home in homes
            for load, pv, expected in zip(home.load, home.pv, home.forecast, strict=True)
        )
        beyond_contract = (
            metered - contracted
            for home in homes
            for metered, contracted in zip(home.metered, home.contracted, strict=True)
        )
        return cls(
            homes=len(homes),
            intervals=len(day.real_time),
            forward_contracts=sum(len(market.contracts) for market in day.forward),
            real_time_contracts=sum(len(market.contracts) for market in day.real_time),
            forward_kwh=_traded_by_homes_kwh(day, day.forward),
            real_time_kwh=_traded_by_homes_kwh(day, day.real_time),
            rounds_max=max(market.record.rounds for market in markets),
            unstable_markets=sum(not market.stable for market in markets),
            shortfall_kwh=kwh(sum(market.record.shortfall_wh for market in markets)),
            surplus_kwh=kwh(sum(market.record.surplus_wh for market in markets)),
            modbus_requests=day.modbus_requests,
            grpc_messages=day.grpc_messages,
            tank_kwh=[round(sum(home.heater), 3) for home in homes if home.tank_c],
            flexible_kwh=[round(hour, 3) for hour in flexible],
            daytime_flexible_share=round(sum(flexible[DAYTIME_HOURS]) / (sum(flexible) or 1), 4),
            imbalance_kwh=_absolute_sum(beyond_contract),
            forecast_error_kwh=_absolute_sum(inflexible),
            contracts_sha256=sha256(repr([m.contracts for m in markets]).encode()).hexdigest(),
        )

    def rows(self) -> list[tuple[str, str]]:
        stable = 2 * self.intervals - self.unstable_markets
        rows = [
            (
                "Markets",
                f"{self.intervals} forward and {self.intervals} real-time, in at most"
                f" {self.rounds_max} rounds; {stable} of {2 * self.intervals} pass the audit",
            ),
            (
                "Forward",
                f"{self.forward_contracts} contracts; homes traded {self.forward_kwh:.1f} kWh",
            ),
            (
                "Real time",
                f"{self.real_time_contracts} contracts; homes traded {self.real_time_kwh:.1f} kWh",
            ),
            (
                "Tanks",
                f"{min(self.tank_kwh):.1f} to {max(self.tank_kwh):.1f} kWh each;"
                f" {self.daytime_flexible_share:.0%} of it between 06:00 and 18:00",
            ),
            (
                "Imbalance",
                f"{self.imbalance_kwh:.1f} kWh; forecasts of load and PV were off by"
                f" {self.forecast_error_kwh:.1f} kWh",
            ),
            (
                "Traffic",
                f"{self.modbus_requests:,} Modbus requests, {self.grpc_messages:,} gRPC messages",
            ),
        ]
        if self.shortfall_kwh:
            rows.append(("Shortfall", f"{self.shortfall_kwh:.1f} kWh that nobody could supply"))
        if self.surplus_kwh:
            rows.append(("Surplus", f"{self.surplus_kwh:.1f} kWh of PV that nobody could use"))
        return rows


def _traded_by_homes_kwh(day: Day, markets: Sequence[AuditedMarket]) -> float:
    names = {home.name for home in day.homes}
    contracts = (contract for market in markets for contract in market.contracts)
    return kwh(sum(each.energy_wh for each in contracts if {each.buyer, each.seller} & names))


def _absolute_sum(errors_kwh: Iterable[float]) -> float:
    return round(sum(map(abs, errors_kwh)), 3)
