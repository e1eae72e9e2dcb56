"""The gateway at one moment, as the page, MQTT, the metrics and `status` all tell it.

Unknown is None. Power into the home, or into a load, is positive.
"""

from dataclasses import dataclass, field
from typing import Literal

from gridpact.names import id_of

Check = Literal["control", "meter", "loads", "store", "coordinator"]


@dataclass(frozen=True, kw_only=True)
class LoadState:
    name: str
    kind: str
    state: str
    reason: str
    is_running: bool
    power_w: float | None
    temperature_c: float | None
    soc_pct: float | None
    taken_wh: float
    given_wh: float
    """Both count from the gateway's start."""
    can_boost: bool
    is_boosted: bool
    obstacle: str | None
    """Why it cannot be boosted just now."""
    boost_label: str = ""
    gauges: tuple[str, ...] = ()
    """Which of `temperature_c` and `soc_pct` it has, known just now or not."""
    warning: str | None = None
    """That a need will be missed as things stand, and why."""
    shortfall_wh: float | None = 0

    @property
    def summary(self) -> str:
        return f"{self.state}: {self.reason}"

    @property
    def id(self) -> str:
        return id_of(self.name)


@dataclass(frozen=True, kw_only=True)
class Step:
    """One interval of the plan."""

    start: int
    price_per_kwh: float | None
    contracted_wh: int | None
    draws_wh: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Cost:
    """Of the intervals that have been settled since a local midnight."""

    since: int
    amount: float
    intervals: int
    import_wh: int
    export_wh: int
    provisional_intervals: int = 0
    from_neighbours_wh: int = 0
    to_neighbours_wh: int = 0
    neighbours_saved: float = 0


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    version: str
    home: str
    home_name: str = ""
    """What people call it, which may be its id."""
    supplier: str
    currency: str
    timezone: str
    now: float
    interval_s: int
    checks: dict[Check, bool]
    problems: list[str]
    devices: dict[str, bool]
    """Whether each one answers, or is asleep for the night."""
    cycles: int
    cycle_age_s: float
    clock_skew_s: float
    grid_w: float | None
    import_wh: float | None
    export_wh: float | None
    has_pv: bool
    pv_w: float | None
    pv_wh: float | None
    price_per_kwh: float | None
    contracted_wh: int | None
    """For the running interval. None if the home had no part in its real-time market."""
    away_until: float | None
    loads: list[LoadState]
    ahead: list[Step]
    today: Cost
    month: Cost
    warnings: list[str] = field(default_factory=list)

    @property
    def is_working(self) -> bool:
        return all(self.checks.values())
