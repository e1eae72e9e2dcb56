"""When a tank was last held hot enough, for long enough, to kill legionella."""

from edge_agent.loads.tank.settings import TankSettings
from gridpact.units import DAY_S

# Nobody knows when a tank that we take over was last disinfected.
_FIRST_DUE_S = 2 * DAY_S
# Any heater gets its tank there in less than this.
_LONGEST_S = DAY_S / 2


class Disinfection:
    def __init__(self, settings: TankSettings, due: float | None) -> None:
        self.due = due
        self.has_failed = False
        self._every_s = settings.disinfect_every_days * DAY_S
        self._temperature_c = settings.disinfect_c
        self._hold_s = settings.disinfect_minutes * 60
        self._held_s: float | None = None

    def update(self, temperature_c: float | None, now: float, elapsed_s: float) -> None:
        """Only measured, unbroken time at temperature counts, however the heat came."""
        if not self._every_s:
            self.due = None
            return
        if self.due is None:
            self.due = now + min(_FIRST_DUE_S, self._every_s)
        # A clock that was wrong, or a shorter setting, must not put it off.
        self.due = min(self.due, now + self._every_s)
        self.has_failed = now > self.due + _LONGEST_S
        if temperature_c is None or temperature_c < self._temperature_c:
            self._held_s = None
            return
        self._held_s = 0 if self._held_s is None else self._held_s + elapsed_s
        if self._held_s >= self._hold_s:
            self.due, self._held_s = now + self._every_s, 0

    def is_near(self, moment: float) -> bool:
        """In the last day the tank aims for the temperature, and can still buy cheaply."""
        return self.due is not None and moment >= self.due - DAY_S

    def is_pressing(self, now: float) -> bool:
        """It is overdue, or the water is hot and only has to be kept so."""
        overdue = self.due is not None and now >= self.due
        return overdue or (self.is_near(now) and self._held_s is not None)
