"""A car's charger."""

from math import floor

from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part, power_within
from gridpact.units import energy_wh

LEAST_CURRENT_A = 6
MAINS_V = 230


class Charger(Part):
    counter_names = ("energy_wh",)

    def __init__(self, device: Device, *, most_a: float) -> None:
        # The settings may be wrong about the phases.
        most_w = 3 * MAINS_V * most_a
        super().__init__(device, {"power_w": power_within(0, most_w)}, most_w)
        self.delivered_wh = 0.0
        """Since the start: by its counter, and by its power since that last moved."""
        self._counted_wh = 0.0
        self._count_wh: float | None = None
        self._at: float | None = None

    @property
    def plugged(self) -> bool | None:
        return self._flag("plugged")

    @property
    def power_w(self) -> float | None:
        return self.reading("power_w")

    @property
    def flow_w(self) -> float | None:
        return self.power_w

    @property
    def counter_wh(self) -> float | None:
        """All that it has delivered, if that was read just now."""
        return self._counter("energy_wh")

    @property
    def is_in_hand(self) -> bool:
        """It answers, is believed and takes commands."""
        return not (self.device.error or self.device.refusal or self.doubt)

    @property
    def has_fault(self) -> bool:
        return self.fault is not None

    @property
    def timeout_s(self) -> float | None:
        """How long it keeps a current. 0 is for ever."""
        return self.device.timeout_s

    def review(self, at: float) -> None:
        super().review(at)
        count_wh, before_wh = self._shown["energy_wh"].value, self._count_wh
        span_s, self._at = at - (self._at or at), at
        if before_wh is None or count_wh is None or count_wh == before_wh:
            self.delivered_wh += energy_wh(max(self.power_w or 0, 0), span_s)
        else:
            self.delivered_wh = self._counted_wh + count_wh - before_wh
        if count_wh != before_wh:
            self._count_wh, self._counted_wh = count_wh, self.delivered_wh

    async def set_current(self, current_a: float) -> None:
        """Rounds down to 0.1 A. Below 6 A, the least that a car takes, it pauses."""
        current_a = floor(current_a * 10 + 1e-6) / 10
        self.asked_w = LEAST_CURRENT_A * MAINS_V * (current_a >= LEAST_CURRENT_A)
        if current_a < LEAST_CURRENT_A:
            await self.device.act("pause", stops=True)
        else:
            await self.device.act("charge", current_a)
