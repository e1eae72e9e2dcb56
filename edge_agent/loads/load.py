"""What bidding and control need from any flexible load. Times are passed in."""

from typing import NamedTuple, Protocol

from gridpact.intervals import Interval
from gridpact.market.ramp import Demand


class Limits(NamedTuple):
    """The power that safety and comfort allow now, whatever the contracts say."""

    least_w: float
    most_w: float


class FlexibleLoad(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def power_w(self) -> float | None:
        """What it draws, by its own reading."""

    def demands(self, interval: Interval, now: float) -> list[Demand]:
        """What it asks of the coming interval, after what the running one will still deliver."""

    def need_wh(self, now: float) -> float:
        """What it still needs before its next deadline."""

    def limits(self, now: float) -> Limits: ...

    def local_power_w(self, now: float) -> float:
        """What it draws in an interval for which the home has no contracts."""

    async def drive(self, power_w: float) -> None: ...

    async def release(self) -> None:
        """Leaves it in its safe state."""
