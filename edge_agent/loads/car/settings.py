"""The `[[cars]]` table."""

from datetime import time

from pydantic import Field

from edge_agent.devices.settings import ChargerSettings
from edge_agent.loads.settings import DeadlineSettings
from gridpact.names import DisplayName
from gridpact.settings import LocalTime


class CarSettings(DeadlineSettings, ChargerSettings):
    name: DisplayName = "car"
    most_a: float = Field(16, ge=6, le=63)
    need_kwh: float = Field(gt=0, le=300)
    ready_by: list[LocalTime] = Field([time(7)], min_length=1)
    most_starts: int = Field(3, ge=1, le=1000)
    """In one stay. Some cars give up at the third interruption."""
