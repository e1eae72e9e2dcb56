"""A PV inverter, which may be able to limit its output.

One that refuses or ignores a limit is no longer offered for curtailment. It gets a trial now and
then, and is offered again once it has passed one.
"""

from edge_agent.devices.device import Device
from edge_agent.devices.roles.part import Part, power_within

_FIRST_WAIT_S, _LONGEST_WAIT_S = 60, 900
# How long it may take to come down to a limit, and how near it must come, as a share of its rating.
_RAMP_S = 180
_SLACK_SHARE = 0.1
# Cold panels under a bright cloud edge exceed their rating.
_CLOUD_EDGE = 1.2


class Inverter(Part):
    counter_names = ("energy_wh",)
    can_feed = True

    def __init__(self, device: Device, *, peak_w: float) -> None:
        most_w = _CLOUD_EDGE * peak_w
        super().__init__(device, {"power_w": power_within(0, most_w)}, most_w)
        self.is_dark = False
        """The sun is too low for it to be missed."""
        self.peak_w = peak_w
        self._rated_w = peak_w
        self._has_limited: bool | None = None
        """None until the device has said whether a limit from before our start can have lasted."""
        self._over_since: float | None = None
        self._wait_s = _FIRST_WAIT_S
        self._trial_at: float | None = None
        self._trial_w: float | None = None

    @property
    def is_asleep(self) -> bool:
        """One that fell silent in full flow has not gone to sleep."""
        is_mute = not self.device.answering or self.device.reading("power_w") is None
        was_idle = (self._judges["power_w"].value or 0) < _SLACK_SHARE * self.peak_w
        return self.is_dark and is_mute and was_idle

    @property
    def power_w(self) -> float | None:
        return 0 if self.is_asleep else self.reading("power_w")

    @property
    def flow_w(self) -> float | None:
        return None if self.power_w is None else -self.power_w

    @property
    def total_wh(self) -> float | None:
        """All that it has produced, for people to see. It holds through the night."""
        return self._shown["energy_wh"].value if self.device.answering or self.is_asleep else None

    @property
    def counter_wh(self) -> float | None:
        """All that it has produced, if that was read just now."""
        return self._counter("energy_wh")

    @property
    def can_curtail(self) -> bool:
        return self.device.can("limit") and not self.device.refusal and self._trial_w is None

    async def limit(self, share: float | None) -> None:
        """A share of its panels' peak. None lifts our limit, and leaves anyone else's alone."""
        device = self.device
        self._rated_w = device.reading("rated_w") or self._rated_w
        if self._has_limited is None and device.can("release"):
            self._has_limited = device.keeps_commands
        if device.refusal or self._trial_w is not None:
            await self._try_again()
            return
        self._trial_at = None
        if share is not None and self.can_curtail:
            await self._hold_to(max(share, 0) * self.peak_w)
        elif share is None and self._has_limited:
            await self.release()

    async def release(self) -> None:
        """Lifts our limit, whatever it has refused before."""
        self._over_since = self._trial_w = None
        if self._has_limited and self.device.can("release"):
            await self.device.act("release", stops=True)
            self._has_limited = not self.device.answering or self.device.refusal is not None

    async def _hold_to(self, limit_w: float) -> None:
        device, now = self.device, self.device.setup.clock.monotonic()
        self._has_limited = True
        await device.act("limit", 100 * min(limit_w / self._rated_w, 1))
        if not self._exceeds(limit_w):
            self._over_since = None
        elif self._over_since is None:
            self._over_since = now
        elif now - self._over_since >= _RAMP_S:
            device.disobedience = f"went on producing above a limit of {limit_w:.0f} W"

    def _exceeds(self, limit_w: float) -> bool:
        """By its AC side, since a hybrid's panels may rightly give more to its battery."""
        output_w = self.device.reading("output_w") if self.device.answering else None
        return output_w is not None and output_w > limit_w + _SLACK_SHARE * self._rated_w

    async def _try_again(self) -> None:
        device, now = self.device, self.device.setup.clock.monotonic()
        if self._trial_at is None:
            self._trial_at = now + self._wait_s
        if self._trial_w is None:
            if now < self._trial_at or (trial_w := self._telling_limit_w()) is None:
                if device.disobedience:
                    # It may yet obey, and must not then stay limited.
                    await self.release()
                return
            self._trial_w, self._trial_at, self._over_since = trial_w, now, None
        await self._hold_to(self._trial_w)
        if now == self._trial_at:
            return
        if device.answering and not self._exceeds(self._trial_w):
            device.disobedience = None
        if not device.refusal:
            self._wait_s = _FIRST_WAIT_S
        elif now - self._trial_at < _RAMP_S:
            return
        else:
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
        self._trial_at = self._trial_w = None

    def _telling_limit_w(self) -> float | None:
        """Full power shows whether it takes a write. Whether it obeys shows only in a real cut."""
        if not self.device.disobedience:
            return self._rated_w
        half_w = (self.device.reading("output_w") or 0) / 2
        return half_w if self._exceeds(half_w) else None
