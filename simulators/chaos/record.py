"""What a run leaves behind: the real databases, and what the simulated houses went through."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gridpact.intervals import Interval
from simulators.chaos.faults import Fault
from simulators.physics.fuse import Overload


class TankState(NamedTuple):
    """Just after a control cycle."""

    at: float
    outlet_c: float
    sensor_c: float
    heater_w: float
    is_working: bool
    """The gateway ran, the devices that it heats by had no fault, and the fuse had room."""
    is_heat_hidden: bool
    """The sensor has frozen, and the water below it could have taken all the heat since."""


class Progress(NamedTuple):
    """A car or a tank at the end of a period."""

    at: float
    short_wh: float
    most_w: float
    has_drawn: bool
    is_told: bool
    can_tell: bool
    """The gateway ran, and no device that the load relies on was frozen or ignored commands."""
    is_hindered: bool
    """By any fault of those or of the gateway, by the fuse, or by the load's own refusal."""


@dataclass
class HomeRecord:
    tank: list[TankState] = field(default_factory=list)
    net_wh: dict[float, float] = field(default_factory=dict)
    """The house's own total of import less export, at each moment."""
    misdated: set[Interval] = field(default_factory=set)
    """Those that the gateway dated by a wrong time that the coordinator had told it."""
    unshown_wh: dict[float, float] = field(default_factory=dict)
    """How far the meter's registers were behind `net_wh`, for however long."""
    lagging_wh: dict[float, float] = field(default_factory=dict)
    """How far a lagging meter was behind `net_wh`."""
    progress: defaultdict[str, list[Progress]] = field(default_factory=lambda: defaultdict(list))
    overloads: Sequence[Overload] = ()
    out_of_reach: list[tuple[float, float]] = field(default_factory=list)
    """Spans in which a load ran that no gateway could have stopped."""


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
    spot_per_kwh: Mapping[int, float] = field(default_factory=dict)
