"""A relay, and a load that it switches."""

from gridpact.units import energy_wh
from simulators.physics.held import Held


class Relay:
    """`by_hand` is a switch past the relay: True or False overrides the coil, unseen by it."""

    def __init__(self) -> None:
        self.coil = Held(False)
        self.by_hand: bool | None = None

    @property
    def closed(self) -> bool:
        return self.coil.value if self.by_hand is None else self.by_hand

    def switch(self, on: bool) -> None:
        self.coil.set(on)


class PlainLoad:
    def __init__(self, rated_w: float, relay: Relay) -> None:
        self.used_wh = 0.0
        self._rated_w = rated_w
        self._relay = relay

    @property
    def power_w(self) -> float:
        return self._rated_w if self._relay.closed else 0.0

    def run(self, span_s: float) -> None:
        self.used_wh += energy_wh(self.power_w, span_s)
