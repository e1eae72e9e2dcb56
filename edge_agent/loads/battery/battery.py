"""A home battery. It bids on both sides, and runs itself when the home has no plan for it."""

from collections.abc import Iterator, Mapping, Sequence

from pydantic import Field

from edge_agent.devices import roles
from edge_agent.devices import settings as devices
from edge_agent.loads.battery.taper import Taper
from edge_agent.loads.load import FlexibleLoad, Gauge, Limits
from edge_agent.loads.look_ahead import Prospect, Reservoir, Schedule, Slot, look_ahead
from edge_agent.loads.needs import Need, Window
from edge_agent.loads.outputs import Output
from edge_agent.loads.settings import LoadSettings
from edge_agent.loads.site import Memory, Site
from gridpact.intervals import Interval
from gridpact.market.ramp import Demand
from gridpact.names import DisplayName
from gridpact.units import DAY_S, WH_PER_KWH, energy_wh

# Set-points may be held in flash, so small changes are not worth a write.
_STEP_W = 10


class BatterySettings(LoadSettings, devices.BatterySettings):
    name: DisplayName = "battery"
    capacity_kwh: float = Field(gt=0, le=1000)
    power_kw: float = Field(gt=0, le=100)
    efficiency_pct: float = Field(90, ge=50, le=100)
    """There and back."""
    reserve_pct: float = Field(10, ge=0, le=90)
    wear_per_kwh: float = Field(0.03, ge=0)


class _BatteryOutput(Output):
    """Charging is positive."""

    def __init__(self, battery: roles.Battery, rated_w: float, phases: int) -> None:
        super().__init__(rated_w, phases)
        self._battery = battery

    @property
    def power_w(self) -> float | None:
        return self._battery.power_w

    async def release(self) -> None:
        self.commanded_w = self.mean_w = 0
        await self._battery.release()

    async def _send(self, power_w: float) -> None:
        await self._battery.force(int(power_w / _STEP_W) * _STEP_W)


class Battery(FlexibleLoad):
    kind = "battery"
    activity = "charging"
    planning_rank = 2
    runs_itself = True

    def __init__(self, settings: BatterySettings, site: Site) -> None:
        rated_w = settings.power_kw * WH_PER_KWH
        battery = site.wiring.battery(settings.name, settings, rated_w)
        output = _BatteryOutput(battery, rated_w, settings.phases)
        super().__init__(settings.name, output, site.period_s, looks_ahead=True)
        self._settings = settings
        self._currency = site.currency
        self._battery = battery
        self._wh_per_pct = settings.capacity_kwh * WH_PER_KWH / 100
        self._taper = Taper(rated_w, self._wh_per_pct)

    @property
    def soc_pct(self) -> float | None:
        return self._battery.soc_pct

    @property
    def gauges(self) -> Mapping[Gauge, float | None]:
        return {"soc_pct": self.soc_pct}

    @property
    def memory(self) -> Memory:
        return {}

    @property
    def problem(self) -> str | None:
        if self.soc_pct is None:
            return "left to itself: its charge cannot be read"
        return "left to itself: it does not follow commands" if self._taper.is_refusing else None

    def update(self, now: float, elapsed_s: float) -> None:
        output = self.output
        self._taper.take(output.commanded_w, output.power_w, self.soc_pct, elapsed_s)

    def need(self, start: float, now: float) -> Need | None:
        return None

    def windows(self, now: float, until: float) -> Iterator[Window]:
        """It may want to fill up once a day."""
        usable_wh = (100 - self._settings.reserve_pct) * self._wh_per_pct
        while now < until and not self.problem:
            yield Window(now, now + DAY_S, usable_wh, self.output.rated_w)
            now += DAY_S

    def schedule(
        self, intervals: Sequence[Interval], prospects: Sequence[Prospect], now: float
    ) -> Schedule | None:
        settings, soc_pct = self._settings, self.soc_pct
        if soc_pct is None or self.problem:
            return None
        efficiency = (settings.efficiency_pct / 100) ** 0.5
        coming_wh = energy_wh(self.output.mean_w, max(intervals[0].start - now, 0))
        stored_wh = coming_wh * efficiency if coming_wh > 0 else coming_wh / efficiency
        capacity_wh = (100 - settings.reserve_pct) * self._wh_per_pct
        level_wh = (soc_pct - settings.reserve_pct) * self._wh_per_pct + stored_wh
        store = Reservoir(
            level_wh=min(max(level_wh, 0), capacity_wh),
            capacity_wh=capacity_wh,
            slots=[Slot(interval.length_s) for interval in intervals],
            charge_w=self.output.rated_w,
            discharge_w=self.output.rated_w,
            efficiency=efficiency,
            wear_per_kwh=settings.price("wear_per_kwh", self._currency()),
        )
        demands, draws_wh = look_ahead(store, prospects)
        start_pct, length_s = soc_pct + stored_wh / self._wh_per_pct, intervals[0].length_s
        least_wh, most_wh = (self._taper.able_wh(way, start_pct, length_s) for way in (-1, 1))
        most_wh = min(most_wh, energy_wh(self.output.able_w, length_s))
        draws_wh[0] = min(max(draws_wh[0], least_wh), most_wh)
        return Schedule(_between(demands, least_wh, most_wh), draws_wh)

    def limits(self, now: float) -> Limits:
        rated_w, soc_pct = self.output.rated_w, self.soc_pct
        if soc_pct is None or self.problem:
            return Limits(0, 0)
        return Limits(-rated_w if soc_pct > self._settings.reserve_pct else 0, rated_w)


def _between(demands: Sequence[Demand], least_wh: float, most_wh: float) -> list[Demand]:
    """Cuts off what the steps reach below one net energy and above another."""
    first, *steps = demands
    at_wh = first.required_wh
    kept = [first._replace(required_wh=min(max(at_wh, least_wh), most_wh))]
    for step in steps:
        low_wh, at_wh = at_wh, at_wh + step.flexible_wh
        if (wh := min(at_wh, most_wh) - max(low_wh, least_wh)) > 1e-6:
            kept.append(step._replace(flexible_wh=wh))
    return kept
