"""The feeder's limits, which the operator can lower for a period while the service runs."""

from typing import Self

import numpy as np
import structlog
from pydantic import AwareDatetime, Field, model_validator

from coordinator.grid.curve import Floats
from coordinator.segments.file import MOST_KW
from coordinator.settings.grid import GridSettings
from gridpact.errors import InputError
from gridpact.settings import Section, load_settings

log = structlog.get_logger()


class LoweredLimit(Section):
    start: AwareDatetime
    end: AwareDatetime
    import_kw: float = Field(MOST_KW, ge=0, le=MOST_KW)
    export_kw: float = Field(MOST_KW, ge=0, le=MOST_KW)

    @model_validator(mode="after")
    def _lowers_something(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        if not self.model_fields_set & {"import_kw", "export_kw"}:
            raise ValueError("give import_kw, export_kw or both")
        return self


class LimitsFile(Section):
    limits: list[LoweredLimit] = Field(default_factory=list)


class Limits:
    def __init__(self, settings: GridSettings) -> None:
        self._settings = settings
        try:
            self._lowered = self._read()
        except InputError as error:
            advice = "Starting would lift the limits that it lowers; mend it or delete it."
            raise InputError(f"{error}\n{advice}") from error

    def reload(self) -> None:
        """A slip in the file must not lift a limit, so the last good version stays."""
        try:
            self._lowered = self._read()
        except InputError as error:
            log.warning("lowered limits could not be read; keeping the last", cause=str(error))

    def power_kw(self, starts: Floats, length_s: int) -> Floats:
        """For each interval, the lowest import and export limits in any part of it."""
        limits_kw = np.full((len(starts), 2), self._settings.limits_kw, dtype=float)
        for each in self._lowered:
            during = (starts < each.end.timestamp()) & (starts + length_s > each.start.timestamp())
            limits_kw[during] = np.minimum(limits_kw[during], (each.import_kw, each.export_kw))
        return limits_kw

    def _read(self) -> list[LoweredLimit]:
        path = self._settings.limits_file
        try:
            return load_settings(path, LimitsFile).limits if path.exists() else []
        except OSError as error:
            raise InputError.at(path, f"cannot be read: {error.strerror}") from error
