"""What a load is built from, besides its own settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from hashlib import sha256
from zoneinfo import ZoneInfo

from edge_agent.devices.wiring import Wiring
from edge_agent.loads.outputs import Pacing
from edge_agent.loads.settings import DeadlineSettings

Memory = Mapping[str, float]
"""What a load has to remember through a restart. One that has been handed out never changes."""


@dataclass(frozen=True, kw_only=True)
class Site:
    home: str
    zone: ZoneInfo
    period_s: float
    wiring: Wiring
    memories: Mapping[str, Memory]
    currency: Callable[[], str]
    """The supplier's, which is not known until the gateway has first connected."""

    def memory(self, name: str) -> Memory:
        return self.memories.get(name, {})

    def pacing(self, load: DeadlineSettings) -> Pacing:
        digest = sha256(f"{self.home} {load.name}".encode()).digest()
        stagger, is_restart = int.from_bytes(digest[:4]) / 2**32, load.name in self.memories
        return Pacing(load.min_on_s, load.min_off_s, self.period_s, stagger, is_restart)
