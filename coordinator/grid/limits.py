"""The limits of the area and its segments, which the operator can change while the service runs."""

from typing import Self

import numpy as np
import structlog
from pydantic import AwareDatetime, Field, model_validator

from coordinator.grid.curve import Floats
from coordinator.segments.file import MOST_KW, read_tree
from coordinator.segments.tree import Tree
from coordinator.settings.grid import GridSettings
from gridpact.errors import InputError
from gridpact.market.terms import Terms
from gridpact.names import DisplayName
from gridpact.settings import Section, load_settings
from gridpact.settings.fields import suggestion

log = structlog.get_logger()


class LoweredLimit(Section):
    segment: DisplayName | None = None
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
    def __init__(self, settings: GridSettings, terms: Terms) -> None:
        self._settings = settings
        self._terms = terms
        self.tree: Tree | None = None
        self.tree = self._read_tree()
        try:
            self._lowered = self._read_lowered(self.tree)
        except InputError as error:
            advice = "Starting would lift the limits that it lowers; mend it or delete it."
            raise InputError(f"{error}\n{advice}") from error

    def reload(self) -> None:
        """A slip in a file must not lift a limit, so its last good version stays."""
        try:
            tree = self._read_tree()
            # A segment that is renamed must not escape a limit that is lowered on it.
            if tree is not self.tree:
                self._lowered, self.tree = self._read_lowered(tree), tree
        except InputError as error:
            log.warning("segments could not be read; keeping the last", cause=str(error))
        try:
            self._lowered = self._read_lowered(self.tree)
        except InputError as error:
            log.warning("lowered limits could not be read; keeping the last", cause=str(error))

    def power_kw(self, starts: Floats, length_s: int) -> Floats:
        """For each interval, the lowest import and export limits in any part of it."""
        return self._lowered_kw({None: self._settings.limits_kw}, starts, length_s)[:, 0]

    def segments_kw(self, starts: Floats, length_s: int) -> Floats:
        """The same by interval and segment."""
        segments = self.tree.segments if self.tree else ()
        return self._lowered_kw(
            {s.name: (s.import_kw, s.export_kw) for s in segments}, starts, length_s
        )

    def _lowered_kw(
        self, usual_kw: dict[str | None, tuple[float, float]], starts: Floats, length_s: int
    ) -> Floats:
        rows = {name: row for row, name in enumerate(usual_kw)}
        limits_kw = np.full((len(starts), len(rows), 2), list(usual_kw.values()), dtype=float)
        for each in self._lowered:
            if each.segment in rows:
                during = (starts < each.end.timestamp()) & (
                    starts + length_s > each.start.timestamp()
                )
                at = during, rows[each.segment]
                limits_kw[at] = np.minimum(limits_kw[at], (each.import_kw, each.export_kw))
        return limits_kw

    def _read_tree(self) -> Tree | None:
        if (source := self._settings.segments) is None:
            return None
        tree = source if isinstance(source, Tree) else read_tree(source)
        if self.tree == tree:
            return self.tree
        terms = self._terms
        ticks, name = tree.dearest_way(terms.tick_nano_per_wh)
        if 4 * ticks > terms.cap_ticks - terms.floor_ticks:
            raise InputError.at(
                "grid.segments" if tree is source else source,
                f'the fees on the way to "{name}" come to {terms.price_per_kwh(ticks):g} per kWh,'
                " which is over a quarter of the market's range of prices. Are they in cents?",
            )
        return tree

    def _read_lowered(self, tree: Tree | None) -> list[LoweredLimit]:
        path, known = self._settings.limits_file, tree.by_name if tree else {}
        try:
            lowered = load_settings(path, LimitsFile).limits if path.exists() else []
        except OSError as error:
            raise InputError.at(path, f"cannot be read: {error.strerror}") from error
        for number, each in enumerate(lowered, start=1):
            if each.segment is not None and each.segment not in known:
                cause = f'no segment is called "{each.segment}"{suggestion(each.segment, known)}'
                raise InputError.at(path, f"limits[{number}].segment: {cause}")
        return lowered
