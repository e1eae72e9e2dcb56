"""What a load makes of the power that it is offered."""

from edge_agent.devices.belief.standstill import LAG_S

# A load that takes less than this is only on standby.
_IDLE_W = 100
_UNASKED_W = 700


class Uptake:
    """A load takes a while to follow, and its reading a while to show it. So a reading is set
    against all that was offered lately."""

    def __init__(self, idle_w: float = _IDLE_W) -> None:
        self._idle_w = idle_w
        self.least_offer_w = self.most_offer_w = 0.0
        self.settled_w: float | None = None
        """The higher of its last two readings, if it has been drawing under an offer for both."""
        self.refused_s = 0.0
        """For how long it has been offered power since it last took any."""
        self.unasked_s = 0.0
        """For how long it has taken more than it was offered."""
        self._offers: list[tuple[float, float]] = []
        self._clock_s = 0.0
        self._last_w: float | None = None

    def take(self, offered_w: float, power_w: float | None, elapsed_s: float) -> None:
        """`offered_w` held for `elapsed_s`, and `power_w` is what it drew at the end."""
        self._clock_s += elapsed_s
        recent = [each for each in self._offers if each[0] > self._clock_s - LAG_S]
        self._offers = [*recent, (self._clock_s, offered_w)]
        self.least_offer_w = min([offer_w for _, offer_w in self._offers])
        self.most_offer_w = max([offer_w for _, offer_w in self._offers])
        last_w, self._last_w, self.settled_w = self._last_w, None, None
        if power_w is None:
            self.unasked_s = 0
            return
        is_unasked = power_w > 1.15 * self.most_offer_w + _UNASKED_W
        self.unasked_s = self.unasked_s + elapsed_s if is_unasked else 0
        if power_w >= self._idle_w:
            self.refused_s = 0
            if self.least_offer_w > 0:
                self._last_w = power_w
                self.settled_w = None if last_w is None else max(power_w, last_w)
        elif self.least_offer_w >= 2 * _IDLE_W:
            self.refused_s += elapsed_s

    def rescale(self, factor: float) -> None:
        """The offers have turned out to be so many times what they were taken for."""
        self._offers = [(at, factor * offer_w) for at, offer_w in self._offers]
