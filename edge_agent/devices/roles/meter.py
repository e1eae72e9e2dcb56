"""The meter at the grid connection."""

from edge_agent.devices.device import Device
from edge_agent.devices.profile import PHASES
from edge_agent.devices.roles.part import Part, power_within

# A three-phase connection of 125 A carries less.
MOST_CONNECTION_W = 100_000
_POLLS_TO_GIVE_UP = 3
_EXPORTING_W = 100


class Meter(Part):
    """Import is positive."""

    counter_names = ("import_wh", "export_wh")

    def __init__(self, device: Device, *, inverted: bool, most_w: float) -> None:
        judges = {name: power_within(-most_w, most_w) for name in ("power_w", *PHASES)}
        super().__init__(device, judges, most_w)
        self.inverted = inverted
        self._names = self.counter_names[::-1] if inverted else self.counter_names
        self._has_counted_export = self._has_exported = False

    @property
    def power_w(self) -> float | None:
        return self._power_w("power_w")

    @property
    def poll_count(self) -> int:
        return self.device.poll_count

    @property
    def phase_powers_w(self) -> tuple[float, ...] | None:
        """L1, L2 and L3, if the meter knows all three."""
        known = tuple(power for name in PHASES if (power := self._power_w(name)) is not None)
        return known if len(known) == len(PHASES) else None

    @property
    def counters_wh(self) -> tuple[float, float] | None:
        """Import and export as the meter has them, if both were read just now.

        The end of a freeze counts as a gap, so that the record of it is marked.
        """
        if self.standstill.has_caught_up:
            return None
        into, out = map(self._counter, self._names)
        out = 0 if self._lacks_export else out
        return None if into is None or out is None else (into, out)

    @property
    def totals_wh(self) -> tuple[float, float] | None:
        """The same for people to see, with no glitch."""
        into, out = (self._shown[name].value for name in self._names)
        if into is None or not self.device.answering:
            return (0, out) if out and self.device.answering else None
        return into, out or 0

    @property
    def doubt(self) -> str | None:
        if self._lacks_export and self._has_exported:
            return super().doubt or "it has no export counter, so export is not paid for"
        return super().doubt or self.device.lack

    def review(self, at: float) -> None:
        super().review(at)
        self._has_counted_export |= self.device.reading(self._names[1]) is not None
        self._has_exported |= (self.power_w or 0) < -_EXPORTING_W

    @property
    def _lacks_export(self) -> bool:
        return not self._has_counted_export and self.device.poll_count >= _POLLS_TO_GIVE_UP

    def _counted_w(self) -> float:
        power_w = super()._counted_w()
        is_uncounted = not self._has_counted_export and (power_w > 0) == self.inverted
        return 0 if is_uncounted else power_w

    def _power_w(self, name: str) -> float | None:
        power_w = self.reading(name)
        return -power_w if power_w and self.inverted else power_w
