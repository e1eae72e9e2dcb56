"""What a run leaves behind: the real databases, and what the simulated houses went through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gridpact.intervals import Interval
from simulators.chaos.faults import Fault


class TankState(NamedTuple):
    """Just after a control cycle."""

    at: float
    temperature_c: float
    heater_w: float
    is_working: bool
    """The gateway is running, and the heater has no fault."""


@dataclass
class HomeRecord:
    tank: list[TankState] = field(default_factory=list)
    net_wh: dict[float, float] = field(default_factory=dict)
    """The house's own total of import less export, at each moment."""
    misdated: set[Interval] = field(default_factory=set)
    """Those that the gateway dated by a wrong time that the coordinator had told it."""


@dataclass(frozen=True)
class Record:
    folder: Path
    intervals: Sequence[Interval]
    """All that ended during the run."""
    homes: Mapping[str, HomeRecord]
    faults: Sequence[Fault]
    failures: Sequence[str]
    """Exceptions that neither program should have met, and waits that never ended."""
    found_in_passing: Sequence[str] = ()
