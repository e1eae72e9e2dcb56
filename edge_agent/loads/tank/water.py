"""What is in a tank, and what leaves it, as far as its one sensor and its heater can tell."""

from zoneinfo import ZoneInfo

from edge_agent.loads.site import Memory
from edge_agent.loads.tank.layers import MAINS_C, Layers
from edge_agent.loads.tank.settings import TankSettings
from edge_agent.loads.tank.water_use import WaterUse
from gridpact.units import WH_PER_KWH

_WATER_WH_PER_L_K = 1.163
_LAYERS_STEP_S = 60
# The water above this height is the next bath's.
_TAPS_HEIGHT = 0.7
_LAYERING_K = 10


class Water:
    def __init__(self, settings: TankSettings, zone: ZoneInfo, memory: Memory) -> None:
        heated, height = 1 - settings.element_height, settings.sensor_height
        self.wh_per_k = heated * settings.volume_l * _WATER_WH_PER_L_K
        self._height = None if height is None else (height - settings.element_height) / heated
        daily_wh = settings.daily_use_kwh * WH_PER_KWH
        self.use = WaterUse(daily_wh, zone, memory, is_guessed=height is not None)
        self.layering_k = 0 if height is None else _LAYERING_K
        """How far the mean can be under the floor, with the taps still above it."""
        self._layers: Layers | None = None
        self._earlier_c: float | None = None
        self._heat_wh = self._elapsed_s = 0.0

    def mean_c(self, reading_c: float) -> float:
        """Of the water above the element."""
        return self._layers.mean_c + self._heat_wh / self.wh_per_k if self._layers else reading_c

    def at_taps_c(self, reading_c: float) -> float:
        return self._layers.at_c(_TAPS_HEIGHT) if self._layers else reading_c

    def hidden_k(self, reading_c: float) -> float:
        """The heat that can go in below the sensor before it has to show."""
        return (self._height or 0) * max(reading_c - MAINS_C, 0)

    def take(
        self,
        reading_c: float | None,
        heat_wh: float | None,
        elapsed_s: float,
        now: float,
        *,
        top_c: float,
        is_away: bool,
    ) -> None:
        """What went in and did not warm the water has been used."""
        if reading_c is None:
            self._earlier_c = None
            return
        mean_c, earlier_wh = reading_c, 0.0
        if self._height is not None:
            self._heat_wh += heat_wh or 0
            self._elapsed_s += elapsed_s
            if self._layers and self._elapsed_s < _LAYERS_STEP_S:
                return
            self._layers = layers = self._layers or Layers(self._height, reading_c)
            heat_wh, elapsed_s, self._heat_wh, self._elapsed_s = (
                self._heat_wh,
                self._elapsed_s,
                0,
                0,
            )
            use_wh = 0 if is_away else self.use.expected_wh(now - elapsed_s, now)
            draw_wh = self.use.draw_wh(now, now + 1)
            heat_k, use_k, draw_k = (wh / self.wh_per_k for wh in (heat_wh, use_wh, draw_wh))
            earlier_wh = self.wh_per_k * layers.take(
                reading_c, heat_k, use_k, draw_k, elapsed_s, top_c
            )
            mean_c = layers.mean_c
        if is_away or heat_wh is None:
            self._earlier_c = None
            return
        if self._earlier_c is not None:
            used_wh = heat_wh - (mean_c - self._earlier_c) * self.wh_per_k
            self.use.note(used_wh - earlier_wh, elapsed_s, now)
            self.use.amend(earlier_wh)
        self._earlier_c = mean_c
